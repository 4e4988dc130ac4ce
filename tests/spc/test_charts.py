from math import nan

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import hil
from hil.spc import Ewma, Individuals


def feed(chart, samples):
    return dict(zip(chart.outputs, np.transpose([chart.step(x) for x in samples]), strict=True))


def test_ewma_gives_the_nist_handbooks_example(reference_data):
    _, x, published = np.loadtxt(reference_data / "spc/nist_ewma.csv", delimiter=",", skiprows=1).T
    chart = feed(Ewma(center=50, sigma=2.0539, weight=0.3), x)
    assert_allclose(chart["statistic"], published, atol=0.005, rtol=0)
    assert_allclose([chart["lower"][-1], chart["upper"][-1]], [47.4116, 52.5884], atol=5e-5, rtol=0)
    assert not chart["alarm"].any()


def test_ewma_follows_its_closed_form():
    x, n = np.random.default_rng(0).normal(11, 2, 200), np.arange(1, 201)
    chart = feed(Ewma(center=10, sigma=2, weight=0.1, limit=2.7), x)
    z = signal.lfilter([0.1], [1, -0.9], x - 10)
    reach = 2.7 * 2 * np.sqrt(0.1 / 1.9 * (1 - 0.9 ** (2 * n)))
    for port, expected in {"statistic": z, "lower": -reach, "upper": reach}.items():
        assert_allclose(chart[port], 10 + expected)
    assert_array_equal(chart["alarm"], abs(z) > reach)
    assert 0 < chart["alarm"].mean() < 1


def test_individuals_alarms_beyond_its_limits_and_reports_each_crossing():
    said = []
    chart = Individuals(center=10, sigma=1, emit=lambda kind, message, **_: said.append(message))
    assert feed(chart, [13, 14, 15, 6, 7])["alarm"].tolist() == [0, 1, 1, 1, 0]
    assert said == ["14 is above the upper limit", "6 is below the lower limit"]


def test_a_baseline_gives_the_textbook_limits_which_are_then_frozen():
    chart = feed(Individuals(baseline=4), [1, 3, nan, 2, 6, 3, 50, 3])
    assert np.isnan(chart["upper"][:5]).all()
    assert_allclose(chart["center"][5:], 3)
    assert_allclose(chart["upper"][5:] - 3, 2.66 * 7 / 3, rtol=1e-3)  # E2 has three figures.
    assert chart["alarm"].tolist() == [0, 0, 0, 0, 0, 0, 1, 0]


def test_a_missing_sample_is_skipped_and_clears_no_alarm():
    whole = feed(Ewma(center=0, sigma=1), [1, 9, 2])
    gappy = feed(Ewma(center=0, sigma=1), [1, 9, nan, 2])
    assert_array_equal(gappy["statistic"], np.insert(whole["statistic"], 2, nan))
    assert_array_equal(gappy["upper"][[0, 1, 3]], whole["upper"])
    assert gappy["alarm"].tolist() == [0, 1, 1, 1]


def watch(kind, **keys):
    return {
        "run": {"period": 1, "duration": 20},
        "sources": {"gauge": {"type": "step", "after": 0}},
        "charts": {"watch": {"type": kind, "inputs": {"x": "gauge.y"}, **keys}},
        "faults": [{"type": "bias", "signal": "gauge.y", "offset": 4, "at": 12}],
    }


@pytest.mark.parametrize("kind", ["individuals", "ewma"])
def test_a_chart_in_a_rig_sees_a_sensor_fault(kind):
    assert hil.run(watch(kind, center=0, sigma=0.5))["watch.alarm"].tolist() == [0] * 12 + [1] * 8


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"center": 0}, "center and sigma, or a baseline"),
        ({"center": 0, "sigma": 0}, "sigma must"),
        ({"baseline": 1}, "at least 2"),
        ({"baseline": 5, "weight": 1.5}, "at most 1"),
        ({"centre": 0, "sigma": 1}, "Did you mean 'center'"),
    ],
)
def test_a_senseless_chart_is_refused(keys, words):
    with pytest.raises(hil.InputError, match=words):
        hil.run(watch("ewma", **keys))
