"""Follows a signal back along its wires, to the port where it starts."""

import itertools
import math
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from hil.blocks import Junction
from hil.engine.names import SignalNames, port_of, true_name, view_of
from hil.engine.rig import Part, Wire
from hil.expressions.analysis import weights
from hil.expressions.tree import Expression

_MOST_PATHS = 10_000  # Sums of sums can double them at each level.


class Passage(NamedTuple):
    """A port whose faults a value goes through. ``reader`` is the input whose bare wire took it.

    It is empty if the rig asked for the faulted value, by saying ``.seen``.
    """

    port: str
    reader: str = ""


@dataclass(frozen=True)
class Route:
    """The way from ``source`` through ``steps``, in their order.

    The source is an output, a constant, or an input with an expression, of which ``is_true`` says
    that true values are read. ``weight`` is what any sums on the way multiply the signal by: NaN
    if they do more than add it.
    """

    source: str
    steps: tuple[Passage | Wire, ...]
    weight: float = 1.0
    is_true: bool = False

    @property
    def passages(self) -> list[Passage]:
        return [step for step in self.steps if isinstance(step, Passage)]

    @property
    def wires(self) -> list[Wire]:
        return [step for step in self.steps if isinstance(step, Wire)]

    @property
    def delay(self) -> int:
        return sum(wire.delay for wire in self.wires)


class Feed(NamedTuple):
    """``input`` of ``plant`` comes from ``upstream`` by ``route``, whose last leg is ``entry``.

    If a block other than a sum lies between them, ``route`` stops short, and ``through`` names it.
    """

    plant: Part
    input: str
    upstream: Part
    route: Route
    entry: Route
    through: str = ""


class Routes:
    """``owners`` maps each output to its block, and ``expressions`` an input to its own."""

    def __init__(self, parts: Sequence[Part], names: SignalNames) -> None:
        self._parts, self.names = parts, names
        self.expressions: dict[str, Expression] = {}
        self.owners: dict[str, Part] = {}
        self._wires: dict[str, Wire] = {}
        for part in parts:
            self.owners |= dict.fromkeys(part.signals(part.block.outputs), part)
            for port, feed in part.inputs.items():
                if isinstance(feed, Wire):
                    self._wires[name := f"{part.name}.{port}"] = feed
                    if expression := names.expression(feed.signal, (*part.place, "inputs", port)):
                        self.expressions[name] = expression

    def of(self, signal: str, reader: str = "") -> Route:
        """Return the route of what a check that names ``signal``, or else ``reader``, would get."""
        steps: list[Passage | Wire] = []
        readers: set[str] = set()
        is_true = False
        while True:
            port, view = port_of(signal), view_of(signal)
            is_true |= view == ".true"
            if not is_true and (view or (reader and port in self.owners)):
                steps.append(Passage(port, "" if view else reader))
            if port not in self._wires or port in readers:  # Delayed inputs may make a ring.
                return Route(port, tuple(reversed(steps)))
            readers.add(reader := port)
            steps.append(wire := self._wires[port])
            if port in self.expressions:
                return Route(port, tuple(reversed(steps)), is_true=is_true)
            signal = wire.signal

    def read_by(self, text: str) -> list[Route]:
        """Return the route of each output or constant behind a check's signal or expression."""
        return [end for name in self.names.read_by(text) for end in self.ends(self.of(name))]

    def into(self, part: Part) -> dict[str, Route]:
        """Return the route of what the block is given, for each input that is wired."""
        names = part.signals(part.block.inputs)
        return {name: self.of(f"{name}.seen") for name in names if name in self._wires}

    def ends(self, route: Route) -> Iterator[Route]:
        """Follow a route back through any expressions on wires, to each thing that they read."""
        return self._followed(route, self._expression_legs)

    def behind(self, starts: Iterable[Route], through: Container[str]) -> Iterator[Route]:
        """Yield ``starts``, and go on up the inputs behind any output that is in ``through``."""
        pending, visited = list(starts), set()
        while pending:
            for route in self.ends(pending.pop()):
                yield route
                if route.source in through and route.source not in visited:
                    visited.add(route.source)
                    pending += self._block_legs(route.source)

    def between_plants(self) -> Iterator[Feed]:
        """Yield each way in which one simulated plant feeds another with no controller between.

        A plant that feeds itself through sums or filters is taken to be controlled by them, unless
        a controller's output goes the same way.
        """
        filtered = {n for n, part in self.owners.items() if part.section in ("sources", "filters")}
        for plant in filter(_is_simulated_plant, self._parts):
            for name, entry in self.into(plant).items():
                ends = (self.owners.get(end.source) for end in self.behind([entry], filtered))
                is_commanded = any(end and end.section == "controllers" for end in ends)
                for term in self._followed(entry, partial(self._instant_legs, plant.stride)):
                    for route in self.behind([term], filtered):
                        owner = self.owners.get(route.source)
                        is_own = owner is plant and route is not entry and not is_commanded
                        if owner and _is_simulated_plant(owner) and not is_own:
                            through = "" if route is term else term.source
                            through = "a formula" if math.isnan(term.weight) else through
                            yield Feed(plant, name, owner, route, entry, through)

    def _followed(
        self, route: Route, legs: Callable[[Route], list[Route] | None]
    ) -> Iterator[Route]:
        """Extend a route by each of the ``legs`` that lead to its source, and so on."""
        pending = [(route, frozenset[str]())]
        for count in itertools.count():
            if not pending:
                return
            route, passed = pending.pop()
            found = None if route.source in passed or count > _MOST_PATHS else legs(route)
            if found is None:
                yield route
            for leg in found or ():
                whole = replace(
                    leg, steps=leg.steps + route.steps, weight=leg.weight * route.weight
                )
                pending.append((whole, passed | {route.source}))

    def _expression_legs(self, route: Route) -> list[Route] | None:
        if not (expression := self.expressions.get(route.source)):
            return None
        return [
            replace(self.of(true_name(name) if route.is_true else name, route.source), weight=slope)
            for name, slope in weights(expression.root).items()
        ]

    def _block_legs(self, output: str) -> list[Route]:
        part = self.owners[output]
        if isinstance(part.block, Junction):
            by_port = part.block.weights(output.partition(".")[2])
        else:
            by_port = dict.fromkeys(part.block.inputs, math.nan)
        return [replace(self.of(f"{part.name}.{p}.seen"), weight=w) for p, w in by_port.items()]

    def _instant_legs(self, stride: int, route: Route) -> list[Route] | None:
        """Return what an expression reads, or a junction that is new at each of a plant's ticks."""
        legs, part = self._expression_legs(route), self.owners.get(route.source)
        is_sum = part and isinstance(part.block, Junction) and part.section != "controllers"
        if part and is_sum and not stride % part.stride:
            legs = self._block_legs(route.source)
        return legs


def _is_simulated_plant(part: Part) -> bool:
    return part.section == "plants" and not part.equipment
