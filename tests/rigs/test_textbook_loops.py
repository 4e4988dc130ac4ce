"""The textbook rigs agree with independent simulations, pass, and fail when they are detuned."""

import functools
import math

import control
import numpy as np
import pytest
from scipy.integrate import odeint

import hil

# A share of each signal's range. Both sides sample the controller in the same way, so only their
# integrators differ. Those hold each step to 1e-9 or better, and a stable loop forgets an error
# within about a thousand steps.
TOLERANCE = 1e-6


@functools.cache
def nominal(name):
    return hil.run(name)


def advance(rates, state, period, *held):
    """The state one period later, with the inputs held."""
    return odeint(rates, state, [0, period], args=held, rtol=1e-12, atol=1e-12)[-1]


def columns(rows, *names):
    return dict(zip(names, np.transpose(rows), strict=True))


def limited_pi(direct, integral, added, top):
    """The output within [0, top], and the integral less what this sample added beyond a limit."""
    wanted = direct + integral + added
    output = min(max(wanted, 0), top)
    kept = min(max(added + output - wanted, min(added, 0)), max(added, 0))
    return output, integral + kept


def dc_motor():
    period, ticks = 0.0002, np.arange(4000)
    inertia, friction, k, resistance = 3.2284e-6, 3.5077e-6, 0.0274, 4
    motor = control.ss(
        [[0, 1], [0, -(friction + k**2 / resistance) / inertia]],
        [[0, 0], [k / resistance / inertia, -1 / inertia]],
        [[1, 0]],
        0,
        inputs=["voltage", "load"],
        outputs="angle",
    )
    s = control.tf("s")
    pid = (21 + 500 / s + 0.15 * s) / (0.0005 * s + 1)
    servo = control.ss(pid, inputs="error", outputs="voltage")
    loop = control.interconnect(
        [
            motor.sample(period, "zoh"),
            servo.sample(period, "tustin"),
            control.summing_junction(["demand", "-angle"], "error"),
        ],
        inputs=["demand", "load"],
        outputs=["angle", "voltage"],
    )
    inputs = [0.05 * ((ticks >= 250) & (ticks < 1500)), 0.002 * (ticks >= 2750)]
    angle, voltage = control.forced_response(loop, ticks * period, inputs).outputs
    return {"motor.angle": angle, "servo.y": voltage}


def cruise_control():
    def rates(state, _, throttle, slope):
        (v,) = state
        torque = 190 * (1 - 0.4 * (12 * v / 420 - 1) ** 2)
        resistance = 1600 * 9.8 * (math.sin(slope) + 0.01) + 0.5 * 1.3 * 0.32 * 2.4 * v**2
        return [(12 * torque * throttle - resistance) / 1600]

    period, speed, integral, rows = 0.05, 20, 0.16875, []
    road = np.interp(np.arange(2400) * period, [5, 6, 45, 46, 65, 70], [0, 4, 4, 7, 7, 2])
    for slope in np.radians(road):
        error = 20 - speed
        throttle, integral = limited_pi(0.5 * error, integral, 0.1 * period * error, 1)
        rows.append((speed, throttle))
        (speed,) = advance(rates, [speed], period, throttle, slope)
    return columns(rows, "car.speed", "cruise.u")


def pendulum():
    def rates(state, _, force):
        _, v, angle, spin = state
        cart, rod, length, inertia = 0.5, 0.2, 0.3, 0.006
        coupling = rod * length * math.cos(angle)
        arm = rod * length * math.sin(angle)
        mass = [[cart + rod, coupling], [coupling, inertia + rod * length**2]]
        linear, angular = np.linalg.solve(mass, [force - 0.1 * v + arm * spin**2, 9.8 * arm])
        return [v, linear, spin, angular]

    state, rows = np.array([0, 0, math.radians(25), 0]), []
    for tick in range(1200):
        target = [0.2 * (tick >= 600), 0, 0, 0]
        force = np.clip(np.dot([10, 8.03, 37.66, 7.02], state - target), -10, 10)
        rows.append((state[0], state[2], force))
        state = advance(rates, state, 0.01, force)
    return columns(rows, "cart.x", "cart.angle", "balance.force")


def level_cascade():
    def inflow(opening, supply):
        return 0.4 * opening * math.sqrt(supply / 2)

    def rates(state, _, valve, supply):
        level, opening = state
        return [(inflow(opening, supply) - 20 * math.sqrt(level)) / 1000, (valve - opening) / 3]

    period, state, outer, inner, rows = 0.5, [1, 50], 20, 50, []
    for time in np.arange(4800) * period:
        supply = 2 if time < 100 else np.interp(time, [400, 460, 800, 860], [1.2, 0.4, 0.4, 2])
        level, flow = state[0], inflow(state[1], supply)
        direct = 30 * (1 - level)
        demand, outer = limited_pi(direct, outer, direct * period / 60, 40)
        direct = 2.5 * (demand - flow)
        if 1400 <= time < 1800:
            valve, inner, accepted = 45, 45 - direct, flow
        else:
            wanted = direct + inner + direct * period / 3
            valve, inner = limited_pi(direct, inner, direct * period / 3, 100)
            accepted = demand + (valve - wanted) / (2.5 * (1 + period / 3))
        outer += accepted - demand
        rows.append((level, demand, valve))
        state = advance(rates, state, period, valve, supply)
    return columns(rows, "tank.level", "level.u", "flow.u")


def kiln():
    def rates(state, _, heater):
        chamber, probe = state
        loss = 2.5 * (chamber - 20) + 8e-10 * ((chamber + 273.15) ** 4 - 293.15**4)
        return [(3600 * heater - loss) / 20000, (chamber - probe) / 60]

    period, kp, ti, td, lag = 2, 5, 600, 45, 4.5
    state, last, integral, derivative, rows = [20, 20], 20, 0, 0, []
    hot_since = cool_at = math.inf
    owed = pulse = 0
    for tick in range(10800):
        time, (chamber, probe) = tick * period, state
        setpoint = 20 + 580 * min(time / 8700, 1) - 200 * min(max(time - cool_at, 0) / 7200, 1)
        derivative = (lag * derivative - kp * td * (probe - last)) / (lag + period)
        last, proportional = probe, kp * (setpoint - probe)
        demand, integral = limited_pi(
            proportional + derivative, integral, proportional * period / ti, 100
        )
        if time >= cool_at + 7200:
            demand = 0

        # A cycle is 30 ticks, and no pulse or gap is shorter than 2.
        if tick % 30 == 0:
            owed += 30 * demand / 100
            pulse = round(owed)
            pulse = 0 if pulse < 2 else 30 if pulse > 28 else pulse
            owed -= pulse
        if demand == 0 and tick % 30 >= 2:
            pulse = 0
        heater = float(tick % 30 < pulse)

        hot_since = min(hot_since, time) if time >= 8700 and probe > 595 else math.inf
        if time - hot_since >= 3600:
            cool_at = min(cool_at, time + period)
        rows.append((chamber, setpoint, demand, heater))
        state = advance(rates, state, period, heater)
    return columns(rows, "kiln.chamber", "pid.setpoint", "pid.u", "relay.y")


REFERENCES = {
    "dc-motor": dc_motor,
    "cruise-control": cruise_control,
    "pendulum": pendulum,
    "level-cascade": level_cascade,
    "kiln": kiln,
}


@pytest.mark.parametrize("name", REFERENCES)
def test_agrees_with_an_independent_simulation(name):
    for signal, expected in REFERENCES[name]().items():
        np.testing.assert_allclose(
            nominal(name)[signal],
            expected,
            rtol=0,
            atol=TOLERANCE * np.ptp(expected),
            err_msg=signal,
        )


@pytest.mark.parametrize("name", REFERENCES)
def test_passes_with_no_doubts_or_warnings(name):
    result = nominal(name)
    assert result.passed, result.verdict
    assert not result.doubts
    assert not [entry for entry in result.events if entry["kind"] == "warning"]


def test_the_cruise_throttle_and_the_cascade_valve_saturate():
    assert nominal("cruise-control")["cruise.u"].max() == 1
    assert nominal("level-cascade")["flow.u"].max() == 100


NO_TRACKING = {"level.inputs": {"setpoint": 1, "measurement": "tank.level"}}
DETUNINGS = [
    ("dc-motor", {"servo.numerator": [0.05, 21, 500]}, "No step overshoots by more than 16%"),
    ("dc-motor", {"servo.numerator": [0.15, 21, 0]}, "The load leaves no lasting error"),
    ("dc-motor", {"servo.numerator": [0.05, 5, 50]}, "Each step rises within 6 ms"),
    ("cruise-control", {"cruise.kp": 0.2}, "The 4° hill costs less than 1 m/s"),
    ("cruise-control", {"cruise.ki": 0.02}, "The speed is back within 15 s of the hill's foot"),
    ("pendulum", {"balance.kx": 3}, "The move rises within 1 s"),
    ("pendulum", {"balance.limits": [-4, 4]}, "The cart stays on its track"),
    ("level-cascade", NO_TRACKING, "The level never overshoots by more than 2 cm"),
    ("level-cascade", NO_TRACKING, "The return to auto does not bump the valve"),
    (
        "level-cascade",
        {"flow.kp": 0.2},
        "The flow loop keeps the sag from moving the level by 2 cm",
    ),
    ("kiln", {"pid.kp": 0.5}, "The chamber never passes 615 °C"),
    ("kiln", {"relay.cycle": 20}, "The relay switches at most 700 times"),
]


@pytest.mark.parametrize(("name", "changes", "requirement"), DETUNINGS)
def test_detuning_fails_a_named_requirement(name, changes, requirement):
    result = hil.run(name, set=changes)
    assert requirement in [check.name for check in result.checks if not check.passed]
    assert not result.passed
