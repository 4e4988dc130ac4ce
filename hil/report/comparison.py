"""Plots of where two runs part. Importing this loads matplotlib."""

from __future__ import annotations

from collections.abc import Mapping

from hil.report import style
from hil.report.envelope import Trace, runs
from hil.report.plot import Picture, Plot, time_unit

TRACES = ("baseline", "run", "gap", "allowed", "parted")

_BOTH = {
    "baseline": ("baseline", style.SIGNAL | {"linewidth": 2.2, "zorder": 2}),
    "run": ("run", style.SEEN | {"zorder": 3}),
}
_DISTANCE = {
    "gap": ("distance", style.SIGNAL | {"color": style.INK}),
    "allowed": ("tolerance", style.BOUND),
}


def draw_difference(
    unit: str, whole: Mapping[str, Trace], close: Mapping[str, Trace], step: float
) -> list[Picture]:
    """Draw both runs, the distance between them, and a close-up if ``close`` holds one."""
    views = [("Both runs", whole, _BOTH)]
    if whole["gap"].extent[1] > 0:
        views.append(("Distance between them", whole, _DISTANCE))
    if len(close["run"].first):
        views.append(("Where they first part", close, _BOTH))
    pictures = []
    for title, traces, pens in views:
        parted = traces["parted"]
        start, end = parted.first[0], max(parted.last[-1], parted.first[0] + step)
        name, seconds = time_unit(end - start)
        plot = Plot(title, unit, (start / seconds, end / seconds))
        for key, (label, pen) in pens.items():
            times, values = traces[key].line()
            style.draw_line(plot.axes, times / seconds, values, label, **pen)
        for first, last in runs(parted.high > 0):
            left, right = parted.first[first] - step / 2, parted.last[last] + step / 2
            plot.shade("parted", "", left / seconds, right / seconds)
        pictures.append(plot.finish(name))
    return pictures
