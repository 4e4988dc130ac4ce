"""The equations plant against closed forms, SciPy and the shipped plants."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import hil
from hil_plants.reactor import Reactor
from hil_plants.state_space import StateSpace
from support.equations import reactor_keys, typed
from support.rigs import Play, rig
from support.stepping import drive, predict

either_solver = pytest.mark.parametrize("solver", [{}, {"method": "LSODA"}], ids=["quick", "lsoda"])


def free_run(ticks, **keys):
    return drive(typed("u", **keys), np.zeros(ticks))


def by_scipy(rates, start, inputs, period, method="DOP853"):
    states = [np.array(start, dtype=float)]
    for tick, u in enumerate(inputs[:-1]):
        span = (tick * period, (tick + 1) * period)
        path = solve_ivp(rates, span, states[-1], method, args=(u,), rtol=1e-11, atol=1e-13)
        states.append(path.y[:, -1])
    return np.array(states)


def sums(matrix, names):
    return [
        " + ".join(f"{k!r} * {n}" for k, n in zip(row, names, strict=True))
        for row in matrix.tolist()
    ]


@pytest.mark.parametrize("period", [0.1, 1, 6, 60])
@pytest.mark.parametrize("coolant", [305, 330])
def test_the_typed_reactor_follows_the_shipped_one_through_ignition(period, coolant):
    inputs = np.full(round(1200 / period), coolant)
    shipped = drive(Reactor(period=period), inputs)
    assert shipped[:, 0].max() > 375
    assert_allclose(drive(typed("Tc", period=period, **reactor_keys()), inputs), shipped, atol=1e-3)


def random_oscillator(seed):
    """Return the plant's states and SciPy's, for a forced Duffing–van der Pol oscillator."""
    rng = np.random.default_rng(seed)
    mu, k, cubic = rng.uniform(0.1, 3, 3).tolist()
    unit, period, inputs = 10 ** rng.uniform(-9, 6), 10 ** rng.uniform(-2, 0), rng.normal(size=20)
    plant = typed(
        "u",
        period=period,
        states={"x": unit, "v": 0},
        parameters={"mu": mu, "k": k, "cubic": cubic, "unit": unit},
        outputs={"_spring": "k * _x + cubic * _x**3", "_x": "x / unit"},
        derivatives={"x": "v", "v": "mu * (1 - _x**2) * v + unit * (u - _spring)"},
    )

    def rates(time, state, u):
        x, v = state
        return v, mu * (1 - x * x) * v + u - k * x - cubic * x**3

    return drive(plant, inputs) / unit, by_scipy(rates, [1, 0], inputs, period)


@pytest.mark.parametrize("seed", range(15))
def test_oscillators_in_any_units_agree_with_scipy(seed):
    assert_allclose(*random_oscillator(seed), rtol=0, atol=1e-6)


@pytest.mark.parametrize("size", 10.0 ** np.arange(-9, 1))
def test_the_general_solver_is_as_accurate_for_states_of_any_size(size):
    keys = {"states": {"x": size, "v": 0}, "derivatives": {"x": "v", "v": "-x"}, "method": "LSODA"}
    assert_allclose(free_run(20, **keys)[:, 0] / size, np.cos(np.arange(20)), rtol=0, atol=1e-7)


def random_linear_pair(seed):
    """Return one linear plant as equations and as matrices, and inputs for it."""
    rng = np.random.default_rng(seed)
    basis = rng.normal(size=(3, 3)) + 3 * np.eye(3)
    a = basis @ np.diag(-(10 ** rng.uniform(-1, 5 if seed % 3 else 1, 3))) @ np.linalg.inv(basis)
    b, c, d = rng.normal(size=(3, 2)), rng.normal(size=(2, 3)), rng.normal(size=(2, 2))
    delay = rng.choice([0, 0.1, 0.3, 0.03, 0.13, rng.uniform(0, 0.5)], 2).tolist()
    plant = typed(
        *"uw",
        period=0.1,
        states=dict.fromkeys("xyz", 0),
        derivatives=dict(zip("xyz", sums(np.hstack([a, b]), "xyzuw"), strict=True)),
        outputs=dict(zip("pq", sums(np.hstack([c, d]), "xyzuw"), strict=True)),
        delay=delay,
    )
    exact = StateSpace(a, b, c, d, continuous=True, delay=delay, period=0.1)
    return plant, exact, rng.normal(size=(25, 2))


@pytest.mark.parametrize("seed", range(15))
def test_stiffness_dead_time_and_feedthrough_are_those_of_a_state_space_plant(seed):
    plant, exact, inputs = random_linear_pair(seed)
    expected = drive(exact, inputs)
    assert_allclose(drive(plant, inputs)[:, :2], expected, rtol=0, atol=1e-7)
    assert_allclose(predict(plant.linearise(), inputs), expected, rtol=0, atol=1e-9)


def test_robertsons_stiff_reactions_agree_with_scipy():
    first, second, third = "0.04 * a", "1e4 * b * c", "3e7 * b**2"
    derivatives = {"a": f"{second} - {first}", "b": f"{first} - {second} - {third}", "c": third}

    def rates(time, state, u):
        a, b, c = state
        return 1e4 * b * c - 0.04 * a, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b

    states = free_run(5, period=10, states={"a": 1, "b": 0, "c": 0}, derivatives=derivatives)
    assert_allclose(states, by_scipy(rates, [1, 0, 0], range(5), 10, "Radau"), rtol=1e-6)


@either_solver
@pytest.mark.parametrize("bounds", [{}, {"h": [0, 2]}])
def test_a_tank_empties_as_torricelli_says_and_fills_again(bounds, solver):
    keys = {"states": {"h": 1}, "derivatives": {"h": "u - 0.5 * sqrt(h)"}, "bounds": bounds}
    level = drive(typed("u", period=0.25, **keys, **solver), [0] * 24 + [0.5] * 400)[:, 0]
    assert_allclose(level[:25], np.maximum(1 - np.arange(25) / 16, 0) ** 2, atol=1e-8)
    assert level.min() >= 0
    assert level[-1] == pytest.approx(1)


def random_store(seed, **solver):
    """Return the contents of a store that fills and empties, and a clipped running sum."""
    rng = np.random.default_rng(seed)
    size, flows = 10 ** rng.uniform(-6, 6), rng.normal(size=30)
    keys = {"states": {"x": 0}, "derivatives": {"x": "u"}, "bounds": {"x": [0, size]}}
    expected = [0.0]
    for flow in flows[:-1]:
        expected.append(min(max(expected[-1] + 0.7 * flow, 0), 1))
    return drive(typed("u", period=0.7, **keys, **solver), size * flows)[:, 0] / size, expected


@either_solver
@pytest.mark.parametrize("seed", range(4))
def test_a_state_is_held_at_its_bounds_and_does_not_wind_up(seed, solver):
    assert_allclose(*random_store(seed, **solver), rtol=0, atol=1e-7)


@either_solver
def test_a_state_leaves_its_bound_within_the_tick(solver):
    keys = {"states": {"x": 0.3, "clock": 0}, "derivatives": {"x": "clock - 2.5", "clock": 1}}
    x = free_run(3, period=3, bounds={"x": [0, math.inf]}, **keys, **solver)[:, 0]
    assert_allclose(x, [0.3, 0.5**2 / 2, 3.5**2 / 2], atol=1e-7)


def test_a_mass_stops_under_dry_friction():
    derivatives = {"x": "v", "v": "-0.5 * sign(v)"}
    x = free_run(20, period=0.3, states={"x": 0, "v": 1}, derivatives=derivatives)[:, 0]
    assert_allclose(x, 1 - np.maximum(1 - 0.15 * np.arange(20), 0) ** 2, atol=1e-7)


PULSES = {
    "1 if 2.43 < t < 2.432 else 0": 0.002,
    "abs(t - 2.431) < 0.001": 0.002,
    "max(0, 1 - 500 * abs(t - 2.43))": 0.002,
    "interp(t, [2.43, 2.431, 2.434], [0, 1, 0])": 0.002,
    "0.43 < t % 1 < 0.432": 0.008,
    "(t > 2.43) - (t > 2.432)": 0.002,
    "floor(t - 0.43) - floor(t - 0.432)": 0.008,
    "0.43 < fmod(t, 1) < 0.432": 0.008,
    "round(t + 0.07) - round(t + 0.068)": 0.008,
    "1 / (1 + t) + (2.43 < t < 2.432)": math.log(5) + 0.002,
    "sin(120 * pi * t + 1) ** 2": 2,
}


@pytest.mark.parametrize("clock", ["time", "clock"])
@pytest.mark.parametrize(("pulse", "area"), PULSES.items())
def test_a_pulse_between_ticks_is_not_missed(pulse, area, clock):
    keys = {"states": {"x": 0, "clock": 0}, "derivatives": {"x": pulse, "clock": 1}}
    assert free_run(5, outputs={"t": clock}, **keys)[-1, 1] == pytest.approx(area, abs=1e-6)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("exp(-((time - 2.43) / 0.001)**2)", 0.001 * math.sqrt(math.pi)),
        ("sin(time) > cos(0.001)", 0.002),
    ],
)
def test_nor_is_the_peak_of_a_smooth_function_of_time(pulse, area):
    x = free_run(5, states={"x": 0}, derivatives={"x": pulse})
    assert x[-1, 0] == pytest.approx(area, rel=1e-6)


def test_an_overflow_within_a_finite_derivative_does_no_harm():
    x = free_run(3, states={"x": 1}, derivatives={"x": "1 - 1 / (1 + exp(1000 * x))"})
    assert_allclose(x[:, 0], [1, 2, 3])


def test_plants_in_series_are_solved_as_one_through_a_dead_time():
    lag = {"type": "transfer-function", "numerator": [1], "denominator": [2, 1]}
    second = {"type": "equations", "states": {"y": 0}, "derivatives": {"y": "(u - y) / 3"}}
    plants = {
        "first": lag | {"inputs": {"u": "s.y"}},
        "second": second | {"delay": 1.3, "inputs": {"u": "first.y"}},
        "third": second | {"delay": 0.4, "inputs": {"u": "second.y"}},
        "whole": lag | {"denominator": [18, 21, 8, 1], "delay": 1.7, "inputs": {"u": "s.y"}},
    }
    sources = {"s": Play(np.random.default_rng(0).normal(size=20))}
    result = hil.run(rig(20, sources=sources, plants=plants))
    assert_allclose(result["third.y"], result["whole.y"], atol=1e-8)
    assert not result.doubts


def test_bounds_and_events_hold_in_plants_that_are_solved_as_one():
    plant = {"type": "equations", "states": {"x": 0}}
    plants = {
        "flow": plant | {"states": {"x": 2.5}, "parameters": {"a": -1}, "derivatives": {"x": "a"}},
        "tank": plant
        | {"derivatives": {"x": "u"}, "bounds": {"x": [0, 1]}, "inputs": {"u": "flow.x"}},
    }
    result = hil.run(rig(9, plants=plants, events=[{"at": 5, "set": {"flow.a": 2}}]))
    assert_allclose(result["tank.x"], [0, 1, 1, 0.875, 0, 0, 0, 0.75**2, 1], atol=1e-7)


def test_the_typed_reactor_has_the_shipped_ones_linear_model():
    model, shipped = typed("Tc", **reactor_keys()).linearise(), Reactor(period=1).linearise()
    for matrix in ("a", "b", "c", "d", "u0", "y0"):
        assert_allclose(getattr(model, matrix), getattr(shipped, matrix), rtol=1e-12)


def test_a_pendulum_upside_down_has_the_textbooks_poles():
    derivatives = {"angle": "spin", "spin": "-9.81 / 0.3 * sin(angle) - spin * abs(spin)"}
    model = typed(
        period=0.01, states={"angle": "pi", "spin": 0}, derivatives=derivatives
    ).linearise()
    pole = math.sqrt(9.81 / 0.3)
    assert_allclose(sorted(np.log(np.linalg.eigvals(model.a)) / 0.01), [-pole, pole], rtol=1e-11)
    assert model.inputs == ()
