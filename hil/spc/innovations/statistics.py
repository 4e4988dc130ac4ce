"""The statistics of the innovation charts, for one run or for many at once."""

import math
from enum import IntEnum

import numpy as np

from hil.host.compiling import compiled
from hil.linear.arrays import Array
from hil.spc.detector import LARGEST_SCORE

Statistic = IntEnum("Statistic", "CHI_SQUARE EWMA_Q FORECAST SMGLC EWMAD MEWMC", start=0)

_SMALLEST_TAIL = 1e-16  # a little beyond the largest score


class RunningStatistic:
    """Carries a statistic through `Bank.evidence`, for ``runs`` runs of ``channels`` outputs."""

    def __init__(self, statistic: Statistic, channels: int, weight: float, runs: int) -> None:
        if not 0 < weight <= 1 or (weight == 1 and statistic == Statistic.MEWMC):
            raise ValueError(f"weight must be between 0 and 1, not {weight:g}")
        self.statistic, self.weight = statistic, float(weight)
        # MEWMC keeps a matrix and room for its factor. The others keep one number.
        start = np.zeros((2, channels, channels))
        first = {Statistic.MEWMC: 1, Statistic.EWMAD: channels}.get(statistic, 0)
        start[0] = first * np.eye(channels)
        self.states = np.repeat(start[None], runs, axis=0)
        self.update(np.zeros((runs, 0, channels + 1)))  # Compiles now, not on the first tick.

    def update(self, evidence: Array) -> Array:
        """Return the statistic for each run and sample. It is NaN where nothing was read."""
        values = np.empty(evidence.shape[:2])
        update_statistic(int(self.statistic), self.weight, self.states, evidence, values)
        return values


@compiled
def normal_score(distance: float, dof: int) -> float:
    """Φ⁻¹(χ²cdf(distance)), from the smaller tail so that it keeps its digits, clipped to ±8."""
    half, order = min(distance, 1e6) / 2, dof / 2
    if not half > 0:
        return -LARGEST_SCORE
    term = math.exp(order * math.log(half) - half - math.lgamma(order + 1))
    is_low, tail = half < order, 0.0
    if is_low:
        while term > 1e-17 * tail:
            tail, order = tail + term, order + 1
            term *= half / order
    else:
        tail = math.erfc(math.sqrt(half)) if dof % 2 else 0.0
        while order >= 1:
            term *= order / half
            tail, order = tail + term, order - 1
    tail = max(tail, _SMALLEST_TAIL)
    # Abramowitz and Stegun 26.2.22, polished by Halley's method.
    t = math.sqrt(-2 * math.log(tail))
    score = t - (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t))
    for _ in range(2):
        excess = math.erfc(score / math.sqrt(2)) / 2 - tail
        move = excess * math.sqrt(2 * math.pi) * math.exp(score * score / 2)
        score += move / (1 - score * move / 2)
    return min(score, LARGEST_SCORE) * (-1 if is_low else 1)


@compiled
def _mewmc(weight: float, state: Array, evidence: Array) -> float:
    """Z = γ n nᵀ + (1 − γ) Z, and tr Z − ln det Z. A missing channel enters as its expectation."""
    z, root, total = state[0], state[1], 0.0
    for i in range(len(z)):
        for j in range(i + 1):
            product = evidence[i] * evidence[j]
            if math.isnan(product):
                product = 1.0 if i == j else 0.0
            rest = z[i, j] = weight * product + (1 - weight) * z[i, j]
            for m in range(j):
                rest -= root[i, m] * root[j, m]
            if i == j:
                root[i, i] = math.sqrt(max(rest, 1e-16 * z[i, i], 1e-300))
            else:
                root[i, j] = rest / root[j, j]
        total += z[i, i] - 2 * math.log(root[i, i])
    return total


@compiled
def _statistic(statistic: int, weight: float, state: Array, evidence: Array) -> float:
    channels, present, distance = len(evidence) - 1, 0, 0.0
    for i in range(channels):
        if not math.isnan(evidence[i]):
            present, distance = present + 1, distance + evidence[i] * evidence[i]
    if not present:
        return math.nan
    off_target, whole = float(evidence[channels]), distance + (channels - present)
    if statistic == Statistic.CHI_SQUARE:
        return whole
    if statistic == Statistic.FORECAST:
        return off_target
    if statistic == Statistic.MEWMC:
        return _mewmc(weight, state, evidence)
    newest = whole if statistic == Statistic.EWMAD else normal_score(distance, present)
    average = state[0, 0, 0] = float(weight * newest + (1 - weight) * state[0, 0, 0])
    if statistic == Statistic.SMGLC:
        return abs(average) + (2 - weight) / weight * off_target
    return average


@compiled
def update_statistic(
    statistic: int, weight: float, states: Array, evidence: Array, out: Array
) -> None:
    for run in range(evidence.shape[0]):
        for sample in range(evidence.shape[1]):
            out[run, sample] = _statistic(statistic, weight, states[run], evidence[run, sample])
