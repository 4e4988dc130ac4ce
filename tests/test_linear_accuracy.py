"""Hard linear models, against solutions in many more digits."""

import decimal

import control
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal

import hil
from hil.errors import InputError
from hil.estimation.models import as_model
from hil.linear.accuracy import InaccurateError
from hil.linear.models import discretise_ratio, hold, realise
from hil_controllers.python_control import PythonControlController
from hil_plants.python_control import PythonControlPlant
from hil_plants.state_space import StateSpace
from hil_plants.transfer_function import TransferFunction
from support.linear_models import BITS, WAYS, Case, case, held, precise
from support.stepping import drive, predict

s = control.tf("s")
SPEED = 50 / ((s / 30 + 1) * (s / 2000 + 1) * (s / 6000 + 1) * (s / 10000 + 1))
NARROW = signal.butter(8, 0.01)  # In the controllable form, rounding swamps it.


def matrix_of(rows):
    return control.tf(
        [[g.num[0][0] for g in row] for row in rows], [[g.den[0][0] for g in row] for row in rows]
    )


def reference(model, inputs, period, method, **keys):
    parts = [([0], [0], model)]
    return Case("", None, parts, period, method, np.c_[inputs], **keys).reference()[:, 0]


def assert_follows(outputs, expected):
    assert_allclose(outputs, expected, rtol=0, atol=1e-6 * np.ptp(expected))


@pytest.mark.parametrize("way", range(len(WAYS)), ids=WAYS)
def test_a_population_of_500_matches_its_precise_solutions(way):
    refused = []
    for number in range(way, 500, len(WAYS)):
        each = case(2, number, ticks=60)
        try:
            assert each.error() <= 1e-6, f"{number}: {each.name}"
        except InaccurateError:
            refused.append(each.name)
    assert len(refused) <= 1


def test_the_precise_solution_agrees_with_the_exponential_of_mpmath():
    a, b, _, _ = realise([1], np.poly([0, -1e-4, -3, -3, -1e6]))
    with mpmath.workprec(BITS):
        both = np.hstack(held(precise(a), precise(b), mpmath.mpf(0.5)))
        expected = mpmath.expm(mpmath.matrix(np.block([[a, b], [np.zeros(6)]])) / 2)
    assert_allclose(both.astype(float), np.array(expected.tolist(), float)[:5], rtol=1e-15)


def test_a_slow_mode_mixed_with_a_fast_one_keeps_its_pace_through_a_long_run():
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    a, b, c = turn.T @ np.diag([-1e-4, -1e6]) @ turn, [[1.0], [0.0]], [[1.0, 0.0]]
    outputs = drive(StateSpace(a, b, c, continuous=True, period=1), np.ones(50_001))
    with mpmath.workprec(BITS):
        expected = held(precise(a), precise(b), mpmath.mpf(50_000))[1][0, 0]
    assert outputs[-1] == pytest.approx(float(expected), rel=1e-9)


def test_a_long_chain_of_stiff_models_is_held_accurately():
    rng = np.random.default_rng(0)
    links = [np.poly(-(10 ** rng.uniform(-2, 6, 6))) for _ in range(7)]
    a = linalg.block_diag(*(realise(1, link).a for link in links))
    for place, link in enumerate(links[1:], start=1):
        a[6 * place, 6 * place - 1] = link[-1]
    b = np.eye(42, 1)
    with mpmath.workprec(BITS):
        expected = np.hstack(held(precise(a), precise(b), mpmath.mpf(2))).astype(float)
    transition, from_input = hold(a, b, 2.0)
    assert_allclose(np.hstack([transition, from_input])[5::6], expected[5::6], rtol=1e-10)


def test_a_large_model_runs():
    a = 10 * (np.eye(501, k=1) + np.eye(501, k=-1) - 2 * np.eye(501))
    plant = StateSpace(a, np.eye(501, 1), np.eye(1, 501, 3), continuous=True, period=0.5)
    rates, modes = np.linalg.eigh(a)
    expected = np.expm1(np.outer(np.arange(20) / 2, rates)) / rates @ (modes[0] * modes[3])
    assert_follows(drive(plant, np.ones(20)), expected)


def test_a_servo_gives_its_position_and_its_speed():
    plant = {"type": matrix_of([[SPEED / s], [SPEED]]), "inputs": {"u": 1}}
    result = hil.run({"run": {"period": 0.001, "duration": 0.2}, "plants": {"m": plant}})
    assert [result["m.y1"][-1], result["m.y2"][-1]] == pytest.approx([8.249, 49.87], rel=1e-4)


@pytest.mark.parametrize("shared", [1 / s, 1 / s**2, 1 / (s - 2), 1 / (s**2 + 4)])
@pytest.mark.parametrize("shape", [(1, 2), (2, 1)])
def test_stiff_entries_keep_one_copy_of_a_pole_that_lasts(shared, shape):
    entries = np.empty(2, object)
    entries[:] = SPEED * shared, shared / (s / 500 + 1)
    model = PythonControlPlant(matrix_of(entries.reshape(shape)), period=0.01).linearise()
    assert len(model.a) == 5 + len(shared.poles())


def test_a_shared_unstable_pole_of_a_stiff_plant_can_be_stabilised():
    plant = PythonControlPlant(matrix_of([[SPEED / (s - 2), 1 / (s - 2)]]), period=0.01)
    for _ in range(10_000):
        plant.advance(-0.2 * plant.measure(), 1.0)
    assert plant.measure() == pytest.approx(1 / 8)


def test_a_linear_system_with_no_time_base_is_discrete():
    system = control.ss(0.5, 1, 1, 0, None)
    expected = control.forced_response(system, np.arange(5.0), np.ones(5)).outputs
    controller = PythonControlController(system, period=1)
    model = as_model(system, None, None, None, u0=None, y0=None, period=None)
    assert expected[-1] == 1.875
    assert_allclose(drive(PythonControlPlant(system, period=1), np.ones(5)), expected)
    assert_allclose([controller.step(1) for _ in range(5)], expected)
    assert_allclose(predict(model, np.ones(5)), expected)


def test_a_model_that_runs_in_other_states_starts_and_linearises_in_its_own():
    a, b, c, d = realise(*NARROW)
    x0 = np.linspace(1, 2, 8) * 1e9
    plant = StateSpace(a, b, c, d, x0=x0, period=1)
    model, inputs = plant.linearise(), np.ones(600)
    assert_follows(drive(plant, inputs), reference((a, b, c, d), inputs, 1, "discrete", x0=x0))
    assert_array_equal(model.a[:8], np.pad(a, ((0, 0), (0, 1))))
    assert_array_equal(model.b, np.vstack([b, 1]))
    assert_array_equal(model.c, np.hstack([c, d]))


def test_the_origin_is_in_the_states_that_the_model_runs_in():
    pairs = np.polynomial.polynomial.polypow([1, 0.02, 1], 6)
    model = discretise_ratio([1], pairs, "zoh", period=1.0)
    a, b = hold(model.origin.a, model.origin.b, 1.0)
    assert model.given is not None
    assert_allclose(a, model.a, atol=1e-9 * abs(a).max())
    assert_allclose(b, model.b, atol=1e-9 * abs(b).max())
    assert_array_equal(model.origin.c, model.c)


def test_a_filter_is_given_a_stiff_model_accurately():
    system = control.tf(*control.pade(1e-4, 10)) / (s + 1)
    model = as_model(system, None, None, None, u0=None, y0=None, period=1e-5)
    expected = reference((system.num[0][0], system.den[0][0]), np.ones(60), 1e-5, "zoh")
    assert_follows(predict(model, np.ones(60)), expected)


@pytest.mark.parametrize("continuous", [False, True])
def test_a_narrow_disturbance_is_its_filter_of_white_noise(continuous):
    top, bottom = signal.butter(8, 0.01, analog=continuous)
    table = {"numerator": top, "denominator": bottom, "sigma": 2, "continuous": continuous}
    plant = TransferFunction([0], [1], disturbance=table, period=1, rng=np.random.default_rng(1))
    shocks = np.random.default_rng(1).standard_normal(1001)
    if continuous:
        first = reference((top, bottom), [1, 0], 1, "zoh")[1]
        expected = reference((top, bottom), 2 * shocks, 1, "zoh")[1:] / first
    else:
        expected = reference((top, bottom), 2 * shocks, 1, "discrete", is_plant=False)[:-1]
    assert_follows(drive(plant, np.zeros(1000)), expected)


@pytest.mark.parametrize(
    ("numerator", "denominator"),
    [([1, -1], [1, 0, -1]), ([1e20, 1e3], [1, 1e3]), (np.poly([-1e-3] * 3), np.poly([-1e5] * 3))],
)
def test_what_floats_cannot_follow_is_refused_as_that(numerator, denominator):
    table = {"numerator": list(numerator), "denominator": list(denominator), "inputs": {"u": 1}}
    plants = {"p": {"type": "transfer-function", **table}}
    with pytest.raises(InputError, match=r"cannot be simulated accurately: .* Cancel") as caught:
        hil.run({"run": {"period": 0.5, "duration": 100}, "plants": plants})
    assert "unstable" not in str(caught.value)


@pytest.mark.parametrize("period", [0.05, 0.1, 0.15, 0.2, 0.5, 10])
def test_a_washout_that_is_over_within_a_tick_is_not_refused(period):
    outputs = drive(TransferFunction([3, 0], [0.007, 1], period=period), np.ones(3))
    assert outputs[1] == pytest.approx(3 / 0.007 * np.exp(-period / 0.007), abs=1e-12)


def test_no_fast_high_pass_filter_is_refused():
    rng = np.random.default_rng(0)
    for order in [1, 2, 3, 4] * 10:
        top, bottom = signal.butter(order, 10 ** rng.uniform(2, 4), "high", analog=True)
        plant = TransferFunction(top * rng.uniform(1, 9), bottom * rng.uniform(1, 9), period=1)
        assert_allclose(drive(plant, np.ones(3)), 0, atol=1e-12)


def test_the_decimal_settings_of_the_users_program_do_not_matter():
    system = control.tf(*NARROW, True)
    expected = drive(PythonControlPlant(system, period=1), np.ones(50))
    with decimal.localcontext(prec=3, traps=[decimal.FloatOperation, decimal.Inexact]):
        assert_array_equal(drive(PythonControlPlant(system, period=1), np.ones(50)), expected)
