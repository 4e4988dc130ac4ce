from math import nan

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hil
from support.rigs import Gain, Tank, block, played, rig


def turned(events, values=(0,) * 7, period=1.0):
    return played(values, period, filters={"g": block(Gain, x=1)}, events=events)


@pytest.mark.parametrize(("at", "tick"), [(0, 0), (0.3, 3), (0.31, 4), (0.6, 6), (0.7, 7)])
def test_an_event_acts_on_the_first_tick_at_or_after_its_time(at, tick):
    result = turned([{"at": at, "set": {"g.x": 2}}], period=0.1)
    assert result["g.y"].tolist() == [1] * tick + [2] * (7 - tick)


def test_events_at_one_time_act_in_the_rigs_order_and_are_logged():
    result = turned([{"name": n, "at": 2, "set": {"g.x": x}} for n, x in [("b", 5), ("a", 3)]])
    assert result["g.y"][2] == 3
    assert [(e["kind"], e["source"], e["time"]) for e in result.events] == [
        ("event", "b", 2),
        ("event", "a", 2),
    ]


def test_a_ramp_goes_from_the_present_value_and_stops_at_its_end():
    result = turned([{"at": 1, "ramp": {"g.x": 3}, "over": 4}])
    assert_allclose(result["g.y"], [1, 1, 1.5, 2, 2.5, 3, 3])


def test_setting_a_value_stops_its_ramp():
    result = turned([{"at": 0, "ramp": {"g.x": 7}, "over": 6}, {"at": 3, "set": {"g.x": 0}}])
    assert_allclose(result["g.y"], [1, 2, 3, 0, 0, 0, 0])


def test_an_event_sets_a_declared_parameter():
    events = [{"at": 2, "set": {"tank.pole": 0}}]
    result = hil.run(rig(5, plants={"tank": block(Tank(1), u=1)}, events=events))
    assert_array_equal(result["tank.y"], [0, 1, 2, 1, 1])


@pytest.mark.parametrize(("repeat", "ticks"), [(False, [2]), (True, [2, 6])])
def test_a_trigger_fires_on_the_tick_after_a_crossing_and_a_gap_is_no_crossing(repeat, ticks):
    event = {"when": {"signal": "s.y", "above": 1}, "repeat": repeat, "set": {"g.x": 2}}
    result = turned([event], [1, 2, nan, 2, 0, 2, 2])
    assert [entry["tick"] for entry in result.events] == ticks
    assert result["g.y"].tolist() == [1, 1, 2, 2, 2, 2, 2]


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"at": 1, "set": {"g.y": 1}}, "driven by a block"),
        ({"at": 1, "set": {"g.xx": 1}}, "Did you mean 'g.x'"),
        ({"at": 1, "set": {"g.gain": 1}}, "declared parameters"),
        ({"at": 1, "ramp": {"g.x": 1}}, "over"),
        ({"set": {"g.x": 1}}, "either at"),
        ({"when": {"signal": "s.z", "above": 1}, "set": {"g.x": 1}}, "no signal 's.z'"),
    ],
)
def test_a_bad_event_is_refused_before_the_run(event, words):
    with pytest.raises(hil.InputError, match=words):
        turned([event])
