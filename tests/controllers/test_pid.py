import control
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hil
from hil_controllers.pid import Pid

PERIOD = 0.1
LAG = {"type": "transfer-function", "numerator": [1], "denominator": [5, 6, 1]}


def run(pid, *events, setpoint=1.0, plant=LAG, faults=(), duration=60):
    wires = {"setpoint": setpoint, "measurement": "tank.y"}
    return hil.run(
        {
            "run": {"period": PERIOD, "duration": duration},
            "plants": {"tank": {"inputs": {"u": "pi.u"}, **plant}},
            "controllers": {"pi": {"type": "pid", "inputs": wires, **pid}},
            "events": [{"at": at, "set": values} for at, values in events],
            "faults": faults,
        }
    )


class NaivePi:
    inputs, outputs = ("setpoint", "measurement"), ("u",)

    def __init__(self, kp, ki):
        self.kp, self.ki, self.integral = kp, ki, 0.0

    def step(self, setpoint, measurement):
        self.integral += self.ki * PERIOD * (setpoint - measurement)
        return self.kp * (setpoint - measurement) + self.integral


@pytest.mark.parametrize(("weight", "lag"), [(1, None), (0.4, 0.3), (0, 0)])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_closed_loop_is_python_controls(weight, lag, sign):
    kp, ki, kd = 2 * sign, 0.5 * sign, 1.2 * sign
    keys = {"kp": kp, "ki": ki, "kd": kd, "setpoint_weight": weight, "derivative_filter": lag}
    result = run(keys, plant=LAG | {"numerator": [sign]})

    s = control.tf([1, -1], [PERIOD, 0], PERIOD)  # the backward difference
    derivative = kd * s / (1 + (kd / kp / 10 if lag is None else lag) * s)
    plant = control.ss(control.tf(sign, [5, 6, 1])).sample(PERIOD)
    inner = control.feedback(plant, control.ss(kp + ki / s + derivative))
    closed = inner * control.ss(kp * weight + ki / s)
    expected = control.forced_response(closed, result.time, np.ones(600)).outputs
    assert_allclose(result["tank.y"], expected, atol=1e-9, rtol=0)


@pytest.mark.parametrize("weight", [1, 0.3, 0])
def test_a_loop_rests_at_its_operating_point_and_a_step_gives_no_derivative_kick(weight):
    keys = {"kp": 2, "ki": 0.5, "kd": 3, "setpoint_weight": weight}
    plant = LAG | {"u0": 40, "y0": 350}
    u = run(keys, (5, {"pi.setpoint": 351}), setpoint=350, plant=plant)["pi.u"]
    assert_allclose(u[:50], 40)
    assert u[50] - 40 == pytest.approx(2 * weight + 0.5 * PERIOD)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_output_leaves_its_limit_as_soon_as_the_set_point_is_in_reach(sign):
    keys, back = {"kp": 2, "ki": 0.5, "limits": [-1, 1]}, (60, {"pi.setpoint": 0.5 * sign})
    ours = run(keys, back, setpoint=3 * sign, duration=120)
    naive = run(keys | {"type": NaivePi}, back, setpoint=3 * sign, duration=120)
    assert_array_equal(ours["pi.u"][:600], sign)
    assert ours["pi.u"][600] * sign < 1
    assert ours["tank.y"][-1] == pytest.approx(0.5 * sign, abs=1e-4)
    assert_array_equal(naive["pi.u"], sign)


def test_a_rate_limit_winds_nothing_up():
    keys = {"kp": 2, "ki": 0.5, "rate_limit": 0.05}
    ours, naive = run(keys, duration=200), run(keys | {"type": NaivePi}, duration=200)
    assert abs(np.diff(ours["pi.u"])).max() == pytest.approx(0.05 * PERIOD)
    assert ours["tank.y"].max() - 1 < (naive["tank.y"].max() - 1) / 5
    assert ours["tank.y"][-1] == pytest.approx(1, abs=1e-6)


def test_a_spike_into_a_limit_leaves_the_integral_as_it_was():
    spike = {"type": "bias", "signal": "tank.y", "offset": -100, "at": 80, "until": 80.1}
    u = run({"kp": 2, "ki": 0.5, "limits": [0, 3]}, faults=[spike], duration=90)["pi.u"]
    assert u[800] == 3
    assert u[801] == pytest.approx(u[799], abs=0.01)


@pytest.mark.parametrize("weight", [1, 0.5])
def test_manual_and_auto_change_over_without_a_bump(weight):
    events = (2, {"pi.manual": True}), (4, {"pi.u": 0.2}), (20, {"pi.manual": False})
    result = run({"kp": 2, "ki": 0.5, "kd": 1, "setpoint_weight": weight}, *events, duration=120)
    u, error = result["pi.u"], 1 - result["tank.y"]
    assert_array_equal(u[20:40], u[19])
    assert_array_equal(u[40:200], 0.2)
    assert error[200] > 0.5
    assert u[200] - 0.2 == pytest.approx(0.5 * PERIOD * error[200])
    assert abs(error[-1]) < 1e-6


@pytest.mark.parametrize("change", [{"pi.kp": 6}, {"pi.kd": 4}, {"pi.kd": 0}])
def test_a_new_gain_makes_no_bump(change):
    keys = {"kp": 2, "ki": 0.5, "kd": 1}
    kept, changed = run(keys)["pi.u"], run(keys, (2, change))["pi.u"]
    # The default filter follows the gains, which is all that may show in the first tick.
    assert changed[20] == pytest.approx(kept[20], abs=0.005)
    assert abs(changed - kept).max() > 0.1


@pytest.mark.parametrize(("before", "after"), [(1, 4), (4, 1), (4, 0), (0, 4)])
def test_a_new_kd_leaves_no_trace_of_the_noise_at_that_moment(before, after):
    changed, always = Pid(2, kd=before, period=PERIOD), Pid(2, kd=after, period=PERIOD)
    for tick, reading in enumerate(np.random.default_rng(0).normal(size=500).tolist()):
        changed.kd = before if tick < 100 else after
        difference = changed.step(0, reading) - always.step(0, reading)
    assert abs(difference) < 1e-6


@pytest.mark.parametrize("weight", [1, 0.5])
def test_a_heading_is_steered_the_short_way_across_north(weight):
    class Compass:
        inputs, outputs, heading = ("u",), ("y",), 350.0

        def measure(self):
            return self.heading % 360

        def advance(self, u):
            self.heading += PERIOD * u

    keys = {"kp": 1, "ki": 0.1, "kd": 0.2, "setpoint_weight": weight}
    wrapped = run(keys | {"wrap": 360}, setpoint=10, plant={"type": Compass})
    straight = run(keys, setpoint=20, plant=LAG | {"denominator": [1, 0]})
    assert_allclose(wrapped["pi.u"], straight["pi.u"], atol=1e-9)


def test_a_missing_reading_holds_the_output_and_ends_with_no_kick():
    keys = {"kp": 2, "ki": 0.5, "kd": 3}
    gap = {"type": "dropout", "signal": "tank.y", "at": 2, "until": 4}
    result = run(keys, faults=[gap], duration=120)
    u, y = result["pi.u"], result["tank.y"]
    assert_array_equal(u[20:40], u[19])
    assert abs(u[40] - u[39]) < 1.2 * 2 * (y[40] - y[19])  # little but the proportional move
    assert y[-1] == pytest.approx(1, abs=1e-6)


def test_with_no_first_reading_the_plant_is_kept_at_rest():
    gap = {"type": "dropout", "signal": "tank.y", "until": 2}
    result = run({"kp": 2, "ki": 0.5}, plant=LAG | {"u0": 40}, faults=[gap])
    assert_array_equal(result["pi.u"][:20], 40)
    assert result["pi.u"][20] == pytest.approx(42.05)


def test_a_derivative_switched_off_and_on_again_remembers_no_old_slope():
    events = (2, {"pi.kd": 0}), (100, {"pi.kd": 3})
    u = run({"kp": 2, "ki": 0.5, "kd": 3}, *events, duration=110)["pi.u"]
    assert_allclose(u[990:], 1, atol=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("error", "applied", "integral"),
    [
        (2, 12, 6),  # The limit kept 3 of the 9 that had just been integrated.
        (2, 1, 0),  # It kept more than that, and the rest is the proportional term's.
        (2, 20, 9),  # The limit pushed the same way as the integral.
        (2, 15, 9),
        (0.02, 0.12, 0.06),
    ],
)
def test_only_integration_into_a_limit_is_taken_back(error, applied, integral, sign):
    pid = Pid(3, 9, period=0.5)
    assert pid.step(sign * error, 0) == pytest.approx(sign * 7.5 * error)
    pid.track(sign * applied)
    pid.track(sign * applied)
    assert pid.step(0, 0) == pytest.approx(sign * integral)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_integral_that_leads_out_of_a_limit_goes_on_until_the_output_leaves_it(sign):
    pid, sent = Pid(0, 1, period=1), []
    for _ in range(6):
        sent.append(min(sign * pid.step(-sign, 0, feedforward=sign * 5), 1))
        pid.track(sign * sent[-1])
    assert sent == [1, 1, 1, 1, 0, -1]


def test_a_controller_starts_from_its_u0_or_from_what_was_applied_before_its_first_step():
    assert Pid(2, period=1).step(3, 1, feedforward=0.5) == 4.5
    assert Pid(2, u0=7, period=1).step(3, 1) == 11
    pid = Pid(2, u0=7, period=1)
    pid.track(5)
    assert pid.step(3, 1) == 9


@pytest.mark.parametrize("missing", range(3))
def test_any_missing_input_holds_what_was_applied_and_takes_nothing_back_later(missing):
    pid = Pid(2, 1, period=1)
    assert pid.step(3, 1) == 6
    assert pid.step(*np.where(np.arange(3) == missing, np.nan, 1)) == 6
    pid.track(5.5)
    assert pid.step(np.nan, 1) == 5.5
    pid.track(7)
    assert pid.step(1, 1) == 2


@pytest.mark.parametrize("slope", [3, -3])
def test_the_slope_across_each_gap_is_the_true_one(slope):
    pid = Pid(0, kd=2, derivative_filter=0, period=0.5)
    for tick in range(9):
        u = pid.step(0, np.nan if tick in (2, 3, 6) else slope * 0.5 * tick)
        assert u == pytest.approx(-2 * slope if tick else 0)


def test_with_no_proportional_gain_the_filter_is_one_period():
    pid = Pid(0, kd=3, period=0.25)
    assert [pid.step(0, y) for y in (0, 1, 1, 1)] == pytest.approx([0, -6, -3, -1.5])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("kp", "fading"), [(3, 5 / (5 + 3 * 0.25)), (0, 0.5)])
@pytest.mark.parametrize(("before", "after"), [(5, 2), (2, 5)])
def test_the_jump_of_a_new_kd_fades_over_the_longer_derivative_time(
    before, after, kp, fading, sign
):
    pid = Pid(sign * kp, kd=sign * before, derivative_filter=0, period=0.25)
    ramp = (3.0 * 0.25 * np.arange(6)).tolist()
    for y in ramp[:3]:
        pid.step(y, y)
    pid.kd = sign * after
    expected = -3 * sign * (after + (before - after) * fading ** np.arange(3))
    assert_allclose([pid.step(y, y) for y in ramp[3:]], expected)


@pytest.mark.parametrize("kp", [5, 0.5])
def test_a_new_kp_acts_on_later_changes_of_the_error_alone(kp):
    pid = Pid(2, period=1)
    assert pid.step(3, 0) == 6
    pid.kp = kp
    assert [pid.step(r, 0) for r in (3, 3, 2)] == pytest.approx([6, 6, 6 - kp])


def test_a_take_over_forgets_what_a_new_kd_left():
    pid = Pid(1, kd=4, derivative_filter=0, period=1)
    for y in range(4):
        pid.kd = 4 if y < 3 else 1
        pid.step(y, y)
    for applied, ramp in [(8, (4, 5)), (-8, (6, 7))]:
        pid.take_over(applied)
        assert [pid.step(y, y) for y in ramp] == pytest.approx([applied] * 2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"kp": 0.5, "ki": -0.5}, "same sign"),
        ({"kp": -0.5, "kd": 0.5}, "same sign"),
        ({"kp": np.inf}, "kp must be a finite"),
        ({"kp": 1, "u0": np.nan}, "u0 must be a finite"),
        *[({"kp": 1, key: -1}, key) for key in ("derivative_filter", "setpoint_weight", "wrap")],
    ],
)
def test_a_bad_tuning_is_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        Pid(**keys, period=1)
