import math

import numpy as np
import pytest
from scipy import stats

import hil
from hil.estimation import Alma, Kalman, MglfM
from hil.estimation.process import draw_noise, free_response
from hil.spc import Shift, run_lengths
from hil.spc.innovations import ChiSquareMgl, Ewmad, EwmaQ, ForecastDistance, Mewmc, Smglc
from hil.spc.innovations.statistics import normal_score

KEYS = {"a": [[0.6, 0.2], [0, 0.5]], "c": np.eye(2), "q": 0.3, "r": [[1, 0.4], [0.4, 1]]}


def record(filter, samples):
    return free_response(filter, *draw_noise(filter, 1, samples, np.random.default_rng(7)))[1][0]


@pytest.mark.parametrize("dof", [1, 2, 5, 40])
def test_normal_scores_keep_their_digits_in_both_tails(dof):
    for score in np.linspace(-7.5, 7.5, 21):
        quantile = stats.chi2(dof).ppf if score < 0 else stats.chi2(dof).isf
        distance = quantile(stats.norm.sf(abs(score)))
        assert normal_score(distance, dof) == pytest.approx(score, abs=1e-7)
    assert (normal_score(0.0, dof), normal_score(1e24, dof)) == (-8, 8)


@pytest.mark.parametrize("forecast", ["predicted", "updated"])
def test_statistics_match_their_formulas(forecast):
    filter, target = Kalman(**KEYS), np.array([0.5, -1])
    y, a = record(filter, 20), filter.model.a
    q, e, z, rows, stepped = 0.0, 2.0, np.eye(2), [], Kalman(**KEYS)
    for reading in y:
        s, predicted = a @ stepped.covariance @ a.T + 0.3 * np.eye(2) + KEYS["r"], a @ stepped.state
        updated = stepped.step(*reading)[:2]
        guess = predicted if forecast == "predicted" else np.array(updated)
        n = np.linalg.solve(np.linalg.cholesky(s), reading - guess)
        m = (guess - target) @ np.linalg.solve(s, guess - target)
        q = 0.8 * q + 0.2 * stats.norm.ppf(stats.chi2.cdf(n @ n, 2))
        e, z = 0.8 * e + 0.2 * n @ n, 0.8 * z + 0.2 * np.outer(n, n)
        rows.append([n @ n, q, e, np.trace(z) - np.log(np.linalg.det(z)), m, abs(q) + 9 * m])
    common = {"watch": filter, "forecast": forecast, "limit": 1}
    charts = [kind(**common) for kind in (ChiSquareMgl, EwmaQ, Ewmad, Mewmc)]
    charts += [kind(**common, target=target) for kind in (ForecastDistance, Smglc)]
    for chart, expected in zip(charts, np.transpose(rows), strict=True):
        assert chart.statistics(y) == pytest.approx(expected)
        assert [chart.step(*reading)[0] for reading in y] == pytest.approx(expected)


def test_the_simulated_chi_square_limit_is_the_exact_one():
    chart = ChiSquareMgl(watch=Kalman(**KEYS), false_alarm=0.01)
    assert chart.limit == pytest.approx(stats.chi2.isf(0.01, 2), rel=0.025)


@pytest.mark.parametrize("kind", [EwmaQ, Ewmad, Mewmc, ForecastDistance, Smglc])
@pytest.mark.parametrize("filter", [MglfM, Alma])
def test_limits_give_the_stated_rate_on_a_fresh_record(kind, filter):
    chart = kind(watch=filter(**KEYS), false_alarm=0.04)
    values, (lower, upper) = chart.statistics(record(chart.watch, 20_000)), chart.limits
    assert np.mean((values < lower) | (values > upper)) == pytest.approx(0.04, rel=0.3)


def test_run_lengths_come_from_the_real_filter():
    # With p0 = 0 the innovations are white from the first sample, so the run length is geometric.
    chart = ChiSquareMgl(watch=Kalman(**KEYS, p0=0), limit=stats.chi2.isf(1 / 20, 2))
    quiet = run_lengths(chart, runs=5000)
    assert quiet.arl == pytest.approx(20, abs=4 * quiet.standard_error)
    assert run_lengths(chart, Shift(mean=3), runs=500).arl < 5


def test_missing_readings_hold_the_chart():
    chart = Smglc(watch=Kalman(**KEYS), limit=1)
    assert chart.step(50, math.nan)[-1] == 1
    statistic, *_, alarm = chart.step(math.nan, math.nan)
    assert math.isnan(statistic)
    assert alarm == 1


def test_a_chart_in_a_rig_is_fed_as_its_filter_is():
    result = hil.run(
        {
            "format": 1,
            "run": {"period": 1, "duration": 60},
            "sources": {"gauge": {"type": "noise"}},
            "filters": {
                "level": {"type": "mglf-s", "a": 1, "c": 1, "q": 0.01, "r": 1}
                | {"inputs": {"y1": "gauge.y"}}
            },
            "charts": {"d": {"type": "chi-square-mgl", "watch": {"filter": "level"}, "limit": 25}},
            "events": [{"at": 40, "set": {"gauge.mean": 10}}],
        }
    )
    assert result["d.statistic"] == pytest.approx(result["level.distance"])
    assert next(entry["time"] for entry in result.events if entry["kind"] == "alarm") == 40


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"watch": "level"}, "watch must name"),
        ({"watch": {"type": "kalman", "a": 1, "c": 1}}, "needs q and r"),
        ({"limit": 1, "false_alarm": 0.01}, "only one"),
        ({"false_alarm": 1e-9}, "false_alarm must be from"),
        ({"watch": {"type": "kalman", "a": 2, "c": 1, "q": 1, "r": 1}}, "unstable"),
    ],
)
def test_mistakes_are_named(keys, words):
    with pytest.raises(ValueError, match=words):
        Smglc(**{"watch": Kalman(**KEYS)} | keys)


def test_arl0_finds_the_exact_chi_square_limit():
    # The run length is geometric, as above. The limit's standard error is 0.2%.
    chart = ChiSquareMgl(watch=Kalman(**KEYS, p0=0), arl0=5)
    assert chart.limit == pytest.approx(stats.chi2.isf(1 / 5, 2), rel=0.01)


@pytest.mark.parametrize("kind", [EwmaQ, Ewmad, Smglc])
def test_arl0_is_the_mean_wait_on_fresh_records(kind):
    # One chart for each way in which the lower limit follows the upper one.
    chart = kind(watch=Kalman(**KEYS), arl0=10)
    noise = draw_noise(chart.watch, 2000, 200, np.random.default_rng(7))
    values = np.array([chart.statistics(y) for y in free_response(chart.watch, *noise)[1]])
    lower, upper = chart.limits
    alarms = (values < lower) | (values > upper)
    assert alarms.any(axis=1).all()
    waits = alarms.argmax(axis=1) + 1
    assert waits.mean() == pytest.approx(10, abs=4 * stats.sem(waits))
    assert (values < lower).any() == (kind in (EwmaQ, Ewmad))
