"""The simulated time of a run."""

from dataclasses import dataclass


@dataclass
class Timebase:
    """``tick`` is the one that is running or, between ticks, the one to come."""

    period: float
    tick: int = 0

    @property
    def time(self) -> float:
        return self.tick * self.period
