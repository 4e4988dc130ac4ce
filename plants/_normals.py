"""Standard normal numbers for plants that need a few on every tick."""

from __future__ import annotations

import numpy as np

_ROWS_A_BLOCK = 256


class Normals:
    """Rows of ``width`` standard normals, drawn in blocks because a call to numpy is dear."""

    def __init__(self, rng: np.random.Generator, width: int) -> None:
        self._rng = rng
        self._width = width
        self._rows: list[list[float]] = []

    def row(self) -> list[float]:
        """Return the next row of the stream."""
        if not self._rows:
            self._rows = self._rng.standard_normal((_ROWS_A_BLOCK, self._width))[::-1].tolist()
        return self._rows.pop()
