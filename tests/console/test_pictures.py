import inspect
import math
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import hil
from hil.blocks import Picture, Roles
from hil.console.board import Board
from hil.console.panels.plot import _lone_points
from hil.console.pictures import _PlantDrawing, draw_plant
from hil.rigfile.pictures import SHAPES
from hil.training.view import View
from hil_plants.profile_line import ProfileLine
from hil_plants.reactor import Reactor
from hil_plants.ship import Ship
from support.rigs import block, rig

RIGS = {
    "ship-autopilot": (123.4, "123.4°"),
    "reactor": (351.25, "351.25 K"),
    "column": (96.5, "96.50 %"),
    "profile-line": (13.25, "13.25 mm"),
    "tclab-emulator": (21.25, "21.25 °C"),
}


def board_after(layout, *rows):
    """Return a board that has seen each row of values for a tick. The rest are 0."""
    board = Board("watch", layout, None)
    table = [[row.get(name, 0) for name in layout["signals"]] for row in rows]
    ours = {"rows": table, "now": table[-1], "events": [], "notes": {"state": "running"}}
    ticks = list(range(len(rows)))
    board.take({"time": len(rows) * board.period, "ticks": ticks, "roles": {"watch": ours}})
    return board


def drawn(layout, *rows):
    svg = draw_plant(board_after(layout, *rows), layout["plants"][0]).svg("plant")
    assert "nan" not in svg
    return ElementTree.fromstring(svg)


def words_in(layout, *rows):
    return ["".join(text.itertext()) for text in drawn(layout, *rows).iter("text")]


def turns(picture, style):
    paths = picture.findall(f"path[@class='{style}']")
    return [float(path.get("transform").rpartition("(")[2][:-1]) for path in paths]


def without(layout, *names):
    return layout | {"signals": {n: u for n, u in layout["signals"].items() if n not in names}}


def boat(*shapes, **members):
    """Return the layout of a user's plant, with an autopilot on its tiller."""
    members = {
        "inputs": ("tiller",),
        "outputs": ("bow", "x", "y"),
        "units": {"x": "km"},
        "picture": Picture(shapes),
        "measure": lambda self: (0.0, 0.0, 0.0),
        "advance": lambda self, tiller: None,
    } | members
    plants = {"boat": block(type("Boat", (), members), tiller="helm.u")}
    helm = {"type": "pid", "kp": 1, "inputs": {"setpoint": 0, "measurement": "boat.bow"}}
    return View(hil.Loop(rig(plants=plants, controllers={"helm": helm}))).layout


@pytest.mark.parametrize("name", RIGS)
def test_a_picture_shows_readings_and_copes_without_them(name):
    value, shown = RIGS[name]
    layout = View(hil.Loop(name)).layout
    values = dict.fromkeys(layout["signals"], value)
    assert shown in words_in(layout, values)
    for bad in (math.nan, math.inf):
        assert "no reading" in words_in(layout, dict.fromkeys(values, bad))
    assert "no reading" not in words_in(layout | {"signals": {}}, {})


@pytest.mark.parametrize(
    ("name", "label", "signal", "shown"),
    [
        ("ship-autopilot", "Rudder", "ship.rudder", "−7.500°"),
        ("ship-autopilot", "Course ordered", "autopilot.setpoint", "−7.5°"),
        ("ship-roll", "Roll", "ship.roll", "−7.500°"),
        ("reactor", "Coolant", "reactor.coolant", "−7.5 K"),
        ("column", "Bottom", "column.bottom", "−7.50 %"),
        ("profile-line", "Slope", "line.fitted_slope", "−7.50 mm/m"),
    ],
)
def test_a_reading_stands_by_its_own_label(name, label, signal, shown):
    words = words_in(View(hil.Loop(name)).layout, {signal: -7.5, f"{signal}.seen": -7.5})
    assert words[words.index(label) + 1] == shown


@pytest.mark.parametrize(("rudder", "turn"), [(10, -10), (-20, 20), (50, -35), (-50, 35)])
def test_the_ships_needles_follow_its_heading_and_rudder(rudder, turn):
    values = {"ship.gyro": 80, "ship.heading": 81, "ship.rudder": rudder, "autopilot.setpoint": 90}
    layout = View(hil.Loop("ship-autopilot")).layout
    assert turns(drawn(layout, values), "pointer") == [80, turn]
    assert turns(drawn(layout, values), "setpoint")[0] == 90
    assert turns(drawn(without(layout, "ship.gyro"), values), "pointer") == [81, turn]


def test_an_instrument_that_the_page_lacks_is_not_drawn():
    layout = View(hil.Loop("reactor")).layout
    assert {"TT", "AT"} <= set(words_in(layout, {}))
    assert {"TT", "AT"} & set(words_in(without(layout, "reactor.concentration"), {})) == {"TT"}


@pytest.mark.parametrize(("east", "north", "course"), [(3, 0, 90), (0, -3, 180), (-3, 3, 315)])
def test_a_users_plant_has_a_track_by_the_roles_of_its_ports(east, north, course):
    layout = boat(("track", 0, 0, 200, 200, 1), roles=Roles(x="east", y="north"))
    rows = [{}, {"boat.x": east, "boat.y": north}]
    assert words_in(layout, *rows)[1:] == ["50 km", "Course over ground", f"{course}.0°"]
    here = drawn(layout, *rows).find("circle")
    assert (float(here.get("cx")), float(here.get("cy"))) == (100 + east / 2, 100 - north / 2)
    assert words_in(without(layout, "boat.y"), *rows) == ["No position fix"]


def test_a_users_heading_and_the_course_ordered_are_on_a_compass():
    def bearings(layout):
        return set(filter(board_after(layout, {}).is_bearing, layout["signals"]))

    assert bearings(boat()) == set()
    assert bearings(boat(roles=Roles(x="heading"))) == {"boat.x"}
    assert bearings(boat(roles=Roles(tiller="steering"))) == {"boat.bow", "helm.setpoint"}


def test_a_curve_shows_each_value_and_its_distance_from_target():
    layout = boat(("curve", "Draught", {"x": (0, 10), "y": (5, 20)}, "ft"))
    values = {"boat.x": 12, "boat.y": 19}
    assert {"Draught, km", "0 ft", "5 ft"} <= set(words_in(layout, values))
    left, right, over, under = (
        float(dot.get("cy")) for dot in drawn(layout, values).iter("circle")
    )
    assert right < left
    assert (over, under) == (224, 224 + 0.75 * 104)  # +2 and −1, on a scale of ±2


@pytest.mark.parametrize("own", ["boat.png", [("text", 0, 0, "no")], property(lambda self: 1 / 0)])
def test_a_plant_with_some_other_picture_is_drawn_as_a_block(own):
    assert words_in(boat(picture=own), {})[:3] == ["boat", "Boat", "tiller"]


@pytest.mark.parametrize(("base", "keys"), [(Ship, {"hull": "container"}), (ProfileLine, {})])
def test_a_subclass_keeps_what_it_calls_its_picture(base, keys):
    class Early(base):
        def __init__(self):
            self.picture = "mine"
            super().__init__(1.0, **keys)

    assert Early().picture == "mine"
    for own in ("mine", property(lambda self: "mine")):
        assert type("Mine", (base,), {"picture": own})(1.0, **keys).picture == "mine"


@pytest.mark.parametrize("kind", SHAPES)
def test_a_shape_is_checked_for_the_arguments_that_it_is_drawn_with(kind):
    method = getattr(_PlantDrawing, "either" if kind == "if" else kind)
    _, *parameters = inspect.signature(method).parameters.values()
    required, optional = SHAPES[kind]
    is_optional = [each.default is not each.empty for each in parameters]
    assert is_optional == [False] * len(required) + [True] * len(optional)
    is_text = [each.annotation in (str, "str") for each in parameters]
    texts = ("outline", "style", "words", "unit", "port")
    assert is_text == [name in texts for name in required + optional]


def test_the_manual_lists_the_shapes_that_are_checked():
    manual = (Path(__file__).parents[2] / "docs" / "console.md").read_text("utf-8")
    rows = re.findall(r"^\| `(\w+)` \| `([\w, ]+?)(?:, \[(.*?)\])?` \|", manual, re.MULTILINE)
    listed = {kind: tuple(re.findall(r"\w+", part) for part in parts) for kind, *parts in rows}
    assert listed == SHAPES


def test_a_picture_with_nothing_to_show_gives_way_to_a_block():
    layout = boat(("if", ["x", "y"], [("text", 0, 0, "afloat")]))
    assert words_in(without(layout, "boat.x"), {}) == ["afloat"]
    assert words_in(without(layout, "boat.x", "boat.y"), {})[:2] == ["boat", "Boat"]


def test_a_subclass_need_not_have_every_port_of_the_picture_that_it_inherits():
    class Blind(Reactor):
        outputs = ("temperature", "other")
        units = {}

    layout = View(hil.Loop(rig(plants={"r": block(Blind, coolant=300)}))).layout
    assert {"TT", "AT"} & set(words_in(layout, {})) == {"TT"}


@pytest.mark.parametrize("own", [Picture([("readout", 0, 0, "T", "tmp")]), Roles(tmp="north")])
def test_what_a_subclass_declares_itself_is_checked(own):
    kind = type("Mine", (Ship,), {type(own).__name__.lower(): own})
    with pytest.raises(hil.InputError, match="'tmp' is not a port"):
        hil.Loop(rig(plants={"ship": block(kind, order=0)}))


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        (("txt", 0, 0, "a"), r"Boat\.picture: 'txt' is not a shape .* Did you mean 'text'"),
        ((), "is not a shape"),
        (("text", 0, 0), r"wrong number of arguments\. 'text' takes x y words \[style\]"),
        (("circle", 0, 0, 1, "solid", 2), "wrong number of arguments"),
        (("text", "0", 0, "a"), "'0' cannot be the x of a shape"),
        (("text", 0, math.nan, "a"), "cannot be the y of a shape"),
        (("text", 0, 0, "a", "label midle"), "'midle' is not a style .* Did you mean 'middle'"),
        (("pipe", [(0, 0)]), "cannot be the points"),
        (("curve", "a", {}, "m"), "cannot be the targets"),
        (("if", "bow", []), "'bow' cannot be the ports"),
        (("readout", 0, 0, "Bow", "bows"), "'bows' is not a port .* Did you mean 'bow'"),
        (("if", ["x"], [], [("gauges", 0, 0, 99, {"z": "Z"})]), "'z' is not a port"),
    ],
)
def test_a_mistake_in_a_picture_is_refused_before_the_run(shape, words):
    with pytest.raises(hil.InputError, match=words):
        boat(shape)


def test_all_that_a_picture_holds_stays_text():
    text = '"><b>&'
    picture = drawn(boat(("path", text, "pipe"), ("readout", 0, 0, text, "x")), {})
    assert [each.tag for each in picture.iter()] == ["svg", "path", "text", "text", "tspan"]
    assert (picture[0].get("d"), picture[1].text) == (text, text)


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
