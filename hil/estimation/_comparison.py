"""What the mixture and generalized-Gaussian filters add to the Kalman step."""

import math

from hil.estimation._algebra import dot, multiply, pseudo_invert, whiten_rows
from hil.estimation._kalman import correct, innovate
from hil.estimation._layout import MOST_INFLATION, NORMAL_SHAPE, Own, Row, Setting, Shared
from hil.estimation._shapes import covariance_factor
from hil.host.compiling import inner
from hil.linear.arrays import Array


@inner
def _log_density(shared: Array, distance: float, k: int) -> float:
    total = -distance / 2
    for i in range(k):
        total -= math.log(shared[Shared.ROOT, i, i])
    return total


@inner
def mix(
    settings: Array, shared: Array, vectors: Array, own: Array, distance: float, r: int, k: int
) -> None:
    """Blend the update just made with one from a wide process noise, by their posterior odds."""
    x, p, wide_x, wide_p = vectors[Row.X], own[Own.P], vectors[Row.SPARE], own[Own.SPARE]
    narrow = _log_density(shared, distance, k) + math.log(1 / settings[Setting.CHANCE] - 1)
    q, prior = shared[Shared.Q], shared[Shared.PRIOR]
    for i in range(r):
        for j in range(r):
            prior[i, j] -= q[i, j]
        prior[i, i] += settings[Setting.WIDTH] * q[i, i]
    wide = _log_density(shared, innovate(shared, vectors, r, k), k)
    correct(shared, vectors, wide_x, wide_p, r, k)
    weight = vectors[Row.WEIGHT, 0] = 1 / (1 + math.exp(narrow - wide))
    for i in range(r):
        for j in range(r):
            apart = (wide_x[i] - x[i]) * (wide_x[j] - x[j])
            p[i, j] = (1 - weight) * (p[i, j] + weight * apart) + weight * wide_p[i, j]
    for i in range(r):
        x[i] += weight * (wide_x[i] - x[i])


@inner
def widen(power: float, shared: Array, vectors: Array, distance: float, r: int, k: int) -> None:
    """Widen the prior until S is S/w, where w is the generalized Gaussian's score weight."""
    present = 0
    for i in range(k):
        present += not math.isnan(vectors[Row.READING, i])
    weight = 1.0
    if distance > 0 and power < NORMAL_SHAPE:
        factor = covariance_factor(power, present)
        weight = power * factor * (factor * distance) ** (power / 2 - 1)
    weight = vectors[Row.WEIGHT, 0] = min(1.0, max(weight, 1 / MOST_INFLATION))
    if weight == 1.0:
        return
    spread, seen, t = shared[Shared.SPREAD], shared[Shared.WORK], shared[Shared.GAIN]
    for i in range(k):
        for j in range(k):
            seen[i, j] = dot(shared[Shared.SEEN, i], spread[j], r)
    whiten_rows(shared[Shared.ROOT], seen, k, k)
    pseudo_invert(shared, k, k)
    multiply(shared[Shared.INVERSE], spread, t, k, k, r)
    for m in range(k):
        for i in range(r):
            for j in range(r):
                shared[Shared.PRIOR, i, j] += (1 / weight - 1) * (t[m, i] * t[m, j])
    innovate(shared, vectors, r, k)
