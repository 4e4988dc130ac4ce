"""Feedback dead-band adjustment: LQ control that leaves the plant alone until a chart objects."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from hil.blocks import numbered, require_positive
from hil.linear.arrays import refusing_overflow
from hil.spc.innovations.monitor import InnovationMonitor
from hil.spc.innovations.statistics import Statistic
from hil_controllers._observer import Disturbance
from hil_controllers.lq_mgl import LqMgl

__all__ = ["Fdba"]

_FALSE_ALARM = 0.004
_NEAR = 1e-5  # a repeated pole is computed no closer than this


@dataclass(kw_only=True, eq=False, repr=False)
class Fdba(LqMgl):
    """LQ-MGL that adjusts only while the SMGLC statistic is above its ``limit``.

    The filter and the chart run on every sample. Between adjustments, ``idle = "hold"`` keeps the
    last input, which suits a self-regulating plant. ``"rest"`` returns it to ``u0``, which suits
    a drifting plant that accumulates its input. By default the model's poles decide.

    Without ``limit``, that is simulated so that a share ``false_alarm`` (0.004) of the samples
    pass it while the plant drifts from target for ``span`` samples. ``weight`` and ``forecast``
    are those of ``smglc``, and the other keys those of ``lq-mgl``.
    """

    limit: float | None = None
    false_alarm: float | None = None
    span: int | None = None
    weight: float = 0.2
    forecast: Literal["predicted", "updated"] = "predicted"
    idle: Literal["hold", "rest"] | None = None

    ports = f"{LqMgl.ports}, deviation…, statistic, upper, adjusted"

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.abs(np.linalg.eigvals(self.model.a)).max() > 1 + _NEAR:
            raise ValueError("model is unstable, so it cannot be left alone. Use lq-mgl")
        self.idle = self.idle or ("rest" if self._accumulates() else "hold")
        self._target = np.full(len(self.model.outputs), np.nan)
        self._target[: self._controlled] = self._setpoints
        self._updated = self.forecast == "updated"
        watcher = InnovationMonitor(
            self.estimator, Statistic.SMGLC, self._target, self.weight, self._updated
        )
        self._bank, self._tally = watcher.start()
        with refusing_overflow("x0 or weight"):
            self._upper = self._choose_limit(watcher)
        deviations = numbered("deviation", self._controlled)
        self.outputs = (*self.outputs, *deviations, "statistic", "upper", "adjusted")
        self.units_like |= zip(deviations, self.inputs[self._controlled :], strict=False)
        self._samples = self._adjustments = 0
        self._squares, self._counts = np.zeros(self._controlled), np.zeros(self._controlled)

    def step(self, *values: float) -> list[float]:
        readings = np.array(self._take_setpoints(values))
        self._target[: self._controlled] = self._setpoints
        self._bank.aim(self._target, self._updated)
        outputs, evidence = self._bank.evidence(readings[None, None], self._applied)
        signals, statistic = outputs[0, 0].tolist(), self._tally.update(evidence).item()
        self.estimator.log(signals)
        wish, adjusts = self._wish(signals), statistic > self._upper
        if adjusts or self.idle == "rest":
            self._applied = wish if adjusts else self.model.u0
        deviations = readings[: self._controlled] - self._setpoints
        self._samples, self._adjustments = self._samples + 1, self._adjustments + adjusts
        self._squares += np.where(np.isfinite(deviations), deviations, 0) ** 2
        self._counts += np.isfinite(deviations)
        chart = [statistic, self._upper, float(adjusts)]
        return [*self._applied.tolist(), *self._estimates(signals), *deviations.tolist(), *chart]

    def take_over(self, *applied: float) -> None:
        """An adjustment is a deliberate step, so there is no bump to hide."""
        self.track(*applied)

    def summary(self) -> dict[str, Any]:
        pairs = zip(self._squares.tolist(), self._counts.tolist(), strict=True)
        return {
            "samples": self._samples,
            "adjustments": self._adjustments,
            "share adjusted": self._adjustments / max(self._samples, 1),
            "rms deviation": [math.sqrt(total / n) if n else math.nan for total, n in pairs],
            "limit": self._upper,
        }

    def _usual_disturbance(self) -> Disturbance:
        """The states of a drifting plant already follow a lasting upset."""
        return "none" if self._accumulates() else "input"

    def _accumulates(self) -> bool:
        return bool((np.abs(np.linalg.eigvals(self.model.a) - 1) < _NEAR).any())

    def _choose_limit(self, watcher: InnovationMonitor) -> float:
        if self.limit is None:
            rate = _FALSE_ALARM if self.false_alarm is None else self.false_alarm
            return watcher.limits(rate, self.span)[1]
        if self.false_alarm is not None:
            raise ValueError("false_alarm sets the limit, so give only one of the two")
        require_positive(limit=self.limit)
        return self.limit
