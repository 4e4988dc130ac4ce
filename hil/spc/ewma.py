"""The exponentially weighted moving average chart."""

from __future__ import annotations

import math

from hil.blocks import Emit, ignore, require_positive
from hil.spc.chart import Chart


class Ewma(Chart):
    """The EWMA chart, which finds small lasting shifts.

        z = λ·x + (1 − λ)·z,    limits = center ± limit·sigma·√(λ/(2 − λ)·(1 − (1 − λ)^2n))

    λ is ``weight``, z starts at the center, and n counts the samples.
    """

    def __init__(
        self,
        *,
        center: float | None = None,
        sigma: float | None = None,
        baseline: int | None = None,
        weight: float = 0.2,
        limit: float = 3.0,
        emit: Emit = ignore,
    ) -> None:
        require_positive(limit=limit)
        if not 0 < weight <= 1:
            raise ValueError(f"weight must be above 0 and at most 1, not {weight:g}")
        super().__init__(center, sigma, baseline, emit)
        self._weight, self._limit = weight, limit
        self._deviation = self._variance = 0.0

    def _update(self, x: float) -> tuple[float, float]:
        weight = self._weight
        self._deviation += weight * (x - self._center - self._deviation)
        self._variance = weight**2 + (1 - weight) ** 2 * self._variance
        reach = self._limit * self._sigma * math.sqrt(self._variance)
        return self._center + self._deviation, reach
