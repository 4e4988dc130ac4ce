"""The PID's standard form, lost reading and tracking."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hil
from hil_controllers.pid import Pid

LAG = {"type": "transfer-function", "numerator": [1], "denominator": [5, 6, 1]}


def loop(pid, *events, faults=()):
    wires = {"setpoint": 1, "measurement": "tank.y"}
    return hil.run(
        {
            "run": {"period": 0.1, "duration": 30},
            "plants": {"tank": LAG | {"inputs": {"u": "pi.u"}}},
            "controllers": {"pi": {"type": "pid", "inputs": wires, **pid}},
            "events": [{"at": at, "set": values} for at, values in events],
            "faults": faults,
        }
    )


def cascade(*events, tracks=True, lag=4, hold_up=100, level=None, flow=None, **more):
    rest = {"type": "transfer-function", "numerator": [1], "u0": 50, "y0": 50}
    outer = {"type": "pid", "kp": 3, "ki": 0.03, "u0": 50, "limits": [0, 100]} | (level or {})
    inner = {"type": "pid", "kp": 1, "ki": 0.3, "limits": [0, 100]} | (flow or {})
    back = {"tracking": "flow.accepted"} if tracks else {}
    return {
        "run": {"period": 1, "duration": 1200},
        "plants": {
            "valve": rest | {"denominator": [lag, 1], "inputs": {"u": "flow.u"}},
            "tank": rest | {"denominator": [hold_up, 0], "inputs": {"u": "valve.y"}},
        },
        "controllers": {
            "level": outer | {"inputs": {"setpoint": 50, "measurement": "tank.y"} | back},
            "flow": inner | {"inputs": {"setpoint": "level.u", "measurement": "valve.y"}},
        },
        "events": [{"at": at, "set": values} for at, values in events],
        **more,
    }


def drawn(seed, **flow):
    """Return a soundly tuned cascade's keys, and the dice for what is to happen to it."""
    dice = np.random.default_rng(seed)
    lag, hold_up, gain = dice.uniform(2, 6), dice.uniform(80, 200), dice.uniform(0.5, 2)
    kp = dice.uniform(1.5, 4)
    level = {"kp": kp, "ki": kp**2 / hold_up / dice.uniform(3, 5), "period": dice.choice([1, 2])}
    flow |= {"kp": gain, "ki": gain / lag, "setpoint_weight": dice.choice([0, 0.5, 1])}
    return {"lag": lag, "hold_up": hold_up, "level": level, "flow": flow}, dice


def bump(seed, tracks):
    """How far the valve goes in the 10 s after manual, and how far the integral alone would ask."""
    keys, dice = drawn(seed)
    held, end = 50 + dice.choice([-1, 1]) * dice.uniform(1, 3), 2 * dice.integers(50, 300)
    events = (10, {"flow.u": held}), (end, {"flow.manual": False})
    result = hil.run(cascade(*events, tracks=tracks, **keys))
    error = abs(50 - result["tank.y"][end : end + 10])
    asked = keys["level"]["ki"] * error.max() * 12 + keys["level"]["kp"] * np.ptp(error)
    return np.abs(result["flow.u"][end : end + 10] - held).max(), asked


def overshoot(seed, tracks, **more):
    """The level's, in percent, after a step that asks far more than the valve can give."""
    keys, dice = drawn(seed, limits=[45, 55])
    step = dice.choice([-1, 1]) * dice.uniform(10, 20)
    result = hil.run(cascade((10, {"level.setpoint": 50 + step}), tracks=tracks, **keys, **more))
    assert result["tank.y"][-1] == pytest.approx(50 + step, abs=1) or not tracks
    return 100 * (((result["tank.y"] - 50) / step).max() - 1)


@pytest.mark.parametrize(("b", "c", "lag"), [(1, 1, 0), (1, 1, 0.2), (0.5, 0.3, 0.2), (1, 0, 0.1)])
@pytest.mark.parametrize("kp", [2, 0.7])
def test_the_standard_form_is_python_controls(kp, b, c, lag):
    keys = {"setpoint_weight": b, "derivative_weight": c, "derivative_filter": lag}
    result = loop({"kp": kp, "ti": 4, "td": 0.6, **keys})
    s = control.tf([1, -1], [0.1, 0], 0.1)
    integral, derivative = 1 / (4 * s), 0.6 * s / (1 + lag * s)
    plant = control.ss(control.tf(1, [5, 6, 1])).sample(0.1)
    closed = control.feedback(plant, control.ss(kp * (1 + integral + derivative)))
    closed *= control.ss(kp * (b + integral + c * derivative))
    expected = control.forced_response(closed, result.time, np.ones(300)).outputs
    assert_allclose(result["tank.y"], expected, atol=1e-9, rtol=0)


def test_in_the_standard_form_events_set_the_times_and_kp_scales_every_term():
    standard = loop({"kp": 2, "ti": 4, "td": 0.5}, (3, {"pi.kp": 4}), (6, {"pi.ti": 8}))
    changes = (3, {"pi.kp": 4, "pi.ki": 1, "pi.kd": 2}), (6, {"pi.ki": 0.5})
    assert_array_equal(standard["pi.u"], loop({"kp": 2, "ki": 0.5, "kd": 1}, *changes)["pi.u"])
    with pytest.raises(hil.InputError, match="ti must be above 0"):
        loop({"kp": 2, "ti": 4}, (3, {"pi.ti": 0}))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"ki": 1, "td": 1}, "either ki and kd, or ti and td"),
        ({"ti": 0}, "ti must be above 0"),
        ({"td": -1}, "td must be"),
        ({"tracking_time": 1}, "needs the input tracking"),
        ({"inputs": {"setpoint": 1, "measurement": 0, "tracking": 0}}, "give ki or ti"),
    ],
)
def test_keys_that_make_no_sense_are_refused(keys, words):
    with pytest.raises(hil.InputError, match=words):
        loop({"kp": 1, **keys})


def test_a_lost_reading_gives_the_chosen_output_and_keeps_the_integral():
    lost = [{"type": "dropout", "signal": "tank.y", "at": 25, "until": 25.3}]
    u = loop({"kp": 2, "ki": 0.5, "if_missing": 0}, faults=lost)["pi.u"]
    assert_array_equal(u[250:253], 0)
    assert u[253] == pytest.approx(u[249], abs=0.03)


def test_a_subclass_keeps_its_own_use_of_the_new_names():
    class Mine(Pid):
        def __init__(self, kp, period):
            self.ti = 0
            super().__init__(kp, 0.5, period=period)

    assert_array_equal(loop({"type": Mine, "kp": 2})["pi.u"], loop({"kp": 2, "ki": 0.5})["pi.u"])


def test_a_plain_pid_records_no_more_signals():
    assert {"pi.tracking", "pi.accepted"}.isdisjoint(loop({"kp": 1}).signals)


def test_the_wire_changes_nothing_while_the_inner_loop_is_free():
    one, other = (hil.run(cascade((5, {"level.setpoint": 52}), tracks=t)) for t in (True, False))
    assert_array_equal(one["flow.u"], other["flow.u"])


def test_ten_minutes_in_manual_end_without_a_bump():
    events = (10, {"flow.u": 49}), (610, {"flow.manual": False})
    assert hil.run(cascade(*events, tracks=False))["flow.u"][615] > 90
    result = hil.run(cascade(*events))
    assert_allclose(result["level.u"][100:610], 49, atol=0.25)
    assert result["flow.u"][615] < 51
    assert result["tank.y"][-1] == pytest.approx(50, abs=0.01)
    assert not result.doubts


@pytest.mark.parametrize("seed", range(8))
def test_no_cascade_bumps_or_winds_up(seed):
    moved, asked = bump(seed, tracks=True)
    assert moved < 2 * asked  # A PI's valve leads its set point, by up to its gain of 2.
    assert bump(seed, tracks=False)[0] > 2 * asked
    assert overshoot(seed, tracks=True) < overshoot(seed, tracks=False) / 3


def test_the_outer_loop_stands_still_while_the_inner_is_blind():
    lost = [{"type": "dropout", "signal": "flow.measurement", "at": 20, "until": 300}]
    u = hil.run(cascade((10, {"level.setpoint": 53}), faults=lost))["level.u"]
    assert np.ptp(u[20:300]) < 1


def test_tracking_over_the_integral_time_is_external_reset():
    wires = {"setpoint": 1, "measurement": 0, "tracking": 5}
    u = loop({"kp": 2, "ti": 1, "tracking_time": 1, "inputs": wires})["pi.u"]
    assert u[-1] == pytest.approx(5 + 2 * 1)


@pytest.mark.parametrize(("signal", "count"), [("valve.y", 1), ("flow.accepted", 0)])
def test_tracking_a_signal_that_lags_is_pointed_out(signal, count):
    rig = cascade((10, {"level.setpoint": 60}), flow={"limits": [45, 55]})
    events = hil.run(rig, set={"level.inputs.tracking": signal}).events
    assert sum("never kept up" in entry["message"] for entry in events) == count


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("limit", [{"limits": {"u": [45, 55]}}, {"rate_limit": 0.02}])
def test_the_set_point_stays_by_a_flow_that_cannot_follow(limit, sign):
    rig = cascade((10, {"level.setpoint": 70}), flow={"kp": sign, "ki": 0.3 * sign, **limit})
    rig["plants"]["valve"]["numerator"] = [sign]
    result = hil.run(rig)
    # The error grows until the inner integral's step is what the outer one's adds to the valve.
    most = 20 * 0.03 * (1 + 0.3) / 0.3
    assert np.abs(result["level.u"] - result["valve.y"])[30:].max() < most
    assert result["tank.y"].max() > 65


def test_the_top_of_three_loops_does_not_wind_up():
    rig = cascade((10, {"flow.u": 49}))
    wires = {"setpoint": 50, "measurement": "tank.y", "tracking": "level.accepted"}
    rig["controllers"]["top"] = {"type": "pid", "kp": 1, "ki": 0.01, "u0": 50, "inputs": wires}
    rig["controllers"]["level"]["inputs"]["setpoint"] = "top.u"
    assert np.ptp(hil.run(rig)["top.u"]) < 1


def test_a_cascade_can_be_rewound():
    with hil.Loop(cascade((10, {"flow.u": 40}), (30, {"flow.manual": False}))) as running:
        running.step(20)
        saved = running.snapshot()
        running.step(20)
        first = running["flow.u"]
        running.restore(saved)
        running.step(20)
        assert running["flow.u"] == first


def test_an_inner_loop_that_is_the_slower_is_refused():
    with pytest.raises(hil.InputError, match=r"level\.inputs\.tracking: .* at least as often"):
        hil.run(cascade(flow={"period": 5}))
