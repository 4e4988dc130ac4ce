"""Delays a plant's inputs, each by its own time, which need not be a whole number of ticks."""

import itertools
from collections import deque
from collections.abc import Iterator, Sequence

from hil_plants.equations.system import Floats


class DeadTime:
    """``delays`` are in whole ticks and a fraction. Before the run, the inputs were at ``u0``.

    With a delay of n + f ticks, the plant gets u[k−n−1] for the first f of a tick, and then u[k−n].
    """

    def __init__(self, delays: Sequence[tuple[int, float]], u0: Floats) -> None:
        self._queues = [
            deque([rest] * (ticks + 2), ticks + 2)
            for (ticks, _), rest in zip(delays, u0, strict=True)
        ]
        # Two fractions that differ only by rounding would leave a sliver between them.
        fractions = [round(fraction, 12) for _, fraction in delays]
        self._parts = [
            (start, end, [int(start >= fraction) for fraction in fractions])
            for start, end in itertools.pairwise(sorted({0.0, 1.0, *fractions}))
        ]
        self._next = [2 if ticks and not fraction else 1 for ticks, fraction in delays]

    def through_a_tick(self, inputs: Floats) -> Iterator[tuple[float, float, Floats]]:
        """Yield the shares of the tick at which each part starts and ends, and its inputs."""
        for queue, value in zip(self._queues, inputs, strict=True):
            queue.append(value)
        for start, end, places in self._parts:
            yield start, end, self._at(places)

    def at_next_tick(self) -> Floats:
        """Return what has arrived by then. An input with no delay is not known yet, and is held."""
        return self._at(self._next)

    def _at(self, places: Sequence[int]) -> Floats:
        return tuple(map(deque.__getitem__, self._queues, places))
