"""Feedback dead-band adjustment: LQ control that leaves the plant alone until a chart objects."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hil.blocks import numbered, require_positive
from hil.linear.arrays import Array, one_each, refusing_overflow
from hil.spc.innovations.monitor import InnovationMonitor
from hil.spc.innovations.statistics import Statistic
from hil_controllers._observer import Disturbance, settled_covariance
from hil_controllers.lq_mgl import LqMgl

__all__ = ["Fdba"]

_FALSE_ALARM, _WEIGHT = 0.004, 0.2
_WIDE = 4  # sensor sigmas: one reading shows such a deviation plainly
_NEAR = 1e-5  # a repeated pole is computed no closer than this


@dataclass(kw_only=True, eq=False, repr=False)
class Fdba(LqMgl):
    """LQ-MGL that adjusts only outside a ``band``, or while the SMGLC chart is above ``limit``.

    The filter and the chart run on every sample. Between adjustments, ``idle = "hold"`` keeps the
    last input, which suits a self-regulating plant. ``"rest"`` returns it to ``u0``, which suits
    a drifting plant that accumulates its input. By default the model's poles decide.

    ``band`` is how far a filtered output may stray from its set point, in the output's own units.
    A held input must also let the output settle inside the band, or the kick of an adjustment
    would be held. The band replaces the chart, unless a key of the chart is given too:

        statistic = max(SMGLC, upper · |output − setpoint| / band),   upper = limit, or 1

    Without ``limit``, that is simulated so that a share ``false_alarm`` (0.004) of the samples
    pass it while the plant drifts from target for ``span`` samples. So more ``drift`` makes the
    chart bear more, and a wide band of its making is warned of. ``weight`` and ``forecast`` are
    those of ``smglc``, and the other keys those of ``lq-mgl``.
    """

    band: ArrayLike | None = None
    limit: float | None = None
    false_alarm: float | None = None
    span: int | None = None
    weight: float = _WEIGHT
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
        self._band, self._uses_chart = self._given_band(), self._wants_chart()
        self._settling = self._settling_gain()
        with refusing_overflow("x0 or weight"):
            self._upper = self._choose_limit(watcher) if self._uses_chart else 1.0
            self._widths = np.minimum(self._band, self._chart_band())
        if self.band is None:
            self._warn_if_wide()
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
        signals = outputs[0, 0].tolist()
        self.estimator.log(signals)
        statistic = self._statistic(evidence, signals)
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
            "band": self._widths.tolist(),
        }

    def _usual_disturbance(self) -> Disturbance:
        """The states of a drifting plant already follow a lasting upset."""
        return "none" if self._accumulates() else "input"

    def _accumulates(self) -> bool:
        return bool((np.abs(np.linalg.eigvals(self.model.a) - 1) < _NEAR).any())

    def _statistic(self, evidence: Array, signals: list[float]) -> float:
        charted = self._tally.update(evidence).item() if self._uses_chart else math.nan
        if self.band is None:
            return charted
        held, size = self._controlled, len(self.estimator.model.a)
        outputs = [signals[size : size + held]]
        if self._settling is not None:
            disturbances = signals[len(self.model.a) : size]
            causes = np.concatenate([disturbances, self._applied - self.model.u0])
            outputs.append((self.model.y0 + self._settling @ causes)[:held].tolist())
        strayed = self._upper * float(
            (np.abs(np.array(outputs) - self._setpoints) / self._band).max()
        )
        return charted if charted > strayed else strayed  # The chart is NaN in a gap.

    def _settling_gain(self) -> Array | None:
        """Return the matrix that takes disturbances and held inputs to the settled outputs."""
        if self.idle == "rest" or self._accumulates():
            return None
        plant, whole, order = self.model, self.estimator.model, len(self.model.a)
        pushes = np.hstack([whole.a[:order, order:], plant.b])
        direct = np.pad(whole.c[:, order:], ((0, 0), (0, len(plant.inputs))))
        return np.asarray(plant.c @ np.linalg.solve(np.eye(order) - plant.a, pushes) + direct)

    def _given_band(self) -> Array:
        if self.band is None:
            return np.full(self._controlled, np.inf)
        band = one_each("band", self.band, self._controlled, "set point")
        require_positive(band=float(band.min()))
        return band

    def _wants_chart(self) -> bool:
        keys = (self.limit, self.false_alarm, self.span, self.weight, self.forecast)
        return self.band is None or keys != (None, None, None, _WEIGHT, "predicted")

    def _chart_band(self) -> Array:
        """Return the lasting deviation of each output that alone takes the chart to its limit.

        With S the settled covariance of the innovations, (2 − weight)/weight · d² (S⁻¹)ⱼⱼ = limit.
        """
        if not self._uses_chart:
            return np.full(self._controlled, np.inf)
        model, q, r = (
            self.estimator.model,
            self.estimator.process_noise,
            self.estimator.sensor_noise,
        )
        prior = model.a @ settled_covariance(model, q, r) @ model.a.T + q
        spread = (model.c @ prior @ model.c.T + r)[: self._controlled, : self._controlled]
        scale = self._upper * self.weight / (2 - self.weight)
        return np.asarray(np.sqrt(scale / np.diag(np.linalg.inv(spread))))

    def _warn_if_wide(self) -> None:
        sigmas = self._widths / np.sqrt(np.diag(self.estimator.sensor_noise))[: self._controlled]
        if sigmas.max() > _WIDE:
            worst = int(sigmas.argmax())
            self.emit(
                "warning",
                f"the chart lets {self.inputs[self._controlled + worst]} stay up to "
                f"{self._widths[worst]:.3g} from its set point, which is {sigmas[worst]:.0f} "
                "sensor sigmas, and more drift or q widens that. "
                "Give band, the deviation to bear in the output's own units",
            )

    def _choose_limit(self, watcher: InnovationMonitor) -> float:
        if self.limit is None:
            rate = _FALSE_ALARM if self.false_alarm is None else self.false_alarm
            return watcher.limits(rate, self.span)[1]
        if self.false_alarm is not None:
            raise ValueError("false_alarm sets the limit, so give only one of the two")
        require_positive(limit=self.limit)
        return self.limit
