import copy
import math

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from hil_plants.state_space import StateSpace
from support.program import modules_loaded_by
from support.stepping import drive, predict

TANK = {"a": [[0.95, 0.1], [0.0, 0.9]], "b": [[0.0], [0.1]], "c": [[1.0, 0.0]]}
PAIR = {"a": [[-0.5, 0.6], [-0.4, -0.3]], "b": [[1, 0.2], [0, -1]], "c": [[1, 0.5], [0, 2]]}
D = [[0.1, 0.0], [0.3, -0.4]]
INPUTS = np.random.default_rng(0).normal(size=(40, 2))


def test_a_discrete_plant_agrees_with_python_control():
    plant = StateSpace(**TANK, x0=[1, -2], period=0.1)
    assert (plant.inputs, plant.outputs, type(plant.measure())) == (("u",), ("y",), float)
    system = control.ss(*TANK.values(), 0, 0.1)
    expected = control.forced_response(system, inputs=INPUTS[:, 0], initial_state=[1, -2])
    assert_allclose(drive(plant, INPUTS[:, 0]), expected.outputs, atol=1e-14)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(1, 35), st.integers(1, 35))
def test_each_input_has_its_own_exact_dead_time(first, second):
    plant = StateSpace(
        **PAIR, d=D, continuous=True, delay=[first / 20, second / 20], u0=[1, 2], y0=5, period=0.5
    )
    fine = [
        np.pad(np.repeat(row, 10), (shift, 0))[:400]
        for row, shift in zip((INPUTS - [1, 2]).T, (first, second), strict=True)
    ]
    system = control.ss(*PAIR.values(), D).sample(0.05)
    expected = control.forced_response(system, inputs=fine).outputs.T[::10] + 5
    assert_allclose(drive(plant, INPUTS), expected, atol=1e-11)
    assert_allclose(predict(plant.linearise(), INPUTS), expected, atol=1e-11)


def test_a_plant_rests_exactly_at_its_operating_point():
    plant = StateSpace(**PAIR, delay=[3, 0], u0=[0.1, 7], y0=[0.3, 9], period=1)
    assert (plant.inputs, plant.outputs, plant.u0) == (("u1", "u2"), ("y1", "y2"), (0.1, 7))
    assert_array_equal(drive(plant, [plant.u0] * 9), [[0.3, 9]] * 9)


def test_feedthrough_acts_a_tick_late_and_says_so_once():
    log = []
    plant = StateSpace(**PAIR, d=D, delay=[0, 2], period=1, emit=lambda *entry: log.append(entry))
    without = drive(StateSpace(**PAIR, delay=[0, 2], period=1), INPUTS)
    late = np.column_stack([np.pad(INPUTS[:-1, 0], (1, 0)), np.pad(INPUTS[:-2, 1], (2, 0))])
    expected = without + late @ np.transpose(D)
    assert_allclose(drive(plant, INPUTS), expected, atol=1e-14)
    assert_allclose(predict(plant.linearise(), INPUTS), expected, atol=1e-14)
    [(kind, message)] = log
    assert kind == "warning"
    assert "from u1 acts on the previous tick" in message


def test_a_long_dead_time_is_a_queue():
    plant = StateSpace([[0]], [[1]], [[1]], delay=100_000, period=1)
    assert np.flatnonzero(drive(plant, np.ones(100_003))).tolist() == [100_001, 100_002]


def test_a_copy_has_the_same_future():
    noise = [{"denominator": [1, -0.9], "sigma": 1}, {"sigma": 0.1}]
    plant = StateSpace(**PAIR, continuous=True, delay=[1.3, 2], disturbance=noise, period=0.5)
    drive(plant, INPUTS[:7])
    twin = copy.deepcopy(plant)
    assert_array_equal(drive(plant, INPUTS), drive(twin, INPUTS))


def test_a_diverging_plant_reaches_infinity_without_a_warning():
    assert drive(StateSpace([[9]], [[1]], [[1]], period=1), -np.ones(999))[-1] == -math.inf
    pair = StateSpace([[9, 0], [0, 0.5]], [[1], [1]], np.eye(2).tolist(), period=1)
    assert_array_equal(drive(pair, np.ones(999))[-1], [math.inf, math.nan])


def test_a_discrete_plant_loads_no_heavy_library():
    modules = modules_loaded_by(
        "from hil_plants.state_space import StateSpace\n"
        f"StateSpace(**{TANK}, delay=2, disturbance={{'sigma': 1}}, period=1).linearise()"
    )
    assert not {"scipy", "control"} & modules


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"b": [[0.0, 0.1]]}, "b must be 2 × 2 .* not 1 × 2"),
        ({"x0": [1]}, "x0 must be one number, or a list of 2"),
        ({"u0": [1, 2]}, "u0 must be"),
        ({"y0": [1, 2]}, "y0 must be"),
        ({"delay": 0.25}, "delay must be a whole number of ticks"),
        ({"delay": 1e12}, "more than fits in memory"),
    ],
)
def test_bad_keys_are_refused_by_name(keys, message):
    with pytest.raises(ValueError, match=message):
        StateSpace(**TANK | keys, period=0.1)
