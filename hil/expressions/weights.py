"""Tells whether an expression is only a weighted sum of its names."""

import math

from hil.expressions.compiling import compiled
from hil.expressions.tree import Node


def weights(node: Node) -> dict[str, float] | None:
    """Return the weight of each name, or None if the expression is not linear in them."""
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
            return None
    total: dict[str, float] = {}
    for factor, operand in zip(factors, node.operands, strict=True):
        if (part := weights(operand)) is None or not math.isfinite(factor):
            return None
        for name, weight in part.items():
            total[name] = total.get(name, 0.0) + factor * weight
    return total
