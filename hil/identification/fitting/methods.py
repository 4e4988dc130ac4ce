"""The four-step EWMA algorithm of Hwang, Chen and Chang (2008), and LS, GLS and IV4."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from hil.identification.fitting.regression import (
    Dynamics,
    Orders,
    autoregression,
    projection,
    regress,
)
from hil.identification.models.polynomials import is_stable, mirrored, radius
from hil.linear.arrays import Array

Method = Literal["ewma", "ewma-ls", "ewma-iv", "ls", "gls", "iv4"]
Criterion = Literal["prediction", "simulation"]

WEIGHTS = (0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0)

_GLS_ROUNDS, _GLS_TOLERANCE = 20, 1e-4
_FAR = 4.0  # as a ratio of variances
_MOST_GROWTH = math.log(1e8)


class Candidate(NamedTuple):
    """``cost`` is J_OE and ``whitened_cost`` J_FOE, both per row, and infinite if A is unstable."""

    dynamics: Dynamics
    weight: float
    cost: float
    whitened_cost: float


@dataclass(frozen=True, eq=False)
class Experiment:
    """An input and an output, each about 1 in size.

    Unless they are ``from_rest``, their level and the plant's first state are unknown too.
    """

    u: Array
    y: Array
    from_rest: bool = False

    def best(
        self, orders: Orders, method: Method, weights: Sequence[float], criterion: Criterion
    ) -> Candidate:
        """Try each weight. Unstable models have no free run, so only prediction can rank them."""
        weights = weights if method.startswith("ewma") else (1.0,)
        tried = [self.scored(self.fit(orders, method, weight), weight) for weight in weights]
        if self.needs_unstable_model(tried):
            return min(tried, key=self.one_step_cost)
        return min(tried, key=lambda c: c.whitened_cost if criterion == "prediction" else c.cost)

    def needs_unstable_model(self, tried: Collection[Candidate]) -> bool:
        """Say whether the stable models, if any, all run badly and also predict far worse."""
        stable = [each for each in tried if math.isfinite(each.cost)]
        if not stable or len(stable) == len(tried):
            return not stable
        if min(each.cost for each in stable) < self.y.var() / _FAR:
            return False
        return _FAR * min(map(self.one_step_cost, tried)) < min(map(self.one_step_cost, stable))

    def one_step_cost(self, candidate: Candidate) -> float:
        return self.equation_noise(candidate.dynamics)[1]

    def fit(self, orders: Orders, method: Method, weight: float) -> Dynamics:
        """1: EWMA-LS. 2: EWMA-IV, with the first model's output as the instrument. 3: C, which
        whitens the second model's equation error. 4: EWMA-IV on signals filtered by C.
        """
        first = self._regress(orders, weight)
        if method in ("ls", "ewma-ls"):
            return first
        if method == "gls":
            return self._generalized(first)
        instrument = self._instrument(first)
        second = self._regress(orders, weight, instrument)
        if method == "ewma-iv":
            return second
        if method == "iv4":
            instrument = self._instrument(second)
        return self._regress(orders, weight, instrument, self.equation_noise(second)[0])

    def scored(self, dynamics: Dynamics, weight: float) -> Candidate:
        if not is_stable(dynamics.a):
            return Candidate(dynamics, weight, math.inf, math.inf)
        error = self.output_error(dynamics)
        whitened = autoregression(error, dynamics.orders.long_order)[1]
        return Candidate(dynamics, weight, float(np.mean(error * error)), whitened)

    def equation_noise(self, dynamics: Dynamics, order: int | None = None) -> tuple[Array, float]:
        """Return C, by default of order na + nb, and the variance of C (A y − B u)."""
        error = dynamics.equation_error(self.u, self.y)
        centred = error if self.from_rest else error - error.mean()
        return autoregression(centred, order or dynamics.orders.na + dynamics.orders.nb)

    def output_error(self, dynamics: Dynamics) -> Array:
        """Return y − B/A u(k − d), less what the level and the first state can explain."""
        error, unknown = self.raw_error(dynamics)
        return error - projection(unknown, error) @ unknown if len(unknown) else error

    def raw_error(self, dynamics: Dynamics) -> tuple[Array, Array]:
        """Return y − B/A u(k − d) from rest, and the rows that span the unknown start in it.

        The first samples are left out if they answer to inputs from before the record.
        """
        error = self.y - dynamics.simulate(self.u)
        if self.from_rest:
            return error, np.zeros((0, len(error)))
        error = error[dynamics.orders.first_row - dynamics.orders.na :]
        return error, dynamics.unknown_start(len(error))

    def start(self, dynamics: Dynamics) -> Array:
        """Return the level of y at u = 0, and then the weights of the free response."""
        weights = np.zeros(len(dynamics.a))
        if self.from_rest:
            return weights
        if can_simulate(dynamics, len(self.y)):
            error, unknown = self.raw_error(dynamics)
            return projection(unknown, error)
        weights[0] = dynamics.equation_error(self.u, self.y).mean() / (dynamics.a.sum() or math.inf)
        return weights

    def _regress(
        self, orders: Orders, weight: float, w: Array | None = None, c: Array | None = None
    ) -> Dynamics:
        u, y = self.u, self.y
        if c is not None:
            u, y = np.convolve(u, c, "valid"), np.convolve(y, c, "valid")
            w = None if w is None else np.convolve(w, c, "valid")
        return regress(u, y, orders, weight, instrument=w, level=not self.from_rest)

    def _instrument(self, dynamics: Dynamics) -> Array:
        """An unstable model's output would explode, and its mirror image serves as well."""
        return dynamics._replace(a=mirrored(dynamics.a)).simulate(self.u)

    def _generalized(self, dynamics: Dynamics) -> Dynamics:
        for _ in range(_GLS_ROUNDS):
            last = dynamics
            dynamics = self._regress(last.orders, 1.0, c=self.equation_noise(last)[0])
            if np.abs(np.append(dynamics.a - last.a, dynamics.b - last.b)).max() < _GLS_TOLERANCE:
                break
        return dynamics


def can_simulate(dynamics: Dynamics, count: int) -> bool:
    """Say whether the model's growth over ``count`` samples leaves any digits to compare."""
    return count * math.log(max(radius(dynamics.a), 1.0)) < _MOST_GROWTH
