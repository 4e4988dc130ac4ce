"""Shewhart's chart of individual values."""

from __future__ import annotations

from collections.abc import Sequence

from hil.blocks import Emit, ignore
from hil.spc.chart import Baseline
from hil.spc.shewhart import Shewhart
from hil.spc.univariate import Process


class Individuals(Shewhart):
    """Shewhart's individuals chart: an alarm when x is outside center ± limit·sigma.

    ``limit`` is 3 unless it or ``arl0`` is given. ``rules`` adds runs rules, such as
    "western-electric" or "nelson". A baseline gives sigma as the mean moving range over d₂.
    """

    title = "Individuals"

    def __init__(
        self,
        *,
        center: float | None = None,
        sigma: float | None = None,
        baseline: int | None = None,
        without: Sequence[int] = (),
        whiten: bool | int = False,
        limit: float | None = None,
        arl0: float | None = None,
        rules: str | Sequence[str] = (),
        specification: tuple[float, float] | None = None,
        emit: Emit = ignore,
    ) -> None:
        process = Process(center, sigma, specification=specification)
        super().__init__(process, Baseline(baseline, without, whiten), limit, arl0, rules, emit)
