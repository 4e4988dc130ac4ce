"""What a wire carries, which signals get a column, and the units that they are given."""

from math import inf, nan

import pytest
from numpy.testing import assert_array_equal

import hil
from support.rigs import Dice, Gain, Proportional, Tank, block, played, rig


def with_units(base, units=None, like=None):
    return type("Mine", (base,), {"units": units or {}, "units_like": like or {}})


def test_outputs_constants_delayed_wires_and_a_plants_inputs_get_columns():
    result = played(
        [1, 2],
        plants={"tank": block(Tank, u="p.u")},
        filters={"late": block(Gain, x={"signal": "s.y", "delay": 1})},
        controllers={"p": block(Proportional, setpoint=3, y="tank.y")},
        faults=[{"type": "bias", "signal": "p.y", "offset": 1}],
    )
    assert set(result.signals) == {
        *("s.y", "tank.y", "tank.u", "late.x", "late.y"),
        *("p.u", "p.manual", "p.setpoint", "p.y.seen"),
    }
    assert_array_equal(result["p.y"], result["tank.y"])
    assert_array_equal(result["p.setpoint.seen"], [3, 3])


def test_an_input_may_be_wired_to_another_before_or_after_its_fault():
    feeds = {"true": "first.x", "seen": "first.x.seen", "far": "true.x", "first": "s.y"}
    result = played(
        [1],
        filters={name: block(Gain, x=feed) for name, feed in feeds.items()},
        faults=[{"type": "bias", "signal": "first.x", "offset": 10}],
    )
    assert [result[f"{name}.y"][0] for name in feeds] == [1, 11, 1, 11]


def test_a_delayed_wire_carries_the_faulted_value_and_may_have_a_fault_of_its_own():
    faults = [{"type": "bias", "signal": s, "offset": x} for s, x in [("s.y", 10), ("g.x", 100)]]
    wire = {"signal": "s.y", "delay": 2, "initial": 0}
    result = played([1, 2, 3, 4], filters={"g": block(Gain, x=wire)}, faults=faults)
    assert result["g.y"].tolist() == [100, 100, 111, 112]


def test_the_time_is_a_signal_and_a_block_may_have_any_number_of_ports():
    class Shuffle:
        inputs, outputs = ("a", "b", "c"), ("x", "y", "z")

        def step(self, a, b, c):
            return c, a, b

    class Sink:
        inputs, outputs = ("x",), ()

        def step(self, x):
            pass

    filters = {"f": block(Shuffle, a="time", b="s.y", c=7), "sink": block(Sink, x="f.x")}
    result = played([4, 5], 0.5, filters=filters)
    assert [result[f"f.{port}"].tolist() for port in "xyz"] == [[7, 7], [0, 0.5], [4, 5]]


def test_a_unit_spreads_along_wires_and_to_ports_that_are_alike():
    tank = with_units(Tank, {"y": "m", "u": "V"})
    controller = with_units(Proportional, like={"setpoint": "y"})
    result = played(
        [1],
        plants={"tank": block(tank, u="p.u")},
        filters={
            "same": block(with_units(Gain, like={"y": "x"}), x="tank.y"),
            "clock": block(with_units(Gain, {"y": "h"}), x="time"),
            "other": block(Gain, x="tank.y"),
        },
        controllers={"p": block(controller, setpoint="s.y", y="same.y")},
        faults=[{"type": "bias", "signal": name, "offset": 1} for name in ("tank.y", "p.y")],
        checks=[{"type": "bounds", "signal": "p.setpoint", "max": 9}],
    )
    units = {name: result.unit(name) for name in result.signals}
    assert {name for name, unit in units.items() if unit == "m"} == {
        *("tank.y", "tank.y.seen", "same.y", "p.y.seen", "s.y")
    }
    assert [units[name] for name in ("p.u", "tank.u", "clock.y", "other.y")] == ["V", "V", "h", ""]
    assert result.checks[0].unit == "m"


def test_a_port_keeps_its_own_unit_whatever_it_is_wired_to():
    plants = {"tank": block(with_units(Tank, {"u": "V"}), u="d.y")}
    result = hil.run(rig(sources={"d": with_units(Dice, {"y": "%"})}, plants=plants))
    assert (result.unit("d.y"), result.unit("tank.u")) == ("%", "V")


@pytest.mark.parametrize(
    ("feeds", "fault", "words"),
    [
        ({"a": "b.x", "b": "a.x"}, "s.y", "a.x ← b.x ← a.x never reaches an output"),
        ({"a": "b.y", "b": "a.y"}, "s.y", r"s\.(.)\.inputs: filters\.\1 → \S+ → filters\.\1 is a"),
        ({"a": "s.z"}, "s.y", r"filters\.a\.inputs\.x: there is no signal 's\.z'.*s\.y(?!\.seen)"),
        ({"a": "s.z.seen"}, "s.y", r"s\.y\.seen"),
        ({"a": {"signal": "s.y", "delay": -1}}, "s.y", "delay must be from 0"),
        ({"a": {"signal": "s.y", "delay": 10**7 + 1}}, "s.y", "delay must be from 0"),
        ({"a": 1}, "s.y.seen", "without '.seen'"),
        ({"a": 1}, "a.z", r"faults\[1\]\.signal: there is no signal 'a\.z'"),
    ],
)
def test_bad_wiring_is_refused(feeds, fault, words):
    filters = {name: block(Gain, x=feed) for name, feed in feeds.items()}
    with pytest.raises(hil.InputError, match=words):
        played([1], filters=filters, faults=[{"type": "stuck", "signal": fault}])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"duration": 0.99}, "at least one period"),
        ({"period": 0}, "above 0"),
        ({"duration": 2.0**53 + 2}, "more ticks than can be counted"),
        ({"seed": -1}, "0 or more"),
        *[({"speed": speed}, "speed") for speed in (0, -1, nan)],
    ],
)
def test_a_bad_clock_is_refused(keys, words):
    with pytest.raises(hil.InputError, match=words):
        hil.Loop({"run": {"period": 1, "duration": 5} | keys, "sources": {"d": Dice}})


@pytest.mark.parametrize(
    ("keys", "ticks"),
    [
        ({"duration": 1, "speed": 0.5}, 1),
        ({"duration": 2.9999, "speed": inf}, 2),
        ({"duration": 2.9999999}, 3),
        ({"duration": 2**53}, 2**53),
    ],
)
def test_a_run_has_its_whole_periods_as_ticks(keys, ticks):
    assert hil.Loop({"run": {"period": 1} | keys, "sources": {"d": Dice}}).ticks == ticks


def test_true_names_the_value_with_no_fault_on_it_or_on_the_way_to_it():
    late = {"signal": "s.y", "delay": 1, "initial": 7}
    result = played(
        [1, 2, 3],
        filters={
            "bare": block(Gain, x="s.y"),
            "true": block(Gain, x="s.y.true"),
            "late": block(Gain, x=late),
            "second": block(Gain, x="late.x.true"),
        },
        faults=[
            {"type": "bias", "signal": "s.y", "offset": 10},
            {"type": "bias", "signal": "bare.x", "offset": 100},
        ],
    )
    assert_array_equal(result["bare.y"], [111, 112, 113])
    for name in ("true.y", "s.y.true", "bare.x.true"):
        assert_array_equal(result[name], [1, 2, 3])
    assert_array_equal(result["late.y"], [7, 11, 12])
    assert_array_equal(result["second.y"], [7, 1, 2])


def test_checks_events_trips_and_a_loop_can_name_a_true_value():
    tables = rig(
        4,
        plants={"tank": block(Tank, u=1)},
        filters={"f": block(Gain, x="tank.y")},
        faults=[{"type": "stuck", "signal": "tank.y", "value": 99}],
        events=[{"when": {"signal": "f.x.true", "above": 1.2}, "set": {"tank.u": 0}}],
        trips=[{"signal": "tank.y.true", "above": 50}],
        checks=[{"type": "bounds", "signal": "f.x.true", "max": 2}],
    )
    with hil.Loop(tables) as loop:
        loop.step(4)
        assert (loop["tank.y.true"], loop["tank.u"]) == (1.75, 0)
    assert loop.result().checks[0].value == 1.75


def test_a_slip_before_true_is_offered_the_right_name():
    with pytest.raises(hil.InputError, match=r"Did you mean 's\.y\.true'"):
        played([1], filters={"f": block(Gain, x="s.yy.true")})


def test_a_fault_cannot_go_on_a_true_value():
    with pytest.raises(hil.InputError, match=r"without '\.true'"):
        played([1], faults=[{"type": "bias", "signal": "s.y.true", "offset": 1}])
