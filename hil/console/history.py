"""The past of some signals, in memory that does not grow however long the run is."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ticks = NDArray[np.int64]

_BUCKETS = 1024  # in each level
_FACTOR = 2  # by which a level's buckets are wider than those of the one before
_EMPTY = -1


class Stretch(NamedTuple):
    """A row for each bucket of ticks: its last tick, and each signal's extremes and last value."""

    ticks: Ticks
    low: Floats
    high: Floats
    last: Floats


class _Level:
    """A ring of the latest buckets, each ``width`` ticks wide."""

    def __init__(self, width: int, signals: int) -> None:
        self.width = width
        self.first = 0  # Buckets before this one have been overwritten.
        self._held = Stretch(np.full(_BUCKETS, _EMPTY), *np.full((3, _BUCKETS, signals), np.nan))

    def add(self, new: Stretch) -> None:
        if not len(new.ticks):
            return
        held = self._held
        buckets, starts = np.unique(new.ticks // self.width, return_index=True)
        ends = np.append(starts[1:], len(new.ticks)) - 1
        low, high = np.fmin.reduceat(new.low, starts), np.fmax.reduceat(new.high, starts)
        slot = buckets[0] % _BUCKETS
        if held.ticks[slot] // self.width == buckets[0]:
            low[0], high[0] = np.fmin(low[0], held.low[slot]), np.fmax(high[0], held.high[slot])
        self.first = max(self.first, int(buckets[-1]) + 1 - _BUCKETS)
        kept = buckets >= self.first
        for column, values in zip(held, (new.ticks[ends], low, high, new.last[ends]), strict=True):
            column[buckets[kept] % _BUCKETS] = values[kept]

    def since(self, tick: int) -> Stretch:
        ticks = self._held.ticks
        slots = np.flatnonzero(ticks >= max(tick, self.first * self.width))
        slots = slots[np.argsort(ticks[slots])]
        return Stretch(ticks[slots], *(column[slots] for column in self._held[1:]))

    def cut(self, tick: int) -> None:
        """Drop each bucket that reaches ``tick``, even the one that it splits."""
        self._held.ticks[self._held.ticks >= tick // self.width * self.width] = _EMPTY
        self.first = min(self.first, tick // self.width)


class History:
    """Keeps the latest ticks whole, and older ones as extremes over ever wider buckets.

    So a spike of one tick still shows on the trend of a whole shift. NaN is a gap.
    """

    def __init__(self, names: Sequence[str], planned_ticks: int) -> None:
        self.columns = {name: index for index, name in enumerate(names)}
        self._levels = [_Level(1, len(names))]
        while self._levels[-1].width * _BUCKETS < 4 * planned_ticks:
            self._levels.append(_Level(self._levels[-1].width * _FACTOR, len(names)))
        self._next = 0

    def add(self, ticks: Sequence[int], rows: ArrayLike) -> None:
        """Add a row for each of some rising ticks."""
        if not len(ticks):
            return
        table = np.array(rows, float)
        table[np.isinf(table)] = np.nan
        new = Stretch(np.array(ticks), table, table, table)
        for level in self._levels:
            level.add(new)
        self._next = ticks[-1] + 1

    def since(self, tick: int, most: int = 320) -> Stretch:
        """Return the past from ``tick`` on, as finely as it is known and fits in ``most`` rows."""
        for level in self._levels:
            if level.first * level.width <= tick and self._next - tick <= most * level.width:
                return level.since(tick)
        return self._levels[-1].since(tick)

    def rewind(self, tick: int) -> None:
        """Forget ``tick`` and all that came after."""
        finer = None
        for level in self._levels:
            level.cut(tick)
            if finer:  # It may still hold the first part of the bucket that was split.
                level.add(finer.since(tick // level.width * level.width))
            finer = level
        self._next = min(self._next, tick)
