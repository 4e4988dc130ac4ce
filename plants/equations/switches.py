"""Finds where equations switch, so that a step is not taken across a narrow band unawares."""

import itertools
from collections.abc import Iterable, Iterator

from hil.expressions.tree import Node
from hil_plants.equations.system import applied, number

_MOST_OPERATIONS = 50_000


def sides(equations: Iterable[Node]) -> list[Node]:
    """Return values that stay the same, and are not NaN, until one of the equations switches."""
    found = (side for equation in equations for node in equation.walk() for side in _sides(node))
    kept, size = [], 0
    for side in found:  # Each is worked out afresh, so switches within switches multiply.
        if (size := size + sum(1 for _ in side.walk())) > _MOST_OPERATIONS:
            raise ValueError(
                f"its switches hold over the limit of {_MOST_OPERATIONS:,} operations. Give the "
                "inner ones names of their own, in outputs"
            )
        kept.append(applied("if", applied("missing", side), number(0.5), side))
    return kept


def _sides(node: Node) -> Iterator[Node]:
    match node.kind, node.operands:
        case "<" | "<=" | ">" | ">=" | "floor" | "ceil" | "trunc" | "round" | "//" | "sign", _:
            yield node
        case "abs", (x,):
            yield applied("<", x, number(0))
        case "%" | "fmod", (x, y):
            yield applied("//", x, y)
        case "wrap", (x, *turn):
            yield applied("round", applied("/", x, turn[0] if turn else number(360)))
        case "min" | "max" | "clip", operands:
            yield from (
                applied("<", *pair) for pair in itertools.pairwise((*operands, operands[0]))
            )
        case "interp", (x, xs, _):
            places = applied("list", *map(number, range(len(xs.operands))))
            yield applied("floor", applied("interp", x, xs, places))
            yield applied("<", x, xs.operands[0])
