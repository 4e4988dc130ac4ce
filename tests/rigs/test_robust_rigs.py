import numpy as np
import pytest

import hil

# The limits that the rig finds by simulation, rounded: finding them takes most of its time.
LIMITS = {"mgl.limit": 2.7, "kalman.limit": 2.2}


@pytest.mark.parametrize("seed", range(3))
def test_mgl_beats_kalman_on_the_reactor(seed):
    result = hil.run("lq-mgl", seed=seed)
    assert result.passed, result
    mgl, kalman = (np.abs(result[f"{p}.temperature"][600:1200] - 350) for p in ("reactor", "twin"))
    assert mgl.sum() < 0.7 * kalman.sum()


@pytest.mark.parametrize("seed", range(3))
def test_mgl_beats_kalman_on_the_profile_line(seed):
    result = hil.run("fdba", seed=seed, set=LIMITS if seed else {})
    assert result.passed, result
    assert 5 * result["mgl.adjusted"].sum() < result["kalman.adjusted"].sum()


@pytest.mark.parametrize(
    ("rig", "keys", "signals"),
    [
        ("lq-mgl", {}, ("reactor.temperature", "twin.temperature")),
        ("fdba", dict.fromkeys(LIMITS, 2.2), ("line.level", "twin.level")),
    ],
)
def test_with_like_filters_the_twins_are_alike_and_the_checks_fail(rig, keys, signals):
    result = hil.run(rig, set={"mgl.filter": "kalman"} | keys)
    assert np.array_equal(*(result[signal] for signal in signals))
    assert sum(not check.passed for check in result.checks) >= 2


def test_the_report_shows_adjustments_against_deviation(tmp_path):
    result = hil.run("fdba", set=LIMITS)
    page = hil.write_report(result, tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Adjustments against deviation" in page
    assert f"{result['mgl.adjusted'].sum():.0f} adjustments in 600 samples" in page
    assert "mgl: the chart that calls for adjustments" in page
