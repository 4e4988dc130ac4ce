"""The plants, disturbances and experiments of Hwang, Chen and Chang (2008)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
from scipy.signal import cont2discrete

from hil.identification import Model, Noise
from hil.identification.fitting.regression import Dynamics
from hil.identification.models.polynomials import ONE, added, filtered
from hil.linear.arrays import Array
from hil_plants._disturbance import sampled_filter

_BURN_IN = 500
_INTEGRAL_TIME = 10.0


def _lags(*time_constants: float) -> list[float]:
    return list(reduce(np.convolve, ([each, 1.0] for each in time_constants), ONE))


# Numerator, denominator and, for a plant, its delay in samples whatever the period is.
_PLANTS = {1: (_lags(-2), _lags(2, 3, 4), 2), 2: ([0.254, 1.8198], [1, 0.3567, 0.2426], 0)}
_DISTURBANCES = {
    "I": ([1.0], _lags(2, 3, 3, 4)),
    "II": (_lags(-2), _lags(2, 3)),
    "III": (_lags(-2), _lags(4)),
    "IV": ([1.0], _lags(2)),
    "V": ([1.0, 2, 2, 1], _lags(2, 3, 4)),
    "VI": ([1.0, 3, 6], [2.0, 3, 1]),
    "VIII": (_lags(0.2, 0.2, 0.2), _lags(0.3, 0.4, 0.4)),
}


@cache
def plant(example: int, period: float) -> Dynamics:
    numerator, denominator, delay = _PLANTS[example]
    b, a, _ = cont2discrete((numerator, denominator), period)
    return Dynamics(a, b[0, 1:], delay)


@cache
def disturbance(kind: str, period: float) -> tuple[Array, Array]:
    """Return H and D. Type VII is white noise."""
    if kind == "VII":
        return ONE, ONE
    numerator, denominator = _DISTURBANCES[kind]
    return sampled_filter(np.array(numerator), np.array(denominator), period)


@dataclass(frozen=True)
class Setup:
    """A test with a random ±1 that is redrawn every ``hold`` samples.

    ``ratio`` is that of the standard deviations of the noise and of the noise-free output. With
    ``kc`` the ±1 is the set point of a PI loop, whose tuning the paper does not give.
    """

    noise: str
    period: float = 0.5
    samples: int = 500
    ratio: float = 0.2
    example: int = 1
    kc: float = 0.0
    hold: int = 1
    starts_moving: bool = False

    @property
    def plant(self) -> Dynamics:
        return plant(self.example, self.period)

    @property
    def theta(self) -> Array:
        return np.append(self.plant.a[1:], self.plant.b)

    @property
    def controller(self) -> tuple[Array, Array]:
        """R and S of S u = R (r − y)."""
        return self.kc * np.array([1 + self.period / _INTEGRAL_TIME, -1]), np.array([1.0, -1])

    def model(self, sigma: float = 1.0) -> Model:
        """Return the true plant and disturbance, for white noise of this standard deviation."""
        noise = Noise(sigma**2, *disturbance(self.noise, self.period))
        return Model(*self.plant, period=self.period, noise=noise)

    def run(self, rng: np.random.Generator) -> tuple[Array, Array, Array, float]:
        """Return the ±1, the input, the output and the standard deviation of the white noise."""
        signs = rng.choice([-1.0, 1.0], self.samples).repeat(self.hold)[: self.samples]
        shocks = rng.standard_normal(_BURN_IN + self.samples)
        v = filtered(*disturbance(self.noise, self.period), shocks)[_BURN_IN:]
        sigma = float(self.ratio * self.plant.simulate(self._input(signs, 0 * v)).std() / v.std())
        v = sigma * v + (self._free_response() if self.starts_moving else 0)
        u = self._input(signs, v)
        return signs, u, self.plant.simulate(u) + v, sigma

    def _input(self, signs: Array, v: Array) -> Array:
        if not self.kc:
            return signs
        (a, b, delay), (r, s) = self.plant, self.controller
        loop = added(np.convolve(a, s), np.convolve(np.append(np.zeros(delay + 1), b), r))
        return filtered(np.convolve(a, r), loop, signs - v)

    def _free_response(self) -> Array:
        """That of Example 1 from y = 0.5, y' = 0.5 and y'' = −0.5."""
        rates = np.roots(_PLANTS[1][1])
        weights = np.linalg.solve(np.vander(rates, increasing=True).T, [0.5, 0.5, -0.5])
        return np.asarray(np.exp(np.outer(np.arange(self.samples) * self.period, rates)) @ weights)


def percent_errors(estimates: Array, true: Array) -> tuple[float, float]:
    """Return the percent error in the mean and the percent deviation of a row for each run."""
    size = np.abs(true).sum() / 100
    bias, spread = np.abs(estimates.mean(axis=0) - true), estimates.std(axis=0, ddof=1)
    return float(bias.sum() / size), float(spread.sum() / size)
