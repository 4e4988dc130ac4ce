"""Results that others have published for real records."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from hil.spc import (
    T2,
    Ame,
    Amewma,
    AmewmaStar,
    Cusum,
    Ewma,
    Individuals,
    Profile,
    ProfileMewma,
    ProfileT2,
    Xbar,
    read_samples,
    review,
)
from hil.tables import read_table

NIST_LINE = {"intercept": 0.2817, "slope": 0.9767, "sigma": 0.06826}


@pytest.fixture
def table(reference_data):
    return lambda name: read_table(reference_data / f"spc/{name}.csv")


@pytest.fixture
def rings(table):
    return read_samples(table("pistonrings"), "diameter", subgroup="sample")


def test_piston_rings_on_xbar_and_r(rings):
    found = review(Xbar, rings, baseline=25, specification=(73.95, 74.05))
    lines = [found.last(line) for line in ("center", "lower", "upper")]
    assert lines == approx([74.00118, 73.98805, 74.0143], abs=5e-6)
    assert found.summary["sigma"] == approx(0.009785039, abs=5e-10)
    assert [found.summary["Cp"], found.summary["Cpk"]] == approx([1.703, 1.663], abs=5e-4)
    assert found.signals == [37, 38, 39]
    assert found.spread.last("center") == approx(0.02276)
    assert found.spread.last("upper") == approx(0.04812533, abs=2e-7)
    assert found.spread.signals == []


def test_piston_rings_on_s(rings):
    found = review(Xbar, rings, baseline=25, spread="stdev").spread
    assert found.last("center") == approx(0.009240037, abs=5e-10)
    assert found.last("upper") == approx(0.01930242, abs=5e-9)
    assert found.signals == []


def test_piston_rings_on_ewma_and_cusum(rings):
    found = review(Ewma, rings, baseline=25, limit=2.7)
    assert found["lower"][[0, -1]] == approx([73.99881, 73.99724], abs=5e-6)
    assert found["upper"][[0, -1]] == approx([74.00354, 74.00511], abs=5e-6)
    assert found.signals == [35, 37, 38, 39, 40]
    assert review(Cusum, rings, baseline=25, side="upper").signals == [37, 38, 39, 40]


def test_the_boiler_on_t2(table):
    found = review(T2, read_samples(table("boiler"), range(1, 9)), false_alarm=0.001)
    assert found.summary["covariance determinant"] == approx(8313.241, abs=5e-4)
    assert found.last("upper") == approx(17.41705, abs=5e-6)
    assert found.summary["phase II limit"] == approx(70.02943, abs=5e-6)
    assert found["statistic"][[0, 8]] == approx([13.964, 17.575], abs=5e-4)
    assert found.signals == [9]


def test_nists_ewma_with_fixed_limits(table):
    x = table("nist_ewma").column("x")
    found = review(Ewma, x, center=50, sigma=2.0539, weight=0.3, fixed_limits=True)
    assert_allclose(found["upper"], 52.5884, atol=5e-5, rtol=0)
    assert found.signals == []


def test_nists_cusum(table):
    record, sigma = table("nist_cusum"), 0.635
    found = review(Cusum, record.column("xbar"), center=325, sigma=sigma, limit=4.1959 / sigma)
    assert_allclose(found["high"], record.column("published_s_hi"), atol=0.0051)
    assert_allclose(found["low"], record.column("published_s_lo"), atol=0.0051)
    assert found.signals[0] == 14


@pytest.mark.parametrize(
    ("kind", "first"),
    [(ProfileT2, 4), (ProfileMewma, 4), (Ame, 4), (Amewma, 4), (Profile, 4), (AmewmaStar, 1)],
)
def test_nists_line_widths_as_profiles(table, kind, first):
    days = read_samples(table("linewidth_control"), "y", subgroup="day", x="x")
    found = review(kind, days, **NIST_LINE)
    assert found["t2"] == approx([5.555, 0.964, 0.445, 51.751, 2.342, 4.166], abs=5e-4)
    assert found.signals[0] == first
    if kind is AmewmaStar:
        assert found["statistic"][0] == approx(0.8889, abs=5e-5)


def test_nists_line_widths_point_by_point(table):
    record = table("linewidth_control")
    errors = (record.column("y") - 0.2817) / 0.9767 - record.column("x")
    limit = stats.t.isf((1 - 0.95 ** (1 / 3)) / 2, 38)
    found = review(Individuals, errors, center=0, sigma=0.06826 / 0.9767, limit=limit)
    assert found.last("upper") == approx(0.17455, abs=5e-6)
    assert found.signals == [10, 11, 12]


def test_nists_calibration_line_is_learned(table):
    samples = read_samples(table("linewidth_calibration"), "y", size=10, x="x")
    learned = review(Profile, samples).summary
    assert [learned["intercept"], learned["slope"]] == approx([0.23576, 0.98704], abs=5e-6)
    residuals = [
        np.polyfit(x, y, 1, full=True)[1] for x, y in zip(samples.x, samples.readings, strict=True)
    ]
    assert learned["sigma"] == approx(np.sqrt(np.sum(residuals) / 32))
