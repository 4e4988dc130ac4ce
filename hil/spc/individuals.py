"""Shewhart's chart of individual values."""

from __future__ import annotations

from hil.blocks import Emit, ignore, require_positive
from hil.spc.chart import Chart


class Individuals(Chart):
    """Shewhart's individuals chart: an alarm when x is outside center ± limit·sigma."""

    def __init__(
        self,
        *,
        center: float | None = None,
        sigma: float | None = None,
        baseline: int | None = None,
        limit: float = 3.0,
        emit: Emit = ignore,
    ) -> None:
        require_positive(limit=limit)
        super().__init__(center, sigma, baseline, emit)
        self._limit = limit

    def _update(self, x: float) -> tuple[float, float]:
        return x, self._limit * self._sigma
