"""A failed check's pictures draw the limit that its message quotes. They are read back here."""

import json
import math
import re

import numpy as np
import pytest

import hil
from hil.engine.checks import CHECKS
from hil.report import style
from support.reports import Script, drawn, line_of, read_off, rig, svg

pytestmark = pytest.mark.filterwarnings("error")


def lines(picture, colour):
    """The times and heights of each of a picture's lines in that colour."""
    paths = [p for p in svg(picture.image).iter() if p.get("clip-path") and p.get("d")]
    return [line_of(picture, n) for n, path in enumerate(paths) if colour in path.get("style")]


def limits(picture):
    return sorted(float(np.mean(heights)) for _, heights in lines(picture, style.RED))


def as_drawn(heights, picture):
    """Within a tenth of a percent of the frame's height, since the image rounds its points."""
    return pytest.approx(heights, abs=read_off(picture.y_ticks, 0.1) - read_off(picture.y_ticks, 0))


def ringing(k):
    """From 2 to 5, with a first peak near 7."""
    return 5 - 3 * math.exp(-k / 25) * math.cos(math.pi * k / 10)


def test_the_default_settling_band_is_drawn_and_told_from_a_passed_checks_level():
    plant = {"type": "transfer-function", "numerator": [1], "denominator": [1, 1]}
    checks = [
        {"type": "response", "signal": "p.y", "after": 0, "above": 0.9, "within": 3},
        {"type": "settling", "signal": "p.y", "target": 1, "within": 3},
    ]
    tables = rig(plant | {"inputs": {"u": 1}}, checks=checks)
    pictures = drawn(hil.run(tables, set={"run.period": 0.01, "run.duration": 8}))
    assert limits(pictures.trends[0]) == pytest.approx([0.98, 1.02], abs=1e-3)
    (close_up,) = pictures.close_ups
    assert limits(close_up) == pytest.approx([-0.02, 0.02], abs=1e-4)
    ((time, error),) = lines(close_up, style.BLUE)
    assert np.interp(-0.02, error, time) == pytest.approx(math.log(50), abs=0.02)


FAILURES = [
    ("bounds", {"min": 0, "max": 6}, [6], [6]),
    ("bounds", {"min": 40}, [40], [40]),
    ("settling", {"target": 5, "within": 20}, [4.94, 5.06], [-0.06, 0.06]),
    ("settling", {"target": "p.aim", "within": 20, "band": 0.5}, [4.5, 5.5], [-0.5, 0.5]),
    ("overshoot", {"target": "p.aim", "max": 10}, [5.3], [10]),
    ("overshoot", {"target": 5, "max": 10, "from": 10}, [5 - 0.3 * math.exp(-0.4)], [10]),
    ("steady-error", {"target": 4, "max": 0.25, "from": 50}, [3.75, 4.25], [-0.25, 0.25]),
    ("rms", {"target": 5, "max": 0.25}, [4.75, 5.25], [-0.25, 0.25]),
    ("iae", {"target": 5, "max": 20}, [], [20]),
    ("travel", {"max": 8}, [], [8]),
    ("response", {"after": 0, "above": 6, "within": 3}, [6], [6]),
    ("rise-time", {"target": 5, "max": 1}, [2.3, 4.7], [10, 90]),
    ("undershoot", {"target": 1, "max": 10}, [2.1], [-10]),
]


@pytest.mark.parametrize(("kind", "keys", "on_the_trend", "close_up"), FAILURES)
def test_each_kind_of_failure_draws_its_limit(kind, keys, on_the_trend, close_up):
    check = {"type": kind, "signal": "p.y", **keys}
    result = hil.run(rig(Script(y=ringing, aim=lambda k: 5), checks=[check]))
    pictures, (found,) = drawn(result), result.checks
    (picture,) = pictures.close_ups
    assert limits(pictures.trends[0]) == as_drawn(on_the_trend, pictures.trends[0])
    assert limits(picture) == as_drawn(close_up, picture)
    (label,) = [key.label for key in picture.legend if key.label.startswith("limit")]
    assert re.search(r"[\d.]+", label)[0] in re.findall(r"[\d.]+", found.message)
    if kind in ("overshoot", "iae", "travel"):
        assert lines(picture, style.BLUE)[0][1].max() == as_drawn(found.value, picture)


def test_every_kind_of_check_on_a_signal_is_tried():
    assert {failure[0] for failure in FAILURES} == CHECKS.keys() - {
        "repeats",
        "peak-time",
        "requirement",
    }


def failed(check, out=None, **signals):
    result = hil.run(rig(Script(**signals), checks=[check]), out=out, report=False)
    pictures = drawn(hil.open_run(out) if out else result)
    (close_up,) = pictures.close_ups
    return pictures.trends[0], close_up


def times(picture):
    """When the ✕ is, and when the time that was allowed starts and ends."""
    ends = [x for span in picture.spans for x in (span.x, span.x + span.width)]
    return [read_off(picture.x_ticks, x) for x in (picture.marks[0].x, *ends)]


def test_a_late_peak_is_drawn_beside_the_time_allowed():
    _, picture = failed({"type": "peak-time", "signal": "p.y", "target": 5, "max": 4}, y=ringing)
    ((time, progress),) = lines(picture, style.BLUE)
    assert time[progress.argmax()] == pytest.approx(10, abs=0.05)
    assert progress.max() == as_drawn(100 * (ringing(10) - 2) / 3, picture)
    assert times(picture) == pytest.approx([4, 0, 4], abs=0.05)


def test_the_worst_step_is_the_one_that_is_drawn(tmp_path):
    check = {"type": "overshoot", "signal": "p.y", "target": "p.r", "max": 10, "each_step": True}
    trend, picture = failed(
        check,
        tmp_path / "run",
        y=lambda k: {21: 1.15, 51: 3.8}.get(k, (k > 20) + 2 * (k > 50)),
        r=lambda k: (k >= 20) + 2 * (k >= 50),
    )
    ((time, past),) = lines(picture, style.BLUE)
    assert (time[past.argmax()], past.max()) == pytest.approx((51, 40), abs=0.1)
    assert limits(trend) == as_drawn([3.2], trend)


def test_a_requirement_draws_the_part_that_failed(tmp_path):
    holds = "always(p.y < 99 and implies(p.y > 40, eventually(p.u < 0.5, 1, 5)))"
    check = {"type": "requirement", "holds": holds}
    trend, picture = failed(
        check, tmp_path / "run", y=lambda k: min(k, 50), u=lambda k: 1 + k / 100
    )
    assert (trend.title, limits(trend)) == ("p.u", as_drawn([0.5], trend))
    assert [key.label for key in picture.legend] == ["p.u", "limit, 0.5"]
    assert times(picture) == pytest.approx([46, 42, 46], abs=0.05)
    assert picture.notes == [
        "eventually(p.u < 0.5, 1, 5) was false at 41 s",
        "p.y > 40 was true at 41 s",
    ]


@pytest.mark.parametrize(("holds", "height"), [("3 > 2 * p.y + p.u", 5), ("not p.y", 2)])
def test_a_requirements_sides_are_worked_out_from_the_recording(holds, height):
    check = {"type": "requirement", "holds": f"always({holds})"}
    _, picture = failed(check, y=lambda k: 2 * (k == 30), u=lambda k: 1)
    ((time, values),) = lines(picture, style.BLUE)
    assert (time[values.argmax()], values.max()) == pytest.approx((30, height), abs=0.05)


def test_a_total_is_carried_from_batch_to_batch(tmp_path):
    checks = [{"type": "travel", "signal": "p.y", "max": 9}]
    tables = rig(Script(y=lambda k: 100 * (k >= 4096) + k % 2 / 100), 9000, checks=checks)
    result = hil.run(tables, out=tmp_path / "run", report=False)
    ((_, total),) = lines(drawn(result).close_ups[0], style.BLUE)
    assert total.max() == pytest.approx(result.checks[0].value, rel=2e-3)


def test_a_heading_is_measured_the_short_way_round():
    check = {"type": "settling", "signal": "p.y", "target": 10, "wrap": 360, "within": 5}
    plant = Script({"y": "°"}, y=lambda k: (10 - 50 * 0.9**k) % 360)
    (picture,) = drawn(hil.run(rig(plant, checks=[check]))).close_ups
    assert limits(picture) == pytest.approx([-1, 1], abs=5e-3)


def test_a_check_that_had_nothing_to_measure_quotes_no_limit():
    check = {"type": "settling", "signal": "p.y", "target": 5, "within": 20}
    pictures = drawn(hil.run(rig(Script(y=lambda k: math.nan if k == 9 else k), checks=[check])))
    assert (pictures.close_ups, limits(pictures.trends[0])) == ([], [])


def test_a_run_that_lacks_check_limits_is_drawn_alike(tmp_path):
    """The first release did not record them."""
    checks = [{"type": kind, "signal": "p.y", **keys} for kind, keys, *_ in FAILURES]
    tables = rig(Script(y=ringing, aim=lambda k: 5), checks=checks)
    today = drawn(hil.run(tables, out=tmp_path, report=False)).close_ups
    manifest = json.loads((tmp_path / "run.json").read_text("utf-8"))
    del manifest["check_limits"], manifest["doubts"]
    (tmp_path / "run.json").write_text(json.dumps(manifest), "utf-8")
    old = drawn(hil.open_run(tmp_path)).close_ups
    assert len(old) == len(checks)
    assert list(map(limits, old)) == list(map(limits, today))


def test_a_true_value_is_drawn_with_the_signal_that_it_comes_from():
    wire = {"signal": "p.y", "delay": 30, "initial": 2}
    tables = rig(
        Script(y=ringing),
        controllers={"c": {"type": "pid", "kp": 1, "inputs": {"setpoint": 5, "measurement": wire}}},
        faults=[{"type": "bias", "signal": "p.y", "offset": 10}],
        checks=[
            {"type": "bounds", "signal": f"{name}.true", "max": 6}
            for name in ("p.y", "c.measurement")
        ],
    )
    pictures = drawn(hil.run(tables))
    assert [picture.title for picture in pictures.trends] == ["c: measurement", "c: command"]
    assert not pictures.others
    for picture in (pictures.trends[0], *pictures.close_ups):
        assert max(h.max() for _, h in lines(picture, style.BLUE)) == pytest.approx(
            ringing(10), 0.01
        )
    assert len(lines(pictures.trends[0], style.BLUE)) == len(pictures.close_ups) == 2
