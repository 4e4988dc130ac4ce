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


@pytest.mark.parametrize("check", [c for c in EVERY_KIND if "target" in c] + EVERY_KIND[-2:-1])
def test_a_falling_signal_is_judged_like_its_mirror_image(check):
    mirrored = check | ({"target": -10} if "target" in check else {})
    rising, falling = judged(STEP, check), judged([-x for x in STEP], mirrored)
    assert (falling.value, falling.margin, falling.time) == (
        rising.value,
        rising.margin,
        rising.time,
    )


def in_unit(unit, values, check):
    source = {"type": Play(values), "units": {"y": unit}}
    return judged(values, check | {"signal": "t.y"}, sources={"t": source})


@pytest.mark.parametrize(
    ("check", "limit", "unit", "message"),
    [
        ({"type": "bounds", "min": -1, "max": 20}, -1, "m", "lowest 0 m, limit -1 m"),
        ({"type": "bounds", "max": 123456}, 123456, "m", "highest 12 m, limit 1.2346e+05 m"),
        ({"type": "overshoot", "target": 10, "max": 25}, 25, "%", "overshoot 20 %, limit 25 %"),
        ({"type": "steady-error", "target": 9, "max": 1}, 1, "m", "mean error 0.55 m, limit 1 m"),
        ({"type": "iae", "target": 10, "max": 9}, 9, "m·s", "IAE 8.8 m·s, limit 9 m·s"),
        ({"type": "rms", "target": 10, "max": 4}, 4, "m", "RMS error 3.8933 m, limit 4 m"),
        ({"type": "travel", "max": 20}, 20, "m", "travel 17 m, limit 20 m"),
        (
            {"type": "settling", "target": 10, "within": 3},
            3,
            "s",
            "settled to ±0.2 m in 2.5 s, limit 3 s",
        ),
        (
            {"type": "settling", "target": 0, "within": 3, "band": 1e-5},
            3,
            "s",
            "never settled to ±1e-05 m in 4 s, limit 3 s (failed at 3 s, margin -1 s)",
        ),
        (
            {"type": "response", "after": 0, "above": 7, "within": 2},
            2,
            "s",
            "t.y above 7 after 1 s, limit 2 s",
        ),
        (
            {"type": "response", "after": 1, "below": 5, "within": 2},
            2,
            "s",
            "still no t.y below 5 after 3 s, limit 2 s (failed at 3 s, margin -1 s)",
        ),
    ],
)
def test_a_check_says_what_it_found(check, limit, unit, message):
    found = in_unit("m", STEP, check)
    assert (found.limit, found.unit, found.message) == (limit, unit, message)


def test_a_unit_is_written_as_its_readers_write_it():
    assert in_unit("°", [3], {"type": "bounds", "max": 5}).message == "highest 3°, limit 5°"
    assert judged([3], {"type": "iae", "target": 0, "max": 5}).message == "IAE 1.5, limit 5"
    wide = {"type": "settling", "target": 0, "within": 0, "band": 20_000}
    assert "±20000 in" in judged([3], wide).message


@pytest.mark.parametrize(
    ("check", "words"),
    [
        ({"type": "bounds"}, "give min, max or both"),
        ({"type": "bounds", "min": 2, "max": 1}, "min must not be above max"),
        ({"type": "bounds", "max": 1, "from": -0.5}, "from must be"),
        ({"type": "bounds", "max": 1, "from": 2, "until": 2}, r"until must come after from \(2 s"),
        ({"type": "bounds", "max": 1, "from": 2, "until": 1}, "until must come after from"),
        ({"type": "settling", "target": 0, "within": -1}, "within must be"),
        ({"type": "settling", "target": 0, "within": 1, "band": 0}, "band must be"),
        ({"type": "settling", "target": 0, "within": 2, "from": 1, "until": 3}, "stays settled"),
        ({"type": "settling", "target": 0, "within": 2, "from": 1, "until": 2}, "stays settled"),
        ({"type": "rms", "target": 0, "max": -1}, "max must be"),
        ({"type": "travel", "max": -1}, "max must be"),
        ({"type": "response", "after": 0, "within": 1}, "give a level"),
        ({"type": "response", "after": 0, "above": 0, "within": -1}, "within must be"),
        ({"type": "response", "after": 0, "above": 0, "within": 1, "hold": -1}, "hold must be"),
        ({"type": "travel", "max": 1, "_total": -5}, "_total"),
        ({"type": "response", "after": 0, "above": 0, "within": 1, "_trigger": {}}, "_trigger"),
    ],
)
def test_a_check_that_makes_no_sense_is_refused(check, words):
    with pytest.raises(hil.InputError, match=words):
        judged(STEP, check)


@pytest.mark.parametrize(
    ("values", "bounds", "expected"),
    [
        ([3, 3], {"min": 3, "max": 3}, (3, 3, 0, 0)),
        ([5, 3, 4, 3], {"min": 1}, (3, 1, 2, 0.5)),  # the first of two equal dips
        ([5, 7, 6, 7], {"max": 9}, (7, 9, 2, 0.5)),
        ([5, 2.5, 7], {"min": 2, "max": 9}, (2.5, 2, 0.5, 0.5)),
        ([5, 3, 8.5], {"min": 2, "max": 9}, (8.5, 9, 0.5, 1)),
        ([5.5], {"min": 2, "max": 9}, (5.5, 9, 3.5, 0)),  # halfway counts as high
        ([5.25], {"min": 2, "max": 9}, (5.25, 2, 3.25, 0)),
        ([-5, -7.5, -4], {"min": -8, "max": -3}, (-7.5, -8, 0.5, 0.5)),
        ([5, 2, 1.5, 0], {"min": 2}, (0, 2, -2, 1)),  # to touch a bound is not to leave it
        ([5, 1.75, 5, 12], {"min": 2, "max": 9}, (12, 9, -3, 0.5)),  # it left twice
    ],
)
def test_bounds_give_the_worst_value_and_the_first_time_outside(values, bounds, expected):
    found = judged(values, {"type": "bounds", **bounds})
    assert (found.value, found.limit, found.margin, found.time) == expected


@pytest.mark.parametrize(
    ("values", "keys", "taken", "time", "words"),
    [
        ([1, -1, 1, 0], {}, 0, 0, "settled"),  # on the edge of the band is inside it
        ([5, 0, -1.5, 0], {}, 1.5, 1.5, "settled"),  # it left again, and is back on the last tick
        ([5, 0, 0, 1.5], {}, 2, 1.5, "never settled"),
        ([5, 5, 0, 0, 0, 0], {"from": 1}, 0, 1, "settled"),
        ([5, 5, 5, 0, 0, 0, 0], {"from": 1, "until": 3}, 0.5, 1.5, "settled"),
        ([50, 1, 0, 0], {"band": None}, 0.5, 0.5, "settled to ±1 "),
    ],
)
def test_settling_counts_to_the_last_entry_into_the_band(values, keys, taken, time, words):
    found = judged(values, {"type": "settling", "target": 0, "band": 1, "within": 1.5} | keys)
    assert (found.value, found.margin, found.time) == (taken, 1.5 - taken, time)
    assert found.message.startswith(words)


@pytest.mark.parametrize(
    ("check", "words"),
    [
        ({"type": "settling", "target": 0, "within": 1}, "starts on target, so 2 % of the step"),
        ({"type": "overshoot", "target": 0, "max": 5}, "starts on target: set from"),
        ({"type": "settling", "target": 10, "within": 4}, "before the 4 s were up"),
        ({"type": "settling", "target": 10, "within": 3, "from": 1}, "before the 3 s were up"),
        ({"type": "response", "after": 9, "above": 0, "within": 1}, "trigger (t = 9 s) never"),
        (
            {"type": "response", "after": {"signal": "s.y", "below": -1}, "above": 0, "within": 1},
            "trigger (s.y below -1) never",
        ),
    ],
)
def test_a_check_with_nothing_to_measure_fails_and_says_why(check, words):
    found = judged(STEP, check)
    assert (found.passed, found.value) == (False, None)
    assert words in found.message


@pytest.mark.parametrize(
    ("values", "percent", "time"),
    [
        ([0, 5, 8, 7], 0, 1),  # It falls short, and the time is that of the nearest.
        ([0, 11, 9, 11], 10, 0.5),
        ([0, 11, 2, 13, 10], 30, 1.5),
        ([14, 9, 12, 10], 25, 0.5),
        ([0, -5], 0, 0),
    ],
)
def test_overshoot_is_the_furthest_past_the_target(values, percent, time):
    found = judged(values, {"type": "overshoot", "target": 10, "max": 99})
    assert (found.value, found.time) == pytest.approx((percent, time))


def test_errors_of_either_sign_cancel_only_in_the_mean():
    errors = [3, -3, 1, -5]
    figures = {"steady-error": 1, "iae": 6, "rms": 11**0.5}
    for kind, figure in figures.items():
        assert judged(errors, {"type": kind, "target": 0, "max": 9}).value == figure


def test_an_error_is_wrapped_only_on_request_and_by_the_turn_given():
    check = {"type": "steady-error", "target": 1, "max": 999}
    assert [judged([358], check | keys).value for keys in ({}, {"wrap": 100})] == [357, 43]


def test_a_total_fails_on_the_tick_that_takes_it_over_its_limit():
    found = judged([4, 6, 6, 5, 0], {"type": "travel", "max": 2})
    assert (found.value, found.time) == (8, 1.5)


@pytest.mark.parametrize(
    ("answer", "taken", "time"),
    [
        ([0, 0, 1, 0, 1, 0, 0, 0], 1, 1),
        ([1, 0, 0, 0, 0, 0, 1, 0], 1, 3),
        ([0, 0, 0, 1, 1, 0, 0, 0], 1.5, 1),
        ([1, 0, 0, 0, 0, 0, 0, 1], 1.5, 3),
    ],
)
def test_a_response_is_judged_by_its_slowest_answer(answer, taken, time):
    found = answered([1, 0, 0, 0, 1, 0, 0, 0], answer)
    assert (found.value, found.time, found.passed) == (taken, time, taken <= 1)


def test_a_trigger_that_fires_again_does_not_restart_the_wait():
    assert answered([1, 0, 1, 0, 0], [0, 0, 0, 1, 0]).value == 1.5


def test_a_trigger_that_stays_on_asks_once():
    assert answered([1, 1, 1, 1, 1], [1, 0, 0, 0, 0]).passed


@pytest.mark.parametrize("first", [[0, 1, 0], [0, 0, 1]])
def test_an_answer_that_is_still_due_at_the_end_fails_with_no_margin(first):
    found = answered([1, 0, 0, 0, 1], [*first, 0, 0])
    assert (found.passed, found.value, found.margin, found.time) == (False, 0.5, 0, 2.5)
    assert found.message.startswith("still no s.y above 0")


def test_a_response_can_be_a_fall_after_a_fall():
    check = {"type": "response", "after": {"signal": "t.y", "below": 2}, "below": 5, "within": 2}
    found = judged([9, 9, 5, 4, 9], check, sources={"t": Play([3, 1, 1, 1, 1])})
    assert (found.value, found.margin, found.time) == (1, 1, 1.5)


@pytest.mark.parametrize(
    ("values", "taken"),
    [
        ([0, 0, 0, 1, 1, 1, 0, 0], 0.5),
        ([1, 1, 1, 1, 1, 0, 0, 0], 0),  # What came before the trigger does not count,
        ([1, 1, 1, 1, 0, 1, 1, 1], 1.5),  # nor does a level that was let go,
        ([0, 0, 1, nan, 1, 1, 1, 0], 1),  # or lost sight of.
    ],
)
def test_a_response_counts_from_when_the_level_was_reached_for_good(values, taken):
    found = judged(values, {"type": "response", "after": 1, "above": 0, "within": 2, "hold": 1})
    assert (found.passed, found.value) == (True, taken)


def test_a_hold_may_end_between_ticks():
    check = {"type": "response", "after": 0, "above": 0, "within": 2, "hold": 0.75}
    assert judged([1, 1, 0, 1, 1, 1], check).value == 1.5


@pytest.mark.parametrize(("after", "time"), [(1, 1), (1 + 4e-7, 1), (1 + 6e-7, 1.5), (1.25, 1.5)])
def test_a_timed_trigger_fires_on_the_first_tick_that_is_not_early(after, time):
    check = {"type": "response", "after": after, "above": 0, "within": 1, "from": 1}
    assert judged([1] * 5, check).time == time


@pytest.mark.parametrize("period", [0.1, 0.7, 3e-9 + 0.1])
@pytest.mark.parametrize("start", range(1, 6))
def test_a_limit_of_whole_ticks_is_met_exactly_whatever_the_rounding(period, start):
    at, three = round(start * period, 9), round(3 * period, 9)
    values = [0] * (start + 3) + [1] * 4
    response = {"type": "response", "after": at, "above": 0, "within": three}
    settling = {"type": "settling", "target": 1, "from": at, "within": three}
    checks = [
        response | {"hold": three},
        settling,
        settling | {"within": round(6 * period, 9)},
        response | {"above": 1},
    ]
    result = played(values, period, checks=[check | {"signal": "s.y"} for check in checks])
    found = [(check.passed, check.value) for check in result.checks]
    assert found == [(True, three)] * 3 + [(False, round(7 * period, 9))]
