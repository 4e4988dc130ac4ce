"""The equations plant in a rig: its names, its parameters and its refusals."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hil
from support.equations import typed
from support.rigs import Play, aborted, rig

TANK = {
    "type": "equations",
    "states": {"level": 1.0},
    "parameters": {"outlet": 0.5},
    "derivatives": {"level": "inflow - outlet * sqrt(level)"},
    "u0": 0.5,
    "inputs": {"inflow": 0.5},
}
WATCHED = {"filters": {"s": {"type": lambda model: Play([0] * 5), "model": {"plant": "tank"}}}}


def tank(ticks=5, tables=None, **keys):
    return rig(ticks, plants={"tank": TANK | keys}, **(tables or {}))


def warnings(result):
    return [event["message"] for event in result.events if event["kind"] == "warning"]


def test_outputs_come_in_any_order_and_the_states_follow_them():
    outputs = {"a": "2 * _b + time", "_b": "c + x", "c": 3, "y": "100 * y"}
    plant = typed(states={"x": 1, "y": 2}, derivatives={"y": "c", "x": "y"}, outputs=outputs)
    plant.advance()
    assert plant.outputs == ("a", "c", "y", "x")
    assert plant.measure() == pytest.approx((16, 3, 500, 4.5))


@pytest.mark.parametrize(
    "name",
    [
        *("e", "pi", "lambda", "period", "step", "inputs", "outputs", "parameters", "u0", "units"),
        *("measure", "advance", "open", "safe", "real_time", "sin", "self", "_motion", "_places"),
    ],
)
def test_a_parameter_of_any_name_can_be_set_and_ramped(name):
    events = [
        {"at": 1, "set": {f"tank.{name}": 4}},
        {"at": 2, "ramp": {f"tank.{name}": 8}, "over": 2},
    ]
    keys = {"parameters": {name: 1}, "derivatives": {"level": name}, "outputs": {"y": name}}
    result = hil.run(tank(6, {"events": events}, **keys), set={f"tank.parameters.{name}": 2})
    assert_allclose(result["tank.y"], [2, 4, 4, 6, 8, 8])
    assert_allclose(result["tank.level"], [1, 3, 7, 11, 17, 25])


def test_a_parameter_can_be_set_in_python():
    plant = typed(states={"x": 0}, parameters={"rate": 1}, derivatives={"x": "rate"})
    plant.parameters.set("rate", 3 * plant.parameters.get("rate"))
    plant.advance()
    assert plant.measure() == pytest.approx((3,))
    with pytest.raises(ValueError, match="rate must be a finite"):
        plant.parameters.set("rate", math.nan)


@pytest.mark.parametrize(
    "change", [{"tank.outlet": 1}, {"tank.parameters.outlet": 1}, {"tank.inflow": 0.25}]
)
def test_overrides_reach_parameters_and_inputs(change):
    assert hil.run(tank(100), set=change)["tank.level"][-1] == pytest.approx(0.25)


def test_a_slip_in_an_override_does_not_pass_unremarked():
    with pytest.raises(hil.InputError, match=r"no such key\. Did you mean 'outlet'"):
        hil.run(tank(), set={"tank.outlt": 1})
    (doubt,) = hil.run(tank(), set={"tank.parameters.outlt": 1}).doubts
    assert "reads 'outlt', but one reads 'outlet'" in str(doubt)
    result = hil.run(tank(), set={"tank.parameters.spare": 1})
    assert (result.doubts, warnings(result)) == ([], ["none of its equations reads 'spare'"])


def test_a_snapshot_holds_the_state_the_dead_time_and_the_parameters():
    with hil.Loop(tank(20, delay=2.5)) as loop:
        loop.set({"tank.inflow": 0.9, "tank.outlet": 0.6})
        loop.step(2)
        snapshot = loop.snapshot()
        loop.step(5)
        level = loop["tank.level"]
        loop.set({"tank.inflow": 0, "tank.outlet": 2})
        loop.step(5)
        loop.restore(snapshot)
        loop.step(5)
        assert loop["tank.level"] == level != 1


def test_the_inputs_are_at_u0_through_the_first_dead_time():
    keys = {"derivatives": {"level": "a + b"}, "inputs": {"a": 1, "b": 10}}
    result = hil.run(tank(**keys, delay={"b": 2.5}, u0={"b": -2}))
    assert_allclose(result["tank.level"], [1, 0, -1, 4, 15])


def test_feedthrough_is_a_tick_late_and_says_so():
    result = hil.run(tank(3, outputs={"y": "_u", "_u": "inflow"}, u0=0))
    assert_array_equal(result["tank.y"], [0, 0.5, 0.5])
    assert "direct feedthrough from inflow" in warnings(result)[0]
    assert not warnings(hil.run(tank(outputs={"_u": "inflow"})))
    assert not warnings(hil.run(tank(outputs={"y": "inflow"}, delay=0.5)))


def test_a_linear_model_says_if_the_start_is_no_equilibrium():
    assert not warnings(hil.run(tank(tables=WATCHED)))
    (warning,) = warnings(hil.run(tank(tables=WATCHED, u0=0.6)))
    assert "not an equilibrium: the derivative of level is 0.1" in warning


def test_there_is_no_linear_model_of_an_empty_tank():
    with pytest.raises(
        hil.InputError, match="derivative of level has no finite slope at level = 0"
    ):
        hil.run(tank(tables=WATCHED, states={"level": 0}))


def test_a_linear_model_has_the_written_outputs_and_offers_the_states():
    model = typed("u", states={"x": 2}, derivatives={"x": "u"}, outputs={"y": "x**2"}).linearise()
    assert (model.outputs, model.select(["u"]).outputs) == (("y",), ("y",))
    both = model.select(outputs=["x", "y"])
    assert_array_equal(np.column_stack([both.c, both.y0]), [[1, 2], [4, 4]])


@pytest.mark.parametrize("fed_by", [0.5, "pump.y"])
def test_a_derivative_that_is_nan_names_its_state(fed_by):
    keys = {
        "states": {"level": 1.5, "root": 0},
        "derivatives": {"level": -1, "root": "sqrt(level)"},
    }
    contents = tank(**keys, inputs={"inflow": fed_by})
    pump = {"type": "transfer-function", "numerator": [1], "denominator": [1, 1]}
    contents["plants"]["pump"] = pump | {"inputs": {"u": 1}}
    error = aborted(contents)
    assert "beyond t = 1.5 s" in str(error)
    assert "the derivative of root is NaN" in str(error)
    assert not error.trace


def test_a_state_that_escapes_stops_the_run():
    assert "escapes to infinity" in str(aborted(tank(derivatives={"level": "level**2"})))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"derivatives": {"level": "2 * levl"}},
            "Did you mean 'level'?\n    2 * levl\n        ^^^^",
        ),
        ({"derivatives": {"level": "1 +"}}, "tank.derivatives.level: the expression stops short"),
        ({"derivatives": {"levl": 1}}, "derivatives.levl: there is no such state. Did you mean"),
        ({"derivatives": {"level": [1]}}, "derivatives.level: [1] should be a number"),
        ({"derivatives": {}}, "states.level: it has no derivative"),
        ({"states": {}}, "states is empty"),
        ({"states": {"level": math.nan}}, "states.level: give a finite number"),
        ({"outputs": {"a": "b", "b": "c", "c": "a"}}, "a needs b, which needs c, which needs a"),
        ({"outputs": {"a": "a + 1"}}, "outputs.a: this goes in a circle: a needs a"),
        ({"outputs": {"inflow": 1}}, "outputs.inflow: this is an input too"),
        ({"parameters": {"level": 1}}, "parameters.level: this is a state too"),
        ({"parameters": {"time": 1}}, "parameters.time: name it with"),
        ({"parameters": {"outlet": "2 * level"}}, "parameters.outlet: only numbers go here"),
        ({"bounds": {"level": [2, 0]}}, "bounds.level: give [lowest, highest]"),
        ({"bounds": {"level": 2}}, "bounds.level: give [lowest, highest]"),
        ({"bounds": {"level": [2, 3]}}, "states.level: it starts at 1, outside its bounds"),
        ({"bounds": {"height": [0, 3]}}, "bounds.height: there is no such state"),
        ({"delay": {"inflw": 1}}, "delay.inflw: there is no such input. Did you mean 'inflow'?"),
        ({"delay": -1}, "delay must be a finite number, 0 or more"),
        ({"atol": [1, 2]}, "atol must be one number, or a list of 1"),
        ({"max_step": 1e-9}, "max_step must be at least"),
        ({"bound": {}}, "tank.bound: there is no such key. Did you mean 'bounds'?"),
        ({"inflow": 1}, "this is an input"),
        ({"emit": 1}, "tank.emit: there is no such key"),
    ],
)
def test_a_mistake_is_refused_at_its_place(keys, words):
    with pytest.raises(hil.InputError) as caught:
        hil.run(tank(**keys))
    assert words in str(caught.value)


def test_switches_within_switches_are_limited():
    nested = f"min({', '.join(['x' + ' // x' * 90] * 20)})"
    with pytest.raises(ValueError, match="switches hold over the limit"):
        typed(states={"x": 1}, derivatives={"x": nested})
