"""A run boiled down to the lowest and highest value of each stretch, which keeps every spike."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_STRETCHES = 900  # about one to a pixel
_LARGEST = 1e300  # leaves room to take differences


@dataclass(frozen=True)
class Trace:
    """A signal's extremes between the times ``first`` and ``last`` of each stretch.

    ``missing`` counts its values that were not finite.
    """

    first: Floats
    last: Floats
    low: Floats
    high: Floats
    missing: int

    @property
    def extent(self) -> tuple[float, float]:
        """The lowest and highest value, or NaN if it never had one."""
        return (
            float(np.fmin.reduce(self.low, initial=np.nan)),
            float(np.fmax.reduce(self.high, initial=np.nan)),
        )

    def line(self) -> tuple[Floats, Floats]:
        """Return times and values that pass through every extreme, a fall drawn as a fall."""
        if np.array_equal(self.first, self.last):
            return self.first, self.low
        middle = np.pad(self.low + self.high, 1, mode="edge")
        falling = middle[2:] < middle[:-2]
        values = np.where(falling, [self.high, self.low], [self.low, self.high])
        return np.column_stack([self.first, self.last]).ravel(), values.T.ravel()

    def coarser(self, factor: int) -> Trace:
        """Join each ``factor`` stretches into one."""
        starts = np.arange(0, len(self.low), factor)
        return replace(
            self,
            first=self.first[starts],
            last=np.maximum.reduceat(self.last, starts),
            low=np.fmin.reduceat(self.low, starts),
            high=np.fmax.reduceat(self.high, starts),
        )

    def same_as(self, other: Trace) -> bool:
        return self.missing == other.missing and np.array_equal(
            [self.low, self.high], [other.low, other.high], equal_nan=True
        )


class Envelope:
    """Takes at most ``rows`` rows of the named columns, in batches of any size."""

    def __init__(self, names: Sequence[str], rows: int) -> None:
        self.names = list(names)
        self._width, self._rows = max(math.ceil(rows / _STRETCHES), 1), 0
        self._low = np.full((len(names) + 1, _STRETCHES), np.nan)
        self._high = self._low.copy()
        self._missing = np.zeros(len(names) + 1, int)

    def add(self, batch: Mapping[str, Floats]) -> None:
        table = np.array([batch[name] for name in ["time", *self.names]])
        if not (count := table.shape[1]):
            return
        if (missing := ~np.isfinite(table)).any():
            table[missing] = np.nan
            self._missing += missing.sum(axis=1)
        starts = np.arange(-(self._rows % self._width), count, self._width).clip(0)
        first = self._rows // self._width
        for extreme, kept in ((np.fmin, self._low), (np.fmax, self._high)):
            part = kept[:, first : first + len(starts)]
            extreme(part, extreme.reduceat(table, starts, axis=1), out=part)
        self._rows += count

    def traces(self) -> dict[str, Trace]:
        used = math.ceil(self._rows / self._width)
        low, high = (kept[:, :used].clip(-_LARGEST, _LARGEST) for kept in (self._low, self._high))
        return {
            name: Trace(low[0], high[0], low[row], high[row], int(self._missing[row]))
            for row, name in enumerate(self.names, 1)
        }


def runs(flags: NDArray[np.bool_]) -> Iterator[tuple[int, int]]:
    """Yield the first and last index of each unbroken run of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True)
