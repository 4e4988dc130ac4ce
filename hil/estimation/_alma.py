"""ALMA's update, which takes the place of the Kalman correction, and its persistence guard."""

import math

from hil.estimation._algebra import add_congruence, copy, dot, factorise, whiten, whiten_rows
from hil.estimation._layout import Row, Setting, Shared
from hil.host.compiling import inner
from hil.linear.arrays import Array

_MOST_WIDENING = 1e12  # noise variances, by the guard: more would round away the rest of P


@inner
def _spread_along(p: Array, row: Array, out: Array, r: int) -> float:
    """Put P hᵀ in ``out``, and return h P hᵀ."""
    for i in range(r):
        out[i] = dot(p[i], row, r)
    variance = dot(row, out, r)
    return variance if variance > 0 else 0.0


@inner
def _guard(settings: Array, shared: Array, vectors: Array, p: Array, r: int, k: int) -> None:
    """Put each channel's z² in WORK, and widen P where a channel keeps erring to one side."""
    counter, along = vectors[Row.COUNTER], shared[Shared.GAIN, 0]
    scale = 1 - 2 / settings[Setting.DOF]
    for i in range(k):
        vectors[Row.FIRED, i], vectors[Row.WEIGHT, i], vectors[Row.WORK, i] = 0, math.nan, math.nan
        if math.isnan(vectors[Row.READING, i]):
            continue
        row = shared[Shared.SEEN, i]
        error = vectors[Row.SPARE, i] - dot(row, vectors[Row.PREDICTED], r)
        variance = _spread_along(shared[Shared.PRIOR], row, along, r)
        vectors[Row.WORK, i] = error * error / (variance + scale)
        side = math.copysign(1.0, error)
        if vectors[Row.WORK, i] <= settings[Setting.THRESHOLD] ** 2:
            counter[i] = 0
        else:
            counter[i] = counter[i] + side if counter[i] * side > 0 else side
        if 0 < settings[Setting.PATIENCE] <= abs(counter[i]):
            counter[i], vectors[Row.FIRED, i] = 0, 1
            square = min(error * error, _MOST_WIDENING * scale)
            for j in range(r if variance > 0 else 0):
                p[j, j] += (along[j] / variance) ** 2 * square


@inner
def fuse_robustly(settings: Array, shared: Array, vectors: Array, p: Array, r: int, k: int) -> None:
    """Fuse the whitened channels one by one, the least surprising first, each with its weight."""
    x, readings, squared_scores = vectors[Row.X], vectors[Row.SPARE], vectors[Row.WORK]
    root, kept, before = shared[Shared.UPPER], shared[Shared.WORK], shared[Shared.PRIOR]
    dof, gain = settings[Setting.DOF], shared[Shared.GAIN, 0]
    scale = 1 - 2 / dof  # s² of a t distribution with unit variance
    copy(shared[Shared.R], root, k, k)
    factorise(root, vectors, k)
    whiten_rows(root, shared[Shared.SEEN], k, r)
    for i in range(k):
        readings[i] = vectors[Row.READING, i]
    whiten(root, readings, k)
    for i in range(r):
        x[i] = vectors[Row.PREDICTED, i]
    copy(before, p, r, r)
    _guard(settings, shared, vectors, p, r, k)
    for _ in range(k):
        channel, least = -1, math.inf
        for i in range(k):
            if squared_scores[i] < least:
                channel, least = i, squared_scores[i]
        if channel < 0:
            break
        squared_scores[channel], row = math.nan, shared[Shared.SEEN, channel]
        error, variance = readings[channel] - dot(row, x, r), _spread_along(p, row, gain, r)
        weight = (dof + 1) / (dof + error * error / (variance + scale))
        vectors[Row.WEIGHT, channel], noise = weight, scale / weight
        copy(p, before, r, r)
        for i in range(r):
            gain[i] /= variance + noise
            x[i] += gain[i] * error
            for j in range(r):
                kept[i, j] = gain[i] * row[j]
            kept[i, i] -= 1.0
            for j in range(i + 1):
                p[i, j] = noise * gain[i] * gain[j]
        add_congruence(kept, before, p, shared[Shared.PRODUCT], r, r)
