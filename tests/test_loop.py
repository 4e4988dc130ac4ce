from math import isnan, nan

import pytest

import hil
from support.rigs import Gain, Proportional, Tank, assert_same_run, block, noisy_loop, rig


def tank_loop(**keys):
    plants = {"tank": block(Tank(1), u="p.u")}
    controllers = {"p": block(Proportional, setpoint=1, y="tank.y")}
    return hil.Loop(rig(4, 0.5, plants=plants, controllers=controllers), **keys)


def test_stepping_one_tick_at_a_time_gives_the_same_run():
    with hil.Loop(noisy_loop()) as loop:
        while not loop.done:
            loop.step()
    assert_same_run(loop.result(), hil.run(noisy_loop()))


def test_a_loop_shows_its_last_tick_and_stops_at_the_end():
    loop = tank_loop()
    assert isnan(loop["tank.y"])
    loop.step(2)
    assert (loop.tick, loop.time, loop["tank.y"], loop["p.u"]) == (2, 1, 0.5, 0.25)
    loop.step(100)
    assert (loop.tick, loop.done) == (4, True)
    with pytest.raises(hil.InputError, match="run is over"):
        loop.step()
    with pytest.raises(KeyError, match=r"Did you mean 'tank\.y'"):
        loop["tank.yy"]


def test_the_next_tick_sees_what_was_set_and_the_action_is_logged():
    heard = []
    loop = tank_loop(on_event=heard.append)
    loop.step()
    loop.set({"p.setpoint": 2.5, "p.gain": 2})
    loop.step()
    assert loop["p.u"] == 4
    loop.set({"p.u": 7})
    loop.step()
    assert (loop["p.u"], loop["p.manual"]) == (7, 1)
    assert [(e["kind"], e["tick"]) for e in heard] == [("action", 1), ("action", 1), ("action", 2)]
    assert loop.result().events == heard


@pytest.mark.parametrize("bad", [{"tank.y": 1}, {"p.gain": nan}, {"p.gain": "2"}, {"p.manual": 2}])
def test_a_set_that_is_refused_changes_nothing(bad):
    loop = tank_loop()
    with pytest.raises(hil.InputError, match=next(iter(bad))):
        loop.set({"p.setpoint": 9} | bad)
    assert_same_run(loop.run(), tank_loop().run())


@pytest.mark.parametrize("on_disk", [False, True])
def test_a_result_taken_midway_is_no_pass_and_does_not_change(tmp_path, on_disk):
    loop = hil.Loop(noisy_loop(), out=tmp_path if on_disk else None)
    loop.step(8)
    early = loop.result()
    assert loop.run().passed
    assert (early.ticks, len(early["tank.y"]), early.passed) == (8, 8, False)
    assert max(entry["tick"] for entry in early.events) < 8


def test_a_loop_closed_early_says_so():
    with tank_loop() as loop:
        loop.step()
    assert loop.result().verdict == "Incomplete after 1 of 4 ticks: it was closed early"


def test_a_blocks_events_carry_its_name_and_the_time():
    class Alarm(Gain):
        def __init__(self, emit):
            self.emit = emit

        def step(self, x):
            if x == 1:
                self.emit("alarm", "high", level=nan)
            return x

    (entry,) = hil.run(rig(4, 0.5, charts={"a": block(Alarm, x="time")})).events
    stamp = {"time": 1, "tick": 2, "branch": 0, "source": "a"}
    assert entry == stamp | {"kind": "alarm", "message": "high", "level": None}


def test_a_run_without_out_writes_nothing_and_leaves_the_dict_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = noisy_loop()
    hil.run(tables, seed=5, set={"p.gain": 0.1})
    assert tables == noisy_loop()
    assert not any(tmp_path.iterdir())


def test_a_snapshot_refuses_state_that_a_copy_would_share():
    class Hider:
        inputs, outputs = (), ("y",)

        def __init__(self, rng):
            self.step = lambda: rng.random()

    loop = hil.Loop({"run": {"period": 1, "duration": 5}, "sources": {"s": {"type": Hider}}})
    with pytest.raises(hil.InputError, match=r"s cannot be copied.*'step'"):
        loop.snapshot()


def test_outputs_that_only_inform_go_on_in_manual():
    class Counting:
        inputs, outputs, commands = (), ("u", "count"), ("u",)
        count = 0

        def step(self):
            self.count += 1
            return 9.0, self.count

    table = {"type": Counting, "manual": True, "limits": [-1, 1]}
    result = hil.run({"run": {"period": 1, "duration": 3}, "controllers": {"c": table}})
    assert (result["c.u"].tolist(), result["c.count"].tolist()) == ([0, 0, 0], [1, 2, 3])
