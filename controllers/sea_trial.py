"""Steers a sea trial, whose record gives a model of the ship."""

from __future__ import annotations

import numpy as np

from hil.blocks import Emit, first_tick, ignore, require_not_negative, require_positive
from hil_controllers._steering import Autopilot
from hil_controllers.pid_autopilot import PidAutopilot

__all__ = ["SeaTrial"]


class SeaTrial(Autopilot):
    """Holds a course loosely, and adds random rudder so that the ship can be identified.

    The rudder is that of a weak PD autopilot (``kp``, ``derivative_time``) plus ±``amplitude``
    degrees, whose sign is drawn again every ``hold`` seconds. Without the random part the record
    would show the autopilot and not the ship.
    """

    inputs = ("setpoint", "measurement")

    def __init__(
        self,
        *,
        amplitude: float = 5.0,
        hold: float = 10.0,
        kp: float = 0.5,
        derivative_time: float = 10.0,
        rudder_limit: float = 30.0,
        rudder_rate: float = 5.0,
        period: float,
        rng: np.random.Generator | None = None,
        emit: Emit = ignore,
    ) -> None:
        require_not_negative(amplitude=amplitude)
        require_positive(hold=hold, period=period)
        self._autopilot = PidAutopilot(
            kp,
            derivative_time,
            filter_frequency=min(0.5, 1 / period),
            rudder_limit=rudder_limit,
            rudder_rate=rudder_rate,
            period=period,
            emit=emit,
        )
        self._course, self._gear = self._autopilot._course, self._autopilot._gear
        self._amplitude, self._ticks_a_draw = amplitude, max(first_tick(hold, period), 1)
        self._rng = rng or np.random.default_rng(0)
        self._tick, self._extra = 0, 0.0

    def step(self, setpoint: float, measurement: float) -> float:
        if not self._tick % self._ticks_a_draw:
            self._extra = self._amplitude if self._rng.random() < 0.5 else -self._amplitude
        self._tick += 1
        return self._autopilot.step(setpoint, measurement, self._extra)
