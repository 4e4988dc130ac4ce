"""The decision at the heart of the locally stationary AR method: pool, or switch."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hil.identification._householder import Layout, absorb
from hil.identification.changes.autoregression import Autoregression, best_fit
from hil.linear import Array


class Verdict(NamedTuple):
    """The AIC of one model for all the rows, and of two; and how many blocks back they part.

    ``switched`` is NaN while there is nothing to compare with.
    """

    pooled: float
    switched: float
    blocks_back: int
    has_switched: bool


class _Stretch(NamedTuple):
    """The rows since some border between blocks, and the AIC of the regime up to that border."""

    triangle: Array
    rows: int
    aic_before: float


class Regimes:
    """Takes rows block by block, and keeps those of the current regime.

    A new regime begins if two models, parted at one of the last ``look_back`` borders, have an
    AIC that is lower by more than ``margin`` than one model's. The published method looks back one
    block. Looking further lets blocks be short, so that a large change is found at once and a
    small one still gathers evidence. Short blocks need the ``corrected`` AIC.
    """

    def __init__(
        self, layout: Layout, margin: float, look_back: int = 1, corrected: bool = False
    ) -> None:
        self.layout, self._margin = layout, margin
        self._look_back, self._corrected = look_back, corrected
        self._stretches = [_Stretch(layout.empty(), 0, 0.0)]  # the whole regime comes first
        self._aic = math.inf

    @property
    def rows(self) -> int:
        """How many rows the current regime has."""
        return self._stretches[0].rows

    def model(self) -> Autoregression:
        """Fit the current regime."""
        return best_fit(self.layout, self._stretches[0].triangle, self.rows, self._corrected)

    def add(self, block: Array) -> Verdict:
        """Take the next block of rows, none of which may lack a reading."""
        whole, *recent = self._stretches
        recent = [*recent, _Stretch(self.layout.empty(), 0, self._aic)][-self._look_back :]
        stretches = [
            _Stretch(absorb(triangle, block), rows + len(block), before)
            for triangle, rows, before in (whole, *recent)
        ]
        triangles, counts, before = map(np.array, zip(*stretches, strict=True))
        aics = self.layout.aics(triangles, counts, self._corrected).min(axis=1)
        best = 1 + int((aics + before)[1:].argmin())
        pooled, switched = float(aics[0]), float(aics[best] + before[best])
        has_switched = pooled > switched + self._margin
        self._stretches = [stretches[best]] if has_switched else stretches
        self._aic = float(aics[best]) if has_switched else pooled
        switched = switched if math.isfinite(switched) else math.nan
        return Verdict(pooled, switched, len(stretches) - best, has_switched)
