"""What the charts of one variable share: a center, a sigma, subgroups and capability."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from hil.blocks import require_finite, require_positive
from hil.linear.arrays import Array
from hil.spc.chart import Chart, Sample
from hil.spc.detector import Scores, Shift
from hil.spc.simulation import moved
from hil.spc.univariate.capability import Capability
from hil.spc.univariate.constants import deviation_moments, range_moments

Spread = Literal["range", "stdev"]

_LARGEST_SUBGROUP = 100_000


@dataclass(kw_only=True, eq=False, repr=False)
class Univariate(Chart):
    """A sample is ``subgroup`` successive readings, and the outputs hold while it fills."""

    center: float | None = None
    sigma: float | None = None
    subgroup: int = 1
    spread: Spread = "range"
    specification: tuple[float, float] | None = None

    inputs = ("x",)
    outputs: ClassVar[Sequence[str]] = ("statistic", "center", "lower", "upper", "alarm")
    units_like = dict.fromkeys(("statistic", "center", "lower", "upper"), "x")
    _learnable: ClassVar[Sequence[str]] = ("center", "sigma")
    _smallest_subgroup = 1

    def __post_init__(self) -> None:
        if self.center is not None:
            require_finite(center=self.center)
        if self.sigma is not None:
            require_positive(sigma=self.sigma)
        if not self._smallest_subgroup <= self.subgroup <= _LARGEST_SUBGROUP:
            raise ValueError(
                f"subgroup must be from {self._smallest_subgroup} to {_LARGEST_SUBGROUP:,} "
                f"readings, not {self.subgroup}"
            )
        self._center = self._mean = math.nan if self.center is None else self.center
        self._sigma = math.nan if self.sigma is None else self.sigma
        self._capability = Capability(self.specification) if self.specification else None
        self._readings: list[float] = []

    @staticmethod
    def standard(keys: Mapping[str, Any]) -> dict[str, Any]:
        return {"center": 0.0, "sigma": 1.0}

    def shifted(self, shift: Shift) -> Scores:
        mean = moved(1, shift).mean[0]
        return Scores((mean * math.sqrt(self.subgroup),), shift.sigma)

    def step(self, x: float) -> tuple[float, ...]:  # type: ignore[override]
        if not math.isfinite(x):
            return (math.nan, *self._shown[1:]) if self._readings else self.take(None)
        self._readings.append(x)
        if len(self._readings) < self.subgroup:
            return self._shown
        sample, self._readings = self._readings, []
        return self.take(sample)

    def sample(self, values: Sequence[float]) -> Sample | None:
        return [value for value in values if math.isfinite(value)] or None

    def take(self, sample: Sample | None, in_baseline: bool = False) -> tuple[float, ...]:
        if sample and self._capability:
            self._capability.add(sample)
        return super().take(sample, in_baseline)

    def _estimate(self, samples: Sequence[Sample]) -> None:
        readings = np.array(list(itertools.chain(*samples)))
        self._mean = float(readings.mean())
        if self.center is None:
            self._center = self._mean
        if self.sigma is not None:
            return
        # Successive readings that are correlated lie closer together than sigma.
        self._sigma = float(readings.std(ddof=1)) if self.whiten else self._within(samples)
        if self._sigma < (rounding := max(4 * math.ulp(self._center), 1e-100)):
            self._sigma = rounding
            self.emit("warning", "the baseline is constant, so any change will raise an alarm")

    def _within(self, samples: Sequence[Sample]) -> float:
        """Return sigma from the spread within subgroups, or from the moving range of readings."""
        groups = [sample for sample in samples if len(sample) > 1]
        if not groups:
            readings = [sample[0] for sample in samples]
            return float(np.abs(np.diff(readings)).mean()) / range_moments(2)[0]
        if self.spread == "range":
            each = [(max(group) - min(group)) / range_moments(len(group))[0] for group in groups]
        else:
            each = [np.std(group, ddof=1) / deviation_moments(len(group))[0] for group in groups]
        return float(np.mean(each))

    def _parameters(self) -> dict[str, Any]:
        indices = self._capability.indices(self._mean, self._sigma) if self._capability else {}
        return {"center": self._center, "sigma": self._sigma} | indices

    def _scores(self, sample: Sample) -> Sequence[float]:
        deviation = mean_of(sample) - self._center
        return (deviation * math.sqrt(len(sample)) / self._sigma,)

    def _series(self, samples: Sequence[Sample | None]) -> Array:
        readings = itertools.chain(*(sample or [math.nan] for sample in samples))
        return np.array(list(readings))[:, None]

    def _unit(self, count: int) -> float:
        """Return what a score of 1 is worth in the mean of ``count`` readings."""
        unit = self._sigma / math.sqrt(count)
        return unit * self._whitener.scale if self._whitener else unit


def mean_of(sample: Sample) -> float:
    """From Python 3.12, ``sum`` rounds its own floats better than numpy's, so convert first."""
    return sum(map(float, sample)) / len(sample)
