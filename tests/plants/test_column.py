import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hil_plants.column import Column
from support.stepping import drive, predict

U0, Y0 = np.array([1.95, 1.71, 2.45]), np.array([96.25, 0.5])
BLT_GAIN, BLT_RESET = np.array([0.375, -0.075]), 60 * np.array([8.29, 23.6])


def frequency_response(model, frequency):
    z = np.exp(1j * frequency * model.period)
    return model.c @ np.linalg.solve(z * np.eye(len(model.a)) - model.a, model.b)


def test_the_column_rests_at_its_operating_point():
    column = Column(period=10)
    assert column.defaults == {"feed": 2.45}
    assert set(column.units) == {"reflux", "steam", "feed", "top", "bottom"}
    assert_array_equal(drive(column, [column.u0] * 100), [Y0] * 100)


@pytest.mark.parametrize("ticks", [1, 7, 10, 600])
@pytest.mark.parametrize(
    ("flow", "expected"), [(0, [5.3328, 1.5880]), (1, [-5.3576, -7.4687]), (2, [0.4549, 1.9280])]
)
def test_unit_steps_at_ten_minutes_whatever_the_period(ticks, flow, expected):
    column = Column(period=600 / ticks)
    drive(column, [U0 + np.eye(3)[flow]] * ticks)
    assert_allclose(column.measure() - Y0, expected, rtol=0, atol=5e-5)


def test_the_linear_model_is_the_plant():
    inputs = U0 + np.random.default_rng(0).normal(size=(60, 3))
    column = Column(period=45)
    assert_allclose(predict(column.linearise(), inputs), drive(column, inputs), atol=1e-11)


def test_relative_gain():
    gain = frequency_response(Column(period=60).linearise(), 0)[:, :2].real
    assert (gain * np.linalg.inv(gain).T)[0, 0] == pytest.approx(2.0094, abs=5e-5)


def test_peak_log_modulus_of_the_blt_tuning():
    model = Column(period=6).linearise()
    moduli = []
    for frequency in np.linspace(0.1, 0.6, 101) / 60:
        # The published figure is for continuous control, so take out the hold's half-tick lag.
        plant = frequency_response(model, frequency)[:, :2] * np.exp(3j * frequency)
        controller = np.diag(BLT_GAIN * (1 + 1 / (1j * frequency * BLT_RESET)))
        w = np.linalg.det(np.eye(2) + plant @ controller) - 1
        moduli.append(20 * np.log10(abs(w / (1 + w))))
    assert max(moduli) == pytest.approx(3.98, abs=0.005)


def test_a_set_point_step_under_the_blt_tuning():
    period, ticks = 0.6, 20_000
    column, integral, outputs = Column(period=period), np.zeros(2), []
    for _ in range(5 * ticks):
        outputs.append(column.measure() - Y0)
        error = (1, 0) - outputs[-1]
        integral += error * period / BLT_RESET
        move = BLT_GAIN * (error + integral)
        column.advance(*(U0[:2] + move), U0[2])
    response = np.array(outputs[:ticks])
    assert_allclose(response.max(axis=0), [1.104, 0.671], rtol=0, atol=1e-3)
    assert_allclose(response.argmax(axis=0) / 100, [10.2, 11.9], rtol=0, atol=0.05)
    assert_allclose(abs(response - (1, 0)).sum(axis=0) / 100, [4.54, 16.50], rtol=0, atol=0.005)
    assert_allclose(move, [0.15698, 0.05341], rtol=0, atol=5e-6)
