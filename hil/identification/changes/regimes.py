"""The decision at the heart of the locally stationary AR method: pool, or switch."""

import math
from typing import NamedTuple

import numpy as np

from hil.identification.changes.autoregression import Autoregression, best_fit
from hil.identification.fitting.householder import LagLayout, add_rows
from hil.linear.arrays import Array


class AicComparison(NamedTuple):
    """The AIC of one model for all the rows, and of two; and how many blocks back they part.

    ``switched`` is NaN while there is nothing to compare with.
    """

    pooled: float
    switched: float
    blocks_back: int
    has_switched: bool


class _Stretch(NamedTuple):
    """The rows from block number ``first`` on, and the AIC of the regime before them."""

    first: int
    triangle: Array
    rows: int
    aic_before: float


class Regimes:
    """Takes rows block by block, and keeps those of the current regime.

    A new regime begins if two models, parted up to ``look_back`` blocks ago, have an AIC that is
    lower by more than ``margin`` than one model's. The published method looks back one block.
    Looking further lets blocks be short, so that a large change is found at once and a small one
    still gathers evidence. Short blocks need the ``corrected`` AIC.
    """

    def __init__(
        self, layout: LagLayout, margin: float, look_back: int = 1, corrected: bool = False
    ) -> None:
        self.layout, self._margin = layout, margin
        self._look_back, self._corrected = look_back, corrected
        self._stretches = [_Stretch(0, layout.empty(), 0, 0.0)]  # the whole regime comes first
        self._aic, self._blocks = math.inf, 0

    @property
    def rows(self) -> int:
        """How many rows the current regime has."""
        return self._stretches[0].rows

    def model(self) -> Autoregression:
        """Fit the current regime."""
        return best_fit(self.layout, self._stretches[0].triangle, self.rows, self._corrected)

    def add(self, block: Array) -> AicComparison:
        """Take the next block of rows, none of which may lack a reading."""
        self._blocks += 1
        whole, *recent = self._stretches
        newest = _Stretch(self._blocks, self.layout.empty(), 0, self._aic)
        stretches = [
            _Stretch(first, add_rows(triangle, block), rows + len(block), before)
            for first, triangle, rows, before in (whole, *filter(self._is_kept, recent), newest)
        ]
        firsts, triangles, counts, before = map(np.array, zip(*stretches, strict=True))
        aics = self.layout.aics(triangles, counts, self._corrected).min(axis=1)
        best = 1 + int((aics + before)[1:].argmin())
        pooled, switched = float(aics[0]), float(aics[best] + before[best])
        has_switched = pooled > switched + self._margin
        self._stretches = [stretches[best]] if has_switched else stretches
        self._aic = float(aics[best]) if has_switched else pooled
        switched = switched if math.isfinite(switched) else math.nan
        return AicComparison(pooled, switched, self._blocks + 1 - int(firsts[best]), has_switched)

    def _is_kept(self, stretch: _Stretch) -> bool:
        """Thin out the borders as they age: all for two blocks, every second one for four …"""
        largest_power_of_two = stretch.first & -stretch.first
        return self._blocks - stretch.first < min(self._look_back, 2 * largest_power_of_two)
