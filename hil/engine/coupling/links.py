"""Decides which wires between plants are followed between the ticks, and which are held."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from hil.engine.faults import Fault
from hil.engine.rig import Part, Wire
from hil.engine.routes import Feed, Routes
from hil.linear.dynamics import ModelledPlant, instant_paths

Graph = Mapping[str, Sequence[str]]


class HeldFeed(NamedTuple):
    """A feed that is held from tick to tick though the rig did not ask for it, and the reason."""

    feed: Feed
    reason: str
    is_in_loop: bool = False
    is_algebraic: bool = False


class Link:
    """A feed that is followed between the ticks, along with its faults and delays.

    Through a tick the input moves by `gain` times as much as the output does.
    """

    def __init__(self, feed: Feed, taps: Mapping[str, Sequence[Fault]]) -> None:
        self.feed, stride = feed, feed.plant.stride
        self.delay = feed.route.delay // stride
        self._steps: list[Sequence[Fault] | deque[float]] = []
        for step in feed.route.steps:
            if isinstance(step, Wire) and step.delay:
                self._steps.append(deque([0.0] * (step.delay // stride)))
            elif not isinstance(step, Wire) and step.port in taps:
                self._steps.append(taps[step.port])

    def gain(self) -> float:
        """Return this tick's gain. It is asked once a tick, since a delayed wire keeps a queue."""
        gain = self.feed.route.weight
        for step in self._steps:
            if isinstance(step, deque):
                step.append(gain)
                gain = step.popleft()
            else:
                gain *= math.prod(fault.slope for fault in step if fault.active)
        return gain


def sort_feeds(routes: Routes) -> tuple[list[Feed], list[HeldFeed]]:
    """Return the feeds that can be followed, and those that should be but cannot."""
    feeds, followed, held = list(routes.between_plants()), [], []
    downstream = _graph((feed.upstream.name, feed.plant.name) for feed in feeds)
    for feed in feeds:
        is_discrete = _is_discrete(feed.upstream) or _is_discrete(feed.plant)
        if is_discrete or any(wire.hold for wire in (*feed.route.wires, *feed.entry.wires)):
            continue
        is_in_loop = feed.upstream.name in _reached(feed.plant.name, downstream)
        if reason := _obstacle(feed, is_in_loop):
            held.append(HeldFeed(feed, reason, is_in_loop))
        else:
            followed.append(feed)
    algebraic = list(_in_algebraic_loops(followed))
    reason = "it is part of a loop with no lag or dead time in it"
    held += [HeldFeed(feed, reason, is_algebraic=True) for feed in algebraic]
    return [feed for feed in followed if feed not in algebraic], held


def grouped(feeds: Sequence[Feed]) -> Iterator[list[Feed]]:
    """Yield the feeds of each set of plants that they join."""
    pairs = [(feed.upstream.name, feed.plant.name) for feed in feeds]
    neighbours = _graph([*pairs, *(pair[::-1] for pair in pairs)])
    while feeds:
        names = _reached(feeds[0].plant.name, neighbours)
        yield [feed for feed in feeds if feed.plant.name in names]
        feeds = [feed for feed in feeds if feed.plant.name not in names]


def _is_discrete(plant: Part) -> bool:
    return isinstance(plant.block, ModelledPlant) and plant.block.dynamics() is None


def _obstacle(feed: Feed, is_in_loop: bool) -> str:
    if feed.through:
        return f"it goes through {feed.through}, which does more than add it"
    # Such a sum may well be a sampled controller, and would be round the one combined model.
    if feed.route is not feed.entry and is_in_loop:
        return "it goes through a sum that closes a loop"
    for plant in (feed.upstream, feed.plant):
        if not _follows_its_equations(plant.block):
            return f"{plant.name} is stepped by its own code"
        if plant.block.has_moved():
            return f"{plant.name} was moved on before the run"
    stride = feed.plant.stride
    if feed.upstream.stride != stride:
        return "the two have different periods"
    if any(wire.delay % stride for wire in feed.route.wires):
        return "its delay is not a whole number of their periods"
    return ""


def _follows_its_equations(block: object) -> bool:
    """A subclass that measures or advances in its own way has left its parent's equations."""
    if not isinstance(block, ModelledPlant):
        return False
    own = (vars(kind).keys() & {"dynamics", "measure", "advance"} for kind in type(block).__mro__)
    return "dynamics" in next(filter(None, own))


def _in_algebraic_loops(feeds: Sequence[Feed]) -> Iterator[Feed]:
    instant = [feed for feed in feeds if not feed.route.delay]
    pairs = [(feed.route.source, feed.input) for feed in instant]
    for plant in {feed.plant.name: feed.plant for feed in instant}.values():
        inputs, outputs = plant.signals(plant.block.inputs), plant.signals(plant.block.outputs)
        pairs += [(inputs[u], outputs[y]) for u, y in instant_paths(plant.block.dynamics())]
    moves = _graph(pairs)
    return (feed for feed in instant if feed.route.source in _reached(feed.input, moves))


def _graph(pairs: Iterable[tuple[str, str]]) -> Graph:
    following: dict[str, list[str]] = {}
    for one, other in pairs:
        following.setdefault(one, []).append(other)
    return following


def _reached(start: str, following: Graph) -> set[str]:
    reached, pending = {start}, [start]
    while pending:
        fresh = set(following.get(pending.pop(), ())) - reached
        reached |= fresh
        pending += fresh
    return reached
