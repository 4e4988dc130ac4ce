"""Slow pulse-width modulation, for a relay."""

import math
from collections.abc import Sequence
from typing import Literal

from hil.blocks import Emit, first_tick, ignore, require_positive
from hil_controllers._relay import Relay, RelayOutput

__all__ = ["TimeProportioning"]


class TimeProportioning(RelayOutput):
    """Turns a demand into one pulse in every ``cycle`` seconds, for a relay.

        time on = cycle·(u − span[0]) / (span[1] − span[0])

    The demand is read as each cycle starts, but one at the foot of ``span`` ends a pulse early.
    What whole samples, ``min_on`` and ``min_off`` keep out of one cycle is made up in later ones.
    While the demand is missing it is off, even if that cuts ``min_on`` short, unless
    ``if_missing`` is "on".
    """

    inputs = ("u",)
    outputs = ("y",)
    is_also_a_filter = True

    def __init__(
        self,
        cycle: float,
        *,
        span: Sequence[float] = (0.0, 1.0),
        on: float = 1.0,
        off: float = 0.0,
        min_on: float = 0.0,
        min_off: float = 0.0,
        if_missing: Literal["off", "on"] = "off",
        period: float,
        emit: Emit = ignore,
    ) -> None:
        require_positive(cycle=cycle)
        super().__init__(relay := Relay(on, off, min_on, min_off, period))
        if len(span) != 2 or not 0 < span[1] - span[0] < math.inf:
            raise ValueError("span must be [lowest, highest] demand, such as [0, 100]")
        self._samples = first_tick(cycle, period)
        if self._samples < 2 or not math.isclose(self._samples * period, cycle, rel_tol=1e-6):
            raise ValueError(f"cycle must be a whole number of periods of {period:g} s, 2 or more")
        if relay.least_on + relay.least_off > self._samples:
            raise ValueError("cycle must be at least min_on + min_off, each in whole periods")
        self.u0, self._span, self._if_missing, self._emit = off, tuple(span), if_missing, emit
        self._place = self._pulse = 0
        self._owed = 0.0  # samples of being on

    def step(self, u: float) -> float:
        place, self._place = self._place, (self._place + 1) % self._samples
        relay, (low, high) = self._relay, self._span
        if not math.isfinite(u):
            self._pulse, self._owed = 0, 0.0
            return relay.ask(True) if self._if_missing == "on" else relay.force(False)
        if not low <= u <= high:
            self._warn_once(u)
        if u <= low:
            self._pulse, self._owed = 0, 0.0
        elif not place:
            self._plan((u - low) / (high - low))
        return relay.ask(place < self._pulse)

    def _plan(self, duty: float) -> None:
        whole = self._samples
        self._owed = whole if duty >= 1 else self._owed + duty * whole
        pulse = round(self._owed)
        if pulse > whole - self._relay.least_off:
            pulse = whole
        self._pulse = min(pulse, whole) if pulse >= self._relay.least_on else 0
        self._owed -= self._pulse

    def _warn_once(self, u: float) -> None:
        low, high = self._span
        self._emit(
            "warning",
            f"its demand of {u:g} is outside its span of {low:g} to {high:g}. Give span and the "
            "controller's limits the same range",
        )
        self._emit = ignore
