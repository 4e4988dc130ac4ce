"""Models that empty, stick, pulse or are stiff, and python-control's ways of writing them."""

import copy
import math

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import hil
from hil.linear.integration import METHODS, Integrator
from hil_controllers.python_control import PythonControlController
from hil_plants.python_control import PythonControlPlant
from support import nonlinear_models as models
from support.stepping import drive


def system(update, states=1, **keys):
    return control.nlsys(
        update, lambda t, x, u, p: x[0], inputs="u", outputs="y", states=states, **keys
    )


def run(model, period=1, duration=3, u=0, **keys):
    plant = {"type": model, "inputs": {"u": u}, **keys}
    return hil.run({"run": {"period": period, "duration": duration}, "plants": {"p": plant}})


TANK = system(lambda t, x, u, p: u - 0.5 * np.sqrt(x))
MASS = system(lambda t, x, u, p: [x[1], u[0] - 0.5 * np.sign(x[1])], 2)


@pytest.mark.parametrize("member", range(2))
@pytest.mark.parametrize("kind", models.KINDS)
def test_each_kind_of_model_is_right_and_raises_no_doubt(kind, member):
    case = models.KINDS[kind](np.random.default_rng([0, member]))
    states, log = models.simulate(case)
    assert models.error(case, states) < 1e-6
    assert not log


@pytest.mark.parametrize("method", [None, *METHODS])
def test_a_tank_empties_and_a_mass_stops_by_any_method(method):
    keys = {"period": 0.1, "duration": 6} | ({"method": method} if method else {})
    tank, mass = run(TANK, x0=1, **keys), run(MASS, x0=[0, 1], **keys)
    time = 0.1 * np.arange(len(tank["p.y"]))
    assert_allclose(tank["p.y"], np.maximum(1 - time / 4, 0) ** 2, atol=1e-8)
    assert_allclose(mass["p.y"], 1 - np.maximum(1 - time / 2, 0) ** 2, atol=1e-7)
    assert tank["p.y"].min() >= 0
    assert not tank.doubts + mass.doubts


@pytest.mark.parametrize(
    "pulse",
    [
        lambda t: 20.3 < t < 20.5,
        lambda t: abs(t - 20.4) < 0.1,
        lambda t: 20.4 - t < 0.1 and np.float64(2) * t < 41,
        lambda t: np.heaviside(t - 20.3, 1) - np.heaviside(t - 20.5, 1),
        lambda t: np.where((t > 20.3) & (t < 20.5), 1, 0),
        lambda t: np.interp(t, [20.3, 20.3 + 1e-9, 20.5, 20.5 + 1e-9], [0, 1, 1, 0]),
        lambda t: (t - 20.3) % 100 < 0.2,
        lambda t: int(t * 10) in (203, 204),
        lambda t: np.cos((t - 20.4) / 10) > np.cos(0.01),
        lambda t: math.floor(t * 10) in (203, 204),
        lambda t: float.__gt__(t, 20.3) and t < 20.5,
    ],
)
def test_a_pulse_between_two_ticks_counts_however_it_is_written(pulse):
    result = run(system(lambda t, x, u, p: 10 * pulse(t) - x), duration=23)
    assert result["p.y"][21] == pytest.approx(-10 * math.expm1(-0.2) * math.exp(-0.5), abs=1e-7)
    assert not result.doubts


def test_pulses_too_brief_to_find_are_doubted_and_max_step_settles_it():
    train = system(lambda t, x, u, p: signal.square(2 * np.pi * (t - 0.4), 0.02) + 1)
    (doubt,) = run(train, duration=6).doubts
    assert "max_step" in doubt.remedy
    result = run(train, max_step=0.01)
    assert result["p.y"][2] == pytest.approx(0.08, abs=1e-7)
    assert not result.doubts


@pytest.mark.parametrize("rate", [0.3, 7, 40, 64 * math.pi])
@pytest.mark.parametrize("sin", [np.sin, math.sin])
def test_a_sine_is_no_pulse(sin, rate):
    result = run(system(lambda t, x, u, p: rate * sin(rate * t)), duration=4)
    time = np.arange(len(result["p.y"]))
    assert_allclose(result["p.y"], 1 - np.cos(rate * time), atol=1e-6)
    assert not result.doubts


def error_and_calls(**keys):
    times = []

    def rates(t, x):
        times.append(t)
        return -(x**2)

    return abs(Integrator(**keys).advance(rates, [1], 0, 9).item() - 0.1), len(times)


@pytest.mark.parametrize("method", METHODS)
def test_each_setting_acts(method):
    error, calls = error_and_calls(method=method, rtol=1e-8)
    for loose in ({"rtol": 1e-3}, {"rtol": 1e-8, "atol": 1e-4}):
        rough, few = error_and_calls(method=method, **loose)
        assert error < min(rough, 1e-7)
        assert few < calls
    assert error_and_calls(method=method, rtol=1e-3, max_step=0.01)[1] > 900


def test_the_methods_differ():
    assert len({error_and_calls(method=method, rtol=1e-6) for method in METHODS}) == len(METHODS)


def test_a_state_that_holds_only_rounding_errors_costs_nothing():
    calls, integrator, state = [], Integrator(), [1, 0]
    for tick in range(5):

        def rates(t, x, u=2 + tick % 2):
            calls.append(t)
            return [u - x[0] ** 3, x[0] * 3.1 / 3.1 - x[0] - x[1]]

        state = integrator.advance(rates, state, tick / 10, (tick + 1) / 10)
    assert len(calls) < 600


def test_joined_models_take_the_strictest_of_each_setting():
    loose = Integrator(rtol=1e-3, atol=[1e-4, 1e-5], method="RK45", max_step=2)
    other = Integrator(rtol=1e-5, atol=1e-3, method="Radau", max_step=3)
    both, plain = Integrator.strictest([loose, other]), Integrator.strictest([loose, Integrator()])
    assert (both.rtol, both.atol, both.method, both.max_step) == (1e-5, 1e-5, "Radau", 2)
    assert (plain.rtol, plain.atol, plain.method, plain.max_step) == (None, None, None, 2)


def test_a_copy_of_a_stuck_mass_has_the_same_future():
    plant, forces = PythonControlPlant(MASS, x0=[0, 0.2], period=0.5), [0.1, 1, 1, -0.4, -0.4, 0]
    drive(plant, np.zeros(3))
    twin = copy.deepcopy(plant)
    assert_array_equal(drive(twin, forces), drive(plant, forces))


def test_a_tank_empties_inside_an_interconnection():
    valve = control.tf(1, [2, 1], inputs="command", outputs="u")
    both = control.interconnect([valve, TANK], inputs="command", outputs="y")
    levels = drive(PythonControlPlant(both, x0=[[0], [1]], period=1), np.zeros(7))
    assert_allclose(levels, np.maximum(1 - np.arange(7) / 4, 0) ** 2, atol=1e-8)


def test_a_controller_winds_up_only_to_its_stop():
    integral = system(lambda t, x, u, p: 0 if x[0] >= 1 and u[0] > 0 else u)
    controller = PythonControlController(integral, method="Radau", rtol=1e-8, period=1)
    outputs = [controller.step(error) for error in (0.7, 0.7, 0.7, -0.5, 0)]
    assert_allclose(outputs, [0, 0.7, 1, 1, 0.5], atol=1e-6)


@pytest.mark.parametrize(
    ("update", "words"),
    [
        (lambda t, x, u, p: -0.1 - np.sqrt(x), r"beyond t = 1\.5204.*square root"),
        (lambda t, x, u, p: np.log(u - 1), "beyond t = 0 s.*NaN"),
        (lambda t, x, u, p: x**2, r"beyond t = (1|0\.9999\d*) s.*escapes to infinity"),
        (lambda t, x, u, p: t % 1e-5 < 5e-6, "more than 20,000 moments"),
        (lambda t, x, u, p: np.ones(2) @ np.ones(3), "matmul"),
        (lambda t, x, u, p: -0.1 - math.sqrt(x[0]), "math domain|nonnegative"),
    ],
)
def test_a_model_that_has_no_solution_says_why(update, words):
    with pytest.raises(hil.RunAborted, match=words):
        run(system(update), x0=1)


def test_random_numbers_in_a_model_are_doubted():
    rng = np.random.default_rng(0)
    (doubt,) = run(system(lambda t, x, u, p: rng.normal() - x)).doubts
    assert "noise source" in doubt.remedy


def test_a_relay_that_chatters_too_fast_to_follow_is_doubted():
    relay = system(lambda t, x, u, p: [x[1] - x[0], 2 * (x[0] < 1) - x[1]], 2)
    (doubt,) = run(relay, x0=[1, 1.0001], period=0.5, duration=0.5).doubts
    assert "rtol" in doubt.remedy


@pytest.mark.parametrize(
    ("model", "keys", "words"),
    [
        (TANK, {"method": "radau"}, "Did you mean 'Radau'"),
        (TANK, {"rtol": 0}, "rtol must be from"),
        (TANK, {"atol": -1}, "atol must be finite and above 0"),
        (MASS, {"atol": [1, 1, 1]}, "atol must be"),
        (TANK, {"max_step": 0}, "max_step must be a number of seconds"),
        (TANK, {"max_step": 1e-9}, "max_step must be at least 5e-06 s"),
        (control.tf(1, [1, 1]), {"rtol": 1e-3}, "this one is linear"),
        (system(lambda t, x, u, p: x, dt=1), {"max_step": 1}, "this one is discrete"),
    ],
)
def test_a_setting_that_cannot_act_is_refused(model, keys, words):
    with pytest.raises(hil.InputError, match=words):
        run(model, **keys)


def lag(t, x, u, p):
    return (p["gain"] * u - x) / p.get("tau", 1)


def test_a_param_with_a_default_need_not_be_listed():
    result = run(system(lag, params={"gain": 2}), u=1, params={"tau": 2})
    assert result["p.y"][1] == pytest.approx(-2 * math.expm1(-0.5))
    assert not result.doubts


def test_a_param_may_be_read_only_later_or_by_a_helper_or_a_part():
    later = system(lambda t, x, u, p: p.get("kick", 0) if t > 1 else 0, params={"gain": 2})
    assert run(later, params={"kick": 3})["p.y"][2] == pytest.approx(3)
    part = system(lambda *values: lag(*values), params={"gain": 2})
    whole = control.interconnect([part], inputs="u", outputs="y")
    assert run(whole, u=1, params={"tau": 2})["p.y"][1] == pytest.approx(-2 * math.expm1(-0.5))


def test_a_misspelt_param_is_refused_or_doubted():
    with pytest.raises(hil.InputError, match="Did you mean 'tau'"):
        run(system(lag, params={"gain": 2}), params={"taus": 2})
    (doubt,) = run(system(lag), params={"gain": 2, "taus": 2}).doubts
    assert "Correct the name" in doubt.remedy
    assert not run(system(lag), params={"gain": 2, "tau": 2, "spare": 1}).doubts


def test_a_nonlinear_system_without_a_timebase_is_continuous_as_in_python_control():
    model = system(lambda t, x, u, p: u - 0.5 * np.sqrt(x), dt=None)
    plant = PythonControlPlant(model, x0=4, u0=1, period=2)
    assert plant.linearise().a.item() == pytest.approx(np.exp(-0.25))
    expected = control.input_output_response(
        model, 2.0 * np.arange(5), 2.0, 4, solve_ivp_kwargs=models.TIGHT
    )
    assert_allclose(drive(plant, np.full(5, 2.0)), expected.outputs, rtol=1e-8)
