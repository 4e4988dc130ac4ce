"""What can be told of an expression without running it: its weights, and its unit."""

import math
from collections.abc import Callable

from hil.expressions.compiling import compiled
from hil.expressions.tree import Node


def weights(node: Node) -> dict[str, float]:
    """Return the weight of each name, which is NaN unless the expression is linear in it."""
    if node.kind == "name":
        return {str(node.value): 1.0}
    fixed = [not operand.names for operand in node.operands]
    if all(fixed):
        return {}
    match node.kind, fixed:
        case "+" | "-", _:
            factors = [1.0, 1.0 if node.kind == "+" else -1.0]
        case "negative", _:
            factors = [-1.0]
        case "*", [True, _] | [_, True]:
            factors = [compiled([], node.operands[fixed.index(True)])()] * 2
        case "/", [_, True]:
            factors = [1 / (compiled([], node.operands[1])() or math.nan)] * 2
        case _:
            factors = [math.nan] * len(fixed)
    total: dict[str, float] = {}
    for factor, operand in zip(factors, node.operands, strict=True):
        for name, weight in weights(operand).items():
            total[name] = total.get(name, 0.0) + factor * weight
    return total


def needed(root: Node) -> list[str]:
    """Return the names that an expression reads, and makes no provision for being missing."""
    provided = {name for node in root.walk() if node.kind == "missing" for name in node.names}
    return [name for name in root.names if name not in provided]


def unit_of(node: Node, units: Callable[[str], str]) -> str:
    """Return the unit of a sum, size or limit of signals that share one, and else none."""
    if node.kind == "name":
        return units(str(node.value))
    if node.kind not in ("+", "-", "negative", "abs", "min", "max", "clip", "wrap"):
        return ""
    found = {unit_of(operand, units) for operand in node.operands if operand.names}
    return found.pop() if len(found) == 1 else ""
