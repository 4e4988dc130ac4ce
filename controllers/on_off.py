"""The thermostat."""

import math
from typing import Literal

from hil.blocks import require_not_negative
from hil_controllers._relay import Relay, RelayOutput

__all__ = ["OnOff"]


class OnOff(RelayOutput):
    """On/off control with hysteresis, and least on and off times.

        u = on   once measurement < setpoint − hysteresis/2
        u = off  once measurement > setpoint + hysteresis/2

    ``on_when = "above"`` is the other way round, as for a cooler. It starts off. It stays on for
    at least ``min_on`` seconds, and off for ``min_off``. While an input is missing it is off, even
    if that cuts ``min_on`` short, unless ``if_missing`` is "on" or "hold".
    """

    inputs = ("setpoint", "measurement")
    outputs = ("u",)
    parameters = ("hysteresis",)
    units_like = {"setpoint": "measurement"}

    def __init__(
        self,
        *,
        hysteresis: float = 0.0,
        on_when: Literal["below", "above"] = "below",
        on: float = 1.0,
        off: float = 0.0,
        min_on: float = 0.0,
        min_off: float = 0.0,
        if_missing: Literal["off", "on", "hold"] = "off",
        period: float,
    ) -> None:
        self.hysteresis, self.u0 = hysteresis, off
        self._sign, self._if_missing = (1 if on_when == "below" else -1), if_missing
        super().__init__(Relay(on, off, min_on, min_off, period))

    @property
    def hysteresis(self) -> float:
        return 2 * self._half

    @hysteresis.setter
    def hysteresis(self, width: float) -> None:
        require_not_negative(hysteresis=width)
        self._half = width / 2

    def step(self, setpoint: float, measurement: float) -> float:
        relay, need = self._relay, self._sign * (setpoint - measurement)
        if math.isfinite(need):
            return relay.ask(need >= -self._half if relay.is_on else need > self._half)
        if self._if_missing == "off":
            return relay.force(False)
        return relay.ask(relay.is_on or self._if_missing == "on")
