import pytest

import hil
from support.couplings import kinds, lag, pid_loop, tf
from support.rigs import Gain, block, rig

DRIFT = {"signal": "p.y", "type": "drift", "at": 40, "rate": -0.01}


def error_check(wire="p.y", signal="error.y", fault=DRIFT, other="c.setpoint"):
    filters = {
        "error": {"type": "sum", "gains": [1, -1], "inputs": {"u1": wire, "u2": other}},
        "copy": block(Gain, x="error.y"),
    }
    check = {"name": "e", "type": "bounds", "signal": signal, "from": 40, "min": -0.05, "max": 0.05}
    return hil.run(pid_loop(120, filters=filters, faults=[fault], checks=[check]))


@pytest.mark.parametrize("signal", ["error.y", "copy.y"])
def test_a_check_on_something_worked_out_from_a_faulted_reading_is_doubted(signal):
    result = error_check(signal=signal)
    assert result.passed
    assert kinds(result) == [("faulted-check", "e")]
    assert 'have error read "p.y.true"' in result.doubts[0].remedy


def test_with_the_true_value_on_the_wire_the_check_itself_fails():
    result = error_check("p.y.true")
    assert result.checks[0].value == pytest.approx(0.779, abs=1e-3)
    assert not result.passed
    assert not result.doubts


@pytest.mark.parametrize(
    "keys",
    [
        {"signal": "error.y.seen"},
        {"other": "p.y.true"},
        {"signal": "c.u"},
        {"fault": {"signal": "p.y", "type": "noise", "sigma": 0.001}},
        {"fault": {"signal": "p.u", "type": "bias", "offset": 0.01}},
    ],
)
def test_a_check_that_means_the_reading_or_cannot_be_flattered_is_not(keys):
    assert not error_check(**keys).doubts


def test_a_check_on_a_controllers_own_input_is_doubted():
    assert kinds(error_check(signal="c.measurement")) == [("faulted-check", "e")]


def tank(wire, signal="flow.y", **tables):
    plants = {"flow": lag(1, 1), "level": tf([1], [1, 0], wire)}
    faults = [{"signal": signal, "type": "stuck", "value": 0}]
    checks = [{"type": "bounds", "signal": "level.y", "max": 5}]
    return hil.run(rig(300, 0.1, plants=plants, faults=faults, checks=checks, **tables))


@pytest.mark.parametrize(("wire", "doubts"), [("flow.y", 1), ("flow.y.seen", 0)])
def test_a_bare_wire_between_plants_carries_a_sensors_fault_and_is_doubted(wire, doubts):
    result = tank(wire)
    assert not result["level.y"].any()
    assert kinds(result) == [("faulted-feed", "level.u")] * doubts


def test_with_the_true_flow_the_tank_overflows():
    result = tank("flow.y.true")
    assert result["level.y"][-1] == pytest.approx(28.9, abs=1e-9)
    assert not result.passed


def test_a_fault_that_reaches_a_plant_through_a_sum_names_the_wire_to_mend():
    total = {"type": "sum", "inputs": {"u1": "flow.y", "u2": 0}}
    (doubt,) = tank("total.y", sources={"total": total}).doubts
    assert 'Have total read "flow.y.true"' in doubt.remedy


def test_an_actuators_fault_is_meant_to_reach_its_plant():
    assert not tank("flow.y", signal="level.u").doubts


def test_an_error_that_a_controller_reports_is_no_command_and_it_is_not_to_be_rewired():
    class Reporting:
        inputs, outputs = ("setpoint", "y"), ("u", "error")

        def step(self, setpoint, y):
            return setpoint - y, setpoint - y

    checks = [{"name": "e", "type": "bounds", "signal": "c.error", "max": 2}]
    controllers = {"c": block(Reporting, setpoint=1, y="p.y")}
    (doubt,) = hil.run(pid_loop(controllers=controllers, faults=[DRIFT], checks=checks)).doubts
    assert doubt.kind == "faulted-check"
    assert ".true" not in doubt.remedy
