"""The kernels of the profile charts, after Wang and Qi (2025), doi:10.12677/sa.2025.147205.

All smooth a profile's three scores Z, as J = g·Z + (1 − g)·J, and their level is J·J. They differ
in the weight g. The adaptive ones choose it from an estimate δ of the shift:

    A = θ·Z + (1 − θ)·A,    q = (1 − θ)ᵗ,    δ = √|A·A − 3θ(1 − q²)/(2 − θ)| / (1 − q)

The state is J, J·J, g, A and q.
"""

import math

from hil.spc.detector import Vector

LEVEL, WEIGHT, _ESTIMATE, _FADE = 3, 4, 5, 8
COLD = (*[0.0] * _FADE, 1.0)
WARM = (0.0,) * len(COLD)


def fixed_weight(scores: Vector, state: Vector, settings: Vector) -> float:
    """MEWMA. The settings are g, and a limit on Z·Z that alarms on its own."""
    level = _smooth(scores, state, settings[0])
    return math.inf if square(scores, 0) > settings[1] else level


def amewma_star(scores: Vector, state: Vector, settings: Vector) -> float:
    """The settings are λ, k and θ."""
    shift = _squared_shift(scores, state, settings[2])
    return _smooth(scores, state, _stepped_weight(shift, settings))


def ame(scores: Vector, state: Vector, settings: Vector) -> float:
    """The weights of AMEWMA*, with δ² = Z·Z. The settings are λ and k."""
    return _smooth(scores, state, _stepped_weight(square(scores, 0), settings))


def haq(scores: Vector, state: Vector, settings: Vector) -> float:
    """The one setting is θ."""
    shift, weight = _squared_shift(scores, state, settings[0]), 0.015
    steps = ((0.25, 0.1), (0.75, 0.2), (1.0, 0.25), (1.5, 0.5), (2.5, 0.8), (3.5, 1.0))
    for edge, above in steps:
        weight = above if shift > edge * edge else weight
    return _smooth(scores, state, weight)


def square(values: Vector, at: int) -> float:
    """Return the squared length of the three values that start ``at``."""
    a, b, c = values[at], values[at + 1], values[at + 2]
    return float(a * a + b * b + c * c)


def _smooth(scores: Vector, state: Vector, weight: float) -> float:
    for i in range(3):
        state[i] = weight * scores[i] + (1 - weight) * state[i]
    level = square(state, 0)
    state[LEVEL], state[WEIGHT] = level, weight
    return level


def _squared_shift(scores: Vector, state: Vector, theta: float) -> float:
    for i in range(3):
        state[_ESTIMATE + i] += theta * (scores[i] - state[_ESTIMATE + i])
    # Left to itself q would end as a subnormal number, which processors are slow with.
    fade = state[_FADE] * (1 - theta) if state[_FADE] > 1e-20 else 0.0
    state[_FADE] = fade
    noise = 3 * theta * (1 - fade * fade) / (2 - theta)
    return float(abs(square(state, _ESTIMATE) - noise) / ((1 - fade) * (1 - fade)))


def _stepped_weight(squared_shift: float, settings: Vector) -> float:
    """Return λ/4, λ/2, 2λ or 4λ, for δ up to 2k, 3k, 4k and beyond."""
    unit = settings[1] * settings[1]
    # A sum in place of branches, which the processor could not predict.
    steps = 0.25 * (squared_shift > 4 * unit) + 1.5 * (squared_shift > 9 * unit)
    return float(settings[0] * (0.25 + steps + 2.0 * (squared_shift > 16 * unit)))
