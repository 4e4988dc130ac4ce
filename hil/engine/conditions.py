"""Conditions on signals, for events, faults, trips, checks and alarms alike."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from hil.blocks import require_not_negative
from hil.errors import Place, RigError
from hil.expressions.parsing import parse
from hil.expressions.tree import Expression, ExpressionError, one_line

NO_LEVEL = 'give a level: above, below or both. Or make the signal a condition, as in "a.y > b.y"'


def is_condition(text: str) -> bool:
    """Whether a text is meant to be true or false, so that it needs no level."""
    try:
        return parse(text).root.is_condition
    except ExpressionError:  # which is reported where the text is read
        return any(sign in text for sign in "<>=")


def refuse_idle_levels(expression: Expression | None, levels: Any, place: Place) -> None:
    """A condition is 0 or 1, so any other of the ``levels`` would switch off a trip or an alarm."""
    if expression and expression.root.is_condition:
        above, below = levels.above, levels.below
        fits = {"above": above in (None, math.inf) or 0 <= above < 1}
        fits["below"] = below in (None, -math.inf) or 0 < below <= 1
        for key in (key for key, is_fit in fits.items() if not is_fit):
            problem = f"'{one_line(expression.text)}' is only ever true or false. Leave {key} out."
            raise RigError((*place, key), problem)


@dataclass(kw_only=True)
class Condition:
    """``signal`` is ``above`` one level or ``below`` another.

    Two levels make a band. Above 1 and below 2 is the inside of it; above 2, below 1, the outside.
    With no level, the signal is itself a condition, and holds unless it is 0.
    """

    signal: str
    above: float | None = None
    below: float | None = None

    def holds(self, value: float) -> bool | None:
        """Return None for a missing value, of which nothing can be said."""
        above, below = self.above, self.below
        if value != value:  # NaN
            return None
        if above is None:
            return value != 0 if below is None else value < below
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
    """A rig file's ``when`` or ``after``: every level that is given is met for ``hold`` seconds."""

    hold: float = 0.0

    def __post_init__(self) -> None:
        require_not_negative(hold=self.hold)
        if self.above is None and self.below is None and not is_condition(self.signal):
            raise ValueError(NO_LEVEL)
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError(f"nothing is both above {self.above:g} and below {self.below:g}")

    def __str__(self) -> str:
        levels = {"above": self.above, "below": self.below}
        sides = " and".join(f" {side} {x:g}" for side, x in levels.items() if x is not None)
        return f"{self.signal}{sides}{f' for {self.hold:g} s' if self.hold else ''}"


@dataclass
class Edge:
    """Finds the moments at which a condition has been true for ``ticks`` more: each, or the first.

    A gap in the signal is no moment. It neither counts, nor restarts the count, nor arms the edge.
    """

    repeat: bool = True
    ticks: int = 0
    is_armed: bool = True
    _count: int = 0

    def rises(self, holds: bool | None) -> bool:
        if holds:
            self._count += 1
            if fires := self.is_armed and self._count > self.ticks:
                self.is_armed = False
            return fires
        if holds is not None:
            self._count, self.is_armed = 0, self.is_armed or self.repeat
        return False
