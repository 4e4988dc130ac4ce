"""The robustness of each part of a formula, on a stretch of ticks.

    x > y: x − y    x == y: −|x − y|    not: −ρ    and, always: min    or, eventually: max
    until(p, q) at t: max over s of min(q[s], p[t], …, p[s − 1])

A robustness here is never 0. A tie is the least float of the sign that its truth has, so the sign
of any minimum or maximum is its truth too. A true-or-false value is ±∞, and so hides no margin.

What was not seen could be anything, so each value has three rows. `SURE` takes the worst of it and
`BEST` the best. `SO_FAR` takes the worst of a missing sample, and the best of ticks yet to come.
"""

import math
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from hil.engine.checks.temporal.formula import Atom, Connective, Part, Temporal
from hil.linear.arrays import Array

SURE, SO_FAR, BEST = range(3)
TIE = math.ulp(0.0)
TO_COME = np.array([[-math.inf], [math.inf], [math.inf]])
_MISSING = np.array([[-math.inf], [-math.inf], [math.inf]])
_NEVER = np.full((3, 1), -math.inf)


class Stretch:
    """``table`` has a row for each tick from ``start`` on. The first ``window`` are the check's."""

    def __init__(self, table: Array, start: int, window: int) -> None:
        self.table, self.start, self.window = table, start, min(max(window, 0), len(table))
        self._known: dict[Part, Array] = {}

    def __getitem__(self, part: Part) -> Array:
        if part not in self._known:
            self._known[part] = self._robustness(part)
        return self._known[part]

    def span(self, part: Temporal, row: int) -> range:
        """Return the rows at which ``part``, asked at ``row``, looks at its body."""
        end = self.window if part.last is None else min(row + part.last + 1, len(self.table))
        return range(max(row + part.first, 0), max(end, 0))

    def _robustness(self, part: Part) -> Array:
        if isinstance(part, Atom):
            sides = self.table[:, part.column : part.column + len(part.sides)].T
            values = _compared(part.node.kind, *sides) if len(sides) == 2 else _truth(sides[0])
            values = -values if part.is_negated else values
            return np.where(np.isnan(sides).any(axis=0), _MISSING, values)
        if isinstance(part, Connective):
            return joined(part, [self[operand] for operand in part.operands])
        sign = -1 if part.is_all else 1  # always(p) is not eventually(not p)
        guard = sign * self[part.guard] if part.guard else None
        return sign * self._until(part, guard, sign * self[part.body], sign * TO_COME)

    def _until(self, part: Temporal, guard: Array | None, body: Array, beyond: Array) -> Array:
        if part.last is None:
            end = self.window
            found = np.repeat(beyond, len(self.table), axis=1)
            found[:, :end] = _sliding(
                None if guard is None else guard[:, :end], body[:, :end], end, _NEVER
            )
        else:
            found = _sliding(guard, body, part.last - part.first + 1, beyond)
        found = _ahead(found, part.first, beyond)
        if guard is not None and part.first:
            found = np.minimum(found, -_sliding(None, -guard, part.first, -beyond))
        return found


def joined(part: Connective, operands: list[Array]) -> Array:
    return reduce(np.minimum if part.is_all else np.maximum, operands)


def lacks_sample(values: Array) -> NDArray[np.bool_]:
    """Whether a missing sample keeps it from being decided."""
    lacks: NDArray[np.bool_] = (values[SO_FAR] < 0) & (values[BEST] > 0)
    return lacks


def _truth(values: Array) -> Array:
    return np.where(values == 0, -math.inf, math.inf)


def _compared(sign: str, left: Array, right: Array) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        excess = right - left if "<" in sign else left - right
    if sign in ("==", "!="):
        excess = np.abs(excess) if sign == "!=" else -np.abs(excess)
    return np.where(left == right, TIE if sign in ("<=", ">=", "==") else -TIE, excess)


def _sliding(guard: Array | None, body: Array, width: int, beyond: Array) -> Array:
    """Return "guard until body" within ``width`` ticks, by joining windows that double in size."""
    done, width = 1, min(width, body.shape[1] + 1)
    while step := max(min(done, width - done), 0):
        later = _ahead(body, step, beyond)
        if guard is not None:
            later, guard = np.minimum(guard, later), np.minimum(guard, _ahead(guard, step, beyond))
        body, done = np.maximum(body, later, out=later), done + step
    return body


def _ahead(values: Array, ticks: int, beyond: Array) -> Array:
    kept = max(values.shape[1] - ticks, 0)
    moved = np.empty_like(values)
    moved[:, :kept], moved[:, kept:] = values[:, values.shape[1] - kept :], beyond
    return moved
