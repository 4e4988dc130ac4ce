"""Page's cumulative sum chart."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from hil.blocks import require_not_negative
from hil.spc.chart import Sample, Shown, beyond
from hil.spc.detector import Detector, Vector
from hil.spc.univariate.chart import Univariate


def cusum(scores: Vector, state: Vector, settings: Vector) -> float:
    """The level is the larger sum. The settings are k, and whether each sum is in use."""
    if settings[1]:
        state[0] = max(0.0, state[0] + scores[0] - settings[0])
    if settings[2]:
        state[1] = max(0.0, state[1] - scores[0] - settings[0])
    return float(max(state[0], state[1]))


@dataclass(kw_only=True, eq=False, repr=False)
class Cusum(Univariate):
    """The tabular CUSUM chart, the quickest to find a shift of twice its allowance.

        high = max(0, high + x − center − k·sigma),    low = max(0, low + center − x − k·sigma)

    k is ``allowance``. It alarms when a sum is above limit·sigma, where ``limit`` is 5 unless it or
    ``arl0`` is given. Both sums start at head_start·sigma and are never reset. The statistic is the
    larger, negative if that is ``low``. With ``subgroup``, x is the mean of so many readings.
    """

    allowance: float = 0.5
    head_start: float = 0.0
    side: Literal["both", "upper", "lower"] = "both"

    title = "CUSUM"
    outputs = (*Univariate.outputs, "high", "low")
    units_like = Univariate.units_like | {"high": "x", "low": "x"}

    def __post_init__(self) -> None:
        require_not_negative(allowance=self.allowance, head_start=self.head_start)
        super().__post_init__()
        high, low, start = self.side != "lower", self.side != "upper", self.head_start
        self._start(Detector(cusum, (start * high, start * low), (self.allowance, high, low)), 5.0)
        if start >= self.limit:
            raise ValueError(f"head_start must be below the limit, {self.limit:g}, not {start:g}")

    def _show(self, sample: Sample, scores: Sequence[float], level: float) -> Shown:
        unit, (high, low) = self._unit(self.subgroup), self._state
        upper, lower = (self.limit * unit if on else math.nan for on in self.detector.settings[1:])
        sums = ((high, 1), (low, -1))
        violations = [
            beyond(side * total * unit, side) for total, side in sums if total > self.limit
        ]
        statistic = unit * (high if high >= low else -low)
        return (
            statistic,
            0.0,
            -lower,
            upper,
            float(bool(violations)),
            high * unit,
            low * unit,
        ), violations
