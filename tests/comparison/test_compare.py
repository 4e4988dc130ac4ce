import math
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hil
from hil import compare
from hil.comparison.alignment import distance
from hil.comparison.pairing import split_pair
from support import uno
from support.program import call, call_json
from support.rigs import Play, named, played

MANUAL = (Path(__file__).parents[2] / "docs" / "campaigns.md").read_text("utf-8")
NAN = math.nan


def is_near(value, others, tolerance):
    if math.isnan(value):
        return any(map(math.isnan, others))
    known = [other for other in others if not math.isnan(other)]
    return bool(known) and min(known) - tolerance <= value <= max(known) + tolerance


def parted_ticks(one, other, reach, tolerance):
    def near(k, a, b):
        return is_near(a[k], b[max(k - reach, 0) : k + reach + 1], tolerance)

    return [k for k in range(len(one)) if not (near(k, one, other) and near(k, other, one))]


def in_batches(values, size):
    with hil.Loop(
        {"run": {"period": 1, "duration": len(values)}, "sources": {"s": Play(values)}}
    ) as loop:
        while not loop.done:
            loop.step(size)
            loop.result()
    return loop.result()


SAMPLE = st.sampled_from([0.0, 0.0, 1.0, 2.0, 5.0, NAN, math.inf, -math.inf])


@given(
    st.lists(st.tuples(SAMPLE, SAMPLE), min_size=1, max_size=30),
    st.integers(0, 4),
    st.integers(1, 9),
    st.integers(1, 9),
)
def test_streaming_agrees_with_the_definition(samples, reach, size, other_size):
    one, other = map(list, zip(*samples, strict=True))
    runs = in_batches(one, size), in_batches(other, other_size)
    (found,) = compare(*runs, tolerance=1, time_tolerance=reach).signals
    expected = parted_ticks(one, other, reach, 1)
    assert (found.parted, found.first) == (len(expected), expected[0] if expected else None)


def test_a_late_step_needs_the_time_tolerance():
    early, late = played([0, 0, 1, 1, 1, 1], 0.1), played([0, 0, 0, 0, 0, 1], 0.1)
    assert not compare(early, late, time_tolerance=0.2).passed
    assert compare(early, late, time_tolerance=0.3).passed
    assert compare(early, late, until=0.2).passed
    assert compare(early, late, from_=0.5).passed


def test_a_missing_value_matches_only_a_missing_value():
    (found,) = compare(played([1, NAN, NAN]), played([1, NAN, 0]), tolerance=1e9).signals
    assert (found.passed, found.first, found.missing, found.both_missing) == (False, 2, 1, 1)


def test_tolerances_by_share_and_by_name():
    one, other = played([100, 1]), played([101, 1.02])
    assert compare(one, other, tolerance="1.5%").signals[0].first == 1
    assert compare(one, other, tolerance={"s.y": 1, "*": 0}).passed
    for mistake in ({"tolerance": "x"}, {"tolerance": {"s.z": 1}}, {"ignore": ["*"]}):
        with pytest.raises(hil.InputError):
            compare(one, other, **mistake)


def test_angles_are_compared_the_short_way_round(tmp_path):
    one, other = named("°", y=[359.9, 180, NAN, 10]), named("°", y=[0.1, -179.95, NAN, 10])
    found = compare(one, other, tolerance=0.3, to=tmp_path / "page.html")
    assert (found.passed, found.signals[0].largest) == (True, pytest.approx(0.2))
    assert compare(one, other, wrap=0).signals[0].largest == pytest.approx(359.95)
    assert not compare(named("°", y=[1080]), named("°", y=[0])).passed
    radians = played([3.14]), played([-3.14])
    assert not compare(*radians, tolerance=0.01).passed
    assert compare(*radians, tolerance=0.01, wrap={"s.y": math.tau}).passed


def test_a_pass_through_north_does_not_cover_the_whole_compass():
    one, other = named("°", y=[359, 1, 359, 1]), named("°", y=[359, 180, 359, 1])
    assert compare(one, other, time_tolerance=1).signals[0].largest == 179


@given(
    st.lists(st.tuples(*[st.sampled_from([-40, -1, 0, 2, 30, NAN])] * 2), min_size=1, max_size=12),
    st.integers(0, 3),
    st.integers(0, 359),
)
def test_the_distance_of_angles_does_not_depend_on_where_north_is(samples, reach, north):
    one, other = np.array(samples, float).T[:, None]
    turned = distance((one + north) % 360, (other + north) % 360, reach, [360])
    assert turned.tolist() == distance(one, other, reach, [0]).tolist()


def test_names_with_brackets_and_equals_signs_are_chosen_as_they_are():
    run = named(**{"T [K]": [1], "T K": [2], "a=b": [3]})
    assert [each.signal for each in compare(run, run, signals="*.T [K]").signals] == ["s.T [K]"]
    assert split_pair("s.a=b", run) == ("s.a=b", "s.a=b")
    assert split_pair("s.a=b==t.c", run) == ("s.a=b", "=t.c")


def test_what_was_not_seen_is_no_pass(tmp_path):
    whole = played([1, 2, 3])
    assert "covers 0 to 2 s, and the run 0 to 1 s" in compare(whole, played([1, 2])).verdict
    assert not compare(whole, whole, from_=9, to=tmp_path / "page.html").passed
    with pytest.raises(hil.RunAborted) as aborted:
        played([1, 2, ValueError()])
    assert "incomplete" in compare(whole, aborted.value.result, until=2).verdict
    assert compare(played([1, 2, 3], sources={"t": Play([0] * 3)}), whole).problems == [
        "the run has no t.y"
    ]


def test_runs_with_different_periods_meet_on_shared_ticks():
    found = compare(played(np.arange(0, 12, 2.0), 0.2), played(np.arange(0, 12, 3.0), 0.3))
    assert (found.passed, found.ticks) == (True, 2)
    assert "0.6 s apart" in found.notes[0]


def test_the_python_pid_against_the_firmware_pid(tmp_path):
    if not uno.is_installed():
        pytest.skip(f"the firmware's tests need the Debian packages {uno.PACKAGES}")
    workshop = uno.Workshop(tmp_path / "firmware")
    board = uno.Uno(workshop.emulator, workshop.example("PidController"))
    example = re.search(r"```toml\n(\[controllers.pid\].*?)```", MANUAL, re.S)[1]
    table = tomllib.loads(example)["controllers"]["pid"]
    short = {"run.duration": 200, "events.1.at": 100, "cooling.baseline": 50}
    try:
        board.start(speed=math.inf)
        swap = {"controllers.pid": table | {"port": board.port, "timeout": 20}}
        firmware = hil.run("reactor", set=short | swap)
    finally:
        board.unplug()
    python, signals = hil.run("reactor", set=short), ["pid.u", "reactor.*"]
    assert compare(python, firmware, signals=signals, tolerance=0.001).passed
    assert not compare(python, firmware, signals=signals).passed  # single precision


def test_a_bench_run_replayed_into_a_changed_controller(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    patient = {"run.duration": 60, "heater.timeout": 20}
    bench = hil.run("heater-bench", speed=50, set=patient, out="bench", report=False)
    Path("replay.toml").write_text(re.search(r"# replay.toml\n(.*?)```", MANUAL, re.S)[1], "utf-8")
    hil.run("replay.toml", out="same", report=False)
    changed = hil.run("replay.toml", set={"pi.ki": 0.1}, out="changed", report=False)
    assert call_json("compare", "bench", "same", "--signal", "pi.u", "--no-report")["passed"]
    said = call("compare", "bench", "changed", "--signal", "pi.u", "--tolerance", 0.5, status=1)
    first = bench.time[abs(bench["pi.u"] - changed["pi.u"]) > 0.5][0]
    assert f"The runs part at {first:g} s" in said.stdout
    assert 'class="span parted' in Path("changed/comparison.html").read_text("utf-8")
