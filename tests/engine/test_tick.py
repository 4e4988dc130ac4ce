"""The order of a tick, wires, rates and random streams."""

import itertools
from math import nan

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hil
from support.rigs import (
    Dice,
    Gain,
    Proportional,
    Tank,
    assert_same_run,
    block,
    noisy_loop,
    played,
    rig,
)


class Increment(Gain):
    def step(self, x):
        return x + 1


def test_a_loop_matches_one_written_by_hand():
    result = hil.run(
        rig(
            20,
            0.1,
            plants={"tank": block(Tank(0.9), u="p.u")},
            controllers={"p": block(Proportional(0.3), setpoint=1, y="tank.y")},
            events=[{"at": 0.7, "set": {"p.setpoint": 2}}],
        )
    )
    y, rows = 0.0, []
    for k in range(20):
        u = 0.3 * ((2 if k >= 7 else 1) - y)
        rows.append((k * 0.1, y, u))
        y = 0.9 * y + u
    assert_array_equal(np.column_stack([result.time, result["tank.y"], result["p.u"]]), rows)
    assert_array_equal(result["tank.u"], result["p.u"])


@pytest.mark.parametrize(
    ("period", "duration", "ticks"), [(0.1, 0.3, 3), (0.01, 0.07, 7), (2, 5, 2)]
)
def test_the_tick_count_forgives_decimal_fractions(period, duration, ticks):
    run = {"period": period, "duration": duration}
    assert hil.run({"run": run, "sources": {"d": Dice}}).ticks == ticks


@pytest.mark.parametrize("order", list(itertools.permutations("abc")))
def test_blocks_step_in_dependency_order_whatever_the_order_in_the_file(order):
    feeds = {"a": "s.y", "b": "a.y", "c": "b.y"}
    result = played([1, 2, 3], filters={n: block(Gain(2), x=feeds[n]) for n in order})
    assert_array_equal(result["c.y"], [8, 16, 24])


def test_a_source_may_depend_on_a_chart():
    result = played(
        [1, 2], sources={"a": block(Gain(2), x="b.y")}, charts={"b": block(Gain(3), x="s.y")}
    )
    assert_array_equal(result["a.y"], [6, 12])


def test_a_cycle_is_refused_with_its_blocks_and_the_remedy():
    with pytest.raises(hil.InputError, match=r"cycle.*delay = 1") as caught:
        hil.run(rig(filters={"a": block(Gain, x="b.y"), "b": block(Gain, x="a.y")}))
    assert "filters.a" in str(caught.value)
    assert "filters.b" in str(caught.value)


def test_a_delayed_wire_breaks_a_cycle():
    wire = {"signal": "a.y", "delay": 1, "initial": 10}
    result = hil.run(rig(3, filters={"a": block(Increment, x=wire)}))
    assert_array_equal(result["a.y"], [11, 12, 13])


def test_a_delayed_wire_is_missing_until_it_fills():
    result = played([1, 2, 3, 4], filters={"a": block(Gain, x={"signal": "s.y", "delay": 2})})
    assert_array_equal(result["a.y"], [nan, nan, 1, 2])


def test_a_slow_block_is_given_its_own_period_and_holds_its_outputs():
    class Scaled(Gain):
        def __init__(self, period):
            self.gain = period

    result = played(range(7), 0.5, filters={"a": block(Scaled, x="s.y") | {"period": 1.5}})
    assert_allclose(result["a.y"], 1.5 * np.array([0, 0, 0, 3, 3, 3, 6]))


def test_a_slow_plant_advances_once_in_its_own_period():
    result = played(range(1, 7), plants={"tank": block(Tank(1), u="s.y") | {"period": 2}})
    assert_array_equal(result["tank.y"], [0, 0, 1, 1, 4, 4])


def test_a_period_that_is_no_whole_multiple_is_refused():
    with pytest.raises(hil.InputError, match="whole multiple"):
        played([1, 2], filters={"a": block(Gain, x="s.y") | {"period": 1.5}})


def test_a_plant_holds_its_last_finite_input_and_the_recording_keeps_the_gap():
    tank = Tank(u0=7)
    result = played([nan, 1, nan, np.inf, 2], plants={"tank": block(tank, u="s.y")})
    assert tank.given == [7, 1, 1, 1, 2]
    assert_array_equal(result["tank.u"], [nan, 1, nan, np.inf, 2])


def test_a_rerun_is_identical_and_another_seed_is_not():
    assert_same_run(hil.run(noisy_loop(), seed=3), hil.run(noisy_loop(), seed=3))
    assert (
        hil.run(noisy_loop(), seed=3)["dice.y"] != hil.run(noisy_loop(), seed=4)["dice.y"]
    ).all()


def test_the_default_seed_is_zero():
    unseeded = {"run": {"period": 1, "duration": 5}, "sources": {"d": Dice}}
    assert_array_equal(hil.run(unseeded)["d.y"], hil.run(unseeded, seed=0)["d.y"])


def test_streams_do_not_depend_on_the_rest_of_the_rig():
    def noise(signal):
        return {"type": "noise", "signal": signal, "sigma": 1}

    alone = played([0] * 50, sources={"a": Dice}, faults=[noise("s.y")])
    crowded = played([0] * 50, sources={"b": Dice, "a": Dice}, faults=[noise("b.y"), noise("s.y")])
    assert_array_equal(alone["a.y"], crowded["a.y"])
    assert_array_equal(alone["s.y.seen"], crowded["s.y.seen"])
    assert len({*crowded["a.y"], *crowded["b.y"], *crowded["s.y.seen"]}) == 150


def test_retuning_the_controller_leaves_the_noise_alone():
    one, other = (hil.run(noisy_loop(), set={"p.gain": gain}) for gain in (0.1, 0.2))
    assert one["tank.y"][1] != other["tank.y"][1]
    assert_array_equal(one["dice.y"], other["dice.y"])
    errors = [(run["tank.y.seen"] - run["tank.y"])[:14] for run in (one, other)]
    assert_allclose(*errors, atol=1e-14)
