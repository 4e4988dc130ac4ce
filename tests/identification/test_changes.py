import copy
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import freqz, lfilter, lfiltic

import hil
from hil.identification.changes import (
    Autoregression,
    DynamicsChart,
    change_point,
    level_shift,
    segment,
)

# Kitagawa's printout for the seismogram: the block's start, its own order and variance, the AIC of
# switching, the pool's order, variance and AIC, and the decision.
PUBLISHED = """
211 8 7.571863e-01 1107.957 9 8.775778e-01 1102.915 pooled
411 8 7.353224e-01 1627.001 9 8.567912e-01 1629.990 switched
611 4 2.372409e+01 1734.960 10 1.255320e+01 2169.141 switched
811 4 2.701266e+01 2447.710 10 2.468140e+01 2439.571 pooled
1011 9 4.807289e+01 3801.690 10 3.864933e+01 3917.444 switched
1211 9 3.470873e+01 2659.093 8 4.308581e+01 2658.428 pooled
1411 10 1.764112e+01 3822.050 8 3.582855e+01 3867.973 switched
1611 9 1.032457e+01 2218.103 10 1.447380e+01 2226.087 switched
"""
NOT_PRINTED = """
1811 10 5.918617e+00 1999.677 9 8.507751e+00 2011.542 switched
2011 6 3.136135e+00 1755.370 10 4.629149e+00 1770.100 switched
2211 8 2.122983e+00 1546.313 9 2.643032e+00 1543.922 pooled
2411 6 1.921101e+00 2221.169 9 2.449708e+00 2222.969 switched
"""


@pytest.fixture
def seismogram(reference_data):
    return hil.read_table(reference_data / "ship/mye1f.csv").column("east_west")


@pytest.fixture
def hakusan(reference_data):
    table = hil.read_table(reference_data / "ship/hakusan.csv")
    columns = np.column_stack([table.column(name) for name in table.names[1:]])
    return columns - columns.mean(axis=0)


def two_regimes(seed=0, length=600):
    """The mean and the variance stay the same, and the spectrum is mirrored."""
    noise = np.random.default_rng(seed).normal(size=(2, length))
    before, later = lfilter([1], [1, -1.2, 0.7], noise[0]), [1, 1.2, 0.7]
    after, _ = lfilter([1], later, noise[1], zi=lfiltic([1], later, before[:-3:-1]))
    return np.append(before, after)


def least_aic(series, first, last, max_order):
    """By plain least squares, on samples ``first`` to ``last``."""
    series = series.reshape(len(series), -1)
    target, d, n = series[first - 1 : last], series.shape[1], last - first + 1
    aics = []
    for order in range(max_order + 1):
        lags = [series[first - 1 - lag : last - lag] for lag in range(1, order + 1)]
        past = np.hstack([np.empty((n, 0)), *lags])
        error = target - past @ np.linalg.lstsq(past, target, rcond=None)[0]
        misfit = n * (d * math.log(math.tau) + math.log(np.linalg.det(error.T @ error / n)) + d)
        aics.append(misfit + 2 * (order * d * d + d * (d + 1) / 2))
    return min(aics)


def test_every_published_digit_of_the_seismogram(seismogram):
    found = segment(seismogram, 10, 200)
    first, *later = found.blocks
    printed = (first.alone.order, f"{first.alone.variance:e}", f"{first.alone.aic:.3f}")
    assert printed == (9, "9.533019e-01", "578.011")
    assert [
        f"{b.start} {b.alone.order} {b.alone.variance:e} {b.switched_aic:.3f} "
        f"{b.pooled.order} {b.pooled.variance:e} {b.pooled.aic:.3f} {b.decision}"
        for b in later
    ] == [*PUBLISHED.strip().splitlines(), *NOT_PRINTED.strip().splitlines()]
    assert [b.pooled.rows for b in later[:8]] == [400, 600, 400, 400, 600, 400, 600, 400]
    assert found.starts == [11, 411, 611, 1011, 1411, 1611, 1811, 2011, 2411]


def test_the_arrivals_in_the_seismogram(seismogram):
    first = change_point(seismogram, 10, (400, 800), (600, 700))
    assert (first.sample, round(first.aic, 3)) == (630, 1636.952)
    assert first.posteriors[27:30].round(4).tolist() == [0.0994, 0.2864, 0.5756]
    late = change_point(seismogram, 10, (600, 1400), (800, 1200))
    assert (late.sample, round(late.aic, 3), round(late.posterior, 4)) == (1019, 5031.686, 0.1012)


@pytest.mark.parametrize(
    ("column", "fit", "starts"),
    [
        (0, (17, 0.49280, 2123.625), [11, 611, 811]),
        (1, (12, 0.34764, 1771.674), [11, 211, 811]),
        (2, (20, 0.91905, 2740.390), [11]),
        (3, (13, 1.23691, 3017.486), [11, 611, 811]),
    ],
)
def test_each_motion_of_a_real_ship(hakusan, column, fit, starts):
    model = segment(hakusan[:, column], 20, 1000).segments[0].model
    assert (model.order, round(model.variance, 5), round(model.aic, 3)) == fit
    assert segment(hakusan[:, column], 10, 200).starts == starts


def test_a_real_ship_as_a_whole(hakusan):
    (only,) = segment(hakusan, 10, 200).segments
    assert (only.model.order, round(only.model.aic, 3)) == (10, 9033.311)
    shift = level_shift(hakusan[:, 3])
    assert (shift.sample, round(shift.aic, 3)) == (86, 5151.717)
    assert round(shift.unchanged_aic, 3) == 5163.480


def test_a_level_shift_is_numbered_with_its_gaps():
    found = level_shift([1, 2, 1, 2, 1, 5, 6, 5, 6, 5])
    assert (found.sample, round(found.aic, 3), round(found.unchanged_aic, 3)) == (6, 20.108, 46.824)
    assert (found.before, found.after) == pytest.approx((1.4, 5.4))
    assert level_shift([1, math.nan, 2, 1, 2, 1, math.nan, 5, 6, 5, 6, 5]).sample == 8
    assert level_shift(1e9 + np.repeat([0.0, 0.1], 7)).sample == 8


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(0, 3), st.integers(1, 2))
def test_the_sweep_agrees_with_fitting_each_side_afresh(seed, order, channels):
    series = np.random.default_rng(seed).normal(size=(90, channels)).cumsum(axis=0)
    found = change_point(series, order, (5, 85), (40, 46))
    afresh = [
        least_aic(series, 6 + order, c - 1, order) + least_aic(series, c, 85, order)
        for c in range(41, 47)
    ]
    assert found.aics == pytest.approx(afresh, abs=1e-6)
    assert found.posteriors.sum() == pytest.approx(1)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_new_spectrum_is_found_in_any_unit_and_through_gaps(scale):
    series = scale * two_regimes()
    series[[100, 900, 901]] = math.nan
    assert segment(series, 4, 149, margin=20).starts == [5, 601]
    found = change_point(series, 4)
    assert found.is_clear
    assert abs(found.sample - 601) <= 3
    assert found.after.coefficients[:2].ravel() == pytest.approx([-1.2, -0.7], abs=0.1)
    assert not change_point(series[:600], 4).is_clear


def test_a_prior_moves_the_posterior():
    flat = change_point(two_regimes(), 2, (500, 700), (595, 605))
    prior = np.append(1.0, np.zeros(9))
    assert flat.sample != 596
    assert change_point(two_regimes(), 2, (500, 700), (595, 605), prior=prior).sample == 596


def test_the_spectrum_is_that_of_the_filter():
    model = segment(two_regimes()[:600], 4, 600).segments[0].model
    angles, response = freqz(1, np.append(1, -model.coefficients), 64)
    expected = model.variance * abs(response) ** 2
    assert model.spectrum(angles / math.tau)[:, 0] == pytest.approx(expected)


def test_one_channel_driving_another_has_the_right_matrix_and_power():
    noise = np.random.default_rng(1).normal(size=(4000, 2))
    series = noise + np.column_stack([np.zeros(4000), 2 * np.roll(noise[:, 0], 1)])
    model = segment(series, 1, 4000).segments[0].model
    assert model.coefficients[0] == pytest.approx(np.array([[0, 0], [2, 0]]), abs=0.06)
    assert model.spectrum([0.2])[0] == pytest.approx([1, 5], rel=0.15)


def test_the_spectrum_holds_for_unlike_units_and_for_a_stuck_reading():
    pair, units = two_regimes().reshape(2, -1).T, np.array([1e6, 1e-6])
    plain, scaled = (segment(pair * each, 2, 600).segments[0].model for each in (1, units))
    assert scaled.spectrum([0.1]) / units**2 == pytest.approx(plain.spectrum([0.1]))
    assert Autoregression(np.ones((1, 1, 1)), np.ones((1, 1)), 0.0, 9).peak() == 0


def test_series_with_no_noise_or_a_copied_channel_are_one_segment():
    wander = two_regimes()[:600]
    for series in (np.zeros(600), np.full(600, 7.3), np.column_stack([wander, wander])):
        assert segment(series, 3, 100, margin=20).starts == [4]


def test_a_dead_channel_does_not_hide_a_change_in_another():
    y = np.random.default_rng(0).normal(size=600) * np.repeat([1, 2], 300)
    both = np.column_stack([y, 0 * y])
    assert change_point(both, 2).is_clear
    assert segment(both, 2, 100, margin=20).starts == [3, 303]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda y: segment(y, 10, 21), "at least 22 samples"),
        (lambda y: segment(y[:50], 10, 200), "do not fill one block"),
        (lambda y: segment(y * math.nan), "0 whole samples"),
        (lambda y: segment(y, -1), "max_order must be from 0"),
        (lambda y: segment(np.append(y, math.inf)), "sample 1201 is inf"),
        (lambda y: change_point(y, 10, (0, 5000)), "has 1,200 samples"),
        (lambda y: change_point(y, 10, (0, 30)), "two models need 44"),
        (lambda y: change_point(y, 10, (400, 800), (400, 700)), "within 432,779"),
        (lambda y: change_point(y, prior=[1]), "a weight for each"),
        (lambda y: level_shift([3] * 9), "Every reading is 3"),
        (lambda y: change_point(0 * y), "Every reading is 0"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(hil.InputError, match=words):
        call(two_regimes())


def test_the_chart_alarms_once_for_a_new_spectrum_about_an_offset():
    log = []
    chart = DynamicsChart(emit=lambda kind, message, **details: log.append(kind))
    series = 350 + two_regimes(length=3000)
    series[1000:1100] = math.nan
    alarms = np.flatnonzero([chart.step(value)[2] for value in series.tolist()])
    assert 3000 < alarms[0] <= 3050
    assert (len(alarms), log, chart.summary()) == (25, ["alarm"], {"changes": 1})


def test_the_chart_sees_two_channels_part_company_and_can_be_copied():
    noise = np.random.default_rng(2).normal(size=(1000, 2))
    noise[:600, 1] = 0.95 * noise[:600, 0] + math.sqrt(1 - 0.95**2) * noise[:600, 1]
    chart = DynamicsChart(variables=2, max_order=3)
    assert not any(chart.step(*row)[2] for row in noise[:600])
    twin = copy.deepcopy(chart)
    later = [chart.step(*row) for row in noise[600:]]
    assert any(alarm for *_, alarm in later[:60])
    np.testing.assert_array_equal(later, [twin.step(*row) for row in noise[600:]])
