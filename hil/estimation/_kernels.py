"""The compiled step of every state-space filter, on the arrays that `_layout` describes."""

import math

from hil.estimation._algebra import copy, dot, whiten
from hil.estimation._alma import fuse_robustly
from hil.estimation._comparison import mix, widen
from hil.estimation._kalman import correct, innovate, predict
from hil.estimation._layout import Kind, Own, Row, Setting, Shared
from hil.estimation._shapes import renew_shapes
from hil.host.compiling import compiled, inner
from hil.linear.arrays import Array


@inner
def _report(
    settings: Array, shared: Array, vectors: Array, distance: float, out: Array, r: int, k: int
) -> None:
    """Write the filter's outputs, in the order of its ports."""
    kind, is_seen = int(settings[Setting.KIND]), False
    for i in range(r):
        out[i] = vectors[Row.X, i]
    for i in range(k):
        out[r + i] = vectors[Row.Y0, i] + dot(shared[Shared.C, i], vectors[Row.X], r)
        out[r + k + i] = vectors[Row.ERROR, i]
        is_seen |= not math.isnan(vectors[Row.READING, i])
    out[r + 2 * k] = distance if is_seen else math.nan
    first = r + 2 * k + 1
    for i in range(len(out) - first):
        if kind == Kind.MGLF_S or kind == Kind.MGLF_M:
            out[first + i] = vectors[Row.SHAPE, i]
        else:
            out[first + i] = vectors[Row.WEIGHT, i] if i < k else vectors[Row.FIRED, i - k]


@inner
def _write_for_charts(
    settings: Array, shared: Array, vectors: Array, out: Array, r: int, k: int
) -> None:
    """Write what the charts read: L⁻¹ (y − ŷ), and then the forecast's distance from target."""
    x = vectors[Row.X] if settings[Setting.UPDATED] else vectors[Row.PREDICTED]
    off_target, root = vectors[Row.WORK], shared[Shared.NOMINAL]
    for i in range(k):
        forecast = dot(shared[Shared.C, i], x, r)
        out[i] = vectors[Row.READING, i] - forecast
        off_target[i] = math.nan if math.isnan(out[i]) else forecast - vectors[Row.TARGET, i]
    whiten(root, out, k)
    out[k] = whiten(root, off_target, k)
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
            predict(shared, vectors, own[Own.P], given[run, sample], r, k)
            distance = innovate(shared, vectors, r, k)
            # The charts need the S from before a comparison filter widens it.
            copy(shared[Shared.ROOT], shared[Shared.NOMINAL], k, k)
            if kind == Kind.GAUSSIAN:
                widen(settings[Setting.POWER], shared, vectors, distance, r, k)
            if kind == Kind.ALMA:
                fuse_robustly(settings, shared, vectors, own[Own.P], r, k)
            else:
                correct(shared, vectors, vectors[Row.X], own[Own.P], r, k)
            if kind == Kind.MIXTURE:
                mix(settings, shared, vectors, own, distance, r, k)
            if kind == Kind.MGLF_S or kind == Kind.MGLF_M:
                ceiling = settings[Setting.CEILING]
                renew_shapes(shared, scores, vectors, kind == Kind.MGLF_S, ceiling, r, k)
            _report(settings, shared, vectors, distance, signals[run, sample], r, k)
            if evidence.shape[2]:
                _write_for_charts(settings, shared, vectors, evidence[run, sample], r, k)
