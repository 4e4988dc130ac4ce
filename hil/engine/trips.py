"""Trips: limits that end a run at once, which sends every device to its safe values."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass

from hil.blocks import first_tick, require_not_negative
from hil.engine.conditions import NO_LEVEL, Edge, is_condition
from hil.engine.event_log import EventLog
from hil.engine.signals import Values
from hil.errors import RunAborted


class Tripped(RunAborted):
    """A trip ended the run."""


@dataclass(kw_only=True)
class Trip:
    """Ends the run when ``signal`` goes ``above`` one level or ``below`` another.

    It must stay there for ``hold`` seconds. A signal that is itself a condition needs no level.
    A trip cannot see a signal that is missing. So while real equipment is being driven, it also
    acts once the signal has been missing for ``trip_missing`` seconds.
    """

    name: str = ""
    signal: str
    above: float = math.inf
    below: float = -math.inf
    hold: float = 0.0
    trip_missing: float = 5.0

    def __post_init__(self) -> None:
        require_not_negative(hold=self.hold)
        has_level = math.isfinite(self.above) or math.isfinite(self.below)
        if not (has_level or is_condition(self.signal)):
            raise ValueError(NO_LEVEL)
        if self.below >= self.above:
            raise ValueError("below must be less than above, or every value would trip")
        if not self.trip_missing >= 0:
            raise ValueError("trip_missing must be 0 or more seconds, or inf for never")
        self.safe = (self.below, self.above) if has_level else (0.0, 0.0)

    def for_gaps_in(self, signal: str) -> "Trip":
        """Return a trip that acts only if ``signal`` is missing."""
        trip = copy.copy(self)
        trip.signal, trip.safe = signal, (-math.inf, math.inf)
        return trip

    def cause(self, value: float) -> str:
        lasting = f" for {self.hold:g} s" if self.hold else ""
        if self.below <= value <= self.above:
            return f"{self.signal} is true{lasting}"
        limit = f"above {self.above:g}" if value > self.above else f"below {self.below:g}"
        return f"{self.signal} is {value:.5g}, {limit}{lasting}"


class TripRelay:
    """Acts after the tick is recorded, and before its commands reach any plant."""

    def __init__(
        self,
        trip: Trip,
        values: Values,
        slot: int,
        log: EventLog,
        is_driving: Callable[[], bool],
    ) -> None:
        self._trip, self._values, self._slot, self._log = trip, values, slot, log
        self._is_driving, self._blind_ticks = is_driving, 0
        self._low, self._high = trip.safe
        self._edge = Edge(ticks=first_tick(trip.hold, log.now.period))
        self._is_counting = False

    def run(self) -> None:
        trip, value = self._trip, self._values[self._slot]
        if self._low <= value <= self._high:  # Nearly every tick, so it is spared a call.
            self._blind_ticks = 0
            if self._is_counting:
                self._is_counting = self._edge.rises(False)
        elif not math.isnan(value):
            self._is_counting = True
            if self._edge.rises(True):
                self._act(trip.cause(value))
        elif self._is_driving():
            if self._blind_ticks >= first_tick(trip.trip_missing, self._log.now.period):
                self._act(
                    f"{trip.signal} has been missing for {trip.trip_missing:g} s. "
                    "The trip's trip_missing sets how long that may last"
                )
            self._blind_ticks += 1

    def _act(self, message: str) -> None:
        trip = self._trip
        self._log.add("trip", trip.name, message, signal=trip.signal)
        title = f"'{trip.name}' tripped" if trip.name else "tripped"
        raise Tripped(f"{title} at t = {self._log.now.time:g} s: {message}")
