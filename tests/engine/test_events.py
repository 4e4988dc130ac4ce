from math import inf, nan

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


def test_a_ramp_that_fires_again_starts_from_where_the_value_then_is():
    ramp = {"when": {"signal": "s.y", "above": 0}, "repeat": True, "ramp": {"g.x": -7}, "over": 2}
    result = turned([ramp], [1, 0, 1, 0, 0, 0, 0, 0, 0], period=0.5)
    assert_allclose(result["g.y"], [1, 1, -1, -1, -2.5, -4, -5.5, -7, -7])
    assert [entry["message"] for entry in result.events] == ["g.x → -7 over 2 s"] * 2


def test_a_ramp_ends_on_its_very_value_even_between_ticks():
    assert turned([{"at": 0.4, "ramp": {"g.x": 0.1}, "over": 0.3}], [0] * 8, 0.1)["g.y"][7] == 0.1
    assert turned([{"at": 0, "ramp": {"g.x": 6}, "over": 2.5}])["g.y"][2:5].tolist() == [5, 6, 6]


def test_setting_a_value_stops_its_ramp():
    result = turned([{"at": 0, "ramp": {"g.x": 7}, "over": 6}, {"at": 3, "set": {"g.x": 0}}])
    assert_allclose(result["g.y"], [1, 2, 3, 0, 0, 0, 0])


def test_an_event_sets_a_declared_parameter():
    events = [{"at": 2, "set": {"tank.pole": 0}}]
    result = hil.run(rig(5, plants={"tank": block(Tank(1), u=1)}, events=events))
    assert_array_equal(result["tank.y"], [0, 1, 2, 1, 1])


@pytest.mark.parametrize(
    ("levels", "values"),
    [
        ({"above": 1}, [1, 2, nan, 2, 0, 2, 2]),
        ({"below": 1}, [1, 0, nan, 0, 2, 0, 0]),
        ({"above": 1, "below": 3}, [1, 2, nan, 2, 4, 2, 2]),
    ],
)
@pytest.mark.parametrize(("keys", "ticks"), [({}, [2]), ({"repeat": True}, [2, 6])])
def test_a_trigger_fires_on_the_tick_after_a_crossing_and_a_gap_is_no_crossing(
    keys, ticks, levels, values
):
    result = turned([{"when": {"signal": "s.y", **levels}, "set": {"g.x": 2}, **keys}], values)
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
        ({"at": 1, "when": {"signal": "s.y", "above": 1}, "set": {"g.x": 1}}, "either at"),
        ({"at": -1, "set": {"g.x": 1}}, "0 or more"),
        ({"at": 1}, "say what changes"),
        ({"at": 1, "repeat": True, "set": {"g.x": 1}}, "repeat goes with when"),
        ({"at": 1, "set": {"g.x": 1}, "over": 2}, "go together"),
        ({"at": 1, "ramp": {"g.x": 1}, "over": 0}, "above 0"),
        ({"at": 1, "set": {"g.x": inf}}, "finite"),
        ({"when": {"signal": "s.z", "above": 1}, "set": {"g.x": 1}}, "no signal 's.z'"),
    ],
)
def test_a_bad_event_is_refused_before_the_run(event, words):
    with pytest.raises(hil.InputError, match=words):
        turned([event])


class Fussy(Tank):
    def __setattr__(self, name, value):
        if name == "pole" and value > 1:
            raise ValueError("it would be unstable")
        super().__setattr__(name, value)


def test_a_value_that_a_block_would_refuse_is_refused_before_the_run():
    events = [{"at": 1, "set": {"t.pole": 0.1}}, {"at": 5, "set": {"t.pole": 2}}]
    with pytest.raises(hil.InputError, match=r"events\[2\]\.set.*it would be unstable"):
        hil.Loop(rig(plants={"t": block(Fussy, u=1)}, events=events))


@pytest.mark.parametrize("others", [{}, {"t.u": 5}, {"t.u": 5, "g.x": 5}])
def test_an_operator_sets_all_of_the_values_or_none(others):
    loop = hil.Loop(rig(plants={"t": block(Fussy, u=1)}, filters={"g": block(Gain, x=1)}))
    with pytest.raises(hil.InputError, match=r"t\.pole.*it would be unstable"):
        loop.set(others | {"t.pole": 2})
    assert (loop["t.u"], loop["g.x"], loop["t.pole"]) == (1, 1, 0.5)
