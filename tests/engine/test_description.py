"""What ``run.json`` says of a rig, on which the report and the console rely."""

from math import inf

import pytest

import hil
from hil.blocks import Roles
from support.rigs import Device, Proportional, Tank, block, rig


def manifest(**tables):
    return hil.run(rig(**tables)).manifest


def with_tank(**tables):
    return manifest(plants={"tank": block(Tank, u=0)}, **tables)


def test_the_clock_and_each_block_are_described():
    tank = block(type("Tank", (Tank,), {"units": {"y": "m", "pole": "1/s"}}), u="p.u")
    control = block(Proportional, setpoint=1, y="tank.y") | {"period": 1, "limits": [-2, inf]}
    found = manifest(ticks=6, period=0.5, seed=7, plants={"tank": tank}, controllers={"p": control})
    clock = {"seed": 7, "period": 0.5, "planned_ticks": 6, "has_devices": False}
    assert {key: found[key] for key in clock} == clock
    assert (found["signals"]["tank.y"], found["aliases"]["p.y"]) == ("m", "tank.y")
    assert found["blocks"]["tank"]["parameters"] == {"pole": "1/s"}
    assert found["blocks"]["p"] == {
        "section": "controllers",
        "type": "Proportional",
        "stride": 2,
        "inputs": {"setpoint": "p.setpoint", "y": "tank.y"},
        "outputs": ["u"],
        "commands": ["u"],
        "parameters": {"gain": ""},
        "limits": {"u": [-2, None]},
        "roles": {},
    }


def test_a_rig_with_a_device_says_so():
    assert manifest(sources={"d": Device([])})["has_devices"] is True


def test_a_fault_is_listed_with_its_window():
    fault = {"name": "ice", "type": "stuck", "signal": "tank.y", "at": 2, "until": 5}
    assert with_tank(faults=[fault])["faults"] == [fault]


@pytest.mark.parametrize(
    ("check", "limits"),
    [
        ({"type": "bounds", "min": "-1", "max": 0}, {"levels": [-1, 0]}),
        (
            {"type": "bounds", "max": 2, "from": 1, "until": 3},
            {"levels": [2], "from": 1, "until": 3},
        ),
        ({"type": "response", "after": 0, "below": 4, "within": 1}, {"levels": [4]}),
        ({"type": "response", "after": 0, "above": 1, "below": 4, "within": 1}, {"levels": [1, 4]}),
        ({"type": "travel", "max": 9}, {}),  # Its max is no level of the signal.
        ({"type": "rms", "target": "tank.u", "max": 9}, {"target": "tank.u", "wrap": 0}),
        (
            {"type": "settling", "target": 5, "band": 2, "within": 1, "wrap": 360},
            {"target": 5, "band": 2, "wrap": 360},
        ),
    ],
)
def test_a_checks_limits_are_given_as_numbers(check, limits):
    unset = dict.fromkeys(("until", "target", "band", "wrap")) | {"from": 0, "levels": []}
    assert with_tank(checks=[check | {"signal": "tank.y"}])["check_limits"] == [unset | limits]


def test_a_trip_gives_the_levels_that_it_has():
    trips = [{"above": 3, "below": -2}, {"below": "-1"}, {"above": 0}]
    found = with_tank(trips=[trip | {"signal": "tank.y"} for trip in trips])["trips"]
    assert found == [{"signal": "tank.y", "levels": levels} for levels in ([3, -2], [-1], [0])]


def roles_of(outputs, **members):
    members |= {"inputs": ("u",), "outputs": outputs, "step": lambda self, u: [0.0] * len(outputs)}
    return manifest(filters={"f": block(type("Mine", (), members), u=0)})["blocks"]["f"]["roles"]


def test_an_output_has_the_role_that_it_is_named_for_unless_another_has_claimed_it():
    outputs = ("north", "east", "x", "heading", "deviation2")
    assert roles_of(outputs) == {"north": "north", "east": "east", "deviation2": "deviation"}
    declared = roles_of(outputs, roles=Roles(x="east", u="steering"))
    assert declared == {"north": "north", "deviation2": "deviation", "x": "east", "u": "steering"}


@pytest.mark.parametrize(
    ("roles", "words"),
    [
        (Roles(x="nort"), r"Mine\.roles: 'nort' is not a role .* Did you mean 'north'"),
        (Roles(levl="north"), "'levl' is not a port .* Did you mean 'level'"),
        (Roles(x="steering"), r"'x' is not a port that can stand here\. Choose from: u\."),
        (Roles(u="heading"), r"'u' is not a port that can stand here\. Choose from: x, level\."),
    ],
)
def test_a_wrong_role_is_refused(roles, words):
    with pytest.raises(hil.InputError, match=words):
        roles_of(("x", "level"), roles=roles)


@pytest.mark.parametrize("own", [{"x": "heading"}, ["admin"], 3, property(lambda self: 1 / 0)])
def test_a_block_may_use_the_names_for_something_else(own):
    assert roles_of(("x", "y"), roles=own, picture=own) == {}
