import math
from xml.etree import ElementTree

import numpy as np
import pytest

import hil
from hil.console.board import Board
from hil.console.panels.plot import _lone_points
from hil.console.pictures import draw_plant
from hil.training.view import View

RIGS = {
    "ship-autopilot": (123.4, "123.4°"),
    "reactor": (351.25, "351.25 K"),
    "column": (96.5, "96.50 %"),
    "profile-line": (13.25, "13.25 mm"),
    "tclab-emulator": (21.25, "21.25 °C"),
}


def words_in(layout, values):
    board = Board("watch", layout, None)
    row = [values[name] for name in layout["signals"]]
    ours = {"rows": [row] * 3, "now": row, "events": [], "notes": {"state": "running"}}
    board.take({"time": 3 * board.period, "ticks": [0, 1, 2], "roles": {"watch": ours}})
    svg = draw_plant(board, layout["plants"][0]).svg("plant")
    assert "nan" not in svg
    return ["".join(text.itertext()) for text in ElementTree.fromstring(svg).iter("text")]


@pytest.mark.parametrize("rig", RIGS)
def test_a_picture_shows_readings_and_copes_without_them(rig):
    value, shown = RIGS[rig]
    layout = View(hil.Loop(rig)).layout
    values = dict.fromkeys(layout["signals"], value)
    assert shown in words_in(layout, values)
    for bad in (math.nan, math.inf):
        assert "no reading" in words_in(layout, dict.fromkeys(values, bad))
    assert "no reading" not in words_in(layout | {"signals": {}}, {})


def test_a_unit_stays_text():
    layout = View(hil.Loop("reactor")).layout
    layout["signals"]["reactor.temperature"] = "<K> & co"
    assert "350.00 <K> & co" in words_in(layout, dict.fromkeys(layout["signals"], 350.0))


def test_a_long_unit_leaves_room_for_its_number():
    layout = View(hil.Loop("reactor")).layout
    layout["signals"]["reactor.temperature"] = "revolutions per minute"
    assert "350.00 revolutions…" in words_in(layout, dict.fromkeys(layout["signals"], 350.0))


@pytest.mark.parametrize("repeats", [1, 2])
def test_a_reading_between_two_gaps_gets_a_dot(repeats):
    values = np.repeat([math.nan, 1, math.nan, 2, 3, math.nan, 4], repeats)
    times, lone = _lone_points(np.repeat(np.arange(7.0), repeats), values)
    assert (set(times), set(lone)) == ({1, 6}, {1, 4})
