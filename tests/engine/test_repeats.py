import itertools
import random

import pytest
from simple_pid import PID

import hil
from support.couplings import lag
from support.rigs import Device, Gain, Tank, block, noisy_loop, rig

REPEATS = {"type": "repeats"}


class SimplePi:
    inputs, outputs = ("y",), ("u",)

    def __init__(self, dt=None):
        self.pid, self.dt = PID(2, 0.5, setpoint=1), dt

    def step(self, y):
        return self.pid(y, dt=self.dt)


def simple_pi(**keys):
    controllers = {"c": block(SimplePi, y="p.y") | keys}
    return rig(600, 0.1, plants={"p": lag(5, "c.u")}, controllers=controllers, checks=[REPEATS])


@pytest.mark.real_time
def test_a_controller_that_reads_the_wall_clock_is_named():
    result = hil.run(simple_pi())
    (check,) = result.checks
    assert not result.passed
    assert check.signal == "c.u"
    assert "whether c reads the wall clock" in check.message


def test_the_same_controller_repeats_once_it_is_told_the_period():
    result = hil.run(simple_pi(dt=0.1))
    assert result.passed
    assert result["p.y"][-1] == pytest.approx(1, abs=1e-3)


def test_a_rig_with_noise_faults_and_events_repeats_and_keeps_the_order_of_its_checks():
    contents = noisy_loop(3000)
    contents["checks"].insert(1, REPEATS)
    result = hil.run(contents)
    assert [check.type for check in result.checks] == ["iae", "repeats", "travel"]
    assert result.checks[1].passed
    assert "3,000 ticks" in result.checks[1].message


def parting_at(tick, then=lambda run: run):
    runs = itertools.count()

    class Leaky(Gain):
        def __init__(self):
            self.run, self.tick = next(runs), -1

        def step(self, x):
            self.tick += 1
            return x + (then(self.run) if self.tick >= tick else 0)

    filters = {"after": block(Gain, x="leaky.y"), "leaky": block(Leaky, x=1)}
    return rig(2500, 0.5, filters=filters, plants={"t": block(Tank, u="after.y")}, checks=[REPEATS])


@pytest.mark.parametrize("tick", [0, 1, 1024, 2499])
def test_the_first_block_and_tick_to_differ_are_named(tick):
    (check,) = hil.run(parting_at(tick)).checks
    assert (check.passed, check.signal, check.time) == (False, "leaky.y", tick / 2)
    assert f"tick {tick} " in check.message


def test_a_difference_in_the_last_bit_is_shown_in_full():
    (check,) = hil.run(parting_at(3, lambda run: run * 2**-52)).checks
    assert "is 1 and then 1.0000000000000002" in check.message


def test_a_second_run_that_raises_fails_the_check_and_not_the_run():
    result = hil.run(parting_at(7, lambda run: 1 / (1 - run)))
    assert not result.passed
    assert "ZeroDivisionError at tick 7" in result.checks[0].message


@pytest.mark.parametrize("is_seeded", [False, True])
def test_global_random_numbers_repeat_only_if_the_block_seeds_them(is_seeded):
    class Shaky(Gain):
        def __init__(self):
            if is_seeded:
                random.seed(1)

        def step(self, x):
            return random.gauss(x)

    assert hil.run(rig(filters={"f": block(Shaky, x=1)}, checks=[REPEATS])).passed == is_seeded


def test_what_the_caller_set_is_set_again_but_not_what_a_restore_undid():
    with hil.Loop(noisy_loop(checks=[REPEATS])) as loop:
        loop.step(3)
        loop.set({"p.gain": 0.2})
        snapshot = loop.snapshot()
        loop.set({"p.gain": 0.9})
        loop.step(37)
        assert not loop.result().checks[0].passed
        loop.restore(snapshot)
        loop.step(5)
        loop.set({"p.u": 0.1})
        assert loop.run().checks[0].passed


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ({"type": Device, "calls": []}, "is a device"),
        (block(Gain(), x=0), "built"),
    ],
)
def test_a_rig_that_cannot_start_afresh_is_refused_before_it_runs(source, cause):
    with pytest.raises(hil.InputError, match=f"cannot be run a second time: s .*{cause}"):
        hil.run(rig(sources={"s": source}, checks=[REPEATS]))


def test_the_first_run_lets_go_of_its_resources_before_the_second_takes_them(tmp_path):
    class Locking(Gain):
        def __init__(self):
            super().__init__()
            (tmp_path / "lock").mkdir()

        def summary(self):
            return {"locked": (tmp_path / "lock").exists()}

        def release_resources(self):
            (tmp_path / "lock").rmdir()

    result = hil.run(rig(filters={"f": block(Locking, x=1)}, checks=[REPEATS]))
    assert result.passed
    assert result.manifest["summaries"] == {"f": {"locked": True}}


def test_ctrl_c_in_the_second_run_leaves_the_first_whole_and_not_passed(tmp_path):
    def interrupt(run):
        if run:
            raise KeyboardInterrupt
        return 0

    with pytest.raises(KeyboardInterrupt):
        hil.run(parting_at(5, interrupt), out=tmp_path / "run", report=False)
    result = hil.open_run(tmp_path / "run")
    assert (len(result["time"]), result.passed) == (2500, False)
