"""How far, and how fast, each signal has moved."""

import numpy as np

from hil.linear.arrays import Array


class Extents:
    """The lowest and highest value of each slot, and its largest move from one tick to the next."""

    def __init__(self, count: int) -> None:
        self.low, self.high, self._jump, self._last = np.full((4, count), np.nan)
        self._squares = np.zeros(count)

    def take(self, columns: Array) -> None:
        """Add the next ticks, given as a row for each slot. Missing values are passed over."""
        self.low = np.fmin(self.low, np.fmin.reduce(columns, axis=1))
        self.high = np.fmax(self.high, np.fmax.reduce(columns, axis=1))
        with np.errstate(invalid="ignore", over="ignore"):
            moves = np.abs(np.diff(columns, prepend=self._last[:, None]))
            self._squares += np.add.reduce(moves * moves, axis=1, where=moves > 0)
        self._jump = np.fmax(self._jump, np.fmax.reduce(moves, axis=1))
        self._last = columns[:, -1].copy()

    def is_still(self, slot: int) -> bool:
        return bool(self.low[slot] == self.high[slot])

    def range(self, slot: int) -> float:
        """Return how far a signal has ranged, or 0 if that is only by rounding."""
        low, high = self.low.item(slot), self.high.item(slot)
        return high - low if high - low > 1e-12 * max(abs(low), abs(high)) else 0.0

    def pace(self, slot: int) -> float:
        """Return the largest move in one tick, as a share of the range."""
        return self._jump.item(slot) / size if (size := self.range(slot)) else 0.0

    def activity(self, slot: int) -> float:
        """Return the sum of the squares of its moves, each as a share of the range."""
        return self._squares.item(slot) / size / size if (size := self.range(slot)) else 0.0
