"""Conditions on signals, for events, faults, trips, checks and alarms alike."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(kw_only=True)
class Condition:
    """``signal`` is ``above`` one level or ``below`` another.

    Two levels make a band. Above 1 and below 2 is the inside of it; above 2, below 1, the outside.
    """

    signal: str
    above: float | None = None
    below: float | None = None

    @property
    def signals(self) -> tuple[str, ...]:
        """The signals whose values `holds` takes."""
        return (self.signal,)

    def holds(self, value: float) -> bool | None:
        """Return None for a missing value, of which nothing can be said."""
        above, below = self.above, self.below
        if value != value:  # NaN
            return None
        if above is None:
            return below is not None and value < below
        if below is None:
            return value > above
        return above < value < below if above < below else value > above or value < below

    def relaxed(self, deadband: float) -> Condition:
        """Return the condition that holds until the signal is back by ``deadband``."""
        above = None if self.above is None else self.above - deadband
        below = None if self.below is None else self.below + deadband
        return Condition(signal=self.signal, above=above, below=below)


@dataclass(kw_only=True)
class When(Condition):
    """A rig file's ``when`` or ``after``, in which every level that is given must be met."""

    def __post_init__(self) -> None:
        if self.above is None and self.below is None:
            raise ValueError("give a level: above, below or both")
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError(f"nothing is both above {self.above:g} and below {self.below:g}")

    def __str__(self) -> str:
        levels = {"above": self.above, "below": self.below}
        sides = " and ".join(f"{side} {x:g}" for side, x in levels.items() if x is not None)
        return f"{self.signal} {sides}"


@dataclass
class Edge:
    """Finds the moments at which a condition comes true: each one, or only the first.

    A gap in the signal is no moment: it neither fires the edge nor arms it again.
    """

    repeat: bool = True
    _armed: bool = True

    def rises(self, holds: bool | None) -> bool:
        if holds:
            fires, self._armed = self._armed, False
            return fires
        if self.repeat and holds is not None:
            self._armed = True
        return False
