"""NADCON, the noise-adaptive autopilot of Ohtsu and Kitagawa."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.blocks import first_tick, require_not_negative, require_positive
from hil.identification.changes.autoregression import Autoregression, ar_layout, ar_rows
from hil.identification.changes.regimes import Regimes
from hil.linear.arrays import Array
from hil_controllers._ar_law import companion
from hil_controllers._caution import Caution
from hil_controllers._rudder_effect import RudderEffect
from hil_controllers.ar_autopilot import ArAutopilot

__all__ = ["Nadcon"]

_LEAST_BLOCK, _MOST_BLOCKS = 5, 100
_LOOK = 20  # samples between looks at the rudder's effect
_GROWTH = 1.05  # A regime is fitted again once it has grown by this much.
_CALMED = 0.99  # the radius to which the poles of an unstable fit are drawn in


@dataclass(kw_only=True, eq=False, repr=False)
class Nadcon(ArAutopilot):
    """An AR autopilot that keeps its model of the ship, and renews its model of the sea.

    What the ship's model fails to foresee is the sea's doing. Every ``block`` seconds that
    residual joins the data of an AR model of up to ``max_order``, and the gain is designed again
    without a bump. If a new model from some time in the last ``look_back`` seconds lowers the
    AIC by more than ``margin``, the older data are dropped and a ``regime`` event is logged.

    If the rudder proves much weaker or stronger than the model says, as after a change of speed,
    it raises an alarm, scales the model, and falls back to the fixed gain to learn the sea anew.
    If the rudder swings from side to side at its limits, it raises an alarm and steers gently.

    The other keys are those of ``ar-autopilot``.
    """

    block: float = 10.0
    look_back: float = 120.0
    max_order: int = 30
    margin: float = 30.0
    servo_lag: float = 1.0
    trim_time: float = 600.0

    def __post_init__(self) -> None:
        require_positive(block=self.block, look_back=self.look_back)
        require_not_negative(margin=self.margin)
        if not self.block <= self.look_back <= _MOST_BLOCKS * self.block:
            raise ValueError(
                f"look_back must be from 1 to {_MOST_BLOCKS} blocks of {self.block:g} s, "
                f"not {self.look_back:g} s"
            )
        super().__post_init__()
        channels = 1 + len(self._motion_weights)
        self._block = max(first_tick(self.block, self._sample), _LEAST_BLOCK * channels)
        self._layout = ar_layout(self.max_order, channels)
        self._effect = RudderEffect(channels)
        self._caution = Caution(self.rudder_limit)
        self._switches = self._redesigns = self._heard = 0
        self._forget_the_sea()

    def _forget_the_sea(self) -> None:
        borders = round(self.look_back / self.block)
        self._regimes = Regimes(self._layout, self.margin, borders, corrected=True)
        self._residuals: list[Array] = []
        self._is_telling: list[bool] = []
        self._waiting = np.empty((0, self._layout.size))
        self._fitted_rows = 0
        self.sea: Autoregression | None = None

    def summary(self) -> dict[str, Any]:
        figures = {"regime switches": self._switches, "redesigns": self._redesigns}
        sea = {"sea model's order": self.sea.order} if self.sea else {}
        return super().summary() | figures | sea

    def _residual_order(self) -> int:
        return ar_layout(self.max_order, 1).max_order  # which refuses an order out of range

    def _scales(self) -> tuple[float, float]:
        return self._speed_effect * self._effect.factor, self._caution.factor

    def _order(self) -> float:
        wanted, was_easy = self._helm.wanted(), self._caution.factor == 1
        given = self._gear.give(wanted)
        if self._caution.has_moved(wanted, given):
            self._rescale()
            if was_easy:
                self.emit("alarm", "the rudder cannot keep up: steering more gently until it can")
        return given

    def _learn(self, residual: Array, is_telling: bool) -> None:
        motion, push = self._helm.parts()
        self._effect.hear(motion, self._speed_effect * push, is_telling)
        self._heard += 1
        if not self._heard % _LOOK and self._effect.has_moved():
            self._fall_back()
        else:
            self._learn_the_sea(residual, is_telling)

    def _fall_back(self) -> None:
        """What it had learned of the sea was in part its own rudder."""
        self._forget_the_sea()
        self._helm.redesign(np.zeros((0, *[1 + len(self._motion_weights)] * 2)))
        self._rescale()
        factor = self._effect.factor
        message = (
            f"the rudder has about {factor:.0%} of the effect that its model says: falling back "
            "to a fixed gain for that, and learning the sea anew. Has the speed or loading changed?"
        )
        self.emit("alarm", message, rudder_effect=factor)

    def _learn_the_sea(self, residual: Array, is_telling: bool) -> None:
        self._residuals.append(residual)
        self._is_telling.append(is_telling)
        order = self.max_order
        if len(self._residuals) < order + self._block:
            return
        rows = ar_rows(np.array(self._residuals), order)[self._is_telling[order:]]
        del self._residuals[: self._block], self._is_telling[: self._block]
        self._waiting = np.vstack([self._waiting, rows])
        if 2 * len(self._waiting) >= self._block:
            self._renew(self._waiting)
            self._waiting = rows[:0]

    def _renew(self, rows: Array) -> None:
        verdict = self._regimes.add(rows)
        if verdict.has_switched or self._regimes.rows >= _GROWTH * self._fitted_rows:
            self.sea = self._regimes.model()
            self._helm.redesign(_stable(self.sea.coefficients))
            self._fitted_rows = self.sea.rows
            self._redesigns += 1
        if verdict.has_switched:
            self._switches += 1
            self._effect.start_again()
            ago, saved = self._regimes.rows * self._sample, verdict.pooled - verdict.switched
            message = f"the sea changed about {ago:g} s ago"
            self.emit("regime", message, seconds_ago=ago, aic_saved=saved)


def _stable(c: Array) -> Array:
    """A fit to a short block can be unstable, and its forecasts would throw the rudder about."""
    if not len(c) or (radius := np.abs(np.linalg.eigvals(companion(c))).max()) < 1:
        return c
    return np.asarray(c * (_CALMED / radius) ** np.arange(1, len(c) + 1)[:, None, None])
