"""A requirement's logic in ticks, with each ``not`` moved down to the conditions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Self

from hil.blocks import first_tick
from hil.expressions.compiling import compiled
from hil.expressions.functions import TEMPORAL
from hil.expressions.tree import COMPARISONS, Expression, Node


@dataclass(frozen=True, eq=False)
class _Part:
    """Holds where ``node`` is true or, if it ``is_negated``, where that is false."""

    node: Node
    is_negated: bool

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


@dataclass(frozen=True, eq=False)
class Atom(_Part):
    """A comparison, or a value that is true unless it is 0. Its sides start at ``column``."""

    column: int

    operands = ()
    reach = 0

    @property
    def sides(self) -> tuple[Node, ...]:
        return self.node.operands if self.node.kind in COMPARISONS else (self.node,)


@dataclass(frozen=True, eq=False)
class Connective(_Part):
    """All of ``operands``, or any. "p implies q" is any of "not p" and q."""

    is_all: bool
    operands: tuple[Part, ...]

    @property
    def is_implication(self) -> bool:
        return self.node.kind == "implies" and not self.is_negated

    @property
    def reach(self) -> int:
        return max(operand.reach for operand in self.operands)


@dataclass(frozen=True, eq=False)
class Temporal(_Part):
    """``body`` at all the ticks from ``first`` to ``last`` ahead, or at any.

    With no ``last``, that is up to the end of the check's window. For any, ``guard`` must hold
    on each tick before the one that counts. For all, it excuses the ticks after one of its own.
    """

    is_all: bool
    body: Part
    first: int
    last: int | None
    guard: Part | None = None

    @property
    def operands(self) -> tuple[Part, ...]:
        return (self.guard, self.body) if self.guard else (self.body,)

    @property
    def reach(self) -> int:
        """How many ticks ahead its stated bounds look, with those of its operands."""
        own = self.first if self.last is None else self.last
        return own + max(self.body.reach, self.guard.reach - 1 if self.guard and own else 0)


Part = Atom | Connective | Temporal


def within(part: Part) -> list[Part]:
    return [part, *(inner for operand in part.operands for inner in within(operand))]


def is_unbounded(part: Part) -> bool:
    return any(isinstance(each, Temporal) and each.last is None for each in within(part))


def is_lasting(part: Part) -> bool:
    """Whether it asks for something from now on, which is easy at the end of the window."""
    return any(isinstance(p, Temporal) and p.is_all and p.last is None for p in within(part))


class Formula:
    """``row`` turns the values of ``names`` into ``columns``: themselves, then the atoms' sides."""

    def __init__(self, expression: Expression, period: float) -> None:
        self.expression, self.period, self.names = expression, period, expression.root.names
        if not self.names:
            raise expression.error(expression.root, "it names no signal, so no run could sway it.")
        self.columns = [Node("name", (), 0, 0, name) for name in self.names]
        self.root = self._read(expression.root, is_negated=False)
        self.row = compiled(self.names, self.columns)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def spelling(self, part: Part) -> str:
        spell, node = self.expression.spelling, part.node
        if spell(node).count("(") == spell(node).count(")") or node.kind not in COMPARISONS:
            return spell(node)
        return f" {node.kind} ".join(map(spell, node.operands))  # a link of (a + b) < c < d

    def _read(self, node: Node, is_negated: bool) -> Part:
        match node.kind, node.operands:
            case "not", [operand]:
                return self._read(operand, not is_negated)
            case "and" | "or", operands:
                parts = tuple(self._read(operand, is_negated) for operand in operands)
                return Connective(node, is_negated, (node.kind == "and") != is_negated, parts)
            case "implies", [condition, outcome]:
                parts = self._read(condition, not is_negated), self._read(outcome, is_negated)
                return Connective(node, is_negated, is_negated, parts)
            case "always" | "eventually", [body, *bounds]:
                is_all = (node.kind == "always") != is_negated
                inner = self._read(body, is_negated)
                return Temporal(node, is_negated, is_all, inner, *self._ticks(node, bounds))
            case "until", [guard, body, *bounds]:
                before, inner = self._read(guard, is_negated), self._read(body, is_negated)
                first, last = self._ticks(node, bounds)
                return Temporal(node, is_negated, is_negated, inner, first, last, before)
        self._refuse_temporal(node)
        atom = Atom(node, is_negated, len(self.columns))
        self.columns += atom.sides
        return atom

    def _refuse_temporal(self, node: Node) -> None:
        if found := next((inner for inner in node.walk() if inner.kind in TEMPORAL), None):
            problem = f"{found.kind} is no number. Join it with and, or, not or implies."
            raise self.expression.error(found, problem)

    def _ticks(self, node: Node, bounds: list[Node]) -> tuple[int, int | None]:
        """Return the first and last tick that lie within the bounds."""
        error = self.expression.error
        if len(bounds) == 1:
            given = self.expression.spelling(bounds[0])
            problem = f"give both bounds: 0, {given} for within it, or {given}, inf for after it."
            raise error(bounds[0], problem)
        start, end = map(self._seconds, bounds) if bounds else (0.0, math.inf)
        if start == math.inf or end < start:
            raise error(bounds[0], "the first bound must be finite, and not above the second.")
        first = first_tick(start, self.period)
        if end == math.inf:
            return first, None
        last = first_tick(end, self.period)
        last -= round(end / self.period, 6) < last
        if last < first:
            problem = f"no tick lies within these bounds, at a period of {self.period:g} s."
            raise error(node._replace(start=bounds[0].start, end=bounds[1].end), problem)
        return first, last

    def _seconds(self, bound: Node) -> float:
        self._refuse_temporal(bound)
        seconds: float = math.nan if bound.names else compiled([], bound)()
        if not seconds >= 0:
            raise self.expression.error(bound, "a bound is a fixed number of seconds, 0 or more.")
        return seconds
