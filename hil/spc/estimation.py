"""What a short baseline does to false alarms, and the limit that makes up for it.

What is averaged over baselines is the *rate* of false alarms, as in the F limit of a T² chart. The
mean run length would flatter: a few lucky baselines that hardly ever alarm make up most of it.
Alarms are counted as they begin, on a chart that runs on, as in a rig. A CUSUM that has gone astray
raises one that never ends, so they are also counted with a restart after each, and the higher rate
is taken.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hil.linear.arrays import Array
from hil.spc.detector import Detector
from hil.spc.simulation import LARGEST_ARL0

_STRETCH = 1000  # samples simulated with each baseline
_FEWEST_BASELINES, _FEWEST_ALARMS = 1500, 400
_DRAWN = 40_000
_WIDEST = math.log(1000)
_CLOSE_ENOUGH = 0.03  # in the log of the rate


@dataclass(frozen=True)
class Estimation:
    """What a chart learns from ``samples`` samples: the means of its first ``means`` scores, and
    a sigma that is ``bias``·√(χ²/``degrees``) times the true one. A given sigma has no degrees.

    If the last score is a profile's spread, that has ``spread_degrees``. A whitener has learned
    ``coefficients`` for each score.
    """

    samples: int
    means: int
    degrees: float | None = None
    bias: float = 1.0
    spread_degrees: int = 0
    coefficients: int = 0

    def samples_needed(self, exponent: float, memory: float) -> int:
        """Return about how many samples keep a fixed limit's false alarms under twice their rate.

        With known parameters that rate falls as exp(−``exponent``), and the statistic is as steady
        as the mean of ``memory`` samples. To second order, the errors multiply the rate by

            exp(exponent²/degrees + exponent·memory/samples)
        """
        exponent = min(exponent, 12.0)  # Beyond one in 100,000 or so, twice as many is still few.
        growth = exponent * memory * bool(self.means)
        if self.degrees:
            growth += exponent * exponent * self.samples / self.degrees
        return math.ceil(min(growth / math.log(2), 1e9))


@lru_cache(maxsize=256)
def widen(detector: Detector, limit: float, arl0: float, estimation: Estimation) -> float | None:
    """Return the lowest limit, from ``limit`` up, that gives one false alarm in ``arl0`` samples
    over all baselines, or None if none is found. The streams are fixed, and so is the answer.
    """
    if arl0 > LARGEST_ARL0:
        return None
    from hil.spc._compiled import compiled, count_alarms

    count = max(_FEWEST_BASELINES, math.ceil(_FEWEST_ALARMS * arl0 / _STRETCH))
    weights, *errors = _baselines(estimation, detector.dimension, count)
    kernel = compiled(detector.kernel)
    start, settings = np.array(detector.start, float), np.array(detector.settings, float)

    def rates(widening: float) -> list[float]:
        """Return the logs of both rates over their target, with the limit times exp(widening)."""
        rng, trial = np.random.Generator(np.random.SFC64(2**32 + 2)), limit * math.exp(widening)
        alarms = count_alarms(kernel, rng, start, settings, *errors, trial, _STRETCH)
        return [math.log(max(mean / _STRETCH * arl0, 1e-3)) for mean in alarms @ weights]

    harm, unbroken = rates(0.0)
    if harm < _CLOSE_ENOUGH:
        return limit

    def excess(restarted: float, running: float) -> float:
        # Alarms come in bursts even with known parameters. That is no fault of the baseline, so
        # the allowance for bursts fades with the harm, and a long baseline changes nothing.
        return min(max(restarted, running), restarted + harm / 2)

    low, above = 0.0, excess(harm, unbroken)
    high = above / 4
    while (below := excess(*rates(high))) > _CLOSE_ENOUGH:
        if high >= _WIDEST:
            return None
        low, above, high = high, below, min(2 * high, _WIDEST)
    found, miss = high, below
    for _ in range(12):  # False position: the log of the rate is nearly straight.
        if abs(miss) < _CLOSE_ENOUGH:
            break
        found = low + (high - low) * above / (above - below)
        if (miss := excess(*rates(found))) > 0:
            low, above = found, miss
        else:
            high, below = found, miss
    return float(f"{limit * math.exp(found):.4g}")


def _baselines(estimation: Estimation, dimension: int, count: int) -> tuple[Array, ...]:
    """Return the weights of ``count`` baselines, and the means, scales and echoes of their scores.

    The worst few baselines raise most of the alarms. So many are drawn and ranked, and the worst
    are picked most densely and weighted least.
    """
    rng, samples = np.random.default_rng(2**32 + 3), estimation.samples
    offsets = rng.chisquare(estimation.means, _DRAWN) if estimation.means else np.zeros(_DRAWN)
    badness, sigmas = offsets.copy(), np.ones(_DRAWN)
    if degrees := estimation.degrees:
        sigmas = np.sqrt(rng.chisquare(degrees, _DRAWN) / degrees)
        badness += 2 * degrees * np.log(sigmas) ** 2
    places = (np.arange(count) + 0.5) / count
    picked = np.argsort(-badness)[(places**2 * _DRAWN).astype(int)]

    means = np.zeros((count, dimension))
    if estimation.means:
        directions = rng.standard_normal((count, estimation.means))
        lengths = np.sqrt(offsets[picked] / samples / (directions**2).sum(axis=1))
        means[:, : estimation.means] = directions * lengths[:, None]
    scales = np.outer(1 / (estimation.bias * sigmas[picked]), np.ones(dimension))
    means *= scales
    if estimation.spread_degrees:  # The cube root of χ² is nearly normal (Wilson and Hilferty).
        variance = 2 / (9 * estimation.spread_degrees)
        scales[:, -1] **= 2 / 3
        means[:, -1] = (scales[:, -1] - 1) * (1 - variance) / math.sqrt(variance)
    echoes = rng.normal(0, math.sqrt(estimation.coefficients / samples), means.shape)
    return places / places.sum(), means, scales, echoes
