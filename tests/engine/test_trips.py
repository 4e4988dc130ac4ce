"""Trips on a level, and on a signal that stays missing while equipment is driven."""

from math import inf, nan

import pytest

import hil
from hil.blocks import Equipment
from support.rigs import Tank, aborted, block, played


class Heater(Tank, Equipment):
    """Its link is down on the ticks in ``down``."""

    def __init__(self, down=()):
        super().__init__()
        self.down = down

    def safe(self):
        pass

    @property
    def is_connected(self):
        return len(self.given) not in self.down


def tripped(values, plant=Tank, period=1.0, **keys):
    """Return the entry of the trip, or None if the run gets to its end."""
    tables = {"plants": {"tank": block(plant, u=1)}, "trips": [{"signal": "s.y", **keys}]}
    try:
        played(values, period, **tables)
    except hil.RunAborted as error:
        return error.result.events[-1]
    return None


@pytest.mark.parametrize(
    ("values", "levels", "message"),
    [
        ([0, 2, 2.5], {"above": 2}, "s.y is 2.5, above 2"),
        ([0, -2, -2.5], {"below": -2}, "s.y is -2.5, below -2"),
        ([-1, 1, 3], {"above": 1, "below": -1}, "s.y is 3, above 1"),
        ([1, -1, -3], {"above": 1, "below": -1}, "s.y is -3, below -1"),
        ([-inf, nan, inf], {"above": 0}, "s.y is inf, above 0"),
        ([inf, nan, -inf], {"below": 0}, "s.y is -inf, below 0"),
    ],
)
def test_a_trip_acts_once_a_level_is_passed_either_way(values, levels, message):
    entry = tripped([*values, 0], **levels)
    assert (entry["kind"], entry["tick"], entry["message"]) == ("trip", 2, message)
    assert entry["signal"] == "s.y"


@pytest.mark.parametrize(("name", "title"), [("", "tripped"), ("hot", "'hot' tripped")])
def test_the_tick_that_trips_is_recorded_and_its_command_never_sent(name, title):
    tank, trips = Tank(), [{"name": name, "signal": "s.y", "above": 2}]
    failure = aborted(
        [1, 2, 3, 4], 0.5, run=played, plants={"t": block(tank, u="s.y")}, trips=trips
    )
    assert str(failure) == f"{title} at t = 1 s: s.y is 3, above 2"
    assert failure.result["s.y"].tolist() == [1, 2, 3]
    assert tank.given == [1, 2]


@pytest.mark.parametrize(
    ("keys", "tick"), [({}, 11), ({"trip_missing": 1}, 3), ({"trip_missing": 0}, 1)]
)
def test_a_signal_may_be_missing_only_so_long_while_equipment_is_driven(keys, tick):
    entry = tripped([0] + [nan] * 20, Heater(), 0.5, above=1, **keys)
    assert entry["tick"] == tick
    assert f"s.y has been missing for {keys.get('trip_missing', 5)} s" in entry["message"]


def test_each_reading_starts_the_time_of_a_gap_afresh():
    gaps = [nan, nan, 0] * 3
    assert tripped(gaps, Heater(), above=1, trip_missing=2) is None
    assert tripped(gaps + [nan] * 5, Heater(), above=1, trip_missing=2)["tick"] == 11


def test_time_without_a_link_is_left_out_of_a_gap():
    assert tripped([nan] * 9, Heater(down=(1, 2, 3)), above=1, trip_missing=2)["tick"] == 5


@pytest.mark.parametrize(("plant", "seconds"), [(Tank, 0), (Heater, inf)])
def test_a_gap_trips_no_simulation_and_no_trip_that_allows_it(plant, seconds):
    assert tripped([nan] * 9, plant(), above=1, trip_missing=seconds) is None


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "give a level"),
        ({"above": 1, "below": 1}, "every value would trip"),
        ({"above": 1, "below": 2}, "every value would trip"),
        ({"above": 1, "trip_missing": -0.5}, "0 or more"),
        ({"above": 1, "signal": "s.z"}, r"trips\[1\].signal: there is no signal 's.z'"),
    ],
)
def test_a_bad_trip_is_refused(keys, words):
    with pytest.raises(hil.InputError, match=words):
        tripped([0], **keys)


@pytest.mark.parametrize(
    ("signal", "tick"),
    [("s.y > 1 and time % 2 == 0", 6), ("not missing(s.y) and s.y > 1", None)],
)
def test_a_condition_that_is_false_by_turns_does_not_hide_a_lost_reading(signal, tick):
    entry = tripped([0] + [nan] * 20, Heater(), signal=signal)
    assert (entry and entry["tick"]) == tick
