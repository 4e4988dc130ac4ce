import contextlib
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import hil
from hil.blocks import Roles
from hil.errors import InputError, RunAborted
from hil.report import write_report
from hil.report.control_chart import draw_control_chart
from hil.report.envelope import Envelope
from hil.report.log import read_log
from hil.report.plot_data import PlotData
from hil.training.interactive import InteractiveLoop
from support.boards import Board, bench, step_until
from support.program import modules_loaded_by
from support.reports import Page, Script, drawn, heights, line_of, rig, svg
from support.wires import Peer, needs_ptys

pytestmark = pytest.mark.filterwarnings("error")
STORED = Path(__file__).parents[1] / "stored" / "format-1"


@pytest.fixture(scope="module")
def ship():
    return hil.run("ship-autopilot")


def test_the_page_is_whole_and_in_order(ship, tmp_path):
    page = Page(ship, tmp_path)
    parts = [ship.verdict, "Checks", "Trends", "Control charts", "Track", "Event log", "Timing"]
    places = [page.text.index(part) for part in parts]
    assert places == sorted(places)
    assert len(page.addresses) > 5
    assert all(address.startswith("data:") and len(svg(address)) for address in page.addresses)


def test_a_loop_is_grouped_and_no_alias_is_drawn_twice(ship):
    drawings = drawn(ship)
    measurement, command = drawings.trends[:2]
    labels = [key.label for key in measurement.legend]
    assert labels == ["ship.gyro", "ship.gyro.seen", "autopilot.setpoint"]
    assert [span.label for span in measurement.spans] == ["gyro dropout"]
    assert [key.label for key in command.legend] == ["autopilot.u", "limits"]
    assert not command.spans
    assert not {"ship.order", "autopilot.feedforward"} & {p.title for p in drawings.others}


def test_the_report_goes_to_the_run_folder_or_says_that_there_is_none(tmp_path):
    with pytest.raises(InputError, match="no folder"):
        write_report(hil.run(rig(Script(y=math.sin))))
    result = hil.run(rig(Script(y=math.sin)), out=tmp_path / "run", report=False)
    assert write_report(result) == tmp_path / "run" / "report.html"


def test_importing_does_not_load_matplotlib():
    assert "matplotlib" not in modules_loaded_by("import hil.report")


def test_a_failure_comes_first_and_is_marked_at_its_time(tmp_path):
    checks = [
        {"name": name, "type": "bounds", "signal": "p.y", "max": limit}
        for name, limit in (("loose", 200), ("tight", 59.5))
    ]
    result = hil.run(rig(Script(y=float), checks=checks))
    text = Page(result, tmp_path).text
    assert text.index("tight") < text.index("loose")
    assert [(mark.style, mark.x) for mark in drawn(result).trends[0].marks] == [("failure", 60)]


def test_a_one_tick_spike_keeps_its_height():
    result = hil.run(rig(Script(y=lambda k: {7001: 9, 12345: -4}.get(k, 0)), 20_000))
    values = heights(drawn(result).trends[0])
    assert (values.min(), values.max()) == pytest.approx((-4, 9), abs=0.05)


@pytest.mark.parametrize("tick", [7001, 7025, 7050])
def test_a_small_plot_keeps_its_spikes_too(tick):
    plant = Script(x=float, y=lambda k: {tick: 9, tick + 5000: -4}.get(k, 0))
    (picture,) = drawn(hil.run(rig(plant, 20_000))).others
    values = heights(picture)
    assert picture.shape == "small"
    assert (values.min(), values.max()) == pytest.approx((-4, 9), abs=0.05)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_long_ramp_is_drawn_without_teeth(sign):
    trace = PlotData(hil.run(rig(Script(y=lambda k: sign * k), 5000))).traces["p.y"]
    assert (sign * np.diff(trace.line()[1]) > 0).all()


@pytest.mark.parametrize(
    ("period", "unit", "seconds"), [(1, "s", 1), (60, "min", 60), (900, "h", 3600)]
)
def test_everything_is_at_its_own_time_whatever_the_unit_of_the_axis(period, unit, seconds):
    faults = [
        {"name": name, "type": "bias", "offset": 1, "signal": "p.y"}
        | {"at": start * period, "until": end * period}
        for name, start, end in (("first", 20, 30), ("again", 70, 95))
    ]
    checks = [{"type": "bounds", "signal": "p.y", "min": 40.5, "from": 50 * period}]
    tables = rig(Script(y=lambda k: 100 - k), faults=faults, checks=checks)
    picture = drawn(hil.run(tables | {"run": {"period": period, "duration": 100 * period}})).trends[
        0
    ]
    assert picture.x_ticks[0] == (0, f"0 {unit}")
    assert [(s.label, s.x, s.width) for s in picture.spans] == [
        ("first", 20, 10),
        ("again", 70, 25),
    ]
    assert [(mark.style, mark.x) for mark in picture.marks] == [("failure", 60)]
    for number, ticks, values in ((0, [0, 99], [100, 1]), (2, [50, 99], [40.5, 40.5])):
        x, y = line_of(picture, number)
        assert x[[0, -1]] * seconds / period == pytest.approx(ticks, abs=0.1)
        assert y[[0, -1]] == pytest.approx(values, abs=0.2)


def test_a_settling_band_is_drawn_on_both_sides_of_its_target():
    checks = [{"type": "settling", "signal": "p.y", "target": -4, "band": 2, "within": 50}]
    picture = drawn(hil.run(rig(Script(y=lambda k: -min(k, 5)), checks=checks))).trends[0]
    assert [line_of(picture, n)[1][0] for n in (1, 2, 3)] == pytest.approx([-4, -6, -2], abs=0.02)


def test_a_users_block_has_a_track_by_the_roles_of_its_ports():
    plant = Script({"b": "km"}, a=lambda k: -2 * k, b=float)
    assert not drawn(hil.run(rig(plant))).tracks
    plant = Script({"b": "km"}, a=lambda k: -2 * k, b=float)
    plant.roles = Roles(a="east", b="north")
    (track,) = drawn(hil.run(rig(plant))).tracks
    east, north = line_of(track)
    assert (track.unit, east[-1], north[-1]) == (
        "km",
        pytest.approx(-198, abs=0.2),
        pytest.approx(99, abs=0.2),
    )


def test_a_users_block_has_its_adjustments_drawn_by_the_roles_of_its_ports():
    plant = Script(off=lambda k: -k, moved=lambda k: k in (20, 70))
    plant.roles = Roles(off="deviation", moved="adjusted")
    drawings = drawn(hil.run(rig(plant)))
    (picture,) = drawings.adjustments
    assert (picture.title, drawings.trends) == ("p.off: distance from the set point", [])
    dots = [float(dot.get("x")) for dot in svg(picture.image).iter() if dot.tag.endswith("use")]
    assert dots == pytest.approx([0.2 * 870, 0.7 * 870], abs=0.1)


def test_a_heading_near_north_is_not_smeared():
    plant = Script({"heading": "°"}, heading=lambda k: 3 * math.sin(k / 50) % 360)
    picture = drawn(hil.run(rig(plant, 5000))).trends[0]
    assert [tick.label for tick in picture.y_ticks] == ["358", "0", "2"]


def test_a_users_controller_is_paired_whatever_its_ports_are_called():
    class Mine:
        inputs, outputs = ("wish", "got"), ("push",)

        def step(self, wish, got):
            return wish - got

    controller = {"type": Mine, "inputs": {"wish": 1, "got": "p.y"}}
    events = [{"at": 20, "set": {"c.manual": 1}}, {"at": 50, "set": {"c.manual": 0}}]
    result = hil.run(rig(Script(y=math.sin), controllers={"c": controller}, events=events))
    measurement, command = drawn(result).trends
    assert [key.label for key in measurement.legend] == ["p.y", "c.wish"]
    assert [(span.label, span.x, span.width) for span in command.spans] == [("manual", 20, 30)]


def test_a_fault_that_is_always_on_is_named_but_not_shaded():
    faults = [{"name": "hiss", "type": "noise", "sigma": 1, "signal": "p.y"}]
    picture = drawn(hil.run(rig(Script(y=math.sin), faults=faults))).trends[0]
    assert (picture.spans, picture.notes) == ([], ["Fault from 0 s to the end: hiss"])


def test_a_trip_level_is_drawn_or_else_given_in_words():
    trips = [{"signal": "p.y", "above": 59.5, "below": -1000}]
    with pytest.raises(RunAborted) as tripped:
        hil.run(rig(Script(x=math.sin, y=float), trips=trips))
    picture = drawn(tripped.value.result).trends[0]
    assert [key.label for key in picture.legend] == ["p.y", "trip levels"]
    assert picture.notes == ["Off the scale: trip level −1,000"]


def test_a_number_in_quotes_is_drawn_like_any_other():
    checks = [{"type": "bounds", "signal": "p.y", "max": "2", "from": "5"}]
    trips = [{"signal": "p.y", "above": "3", "below": -math.inf}]
    picture = drawn(hil.run(rig(Script(y=math.sin), checks=checks, trips=trips))).trends[0]
    assert [key.label for key in picture.legend] == ["p.y", "trip levels", "check bounds"]
    assert not picture.notes


@needs_ptys
def test_a_lost_link_is_shaded_on_its_devices_signals(tmp_path):
    top = {"sources": {"dice": {"type": "noise"}}}
    with (
        Peer(tmp_path, Board()) as peer,
        hil.Loop(bench(peer.port, reconnect=30, top=top)) as loop,
    ):
        loop.step(5)
        peer.unplug()
        loop.step(5)
        peer.plug()
        step_until(loop, lambda: not math.isnan(loop["tank.level"]))
        loop.step(5)
    result = loop.result()
    spans = {p.title: p.spans for p in drawn(result).trends + drawn(result).others}
    ((span,), others) = spans["tank.level"], spans["dice.y"]
    assert (span.style, span.label, others) == ("outage", "tank: link lost", [])
    gap = np.flatnonzero(np.isnan(result["tank.level"]))
    ends = np.array([span.x, span.x + span.width]) * result.ticks / 100
    assert ends == pytest.approx(gap[[0, -1]], abs=1.1)


def test_an_outage_is_read_from_an_entrys_details_and_never_from_its_words():
    class Radio(Script):
        def __init__(self, emit):
            super().__init__(y=math.sin)
            self.emit = emit

        def advance(self):
            if self.tick in (10, 30, 60, 65):
                self.emit("link", "news", connected=self.tick in (30, 65))
            if self.tick == 80:
                self.emit("link", "link lost, but only in words")
            super().advance()

    spans = drawn(hil.run(rig(Radio))).trends[0].spans
    assert [(s.label, s.x, s.width) for s in spans] == [("p: link lost", 10, 20), ("", 60, 5)]


def test_a_lost_link_is_shaded_in_a_run_of_the_first_release():
    drawings = drawn(hil.open_run(STORED / "run-with-lost-link"))
    spans = {p.title: p.spans for p in drawings.trends + drawings.others}
    assert [(s.label, s.x, s.width) for s in spans["tank.level"]] == [("tank: link lost", 25, 12.5)]
    assert spans["dice.y"] == []


def test_the_limits_of_a_run_of_the_first_release_are_drawn_like_todays():
    stored, today = (
        drawn(hil.open_run(STORED / "run-with-limits")),
        drawn(hil.run(STORED / "limits.toml")),
    )
    for old, new in zip(stored.trends + stored.tracks, today.trends + today.tracks, strict=True):
        assert replace(old, image="") == replace(new, image="")
        for number in range(len(old.legend)):
            np.testing.assert_allclose(line_of(old, number), line_of(new, number), atol=1e-6)
    rudder = next(picture for picture in stored.trends if picture.title == "ship.rudder")
    assert [key.label for key in rudder.legend] == ["ship.rudder", "trip levels", "check bounds"]
    assert (rudder.notes, len(stored.tracks)) == (["Off the scale: check bound 1,000°"], 1)


def test_a_flood_of_alarms_is_capped_and_hides_nothing_else(tmp_path):
    chart = {"type": "individuals", "center": 0, "sigma": 1, "inputs": {"x": "p.y"}}
    events = [{"name": "last word", "at": 3990, "set": {"sum.u": 1}}]
    adder = {"type": "sum", "gains": [1], "inputs": {"u": 0}}
    plant = Script(y=lambda k: 9 * (k % 2))
    result = hil.run(rig(plant, 4000, charts={"c": chart}, filters={"sum": adder}, events=events))
    assert "alarm: 1,900" in Page(result, tmp_path).text
    assert read_log(result).rows[-1]["source"] == "last word"
    assert 20 < len(drawn(result).trends[0].marks) < 100


def test_a_chart_is_marked_with_its_own_alarms_alone():
    chart = {"type": "individuals", "center": 0, "sigma": 1}
    charts = {port: chart | {"inputs": {"x": f"p.{port}"}} for port in "ab"}
    plant = Script(a=lambda k: 9 * (k == 20), b=lambda k: 9 * (k == 70))
    drawings = drawn(hil.run(rig(plant, charts=charts)))
    pictures = [drawings.trends[0], *drawings.charts]
    assert [[mark.x for mark in each.marks] for each in pictures] == [[20, 70], [20], [70]]
    assert not any(each.notes for each in drawings.charts)


def test_close_entries_share_a_label_and_keep_their_lines():
    events = [{"at": at, "set": {"sum.u": at}} for at in (10, 50, 51, 53, 60)]
    adder = {"type": "sum", "gains": [1], "inputs": {"u": 0}}
    result = hil.run(rig(Script(y=math.sin), filters={"sum": adder}, events=events))
    marks = [(mark.x, mark.label) for mark in drawn(result).trends[0].marks]
    assert marks == [(10, "1"), (50, "2–4"), (51, ""), (53, ""), (60, "5")]


def test_a_profile_alarm_below_the_limit_is_explained():
    wiggle = {f"y{n}": lambda k, n=n: 0.7 * (-1) ** (n + k) + 2.5 * (k == 50) for n in range(1, 5)}
    line = {"intercept": 0, "slope": 0, "sigma": 1}
    chart = {"type": "profile", **line, "inputs": {port: f"p.{port}" for port in wiggle}}
    result = hil.run(rig(Script(**wiggle), charts={"c": chart}))
    assert result["c.alarm"][50] == 1
    assert result["c.statistic"][50] < result["c.upper"][50]
    assert "T² rule" in drawn(result).charts[0].notes[0]


def test_only_a_signal_that_had_a_fault_is_drawn_as_seen():
    # A slow plant holds its input, so what it saw is not quite the signal that feeds it.
    plant = {"type": "state-space", "a": [[0.5]], "b": [[1]], "c": [[1]], "period": 5}
    plant["inputs"] = {"u": "s.y"}
    faults = [{"type": "bias", "offset": 1, "signal": "p.y", "at": 50}]
    with InteractiveLoop(rig(plant, sources={"s": {"type": "noise"}}, faults=faults)) as loop:
        result = loop.run()
    drawings = drawn(result)
    labels = [key.label for each in drawings.trends + drawings.others for key in each.legend]
    assert "p.u.seen" in result.signals
    assert [label for label in labels if label.endswith(".seen")] == ["p.y.seen"]


@pytest.mark.parametrize("ticks", [1, 2, 2000])
def test_awkward_values_are_drawn_without_a_warning(ticks, tmp_path):
    plant = Script(
        {"angle": "°", "never": "°"},
        never=lambda k: math.nan,
        angle=lambda k: [math.nan, 359, 1e308, 1][k % 4],
        north=lambda k: 1.7e308 * (-1) ** k if k % 3 else 1e299,
        east=lambda k: 1e-320 * k,
        fine=lambda k: 1e9 + 1e-7 * (k % 3),
    )
    checks = [{"type": "bounds", "signal": f"p.{port}", "max": 1e300} for port in plant.outputs]
    chart = {"type": "ewma", "baseline": 5, "period": 7, "inputs": {"x": "p.never"}}
    page = Page(hil.run(rig(plant, ticks, checks=checks, charts={"c": chart})), tmp_path)
    assert "p.never has no value" in page.text
    assert len(page.addresses) == 7 + (ticks > 2)  # Only then does a check fail on its limit.


@pytest.mark.parametrize("tick", [0, 40])
def test_an_aborted_run_shows_the_users_trace(tick, tmp_path):
    with pytest.raises(RunAborted) as caught:
        hil.run(rig(Script(y=lambda k: 1 / (k - tick))))
    text = Page(caught.value.result, tmp_path).text
    assert f"Incomplete after {tick} of 100" in text
    assert "Traceback" in text


@pytest.mark.parametrize(
    ("limit", "trip", "standing", "sign"),
    [
        (200, 200, "passed", "✓"),
        (50, 200, "failed", "✕"),
        (200, 70, "incomplete", "!"),
        (50, 70, "incomplete", "!"),
    ],
)
def test_the_verdict_is_styled_as_what_it_is(limit, trip, standing, sign, tmp_path):
    checks, trips = (
        [{"type": "bounds", "signal": "p.y", "max": limit}],
        [{"signal": "p.y", "above": trip}],
    )
    with contextlib.suppress(RunAborted):
        hil.run(
            rig(Script(y=float), checks=checks, trips=trips), out=tmp_path / "run", report=False
        )
    result = hil.open_run(tmp_path / "run")
    page = Page(result, tmp_path)
    assert f"verdict {standing}" in page.classes
    assert f"{sign}\n{result.verdict}" in page.text
    assert f"{result.name}: {standing}" in page.text


def test_a_checks_row_gives_its_figure_limit_margin_and_time(tmp_path):
    checks = [{"name": "floor", "type": "bounds", "signal": "p.y", "min": -50_000}]
    page = Page(hil.run(rig(Script({"y": "m"}, y=lambda k: -1000 * k), checks=checks)), tmp_path)
    assert "✕ Fail\nfloor" in page.text
    assert "\n−99,000 m\n−50,000 m\n−49,000 m\n51 s\n" in page.text


def test_a_killed_run_is_incomplete(tmp_path):
    hil.run(rig(Script(y=math.sin)), out=tmp_path / "run", report=False)
    file = tmp_path / "run" / "run.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"status": "running", "ticks": 0}))
    assert "Incomplete after 100 of 100" in Page(hil.open_run(tmp_path / "run"), tmp_path).text


def test_a_restored_run_shows_the_surviving_timeline():
    faults = [{"name": "off", "type": "stuck", "signal": "p.y", "at": 10, "until": 30}]
    with hil.Loop(rig(Script(y=math.sin), faults=faults)) as loop:
        loop.step(20)
        snapshot = loop.snapshot()
        loop.step(50)
        loop.restore(snapshot)
        result = loop.run()
    assert [(span.x, span.width) for span in drawn(result).trends[0].spans] == [(10, 20)]


def test_users_text_stays_text(tmp_path):
    text = '<script>"$\\frac$" & 温度</script>'
    plant = Script({"_温度": text}, _温度=math.sin)
    plant.summary = lambda: {text: text, "frames": 1234567}
    faults = [{"name": text, "type": "stuck", "signal": "p._温度", "at": 10, "until": 30}]
    checks = [{"name": text, "type": "bounds", "signal": "p._温度", "max": 0}]
    page = Page(hil.run(rig(plant, description=text, faults=faults, checks=checks)), tmp_path)
    assert "script" not in page.tags
    assert page.text.count(text) >= 7
    assert "1,234,567" in page.text


def test_a_paced_run_gives_its_lateness(tmp_path):
    text = Page(hil.run(rig(Script(y=math.sin), 5), speed=1000), tmp_path).text
    assert "Late ticks" in text
    assert "Lateness, 99th percentile" in text


def test_a_control_chart_is_drawn_on_any_axes():
    axes = Figure().add_subplot()
    draw_control_chart(axes, [1, 2, 3], [0, 5, 1], [0, 1, 0], center=0, upper=3)
    lines = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    assert list(lines) == ["statistic", "center", "control limits", "alarm"]
    assert lines["alarm"].get_xydata().tolist() == [[2, 5]]


def test_an_infinite_value_is_a_counted_gap():
    envelope = Envelope(["y"], 3)
    envelope.add({"time": np.arange(3.0), "y": np.array([1, math.inf, 2])})
    trace = envelope.traces()["y"]
    np.testing.assert_equal((trace.line()[1], trace.missing), ([1, math.nan, 2], 1))


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(1, 5000), st.lists(st.integers(0, 5000), max_size=6))
def test_an_envelope_holds_each_stretchs_extremes_however_it_is_fed(rows, cuts):
    time, y = np.arange(float(rows)), np.random.default_rng(rows).normal(size=rows)
    envelope = Envelope(["y"], rows)
    for part in np.split(np.arange(rows), sorted(cuts)):
        envelope.add({"time": time[part], "y": y[part]})
    trace = envelope.traces()["y"]
    stretches = np.split(y, trace.first[1:].astype(int))
    assert trace.low.tolist() == [stretch.min() for stretch in stretches]
    assert trace.high.tolist() == [stretch.max() for stretch in stretches]
