"""The exponentially weighted moving average chart."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from hil.spc.chart import Sample, Shown, beyond, require_weight
from hil.spc.detector import Detector, Vector
from hil.spc.univariate.chart import Univariate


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


def first_state(dimension: int, weight: float, fixed_limits: bool) -> tuple[float, ...]:
    """A variance that starts at its final value stays there, which fixes the limits."""
    require_weight(weight=weight)
    return (*[0.0] * dimension, weight / (2 - weight) if fixed_limits else 0.0)


@dataclass(kw_only=True, eq=False, repr=False)
class Ewma(Univariate):
    """The EWMA chart, which finds small lasting shifts.

        z = λ·x + (1 − λ)·z,    limits = center ± limit·sigma·√(λ/(2 − λ)·(1 − (1 − λ)^2n))

    λ is ``weight``, z starts at the center, and n counts the samples. ``fixed_limits`` takes n as
    infinite. ``limit`` is 3 unless it or ``arl0`` is given. With ``subgroup``, x is the mean of so
    many readings.
    """

    weight: float = 0.2
    fixed_limits: bool = False

    title = "EWMA"

    def __post_init__(self) -> None:
        super().__post_init__()
        start = first_state(1, self.weight, self.fixed_limits)
        self._start(Detector(ewma, start, (self.weight,)), 3.0)

    def _show(self, sample: Sample, scores: Sequence[float], level: float) -> Shown:
        center, unit = self._center, self._unit(self.subgroup)
        average, variance = self._state
        statistic, reach = center + unit * average, self.limit * unit * math.sqrt(variance)
        violations = [beyond(statistic, 1 if average > 0 else -1)] if level > self.limit else []
        return (
            statistic,
            center,
            center - reach,
            center + reach,
            float(bool(violations)),
        ), violations
