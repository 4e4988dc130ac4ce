"""Limits from a short baseline, held against plain simulations that begin from raw readings."""

import numpy as np
import pytest
from pytest import approx
from scipy import signal, special

import hil
from hil import spc

BASELINES, LATER = 2000, 600
X = np.array([2.0, 4, 6, 8])


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def samples_per_alarm(alarmed):
    return alarmed.size / (np.diff(alarmed.astype(int), axis=1, prepend=0) > 0).sum()


def smoothed(scores, weight):
    return signal.lfilter([weight], [1, weight - 1], scores, axis=1)


def standardised(size):
    x = noise(BASELINES, size + LATER)
    sigma = np.abs(np.diff(x[:, :size])).mean(axis=1, keepdims=True) / 1.128
    return (x[:, size:] - x[:, :size].mean(axis=1, keepdims=True)) / sigma


@pytest.mark.parametrize("size", [20, 50])
def test_a_profile_chart_keeps_its_promise_over_baselines(size):
    y = noise(BASELINES, size + LATER, 4)
    line = y @ np.column_stack([np.full(4, 0.5), (X - 5) / np.sqrt(20)])
    residual = (y * y).sum(axis=2) - (line * line).sum(axis=2)
    variance = residual[:, :size].mean(axis=1, keepdims=True) / 2
    line = (line[:, size:] - line[:, :size].mean(axis=1, keepdims=True)) / variance[
        ..., None
    ] ** 0.5
    z = np.dstack([line, -special.ndtri(np.exp(-residual[:, size:] / variance / 2))])
    level, t2 = (smoothed(z, 0.1) ** 2).sum(axis=2), (z * z).sum(axis=2)
    chart = spc.Profile(baseline=size)
    alarmed = (level > chart.limit) | (t2 > chart.t2_limit)
    assert samples_per_alarm(alarmed) == approx(370, rel=0.2)
    assert samples_per_alarm((level > 0.6696) | (t2 > 18)) < 120


def test_an_individuals_chart_keeps_it():
    limit = spc.Individuals(baseline=30, arl0=200).limit
    assert samples_per_alarm(np.abs(standardised(30)) > limit) == approx(200, rel=0.2)


def test_a_moving_range_chart_keeps_it():
    upper = 1.128 + 0.853 * spc.MovingRange(baseline=30, arl0=200).limit
    alarmed = np.abs(np.diff(standardised(30))) > upper
    assert samples_per_alarm(alarmed) == approx(200, rel=0.2)


def test_an_ewma_chart_keeps_it():
    reach = spc.Ewma(baseline=50, arl0=200, fixed_limits=True).limit / 3
    alarmed = np.abs(smoothed(standardised(50), 0.2)) > reach
    assert samples_per_alarm(alarmed) == approx(200, rel=0.2)


def test_a_cusum_chart_keeps_it_whether_or_not_alarms_restart_it():
    limit = spc.Cusum(baseline=50, arl0=200).limit
    restarted, running = np.zeros((2, 2, BASELINES))
    restarts, standing = 0, []
    for z in standardised(50).T:
        change = np.array([z, -z]) - 0.5
        restarted, running = np.maximum(restarted + change, 0), np.maximum(running + change, 0)
        alarmed = restarted.max(axis=0) > limit
        restarted[:, alarmed], restarts = 0, restarts + alarmed.sum()
        standing.append(running.max(axis=0) > limit)
    waits = (BASELINES * LATER / restarts, samples_per_alarm(np.transpose(standing)))
    assert min(waits) == approx(200, rel=0.2)


def test_a_mewma_chart_keeps_it():
    x = noise(BASELINES, 40 + LATER, 3)
    x -= x[:, :40].mean(axis=1, keepdims=True)
    inverse = np.linalg.inv(x[:, :40].transpose(0, 2, 1) @ x[:, :40] / 39)
    z = smoothed(x[:, 40:], 0.1)
    alarmed = 19 * ((z @ inverse) * z).sum(axis=2) > spc.Mewma(variables=3, baseline=40).limit
    assert samples_per_alarm(alarmed) == approx(370, rel=0.2)


def test_the_allowance_fades_as_more_is_known():
    limits = [spc.Profile(baseline=size).limit for size in (20, 50, 100_000)]
    assert limits[0] > limits[1] > limits[2] == approx(0.6696, rel=0.01)
    assert limits[2] < spc.Profile(baseline=50, intercept=3, slope=2).limit < limits[1]


def test_limits_that_are_given_or_from_the_textbook_stay():
    chart = spc.Profile(baseline=50, limit=0.7)
    assert (chart.limit, chart.t2_limit) == (0.7, 18)
    assert spc.Profile(baseline=50, t2_limit=25).t2_limit == 25
    assert [kind(baseline=10).limit for kind in (spc.Xbar, spc.Ewma, spc.Cusum)] == [3, 3, 5]


def test_a_review_allows_for_the_profiles_that_it_really_learned_from():
    rows = noise(40, 4) + X
    rows[:10] = np.nan
    found = spc.review(spc.Profile, rows, x=X, baseline=30)
    assert found.last("upper") == spc.Profile(baseline=20).limit
    assert spc.review(spc.Profile, rows, x=X).last("upper") == 0.6696


@pytest.mark.parametrize(
    ("kind", "width", "keys", "short", "ample"),
    [
        (spc.Individuals, 1, {}, 30, 100),
        (spc.Xbar, 5, {}, 8, 25),
        (spc.Range, 5, {}, 8, 25),
        (spc.Ewma, 1, {}, 50, 200),
        (spc.Cusum, 1, {}, 50, 200),
        (spc.T2, 2, {"limit": 12}, 20, 100),
        (spc.Profile, 4, {"x": X, "limit": 0.67}, 50, 200),
    ],
)
def test_a_fixed_limit_warns_of_a_baseline_too_short_for_it(kind, width, keys, short, ample):
    def warned(size):
        found = spc.review(kind, noise(size + 5, width), baseline=size, **keys)
        return sum("too short for this limit" in words for words in found.warnings)

    assert (warned(short), warned(ample)) == (1, 0)


def test_a_promise_that_other_rules_break_is_warned_of():
    found = spc.review(spc.Profile, noise(20, 4), x=X, baseline=8, t2_limit=18)
    assert "no limit was found that gives an arl0 of 370" in found.warnings[0]


def test_a_rig_warns_once_and_only_of_a_fixed_limit():
    chart = {"type": "individuals", "baseline": 10, "inputs": {"x": "n.y"}}
    charts = {"fixed": chart, "promised": chart | {"arl0": 370}}
    sources = {"n": {"type": "noise", "sigma": 1}}
    result = hil.run({"run": {"period": 1, "duration": 30}, "sources": sources, "charts": charts})
    assert sum("too short" in event["message"] for event in result.events) == 1
