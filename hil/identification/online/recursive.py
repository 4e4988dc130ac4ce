"""The on-line EWMA estimator of Hwang, Chen and Chang (2008)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hil.blocks import require_positive
from hil.identification.fitting.regression import Orders
from hil.identification.models.model import Model, Noise
from hil.identification.records.channels import LARGEST
from hil.linear.arrays import Array

_MOST_GROWTH = 10.0  # of the covariance's trace over the least that it has been


class RecursiveLeastSquares:
    """g = P x/(α + xᵀ P x),    θ += g·error,    P = (P − g xᵀ P)/α

    Without excitation the division by α would raise P without bound. So it is skipped whenever it
    would lift the trace above its first value, or above ten times the least that it has been.
    """

    def __init__(self, size: int, p0: float = 1e6, forgetting: float = 1.0) -> None:
        self.theta, self.forgetting = np.zeros(size), forgetting
        # P = root·rootᵀ, updated by Potter's formula, stays positive at any scale of signal.
        self._root = math.sqrt(p0) * np.eye(size)
        self.trace = self._ceiling = p0 * size

    def update(self, x: Array, error: float) -> None:
        alpha = self.forgetting
        seen = x @ self._root
        total, push = alpha + float(seen @ seen), self._root @ seen
        self.theta = self.theta + push * (error / total)
        self._root -= np.outer(push / (total + math.sqrt(alpha * total)), seen)
        self.trace = float(np.vdot(self._root, self._root))
        self._ceiling = min(self._ceiling, _MOST_GROWTH * self.trace)
        if alpha < 1 and self.trace <= alpha * self._ceiling:
            self._root /= math.sqrt(alpha)
            self.trace /= alpha


class RecursiveEstimator:
    """Estimates A y = B u(k − d) + e/C a sample at a time, as a filter in a rig.

    Each row [φ, y] is filtered by the latest C, smoothed with ``weight`` and given to recursive
    least squares. A second recursion fits C to the equation errors. ``orders`` is [na, nb, d].
    ``forgetting`` below 1 follows a plant that drifts, with a memory of 1/(1 − forgetting) samples.
    The level is estimated too, unless the signals are deviations ``from_rest``.

    The outputs are the coefficients, the static ``gain``, the one-step prediction ``error`` and the
    ``trace`` of the covariance. They are missing until the first update. Rows that a missing value
    touches are skipped.
    """

    inputs = ("u", "y")
    parameters = ("forgetting",)
    units_like = {"error": "y"}
    ports = "u, y → a1 …, b1 …, gain, error, trace"

    def __init__(
        self,
        orders: Sequence[int],
        *,
        weight: float = 0.1,
        forgetting: float = 1.0,
        p0: float = 1e6,
        from_rest: bool = False,
        period: float = 1.0,
    ) -> None:
        self._orders = na, nb, _ = Orders.checked(orders)
        require_positive(p0=p0)
        if not 0 < weight <= 1:
            raise ValueError(f"weight must be above 0 and at most 1, not {weight:g}")
        names = [f"a{i + 1}" for i in range(na)] + [f"b{i + 1}" for i in range(nb)]
        self.outputs = (*names, "gain", "error", "trace")
        size = na + nb + (not from_rest)
        self._plant = RecursiveLeastSquares(size, p0)
        self._noise = RecursiveLeastSquares(na + nb, p0)
        self.forgetting = forgetting
        self._weight, self._period = weight, period
        self._origin = np.zeros(2) if from_rest else np.full(2, np.nan)
        self._past = np.full((self._orders.first_row + 1, 2), np.nan)  # u and y, the newest first
        self._rows = np.full((na + nb + 1, size + 1), np.nan)
        self._smoothed = np.zeros(size + 1)
        self._updates, self._variance, self._memory = 0, 0.0, 0.0

    @property
    def forgetting(self) -> float:
        return self._plant.forgetting

    @forgetting.setter
    def forgetting(self, value: float) -> None:
        if not 0.5 <= value <= 1:
            raise ValueError(f"forgetting must be from 0.5 to 1, such as 0.99, not {value:g}")
        self._plant.forgetting = self._noise.forgetting = value

    def step(self, u: float, y: float) -> list[float]:
        self._remember(u, y)
        error = math.nan if np.isnan(self._rows).any() else self._update()
        if not self._updates:
            return [math.nan] * len(self.outputs)
        na, nb, _ = self._orders
        theta = self._plant.theta[: na + nb].tolist()
        static = 1 + sum(theta[:na])
        return [*theta, sum(theta[na:]) / static if static else math.nan, error, self._plant.trace]

    def model(self) -> Model:
        """Return the present estimate, with its noise e/(A C)."""
        if not self._updates:
            raise ValueError("there is no estimate yet: the estimator has seen too few samples")
        na, nb, delay = self._orders
        theta = self._plant.theta
        a = np.append(1.0, theta[:na])
        noise = Noise(self._variance, d=np.convolve(a, np.append(1.0, self._noise.theta)))
        u0, y0 = self._origin
        y0 += theta[na + nb :].sum() / (a.sum() or math.inf)
        return Model(a, theta[na : na + nb], delay, period=self._period, u0=u0, y0=y0, noise=noise)

    def summary(self) -> dict[str, Any]:
        if not self._updates:
            return {"updates": 0}
        model = self.model()
        return {"updates": self._updates, "a": model.a.tolist(), "b": model.b.tolist()}

    def _remember(self, u: float, y: float) -> None:
        na, nb, delay = self._orders
        now = np.array([each if abs(each) < LARGEST else math.nan for each in (u, y)])
        self._origin = np.where(np.isnan(self._origin), now, self._origin)
        past, rows = self._past, self._rows
        past[1:], rows[1:] = past[:-1], rows[:-1]
        past[0] = now - self._origin
        rows[0, :na] = -past[1 : na + 1, 1]
        rows[0, na : na + nb] = past[delay + 1 : delay + 1 + nb, 0]
        rows[0, na + nb : -1] = 1.0
        rows[0, -1] = past[0, 1]

    def _update(self) -> float:
        rows, plant, noise, z = self._rows, self._plant, self._noise, self._smoothed
        white = rows[0] + noise.theta @ rows[1:]
        innovation = float(white[-1] - white[:-1] @ plant.theta)
        z += self._weight * (white - z)
        plant.update(z[:-1], z[-1] - z[:-1] @ plant.theta)
        errors = rows[:, -1] - rows[:, :-1] @ plant.theta
        noise.update(-errors[1:], errors[0] + errors[1:] @ noise.theta)
        self._updates += 1
        # The first errors are those of a model that knows nothing, so the later ones weigh more.
        self._memory = self.forgetting * self._memory * (1 - 3 / (self._updates + 2)) + 1
        self._variance += (innovation * innovation - self._variance) / self._memory
        return innovation
