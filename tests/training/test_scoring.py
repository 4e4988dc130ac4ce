"""Each figure of a debrief, on an exercise whose signal is a script."""

import contextlib
from math import nan

import pytest

from hil.engine.trips import Tripped
from hil.training.exercise import Criterion
from hil.training.session import Session
from support.rigs import Gain, Play, block, rig

MOVE, ACKNOWLEDGE = {"set": {"g.x": 1}}, {"acknowledge": "all"}
ALARMS = [
    {"name": "high", "signal": "meter.y", "above": 1},
    {"name": "low", "signal": "meter.y", "below": -1},
]
BOUNDS = {"type": "bounds", "signal": "meter.y"}


class Meter(Play):
    inputs = ("u",)
    measure = Play.step
    step = None

    def advance(self, u):
        pass


def debriefed(values, actions=(), *, period=2.0, stop=None, scoring=None, **tables):
    """``actions`` holds a tick, a role and an action for each."""
    exercise = {
        "briefing": "",
        "controls": {"g.x": [0, 9]},
        "alarms": ALARMS,
        "malfunctions": tables.pop("malfunctions", []),
        "scoring": scoring or {},
    }
    plants, filters = {"meter": block(Meter(values), u="g.y")}, {"g": block(Gain, x=0)}
    session = Session(
        rig(len(values), period, plants=plants, filters=filters, exercise=exercise, **tables)
    )
    for tick, role, action in actions:
        session.loop.step(tick - session.loop.tick)
        session.act(role, action)
    with contextlib.suppress(Tripped):
        session.loop.step((stop or len(values)) - session.loop.tick)
    return session.finish()


def findings(*arguments, **keys):
    return {mark.name: mark.finding for mark in debriefed(*arguments, **keys).marks}


def test_a_quiet_exercise_with_nothing_to_earn_is_passed_in_full():
    debrief = debriefed([0, 0])
    assert (debrief.score, debrief.passed, debrief.page) == (100, True, None)
    assert debrief.verdict == "Passed with 100 of 100"
    assert [(mark.name, mark.finding, mark.earned, mark.possible) for mark in debrief.marks] == [
        ("Time to acknowledge", "no alarm", 0, 0),
        ("Time to act", "no malfunction", 0, 0),
        ("Alarm load", "0 in the worst ten minutes", 0, 0),
        ("Moves", "0 made", 0, 0),
        ("Trips", "none", 0, 0),
    ]


def test_what_never_arose_costs_no_points():
    criterion = {"limit": 0, "points": 5}
    scoring = dict.fromkeys(["time_to_acknowledge", "time_to_act", "moves"], criterion)
    marks = debriefed([0, 0], scoring=scoring).marks
    assert [mark.earned for mark in marks] == [5, 5, 0, 5, 0]
    assert marks[0].finding == "no alarm, limit 0"


def test_only_the_operators_changes_are_moves():
    leak = {"name": "leak", "type": "bias", "signal": "meter.y", "offset": 0.1, "at": 6}
    actions = [
        (1, "operator", MOVE),
        (4, "instructor", MOVE),
        (5, "operator", {"shelve": "low", "seconds": 2}),
        (7, "operator", MOVE),
        (8, "instructor", MOVE),
        (9, "operator", MOVE),
    ]
    found = findings([0] * 10, actions, faults=[leak], malfunctions=["leak"])
    assert (found["Moves"], found["Time to act"]) == ("3 made", "8 s after it began")
    found = findings([0] * 10, actions[:3], faults=[leak], malfunctions=["leak"])
    assert (found["Moves"], found["Time to act"]) == ("1 made", "never")


def test_the_time_to_act_runs_from_the_first_malfunction_however_it_came():
    events = [{"name": name, "at": at, **MOVE} for name, at in [("x", 2), ("a", 6), ("b", 8)]]
    move = (7, "operator", MOVE)
    keys = {"events": events, "malfunctions": ["a", "b"]}
    assert findings([0] * 9, [move], **keys)["Time to act"] == "8 s after it began"
    injection = (2, "instructor", {"inject": {"type": "stuck", "signal": "meter.y"}})
    assert findings([0] * 9, [injection, move], **keys)["Time to act"] == "10 s after it began"


@pytest.mark.parametrize(
    ("values", "actions", "seconds"),
    [
        ([0, 2, 2, 2, 2, 2], [(4, ACKNOWLEDGE)], 6),
        ([0, -2, 0, 0, 0, 0], [], 10),  # It returned, but waited to the end.
        ([0, 2, 0, 2, 0, 0], [(5, ACKNOWLEDGE)], 8),  # Its second coming is the same wait.
        ([0, 2, 0, 2, 0, 0], [(2, ACKNOWLEDGE), (5, ACKNOWLEDGE)], 3),
        ([0, 2, -2, 0, 0, 0], [(3, {"acknowledge": "low"})], 6),
        ([0, 2, 2, 2, 2, 2], [(3, {"shelve": "high", "seconds": 99})], 4),
    ],
)
def test_the_time_to_acknowledge_is_the_mean_wait(values, actions, seconds):
    found = findings(values, [(tick, "operator", action) for tick, action in actions])
    assert found["Time to acknowledge"] == f"{seconds} s on average"


@pytest.mark.parametrize(
    ("period", "values", "load"),
    [
        (300, [2, -2, 2, -2], 2),
        (299.75, [2, -2, 2, -2], 3),
        (100, [2, -2, 2, *[0] * 9, 2], 3),
        (100, [2, -2, *[0] * 9, 2, -2, 2], 3),
    ],
)
def test_the_alarm_load_is_that_of_the_worst_ten_minutes(period, values, load):
    assert findings(values, period=period)["Alarm load"] == f"{load} in the worst ten minutes"


def test_time_out_of_band_counts_both_sides_and_gaps_but_not_the_edges():
    band = {"signal": "meter.y", "min": -1, "max": 1, "limit": 8, "points": 12}
    values = [0, 1, 1.5, -1, -1.5, nan, 0.5, 3, -3]
    debrief = debriefed(values, scoring={"time_out_of_band": band})
    (mark,) = (mark for mark in debrief.marks if mark.name == "Time out of band")
    assert (mark.finding, mark.earned, mark.possible) == ("10 s for meter.y, limit 8", 9, 12)


@pytest.mark.parametrize(
    ("limit", "figure", "earned"),
    [(4, 4, 6), (4, 5, 4.5), (4, 8, 0), (4, 9, 0), (0, 0, 6), (0, 1, 0)],
)
def test_points_fall_from_the_limit_to_none_at_twice_the_limit(limit, figure, earned):
    assert Criterion(limit=limit, points=6).earned(figure) == earned


def test_objectives_share_their_points_and_each_must_be_met():
    checks = [BOUNDS | {"name": f"under {top}", "max": top} for top in (9, 0.1, 8)]
    debrief = debriefed([0, 0.5], checks=checks, scoring={"objectives": 10, "pass_mark": 0})
    assert [mark.earned for mark in debrief.marks[:3]] == pytest.approx([10 / 3, 0, 10 / 3])
    assert [mark.finding for mark in debrief.marks[:3]] == [
        check.message for check in debrief.result.checks
    ]
    assert debrief.verdict == "Failed with 66.7 of 100: 1 of 3 objectives not met"
    assert not debrief.passed


@pytest.mark.parametrize(
    ("pass_mark", "verdict"),
    [(75, "Passed with 75 of 100"), (75.1, "Failed with 75 of 100: the pass mark is 75.1")],
)
def test_the_pass_mark_itself_is_a_pass(pass_mark, verdict):
    scoring = {"pass_mark": pass_mark, "moves": {"limit": 0, "points": 20}}
    checks = [BOUNDS | {"max": 1}]
    debrief = debriefed([0, 0], [(1, "operator", MOVE)], checks=checks, scoring=scoring)
    assert debrief.verdict == verdict


def test_an_exercise_that_ends_early_earns_no_objective():
    checks = [BOUNDS | {"max": 9}, BOUNDS | {"name": "tight", "max": 0.1}]
    debrief = debriefed([0.5] * 4, stop=2, checks=checks)
    assert debrief.verdict == "Failed with 0 of 100: the exercise was not run to its end"
    assert debrief.marks[0].finding == "ended early"
    assert debrief.marks[1].finding == debrief.result.checks[1].message


@pytest.mark.parametrize(("name", "shown"), [("dry", "dry"), ("", "meter.y is -5, below -3")])
def test_a_trip_fails_the_exercise_by_name(name, shown):
    debrief = debriefed([0, -5, 0], trips=[{"name": name, "signal": "meter.y", "below": -3}])
    assert debrief.verdict.endswith(f"the plant tripped ({shown})")
    assert (debrief.passed, debrief.marks[-1].finding) == (False, shown)
