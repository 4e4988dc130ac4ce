"""What the charts of one variable share: a center, a sigma, subgroups and capability."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from hil.blocks import Emit, require_finite, require_positive
from hil.linear.arrays import Array
from hil.spc.chart import Baseline, Chart, Sample
from hil.spc.detector import Detector, Scores, Shift
from hil.spc.estimation import Estimation
from hil.spc.simulation import moved
from hil.spc.univariate.capability import Capability
from hil.spc.univariate.constants import deviation_moments, range_moments

Spread = Literal["range", "stdev"]

_LARGEST_SUBGROUP = 100_000


class Process:
    """A variable's center and sigma, as given or learned, and how it is sampled."""

    def __init__(
        self,
        center: float | None,
        sigma: float | None,
        subgroup: int = 1,
        spread: Spread = "range",
        specification: tuple[float, float] | None = None,
    ) -> None:
        if center is not None:
            require_finite(center=center)
        if sigma is not None:
            require_positive(sigma=sigma)
        require_subgroup(subgroup, 1)
        self.center = math.nan if center is None else center
        self.sigma = math.nan if sigma is None else sigma
        self.learns_center, self.learns_sigma = center is None, sigma is None
        self.subgroup, self.spread = subgroup, spread
        self.capability = Capability(specification) if specification else None

    def within(self, samples: Sequence[Sample]) -> float:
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

    def estimation(self, count: int) -> Estimation:
        """Sigma is taken as a scaled χ with the mean and variance of `within`, after Patnaik."""
        if not self.learns_sigma:
            return Estimation(count, int(self.learns_center))
        if self.subgroup == 1:
            variance = 0.8264 / (count - 1)  # of the mean of moving ranges, which overlap
        else:
            moments = range_moments if self.spread == "range" else deviation_moments
            mean, deviation = moments(self.subgroup)
            variance = (deviation / mean) ** 2 / count
        degrees = 0.5 / variance + 0.25
        return Estimation(count, int(self.learns_center), degrees, math.sqrt(1 + variance))


def require_subgroup(subgroup: int, smallest: int) -> None:
    if not smallest <= subgroup <= _LARGEST_SUBGROUP:
        raise ValueError(
            f"subgroup must be from {smallest} to {_LARGEST_SUBGROUP:,} readings, not {subgroup}"
        )


class Univariate(Chart):
    """A sample is ``subgroup`` successive readings, and the outputs hold while it fills."""

    inputs: Sequence[str] = ("x",)
    outputs: Sequence[str] = ("statistic", "center", "lower", "upper", "alarm")
    units_like = dict.fromkeys(("statistic", "center", "lower", "upper"), "x")

    def __init__(
        self, detector: Detector, limit: float, process: Process, baseline: Baseline, emit: Emit
    ) -> None:
        baseline.check("center and sigma", not (process.learns_center or process.learns_sigma))
        super().__init__(detector, limit, baseline, emit)
        self._process, self._readings = process, list[float]()
        self._mean = process.center

    @staticmethod
    def standard(keys: Mapping[str, Any]) -> dict[str, Any]:
        return {"center": 0.0, "sigma": 1.0}

    def shifted(self, shift: Shift) -> Scores:
        mean = moved(1, shift).mean[0]
        return Scores((mean * math.sqrt(self._process.subgroup),), shift.sigma)

    def step(self, x: float) -> tuple[float, ...]:  # type: ignore[override]
        if not math.isfinite(x):
            return (math.nan, *self._shown[1:]) if self._readings else self.take(None)
        self._readings.append(x)
        if len(self._readings) < self._process.subgroup:
            return self._shown
        sample, self._readings = self._readings, []
        return self.take(sample)

    def sample(self, values: Sequence[float]) -> Sample | None:
        return [value for value in values if math.isfinite(value)] or None

    def take(self, sample: Sample | None, in_baseline: bool = False) -> tuple[float, ...]:
        if sample and self._process.capability:
            self._process.capability.add(sample)
        return super().take(sample, in_baseline)

    def _estimate(self, samples: Sequence[Sample]) -> None:
        process, readings = self._process, np.array(list(itertools.chain(*samples)))
        self._mean = float(readings.mean())
        if process.learns_center:
            process.center = self._mean
        if not process.learns_sigma:
            return
        # Successive readings that are correlated lie closer together than sigma.
        overall = self._baseline.whiten
        process.sigma = float(readings.std(ddof=1)) if overall else process.within(samples)
        if process.sigma < (rounding := max(4 * math.ulp(process.center), 1e-100)):
            process.sigma = rounding
            self._emit("warning", "the baseline is constant, so any change will raise an alarm")

    def _estimation(self, count: int) -> Estimation:
        return self._process.estimation(count)

    def _parameters(self) -> dict[str, Any]:
        process = self._process
        indices = (
            process.capability.indices(self._mean, process.sigma) if process.capability else {}
        )
        return {"center": process.center, "sigma": process.sigma} | indices

    def _scores(self, sample: Sample) -> Sequence[float]:
        deviation = mean_of(sample) - self._process.center
        return (deviation * math.sqrt(len(sample)) / self._process.sigma,)

    def _series(self, samples: Sequence[Sample | None]) -> Array:
        readings = itertools.chain(*(sample or [math.nan] for sample in samples))
        return np.array(list(readings))[:, None]

    def _unit(self, count: int) -> float:
        """Return what a score of 1 is worth in the mean of ``count`` readings."""
        unit = self._process.sigma / math.sqrt(count)
        return unit * self._whitener.scale if self._whitener else unit


def mean_of(sample: Sample) -> float:
    """From Python 3.12, ``sum`` rounds its own floats better than numpy's, so convert first."""
    return sum(map(float, sample)) / len(sample)
