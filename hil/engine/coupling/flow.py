"""Moves a layout's joint state through a tick, a segment at a time."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from hil.engine.coupling.history import History, Segment
from hil.engine.coupling.layout import Layout
from hil.linear.arrays import Array


class Flow(ABC):
    """``state`` holds that of every copy, the plants themselves first."""

    def __init__(self, layout: Layout, history: History) -> None:
        self._layout, self._history = layout, history
        self._segments = history.segments(layout)
        self.state = np.zeros(layout.spans[-1].states.stop)
        self.state[history.states] = np.concatenate([plant.x0 for plant in layout.plants])

    def measure(self) -> Array:
        """Return the outputs of the plants themselves as a tick begins."""
        self._renew(self._segments[0])
        return self._outputs(self._segments[0])

    def advance(self) -> None:
        for segment in self._segments:
            self._renew(segment)
            self.state = self._moved(segment)

    def is_accurate(self, weights: Sequence[float]) -> bool:
        """An integrator watches its own errors as it goes."""
        return True

    def _renew(self, segment: Segment) -> None:
        if segment.renewed.size:
            self.state[segment.renewed] = self._history.recall(segment.states)

    def _terms(self, gains: list[float]) -> list[list[tuple[float, int]]]:
        """Return the gain and the output of each term that counts, channel by channel."""
        each = iter(gains)
        return [
            [(gain, output) for _, output in channel.terms if (gain := next(each))]
            for channel in self._layout.channels
        ]

    @abstractmethod
    def _outputs(self, segment: Segment) -> Array: ...

    @abstractmethod
    def _moved(self, segment: Segment) -> Array: ...
