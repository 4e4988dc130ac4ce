"""Follows a signal back along its wires, to the port where it starts."""

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hil.engine.rig import Part, Wire
from hil.engine.signals import port_of, view_of
from hil.linear.dynamics import Junction


class Passage(NamedTuple):
    """A port whose faults a value goes through. ``reader`` is the input whose bare wire took it.

    It is empty if the rig asked for the faulted value, by saying ``.seen``.
    """

    port: str
    reader: str = ""


@dataclass(frozen=True)
class Route:
    """The way from ``source``, an output or a constant, through ``steps`` in their order.

    ``weight`` is what the sums on the way, if it was followed through any, multiply it by.
    """

    source: str
    steps: tuple[Passage | Wire, ...]
    weight: float = 1.0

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
    """``owners`` maps each output to its block."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = parts
        self.owners: dict[str, Part] = {}
        self._wires: dict[str, Wire] = {}
        for part in parts:
            self.owners |= dict.fromkeys(part.signals(part.block.outputs), part)
            for port, feed in part.inputs.items():
                if isinstance(feed, Wire):
                    self._wires[f"{part.name}.{port}"] = feed

    def of(self, signal: str) -> Route:
        """Return the route of what a check that names ``signal`` would read."""
        steps: list[Passage | Wire] = []
        readers: set[str] = set()
        reader, is_true = "", False
        while True:
            port, view = port_of(signal), view_of(signal)
            is_true |= view == ".true"
            if not is_true and (view or (reader and port in self.owners)):
                steps.append(Passage(port, "" if view else reader))
            if port not in self._wires or port in readers:  # Delayed inputs may make a ring.
                return Route(port, tuple(reversed(steps)))
            readers.add(reader := port)
            steps.append(wire := self._wires[port])
            signal = wire.signal

    def into(self, part: Part) -> dict[str, Route]:
        """Return the route of what the block is given, for each input that is wired."""
        names = part.signals(part.block.inputs)
        return {name: self.of(f"{name}.seen") for name in names if name in self._wires}

    def behind(self, starts: Iterable[Route], through: Container[str]) -> Iterator[Route]:
        """Yield ``starts``, and go on up the inputs of any block whose output is in ``through``."""
        pending, visited = list(starts), set()
        while pending:
            yield (route := pending.pop())
            if route.source in through and (part := self.owners[route.source]).name not in visited:
                visited.add(part.name)
                pending += (self.of(f"{name}.seen") for name in part.signals(part.block.inputs))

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
                for term in self._terms(entry, plant.stride):
                    for route in self.behind([term], filtered):
                        owner = self.owners.get(route.source)
                        is_own = owner is plant and route is not entry and not is_commanded
                        if owner and _is_simulated_plant(owner) and not is_own:
                            through = "" if route is term else self.owners[term.source].name
                            yield Feed(plant, name, owner, route, entry, through)

    def _terms(self, route: Route, stride: int, passed: tuple[str, ...] = ()) -> Iterator[Route]:
        """Follow a route back through sums with this stride, to each thing that they add up."""
        part = self.owners.get(route.source)
        is_sum = part and isinstance(part.block, Junction) and part.section != "controllers"
        weights = part.block.weights() if part and is_sum and part.stride == stride else None
        if not (part and weights) or part.name in passed:
            yield route
            return
        for name, weight in zip(part.signals(part.block.inputs), weights, strict=True):
            leg = self.of(f"{name}.seen")
            whole = Route(leg.source, leg.steps + route.steps, weight * route.weight)
            yield from self._terms(whole, stride, (*passed, part.name))


def _is_simulated_plant(part: Part) -> bool:
    return part.section == "plants" and not part.equipment
