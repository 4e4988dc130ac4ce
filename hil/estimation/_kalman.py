"""The Kalman step, on which every state-space filter builds."""

import math

from hil.estimation._algebra import (
    add_congruence,
    clear,
    copy,
    dot,
    factorise,
    multiply,
    whiten,
    whiten_rows,
)
from hil.estimation._layout import Row, Shared
from hil.host.compiling import inner
from hil.linear.arrays import Array

_LARGEST_READING = 1e100  # beyond it a square could overflow, so the reading counts as missing


@inner
def predict(shared: Array, vectors: Array, p: Array, given: Array, r: int, k: int) -> None:
    """Take in the readings and inputs, then xp = A x + B u and Pp = A P Aᵀ + F Q F."""
    a, c, q, prior = shared[Shared.A], shared[Shared.C], shared[Shared.Q], shared[Shared.PRIOR]
    held, predicted, inputs = vectors[Row.HELD], vectors[Row.PREDICTED], len(given) - k
    for i in range(inputs):
        if abs(given[k + i]) < _LARGEST_READING:
            held[i] = given[k + i] - vectors[Row.U0, i]
    for i in range(r):
        predicted[i] = dot(a[i], vectors[Row.X], r) + dot(shared[Shared.B, i], held, inputs)
        for j in range(i + 1):
            prior[i, j] = vectors[Row.INFLATION, i] * q[i, j] * vectors[Row.INFLATION, j]
    add_congruence(a, p, prior, shared[Shared.PRODUCT], r, r)
    for i in range(k):
        is_present = abs(given[i]) < _LARGEST_READING
        vectors[Row.READING, i] = given[i] - vectors[Row.Y0, i] if is_present else math.nan
        vectors[Row.ERROR, i] = vectors[Row.READING, i] - dot(c[i], predicted, r)
        for j in range(r):
            shared[Shared.SEEN, i, j] = c[i, j] if is_present else 0.0


@inner
def innovate(shared: Array, vectors: Array, r: int, k: int) -> float:
    """Find L = chol(C Pp Cᵀ + R), n = L⁻¹ e and Gᵀ = L⁻¹ C Pp (SPREAD). Return D = nᵀn."""
    root, spread = shared[Shared.ROOT], shared[Shared.SPREAD]
    copy(shared[Shared.R], root, k, k)
    add_congruence(shared[Shared.SEEN], shared[Shared.PRIOR], root, spread, k, r)
    factorise(root, vectors, k)
    whiten_rows(root, spread, k, r)
    for i in range(k):
        vectors[Row.WHITE, i] = vectors[Row.ERROR, i]
    return whiten(root, vectors[Row.WHITE], k)


@inner
def correct(shared: Array, vectors: Array, x: Array, p: Array, r: int, k: int) -> None:
    """x = xp + K e, and P = (I − K C) Pp (I − K C)ᵀ + K R Kᵀ, with K = G L⁻¹."""
    root, spread, gain = shared[Shared.ROOT], shared[Shared.SPREAD], shared[Shared.GAIN]
    for i in range(r):
        x[i] = vectors[Row.PREDICTED, i]
        for j in range(k - 1, -1, -1):
            x[i] += spread[j, i] * vectors[Row.WHITE, j]
            rest = spread[j, i]
            for m in range(j + 1, k):
                rest -= gain[i, m] * root[m, j]
            gain[i, j] = rest / root[j, j]
    kept = shared[Shared.WORK]
    multiply(gain, shared[Shared.SEEN], kept, r, k, r)
    for i in range(r):
        kept[i, i] -= 1.0  # K C − I, whose sign squares away
    clear(p, r)
    add_congruence(kept, shared[Shared.PRIOR], p, shared[Shared.PRODUCT], r, r)
    add_congruence(gain, shared[Shared.R], p, shared[Shared.PRODUCT], r, k)
