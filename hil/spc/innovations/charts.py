"""The innovation charts, as blocks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from hil.blocks import Emit, ignore, require_positive
from hil.estimation import Filter, MglfM
from hil.estimation.filters import make_filter
from hil.estimation.series import as_series
from hil.linear.arrays import Array, one_each
from hil.spc.chart import beyond
from hil.spc.detector import Detector
from hil.spc.innovations.detector import as_detector
from hil.spc.innovations.monitor import InnovationMonitor
from hil.spc.innovations.statistics import Statistic
from hil.spc.simulation import choose_limit

_FALSE_ALARM = 0.002


@dataclass(kw_only=True, eq=False, repr=False)
class InnovationChart:
    """A chart runs its own copy of the filter that it is to ``watch``, on the same inputs.

    ``limit`` is the upper limit. Without it, the limits are simulated for ``false_alarm``, a share
    of the samples, or for ``arl0``, the mean wait for the first false alarm.
    """

    watch: Any
    forecast: Literal["predicted", "updated"] = "predicted"
    limit: float | None = None
    false_alarm: float | None = None
    arl0: float | None = None
    span: int | None = None
    emit: Emit = ignore

    outputs = ("statistic", "lower", "upper", "alarm")
    ports = "those of the watched filter → statistic, lower, upper, alarm"
    _statistic: ClassVar[Statistic]

    def __post_init__(self) -> None:
        if isinstance(self.watch, Mapping):
            self.watch = make_filter(self.watch)
        if not isinstance(self.watch, Filter):
            raise ValueError('watch must name a state-space filter, as in { filter = "level" }')
        if self.forecast not in ("predicted", "updated"):
            raise ValueError(f"forecast is 'predicted' or 'updated', not '{self.forecast}'")
        self.inputs, model = self.watch.inputs, self.watch.model
        target = getattr(self, "target", None)
        target = model.y0 if target is None else one_each("target", target, len(model.y0), "output")
        weight, updated = getattr(self, "weight", 0.2), self.forecast == "updated"
        self._monitor = InnovationMonitor(self.watch, self._statistic, target, weight, updated)
        self._bank, self._running = self._monitor.start()
        self.limits = self._choose_limits()
        self.limit = self.limits[1]
        self._side = self._samples = self._alarmed = 0

    @staticmethod
    def standard(keys: Mapping[str, Any]) -> dict[str, Any]:
        """Unless told otherwise, ``hil arl`` watches MGLF-M on the published process."""
        eye = np.eye(5)
        correlated = 0.4 + 0.6 * eye
        return {"watch": MglfM(a=eye, c=eye, q=1e-4 * correlated, r=correlated, p0=0)}

    @property
    def detector(self) -> Detector:
        lower, upper = self.limits
        mirror = upper / lower if lower < 0 else upper * lower if lower > 0 else 0.0
        return as_detector(self._monitor, mirror)

    def step(self, *values: float) -> tuple[float, ...]:
        given, channels = np.array([[values]]), len(self.watch.sensor_noise)
        _, evidence = self._bank.evidence(given[..., :channels], given[..., channels:])
        statistic, (lower, upper) = self._running.update(evidence).item(), self.limits
        if not math.isnan(statistic):
            side = int(statistic > upper) - int(statistic < lower)
            if side and side != self._side:
                violation = beyond(statistic, side)
                self.emit("alarm", violation.message, rule=violation.rule)
            self._side = side
            self._samples, self._alarmed = self._samples + 1, self._alarmed + abs(side)
        return statistic, lower, upper, float(abs(self._side))

    def statistics(self, y: ArrayLike, u: ArrayLike | None = None) -> Array:
        """Return the statistic along a whole record, given as for `hil.estimation.estimate`."""
        bank, running = self._monitor.start()
        return np.asarray(running.update(bank.evidence(*as_series(self.watch, y, u))[1])[0])

    def summary(self) -> dict[str, Any]:
        return {"samples": self._samples, "in alarm": self._alarmed, "limit": self.limits[1]}

    def _choose_limits(self) -> tuple[float, float]:
        if [self.limit, self.false_alarm, self.arl0].count(None) < 2:
            raise ValueError("give only one of limit, false_alarm and arl0")
        if self.arl0 is not None:
            upper = choose_limit(as_detector(self._monitor, self._mirror()), None, self.arl0)
            return self._lower_limit(upper), upper
        if self.limit is None:
            rate = _FALSE_ALARM if self.false_alarm is None else self.false_alarm
            return self._monitor.limits(rate, self.span)
        require_positive(limit=self.limit)
        return self._lower_limit(self.limit), self.limit

    def _lower_limit(self, upper: float) -> float:
        return math.nan

    def _mirror(self) -> float:
        """Tie the lower limit to the upper one while that is sought for ``arl0``."""
        return 0.0


@dataclass(kw_only=True, eq=False, repr=False)
class ChiSquareMgl(InnovationChart):
    """Charts a filter's innovation distance, D = eᵀ S⁻¹ e, which finds single large surprises.

    ``watch = { filter = "name" }`` names the filter. Without ``limit``, that is simulated so that
    a share ``false_alarm`` (0.002) of the samples alarm while the filter's model is true.
    """

    _statistic = Statistic.CHI_SQUARE


@dataclass(kw_only=True, eq=False, repr=False)
class EwmaQ(InnovationChart):
    """Charts the average normal score of a filter's innovations: too large, or too small.

        Q = γ Φ⁻¹(χ²cdf(D)) + (1 − γ) Q

    γ is ``weight``. A given ``limit`` holds on both sides. Other keys are as ``chi-square-mgl``.
    """

    weight: float = 0.2

    _statistic = Statistic.EWMA_Q

    def _lower_limit(self, upper: float) -> float:
        return -upper

    def _mirror(self) -> float:
        return -1.0


@dataclass(kw_only=True, eq=False, repr=False)
class ForecastDistance(InnovationChart):
    """Charts how far a filter's forecast is from ``target``: M = (ŷ − T)ᵀ S⁻¹ (ŷ − T).

    The target defaults to the model's operating point. Other keys are as ``chi-square-mgl``.
    """

    target: ArrayLike | None = None

    _statistic = Statistic.FORECAST


@dataclass(kw_only=True, eq=False, repr=False)
class Smglc(InnovationChart):
    """Charts a filter's spread and its distance from ``target`` in one statistic.

        G = |Q| + (2 − γ)/γ · M

    Q is that of ``ewma-q``, M that of ``forecast-distance``, and γ is ``weight``.
    """

    target: ArrayLike | None = None
    weight: float = 0.2

    _statistic = Statistic.SMGLC


@dataclass(kw_only=True, eq=False, repr=False)
class Ewmad(InnovationChart):
    """Charts the average of a filter's innovation distance, E = γ D + (1 − γ) E, on both sides.

    γ is ``weight``. ``lower`` goes with a given ``limit``. Other keys are as ``chi-square-mgl``.
    """

    weight: float = 0.2
    lower: float | None = None

    _statistic = Statistic.EWMAD

    def _choose_limits(self) -> tuple[float, float]:
        if self.lower is not None and not 0 <= self.lower < (self.limit or 0):
            raise ValueError("lower must be 0 or more, and below a given limit")
        return super()._choose_limits()

    def _lower_limit(self, upper: float) -> float:
        if self.arl0 is not None:
            return self._mirror() / upper
        return math.nan if self.lower is None else self.lower

    def _mirror(self) -> float:
        """The product of limits with equal tails, taking E for a scaled χ² of the same variance."""
        from scipy.special import chdtri

        channels, tail = len(self.watch.sensor_noise), 0.5 / max(self.arl0 or 0, 2)
        dof = channels * (2 - self.weight) / self.weight
        return float(chdtri(dof, tail) * chdtri(dof, 1 - tail) * (channels / dof) ** 2)


@dataclass(kw_only=True, eq=False, repr=False)
class Mewmc(InnovationChart):
    """Charts the covariance of a filter's whitened innovations n, as tr Z − ln det Z.

        Z = γ n nᵀ + (1 − γ) Z

    γ is ``weight``. Other keys are as ``chi-square-mgl``.
    """

    weight: float = 0.2

    _statistic = Statistic.MEWMC
