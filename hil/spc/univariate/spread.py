"""Charts of spread. A spread is skewed and moving ranges overlap, so they take no runs rules."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from hil.blocks import Emit, ignore
from hil.spc.chart import Baseline, Sample, Shown, beyond
from hil.spc.detector import Detector, Scores, Shift, Vector
from hil.spc.estimation import Estimation
from hil.spc.simulation import choose_limit, moved
from hil.spc.univariate.chart import Process, Spread, Univariate, require_subgroup
from hil.spc.univariate.constants import deviation_moments, range_moments

# Each kernel keeps the spread in state[0]. Its settings are that spread's mean and deviation.


def moving_range(scores: Vector, state: Vector, settings: Vector) -> float:
    state[0] = abs(scores[0] - state[1])
    state[1] = scores[0]
    return _distance(state[0], settings)


def subgroup_range(scores: Vector, state: Vector, settings: Vector) -> float:
    state[0] = max(scores) - min(scores)
    return _distance(state[0], settings)


def subgroup_deviation(scores: Vector, state: Vector, settings: Vector) -> float:
    mean, squares = sum(scores) / len(scores), 0.0
    for score in scores:
        squares += (score - mean) * (score - mean)
    state[0] = math.sqrt(squares / (len(scores) - 1))
    return _distance(state[0], settings)


def _distance(spread: float, settings: Vector) -> float:
    return float(abs(spread - settings[0]) / settings[1])


class _SpreadChart(Univariate):
    def __init__(
        self,
        detector: Detector,
        limit: float,
        sigma: float | None,
        spread: Spread,
        baseline: Baseline,
        emit: Emit,
    ) -> None:
        baseline.check("sigma", sigma is not None)
        # A spread does not depend on the center, but whitening does.
        process = Process(None if baseline.size else 0.0, sigma, detector.dimension, spread)
        super().__init__(detector, limit, process, baseline, emit)

    @staticmethod
    def standard(keys: Mapping[str, Any]) -> dict[str, Any]:
        return {"sigma": 1.0}

    def shifted(self, shift: Shift) -> Scores:
        mean = moved(1, shift).mean[0]
        return Scores((mean,) * self.detector.dimension, shift.sigma)

    def _estimation(self, count: int) -> Estimation:
        return replace(super()._estimation(count), means=0)

    def _sensitivity(self) -> tuple[float, float]:
        mean, deviation = self.detector.settings
        # A normal statistic would have 0.5 here, but a spread's upper tail is longer.
        return 0.4 * self.limit * (self.limit + mean / deviation), 1.0

    def _parameters(self) -> dict[str, Any]:
        return {"sigma": self._process.sigma}

    def _scores(self, sample: Sample) -> Sequence[float]:
        return [(reading - self._process.center) / self._process.sigma for reading in sample]

    def _show(self, sample: Sample, scores: Sequence[float], level: float) -> Shown:
        unit, (mean, deviation) = self._unit(1), self._settings(sample)
        statistic, center, reach = unit * self._state[0], unit * mean, self.limit * unit * deviation
        violations = (
            [beyond(statistic, 1 if statistic > center else -1)] if level > self.limit else []
        )
        lower = max(center - reach, 0.0)
        return (statistic, center, lower, center + reach, float(bool(violations))), violations


class MovingRange(_SpreadChart):
    """The moving range chart: |x − the x before|, against (d₂ ± limit·d₃)·sigma.

    ``limit`` is 3 unless it or ``arl0`` is given.
    """

    title = "Moving range"

    def __init__(
        self,
        *,
        sigma: float | None = None,
        baseline: int | None = None,
        without: Sequence[int] = (),
        whiten: bool | int = False,
        limit: float | None = None,
        arl0: float | None = None,
        emit: Emit = ignore,
    ) -> None:
        detector = Detector(moving_range, (math.nan, math.nan), range_moments(2))
        limit = choose_limit(detector, limit, arl0, 3.0)
        super().__init__(detector, limit, sigma, "range", Baseline(baseline, without, whiten), emit)
        self._promise(arl0)


class _SubgroupSpread(_SpreadChart):
    def __init__(
        self,
        *,
        subgroup: int = 5,
        sigma: float | None = None,
        baseline: int | None = None,
        without: Sequence[int] = (),
        whiten: bool | int = False,
        limit: float | None = None,
        arl0: float | None = None,
        emit: Emit = ignore,
    ) -> None:
        require_subgroup(subgroup, 2)
        kernel = subgroup_range if self._spread == "range" else subgroup_deviation
        detector = Detector(kernel, (math.nan,), self._moments(subgroup), subgroup)
        limit = choose_limit(detector, limit, arl0, 3.0)
        learning = Baseline(baseline, without, whiten)
        super().__init__(detector, limit, sigma, self._spread, learning, emit)
        self._promise(arl0)

    _spread: Spread

    def sample(self, values: Sequence[float]) -> Sample | None:
        readings = super().sample(values)
        return readings if readings and len(readings) > 1 else None

    def _settings(self, sample: Sample) -> Sequence[float]:
        return self._moments(len(sample))

    def _moments(self, size: int) -> tuple[float, float]:
        return range_moments(size) if self._spread == "range" else deviation_moments(size)


class Range(_SubgroupSpread):
    """The R chart: the range of ``subgroup`` readings, against (d₂ ± limit·d₃)·sigma.

    ``limit`` is 3 unless it or ``arl0`` is given.
    """

    title = "Range"
    _spread = "range"


class Stdev(_SubgroupSpread):
    """The S chart: the deviation of ``subgroup`` readings, against (c₄ ± limit·√(1 − c₄²))·sigma.

    ``limit`` is 3 unless it or ``arl0`` is given.
    """

    title = "Standard deviation"
    _spread = "stdev"
