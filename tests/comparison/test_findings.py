"""What a comparison says: its figures, its sentences and its page."""

import math
import re
from math import inf, nan

import numpy as np
import pytest

import hil
from hil import compare
from hil.comparison.pairing import split_pair
from support.rigs import Dice, named, played, rig


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("run", "message"),
    [
        ([0, 0, 0, 0, 0], "no difference"),
        ([0, 0.5, 1, 1, 0], "differs by up to 1 m at 2 s, limit 1 m"),
        (
            [0, 2, 0, 3, 3],
            "parts at 1 s, on 3 of the ticks; differs by up to 3 m at 3 s, limit 1 m",
        ),
        ([0, 0, nan, 0, inf], "parts at 2 s, on 2 of the ticks; only one run has a value on 2"),
    ],
)
def test_a_signal_tells_where_it_first_parts_and_where_it_differs_most(run, message, sign):
    found = compare(named("m", y=[0] * 5), named("m", y=sign * np.array(run)), tolerance=1)
    assert found.signals[0].message == message


def test_figures_carry_over_from_one_batch_to_the_next():
    one, other = np.zeros((2, 9000))
    other[[7, 5000, 8500]] = 2, -3, 3
    other[[9, 10, 8600, 8601]] = one[[10, 8601]] = nan
    (found,) = compare(played(one, 0.1), played(other, 0.1)).signals
    assert (found.first, found.largest, found.at) == (0.7, 3, 500)
    assert (found.parted, found.missing, found.both_missing) == (5, 2, 2)
    assert found.message.endswith("neither has a value on 2")


def test_a_share_is_of_the_baselines_size_on_each_tick():
    (found,) = compare(played([-8, 8, 4, inf]), played([-9, 7, 5, 1]), tolerance=" 12.5%").signals
    assert (found.allowed, found.relative, found.first, found.parted) == ("12.5 %", 0.125, 2, 2)


def test_the_verdict_counts_signals_and_gives_the_first_parting():
    one = named(a=[0, 0, 0], b=[0, 0, 0], c=[0, 0, 0])
    other = named(a=[0, 0, 1], b=[0, 0, 0], c=[1, 0, 0])
    assert compare(one, other).verdict == "The runs part at 0 s, in 2 of 3 signals"
    assert compare(one, other, signals="s.b").verdict == "The runs agree in 1 signal over 3 ticks"
    assert compare(one, other, ignore="s.a", from_=1).verdict == (
        "The runs agree in 2 signals over 2 ticks"
    )


@pytest.mark.parametrize(("from_", "until"), [(0, inf), (1.5, 3), (1.2, 3.1), (0, 0.5), (3.5, 9)])
def test_the_window_takes_its_start_and_not_its_end(from_, until):
    found = compare(played([0] * 8, 0.5), played(range(1, 9), 0.5), from_=from_, until=until)
    times = [time for time in np.arange(8) / 2 if from_ <= time < until]
    (signal,) = found.signals
    assert (found.ticks, signal.parted, found.problems) == (len(times), len(times), [])
    assert (signal.first, signal.at) == (times[0], times[-1])


def test_a_run_that_begins_late_is_compared_from_there_and_says_so():
    whole, late = (hil.Loop(rig(12, 0.5, sources={"d": Dice})) for _ in range(2))
    whole.step(5)
    late.restore(whole.snapshot())
    runs = whole.run(), late.run()
    found = compare(*runs)
    assert (found.ticks, found.signals[0].passed) == (7, True)
    assert found.verdict.startswith(
        "The runs do not match: the baseline covers 0 to 5.5 s, and the run 2.5 to 5.5 s"
    )
    assert compare(*runs[::-1], from_=2.5).passed
    assert compare(*runs, until=2).problems == ["they share no tick to compare"]


def test_a_run_with_no_tick_is_incomplete_and_shares_none():
    with pytest.raises(hil.RunAborted) as caught:
        played([OSError()])
    found = compare(caught.value.result, played([1]))
    assert found.problems[0].startswith("the baseline is incomplete")
    assert (found.ticks, found.problems[1:]) == (0, ["they share no tick to compare"])


@pytest.mark.parametrize("period", [0.25, 1.5, 0.5 / 1000 * 1001])
def test_a_ramp_is_the_same_at_any_period_that_shares_ticks(period):
    one, other = (played(np.arange(0, 1100, step), step) for step in (0.5, period))
    found = compare(one, other, tolerance=1e-9, until=1050)
    step = {0.25: 0.5, 1.5: 1.5}.get(period, 500.5)
    assert (found.passed, found.ticks) == (True, math.ceil(1050 / step))
    assert found.notes == [f"The periods differ, so only ticks {step:g} s apart are compared."]


def test_notes_tell_of_what_was_left_out():
    one, other = named(a=[0]), named(a=[0], b=[0])
    assert compare(one, other).notes == ["Only the run has s.b."]
    assert compare(one, other, signals=["s.a"], time_tolerance=1).notes == []
    assert compare(one, one, time_tolerance=0.9999).notes == [
        "The time tolerance is under one tick, 1 s, so it has no effect."
    ]
    assert compare(played([0, 1]), played([1, 0]), time_tolerance=1e300).passed


def test_a_name_beats_a_pattern_and_a_longer_pattern_a_shorter():
    run = named(a=[0], ab=[0], b=[0])
    found = compare(run, run, tolerance={"s.a": 1, "s.a**": 2, "s.*": 3})
    assert [signal.tolerance for signal in found.signals] == [1, 2, 3]


def test_signals_may_be_paired_under_other_names():
    one, other = named(a=[1], b=[2], c=[3]), named(b=[1], a=[2], c=[3])
    found = compare(one, other, signals={"s.a": "s.b", "s.b": "s.a", "*c": "*c"})
    assert (found.passed, [each.against for each in found.signals]) == (True, ["s.b", "s.a", "s.c"])
    texts = ["s.a=t.b", "s.a=", "s.z=t.b", "=z", "z"]
    assert [split_pair(text, one) for text in texts] == [
        *[("s.a", "t.b"), ("s.a", "s.a"), ("s.z", "t.b")],
        *[("=z", "=z"), ("z", "z")],
    ]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        *[({"time_tolerance": x}, "0 or more seconds") for x in (-0.5, inf, nan)],
        *[({"from_": a, "until": b}, "--until must") for a, b in [(-0.5, 1), (1, 1), (2, 1)]],
        *[({"tolerance": x}, "a share such as") for x in (-0.5, inf, "x%")],
        ({"wrap": "x"}, "a whole turn"),
        ({"signals": {"s.y": "t.y"}}, r"in common.*The run has s\.y"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(hil.InputError, match=words):
        compare(played([1]), played([1]), **options)


def test_periods_with_next_to_no_tick_in_common_are_refused():
    with pytest.raises(hil.InputError, match=r"Periods of 1001 s and 1002 s"):
        compare(played([1], 1001), played([1], 1002))


def test_the_page_draws_the_eight_that_part_first_or_differ_at_all(tmp_path):
    same = {f"same{i}": [0, 0, 0] for i in range(6)}
    changed = {"near": [0, 0.5, 0], "late": [0, 0, 5], "soon": [0, 5, 0], "first": [5, 0, 0]}
    one, other = named(**same, **dict.fromkeys(changed, (0, 0, 0))), named(**same, **changed)
    page = compare(one, other, tolerance=1, to=tmp_path / "page.html").report.read_text("utf-8")
    assert re.findall(r"<h[23][^>]*>s\.(\w+)", page) == [
        *("first", "soon", "late", "near"),
        *list(same)[:4],
    ]


@pytest.mark.parametrize(
    "window", [{"until": 4096}, {"from_": 4096}, {"from_": 4095, "until": 4097}]
)
def test_a_window_may_end_where_a_batch_does(window):
    found = compare(played(np.zeros(5000)), played(np.ones(5000)), **window)
    ticks = window.get("until", 5000) - window.get("from_", 0)
    assert found.signals[0].parted == found.ticks == ticks
