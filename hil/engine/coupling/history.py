"""What a group of plants did at each tick, as far back as their dead times reach."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.engine.coupling.layout import Layout, Port, slices
from hil.linear.arrays import Array
from hil.linear.dynamics import Dynamics

Places = NDArray[np.intp]


class Segment(NamedTuple):
    """A part of the tick, from ``start`` to ``end`` seconds, in which no channel jumps.

    The copies are in the ticks that lie ``ages`` back. As it starts, the states ``renewed`` are
    put back. Their values, the ``gains`` of all the channels' terms and the channels' ``offsets``
    are given as places for `History.recall`.
    """

    start: float
    end: float
    ages: list[int]
    renewed: Places
    states: Places
    gains: Places
    offsets: Places


class History:
    """A ring of rows, a row a tick. Rows from before the run hold the plants at rest.

    The slices are the columns of a row. Between two ticks, an input is its offset plus gain · y
    for each of its links. Where it is held it stays at its value in ``inputs``.
    """

    def __init__(self, layout: Layout) -> None:
        plants = layout.plants
        self.tick = -1
        self.state_spans = slices([len(plant.x0) for plant in plants])
        self.input_spans = slices([len(plant.u0) for plant in plants])
        self.output_spans = slices([len(plant.y0) for plant in plants])
        spans = self.state_spans, self.output_spans, self.input_spans, self.input_spans
        sizes = [*(each[-1].stop for each in spans), len(layout.sources)]
        self.states, self.outputs, self.inputs, self.offsets, self.gains = slices(sizes)
        self._width: int = self.gains.stop
        lags = [each.lag for each in layout.copies] + [each.lag for each in layout.channels]
        self._rows = np.zeros((math.ceil(max(lags)) + 2, self._width))
        self._equations: list[Sequence[Dynamics] | None] = [None] * len(self._rows)

    def rest(self) -> None:
        """Make the present row that of all earlier ticks."""
        self._rows[:] = self.row().copy()

    def begin(self, equations: Sequence[Dynamics]) -> Array:
        """Start the next tick's row as a copy of the last, and return it."""
        last = self.row()
        self.tick += 1
        self._equations[self.tick % len(self._rows)] = equations
        (row := self.row())[:] = last
        return row

    def row(self, age: int = 0) -> Array:
        row: Array = self._rows[(self.tick - age) % len(self._rows)]
        return row

    def equations(self, age: int) -> Sequence[Dynamics] | None:
        """Return the plants' equations of ``age`` ticks ago, or None if that is before the run."""
        return self._equations[(self.tick - age) % len(self._rows)]

    def recall(self, places: Places) -> Array:
        now = self.tick % len(self._rows) * self._width
        values: Array = self._rows.take(places + now, mode="wrap")
        return values

    def input_of(self, port: Port) -> int:
        return int(self.input_spans[port.plant].start + port.place)

    def output_of(self, port: Port) -> int:
        return int(self.output_spans[port.plant].start + port.place)

    def segments(self, layout: Layout) -> list[Segment]:
        return [self._segment(layout, *ends) for ends in itertools.pairwise(layout.breaks())]

    def _segment(self, layout: Layout, start: Fraction, end: Fraction) -> Segment:
        ages = [math.ceil(copy.lag - start) for copy in layout.copies]
        renewed, states, gains, offsets = columns = [list[int]() for _ in range(4)]
        for copy, span, age in zip(layout.copies, layout.spans, ages, strict=True):
            if copy.lag and copy.lag % 1 == start:
                own = self.state_spans[copy.plant]
                renewed += range(span.states.start, span.states.stop)
                states += [column - age * self._width for column in range(own.start, own.stop)]
        for channel in layout.channels:
            back = math.ceil(channel.lag - start) * self._width
            gains += [self.gains.start + link - back for link, _ in channel.terms]
            first = (self.offsets if channel.terms else self.inputs).start
            offsets.append(first + self.input_of(channel.input) - back)
        places = (np.array(each, dtype=np.intp) for each in columns)
        return Segment(float(start) * layout.period, float(end) * layout.period, ages, *places)
