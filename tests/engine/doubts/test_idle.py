import pytest

import hil
from support.couplings import kinds, lag, pid_loop
from support.rigs import Proportional, block

STUCK = {"name": "f", "signal": "p.y", "type": "stuck", "value": 0}
NEVER = {"signal": "p.y", "above": 5}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"at": 100}, "due at 100 s, and the last tick is at 59.9 s"),
        ({"at": 60}, "due at 60 s"),
        ({"when": NEVER}, "waited in vain"),
        ({"at": 10.02, "until": 10.08}, "no sample from 10.02 to 10.08 s"),
        ({"at": 59.9}, "too late for any check"),
        ({"type": "saturation", "value": None, "max": 50}, "left every sample"),
        ({"type": "dropout", "value": None, "chance": 0}, "left every sample"),
    ],
)
def test_a_fault_that_had_no_effect_is_doubted_with_its_reason(keys, cause):
    fault = {key: value for key, value in (STUCK | keys).items() if value is not None}
    result = hil.run(pid_loop(faults=[fault]))
    assert result.passed
    assert kinds(result) == [("idle-fault", "f")]
    assert cause in result.doubts[0].message


def test_the_same_fault_in_time_fails_the_check():
    result = hil.run(pid_loop(faults=[STUCK | {"at": 10}]))
    assert not result.passed
    assert not result.doubts


def test_a_fault_that_every_wire_passes_by_is_doubted():
    result = hil.run(pid_loop(faults=[STUCK]), set={"c.inputs.measurement": "p.y.true"})
    assert "reached nothing" in result.doubts[0].message


@pytest.mark.parametrize("keys", [{"at": 60}, {"when": NEVER}])
def test_an_event_that_never_fired_is_doubted(keys):
    events = [{"at": 5, "set": {"c.setpoint": 1.2}}, {"set": {"c.setpoint": 2}, **keys}]
    assert kinds(hil.run(pid_loop(events=events))) == [("idle-event", "2")]


def test_what_is_still_to_come_is_no_doubt_yet():
    with hil.Loop(pid_loop(faults=[STUCK | {"at": 30}])) as loop:
        loop.step(10)
        assert not loop.result().doubts


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"c.manual": True}, "in manual for the whole run"),
        ({"c.setpoint": 0}, "c.u stayed at 0"),
        ({"p.inputs.u": 1}, "drives nothing"),
    ],
)
def test_a_controller_that_had_no_hand_in_the_run_is_doubted(overrides, cause):
    result = hil.run(pid_loop(), set=overrides)
    assert kinds(result) == [("idle-controller", "c")]
    assert cause in result.doubts[0].message


def test_a_second_loop_may_rest_while_the_first_is_tested():
    contents = pid_loop()
    contents["plants"]["q"] = lag(1, "d.u")
    contents["controllers"]["d"] = block(Proportional, setpoint=0, y="q.y")
    assert not hil.run(contents).doubts


@pytest.mark.parametrize(
    ("feed", "idle"), [("c.u", ["idle-fault"]), (1, ["idle-fault", "idle-controller"])]
)
def test_what_reaches_only_a_block_that_nothing_reads_is_doubted(feed, idle):
    plants = {"valve": lag(1, "c.u"), "p": lag(5, feed)}
    result = hil.run(pid_loop(plants=plants, faults=[STUCK | {"signal": "valve.u", "at": 9}]))
    assert [kind for kind, _ in kinds(result)] == idle
