"""Reads the tables of an equations plant, and points at any mistake in them."""

import math
import re
import reprlib
from collections.abc import Container, Mapping, Sequence
from numbers import Real
from typing import Any

from hil.errors import Place, suggest
from hil.expressions.compiling import compiled
from hil.expressions.definitions import in_order
from hil.expressions.parsing import parse
from hil.expressions.tree import Expression, ExpressionError
from hil.linear.arrays import require_order
from hil_plants.equations.system import TIME, System, number, variable

Table = Mapping[str, Any]

_NOUNS = {"states": "a state", "inputs": "an input", "parameters": "a parameter"}


def read_system(
    states: Table,
    inputs: Sequence[str],
    parameters: Table,
    derivatives: Table,
    outputs: Table,
    bounds: Table,
) -> System:
    if not states:
        raise ValueError("states is empty. Name each with its first value, as in { level = 1.0 }")
    require_order("states", len(states))
    known = _names(states=states, inputs=inputs, parameters=parameters, outputs=outputs)
    _require_states("derivatives", derivatives, states)
    _require_states("bounds", bounds, states)
    for name in states:
        if name not in derivatives:
            problem = f"it has no derivative. {suggest(name, derivatives)} Or add one for it."
            raise ExpressionError(("states", name), problem)
    rates = [_expression(derivatives[name], ("derivatives", name), known) for name in states]
    named = {name: _expression(text, ("outputs", name), known) for name, text in outputs.items()}
    for expression in (*rates, *named.values()):
        expression.require_names(known)
    start = {name: constant(value, ("states", name)) for name, value in states.items()}
    working = {name: each for name, each in named.items() if name not in states}
    return System(
        start,
        tuple(inputs),
        tuple(parameters),
        steps={name: working[name].root for name in in_order(working, working)},
        rates=[each.root for each in rates],
        outputs={
            name: each.root if name in states else variable(name)
            for name, each in named.items()
            if not name.startswith("_")
        },
        bounds={name: _range(pair, name, start[name]) for name, pair in bounds.items()},
    )


def constant(value: Any, place: Place, may_be_infinite: bool = False) -> float:
    """Return a number, which may be written as arithmetic on numbers, such as ``"pi / 6"``."""
    expression = _expression(value, place, ())
    for name in expression.root.names:
        problem = "only numbers go here. A value that follows from others goes in outputs."
        raise expression.error_at(name, problem)
    root = expression.root
    result = float(root.value if root.kind == "number" else compiled([], root)())
    if math.isnan(result) or (math.isinf(result) and not may_be_infinite):
        raise ExpressionError(place, f"give a finite number, not {result}.")
    return result


def _names(**tables: Table | Sequence[str]) -> list[str]:
    """Return all that an equation may name. An output may share the name of a state."""
    homes: dict[str, str] = {}
    for key, table in tables.items():
        for name in table:
            if name == TIME or not re.fullmatch(r"\w[\w -]*", name):
                raise ExpressionError(
                    (key, name), "name it with letters, digits and _, not 'time'."
                )
            home = homes.setdefault(name, key)
            if home != key and (home, key) != ("states", "outputs"):
                raise ExpressionError((key, name), f"this is {_NOUNS[home]} too. Rename one.")
    return [*homes, TIME]


def _require_states(key: str, table: Table, states: Table) -> None:
    for name in table:
        if name not in states:
            raise ExpressionError((key, name), f"there is no such state. {suggest(name, states)}")


def _expression(value: Any, place: Place, own: Container[str]) -> Expression:
    if isinstance(value, str):
        return parse(value, place, own=own)
    if not isinstance(value, Real):
        problem = f'{reprlib.repr(value)} should be a number, or an expression in "quotes".'
        raise ExpressionError(place, problem)
    return Expression(str(value), number(float(value)), place)


def _range(pair: Any, state: str, start: float) -> tuple[float, float]:
    place, remedy = ("bounds", state), "give [lowest, highest]. One may be -inf or inf."
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise ExpressionError(place, remedy)
    low, high = (constant(end, place, may_be_infinite=True) for end in pair)
    if not low < high:
        raise ExpressionError(place, remedy)
    if not low <= start <= high:
        problem = f"it starts at {start:g}, outside its bounds of {low:g} to {high:g}."
        raise ExpressionError(("states", state), problem)
    return low, high
