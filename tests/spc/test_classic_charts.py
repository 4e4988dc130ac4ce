from math import inf, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import signal, stats

import hil
from hil.spc import T2, Cusum, Ewma, Individuals, Mewma, Profile, Range, Stdev, Xbar, review
from hil.spc.univariate.constants import deviation_moments, range_moments
from hil.spc.whitening import Whitener


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def autoregressive(*shape, pole=0.9):
    return signal.lfilter([1], [1, -pole], noise(*shape), axis=0)


@pytest.mark.parametrize(
    ("size", "d2", "d3", "c4"),
    [(2, 1.128, 0.853, 0.7979), (10, 3.078, 0.797, 0.9727), (25, 3.931, 0.708, 0.9896)],
)
def test_the_constants_are_those_of_the_tables(size, d2, d3, c4):
    assert range_moments(size) == approx((d2, d3), abs=5e-4)
    assert deviation_moments(size)[0] == approx(c4, abs=5e-5)


def on_either_side(test):
    return lambda z: test(z) or test(-z)


def last(count, test):
    return lambda z: len(z) >= count and test(z[-count:])


DEFINITIONS = {
    "2-of-3": on_either_side(lambda z: z[-1] > 2 and (z[-3:] > 2).sum() >= 2),
    "4-of-5": on_either_side(lambda z: z[-1] > 1 and (z[-5:] > 1).sum() >= 4),
    "8-on-one-side": on_either_side(last(8, lambda z: (z > 0).all())),
    "9-on-one-side": on_either_side(last(9, lambda z: (z > 0).all())),
    "6-trending": on_either_side(last(6, lambda z: (np.diff(z) > 0).all())),
    "14-alternating": last(14, lambda z: (np.diff(z)[1:] * np.diff(z)[:-1] < 0).all()),
    "15-within": last(15, lambda z: (abs(z) < 1).all()),
    "8-outside": last(8, lambda z: (abs(z) > 1).all() and z.min() < 0 < z.max()),
}


@pytest.mark.parametrize("rule", DEFINITIONS)
def test_a_runs_rule_follows_its_definition(rule):
    # One decimal gives ties, and samples on the center and on the edges of the zones.
    z = np.round(noise(4000) * np.repeat([0.6, 1, 3, 1], 1000) + np.repeat([0, 0, 0, 1], 1000), 1)
    found = review(Individuals, z, center=0, sigma=1, limit=99, rules=[rule])
    assert found.signals == [n for n in range(1, 4001) if DEFINITIONS[rule](z[:n])] != []
    assert {alarm["rule"] for alarm in found.alarms} == {rule}


def test_rules_stay_off_the_range_chart():
    found = review(Individuals, np.arange(20) / 10, center=0, sigma=1, rules="nelson")
    assert found.signals[0] == 6
    assert_allclose(found.spread["statistic"], [nan, *[0.1] * 19])
    assert found.spread.last("upper") == approx(3.686, abs=1e-3)
    assert found.spread.signals == []


def test_a_short_subgroup_gets_its_own_limits():
    found = review(Xbar, [[1, 2, 3, 6], [1, nan, 4, nan], [nan] * 4, [2]], center=0, sigma=2)
    assert_allclose(found["statistic"], [3, 2.5, nan, 2])
    assert_allclose(found["upper"][[0, 1, 3]], 6 / np.sqrt([4, 2, 1]))
    assert_allclose(found.spread["statistic"], [5, 3, nan, nan])
    assert_allclose(found.spread["upper"][:2], [2 * 4.698, 2 * 3.686], rtol=2e-4)


def test_a_spread_that_collapses_is_an_alarm_too():
    found = review(Stdev, noise(2, 10) * [[1], [0.1]], sigma=1)
    assert found.last("lower") == approx(0.276, abs=5e-4)
    assert found.signals == [2]


@pytest.mark.parametrize(("kind", "size"), [(Xbar, 4), (Range, 4), (Ewma, 1), (Cusum, 3)])
def test_a_block_gathers_subgroups_and_matches_a_review(kind, size):
    rows = noise(40, size)
    block = kind(subgroup=size, baseline=20, without=[3])
    readings = np.insert(rows.ravel(), [5, 90 % rows.size], nan)
    outputs = np.array([block.step(x) for x in readings])[np.isfinite(readings)]
    found = review(kind, rows, baseline=20, without=[3])
    assert block.summary()["sigma"] == found.summary["sigma"]
    if kind in (Xbar, Range):
        assert_array_equal(outputs[size - 1 :: size, 0][20:], found["statistic"][20:])


def test_a_sample_left_out_is_charted_but_not_learned_from():
    x = noise(30)
    x[6] = 40
    found = review(Individuals, x, without=[7])
    assert found.last("upper") == review(Individuals, np.delete(x, 6)).last("upper")
    assert found.signals == [7]


def test_a_constant_baseline_warns_and_alarms_only_on_a_change():
    found = review(Individuals, [0.1] * 30 + [0.1001], baseline=20)
    assert found.signals == [31]
    assert "constant" in found.warnings[0]


def test_capability_uses_the_measured_mean_and_reaches_the_report(tmp_path):
    chart = {"type": "individuals", "center": 0, "baseline": 50, "inputs": {"x": "n.y"}}
    rig = {
        "run": {"period": 1, "duration": 80},
        "sources": {"n": {"type": "noise", "mean": 1}},
        "charts": {"c": chart | {"specification": [-inf, 5]}},
    }
    result = hil.run(rig, out=tmp_path / "run")
    x, summary = result["n.y"], result.manifest["summaries"]["c"]
    assert summary["Cpk"] == approx((5 - x[:50].mean()) / (3 * abs(np.diff(x[:50])).mean() / 1.128))
    assert summary["Ppk"] == approx((5 - x.mean()) / (3 * x.std(ddof=1)))
    assert "Cp" not in summary
    assert "Cpk" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


def test_t2_has_its_phase_one_limit_in_the_baseline_and_phase_two_elsewhere():
    rows = noise(40, 3) @ noise(3, 3, seed=1) * [1e-6, 1, 1e6]
    found, kept = review(T2, rows, baseline=21, without=[2], false_alarm=0.01), [0, *range(2, 21)]
    errors = (rows - rows[kept].mean(axis=0)) / [1e-6, 1, 1e6]
    inverse = np.linalg.inv(np.cov(errors[kept].T))
    assert_allclose(found["statistic"], np.einsum("ti,ij,tj->t", errors, inverse, errors))
    upper = np.full(40, 3 * 21 * 19 / (20 * 17) * stats.f.isf(0.01, 3, 17))
    upper[kept] = 19**2 / 20 * stats.beta.isf(0.01, 1.5, 8)
    assert_allclose(found["upper"], upper)


@pytest.mark.parametrize("fixed", [True, False])
def test_mewma_follows_lowrys_formula(fixed):
    rows, covariance = noise(30, 2), np.array([[1, 0.5], [0.5, 2]])
    found = review(
        Mewma, rows + 1, center=[1, 1], covariance=covariance, limit=9, fixed_limits=fixed
    )
    z = signal.lfilter([0.1], [1, -0.9], rows, axis=0)
    variance = 0.1 / 1.9 * (1 if fixed else 1 - 0.81 ** np.arange(1, 31))
    expected = np.einsum("ti,ij,tj->t", z, np.linalg.inv(covariance), z) / variance
    assert_allclose(found["statistic"], expected)


@pytest.mark.parametrize(
    ("kind", "width", "keys"),
    [
        (Individuals, 1, {}),
        (Ewma, 1, {}),
        (Cusum, 1, {}),
        (Xbar, 3, {}),
        (T2, 2, {}),
        (Mewma, 2, {"limit": 10}),
        (Profile, 4, {"x": [1, 2, 3, 4]}),
    ],
)
def test_whitening_cures_false_alarms_and_its_absence_is_warned_of(kind, width, keys):
    rows = (
        autoregressive(3000 * width).reshape(-1, width)
        if kind is Xbar
        else autoregressive(3000, width)
    )
    raw, white = (review(kind, rows, baseline=1000, whiten=on, **keys) for on in (False, True))
    assert "autocorrelated" in raw.warnings[0]
    assert not white.warnings
    assert white["alarm"][1000:].mean() < 0.02
    # T² has no memory, and its covariance is not from neighbours, so its alarms only come bunched.
    least, most = (1 / 370, 0.01) if kind is T2 else (0.2, 1)
    assert least < raw["alarm"][1000:].mean() <= most
    assert not review(kind, noise(200, width), **keys).warnings


def test_t2_keeps_its_share_of_false_alarms_under_autocorrelation():
    alarms = review(T2, autoregressive(100_000, 2))["alarm"]
    assert alarms.mean() == pytest.approx(1 / 370, rel=0.2)
    assert alarms[1:][alarms[:-1] > 0].mean() > 0.3


def test_whitening_is_exact_across_gaps():
    whitener = Whitener(signal.lfilter([1], [1, -1.2, 0.5], noise(20_000, 1), axis=0))
    assert_allclose(whitener.coefficients, [[1.2, -0.5]], atol=0.02)
    response = signal.lfilter([1], [1, -1.2, 0.5], np.eye(300)[0])
    covariances = np.correlate(response, response, "full")[299:]
    seen, values = np.array([0, 1, 2, 3, 5, 8, 9, 10, 11, 15]), 2 * noise(16, 1, seed=1)
    root = np.linalg.cholesky(covariances[abs(seen[:, None] - seen)])
    white = [whitener.whiten(values[t] if t in seen else None) for t in range(16)]
    assert_allclose([white[t] for t in seen], np.linalg.solve(root, values[seen]), 0.03, 0.05)


def test_whitening_on_the_reactor():
    quiet = {"run.duration": 6000, "events": [], "checks": []}
    for whiten, low, high in [(False, 0.7, 1), (True, 0, 0.008)]:
        chart = {"type": "individuals", "baseline": 1000, "whiten": whiten}
        charts = {"c": chart | {"inputs": {"x": "reactor.concentration"}}}
        result = hil.run("reactor", set=quiet | {"charts": charts})
        assert low < result["c.alarm"][1000:].mean() < high
        assert any(entry["kind"] == "warning" for entry in result.events) != whiten


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.sampled_from([Individuals, Ewma, Cusum]),
    st.floats(-1e3, 1e3),
    st.floats(1e-3, 1e3),
    st.booleans(),
)
def test_the_signals_do_not_depend_on_the_units(kind, offset, gain, whiten):
    x = noise(150) + np.repeat([0, 0, 3], 50)
    first, second = (review(kind, y, baseline=80, whiten=whiten) for y in (x, offset - gain * x))
    assert first.signals == second.signals != []


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"type": "ewma", "center": 0, "sigma": 1, "whiten": True}, "whiten needs a baseline"),
        ({"type": "ewma", "baseline": 9, "without": [10]}, "samples 1 to 9"),
        ({"type": "ewma", "baseline": 3, "without": [1, 2]}, "at least 2"),
        ({"type": "ewma", "baseline": 4, "whiten": True}, "too short to whiten"),
        ({"type": "ewma", "baseline": 9, "limit": 3, "arl0": 99}, "only one"),
        ({"type": "ewma", "baseline": 9, "specification": [2, 1]}, "lower, upper"),
        ({"type": "individuals", "baseline": 9, "rules": ["nelsen"]}, "Did you mean 'nelson'"),
        ({"type": "range", "baseline": 9, "rules": "nelson"}, "no such key"),
        ({"type": "xbar", "baseline": 9, "subgroup": 1}, "subgroup must"),
        ({"type": "cusum", "baseline": 9, "head_start": 5}, "below the limit"),
        ({"type": "t2", "baseline": 3}, "at least 4"),
        ({"type": "t2", "center": [0, 0], "covariance": [[1, 2], [2, 1]]}, "positive definite"),
        ({"type": "profile", "baseline": 9, "x": [1, 1, 1]}, "numbers that lie apart"),
    ],
)
def test_a_senseless_chart_is_refused_before_the_run(keys, words):
    with pytest.raises(hil.InputError, match=words):
        hil.run({"run": {"period": 1, "duration": 1}, "charts": {"c": keys}})


def test_a_review_refuses_a_key_that_its_chart_lacks():
    with pytest.raises(hil.InputError, match="'rules'"):
        review(Ewma, noise(9), rules="nelson")


def test_a_baseline_that_teaches_nothing_does_not_stop_the_loop():
    chart = {"type": "t2", "baseline": 10, "inputs": {"x1": "n.y", "x2": "m.y"}}
    rig = {
        "run": {"period": 1, "duration": 40},
        "sources": {"n": {"type": "noise"}, "m": {"type": "noise"}},
        "charts": {"c": chart},
        "faults": [{"type": "stuck", "signal": "m.y", "until": 10}],
    }
    result = hil.run(rig)
    assert "constant" in next(e["message"] for e in result.events if e["kind"] == "warning")
    assert np.isfinite(result["c.statistic"]).tolist() == [False] * 20 + [True] * 20


@pytest.mark.parametrize("whiten", [False, True])
@pytest.mark.parametrize(
    ("kind", "width", "keys"),
    [(Ewma, 1, {}), (Mewma, 2, {"limit": 12}), (Profile, 3, {"x": [1, 2, 3]})],
)
def test_a_reading_that_overflows_does_not_blind_a_chart(kind, width, keys, whiten):
    rows = 0.01 * autoregressive(130, width, pole=0.5)
    rows[110] = 1.7e308
    found = review(kind, rows, baseline=100, whiten=whiten, **keys)
    assert set(range(111, 131)) <= set(found.signals)
    assert not any("nan" in alarm["message"] for alarm in found.alarms)
    with pytest.raises(hil.InputError, match="reading beyond"):
        review(kind, rows, whiten=whiten, **keys)


def test_t2_forgets_an_instruments_overload_code_at_once():
    found = review(T2, [[9.9e37, 0], [5, 0]], center=[0, 0], covariance=[[1, 0], [0, 1]])
    assert found["statistic"][1] == approx(25)


def test_many_large_variables_are_charted_though_their_determinant_overflows():
    assert review(T2, 1e6 * noise(100, 40)).summary["covariance determinant"] == inf


def test_a_chart_that_inherits_from_one_of_ours_has_its_own_keys_checked():
    class Scaled(Ewma):
        def __init__(self, *, scale: float):
            super().__init__(center=0, sigma=scale)

    def run(scale):
        chart = {"type": Scaled, "scale": scale, "inputs": {"x": 0}}
        return hil.run({"run": {"period": 1, "duration": 2}, "charts": {"chart": chart}})

    assert run(2)["chart.upper"][0] == pytest.approx(3 * 2 * 0.2)
    with pytest.raises(hil.InputError, match="scale: 'wide' should be a number"):
        run("wide")
