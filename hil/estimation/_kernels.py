"""The compiled step of every state-space filter.

These functions share a file because numba's cache does not notice a change in another one.

A call from Python pays for each array that it passes, so the operands are stacked: `Shared`
indexes the model and scratch matrices, `Row` a run's vectors and `Own` a run's matrices. Each is
padded to the largest dimension, and the loops take their sizes as arguments: r states, k outputs.
A missing channel is given a zero row in C and a unit variance, which leaves it out of every sum.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import IntEnum
from typing import TypeVar, cast

import numba

from hil.linear import Array

_Function = TypeVar("_Function", bound=Callable[..., object])

Kind = IntEnum("Kind", "KALMAN MGLF_S MGLF_M MIXTURE GAUSSIAN ALMA", start=0)
Setting = IntEnum(
    "Setting", "KIND STATES OUTPUTS UPDATED CHANCE WIDTH POWER DOF GATE PATIENCE", start=0
)
Shared = IntEnum(
    "Shared",
    "A B C Q R "  # the model
    "SEEN PRIOR GAIN "  # C without its missing rows, Pp and K
    "ROOT NOMINAL SPREAD "  # L with L Lᵀ = S, a copy of it for the charts, and (K L)ᵀ
    "INVERSE BASIS UPPER WORK PRODUCT",  # scratch
    start=0,
)
Row = IntEnum(
    "Row",
    "U0 Y0 TARGET FLOOR GATE "  # fixed: FLOOR has R's pivots, and GATE a threshold for each rank
    "X HELD SHAPE INFLATION COUNTER "  # carried on: HELD is the last input, INFLATION is F
    "WEIGHT FIRED READING PREDICTED ERROR WHITE "  # of this sample: WHITE is L⁻¹ e
    "WORK SPARE",  # scratch
    start=0,
)
Own = IntEnum("Own", "P SPARE", start=0)

LOWEST_SHAPE, NORMAL_SHAPE = 0.1, 2.0
_MOST_INFLATION = 1e8
_MOST_WIDENING = 1e12  # noise variances, by ALMA's guard: more would round away the rest of P
_LARGEST_READING = 1e100  # beyond it a square could overflow, so the reading counts as missing
_RANK_TOLERANCE = 1e-8


def compiled(function: _Function) -> _Function:
    """Compile a kernel that allocates nothing. Not counting references then halves its time."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # There is no folder in which the cache could be written.
        return cast(_Function, numba.njit(**options)(function))


def _inner(function: _Function) -> _Function:
    """Compile a function that only other kernels call, which needs no wrapper for Python."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(_Function, numba.njit(error_model="numpy", **options)(function))


@_inner
def _dot(left: Array, right: Array, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += left[i] * right[i]
    return total


@_inner
def _copy(source: Array, out: Array, rows: int, columns: int) -> None:
    for i in range(rows):
        for j in range(columns):
            out[i, j] = source[i, j]


@_inner
def _multiply(left: Array, right: Array, out: Array, rows: int, inner: int, columns: int) -> None:
    """out = left · right. Zeros are skipped, because dead time makes a model large and sparse."""
    for i in range(rows):
        for j in range(columns):
            out[i, j] = 0.0
        for m in range(inner):
            factor = left[i, m]
            if factor != 0.0:
                for j in range(columns):
                    out[i, j] += factor * right[m, j]


@_inner
def _add_sandwich(
    bread: Array, filling: Array, out: Array, work: Array, rows: int, inner: int
) -> None:
    """out += bread · filling · breadᵀ, exactly symmetric."""
    _multiply(bread, filling, work, rows, inner, inner)
    for i in range(rows):
        for m in range(inner):
            factor = bread[i, m]
            if factor != 0.0:
                for j in range(i + 1):
                    out[i, j] += factor * work[j, m]
        for j in range(i):
            out[j, i] = out[i, j]


@_inner
def _clear(out: Array, size: int) -> None:
    for i in range(size):
        for j in range(size):
            out[i, j] = 0.0


@_inner
def _factorise(root: Array, vectors: Array, k: int) -> None:
    """Replace R, or R plus a covariance, by its lower Cholesky factor over the channels present.

    No pivot can be below R's own, so that floor undoes any cancellation.
    """
    reading, floor = vectors[Row.READING], vectors[Row.FLOOR]
    for i in range(k):
        for j in range(i + 1):
            rest = root[i, j]
            for m in range(j):
                rest -= root[i, m] * root[j, m]
            if math.isnan(reading[i] + reading[j]):
                root[i, j] = 1.0 if i == j else 0.0
            elif i == j:
                root[i, i] = math.sqrt(rest if rest > floor[i] else floor[i])
            else:
                root[i, j] = rest / root[j, j]


@_inner
def _whiten(root: Array, vector: Array, k: int) -> float:
    """Replace the vector by root⁻¹ · vector, and return its squared length. NaN counts as 0."""
    total = 0.0
    for i in range(k):
        rest = 0.0 if math.isnan(vector[i]) else vector[i]
        for j in range(i):
            rest -= root[i, j] * vector[j]
        vector[i] = rest / root[i, i]
        total += vector[i] * vector[i]
    return total


@_inner
def _whiten_rows(root: Array, matrix: Array, k: int, columns: int) -> None:
    for i in range(k):
        for j in range(i):
            for m in range(columns):
                matrix[i, m] -= root[i, j] * matrix[j, m]
        scale = 1 / root[i, i]
        for m in range(columns):
            matrix[i, m] *= scale


@_inner
def _pseudo_invert(shared: Array, rows: int, columns: int) -> int:
    """Put the transposed pseudo-inverse of WORK in INVERSE, and return the rank.

    Pivoted Gram–Schmidt gives WORK = T V, with V (BASIS) orthonormal, and then T = Q U. The
    result is Q U⁻ᵀ V: what a singular value decomposition gives, without iterating.
    """
    rest, basis, upper = shared[Shared.WORK], shared[Shared.BASIS], shared[Shared.UPPER]
    t, rank, least = shared[Shared.PRODUCT], 0, 0.0
    while rank < rows and rank < columns:
        pivot, longest = 0, 0.0
        for i in range(rows):
            length = _dot(rest[i], rest[i], columns)
            if length > longest:
                pivot, longest = i, length
        if longest <= least:
            break
        if rank == 0:
            least = _RANK_TOLERANCE**2 * longest
        scale = 1 / math.sqrt(longest)
        for j in range(columns):
            basis[rank, j] = rest[pivot, j] * scale
        for i in range(rows):
            share = t[i, rank] = _dot(rest[i], basis[rank], columns)
            for j in range(columns):
                rest[i, j] -= share * basis[rank, j]
        rank += 1
    for m in range(rank):
        for j in range(m, rank):
            total = 0.0
            for i in range(rows):
                total += t[i, m] * t[i, j]
            upper[m, j] = math.sqrt(total) if j == m else total
            for i in range(rows):
                t[i, j] = t[i, j] / upper[m, m] if j == m else t[i, j] - total * t[i, m]
    for i in range(rows):
        for m in range(rank - 1, -1, -1):
            for j in range(m + 1, rank):
                t[i, m] -= upper[m, j] * t[i, j]
            t[i, m] /= upper[m, m]
    _multiply(t, basis, shared[Shared.INVERSE], rows, rank, columns)
    return rank


@_inner
def _predict(shared: Array, vectors: Array, p: Array, given: Array, r: int, k: int) -> None:
    """Take in the readings and inputs, then xp = A x + B u and Pp = A P Aᵀ + F Q F."""
    a, c, q, prior = shared[Shared.A], shared[Shared.C], shared[Shared.Q], shared[Shared.PRIOR]
    held, predicted, inputs = vectors[Row.HELD], vectors[Row.PREDICTED], len(given) - k
    for i in range(inputs):
        if abs(given[k + i]) < _LARGEST_READING:
            held[i] = given[k + i] - vectors[Row.U0, i]
    for i in range(r):
        predicted[i] = _dot(a[i], vectors[Row.X], r) + _dot(shared[Shared.B, i], held, inputs)
        for j in range(i + 1):
            prior[i, j] = vectors[Row.INFLATION, i] * q[i, j] * vectors[Row.INFLATION, j]
    _add_sandwich(a, p, prior, shared[Shared.PRODUCT], r, r)
    for i in range(k):
        is_present = abs(given[i]) < _LARGEST_READING
        vectors[Row.READING, i] = given[i] - vectors[Row.Y0, i] if is_present else math.nan
        vectors[Row.ERROR, i] = vectors[Row.READING, i] - _dot(c[i], predicted, r)
        for j in range(r):
            shared[Shared.SEEN, i, j] = c[i, j] if is_present else 0.0


@_inner
def _innovate(shared: Array, vectors: Array, r: int, k: int) -> float:
    """Find L = chol(C Pp Cᵀ + R), n = L⁻¹ e and Gᵀ = L⁻¹ C Pp (SPREAD). Return D = nᵀn."""
    root, spread = shared[Shared.ROOT], shared[Shared.SPREAD]
    _copy(shared[Shared.R], root, k, k)
    _add_sandwich(shared[Shared.SEEN], shared[Shared.PRIOR], root, spread, k, r)
    _factorise(root, vectors, k)
    _whiten_rows(root, spread, k, r)
    for i in range(k):
        vectors[Row.WHITE, i] = vectors[Row.ERROR, i]
    return _whiten(root, vectors[Row.WHITE], k)


@_inner
def _correct(shared: Array, vectors: Array, x: Array, p: Array, r: int, k: int) -> None:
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
    _multiply(gain, shared[Shared.SEEN], kept, r, k, r)
    for i in range(r):
        kept[i, i] -= 1.0  # K C − I, whose sign the sandwich squares away
    _clear(p, r)
    _add_sandwich(kept, shared[Shared.PRIOR], p, shared[Shared.PRODUCT], r, r)
    _add_sandwich(gain, shared[Shared.R], p, shared[Shared.PRODUCT], r, k)


@_inner
def _score(scores: Array, rank: int, index: int, log_whole: float, log_rest: float) -> float:
    half = scores[0, index] / 2
    whole = log_whole * math.exp(half * log_whole)
    return float(scores[rank, index] - (whole - log_rest * math.exp(half * log_rest)) / 2)


@compiled
def likeliest_shape(scores: Array, rank: int, own: float, rest: float) -> float:
    """Find where h(λ) − (g(own + rest) − g(rest))/2 is 0, with g(s) = ln(s) s^(λ/2).

    Row 0 of ``scores`` is a grid of shapes, and row ``rank`` is h on that grid.
    """
    log_whole = math.log(own + rest) if own + rest > 0 else 0.0  # g(0) = g(1) = 0
    log_rest = math.log(rest) if rest > 0 else 0.0
    low, high = 0, scores.shape[1] - 1
    at_high = _score(scores, rank, high, log_whole, log_rest)
    if at_high >= 0:
        return NORMAL_SHAPE
    at_low = _score(scores, rank, low, log_whole, log_rest)
    if not at_low > 0:
        return LOWEST_SHAPE
    while high - low > 1:
        middle = (low + high) // 2
        score = _score(scores, rank, middle, log_whole, log_rest)
        if score > 0:
            low, at_low = middle, score
        else:
            high, at_high = middle, score
    return float(scores[0, low] + (scores[0, high] - scores[0, low]) * at_low / (at_low - at_high))


@compiled
def covariance_factor(shape: float, dimension: int) -> float:
    """The covariance of an MGL distribution over its scale matrix."""
    log_ratio = math.lgamma((dimension + 2) / shape) - math.lgamma(dimension / shape)
    return math.exp(log_ratio) / dimension


@_inner
def _renew_shapes(
    shared: Array, scores: Array, vectors: Array, is_single: bool, r: int, k: int
) -> None:
    """Fit the MGL shapes to this step's correction, and set the next step's inflation."""
    spread, unit, white = shared[Shared.SPREAD], shared[Shared.WORK], vectors[Row.WHITE]
    for i in range(r):
        length = 0.0
        for j in range(k):
            length += spread[j, i] * spread[j, i]
        # Rows of unit length make the rank independent of the states' units.
        scale = 1 / math.sqrt(length) if length > 1e-24 * abs(shared[Shared.PRIOR, i, i]) else 0.0
        for j in range(k):
            unit[i, j] = spread[j, i] * scale
    rank, distance = _pseudo_invert(shared, r, k), 0.0
    for m in range(rank):
        distance += _dot(shared[Shared.BASIS, m], white, k) ** 2
    for i in range(r):
        shape, inflation, own = NORMAL_SHAPE, 1.0, distance
        if is_single and i > 0:
            shape, inflation = vectors[Row.SHAPE, 0], vectors[Row.INFLATION, 0]
        elif rank > 0:
            if not is_single:
                row = shared[Shared.INVERSE, i]
                length = _dot(row, row, k)
                own = _dot(row, white, k) ** 2 / length if length > 0 else 0.0
            rest = distance - own if rank > 1 and distance > own else 0.0
            own /= (vectors[Row.SHAPE, i] / 2) ** 2
            if own > vectors[Row.GATE, rank - 1]:
                shape = likeliest_shape(scores, rank, own, rest)
            if shape < NORMAL_SHAPE:
                inflation = math.sqrt(min(2 * covariance_factor(shape, rank), _MOST_INFLATION))
        vectors[Row.SHAPE, i], vectors[Row.INFLATION, i] = shape, inflation


@_inner
def _log_density(shared: Array, distance: float, k: int) -> float:
    total = -distance / 2
    for i in range(k):
        total -= math.log(shared[Shared.ROOT, i, i])
    return total


@_inner
def _mix(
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
    wide = _log_density(shared, _innovate(shared, vectors, r, k), k)
    _correct(shared, vectors, wide_x, wide_p, r, k)
    weight = vectors[Row.WEIGHT, 0] = 1 / (1 + math.exp(narrow - wide))
    for i in range(r):
        for j in range(r):
            apart = (wide_x[i] - x[i]) * (wide_x[j] - x[j])
            p[i, j] = (1 - weight) * (p[i, j] + weight * apart) + weight * wide_p[i, j]
    for i in range(r):
        x[i] += weight * (wide_x[i] - x[i])


@_inner
def _widen(power: float, shared: Array, vectors: Array, distance: float, r: int, k: int) -> None:
    """Widen the prior until S is S/w, where w is the generalized Gaussian's score weight."""
    present = 0
    for i in range(k):
        present += not math.isnan(vectors[Row.READING, i])
    weight = 1.0
    if distance > 0 and power < NORMAL_SHAPE:
        factor = covariance_factor(power, present)
        weight = power * factor * (factor * distance) ** (power / 2 - 1)
    weight = vectors[Row.WEIGHT, 0] = min(1.0, max(weight, 1 / _MOST_INFLATION))
    if weight == 1.0:
        return
    spread, seen, t = shared[Shared.SPREAD], shared[Shared.WORK], shared[Shared.GAIN]
    for i in range(k):
        for j in range(k):
            seen[i, j] = _dot(shared[Shared.SEEN, i], spread[j], r)
    _whiten_rows(shared[Shared.ROOT], seen, k, k)
    _pseudo_invert(shared, k, k)
    _multiply(shared[Shared.INVERSE], spread, t, k, k, r)
    for m in range(k):
        for i in range(r):
            for j in range(r):
                shared[Shared.PRIOR, i, j] += (1 / weight - 1) * (t[m, i] * t[m, j])
    _innovate(shared, vectors, r, k)


@_inner
def _spread_along(p: Array, row: Array, out: Array, r: int) -> float:
    """Put P hᵀ in ``out``, and return h P hᵀ."""
    for i in range(r):
        out[i] = _dot(p[i], row, r)
    variance = _dot(row, out, r)
    return variance if variance > 0 else 0.0


@_inner
def _guard(settings: Array, shared: Array, vectors: Array, p: Array, r: int, k: int) -> None:
    """Put each channel's z² in WORK, and widen P where a channel keeps erring to one side."""
    counter, along = vectors[Row.COUNTER], shared[Shared.GAIN, 0]
    scale = 1 - 2 / settings[Setting.DOF]
    for i in range(k):
        vectors[Row.FIRED, i], vectors[Row.WEIGHT, i], vectors[Row.WORK, i] = 0, math.nan, math.nan
        if math.isnan(vectors[Row.READING, i]):
            continue
        row = shared[Shared.SEEN, i]
        error = vectors[Row.SPARE, i] - _dot(row, vectors[Row.PREDICTED], r)
        variance = _spread_along(shared[Shared.PRIOR], row, along, r)
        vectors[Row.WORK, i] = error * error / (variance + scale)
        side = math.copysign(1.0, error)
        if vectors[Row.WORK, i] <= settings[Setting.GATE] ** 2:
            counter[i] = 0
        else:
            counter[i] = counter[i] + side if counter[i] * side > 0 else side
        if 0 < settings[Setting.PATIENCE] <= abs(counter[i]):
            counter[i], vectors[Row.FIRED, i] = 0, 1
            square = min(error * error, _MOST_WIDENING * scale)
            for j in range(r if variance > 0 else 0):
                p[j, j] += (along[j] / variance) ** 2 * square


@_inner
def _alma(settings: Array, shared: Array, vectors: Array, p: Array, r: int, k: int) -> None:
    """Fuse the whitened channels one by one, the least surprising first, each with its weight."""
    x, readings, surprise = vectors[Row.X], vectors[Row.SPARE], vectors[Row.WORK]
    root, kept, before = shared[Shared.UPPER], shared[Shared.WORK], shared[Shared.PRIOR]
    dof, gain = settings[Setting.DOF], shared[Shared.GAIN, 0]
    scale = 1 - 2 / dof  # s² of a t distribution with unit variance
    _copy(shared[Shared.R], root, k, k)
    _factorise(root, vectors, k)
    _whiten_rows(root, shared[Shared.SEEN], k, r)
    for i in range(k):
        readings[i] = vectors[Row.READING, i]
    _whiten(root, readings, k)
    for i in range(r):
        x[i] = vectors[Row.PREDICTED, i]
    _copy(before, p, r, r)
    _guard(settings, shared, vectors, p, r, k)
    for _ in range(k):
        channel, least = -1, math.inf
        for i in range(k):
            if surprise[i] < least:
                channel, least = i, surprise[i]
        if channel < 0:
            break
        surprise[channel], row = math.nan, shared[Shared.SEEN, channel]
        error, variance = readings[channel] - _dot(row, x, r), _spread_along(p, row, gain, r)
        weight = (dof + 1) / (dof + error * error / (variance + scale))
        vectors[Row.WEIGHT, channel], noise = weight, scale / weight
        _copy(p, before, r, r)
        for i in range(r):
            gain[i] /= variance + noise
            x[i] += gain[i] * error
            for j in range(r):
                kept[i, j] = gain[i] * row[j]
            kept[i, i] -= 1.0
            for j in range(i + 1):
                p[i, j] = noise * gain[i] * gain[j]
        _add_sandwich(kept, before, p, shared[Shared.PRODUCT], r, r)


@_inner
def _report(
    settings: Array, shared: Array, vectors: Array, distance: float, out: Array, r: int, k: int
) -> None:
    """Write the filter's outputs, in the order of its ports."""
    kind, is_seen = int(settings[Setting.KIND]), False
    for i in range(r):
        out[i] = vectors[Row.X, i]
    for i in range(k):
        out[r + i] = vectors[Row.Y0, i] + _dot(shared[Shared.C, i], vectors[Row.X], r)
        out[r + k + i] = vectors[Row.ERROR, i]
        is_seen |= not math.isnan(vectors[Row.READING, i])
    out[r + 2 * k] = distance if is_seen else math.nan
    first = r + 2 * k + 1
    for i in range(len(out) - first):
        if kind == Kind.MGLF_S or kind == Kind.MGLF_M:
            out[first + i] = vectors[Row.SHAPE, i]
        else:
            out[first + i] = vectors[Row.WEIGHT, i] if i < k else vectors[Row.FIRED, i - k]


@_inner
def _testify(settings: Array, shared: Array, vectors: Array, out: Array, r: int, k: int) -> None:
    """Write what the charts read: L⁻¹ (y − ŷ), and then the forecast's distance from target."""
    x = vectors[Row.X] if settings[Setting.UPDATED] else vectors[Row.PREDICTED]
    off_target, root = vectors[Row.WORK], shared[Shared.NOMINAL]
    for i in range(k):
        forecast = _dot(shared[Shared.C, i], x, r)
        out[i] = vectors[Row.READING, i] - forecast
        off_target[i] = math.nan if math.isnan(out[i]) else forecast - vectors[Row.TARGET, i]
    _whiten(root, out, k)
    out[k] = _whiten(root, off_target, k)
    for i in range(k):
        if math.isnan(vectors[Row.READING, i]):
            out[i] = math.nan


@compiled
def advance(
    settings: Array,
    shared: Array,
    scores: Array,
    all_vectors: Array,
    all_own: Array,
    given: Array,
    signals: Array,
    evidence: Array,
) -> None:
    """Filter ``given[run, sample]``, the readings and then the inputs, into ``signals``.

    ``evidence``, for the charts, is left out if it is empty.
    """
    kind = int(settings[Setting.KIND])
    r, k = int(settings[Setting.STATES]), int(settings[Setting.OUTPUTS])
    for run in range(given.shape[0]):
        vectors, own = all_vectors[run], all_own[run]
        for sample in range(given.shape[1]):
            _predict(shared, vectors, own[Own.P], given[run, sample], r, k)
            distance = _innovate(shared, vectors, r, k)
            # The charts need the S from before a comparison filter widens it.
            _copy(shared[Shared.ROOT], shared[Shared.NOMINAL], k, k)
            if kind == Kind.GAUSSIAN:
                _widen(settings[Setting.POWER], shared, vectors, distance, r, k)
            if kind == Kind.ALMA:
                _alma(settings, shared, vectors, own[Own.P], r, k)
            else:
                _correct(shared, vectors, vectors[Row.X], own[Own.P], r, k)
            if kind == Kind.MIXTURE:
                _mix(settings, shared, vectors, own, distance, r, k)
            if kind == Kind.MGLF_S or kind == Kind.MGLF_M:
                _renew_shapes(shared, scores, vectors, kind == Kind.MGLF_S, r, k)
            _report(settings, shared, vectors, distance, signals[run, sample], r, k)
            if evidence.shape[2]:
                _testify(settings, shared, vectors, evidence[run, sample], r, k)
