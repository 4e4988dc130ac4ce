import pytest

import hil
from support.couplings import kinds, lag, pid_loop, tf
from support.rigs import played


def checked(*checks, overrides=None, **tables):
    named = [{"name": f"c{n}", "signal": "p.y", **check} for n, check in enumerate(checks)]
    return hil.run(pid_loop(checks=named, **tables), set=overrides)


@pytest.mark.parametrize(
    ("window", "passes"),
    [({"from": 59.9}, True), ({"from": 10, "until": 10.05}, True), ({"from": 70}, False)],
)
def test_a_check_that_looked_at_one_tick_or_none_is_doubted(window, passes):
    result = checked({"type": "travel", "max": 0, **window})
    assert result.passed == passes
    assert kinds(result) == [("short-check", "c0")]


def test_two_ticks_are_enough_unless_they_hold_one_sample():
    check = {"type": "bounds", "max": 2, "from": 59.8}
    assert not checked(check).doubts
    assert kinds(checked(check, plants={"p": lag(5, "c.u", period=0.5)})) == [("short-check", "c0")]


@pytest.mark.parametrize(
    ("check", "cause"),
    [
        ({"type": "rms", "target": "c.measurement", "max": 0}, "the same signal"),
        ({"type": "bounds", "signal": "c.setpoint", "max": 2}, "a constant"),
        ({"type": "overshoot", "target": 10, "max": 5}, "never came halfway"),
        (
            {"type": "settling", "target": 1, "band": 0.1, "within": 4.7, "until": 4.9},
            "only the last",
        ),
    ],
)
def test_a_check_that_could_hardly_fail_is_doubted(check, cause):
    result = checked(check)
    assert result.passed
    assert kinds(result) == [("weak-check", "c0")]
    assert cause in result.doubts[0].message


def test_a_reading_may_be_compared_with_its_true_value():
    faults = [{"type": "noise", "signal": "p.y", "sigma": 0.01}]
    assert not checked({"type": "rms", "target": "p.y.seen", "max": 1}, faults=faults).doubts


def test_a_recovery_that_was_met_before_the_upset_showed_is_doubted():
    check = {"type": "response", "signal": "s.y", "after": 2, "above": 0.9, "within": 4}
    assert kinds(played([1, 1, 1, 0, 0, 0, 0, 0], checks=[check]))[0][0] == "weak-check"
    assert not played([1, 1, 1, 0, 0, 1, 1, 1], checks=[check]).doubts


def test_a_mean_error_that_hides_a_limit_cycle_is_doubted_until_the_swing_is_checked():
    mean = {"type": "steady-error", "target": 1, "max": 0.02, "from": 20}
    keys = {"plants": {"p": tf([1], [1, 2, 1], "c.u", delay=0.5)}}
    keys["overrides"] = {"c.kp": 50, "c.limits": [0, 2]}
    result = checked(mean, **keys)
    assert result.passed
    assert "swings" in result.doubts[0].message
    assert not checked(mean, {"type": "rms", "target": 1, "max": 1}, **keys).doubts


@pytest.mark.parametrize("overrides", [{"c.kp": -0.2, "c.ki": -0.01}, {"c.kp": 1e-3, "c.ki": 0}])
def test_a_loop_that_keeps_within_bounds_by_ignoring_its_set_point_is_doubted(overrides):
    result = hil.run(pid_loop(), set=overrides)
    assert result.passed
    assert kinds(result) == [("unfollowed-setpoint", "c")]


def test_a_weak_proportional_loop_and_one_with_a_stuck_valve_are_not():
    assert not hil.run(pid_loop(), set={"c.kp": 0.2, "c.ki": 0}).doubts
    assert not hil.run(pid_loop(faults=[{"type": "stuck", "signal": "p.u", "value": 0}])).doubts


def test_nor_is_a_set_point_out_of_reach_or_a_relief_valve_that_stays_shut():
    assert not hil.run(
        pid_loop(events=[{"at": 30, "set": {"c.setpoint": 50}}]), set={"c.limits": [0, 2]}
    ).doubts
    contents = pid_loop()
    relief = {"kp": -1, "limits": [0, 1], "inputs": {"setpoint": 20, "measurement": "p.y"}}
    contents["controllers"]["relief"] = {"type": "pid", **relief}
    model = {"a": [[-0.2]], "b": [[0.2, -1]], "c": [[1]], "continuous": True}
    contents["plants"]["p"] = {
        "type": "state-space",
        **model,
        "inputs": {"u1": "c.u", "u2": "relief.u"},
    }
    assert not hil.run(contents).doubts


@pytest.mark.parametrize("zero", [0, 273])
def test_a_deaf_plant_is_doubted_in_any_unit_and_a_slight_bias_is_no_excuse(zero):
    plants = {"p": lag(5, "c.u", 1e-9, y0=zero + 20)}
    faults = [{"type": "bias", "signal": "p.y", "offset": 0.01}]
    overrides = {"c.setpoint": zero + 30, "checks.1.max": 400}
    result = hil.run(pid_loop(plants=plants, faults=faults), set=overrides)
    assert kinds(result) == [("unfollowed-setpoint", "c")]
