"""Events that follow each other, and conditions that must last."""

import math

import pytest

import hil
from support.couplings import kinds, lag
from support.rigs import Gain, block, played, rig

HIGH = "s.y > 0"


def times(result):
    return [(entry["source"], entry["time"]) for entry in result.events if entry["kind"] == "event"]


def sequence(values, *events, **tables):
    return played(values, filters={"f": block(Gain, x=0)}, events=list(events), **tables)


def test_ramp_reach_soak_and_cool():
    events = [
        {"name": "heat", "at": 0, "ramp": {"kiln.u": 600}, "over": 1800},
        {"name": "cool", "after": "heat", "when": {"signal": "kiln.y", "above": 590, "hold": 600}},
    ]
    events[1] |= {"ramp": {"kiln.u": 20}, "over": 900}
    result = hil.run(rig(4000, plants={"kiln": lag(150, 0)}, events=events))
    reached = 1800 + 150 * math.log(50 / 10)  # A ramp of 1/3 a second leaves it 50 behind.
    assert times(result) == [("heat", 0), ("cool", pytest.approx(reached + 600, abs=2.5))]
    assert result["kiln.u"][-1] == 20


def test_an_event_follows_the_end_of_a_ramp_whatever_their_order_in_the_file():
    result = sequence(
        [0] * 12,
        {"name": "c", "after": "b", "delay": 1.5, "set": {"f.x": 9}},
        {"name": "b", "after": "a", "ramp": {"f.x": 0}, "over": 2},
        {"name": "a", "at": 1, "ramp": {"f.x": 4}, "over": 4},
    )
    assert result["f.y"].tolist() == [0, 0, 1, 2, 3, 4, 2, 0, 0, 9, 9, 9]


@pytest.mark.parametrize(("repeat", "expected"), [(False, [5]), (True, [5, 7])])
def test_a_follower_that_repeats_answers_every_firing_though_they_overlap(repeat, expected):
    leader = {"name": "a", "when": HIGH, "repeat": True}
    follower = {"name": "b", "after": "a", "delay": 4, "repeat": repeat}
    result = sequence([1, 0, 1, 0, 0, 0, 0, 0, 0], leader, follower)
    assert [time for name, time in times(result) if name == "b"] == expected


def test_a_followers_condition_counts_only_from_its_turn():
    follower = {"name": "b", "after": "a", "when": {"signal": HIGH, "hold": 2}}
    assert times(sequence([1] * 9, {"name": "a", "at": 4}, follower)) == [("a", 4), ("b", 7)]


@pytest.mark.parametrize(
    ("values", "time"),
    [([1, 1, 1, 1, 1, 1, 1], 3), ([1, 1, 0, 1, 1, 1, 1], 6), ([1, math.nan, 1, 1, 0, 0, 0], 4)],
)
def test_a_hold_restarts_when_the_condition_fails_and_pauses_while_it_is_missing(values, time):
    assert times(sequence(values, {"name": "a", "when": {"signal": HIGH, "hold": 2}})) == [
        ("a", time)
    ]


def test_only_the_first_event_of_a_sequence_that_stalls_is_doubted():
    events = {"name": "a", "when": HIGH}, {"name": "b", "after": "a"}
    assert kinds(sequence([0, 0], *events)) == [("idle-event", "a")]
    (doubt,) = sequence([1, 0], events[0], events[1] | {"delay": 5}).doubts
    assert "too soon after 'a'" in doubt.message


@pytest.mark.parametrize(
    ("after", "taken"), [("a", 3), (HIGH, 4), ({"signal": HIGH, "hold": 2}, 2)]
)
def test_a_response_can_be_timed_from_any_event_or_condition(after, taken):
    check = {"type": "response", "signal": "f.y == 1", "after": after, "within": 9}
    events = {"name": "a", "when": HIGH}, {"after": "a", "delay": 3, "set": {"f.x": 1}}
    assert sequence([0, 1, 1, 1, 1, 1, 1], *events, checks=[check]).checks[0].value == taken


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ([{"name": "heat", "at": 0}, {"name": "b", "after": "haet"}], "Did you mean 'heat'"),
        ([{"name": "a", "after": "b"}, {"name": "b", "after": "a"}], "circle"),
        ([{"name": "a", "at": 0}, {"name": "b", "after": "a", "at": 1}], "give either"),
        ([{"name": "a", "when": HIGH, "delay": 1}], "give it hold"),
        ([{"name": "a", "when": {"signal": "s.y"}}], "give a level"),
    ],
)
def test_a_sequence_that_cannot_run_is_refused(events, words):
    with pytest.raises(hil.InputError, match=words):
        sequence([0], *events)


def test_a_name_that_a_timed_event_shares_with_a_triggered_fault_means_the_event():
    fault = {"name": "x", "type": "bias", "signal": "s.y", "offset": 1, "when": "time > 4"}
    check = {"type": "response", "signal": HIGH, "after": "x", "within": 9}
    result = sequence(
        [0, 0, 0, 1, 1, 1, 1, 1], {"name": "x", "at": 1}, faults=[fault], checks=[check]
    )
    assert result.checks[0].value == 2


@pytest.mark.parametrize(
    ("rest", "is_doubted"),
    [([5, 5.01, 5.02, 5.03, 5.04], True), ([2, 3, 3, 3, 3], True), ([2, 3, 4, 5, 6], False)],
)
def test_a_jump_that_is_not_judged_as_a_step_is_doubted_and_a_ramp_is_not(rest, is_doubted):
    target = [0, 0, 1, 1, 1, 1, *rest]
    check = {"type": "overshoot", "signal": "f.y", "target": "s.y", "max": 5, "each_step": True}
    late = block(Gain, x={"signal": "s.y", "delay": 1, "initial": 0})
    result = played(target, filters={"f": late}, checks=[check])
    assert result.passed
    assert ["jump at 6 s" in doubt.message for doubt in result.doubts] == [True] * is_doubted
