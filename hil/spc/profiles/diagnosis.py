"""Which of a profile's intercept, slope and spread has moved.

The largest score would mislead: a line that turns about x = 0 moves the profile's mean more than
its slope, and more noise throws all three scores about. So each explanation is fitted to the last
profiles, from each possible starting point, and the one with the greatest likelihood is named.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from hil.linear.arrays import Array
from hil.spc.profiles.line import Fit

CAUSES = ("intercept", "slope", "spread")

_MEMORY = 60
_CLIP = 1e50  # so that products of several figures stay finite
# These three are in log likelihood.
_PENALTY = 2.0  # the price of a second free parameter
_CLOSE = 1.0  # a runner-up so near is named too
_REFUTED = 3.0  # residuals that speak so strongly against a change of spread rule it out


class Diagnosis(NamedTuple):
    """``gain`` is the log likelihood ratio against no change."""

    gain: float
    cause: str
    words: str
    sure: bool = True


class Diagnoser:
    def __init__(self) -> None:
        self._fits: deque[Fit] = deque(maxlen=_MEMORY)

    def add(self, errors: Fit) -> None:
        """Remember the fit to a profile's errors, which are in sigmas."""
        self._fits.appendleft(errors)

    def diagnose(self, sigma: float) -> Diagnosis:
        fits = np.nan_to_num(self._fits, nan=_CLIP).clip(-_CLIP, _CLIP)
        size, mean_x, spread_x, mean, slope, residual = fits.T
        lift, lift_gain = _regress(size * mean, size)
        tilt, tilt_gain = _regress(spread_x * slope, spread_x)
        turn, turn_gain = _regress(
            size * mean * mean_x + spread_x * slope, size * mean_x**2 + spread_x
        )
        both = _move("slope", tilt * sigma, lift_gain + tilt_gain - _PENALTY)
        best, second, _ = sorted(
            [
                _move("intercept", lift * sigma, lift_gain),
                max(
                    _move("slope", turn * sigma, turn_gain),
                    both._replace(words=f"{both.words}, and the intercept moved too"),
                ),
                _scatter(size, size * mean**2 + spread_x * slope**2, residual),
            ],
            reverse=True,
        )
        if best.gain - second.gain < _CLOSE:
            return best._replace(
                words=f"{best.words}, or else the {second.cause} moved", sure=False
            )
        return best


def _regress(moments: Array, weights: Array) -> tuple[Array, Array]:
    """Return a change's estimate and gain, if it began 1, 2, 3 … profiles ago."""
    moment, weight = np.cumsum(moments), np.cumsum(weights)
    return moment / weight, moment * (moment / weight) / 2


def _move(cause: str, sizes: Array, gains: Array) -> Diagnosis:
    size = sizes[gains.argmax()]
    return Diagnosis(gains.max(), cause, f"the {cause} {_verb(size)} by about {abs(size):.2g}")


def _scatter(size: Array, line: Array, residual: Array) -> Diagnosis:
    """``line`` and ``residual`` are each profile's squared errors along its fit and about it."""
    variance = np.cumsum(line + residual) / np.cumsum(size) + 1e-12
    gains = np.cumsum(size) * (variance - 1 - np.log(variance)) / 2
    # A shift that has been trimmed out again looks like noise, but leaves the residuals alone.
    support = np.cumsum(residual) * (1 - 1 / variance) - np.cumsum(size - 2) * np.log(variance)
    gains[support / 2 < -_REFUTED] = -np.inf
    ratio = np.sqrt(variance[gains.argmax()])
    words = f"the spread {_verb(ratio - 1)} to about {ratio:.2g} times sigma"
    return Diagnosis(gains.max(), "spread", words)


def _verb(change: float) -> str:
    return "rose" if change > 0 else "fell"
