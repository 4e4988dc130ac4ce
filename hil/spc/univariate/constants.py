"""The moments of the range and the standard deviation of n standard normal readings."""

import math
from functools import cache

import numpy as np


@cache
def range_moments(size: int) -> tuple[float, float]:
    """Return d₂ and d₃, the mean and the standard deviation of the range, by quadrature.

    d₂ has the three decimals of the standard tables, so that limits match those of other software.
    """
    step = 0.04
    x = np.arange(-9, 9, step)
    below = np.array([math.erfc(-point / math.sqrt(2)) / 2 for point in x])
    mean = float((1 - below**size - (1 - below) ** size).sum()) * step

    def excess(gap: int) -> float:
        """Return E max(range − gap·step, 0). Twice its integral is the mean square range."""
        low, high = below[: len(x) - gap], below[gap:]
        return float((1 - high**size - (1 - low) ** size + (high - low) ** size).sum()) * step

    simpson = mean + sum((4 if gap % 2 else 2) * excess(gap) for gap in range(1, len(x)))
    return round(mean, 3), math.sqrt(2 * simpson * step / 3 - mean**2)


@cache
def deviation_moments(size: int) -> tuple[float, float]:
    """Return c₄ and √(1 − c₄²), the mean and the standard deviation of the sample's deviation."""
    c4 = math.sqrt(2 / (size - 1)) * math.exp(math.lgamma(size / 2) - math.lgamma((size - 1) / 2))
    return c4, math.sqrt(1 - c4 * c4)
