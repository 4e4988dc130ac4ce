"""Stands between raw values and signals, so that neither side is given nonsense."""

import math

from hil.blocks import Emit
from hil.bridge.channels import Read, Write
from hil.errors import RunAborted


class _Guard:
    def __init__(self, name: str, trip_after: float, emit: Emit) -> None:
        self.name, self.missed = name, 0
        self._trip_after, self._emit = trip_after, emit
        self._missing_since: float | None = None

    def restart_timer(self) -> None:
        self._missing_since = None

    def _miss(self, now: float, why: str) -> None:
        self.missed += 1
        if self._missing_since is None:
            self._missing_since = now
        if now - self._missing_since >= self._trip_after:
            message = f"{self.name} has been missing for {self._trip_after:g} s ({why})"
            self._emit("trip", message)
            raise RunAborted(f"{message}. Its trip_missing sets how long that may last")


class Sensor(_Guard):
    """Gives the newest good reading, or NaN. It never makes one up."""

    def __init__(self, name: str, read: Read, stale: float, emit: Emit) -> None:
        super().__init__(name, read.trip_missing, emit)
        self.read, self.raw, self.age = read, math.nan, math.nan
        self._stale = stale if read.stale is None else read.stale
        self._taken_at = math.nan

    def update(self, raw: float | None, now: float) -> float:
        """Take this tick's raw reading, or None if none came."""
        if raw is not None:
            self.raw, self._taken_at = raw, now
        self.age = now - self._taken_at
        value = self.read.value(self.raw)
        if not self.age <= self._stale:
            self._miss(now, "no fresh reading")
        elif not math.isfinite(value):
            self._miss(now, "the device reports no value")
        elif not self.read.min <= value <= self.read.max:
            self._miss(now, f"{value:.6g} is outside {self.read.min:g} to {self.read.max:g}")
        else:
            self.restart_timer()
            return value
        return math.nan


class Actuator(_Guard):
    """Gives a raw command that is always finite and within the channel's limits."""

    def __init__(self, name: str, write: Write, period: float, emit: Emit) -> None:
        super().__init__(name, write.trip_missing, emit)
        self.write = write
        self._largest_change = (write.rate_limit or math.inf) * period
        self._has_warned = False
        self.start_from_safe()

    def start_from_safe(self) -> None:
        """The device is at its safe value, from which the rate limit now counts."""
        self._last = self.write.value(self.write.raw_safe)

    def controller_input(self, value: float, now: float) -> float:
        """Give a controller its input. It is told of a missing one, where its protocol can."""
        raw = self.write.raw(self.write.clamp(value))
        if not math.isfinite(raw):
            self._miss(now, f"the signal is {value}")
            return math.nan
        self.restart_timer()
        return raw

    def command(self, value: float, now: float) -> float:
        within = self.write.clamp(value)
        if not (math.isfinite(value) and math.isfinite(self.write.raw(within))):
            self._miss(now, f"the command is {value}")
            return self.write.raw(self._last)
        self.restart_timer()
        if within != value and not self._has_warned:
            self._has_warned = True
            self._emit(
                "warning",
                f"{self.name} was held to {within:g} instead of {value:.6g}. Give its controller "
                "the same limits, or that controller will wind up",
            )
        lowest, highest = self._last - self._largest_change, self._last + self._largest_change
        self._last = min(max(within, lowest), highest)
        return self.write.raw(self._last)
