"""A plant's equations as trees."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from hil.expressions.tree import Node

Floats = tuple[float, ...]

TIME = "time"


@dataclass(frozen=True, eq=False)
class System:
    """dx/dt = ``rates`` from ``start``, where ``steps`` are named values in a working order.

    ``outputs`` holds those that the rig wrote. Names of our own have a dot, which no user's has.
    """

    start: Mapping[str, float]
    inputs: tuple[str, ...]
    parameters: tuple[str, ...]
    steps: Mapping[str, Node]
    rates: Sequence[Node]
    outputs: Mapping[str, Node]
    bounds: Mapping[str, tuple[float, float]]

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    @property
    def ports(self) -> dict[str, Node]:
        """The outputs, and then the states."""
        states = {name: variable(name) for name in self.start if name not in self.outputs}
        return {**self.outputs, **states}

    def steps_for(self, results: Iterable[Node]) -> dict[str, Node]:
        read = self.names_behind(results)
        return {name: step for name, step in self.steps.items() if name in read}

    def names_behind(self, results: Iterable[Node]) -> set[str]:
        """Return all that ``results`` read, directly or through the steps."""
        read = {name for result in results for name in result.names}
        for name in reversed(list(self.steps)):
            if name in read:
                read.update(self.steps[name].names)
        return read

    def confined(self) -> Self:
        """Return the rates and steps with the bounds written into them, for any solver.

        They see each state only within its bounds, wherever a solver tries it, and at a bound its
        rate can only point inwards.
        """
        start, rates, steps = {}, [], {}
        for (name, value), rate in zip(self.start.items(), self.rates, strict=True):
            if name not in self.bounds:
                start[name] = value
                rates.append(rate)
                continue
            (low, high), state = map(number, self.bounds[name]), variable(name)
            start[f"{name}.tried"] = value
            steps[name] = applied("clip", variable(f"{name}.tried"), low, high)
            least = applied("if", applied("<=", state, low), number(0), number(-math.inf))
            most = applied("if", applied(">=", state, high), number(0), number(math.inf))
            rates.append(applied("clip", rate, least, most))
        return replace(self, start=start, steps={**steps, **self.steps}, rates=rates, bounds={})


def number(value: float) -> Node:
    return Node("number", (), 0, 0, float(value))


def variable(name: str) -> Node:
    return Node("name", (), 0, 0, name)


def applied(kind: str, *operands: Node) -> Node:
    return Node(kind, operands, 0, 0)
