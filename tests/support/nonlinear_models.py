"""Seeded nonlinear models as users write them, each with an answer found in another way.

Run this file to measure the error and the time of each kind: ``nonlinear_models.py SEED COUNT``.
"""

import math
import sys
import time
from typing import Any, NamedTuple

import control
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from hil_plants.python_control import PythonControlPlant

TIGHT = {"rtol": 1e-12, "atol": 1e-14}


class Case(NamedTuple):
    update: Any
    x0: list
    period: float
    inputs: Any  # one for each tick, or a function of the state
    expected: Any  # a row for each tick, from the first one's end


def simulate(case, **keys):
    """Return the states after each tick, and the doubts."""
    log = []
    system = control.nlsys(case.update, inputs=1, states=len(case.x0))
    plant = PythonControlPlant(
        system, x0=case.x0, period=case.period, emit=lambda *entry, **_: log.append(entry), **keys
    )
    rows = []
    for tick in range(len(case.expected)):
        plant.advance(case.inputs(plant.measure()) if callable(case.inputs) else case.inputs[tick])
        rows.append(np.ravel(plant.measure()))
    return np.array(rows), log


def error(case, states):
    """Return the worst error, as a fraction of its state's largest magnitude."""
    expected = np.reshape(case.expected, states.shape)
    size = abs(np.vstack([expected, case.x0])).max(axis=0)
    return (abs(states - expected) / np.where(size > 0, size, 1)).max()


def ticks(period, count):
    return period * np.arange(1, count + 1)


def by_scipy(rates, x0, times, **options):
    options = {"method": "DOP853", **TIGHT, **options}
    return solve_ivp(rates, (0, times[-1]), x0, t_eval=times, **options).y.T


def tank(rng, sqrt=np.sqrt, unit=1.0):
    outlet, level, inflow = rng.uniform(0.3, 2), rng.uniform(0.2, 5), rng.uniform(0.1, 1)
    period = 2 * level**0.5 / outlet / rng.uniform(3, 12)
    draining = np.maximum(level**0.5 - outlet * ticks(period, 20) / 2, 0) ** 2

    def filled(time):  # with w = -log(1 - outlet √h / inflow), the time is in closed form
        w = brentq(lambda w: w + math.expm1(-w) - time * outlet**2 / (2 * inflow), 0, 1e5)
        return (inflow / outlet * math.expm1(-w)) ** 2

    expected = unit * np.append(draining, [filled(time) for time in ticks(period, 10)])
    return Case(
        lambda t, x, u, p: unit * (u[0] - outlet * sqrt(x[0] / unit)),
        *([level * unit], period, [0] * 20 + [inflow] * 10, expected),
    )


def tanks_in_series(rng):
    a, b, *x0 = rng.uniform(0.5, 2, 4)

    def flows(x, u):
        return [u - a * np.sqrt(x[0]), a * np.sqrt(x[0]) - b * np.sqrt(x[1])]

    expected = [
        by_scipy(lambda t, x, u=u: flows(np.maximum(x, 0), u), start, ticks(0.7, count))
        for u, start, count in ((0, x0, 25), (0.5, [0, 0], 10))
    ]
    inputs = [0] * 25 + [0.5] * 10
    return Case(lambda t, x, u, p: flows(x, u[0]), x0, 0.7, inputs, np.vstack(expected))


def levelling_tanks(rng):
    valve, area, low, head = rng.uniform(0.5, 2, 4)

    def update(t, x, u, p):
        flow = valve * np.sign(x[0] - x[1]) * np.sqrt(abs(x[0] - x[1]))
        return [-flow, flow / area]

    heads = np.maximum(head**0.5 - valve * (1 + 1 / area) * ticks(0.3, 25) / 2, 0) ** 2
    lows = low + (head - heads) / (1 + area)
    return Case(update, [low + head, low], 0.3, [0] * 25, np.column_stack([lows + heads, lows]))


def slide(x, v, force, spring, friction, left):
    """Move a unit mass with Coulomb friction in closed form, from one stop to the next."""
    while left > 0:
        if v == 0 and abs(force - spring * x) <= friction:
            break
        way = np.sign(v or force - spring * x)
        push = force - way * friction
        if spring:
            rate, offset = spring**0.5, x - push / spring
            stop = (math.atan2(v / rate, offset) % math.pi or math.pi) / rate
            sin, cos = math.sin(rate * min(stop, left)), math.cos(rate * min(stop, left))
            x, v = push / spring + offset * cos + v / rate * sin, v * cos - offset * rate * sin
        else:
            stop = -v / push if v * push < 0 else math.inf
            span = min(stop, left)
            x, v = x + v * span + push * span**2 / 2, v + push * span
        v, left = 0 if stop <= left else v, left - stop
    return x, v


def friction(rng, spring=0.0, is_looped=False):
    limit, period, x0 = rng.uniform(0.3, 1), rng.uniform(0.1, 0.5), [0, rng.uniform(-1, 1)]
    forces, gain = np.repeat(rng.uniform(-2, 2, 5) * [0.1, 1, 0.1, 1, 0.1], 8), rng.uniform(1, 3)

    def law(state):
        return gain * (2 - state[0]) - state[1]

    states = [x0]
    for force in forces:
        applied = law(states[-1]) if is_looped else force
        states.append(slide(*states[-1], applied, spring, limit, period))
    return Case(
        lambda t, x, u, p: [x[1], u[0] - spring * x[0] - limit * np.sign(x[1])],
        *(x0, period, law if is_looped else forces, states[1:]),
    )


def clutch(rng):
    """Two inertias lock, and then gain speed together."""
    inertia, torque, slip = rng.uniform(0.5, 2, 3)

    def update(t, x, u, p):
        passed = torque * np.sign(x[0] - x[1])
        return [u[0] - passed, passed / inertia]

    times = ticks(0.3, 25)
    slips = np.maximum(slip + (0.2 - torque * (1 + 1 / inertia)) * times, 0)
    driven = (slip + 0.2 * times - slips) / (1 + inertia)
    return Case(update, [slip, 0], 0.3, [0.2] * 25, np.column_stack([driven + slips, driven]))


def end_stops(rng):
    top, rates = rng.uniform(0.3, 2), np.repeat(rng.uniform(0.5, 3, 6) * [1, -1, 1, -1, 1, -1], 5)

    def update(t, x, u, p):
        return 0 if (x[0] >= top and u[0] > 0) or (x[0] <= 0 and u[0] < 0) else u[0]

    states = [0]
    for rate in rates:
        states.append(min(max(states[-1] + 0.3 * rate, 0), top))
    return Case(update, [0], 0.3, rates, states[1:])


def contact(rng):
    """A mass bounces on a stiff spring, whose force is continuous."""
    stiffness, damping = 10 ** rng.uniform(4, 7), rng.uniform(0.2, 0.6)

    def update(t, x, u, p):
        force = -stiffness * x[0] * (1 - damping * x[1]) if x[0] < 0 else 0
        return [x[1], force - 9.81]

    expected = by_scipy(lambda t, x: update(t, x, 0, 0), [1, 0], ticks(0.1, 25), max_step=1e-3)
    return Case(update, [1, 0], 0.1, [0] * 25, expected)


def relay(rng):
    """A relay slides along each new setpoint."""
    power, setpoints = rng.uniform(1.5, 3), np.repeat(rng.uniform(0.1, 1, 10), 3)
    states = [0]
    for setpoint in setpoints:
        cooled = states[-1] * math.exp(-0.3)
        states.append(min(max(setpoint, cooled), cooled - power * math.expm1(-0.3)))
    return Case(
        lambda t, x, u, p: (power if x[0] < u[0] else 0) - x[0], [0], 0.3, setpoints, states[1:]
    )


def sliding_mode(rng):
    """The error from a sine reaches the line e' = -slope e, and follows it."""
    slope, gain, start = rng.uniform(0.5, 2, 3)

    def update(t, x, u, p):
        miss, drift = x[0] - np.sin(t), x[1] - np.cos(t)
        return [x[1], -np.sin(t) - slope * drift - gain * np.sign(drift + slope * miss)]

    times, reach = ticks(0.2, 25), slope * start / gain
    early = np.minimum(times, reach)
    misses = start - gain / slope * (early + np.expm1(-slope * early) / slope)
    misses *= np.exp(-slope * (times - early))
    drifts = gain * (reach - early) - slope * misses
    expected = np.column_stack([misses + np.sin(times), drifts + np.cos(times)])
    return Case(update, [start, 1], 0.2, [0] * 25, expected)


def robertson(rng):
    a, b, c = np.array([0.04, 1e4, 3e7]) * rng.uniform(0.5, 2, 3)
    period = 10 ** rng.uniform(-1, 4)

    def update(t, x, u=0, p=0):
        first, last = b * x[1] * x[2] - a * x[0], c * x[1] ** 2
        return [first, -first - last, last]

    expected = by_scipy(update, [1, 0, 0], ticks(period, 20), method="Radau", rtol=1e-10)
    return Case(update, [1, 0, 0], period, [0] * 20, expected)


def van_der_pol(rng):
    def update(t, x, u=0, p=0):
        return [x[1], 1000 * (1 - x[0] ** 2) * x[1] - x[0]]

    period = rng.uniform(45, 60)
    expected = by_scipy(update, [2, 0], ticks(period, 20), method="LSODA", rtol=1e-13)
    return Case(update, [2, 0], period, [0] * 20, expected)


def scaled(rng, exponents):
    """A second-order reaction and its product, in units that make them very small or large."""
    unit, rate = 10 ** rng.uniform(*exponents), rng.uniform(0.5, 5)
    left = unit / (1 + rate * ticks(0.5, 20))
    return Case(
        lambda t, x, u, p: np.array([-1, 1]) * rate * x[0] ** 2 / unit,
        *([unit, 0], 0.5, [0] * 20, np.column_stack([left, unit - left])),
    )


def pulse(rng, shape=lambda t, a, b: a < t < b, exponents=(-6, -0.5)):
    first, width = rng.uniform(3, 8), 10 ** rng.uniform(*exponents)
    times = ticks(1, 12)
    on = np.clip(times - first, 0, width)
    expected = -np.expm1(-on) * np.exp(-np.maximum(times - first - width, 0)) / width
    return Case(
        lambda t, x, u, p: shape(t, first, first + width) / width - x, [0], 1, [0] * 12, expected
    )


KINDS = {
    "tank": tank,
    "tank, math.sqrt": lambda rng: tank(rng, math.sqrt),
    "tank, tiny": lambda rng: tank(rng, unit=1e-12),
    "tank, vast": lambda rng: tank(rng, unit=1e9),
    "tanks in series": tanks_in_series,
    "levelling tanks": levelling_tanks,
    "friction": friction,
    "friction, spring": lambda rng: friction(rng, rng.uniform(1, 9)),
    "friction, closed loop": lambda rng: friction(rng, is_looped=True),
    "clutch": clutch,
    "end stops": end_stops,
    "contact": contact,
    "relay": relay,
    "sliding mode": sliding_mode,
    "Robertson": robertson,
    "van der Pol": van_der_pol,
    "tiny": lambda rng: scaled(rng, (-18, -6)),
    "vast": lambda rng: scaled(rng, (6, 15)),
    "pulse": pulse,
    "pulse, in minutes": lambda rng: pulse(rng, lambda t, a, b: a / 60 < t / 60 < b / 60),
    "pulse, hidden": lambda rng: pulse(rng, lambda t, a, b: a < float(t) < b, (-1.2, -0.3)),
}


def measure(name, seed, count):
    errors, costs, doubts = [], [], 0
    for member in range(count):
        case = KINDS[name](np.random.default_rng([seed, member]))
        began = time.process_time()
        states, log = simulate(case)
        costs.append((time.process_time() - began) / len(states))
        errors.append(error(case, states))
        doubts += len(log)
    return f"{name:24}{max(errors):8.1e}{1e3 * np.mean(costs):7.1f} ms a tick, {doubts} doubts"


if __name__ == "__main__":
    for kind in sys.argv[3:] or KINDS:
        sys.stdout.write(measure(kind, int(sys.argv[1]), int(sys.argv[2])) + "\n")
