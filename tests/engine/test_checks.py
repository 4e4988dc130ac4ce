from math import inf, nan

import pytest

import hil
from support.rigs import Play, played

STEP = [0, 6, 12, 9, 10.5, 10.1, 10, 10]  # two samples a second, towards 10
EVERY_KIND = [
    {"type": "bounds", "max": 99},
    {"type": "settling", "target": 10, "within": 2, "band": 5},
    *({"type": t, "target": 10, "max": 99} for t in ("overshoot", "steady-error", "iae", "rms")),
    {"type": "travel", "max": 99},
    {"type": "response", "after": 0, "above": 5, "within": 2},
]


def judged(values, check, **tables):
    result = played(values, 0.5, checks=[{"signal": "s.y", **check}], **tables)
    assert result.passed == result.checks[0].passed
    return result.checks[0]


@pytest.mark.parametrize(
    ("check", "value", "margin", "time"),
    [
        ({"type": "bounds", "min": -5, "max": 13}, 12, 1, 1),
        ({"type": "bounds", "max": 12}, 12, 0, 1),
        ({"type": "bounds", "max": 5}, 12, -7, 0.5),
        ({"type": "bounds", "min": 9.5, "from": 1}, 9, -0.5, 1.5),
        ({"type": "bounds", "max": 7, "until": 1}, 6, 1, 0.5),
        ({"type": "settling", "target": 10, "within": 3}, 2.5, 0.5, 2.5),
        ({"type": "settling", "target": 10, "within": 2}, 2.5, -0.5, 2),
        ({"type": "settling", "target": 10, "within": 2, "band": 1, "from": 0.5}, 1, 1, 1.5),
        ({"type": "settling", "target": 20, "within": 3.5}, 4, -0.5, 3.5),
        ({"type": "overshoot", "target": 10, "max": 25}, 20, 5, 1),
        ({"type": "overshoot", "target": 10, "max": 5}, 20, -15, 1),
        ({"type": "overshoot", "target": 10, "max": 5, "from": 1}, 50, -45, 1.5),
        ({"type": "steady-error", "target": 10, "max": 0.2, "from": 2}, 0.15, 0.05, 3.5),
        ({"type": "steady-error", "target": 11, "max": 0.2, "from": 3}, 1, -0.8, 3.5),
        ({"type": "iae", "target": 10, "max": 9}, 8.8, 0.2, 3.5),
        ({"type": "iae", "target": 10, "max": 7.5}, 8.8, -1.3, 1),
        ({"type": "rms", "target": 10, "max": 6, "until": 2}, 5.5, 0.5, 1.5),
        ({"type": "rms", "target": 10, "max": 5, "until": 2}, 5.5, -0.5, 1.5),
        ({"type": "travel", "max": 20}, 17, 3, 3.5),
        ({"type": "travel", "max": 14}, 17, -3, 1.5),
        ({"type": "response", "after": 0.5, "above": 10, "within": 1}, 0.5, 0.5, 1),
        ({"type": "response", "after": 0, "above": 9.5, "within": 1, "hold": 1}, 2, -1, 1),
        ({"type": "response", "after": 1, "above": 50, "within": 1}, 3, -2, 2),
    ],
)
def test_a_check_gives_its_figure_margin_and_time(check, value, margin, time):
    found = judged(STEP, check)
    assert (found.value, found.margin, found.time) == pytest.approx((value, margin, time))
    assert found.passed == (margin >= 0)
    assert found.passed or f"failed at {time:g} s, margin {margin:g}" in found.message


@pytest.mark.parametrize("check", EVERY_KIND)
def test_an_empty_or_unfinished_window_is_not_a_pass(check):
    assert judged(STEP, check).passed
    assert judged(STEP, check | {"until": 4}).passed
    assert not judged(STEP, check | {"from": 4}).passed
    assert not judged(STEP, check | {"until": 4.5}).passed
    assert not judged([nan] * 8, check).passed


@pytest.mark.parametrize("gap", [nan, inf])
@pytest.mark.parametrize("check", EVERY_KIND[:-1])
def test_one_missing_sample_fails_a_check_only_within_its_window(check, gap):
    values = [*STEP[:6], gap, 10]
    found = judged(values, check)
    assert (found.passed, found.time) == (False, 3)
    assert judged(values, check | {"until": 3}).passed


def test_a_missing_target_is_named():
    check = {"type": "rms", "target": "t.y", "max": 1}
    found = judged([1, 1], check, sources={"t": Play([1, nan])})
    assert not found.passed
    assert "t.y was missing" in found.message


@pytest.mark.parametrize("key", ["min", "max", "until"])
def test_a_limit_that_is_not_a_number_is_refused(key):
    with pytest.raises(hil.InputError, match=key):
        judged(STEP, {"type": "bounds", "max": 1, key: nan})


def test_a_heading_error_goes_the_short_way_round():
    assert judged([359, 1], {"type": "rms", "target": 0, "wrap": 360, "max": 2}).value == 1


def test_checks_read_the_true_value_unless_they_name_the_seen_one():
    faults = [{"type": "bias", "signal": "s.y", "offset": 100}]
    assert judged(STEP, {"type": "bounds", "max": 50}, faults=faults).passed
    assert not judged(
        STEP, {"type": "bounds", "max": 50, "signal": "s.y.seen"}, faults=faults
    ).passed


def test_a_response_is_timed_from_a_named_fault():
    faults = [{"name": "wear", "type": "drift", "signal": "s.y", "rate": 1, "at": 1}]
    check = {"type": "response", "signal": "s.y.seen", "after": "wear", "above": 1, "within": 2}
    assert judged([0] * 8, check, faults=faults).value == 1.5


def answered(trigger, answer):
    check = {"type": "response", "after": {"signal": "t.y", "above": 0}, "above": 0, "within": 1}
    return judged(answer, check, sources={"t": Play(trigger)})


def test_every_firing_of_a_trigger_needs_its_answer():
    assert answered([1, 0, 1, 0, 0, 0], [0, 1, 0, 0, 1, 0]).passed
    assert not answered([1, 0, 1, 0, 0, 0], [0, 1, 0, 0, 0, 1]).passed
    assert not answered([1, 0, 0, 0, 0, 1], [0, 1, 0, 0, 0, 0]).passed


def test_a_late_answer_is_not_hidden_by_a_trigger_at_the_very_end():
    found = answered([1, 0, 0, 0, 0, 1], [0, 0, 0, 0, 1, 0])
    assert (found.passed, found.margin, found.time) == (False, -1, 1)


@pytest.mark.parametrize("quiet", [0, nan])
def test_a_trigger_that_never_fired_is_not_a_pass(quiet):
    found = answered([quiet] * 4, [1] * 4)
    assert not found.passed
    assert "never fired" in found.message


def test_a_late_window_does_not_forgive_a_late_answer():
    check = {"type": "response", "after": 0, "above": 10, "within": 0.5, "from": 1}
    assert not judged(STEP, check).passed
