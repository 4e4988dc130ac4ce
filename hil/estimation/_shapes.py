"""What MGLF adds to the Kalman step: the likeliest shapes, and the inflation of Q."""

import math

from hil.estimation._algebra import dot, pseudo_invert
from hil.estimation._layout import LOWEST_SHAPE, NORMAL_SHAPE, Row, Shared
from hil.host.compiling import compiled, inner
from hil.linear.arrays import Array


@inner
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


@inner
def renew_shapes(
    shared: Array, scores: Array, vectors: Array, is_single: bool, ceiling: float, r: int, k: int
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
    rank, distance = pseudo_invert(shared, r, k), 0.0
    for m in range(rank):
        distance += dot(shared[Shared.BASIS, m], white, k) ** 2
    for i in range(r):
        shape, inflation, own = NORMAL_SHAPE, 1.0, distance
        if is_single and i > 0:
            shape, inflation = vectors[Row.SHAPE, 0], vectors[Row.INFLATION, 0]
        elif rank > 0:
            if not is_single:
                row = shared[Shared.INVERSE, i]
                length = dot(row, row, k)
                own = dot(row, white, k) ** 2 / length if length > 0 else 0.0
            rest = distance - own if rank > 1 and distance > own else 0.0
            own /= (vectors[Row.SHAPE, i] / 2) ** 2
            if own > vectors[Row.GATE, rank - 1]:
                shape = likeliest_shape(scores, rank, own, rest)
            if shape < NORMAL_SHAPE:
                inflation = math.sqrt(min(2 * covariance_factor(shape, rank), ceiling))
        vectors[Row.SHAPE, i], vectors[Row.INFLATION, i] = shape, inflation
