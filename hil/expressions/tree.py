"""An expression as a tree, whose nodes know their place in its text."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from hil.errors import Place, RigError, suggest

_SHOWN = 36  # characters on each side of a mistake

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
CONNECTIVES = ("and", "or", "not", "implies", "always", "eventually", "until")


class ExpressionError(RigError):
    """A mistake in an expression. From a block's constructor, its place starts at the block."""


class Node(NamedTuple):
    """``kind`` applied to ``operands``, as written from ``start`` up to ``end``.

    A kind is an operator as it is spelt, a function's name, ``negative``, ``if`` (of a condition
    and its two values) or ``list``. A ``number`` and a ``name`` have a ``value`` instead.
    """

    kind: str
    operands: tuple[Node, ...]
    start: int
    end: int
    value: float | str = 0.0

    def walk(self) -> Iterator[Node]:
        yield self
        for operand in self.operands:
            yield from operand.walk()

    @property
    def is_condition(self) -> bool:
        """Whether it can only be true, false or missing."""
        return self.kind in (*COMPARISONS, *CONNECTIVES, "missing")

    @property
    def names(self) -> list[str]:
        """The names that it reads, each once."""
        return list(dict.fromkeys(str(node.value) for node in self.walk() if node.kind == "name"))


@dataclass(frozen=True)
class Expression:
    """``place`` is where the rig has it."""

    text: str
    root: Node
    place: Place

    def spelling(self, node: Node) -> str:
        """Return a node's text on one line, with no comments."""
        return one_line(self.text[node.start : node.end])

    def renamed(self, names: Mapping[str, str]) -> str:
        """Return the text with each name replaced."""
        text = self.text
        uses = {node.start: node for node in self.root.walk() if node.kind == "name"}
        for _, node in sorted(uses.items(), reverse=True):
            text = f"{text[: node.start]}`{names[str(node.value)]}`{text[node.end :]}"
        return text

    def error(self, node: Node, problem: str) -> ExpressionError:
        return mistake(self.text, self.place, node.start, node.end, problem)

    def error_at(self, name: str, problem: str) -> ExpressionError:
        """Point at the first use of ``name``."""
        uses = (node for node in self.root.walk() if node.kind == "name" and node.value == name)
        return self.error(next(uses), problem)

    def require_names(self, known: Collection[str]) -> None:
        for name in self.root.names:
            if name not in known:
                raise self.error_at(name, f"there is no '{name}'. {suggest(name, known)}")


def one_line(text: str) -> str:
    return " ".join(re.sub(r"(`[^`]*`)|#.*", r"\1", text).split())


def mistake(text: str, place: Place, start: int, end: int, problem: str) -> ExpressionError:
    """Follow ``problem`` with the line of ``text`` that it is in, and carets under the spot."""
    line_start = text.rfind("\n", 0, start) + 1
    line_end = found if (found := text.find("\n", start)) >= 0 else len(text)
    first = max(line_start, start - _SHOWN)
    last = min(line_end, min(end, start + _SHOWN) + _SHOWN)
    before, after = "…" * (first > line_start), "…" * (last < line_end)
    shown = "".join(letter if letter.isprintable() else " " for letter in text[first:last])
    carets = " " * (len(before) + start - first) + "^" * max(min(end, last) - start, 1)
    return ExpressionError(place, f"{problem}\n    {before}{shown}{after}\n    {carets}")
