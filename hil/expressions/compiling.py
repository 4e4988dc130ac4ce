"""Turns trees into Python functions.

The source is written from the tree alone. None of the user's text is in it: a name becomes a
numbered variable, and a number is written afresh.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from hil.expressions.functions import FUNCTIONS, OPERATORS
from hil.expressions.tree import Node

_CALLED = FUNCTIONS | OPERATORS
_CALLED_AS = {kind: f"f{number}" for number, kind in enumerate(_CALLED)}


def compiled(
    arguments: Sequence[str],
    result: Node | Sequence[Node],
    steps: Mapping[str, Node] | None = None,
    functions: Mapping[str, Callable[..., Any]] | None = None,
) -> Callable[..., Any]:
    """Return a function of ``arguments``, which are floats, to one value or a tuple of them.

    ``steps`` are named values that are worked out first, in their order. The function never
    raises: 1/0 is infinite and sqrt(−1) is missing, as in IEEE 754. ``functions`` are called in
    place of the language's own of those names, and must give the same values.
    """
    steps = steps or {}
    variables = {name: f"v{number}" for number, name in enumerate([*arguments, *steps])}
    given = ", ".join(variables[name] for name in arguments)

    def body(is_total: bool) -> str:
        def write(node: Node) -> str:
            return source(node, variables, is_total)

        lines = [f"{variables[name]} = {write(node)}; " for name, node in steps.items()]
        if isinstance(result, Node):
            return f"{''.join(lines)}return {write(result)}"
        return f"{''.join(lines)}return ({''.join(f'{write(node)}, ' for node in result)})"

    total = define(f"def f({given}): {body(True)}", is_total=True)
    quick = f"def f({given}):\n try: {body(False)}\n except Undefined: return total({given})"
    own = {_CALLED_AS[kind]: function for kind, function in (functions or {}).items()}
    return define(quick, False, total=total, **own)


def source(node: Node, variables: Mapping[str, str], is_total: bool = False) -> str:
    """Return Python for ``node``. Unless it ``is_total``, it may raise ``Undefined``."""
    if node.kind == "number":
        return f"({float(node.value)!r})"
    if node.kind == "name":
        return variables[str(node.value)]
    operands = [source(operand, variables, is_total) for operand in node.operands]
    match node.kind, operands:
        case "list", _:
            return f"({', '.join(operands)})"
        case "negative", [x]:
            return f"(-{x})"
        case "if", [condition, chosen, otherwise]:
            return f"(nan if (c := {condition}) != c else {chosen} if c else {otherwise})"
        case "+" | "-" | "*", [x, y]:
            return f"({x} {node.kind} {y})"
        case "/" | "//" | "%", [x, y] if not is_total:
            return f"({x} {node.kind} {y})"
        case "**", [x, y] if not is_total and node.operands[1].value in range(1, 100):
            return f"({x} ** {y})"  # A whole power cannot be complex, or hide a missing value.
    return f"{_CALLED_AS[node.kind]}({', '.join(operands)})"


def define(code: str, is_total: bool = False, **more: Any) -> Callable[..., Any]:
    """Return the function ``f`` that ``code`` defines from pieces of `source`."""
    names: dict[str, Any] = {"nan": math.nan, "inf": math.inf, "__builtins__": {}}
    names["Undefined"] = (ArithmeticError, ValueError)
    for kind, function in _CALLED.items():
        is_careful = is_total and function.total
        names[_CALLED_AS[kind]] = _quietly(function.total) if is_careful else function.quick
    names |= more
    exec(compile(code, "<expression>", "exec"), names)
    defined: Callable[..., Any] = names["f"]
    return defined


def _quietly(function: Any) -> Callable[..., float]:
    def call(*arguments: float) -> float:
        with np.errstate(all="ignore"):
            return float(function(*arguments))

    return call
