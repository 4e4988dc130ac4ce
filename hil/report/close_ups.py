"""A plot for each failed check: what it measured, alone against the limit that it quotes.

A band of 2 % is a few pixels on a trend, and an integral is not on it at all.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hil.blocks import first_tick, wrapped
from hil.recording.amounts import amount
from hil.recording.result import Result
from hil.recording.run_format import Columns
from hil.report import style
from hil.report.demands import PROGRESS, Demand, ticks_of
from hil.report.envelope import Envelope, Floats, Trace
from hil.report.failed_part import FailedPart
from hil.report.page import moment
from hil.report.plot import Plot, PlotImage, Range, padded

_MOST = 24
_WIDEST = 10  # the most half-widths of its band that a plot shows, if the error comes within that
_TOTALS = ("iae", "travel")
_TIMED = ("settling", "response", "rise-time", "peak-time")
_MARKS = {"rise-time": [10.0, 90.0], "peak-time": []}  # in percent of the step
_TITLES = {
    "bounds": "{signal}",
    "response": "{signal}",
    "settling": "{signal} less its target",
    "steady-error": "{signal} less its target",
    "rms": "{signal} less its target",
    "overshoot": "{signal} past its target, as a share of the step",
    **dict.fromkeys(PROGRESS, "{signal} on its way to its target, as a share of the step"),
    "iae": "IAE of {signal} so far",
    "travel": "travel of {signal} so far",
}


def draw_close_ups(result: Result, demands: Sequence[Demand]) -> list[PlotImage]:
    """Draw them from one more pass over the rows, in bounded memory."""
    failed = [each for each in demands if _can_be_drawn(each)]
    if not failed:
        return []
    period = result.manifest["period"]
    times = [batch["time"][[0, -1]] for batch in result.batches(["time"]) if len(batch["time"])]
    recorded = float(times[0][0]), float(times[-1][1]) + period
    close_ups = [
        (FailedPart if each.sides else _CloseUp)(each, period, recorded) for each in failed[:_MOST]
    ]
    for batch in result.batches(["time", *(name for each in failed for name in each.signals)]):
        for close_up in close_ups:
            close_up.add(batch)
    pictures = [close_up.draw() for close_up in close_ups if close_up.has_rows]
    if pictures and failed[_MOST:]:
        pictures[-1].notes.append(f"Further failures, on the trends alone: {len(failed) - _MOST:,}")
    return pictures


def _can_be_drawn(demand: Demand) -> bool:
    kind = demand.check.type
    if demand.sides or (kind in PROGRESS and math.isfinite(demand.step)):
        return demand.is_exceeded
    has_limit = bool(kind in _TOTALS or demand.offsets or demand.quoted_levels)
    return demand.is_exceeded and kind in _TITLES and has_limit


class _CloseUp:
    def __init__(self, demand: Demand, period: float, recorded: Range) -> None:
        self._demand, self._check, self._period = demand, demand.check, period
        self._limit, self._figure = demand.check.limit or 0.0, demand.check.value or 0.0
        start, end = demand.start, demand.end
        self._allowed: Range | None = None
        if self._check.type in _TIMED:
            asked = (self._check.time or 0.0) - min(self._figure, self._limit)
            self._allowed = asked, asked + self._limit
            length = max(self._figure, self._limit, 5 * period)
            start = start if self._check.type in PROGRESS else max(start, asked - 0.1 * length)
            end = min(end, asked + 1.5 * length)
        elif self._check.type == "undershoot":  # It is over early in the step.
            end = min(end, start + 8 * max((self._check.time or end) - start, 5 * period))
        self._first = first_tick(max(start, recorded[0]), period)
        self._end = first_tick(min(end, recorded[1]), period)
        self._envelope = Envelope(["measured"], self._end - self._first)
        self._total, self._previous = 0.0, math.nan
        self._lacks_start = first_tick(start, period) < self._first
        self.has_rows = False

    def add(self, batch: Columns) -> None:
        ticks = ticks_of(batch, self._period)
        if (inside := (ticks >= self._first) & (ticks < self._end)).any():
            rows = {name: batch[name][inside] for name in ("time", *self._demand.signals)}
            with np.errstate(invalid="ignore", over="ignore"):
                self._envelope.add({"time": rows["time"], "measured": self._measure(rows)})
            self.has_rows = True

    def draw(self) -> PlotImage:
        check, demand, trace = self._check, self._demand, self._envelope.traces()["measured"]
        unit, limits = self._scale()
        span = self._first * self._period, self._end * self._period
        plot = Plot(f"✕ {check.name}", unit, span)
        low, high = padded(*self._view(trace, limits))
        time, values = trace.line()
        far = 100 * (high - low)  # out of sight, and within what the drawing's numbers can hold
        label = _TITLES[check.type].format(signal=check.signal)
        style.draw_line(plot.axes, time, values.clip(low - far, high + far), label, **style.SIGNAL)
        for limit in limits:
            plot.axes.plot(span, [limit] * 2, label=f"limit, {demand.words}", **style.FAILED[0])
        self._draw_average(plot, span)
        if self._allowed:
            plot.shade("allowed", f"{moment(self._limit)} allowed", *self._allowed)
        if check.time is not None and check.type not in ("steady-error", "rms"):
            plot.mark("failure", "✕", min(check.time, span[1]))
        if self._lacks_start:
            plot.notes.append("The window began before the recording did")
        return plot.finish((low, high), timed=True)

    def _scale(self) -> tuple[str, list[float]]:
        """Return the unit of what is drawn, and the limits in that unit."""
        kind, demand = self._check.type, self._demand
        if kind in PROGRESS:
            return "%", _MARKS.get(kind, [-self._limit])
        if kind in ("overshoot", *_TOTALS):
            return self._check.unit, [self._limit]
        return demand.unit, demand.quoted_levels or demand.offsets

    def _progress(self, values: Floats) -> Floats:
        demand = self._demand
        before = demand.origin if math.isnan(self._previous) else self._previous
        moves: Any = np.diff(values, prepend=before)
        moved = self._total + np.cumsum(wrapped(moves, demand.wrap) if demand.wrap else moves)
        self._total, self._previous = moved[-1], values[-1]
        return np.asarray(100 * moved / demand.step)

    def _measure(self, rows: Columns) -> Floats:
        kind, values = self._check.type, self._demand.error(rows)
        if kind in PROGRESS:
            return self._progress(rows[self._check.signal])
        if kind == "overshoot":
            return 100 * values / self._demand.step
        if kind not in _TOTALS:
            self._total += values.sum()  # Its sign is that of the mean error.
            return values
        if kind == "iae":
            costs = np.abs(values) * self._period
        else:
            before = values[0] if math.isnan(self._previous) else self._previous
            costs, self._previous = np.abs(np.diff(values, prepend=before)), values[-1]
        totals: Floats = self._total + np.cumsum(costs)
        self._total = totals[-1]
        return totals

    def _draw_average(self, plot: Plot, span: Range) -> None:
        """The limit is on an average, which the error itself may well pass."""
        what = {"steady-error": "mean", "rms": "RMS"}.get(self._check.type)
        if what and self._check.value is not None:
            level = self._figure if what == "RMS" else math.copysign(self._figure, self._total)
            label = f"{what}, {amount(level, self._check.unit)}"
            plot.axes.plot(span, [level] * 2, label=label, **style.TARGET)

    def _view(self, trace: Trace, limits: list[float]) -> Range:
        """Return the heights to show: the limits, and as much of the rest as leaves them clear."""
        kind, figure = self._check.type, min(max(self._figure, -1e300), 1e300)
        low, high = (
            np.fmin.reduce([trace.extent[0], *limits]),
            np.fmax.reduce([trace.extent[1], *limits]),
        )
        if kind == "bounds":
            reach = 5 * abs(figure - self._limit) or math.inf
            return max(low, self._limit - reach), min(high, self._limit + reach)
        if kind == "overshoot":
            return max(low, -figure), high
        if kind == "undershoot":
            return low, min(high, 2 * figure)
        if kind in ("steady-error", "rms"):
            reach = max(_WIDEST * self._limit, 2 * figure)
            return max(min(low, -self._limit), -reach), min(max(high, figure), reach)
        if kind == "settling" and self._allowed:
            late = np.fmax(-trace.low, trace.high)[trace.last >= self._allowed[1] - self._period]
            least, most = np.fmin.reduce(late, initial=1e300), np.fmax.reduce(late, initial=0)
            reach = min(2 * max(most, limits[1]), max(_WIDEST * limits[1], 2 * least))
            return max(low, -reach), min(high, reach)
        return low, high
