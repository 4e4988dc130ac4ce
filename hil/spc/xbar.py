"""Shewhart's chart of subgroup means."""

from __future__ import annotations

from collections.abc import Sequence

from hil.blocks import Emit, ignore
from hil.spc.chart import Baseline
from hil.spc.shewhart import Shewhart
from hil.spc.univariate import Process, Spread, require_subgroup


class Xbar(Shewhart):
    """The x-bar chart: an alarm when the mean of n readings is outside center ± limit·sigma/√n.

    n is ``subgroup``, and ``baseline`` counts subgroups. It gives sigma as the mean range over d₂
    or, with ``spread = "stdev"``, as the mean standard deviation over c₄. ``limit`` is 3 unless it
    or ``arl0`` is given.
    """

    title = "X-bar"

    def __init__(
        self,
        *,
        subgroup: int = 5,
        center: float | None = None,
        sigma: float | None = None,
        baseline: int | None = None,
        without: Sequence[int] = (),
        whiten: bool | int = False,
        spread: Spread = "range",
        limit: float | None = None,
        arl0: float | None = None,
        rules: str | Sequence[str] = (),
        specification: tuple[float, float] | None = None,
        emit: Emit = ignore,
    ) -> None:
        require_subgroup(subgroup, 2)
        process = Process(center, sigma, subgroup, spread, specification)
        super().__init__(process, Baseline(baseline, without, whiten), limit, arl0, rules, emit)
