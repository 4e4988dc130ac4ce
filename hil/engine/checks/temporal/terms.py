"""An outermost operator is asked at one tick only, so it is a running minimum or maximum."""

import math

import numpy as np

from hil.engine.checks.temporal.causes import Breach, Sample, breach_over, decisive, gap_over
from hil.engine.checks.temporal.formula import Atom, Connective, Part, Temporal
from hil.engine.checks.temporal.robustness import BEST, SO_FAR, SURE, TO_COME, Stretch
from hil.linear.arrays import Array

DECIDED = 3
"""A fourth row: `SURE`, but for the ticks that an unbounded ``always`` has left open."""


def outermost(part: Part) -> list[Atom | Temporal]:
    if isinstance(part, Connective):
        return [term for operand in part.operands for term in outermost(operand)]
    return [part]


class Term:
    """``part`` at tick 0. ``critical`` is the tick that sets its value.

    ``open`` is the first tick that it passed over as undecided, and ``met`` the first at which
    an ``eventually`` or an ``until`` found what it was waiting for. ``worst`` sets the margin
    of an ``always`` that failed.
    """

    def __init__(self, part: Atom | Temporal) -> None:
        self.part = Temporal(part.node, False, True, part, 0, 0) if isinstance(part, Atom) else part
        self.breach: Breach | None = None
        self.gap: Sample | None = None
        self.worst: Sample | None = None
        self.open: int | None = None
        self.met: int | None = None
        self.critical, self._seen, self._decided = 0, 0, 0
        # "All" is worked out as "not any of the opposites".
        self._sign = -1 if self.part.is_all else 1
        self._found, self._guard = np.full(4, -math.inf), np.full((3, 1), math.inf)

    def take(self, stretch: Stretch, count: int) -> None:
        """Add the first ``count`` ticks of the stretch."""
        part, row = self.part, -stretch.start
        span = stretch.span(part, row)
        # The guard is needed up to the first bound, even where that lies past the window.
        rows = range(span.start, min(max(span.start, span.stop), count))
        if not rows.stop:
            return
        was_guarded, before = self._guard[BEST, 0] > 0, self._found[BEST]
        self._add(self._candidates(stretch, rows), stretch.start + rows.start)
        self.gap = self.gap or gap_over(stretch, part, row, rows)
        if self._sign * self._found[BEST] > 0:
            return
        if part.is_all:
            self.breach = self.breach or breach_over(stretch, part, row, rows)
            if self._found[BEST] > before and self.critical + row in rows:
                self.worst = decisive(stretch, part.body, self.critical + row)
        elif was_guarded and (found := breach_over(stretch, part, row, rows)):
            if self.breach and found.is_closest and self._found[BEST] == before:
                found = found._replace(sample=self.breach.sample)
            self.breach = found

    @property
    def value(self) -> Array:
        """Its robustness, in four rows, if no more ticks come."""
        part, found = self.part, self._found
        if self._seen < (1 if part.last is None else part.last - part.first + 1):
            to_come = np.minimum(self._guard, self._sign * TO_COME)[:, 0]
            found = np.maximum(found, to_come[[SURE, SO_FAR, BEST, SURE]])
        value: Array = self._sign * found
        if not self._decided:
            value[DECIDED] = value[SURE]
        return value

    def _candidates(self, stretch: Stretch, rows: range) -> Array:
        body: Array = self._sign * stretch[self.part.body][:, rows.start : rows.stop]
        if not self.part.guard:
            return body
        guard = np.hstack([self._guard, self._sign * stretch[self.part.guard][:, : rows.stop]])
        guard = np.minimum.accumulate(guard, axis=1)
        self._guard = guard[:, -1:].copy()
        return np.asarray(np.minimum(body, guard[:, rows.start : rows.stop]))

    def _add(self, candidates: Array, tick: int) -> None:
        if not (count := candidates.shape[1]):
            return
        decided, is_open = candidates[SURE], np.zeros(count, bool)
        if self.part.is_all and self.part.last is None:
            is_open = (candidates[SURE] > 0) & (candidates[SO_FAR] < 0)
            decided = np.where(is_open, -math.inf, decided)
        if self.open is None and is_open.any():
            self.open = tick + int(is_open.argmax())
        if self.met is None and not self.part.is_all and decided.max() > 0:
            self.met = tick + int((decided > 0).argmax())
        if not self._seen or decided.max() > self._found[DECIDED]:
            self.critical = tick + int(decided.argmax())
        self._found = np.maximum(self._found, [*candidates.max(axis=1), decided.max()])
        self._seen, self._decided = self._seen + count, self._decided + count - int(is_open.sum())
