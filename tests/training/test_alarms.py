import math

import pytest

import hil
from hil.training.alarms import Alarm, Annunciator


class Panel:
    def __init__(self, **keys):
        self.heard = []
        alarm = Alarm(name="hot", signal="t", **({"above": 10} | keys))
        self.block = Annunciator([alarm], 1.0, lambda kind, message, **_: self.heard.append(kind))

    def feed(self, *values):
        states = []
        for value in values:
            self.block.step(value)
            states.append(self.block.states()[0]["state"])
        return states


def test_an_alarm_that_is_acknowledged_clears_when_it_returns():
    panel = Panel()
    assert panel.feed(10, 11) == ["normal", "unacknowledged"]
    assert panel.block.acknowledge("all") == ["hot"]
    assert panel.feed(11, 9) == ["acknowledged", "normal"]
    assert panel.heard == ["alarm", "return"]


def test_one_that_returns_unseen_waits_to_be_acknowledged():
    panel = Panel()
    assert panel.feed(11, 9, 9) == ["unacknowledged", "returned", "returned"]
    panel.block.acknowledge("hot")
    assert panel.feed(9) == ["normal"]
    assert panel.block.acknowledge("hot") == []


def test_the_dead_band_stops_chatter_on_both_sides():
    panel = Panel(below=0, deadband=2)
    panel.feed(11, 9, 11, 8.5, 7.9, -1, 1, -1, 2.1)
    assert panel.heard == ["alarm", "return"] * 2


def test_the_on_delay_needs_an_unbroken_spell():
    states = Panel(delay=2).feed(11, 11, 9, 11, 11, 11)
    assert states == ["normal"] * 5 + ["unacknowledged"]


def test_a_missing_reading_changes_nothing_unless_it_is_the_alarm():
    assert Panel().feed(math.nan, 11, math.nan) == ["normal", *["unacknowledged"] * 2]
    assert Panel(above=None, missing=True).feed(1, math.nan) == ["normal", "unacknowledged"]


def test_a_shelved_alarm_is_silent_and_comes_back_when_its_time_is_up():
    panel = Panel()
    panel.feed(11)
    panel.block.shelve("hot", 3)
    assert panel.block.states()[0]["shelved_for"] == 3
    assert "unacknowledged" not in panel.feed(9, 11, 11)
    assert panel.feed(11) == ["unacknowledged"]
    assert panel.heard == ["alarm", "alarm"]


def test_shelving_can_be_undone_and_is_bounded():
    panel = Panel()
    panel.block.shelve("hot", 100)
    panel.feed(11)
    panel.block.shelve("hot", 0)
    assert panel.feed(11) == ["unacknowledged"]
    with pytest.raises(hil.InputError):
        panel.block.shelve("hot", math.inf)
