"""Holds a run to the wall clock, and measures how well it kept up."""

from typing import Any

from hil.engine.rig import LatePolicy
from hil.errors import RunAborted
from hil.host.clock import Clock
from hil.host.histogram import Histogram


class Pacer:
    """Releases a tick every ``interval`` wall seconds, on deadlines that do not drift.

    A tick is late when it starts a whole interval or more after its deadline. The run then
    hurries to ``catch-up``, lets its deadlines ``slip``, or is made to ``stop``.
    """

    def __init__(self, interval: float, late: LatePolicy, clock: Clock) -> None:
        self.interval, self.late_ticks = interval, 0
        self._late, self._clock = late, clock
        self._start: float | None = None
        self._ticks = 0
        self._lateness = Histogram()

    def restart(self, interval: float) -> None:
        """Count deadlines afresh from the next tick, as after a pause or a change of speed."""
        self.interval, self._start = interval, None

    @property
    def due_in(self) -> float:
        """The seconds until the next tick is due, which are negative if it is late."""
        if self._start is None:
            return 0.0
        return self._start + self._ticks * self.interval - self._clock.now()

    def wait(self) -> None:
        """Sleep until the next tick is due."""
        lateness = self.sleep_out()
        self._ticks += 1
        self._lateness.add(lateness)
        if lateness < self.interval:
            return
        self.late_ticks += 1
        if self._late == "stop":
            raise RunAborted(
                f'tick {self._ticks - 1} was {1e3 * lateness:.1f} ms late, and run.late is "stop"'
            )
        if self._late == "slip" and self._start is not None:
            self._start += lateness

    def sleep_out(self) -> float:
        """Sleep out the current period, and return by how many seconds its end was missed."""
        if self._start is None:
            self._start = self._clock.now() - self._ticks * self.interval
        while (left := self.due_in) > 0:
            self._clock.sleep(left)
        return -left

    def summary(self) -> dict[str, Any]:
        lateness = self._lateness.milliseconds()
        return {"late": self._late, "late_ticks": self.late_ticks, "lateness_ms": lateness}
