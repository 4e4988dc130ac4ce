"""Plots of where two runs part. Importing this loads matplotlib."""

from collections.abc import Mapping

import numpy as np

from hil.report import style
from hil.report.angles import Unwrapper, beside
from hil.report.envelope import Envelope, Floats, runs
from hil.report.plot import Plot, PlotImage

_TRACES = ("baseline", "run", "gap", "allowed", "parted")
_CLOSE_UP_TICKS = 25
_BOTH = {
    "baseline": ("baseline", style.SIGNAL | {"linewidth": 2.2, "zorder": 2}),
    "run": ("run", style.SEEN | {"zorder": 3}),
}
_DISTANCE = {
    "gap": ("distance", style.SIGNAL | {"color": style.INK}),
    "allowed": ("tolerance", style.BOUND),
}


class SignalPlots:
    """One signal of both runs, gathered a stretch at a time from ``ticks`` ticks ``step`` apart.

    They part at the time ``first``, beyond a time tolerance of ``reach`` ticks. ``wrap`` is a whole
    turn if the signal is an angle.
    """

    def __init__(
        self, *, unit: str, wrap: float, first: float | None, ticks: int, step: float, reach: int
    ) -> None:
        self._unit, self._wrap, self._step = unit, wrap, step
        half = _CLOSE_UP_TICKS + 2 * reach
        self._whole, self._close = Envelope(_TRACES, ticks), Envelope(_TRACES, 2 * half + 1)
        self._close_up = np.zeros(2)
        if first is not None and ticks > 8 * half:
            self._close_up = first + (half + 0.5) * step * np.array([-1, 1])
        self._unwrapper, self._lowest, self._has_turned = Unwrapper(wrap), 0.0, False

    def add(self, columns: Mapping[str, Floats]) -> None:
        """Take ``time``, ``baseline``, ``run``, their ``gap`` and what is ``allowed``."""
        columns = {**columns, "parted": (columns["gap"] > columns["allowed"]).astype(float)}
        if self._wrap:
            columns |= self._unbroken(columns["baseline"], columns["run"])
        self._whole.add(columns)
        near = slice(*columns["time"].searchsorted(self._close_up))
        self._close.add({name: column[near] for name, column in columns.items()})

    def pictures(self) -> list[PlotImage]:
        """Draw both runs, the distance between them, and a close-up of a long run."""
        whole, close = self._whole.traces(), self._close.traces()
        views = [("Both runs", whole, _BOTH)]
        if whole["gap"].extent[1] > 0:
            views.append(("Distance between them", whole, _DISTANCE))
        if len(close["run"].first):
            views.append(("Where they first part", close, _BOTH))
        compass = None
        if self._has_turned and self._wrap == 360:
            compass = -180 if self._lowest < 0 else 0
        pictures = []
        for title, traces, pens in views:
            parted, step = traces["parted"], self._step
            start, end = parted.first[0], max(parted.last[-1], parted.first[0] + step)
            plot = Plot(title, self._unit, (start, end))
            for key, (label, pen) in pens.items():
                style.draw_line(plot.axes, *traces[key].line(), label, **pen)
            for first, last in runs(parted.high > 0):
                left, right = parted.first[first] - step / 2, parted.last[last] + step / 2
                plot.shade("parted", "", left, right)
            pictures.append(plot.finish(compass=compass if pens is _BOTH else None, timed=True))
        return pictures

    def _unbroken(self, baseline: Floats, run: Floats) -> dict[str, Floats]:
        lead = self._unwrapper.follow(baseline)
        other = beside(run, lead, self._wrap)
        self._lowest = float(np.fmin.reduce(baseline, initial=self._lowest))
        self._has_turned |= not np.array_equal([lead, other], [baseline, run], equal_nan=True)
        return {"baseline": lead, "run": other}
