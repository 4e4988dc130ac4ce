"""Finds where equations switch, so that a step is not taken across a narrow band unawares."""

import itertools
from collections.abc import Iterable, Iterator

from hil.expressions.tree import Node
from hil_plants.equations.system import applied, number


def sides(equations: Iterable[Node]) -> list[Node]:
    """Return values that stay the same, and are not NaN, until one of the equations switches."""
    found = (side for equation in equations for node in equation.walk() for side in _sides(node))
    return [applied("if", applied("missing", side), number(0.5), side) for side in found]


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
