"""Trips: limits that end a run at once, which sends every device to its safe values."""

from __future__ import annotations

import math
from dataclasses import dataclass

from hil.engine.journal import Journal
from hil.engine.signals import Values
from hil.errors import RunAborted


class Tripped(RunAborted):
    """A trip ended the run."""


@dataclass(kw_only=True)
class Trip:
    """Ends the run when ``signal`` goes ``above`` one level or ``below`` another."""

    name: str = ""
    signal: str
    above: float = math.inf
    below: float = -math.inf

    def __post_init__(self) -> None:
        if math.isinf(self.above) and math.isinf(self.below):
            raise ValueError("give a level: above, below or both")
        if self.below >= self.above:
            raise ValueError("below must be less than above, or every value would trip")


class TripRelay:
    """Acts after the tick is recorded, and before its commands reach any plant."""

    def __init__(self, trip: Trip, values: Values, slot: int, journal: Journal) -> None:
        self._trip, self._values, self._slot, self._journal = trip, values, slot, journal

    def run(self) -> None:
        trip, value = self._trip, self._values[self._slot]
        if value > trip.above or value < trip.below:
            limit = f"above {trip.above:g}" if value > trip.above else f"below {trip.below:g}"
            message = f"{trip.signal} is {value:.5g}, {limit}"
            self._journal.log("trip", trip.name, message, signal=trip.signal)
            title = f"'{trip.name}' tripped" if trip.name else "tripped"
            raise Tripped(f"{title} at t = {self._journal.time:g} s: {message}")
