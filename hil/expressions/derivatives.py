"""Differentiates expressions by the chain rule, which is exact whatever the units."""

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from hil.expressions.compiling import compiled
from hil.expressions.functions import interpolated
from hil.expressions.parsing import parse
from hil.expressions.tree import Node

_Array = NDArray[np.float64]

# The slope of f(x, y, z) in each argument. What is not listed, such as floor, is level.
_SLOPES = {
    "+": "1; 1",
    "-": "1; -1",
    "*": "y; x",
    "/": "1 / y; -f / y",
    "%": "1; -(x // y)",
    "negative": "-1",
    **dict.fromkeys(("**", "pow"), "y * x ** (y - 1) if y else 0; f * log(x) if f else 0"),
    "sqrt": "0.5 / f",
    "cbrt": "1 / (3 * f * f)",
    "exp": "f",
    "expm1": "exp(x)",
    "log": "1 / (x * log(y)); -f / (y * log(y))",
    "log10": "1 / (x * log(10))",
    "log2": "1 / (x * log(2))",
    "log1p": "1 / (1 + x)",
    "sin": "cos(x)",
    "cos": "-sin(x)",
    "tan": "1 + f * f",
    "sinh": "cosh(x)",
    "cosh": "sinh(x)",
    "tanh": "1 / cosh(x) ** 2",
    "asin": "1 / sqrt(1 - x * x)",
    "acos": "-1 / sqrt(1 - x * x)",
    "atan": "1 / (1 + x * x)",
    "asinh": "1 / sqrt(x * x + 1)",
    "acosh": "1 / sqrt(x * x - 1)",
    "atanh": "1 / (1 - x * x)",
    "atan2": "y / (x * x + y * y); -x / (x * x + y * y)",
    "degrees": "degrees(1)",
    "radians": "radians(1)",
    "erf": "2 / sqrt(pi) * exp(-x * x)",
    "erfc": "-2 / sqrt(pi) * exp(-x * x)",
    "abs": "-1 if x < 0 else 1",
    "copysign": "copysign(1, x) * copysign(1, y); 0",
    "fmod": "1; -trunc(x / y)",
    "wrap": "1; (f - x) / y",
    "clip": "y <= x <= z; x < y; x > z",
}


def values_and_slopes(
    results: Sequence[Node],
    point: Mapping[str, float],
    fixed: Mapping[str, float],
    steps: Mapping[str, Node],
) -> tuple[_Array, _Array]:
    """Return the ``results`` at ``point``, and a row of slopes for each, in the point's order.

    ``steps`` are named values that are worked out first. A corner has the slope of one side.
    """
    level = np.zeros(len(point))
    known = {name: (value, level) for name, value in fixed.items()}
    known |= zip(point, zip(point.values(), np.eye(len(point)), strict=True), strict=True)

    def find(node: Node) -> tuple[float, _Array]:
        match node.kind, node.operands:
            case "number", _:
                return float(node.value), level
            case "name", _:
                return known[str(node.value)]
            case "if", (condition, chosen, otherwise):
                truth, _ = find(condition)
                return (truth, level) if np.isnan(truth) else find(chosen if truth else otherwise)
            case "interp", (operand, *lists):
                x, row = find(operand)
                xs, ys = ([float(each.value) for each in column.operands] for column in lists)
                pieces = [0.0, *(np.diff(ys) / np.diff(xs)), 0.0]
                piece = np.searchsorted(xs, x, "left" if x == xs[-1] else "right")
                return interpolated(x, xs, ys), pieces[piece] * row
        values, rows = zip(*map(find, node.operands), strict=True)
        value, *slopes = _local(node.kind, values)
        terms = (np.where(row, slope * row, 0.0) for slope, row in zip(slopes, rows, strict=False))
        return value, sum(terms, level)

    with np.errstate(all="ignore"):
        for name, step in steps.items():
            known[name] = find(step)
        values, rows = zip(*map(find, results), strict=True)
    return np.array(values), np.array(rows)


def _local(kind: str, arguments: Sequence[float]) -> Sequence[float]:
    """Return a function's value, and then its slope in each argument, as far as it has any."""
    value, *slopes = _compiled(kind, len(arguments))(*arguments)
    if kind == "hypot" and value:
        slopes = [argument / value for argument in arguments]
    elif kind in ("min", "max") and value in arguments:
        slopes = [0.0] * arguments.index(value) + [1.0]
    return value, *slopes


@functools.lru_cache(maxsize=256)
def _compiled(kind: str, count: int) -> Callable[..., Sequence[float]]:
    names = ["x", "y", "z", *map(str, range(3, count))][:count]
    steps = {"f": Node(kind, tuple(Node("name", (), 0, 0, name) for name in names), 0, 0)}
    texts = _SLOPES[kind].split(";")[:count] if kind in _SLOPES else []
    if count == 1:
        steps["y"] = parse("e").root  # the base of log
    return compiled(names, [parse(text).root for text in ["f", *texts]], steps)
