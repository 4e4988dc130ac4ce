import copy
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

from hil_plants.profile_line import ProfileLine

WORN = {"slope_walk": 0.1, "jump_chance": 0.1, "intercept_jump": 2}


def produce(line, count, trims=()):
    rows = []
    for _ in range(count):
        rows.append(line.measure())
        line.advance(*trims)
    return dict(zip(line.outputs, np.array(rows).T, strict=True))


def errors(line, log):
    true = log["true_intercept"] + np.outer(line.x, log["true_slope"])
    return np.array([log[f"y{i + 1}"] for i in range(len(line.x))]) - true


def test_default_line_and_ports():
    line = ProfileLine(1, sigma=0)
    assert dict(zip(line.outputs, line.measure(), strict=True)) == pytest.approx(
        {"y1": 7, "y2": 11, "y3": 15, "y4": 19, "level": 13}
        | {"fitted_intercept": 3, "fitted_slope": 2, "true_intercept": 3, "true_slope": 2}
    )


def test_noise_is_independent_and_normal_and_the_fit_has_its_textbook_variance():
    line = ProfileLine(1)
    log = produce(line, 20_000)
    noise = errors(line, log)
    assert stats.kstest(noise.ravel(), "norm").pvalue > 0.001
    assert np.cov(np.vstack([noise[:, 1:], noise[:, :-1]])) == pytest.approx(np.eye(8), abs=0.04)
    assert log["fitted_slope"].var() == pytest.approx(1 / 20, rel=0.04)
    assert log["fitted_intercept"].var() == pytest.approx(1 / 4 + 25 / 20, rel=0.04)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.integers(-100, 100), min_size=2, max_size=12).filter(lambda x: len(set(x)) > 1))
def test_fit_agrees_with_numpy(x):
    *y, intercept, slope, level, _, _ = ProfileLine(1, x=x).measure()
    assert (slope, intercept) == pytest.approx(np.polyfit(x, y, 1), abs=1e-8)
    assert level == pytest.approx(np.mean(y))


def test_trims_show_in_the_next_profile_and_do_not_accumulate():
    log = produce(ProfileLine(1, sigma=0), 3, trims=(0.5, -0.25))
    assert list(log["true_intercept"]) == [3, 3.5, 3.5]
    assert list(log["true_slope"]) == [2, 1.75, 1.75]
    assert list(log["y4"]) == [19, 17.5, 17.5]


def test_a_missing_trim_leaves_the_last_one():
    line = ProfileLine(1)
    line.advance(1, 1)
    line.advance(math.nan, 0.5)
    line.advance(math.nan, math.nan)
    assert line.measure()[-2:] == (4, 2.5)


def test_drift_is_per_second_and_a_shift_keeps_the_wear():
    line = ProfileLine(5, intercept_drift=0.01, slope_drift=-0.002)
    produce(line, 20)
    assert line.measure()[-2:] == pytest.approx((4, 1.8))
    line.intercept, line.slope = 5, 1
    assert line.measure()[-2:] == pytest.approx((6, 0.8))


@pytest.mark.parametrize("period", [0.25, 9])
def test_random_walk_grows_with_the_root_of_time(period):
    log = produce(ProfileLine(period, intercept_walk=0.3, slope_walk=0.02), 10_000)
    steps = np.diff([log["true_intercept"], log["true_slope"]]) / math.sqrt(period)
    assert steps.std(axis=1) == pytest.approx([0.3, 0.02], rel=0.03)
    assert abs(np.corrcoef(steps)[0, 1]) < 0.04


def test_jumps_have_their_chance_and_size():
    line = ProfileLine(7, jump_chance=0.2, intercept_jump=2, slope_jump=0.5)
    log = produce(line, 20_000)
    steps = np.diff([log["true_intercept"], log["true_slope"]])
    jumped = steps[0] != 0
    assert jumped.mean() == pytest.approx(0.2, abs=0.012)
    assert not steps[1, ~jumped].any()
    for sizes in steps[:, jumped] / [[2], [0.5]]:
        assert stats.kstest(sizes, "norm").pvalue > 0.001


def test_a_new_sigma_scales_the_present_profile():
    line = ProfileLine(1, intercept=0, slope=0)
    before = line.measure()
    assert line.measure() == before
    line.sigma = 3
    assert line.measure() == pytest.approx(3 * np.array(before))


def test_draws_depend_on_neither_trims_nor_parameters():
    plain, worn = ProfileLine(1), ProfileLine(1, sigma=2, **WORN)
    first, second = produce(plain, 600), produce(worn, 600, trims=(1, -1))
    assert errors(worn, second) == pytest.approx(2 * errors(plain, first), abs=1e-10)
    for name, value in WORN.items():
        setattr(plain, name, value)
    first, second = produce(plain, 600), produce(worn, 600, trims=(1, -1))
    for name in "true_intercept", "true_slope":
        assert np.diff(first[name]) == pytest.approx(np.diff(second[name]), abs=1e-10)


def test_noise_follows_the_seed():
    first, again, other = (
        ProfileLine(1, rng=np.random.default_rng(seed)).measure() for seed in (1, 1, 2)
    )
    assert first == again != other


def test_a_copy_has_the_same_future():
    line = ProfileLine(1, **WORN)
    produce(line, 77, trims=(1, 2))
    twin = copy.deepcopy(line)
    np.testing.assert_equal(produce(line, 600), produce(twin, 600))


def test_linear_model_is_exact_without_noise():
    line = ProfileLine(2, x=[-1, 0, 5], intercept=1, slope=-4, sigma=0)
    model = line.linearise()
    trims = np.random.default_rng(0).normal(size=(10, 2))
    _, predicted, _ = signal.dlsim((model.a, model.b, model.c, model.d, model.period), trims)
    assert (model.inputs, model.outputs, model.period) == (line.inputs, line.outputs, 2)
    for trim, row in zip(trims, predicted + model.y0, strict=True):
        assert line.measure() == pytest.approx(row)
        line.advance(*trim)


def test_units():
    units = ProfileLine(1, x_unit="°C", y_unit="g").units
    names = ("y1", "intercept_trim", "fitted_slope", "slope_drift", "intercept_walk")
    assert [units[name] for name in names] == ["g", "g", "g/°C", "g/°C/s", "g/√s"]


@pytest.mark.parametrize("x", [[], [2], [2, 2, 2], [1, math.nan]])
def test_a_design_that_fixes_no_line_is_refused(x):
    with pytest.raises(ValueError, match="x must be"):
        ProfileLine(1, x=x)


@pytest.mark.parametrize(
    ("name", "value"),
    [("sigma", -1), ("jump_chance", 1.5), *((name, math.nan) for name in ProfileLine.parameters)],
)
def test_bad_parameters_are_refused_when_given_and_when_set(name, value):
    with pytest.raises(ValueError, match=name):
        ProfileLine(1, **{name: value})
    line = ProfileLine(1)
    with pytest.raises(ValueError, match=name):
        setattr(line, name, value)
    np.testing.assert_equal(produce(line, 3), produce(ProfileLine(1), 3))
