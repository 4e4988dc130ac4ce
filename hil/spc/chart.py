"""What the charts of one variable share: a baseline, limits and alarms."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from hil.blocks import Emit, require_finite, require_positive

_D2 = 2 / math.sqrt(math.pi)  # the mean range of two standard normal samples


class Chart(ABC):
    """Given no ``center`` or ``sigma``, a chart learns them from its first ``baseline`` samples.

    Sigma is the mean moving range over d₂. The limits are then frozen. Until then the statistic
    and the limits are missing. A missing sample is skipped.
    """

    inputs = ("x",)
    outputs = ("statistic", "center", "lower", "upper", "alarm")
    units_like = dict.fromkeys(("statistic", "center", "lower", "upper"), "x")

    def __init__(
        self, center: float | None, sigma: float | None, baseline: int | None, emit: Emit
    ) -> None:
        if center is not None:
            require_finite(center=center)
        if sigma is not None:
            require_positive(sigma=sigma)
        if (center is None or sigma is None) == (baseline is None):
            raise ValueError("give center and sigma, or a baseline from which to learn them")
        if baseline is not None and baseline < 2:
            raise ValueError(f"baseline must be at least 2 samples, not {baseline}")
        self._center = math.nan if center is None else center
        self._sigma = math.nan if sigma is None else sigma
        self._baseline, self._samples = baseline or 0, list[float]()
        self._limits, self._side, self._emit = (math.nan, math.nan), 0, emit

    def step(self, x: float) -> tuple[float, ...]:
        statistic = math.nan
        if math.isfinite(x) and len(self._samples) < self._baseline:
            self._learn(x)
        elif math.isfinite(x):
            statistic, reach = self._update(x)
            self._limits = (self._center - reach, self._center + reach)
            side = int(statistic > self._limits[1]) - int(statistic < self._limits[0])
            if side and side != self._side:
                words = "above the upper" if side > 0 else "below the lower"
                self._emit("alarm", f"{statistic:.5g} is {words} limit", rule="beyond limits")
            self._side = side
        return statistic, self._center, *self._limits, float(self._side != 0)

    @abstractmethod
    def _update(self, x: float) -> tuple[float, float]:
        """Return the statistic, and the distance from the center to its limits."""

    def _learn(self, x: float) -> None:
        self._samples.append(x)
        if len(self._samples) < self._baseline:
            return
        if math.isnan(self._center):
            self._center = float(np.mean(self._samples))
        if math.isnan(self._sigma):
            self._sigma = float(np.abs(np.diff(self._samples)).mean()) / _D2
        if not self._sigma:
            self._emit("warning", "the baseline is constant, so any change will raise an alarm")
