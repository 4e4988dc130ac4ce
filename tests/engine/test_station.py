"""Manual/auto, limits, and what a controller is told of them."""

from math import nan

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hil
from support.rigs import Proportional, Tank, block, played


def commanded(wishes, period=1.0, u0=0.0, keys=None, **tables):
    """Run a controller that asks for ``wishes``. Return it, its plant and the commands sent."""
    controller, tank = Proportional(1), Tank(u0=u0)
    result = played(
        wishes,
        period,
        controllers={"p": block(controller, setpoint="s.y", y=0) | (keys or {})},
        plants={"tank": block(tank, u="p.u")},
        **tables,
    )
    return controller, tank, result["p.u"]


def test_track_gets_the_plants_rest_and_then_each_limited_command():
    controller, tank, sent = commanded([5, -5, 0.5, 0], u0=0.25, keys={"limits": [-1, 2]})
    assert sent.tolist() == tank.given == [2, -1, 0.5, 0]
    assert controller.tracked == [0.25, 2, -1, 0.5]


def test_the_rate_limit_is_per_second_and_starts_from_rest():
    _, _, sent = commanded([9, 9, 9, 0, 5.2], 0.5, u0=3, keys={"rate_limit": 2})
    assert_allclose(sent, [4, 5, 6, 5, 5.2])


def test_a_falling_command_meets_the_rate_limit_and_then_the_lower_limit():
    _, _, sent = commanded([-9] * 3 + [9] * 2, u0=1, keys={"rate_limit": 3, "limits": [-6, -1]})
    assert_array_equal(sent, [-2, -5, -6, -3, -1])


def test_a_slow_controller_may_move_for_its_whole_period():
    _, _, sent = commanded([9] * 4, keys={"rate_limit": 1, "period": 2})
    assert_array_equal(sent, [2, 2, 4, 4])


def test_track_does_not_see_hidden_faults():
    faults = [{"type": "bias", "signal": name, "offset": 10} for name in ("p.u", "tank.u")]
    controller, tank, _ = commanded([1, 2, 3], faults=faults)
    assert controller.tracked == [0, 1, 2]
    assert tank.given == [21, 22, 23]


def test_a_missing_command_is_recorded_but_not_tracked():
    controller, tank, sent = commanded([1, nan, 9], keys={"limits": [0, 5], "rate_limit": 2})
    assert_array_equal(sent, [1, nan, 3])
    assert controller.tracked == [0, 1, 1]
    assert tank.given == [1, 1, 3]


def test_manual_holds_the_last_command_obeys_limits_and_hands_back():
    events = [
        {"at": 2, "set": {"p.manual": True}},
        {"at": 3, "set": {"p.u": 50}},
        {"at": 5, "set": {"p.manual": False}},
    ]
    controller, _, sent = commanded(range(1, 7), keys={"limits": [0, 20]}, events=events)
    assert_array_equal(sent, [1, 2, 2, 20, 20, 6])
    assert controller.tracked == [0, 1, 2, 2, 20, 20]
    assert controller.taken_over == [20]


def test_a_loop_that_starts_in_manual_rests():
    _, _, sent = commanded([1, 2], u0=4, keys={"manual": True})
    assert_array_equal(sent, [4, 4])


def test_going_back_to_auto_ends_a_ramp_of_the_output():
    events = [{"at": 0, "ramp": {"p.u": 10}, "over": 10}, {"at": 3, "set": {"p.manual": False}}]
    _, _, sent = commanded([7] * 5, events=events)
    assert_allclose(sent, [0, 1, 2, 7, 7])


def test_each_return_to_auto_is_one_take_over_and_a_repeated_mode_is_none():
    modes = [0, 1, 1, 0, 0, 1, 0]
    events = [{"at": at, "set": {"p.manual": mode}} for at, mode in enumerate(modes)]
    events.insert(2, {"at": 1, "set": {"p.u": -5}})
    controller, _, sent = commanded(range(1, 8), events=events)
    assert_array_equal(sent, [1, -5, -5, 4, 5, 5, 7])
    assert controller.taken_over == [-5, 5]


def test_going_to_manual_again_leaves_a_ramp_of_the_output_running():
    events = [{"at": 0, "ramp": {"p.u": -4}, "over": 4}, {"at": 2, "set": {"p.manual": True}}]
    assert_allclose(commanded([7] * 6, events=events)[2], [0, -1, -2, -3, -4, -4])


@pytest.mark.parametrize(
    "change",
    [{"set": {"p.manual": 2}}, {"set": {"p.manual": -1}}, {"ramp": {"p.manual": 1}, "over": 2}],
)
def test_a_mode_is_true_or_false(change):
    with pytest.raises(hil.InputError, match="true or false"):
        commanded([1], events=[{"at": 0, **change}])


@pytest.mark.parametrize(("u0", "first"), [(None, [3, 0]), ((5, 6), [5, 6])])
def test_only_commands_are_held_and_they_start_from_the_first_plant_that_they_drive(u0, first):
    class Pair:
        inputs, outputs, commands = (), ("a", "b", "note"), ("a", "b")

        def step(self):
            return 7, 8, 9

    Pair.u0 = u0
    plants = {"one": block(Tank(u0=3), u="p.a.seen"), "two": block(Tank(u0=4), u="p.a")}
    result = played([0], controllers={"p": {"type": Pair, "manual": True}}, plants=plants)
    assert [result[f"p.{port}"][0] for port in Pair.outputs] == [*first, 9]
