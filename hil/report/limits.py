"""Draws on a trend the limits of its command, its trips and its checks."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hil.recording.amounts import amount
from hil.report import style
from hil.report.demands import Demand
from hil.report.envelope import Floats, Trace
from hil.report.panels import Panel
from hil.report.plot import Plot

_REACH = 3  # a limit further than this many ranges from the signal would flatten it


@dataclass(frozen=True)
class _Line:
    """One that ``is_quoted`` by a failure is drawn however far away it is."""

    label: str
    look: dict[str, Any]
    level: Trace
    start: float = 0.0
    end: float = math.inf
    is_quoted: bool = False

    def points(self) -> tuple[Floats, Floats]:
        """Return the part that lies in its window, even if that is shorter than a stretch."""
        time, values = self.level.line()
        inside = (self.level.last >= self.start) & (self.level.first < self.end)
        inside = np.repeat(inside, len(time) // len(inside))
        return time[inside].clip(self.start, self.end), values[inside]


def draw_limits(
    plot: Plot, panel: Panel, lead: Trace, targets: Mapping[str, Trace], compass: bool
) -> None:
    """Draw those that are near enough to ``lead``, the panel's signal, and name the others."""
    low, high = plot.extent()
    reach = _REACH * (high - low) or math.inf
    lines = [_Line("limits", style.LIMIT, _level(lead, limit)) for limit in panel.limits]
    lines += [_Line("trip levels", style.TRIP, _level(lead, level)) for level in panel.trips]
    pens = itertools.cycle(style.FAILED)
    for demand in panel.demands:
        turn = 360 if compass else demand.wrap
        lines += _check_lines(demand, lead, targets, turn, pens)
    far = []
    for line in lines:
        time, values = line.points()
        if line.is_quoted or ((values >= low - reach) & (values <= high + reach)).any():
            style.draw_line(plot.axes, time, values, line.label, **line.look)
        elif len(values) and np.isfinite(values[0]):
            far.append(f"{line.label.removesuffix('s')} {amount(float(values[0]), plot.unit)}")
    if far:
        plot.notes.append(f"Off the scale: {', '.join(far)}")


def turned_beside(angle: Trace, lead: Trace, turn: float = 360) -> Trace:
    """Move an angle by whole turns, so that it is drawn nearest to ``lead``."""
    known = np.isfinite(lead.low)
    if not (turn and known.any()):
        return angle
    middle = np.interp(lead.first, lead.first[known], (lead.low + lead.high)[known] / 2)
    return _shifted(angle, turn * np.round((middle - (angle.low + angle.high) / 2) / turn))


def _check_lines(
    demand: Demand,
    lead: Trace,
    targets: Mapping[str, Trace],
    turn: float,
    pens: Iterator[dict[str, Any]],
) -> Iterator[_Line]:
    """A limit that a failure quotes has a pen and a label of its own."""
    window = demand.start, demand.end
    has_own = demand.is_exceeded and bool(demand.quoted_levels or demand.offsets)
    own = (f"✕ {demand.check.name}: {demand.words}", next(pens)) if has_own else None

    def bound(level: Trace, is_quoted: bool) -> _Line:
        if own and is_quoted:
            return _Line(*own, level, *window, is_quoted=True)
        return _Line("check bounds", style.BOUND, level, *window)

    for level in demand.levels:
        yield bound(turned_beside(_level(lead, level), lead, turn), level in demand.quoted_levels)
    if isinstance(demand.target, int | float):
        target = turned_beside(_level(lead, demand.target), lead, turn)
        yield _Line("check target", style.TARGET, target, *window, is_quoted=has_own)
    elif demand.target and demand.target in targets:
        target = turned_beside(targets[demand.target], lead, turn)
    else:
        return
    yield from (bound(_shifted(target, offset), True) for offset in demand.offsets)


def _level(like: Trace, value: float) -> Trace:
    values = np.full_like(like.low, np.clip(value, -1e300, 1e300))
    return replace(like, low=values, high=values, missing=0)


def _shifted(trace: Trace, by: float | Floats) -> Trace:
    return replace(trace, low=trace.low + by, high=trace.high + by)
