"""Trips: limits that end a run at once, which sends every device to its safe values."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from hil.blocks import first_tick
from hil.engine.conditions import Condition
from hil.engine.event_log import EventLog
from hil.engine.signals import Values
from hil.errors import RunAborted


class Tripped(RunAborted):
    """A trip ended the run."""


@dataclass(kw_only=True)
class Trip:
    """Ends the run when ``signal`` goes ``above`` one level or ``below`` another.

    A trip cannot see a signal that is missing. So while real equipment is being driven, it also
    acts once the signal has been missing for ``trip_missing`` seconds.
    """

    name: str = ""
    signal: str
    above: float = math.inf
    below: float = -math.inf
    trip_missing: float = 5.0

    def __post_init__(self) -> None:
        if math.isinf(self.above) and math.isinf(self.below):
            raise ValueError("give a level: above, below or both")
        if self.below >= self.above:
            raise ValueError("below must be less than above, or every value would trip")
        if not self.trip_missing >= 0:
            raise ValueError("trip_missing must be 0 or more seconds, or inf for never")
        self.condition = Condition(signal=self.signal, above=self.above, below=self.below)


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

    def run(self) -> None:
        trip, value = self._trip, self._values[self._slot]
        if trip.below <= value <= trip.above:  # Nearly every tick, so it is spared a call.
            self._blind_ticks = 0
        elif trip.condition.holds(value):
            limit = f"above {trip.above:g}" if value > trip.above else f"below {trip.below:g}"
            self._act(f"{trip.signal} is {value:.5g}, {limit}")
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
