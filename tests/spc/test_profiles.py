from math import nan

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import hil
from hil.spc import AmewmaStar, Profile, ProfileMewma, review
from hil.spc.profiles.line import Line

X = np.array([2.0, 4.0, 6.0, 8.0])
KEYS = {"x": X.tolist(), "intercept": 3, "slope": 2, "sigma": 1}
PROFILES = [
    [7.3, 10.6, 15.5, 18.8],
    [6.1, 11.9, 14.6, 19.9],
    [8.4, 12.9, 16.1, 21.2],
    [9.1, 12.2, 17.4, 20.6],
]


def scores(y, x=X):
    return Line(x, 3, 2, 1).scores(list(zip(x, y, strict=True)))


def test_the_worked_example():
    assert scores(PROFILES[0]) == approx([0.1, -0.13416, -0.75256], abs=5e-6)
    assert scores(PROFILES[3]) == approx([3.65, -0.06708, -0.40174], abs=5e-6)
    star, mewma = (review(kind, PROFILES, **KEYS) for kind in (AmewmaStar, ProfileMewma))
    assert star["statistic"] == approx([0.09509, 0.06978, 0.23922, 9.12768], abs=5e-6)
    assert mewma["statistic"] == approx([0.02377, 0.03783, 0.58728, 1.76895], abs=5e-6)
    assert star.signals == mewma.signals == [4]


def test_the_scores_are_standard_normal_for_any_design():
    x = np.array([0, 0, 1, 5, 40.0])
    z = np.array([scores(y, x) for y in np.random.default_rng(0).normal(3 + 2 * x, 1, (3000, 5))])
    assert_allclose(np.cov(z.T), np.eye(3), atol=0.08)
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.001


def test_a_perfect_fit_and_a_wild_one_have_finite_scores():
    assert scores(3 + 2 * X) == (0, 0, -8)
    assert scores([1e9, 0, 0, 1e9])[2] == 8


def test_a_profile_is_judged_on_the_points_that_it_has():
    found = review(Profile, [[7.3, nan, 15.5, 18.8], [7, nan, nan, 19]], **KEYS)
    assert found["t2"][0] == approx(np.square(scores([7.3, 15.5, 18.8], X[[0, 2, 3]])).sum())
    assert np.isnan(found["statistic"][1])


@pytest.mark.parametrize("given", [{}, {"intercept": 3}, {"slope": 2}, {"sigma": 0.5}])
def test_a_baseline_teaches_what_was_not_given(given):
    rows = np.random.default_rng(0).normal(3 + 2 * X, 0.5, (1000, 4))
    learned = review(Profile, rows, x=X, **given).summary
    assert [learned[key] for key in ("intercept", "slope", "sigma")] == approx(
        [3, 2, 0.5], abs=0.04
    )
    assert given.items() <= learned.items()


@pytest.mark.parametrize(
    ("cause", "verb", "shift", "sigma"),
    [
        ("intercept", "rose", 2, 1),
        ("intercept", "fell", -1, 1),
        ("slope", "rose", 0.4 * X, 1),
        ("slope", "fell", 0.6 * (5 - X), 1),
        ("slope", "rose", 8 * X - 20, 1),
        ("spread", "rose", 0, 3),
        ("spread", "fell", 0, 0.3),
    ],
)
def test_the_first_alarm_mostly_names_what_moved(cause, verb, shift, sigma):
    rng, right = np.random.default_rng(0), 0
    for _ in range(100):
        rows = rng.normal(3 + 2 * X, 1, (10, 4)), rng.normal(3 + 2 * X + shift, sigma, (20, 4))
        alarm = review(Profile, np.vstack(rows), **KEYS).alarms[0]
        right += alarm["cause"] == cause and alarm["message"].startswith(f"the {cause} {verb}")
    assert right >= 65  # Guessing would get 17.


def test_a_second_change_during_an_alarm_is_announced_once():
    rows = np.tile(3 + 2 * X + 4, (30, 1)) + np.random.default_rng(0).normal(size=(30, 4))
    rows[10:] += np.tile([30, -30, -30, 30], (20, 1))
    found = review(Profile, rows, **KEYS)
    assert found.signals == list(range(1, 31))
    assert [(a["sample"], a["cause"]) for a in found.alarms][-1] == (11, "spread")
    assert found["spread_alarm"].tolist() == [0] * 10 + [1] * 20


@pytest.mark.parametrize("warm", [False, True])
def test_a_run_says_when_the_published_chart_is_chosen(warm):
    inputs = {f"y{n}": f"line.y{n}" for n in range(1, 5)}
    rig = {
        "run": {"period": 1, "duration": 3},
        "plants": {"line": {"type": "profile-line"}},
        "charts": {"c": {"type": "amewma-star", "warm_start": warm, "inputs": inputs, **KEYS}},
    }
    assert any("15% of runs" in entry["message"] for entry in hil.run(rig).events) != warm


def test_an_alarm_in_a_rig_is_an_event_with_time_chart_rule_and_cause():
    alarms = [entry for entry in hil.run("profile-line").events if entry["kind"] == "alarm"]
    assert (alarms[0]["time"], alarms[0]["source"], alarms[0]["rule"]) == (12000, "shift", "t2")
    assert {entry["cause"] for entry in alarms} == {"intercept", "slope", "spread"}
    # A shift that the trims take out again is not mistaken for noise.
    assert min(entry["time"] for entry in alarms if entry["cause"] == "spread") >= 33000
