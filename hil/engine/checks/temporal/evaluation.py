"""Judges a formula as the ticks come, a batch at a time, and keeps only what its windows need."""

import copy
import math
from array import array
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hil.engine.checks.temporal.causes import Breach, Sample, breach_among
from hil.engine.checks.temporal.formula import (
    Atom,
    Connective,
    Formula,
    Part,
    Temporal,
    is_unbounded,
    within,
)
from hil.engine.checks.temporal.robustness import BEST, Stretch, joined, lacks_sample
from hil.engine.checks.temporal.terms import DECIDED, Term, outermost
from hil.expressions.tree import COMPARISONS
from hil.linear.arrays import Array


class Evaluation:
    """Ticks count from the start of the check's window, which has ``window`` of them.

    ``idle`` are the implications whose conditions have not held where they would have mattered.
    ``not_a_flag`` is a value that stands alone as a condition, but was no whole number.
    """

    def __init__(self, formula: Formula, window: int, batch: int = 1024) -> None:
        self._formula, self._window = formula, window
        self._rows, self._start = array("d"), 0
        self.terms: dict[Part, Term] = {part: Term(part) for part in outermost(formula.root)}
        parts = within(formula.root)
        self.idle = [part for part in parts if isinstance(part, Connective) and part.is_implication]
        self._flags = [p for p in parts if isinstance(p, Atom) and p.node.kind not in COMPARISONS]
        self.not_a_flag: Atom | None = None
        operands = [operand for term in self.terms.values() for operand in term.part.operands]
        self._overlap = max(operand.reach for operand in operands)
        # With a batch as long as the overlap, no tick is worked on more than twice.
        ticks = self._overlap + max(self._overlap, batch)
        self._full = math.inf if any(map(is_unbounded, operands)) else ticks * len(formula.columns)

    @property
    def ticks(self) -> int:
        return self._start + len(self._rows) // len(self._formula.columns)

    def add(self, values: Sequence[float]) -> None:
        """Take the next tick's values of the formula's names."""
        self._rows.extend(self._formula.row(*values))
        if len(self._rows) >= self._full:
            self._work_off(self.ticks - self._start - self._overlap)

    def ended(self) -> Self:
        """Return a copy for which no more ticks come. Only such a one has its answers."""
        ended = copy.deepcopy(self)
        ended._work_off(self.ticks - self._start)
        return ended

    def value(self, part: Part) -> Array:
        if isinstance(part, Connective):
            return joined(part, [self.value(operand) for operand in part.operands])
        return self.terms[part].value

    def breach(self, part: Part) -> Breach:
        if isinstance(part, Connective):
            values = [self.value(operand)[BEST] for operand in part.operands]
            return breach_among(part, 0, values, self.breach)
        found = self.terms[part].breach
        assert found
        return found

    def gap(self, part: Part) -> Sample:
        if isinstance(part, Connective):
            return self.gap(next(each for each in part.operands if lacks_sample(self.value(each))))
        found = self.terms[part].gap
        assert found
        return found

    def critical(self, part: Part) -> Term:
        """Return the term that sets a part's margin."""
        if isinstance(part, Connective):
            choose = min if part.is_all else max
            return self.critical(choose(part.operands, key=lambda p: self.value(p)[DECIDED]))
        return self.terms[part]

    def _work_off(self, count: int) -> None:
        width = len(self._formula.columns)
        table = np.array(self._rows).reshape(-1, width)
        stretch = Stretch(table, self._start, self._window - self._start)
        for flag in self._flags:
            if (table[:, flag.column] > np.floor(table[:, flag.column])).any():
                self.not_a_flag = self.not_a_flag or flag
        for term in self.terms.values():
            term.take(stretch, count)
            if self.idle:
                span, rows = stretch.span(term.part, -self._start), np.arange(len(table))
                for operand in term.part.operands:
                    first = 0 if operand is term.part.guard else span.start
                    self._note(stretch, operand, (first <= rows) & (rows < min(span.stop, count)))
        del self._rows[: count * width]
        self._start += count

    def unused(self, part: Part) -> list[Connective]:
        """Return the implications within ``part`` whose conditions never held."""
        if not isinstance(part, Connective):
            return [each for each in self.idle if each in within(part)]
        if part.is_implication and self.value(part.operands[0])[BEST] > 0:
            return [part]
        return [each for operand in part.operands for each in self.unused(operand)]

    def _note(self, stretch: Stretch, part: Part, asked: NDArray[np.bool_]) -> None:
        """Strike off each implication in ``part`` whose condition held where it was ``asked``."""
        if isinstance(part, Connective):
            for operand in part.operands:
                self._note(stretch, operand, asked)
                if part.is_implication and operand is part.operands[0]:
                    asked = asked & (stretch[operand][BEST] < 0)
                    if part in self.idle and asked.any():
                        self.idle.remove(part)
        elif isinstance(part, Temporal):
            rows, before = np.arange(len(asked)), np.concatenate([[0], np.cumsum(asked)])
            oldest = 0 if part.last is None else before[np.maximum(rows - part.last, 0)]
            inside = rows < stretch.window if part.last is None else True
            for operand in part.operands:
                first = 0 if operand is part.guard else part.first
                newest = before[np.maximum(rows - first + 1, 0)]
                self._note(stretch, operand, (newest > oldest) & inside)
