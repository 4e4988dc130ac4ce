"""Which of a profile's intercept, slope and spread has moved.

The largest score would mislead: a line that turns about x = 0 moves the profile's mean more than
its slope, and more noise throws all three scores about. So each explanation is fitted to the last
profiles, from each possible starting point, and the one with the greatest likelihood is named.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from hil.spc.line import Fit

CAUSES = ("intercept", "slope", "spread")

_MEMORY = 60
_CLOSE = 1.0  # in log likelihood: a runner-up this near is named too
# A turn about x = 0 and a tilt about the middle are two tries for the slope, so each pays log 2.
_TWO_TRIES = np.log(2)


class Diagnosis(NamedTuple):
    cause: str
    words: str


class Diagnoser:
    def __init__(self) -> None:
        self._rows: deque[tuple[float, ...]] = deque(maxlen=_MEMORY)

    def add(self, errors: Fit) -> None:
        """Remember the fit to a profile's errors, which are in sigmas."""
        size, mean_x, spread_x, mean, slope, residual = errors
        level, tilt = size * mean, spread_x * slope
        turn = (level * mean_x + tilt, size * mean_x * mean_x + spread_x)
        self._rows.appendleft(
            (level, size, *turn, tilt, spread_x, level * mean + tilt * slope + residual)
        )

    def diagnose(self, sigma: float) -> Diagnosis:
        sums = np.cumsum(np.clip(self._rows, -1e100, 1e100), axis=0).T
        # Of each explanation, for each start: the size of the change, and its log likelihood ratio.
        sizes = sums[0:6:2] / sums[1:6:2]
        variance = np.maximum(sums[6] / sums[1], 1e-12)
        gains = np.vstack([sizes * sums[0:6:2], sums[1] * (variance - 1 - np.log(variance))]) / 2
        gains[1:3] -= _TWO_TRIES
        slope = 1 if gains[1].max() >= gains[2].max() else 2
        gains, sizes = gains[[0, slope, 3]], np.vstack([sizes[[0, slope]], variance])
        best, second = np.argsort(-gains.max(axis=1))[:2]
        cause, size = CAUSES[best], sizes[best, gains[best].argmax()]
        if cause == "spread":
            words = f"{'rose' if size > 1 else 'fell'} to about {np.sqrt(size):.2g} times sigma"
        else:
            words = f"{'rose' if size > 0 else 'fell'} by about {abs(size) * sigma:.2g}"
        if gains[best].max() - gains[second].max() < _CLOSE:
            words += f", or else the {CAUSES[second]} moved"
        return Diagnosis(cause, f"the {cause} {words}")
