"""The exponentially weighted moving average chart."""

import math
from collections.abc import Sequence

from hil.blocks import Emit, ignore
from hil.spc.chart import Baseline, Sample, Shown, beyond, require_weight
from hil.spc.detector import Detector, Vector
from hil.spc.simulation import choose_limit
from hil.spc.univariate.chart import Process, Spread, Univariate


def mewma(scores: Vector, state: Vector, settings: Vector) -> float:
    """Average each score with weight ``settings[0]``. The level is their squared length over
    their variance, which is the last of the state.
    """
    weight, square = settings[0], 0.0
    for i in range(len(scores)):
        state[i] = weight * scores[i] + (1 - weight) * state[i]
        square += state[i] * state[i]
    state[-1] = weight * weight + (1 - weight) * (1 - weight) * state[-1]
    return float(square / state[-1])


def ewma(scores: Vector, state: Vector, settings: Vector) -> float:
    """The level is the distance of the average from 0, in its standard deviations."""
    return math.sqrt(mewma(scores, state, settings))


def memory(weight: float) -> float:
    """Return the number of samples whose plain mean is as steady as the weighted one."""
    return (2 - weight) / weight


def first_state(dimension: int, weight: float, fixed_limits: bool) -> tuple[float, ...]:
    """A variance that starts at its final value stays there, which fixes the limits."""
    require_weight(weight=weight)
    return (*[0.0] * dimension, weight / (2 - weight) if fixed_limits else 0.0)


class Ewma(Univariate):
    """The EWMA chart, which finds small lasting shifts.

        z = λ·x + (1 − λ)·z,    limits = center ± limit·sigma·√(λ/(2 − λ)·(1 − (1 − λ)^2n))

    λ is ``weight``, z starts at the center, and n counts the samples. ``fixed_limits`` takes n as
    infinite. ``limit`` is 3 unless it or ``arl0`` is given. With ``subgroup``, x is the mean of so
    many readings.
    """

    title = "EWMA"

    def __init__(
        self,
        *,
        center: float | None = None,
        sigma: float | None = None,
        baseline: int | None = None,
        without: Sequence[int] = (),
        whiten: bool | int = False,
        weight: float = 0.2,
        limit: float | None = None,
        arl0: float | None = None,
        fixed_limits: bool = False,
        subgroup: int = 1,
        spread: Spread = "range",
        specification: tuple[float, float] | None = None,
        emit: Emit = ignore,
    ) -> None:
        process = Process(center, sigma, subgroup, spread, specification)
        detector = Detector(ewma, first_state(1, weight, fixed_limits), (weight,))
        limit = choose_limit(detector, limit, arl0, 3.0)
        super().__init__(detector, limit, process, Baseline(baseline, without, whiten), emit)
        self._promise(arl0)

    def _sensitivity(self) -> tuple[float, float]:
        return self.limit * self.limit / 2, memory(self.detector.settings[0])

    def _show(self, sample: Sample, scores: Sequence[float], level: float) -> Shown:
        center, unit = self._process.center, self._unit(self._process.subgroup)
        average, variance = self._state
        statistic, reach = center + unit * average, self.limit * unit * math.sqrt(variance)
        violations = [beyond(statistic, 1 if average > 0 else -1)] if level > self.limit else []
        alarm = float(bool(violations))
        return (statistic, center, center - reach, center + reach, alarm), violations
