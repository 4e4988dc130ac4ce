"""Turns plants with dead times between them into one system that has none.

What a plant receives through a dead time L is the output of a copy of its upstream plant that
runs L behind. The copy may need copies of its own. Whenever a copy's clock reaches a tick, its
state is put back to what the real plant had then, so the two cannot drift apart.
"""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from hil.linear.dynamics import Dynamics, LinearDynamics

# What a tick may cost: a few milliseconds if linear, and otherwise some tens.
_LARGEST_MATRIX, _MOST_PRODUCTS, _MOST_INTEGRATIONS = 1000, 10**7, 300


class Port(NamedTuple):
    """An input or an output, by its place and that of its plant in the group."""

    plant: int
    place: int


class Source(NamedTuple):
    """A link: ``input`` follows ``output``, ``delay`` ticks late."""

    input: Port
    output: Port
    delay: int


class Copy(NamedTuple):
    """A plant as it was ``lag`` ticks ago."""

    plant: int
    lag: Fraction


class Channel(NamedTuple):
    """An ``input`` as it was ``lag`` ticks ago. With no ``terms`` it is held.

    A term is the number of a link, and the place of its output among those of all the copies.
    """

    input: Port
    lag: Fraction
    terms: Sequence[tuple[int, int]]


class Span(NamedTuple):
    """Where a copy lies among the states, the outputs and the channels of the whole system."""

    states: slice
    outputs: slice
    channels: slice


class Layout:
    """The plants themselves, in order, and then copies from up to ``depth`` dead times upstream.

    A loop with a dead time in it would need copies without end, so unless the layout ``is_whole``
    the inputs of the furthest copies are held.
    """

    def __init__(
        self, plants: Sequence[Dynamics], sources: Sequence[Source], period: float, depth: int
    ) -> None:
        self.plants, self.sources, self.period = plants, sources, period
        self.copies = [Copy(plant, Fraction(0)) for plant in range(len(plants))]
        for _ in range(depth):
            self.copies += self._wanted(across_dead_times=True)
            while fresh := self._wanted(across_dead_times=False):
                self.copies += fresh
        self.is_whole = not self._wanted(across_dead_times=True)

        models = [plants[copy.plant] for copy in self.copies]
        sizes = zip(*((len(m.x0), len(m.y0), len(m.channels)) for m in models), strict=True)
        self.spans = list(map(Span, *map(slices, sizes)))
        starts = {
            copy: span.outputs.start for copy, span in zip(self.copies, self.spans, strict=True)
        }
        self.channels = []
        for copy in self.copies:
            for port, lag, needed in self._needs(copy):
                at_hand = needed.items() if starts.keys() >= set(needed.values()) else ()
                terms = [(n, starts[each] + sources[n].output.place) for n, each in at_hand]
                self.channels.append(Channel(port, lag, terms))

    @property
    def is_affordable(self) -> bool:
        segments, size = len(self.breaks()) - 1, self.spans[-1].states.stop + len(self.channels)
        if all(isinstance(plant, LinearDynamics) for plant in self.plants):
            return bool(size <= _LARGEST_MATRIX and segments * size**2 <= _MOST_PRODUCTS)
        return segments * len(self.copies) <= _MOST_INTEGRATIONS

    def breaks(self) -> list[Fraction]:
        """Return the parts of a tick, from 0 to 1, at which some copy or channel reaches a tick."""
        lags = [*(copy.lag for copy in self.copies), *(channel.lag for channel in self.channels)]
        return sorted({Fraction(1), *(lag % 1 for lag in lags)})

    def _needs(self, copy: Copy) -> list[tuple[Port, Fraction, dict[int, Copy]]]:
        """Return the input and the lag of each channel, and the copy behind each of its links."""
        needs = []
        for place, seconds in self.plants[copy.plant].channels:
            # As fractions, three dead times of a third of a tick add up to exactly one.
            lag = copy.lag + Fraction(seconds / self.period).limit_denominator(10**8)
            port = Port(copy.plant, place)
            links = [(n, source) for n, source in enumerate(self.sources) if source.input == port]
            needs.append((port, lag, {n: Copy(s.output.plant, lag + s.delay) for n, s in links}))
        return needs

    def _wanted(self, across_dead_times: bool) -> list[Copy]:
        known = set(self.copies)
        wanted = (
            upstream
            for copy in self.copies
            for _, _, needed in self._needs(copy)
            for upstream in needed.values()
            if across_dead_times or upstream.lag == copy.lag
        )
        return [copy for copy in dict.fromkeys(wanted) if copy not in known]


def lay_out(
    plants: Sequence[Dynamics], sources: Sequence[Source], period: float, rounds: int
) -> list[Layout]:
    """Return the whole layout if there is one that can be afforded.

    Otherwise return one of up to ``rounds`` dead times, and a shallower one to check it against.
    """
    layouts = [Layout(plants, sources, period, 0)]
    while not layouts[-1].is_whole and len(layouts) <= max(rounds, len(plants)):
        deeper = Layout(plants, sources, period, len(layouts))
        if not deeper.is_affordable and len(layouts) > 1:
            break
        layouts.append(deeper)
    if layouts[-1].is_whole:
        return [layouts[-1]]
    depth = min(rounds, len(layouts) - 1)
    return [layouts[depth], layouts[depth - 1]]


def slices(sizes: Sequence[int]) -> list[slice]:
    """Return the places of runs of these sizes, laid end to end."""
    return list(itertools.starmap(slice, itertools.pairwise([0, *itertools.accumulate(sizes)])))
