import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simple_pid import PID

import hil
from hil.engine.doubts.missing import Gaps
from support.couplings import kinds, pid_loop
from support.rigs import Gain, Play, Proportional, block, rig


class SimplePi:
    inputs, outputs = ("y",), ("u",)

    def __init__(self, period):
        self.pid, self.period = PID(2, 0.5, setpoint=1), period

    def step(self, y):
        return self.pid(y, dt=self.period)


class Smoother(Gain):
    y = 0.0

    def step(self, x):
        self.y += 0.5 * (x - self.y)
        return self.y


class Average(Proportional):
    """Has no command while a gap is among its last 20 readings."""

    window = ()

    def step(self, setpoint, y):
        self.window = (*self.window[-19:], y)
        return setpoint - np.mean(self.window)


def dropout(at, until=math.inf, **keys):
    return {"type": "dropout", "signal": "p.y", "at": at, "until": until, **keys}


def with_dropouts(controller, *faults, seconds=120, **tables):
    return pid_loop(seconds, controllers={"c": controller}, faults=list(faults), **tables)


PLAIN = block(Proportional, setpoint=1, y="p.y")


@pytest.mark.parametrize("keys", [{}, {"limits": [0, 3]}, {"rate_limit": 1}, {"period": 0.5}])
def test_a_controller_that_a_dropout_kills_fails_the_run_though_its_checks_pass(keys):
    result = hil.run(with_dropouts(block(SimplePi, y="p.y") | keys, dropout(60, 60.5)))
    (doubt,) = result.doubts
    assert np.isnan(result["c.u"]).sum() == 600
    assert all(check.passed for check in result.checks)
    assert not result.passed
    assert (doubt.kind, doubt.subject, doubt.time, doubt.fails) == (
        "dead-controller",
        "c",
        60,
        True,
    )


def test_a_controller_that_dies_among_random_dropouts_fails_too():
    result = hil.run(with_dropouts(block(SimplePi, y="p.y"), dropout(60, chance=0.5)))
    assert not result.passed


def test_a_controller_that_never_commands_fails():
    assert not hil.run(with_dropouts(PLAIN | {"gain": math.nan})).passed


@pytest.mark.parametrize("seed", range(10))
def test_a_command_that_is_missing_only_with_its_reading_is_no_doubt(seed):
    faults = dropout(0, chance=0.4), dropout(50, 55), dropout(119.5)
    assert not hil.run(with_dropouts(PLAIN, *faults), seed=seed).doubts


def test_a_controller_that_has_recovered_before_may_still_be_recovering_at_the_end():
    slow = block(Average, setpoint=1, y="p.y")
    assert not hil.run(with_dropouts(slow, dropout(50, 50.1), dropout(119, 119.1))).doubts


@pytest.mark.parametrize("until", [90, math.inf])
def test_a_plant_that_is_long_without_a_command_is_doubted(until):
    result = hil.run(with_dropouts(PLAIN, dropout(60, until)))
    assert kinds(result) == [("held-input", "p.u")]
    assert f"for {min(until, 120) - 60} s from 60 s" in result.doubts[0].message
    assert result.passed


def test_a_filter_that_a_dropout_kills_is_named_in_place_of_what_it_starves():
    pid = {"type": "pid", "kp": 2, "ki": 0.5, "inputs": {"setpoint": 1, "measurement": "f.y"}}
    result = hil.run(with_dropouts(pid, dropout(60, 61), filters={"f": block(Smoother, x="p.y")}))
    assert kinds(result) == [("dead-block", "f")]


def test_a_controller_that_never_had_a_reading_is_doubted():
    assert ("no-reading", "c.measurement") in kinds(hil.run(pid_loop(faults=[dropout(0)])))


def test_a_restore_forgets_the_doubts_of_the_future_that_it_leaves():
    class Mortal(Proportional):
        def step(self, setpoint, y):
            return setpoint if self.gain else math.nan

    controllers = {"c": PLAIN | {"type": Mortal}}
    with hil.Loop(pid_loop(controllers=controllers, checks=[])) as loop:
        loop.step(100)
        snapshot = loop.snapshot()
        loop.set({"c.gain": 0})
        loop.step(100)
        assert kinds(loop.result()) == [("dead-controller", "c")]
        loop.restore(snapshot)
        assert not loop.run().doubts


def test_strict_makes_any_doubt_fail_the_run_and_leaves_a_sound_one_alone():
    strict = {"run.strict": True}
    doubted = hil.run(with_dropouts(PLAIN, dropout(60, 90)), set=strict)
    assert not doubted.passed
    assert doubted.doubts[0].fails
    assert hil.run(pid_loop(), set=strict).passed


def test_a_block_can_raise_a_doubt_of_its_own():
    class Wary(Gain):
        def __init__(self, emit):
            self.emit = emit

        def step(self, x):
            self.emit("doubt", "its table ends at 2", remedy="Extend it.")
            return x

    (doubt,) = hil.run(rig(filters={"f": block(Wary, x=3)})).doubts
    assert (doubt.message, doubt.remedy) == ("f: its table ends at 2", "Extend it.")


@given(st.lists(st.tuples(st.booleans(), st.booleans()), min_size=1), st.integers(1, 9))
def test_gaps_do_not_depend_on_where_the_batches_end(rows, batch):
    present = np.array(rows).T
    whole, pieces = (Gaps(None, "c.u", 0, [1]) for _ in range(2))
    whole.take(present, 0)
    for tick in range(0, len(rows), batch):
        pieces.take(present[:, tick : tick + batch], tick)
    assert (pieces.longest, pieces.stall()) == (whole.longest, whole.stall())
    text = "".join(" " if there else "x" for there in present[0])
    assert whole.longest.ticks == max(map(len, text.split()), default=0)


def test_one_earlier_gap_does_not_excuse_a_death():
    commands = Play([1.0] * 50 + [math.nan] + [1.0] * 1100 + [math.nan] * 49)
    commands.outputs = ("u",)
    assert not hil.run(with_dropouts(commands)).passed


@pytest.mark.parametrize(
    ("accept", "passes"),
    [(["held-input"], True), (["held-input: p.u"], True), (["held-input: q.u", "block"], False)],
)
def test_a_doubt_that_is_accepted_is_still_shown_but_does_not_fail(accept, passes):
    overrides = {"run.strict": True, "run.accept": accept}
    result = hil.run(with_dropouts(PLAIN, dropout(60, 90)), set=overrides)
    assert (result.passed, kinds(result)) == (passes, [("held-input", "p.u")])


@pytest.mark.parametrize("kind", ["dead-controller", "held_input"])
def test_a_death_or_a_misspelt_kind_cannot_be_accepted(kind):
    with pytest.raises(hil.InputError, match=f"accept cannot hold '{kind}'"):
        hil.run(pid_loop(), set={"run.accept": [kind]})
