"""The two confidence intervals of a sweep, both at 95 %."""

import math

import numpy as np
from numpy.typing import NDArray

_TAIL = 0.025


def rate_interval(passes: int, trials: int) -> tuple[float, float]:
    """Return the exact (Clopper–Pearson) interval of a pass rate, from quantiles of a beta law."""
    from scipy.special import betaincinv

    low = betaincinv(passes, trials - passes + 1, _TAIL) if passes else 0
    high = betaincinv(passes + 1, trials - passes, 1 - _TAIL) if passes < trials else 1
    return float(low), float(high)


def paired_mean(differences: NDArray[np.float64]) -> tuple[float, tuple[float, float] | None]:
    """Return the mean of differences whose last axis is the seed, and its Student interval.

    Runs on one seed share their noise, so each seed's mean counts as one observation, and a single
    seed gives no interval. NaN marks a pair that lacks a figure; at least one must have it.
    """
    from scipy.special import stdtrit

    table = differences.reshape(-1, differences.shape[-1])
    means = np.nanmean(table[:, ~np.isnan(table).all(axis=0)], axis=0)
    mean, count = float(means.mean()), len(means)
    if count < 2:
        return mean, None
    half = float(stdtrit(count - 1, 1 - _TAIL) * means.std(ddof=1)) / math.sqrt(count)
    return mean, (mean - half, mean + half)
