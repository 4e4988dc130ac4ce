"""The examples and disturbance filters are those of Hwang, Chen and Chang (2008)."""

from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import TypeAdapter
from scipy.signal import lfilter, ss2tf

from hil_plants._disturbance import Disturbances, sampled_filter
from hil_plants.transfer_function import TransferFunction
from support.stepping import drive


def lags(*time_constants):
    return reduce(np.polymul, ([value, 1] for value in time_constants), np.ones(1))


FIRST = ([-2, 1], lags(2, 3, 4))
SECOND = ([0.254, 1.8198], [1, 0.3567, 0.2426])
FIRST_A = [1, -2.507779, 2.093547, -0.581778]


@pytest.mark.parametrize(
    ("plant", "period", "a", "b", "tolerance"),
    [
        (FIRST, 0.5, FIRST_A, [-0.007940, 0.004090, 0.007841], 5e-7),
        (SECOND, 0.5, [1, -1.781380, 0.836650], [0.328612, 0.085975], 5e-7),
        # The continuous coefficients are these round ones, converted and cut to four decimals.
        (SECOND, 1.0, [1, -1.5, 0.7], [1.0, 0.5], 1e-4),
    ],
)
def test_the_published_examples_sample_to_their_polynomials(plant, period, a, b, tolerance):
    model = TransferFunction(*plant, period=period).linearise()
    numerator, denominator = ss2tf(model.a, model.b, model.c, model.d)
    assert_allclose(denominator, a, rtol=0, atol=tolerance)
    assert_allclose(numerator[0], [0, *b], rtol=0, atol=tolerance)


def test_the_first_example_waits_two_samples_and_starts_the_wrong_way():
    response = drive(TransferFunction(*FIRST, delay=1, period=0.5), np.ones(400))
    assert_allclose(response[:4], [0, 0, 0, -0.007940], atol=5e-7)
    assert response[-1] == pytest.approx(1)


@pytest.mark.parametrize("delay", [0, 0.04, 0.3, 1.27])
def test_a_lag_with_dead_time_follows_its_closed_form(delay):
    plant = TransferFunction([2], [5, 1], delay=delay, u0=10, y0=20, period=0.1)
    elapsed = np.maximum(np.arange(100) * 0.1 - delay, 0)
    assert_allclose(drive(plant, [11] * 100), 22 - 2 * np.exp(-elapsed / 5), rtol=1e-13)


@pytest.mark.parametrize(("delay", "ticks", "warnings"), [(0, 1, 1), (0.5, 1, 0), (3, 3, 0)])
def test_a_pure_gain_warns_only_when_it_is_late(delay, ticks, warnings):
    log = []
    plant = TransferFunction([3], [2], delay=delay, period=1, emit=lambda *entry: log.append(entry))
    assert drive(plant, [2] * 5).tolist() == [0] * ticks + [3] * (5 - ticks)
    assert len(log) == warnings


FILTERS = {
    "I": (
        [1],
        lags(2, 3, 3, 4),
        0.5,
        [1, 9.5557, 8.2934, 0.6538],
        [1, -3.3543, 4.2163, -2.3539, 0.4925],
    ),
    "II": ([-2, 1], lags(2, 3), 0.5, [1, -1.2897], [1, -1.6253, 0.6592]),
    "III": ([-2, 1], lags(4), 0.5, [1, -1.2350], [1, -0.8825]),
    "IV": ([1], lags(2), 0.5, [1], [1, -0.7788]),
    "V": ([1, 2, 2, 1], lags(2, 3, 4), 0.5, [1, -1.9724, 1.4297, -0.3616], FIRST_A),
    "VI": ([1, 3, 6], [2, 3, 1], 0.5, [1, -0.3303, 0.3747], [1, -1.3853, 0.4724]),
    "VII": ([1], [1], 0.5, [1], [1]),
    "VIII": (
        lags(0.2, 0.2, 0.2),
        lags(0.3, 0.4, 0.4),
        0.25,
        [1, 0.0163, -0.3712, 0.0876],
        [1, -1.5051, 0.7518, -0.1245],
    ),
}


@pytest.mark.parametrize("name", FILTERS)
def test_a_continuous_disturbance_filter_samples_to_its_table(name):
    numerator, denominator, period, h, d = FILTERS[name]
    top, bottom = sampled_filter(numerator, denominator, period)
    assert_allclose(top, h, rtol=0, atol=5e-5)
    assert_allclose(bottom, d, rtol=0, atol=5e-5)


@pytest.mark.parametrize(
    ("table", "h", "d"),
    [
        ({}, [1], [1]),
        ({"numerator": [1, 0.5, 0.2], "denominator": [2, -1]}, [1, 0.5, 0.2], [2, -1]),
        ({"denominator": [1, -1.5, 0.7]}, [1], [1, -1.5, 0.7]),
        ({"denominator": [2, 1], "continuous": True}, [1], [1, -np.exp(-0.25)]),
    ],
)
def test_a_disturbance_is_filtered_white_noise_on_the_output(table, h, d):
    rng = np.random.default_rng(3)
    noisy = TransferFunction(*SECOND, disturbance=table | {"sigma": 0.1}, period=0.5, rng=rng)
    quiet = TransferFunction(*SECOND, period=0.5)
    expected = lfilter(h, d, 0.1 * np.random.default_rng(3).standard_normal(200))
    assert_allclose(drive(noisy, np.ones(200)) - drive(quiet, np.ones(200)), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"sigmas": 1}, "disturbance: there is no key 'sigmas'. Did you mean 'sigma'"),
        ({}, "disturbance: sigma.* is missing"),
        ({"sigma": -1}, "sigma must be"),
        ({"sigma": 1, "numerator": []}, "numerator must be"),
        ({"sigma": 1, "denominator": [0, 1]}, "must not start with 0"),
        ([{"sigma": 1}] * 2, "one table for each output: 1, not 2"),
    ],
)
def test_a_bad_disturbance_is_refused(table, message):
    checked = TypeAdapter(Disturbances).validate_python(table)
    with pytest.raises(ValueError, match=message):
        TransferFunction(*SECOND, disturbance=checked, period=1)
