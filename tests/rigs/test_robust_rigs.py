import numpy as np
import pytest

import hil

LINES = {"mgl": "line", "kalman": "twin"}


def line_cost(result, side):
    square = np.mean((result[f"{LINES[side]}.true_intercept"] - 3) ** 2)
    return square + 1e-4 * result[f"{side}.adjusted"].sum()


@pytest.mark.parametrize("seed", range(3))
def test_mgl_beats_a_tuned_kalman_filter_on_the_reactor(seed):
    result = hil.run("lq-mgl", seed=seed)
    assert result.passed, result
    mgl, kalman = (np.abs(result[f"{p}.temperature"][600:700] - 350) for p in ("reactor", "twin"))
    assert mgl.sum() < 0.8 * kalman.sum()
    mgl, kalman = (np.abs(np.diff(result[f"{side}.u"][:600])) for side in LINES)
    assert mgl.sum() < kalman.sum()


def test_on_the_profile_line_mgl_keeps_closer_and_a_tuned_kalman_filter_adjusts_less():
    results = [hil.run("fdba", seed=seed) for seed in range(10)]
    assert all(result.passed for result in results)
    mgl, kalman = (np.mean([line_cost(result, side) for result in results]) for side in LINES)
    assert 0.65 < mgl / kalman < 0.95
    mgl, kalman = (sum(result[f"{side}.adjusted"].sum() for result in results) for side in LINES)
    assert kalman < mgl


@pytest.mark.parametrize(
    ("rig", "tuning", "signals"),
    [
        (
            "lq-mgl",
            {"drift": 1e-4, "input_weight": 0.02},
            ("reactor.temperature", "twin.temperature"),
        ),
        (
            "fdba",
            {"drift": [1e-5, 2e-7], "band": [0.1, 0.02], "limit": 15},
            ("line.level", "twin.level"),
        ),
    ],
)
def test_with_like_sluggish_filters_the_twins_are_alike_and_the_checks_fail(rig, tuning, signals):
    keys = {f"{side}.{key}": value for side in LINES for key, value in tuning.items()}
    result = hil.run(rig, set={"mgl.filter": "kalman"} | keys)
    assert np.array_equal(*(result[signal] for signal in signals))
    assert sum(not check.passed for check in result.checks) >= 4


def test_the_report_shows_adjustments_against_deviation(tmp_path):
    result = hil.run("fdba")
    page = hil.write_report(result, tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Adjustments against deviation" in page
    assert f"{result['mgl.adjusted'].sum():.0f} adjustments in 600 samples" in page
    assert "mgl: the chart that calls for adjustments" in page
