"""One plot against time, drawn by ECharts. Lines differ in dash or weight as well as in shade."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from nicegui import ui

from hil.blocks import wrapped
from hil.console.board import Board
from hil.console.history import Floats, Stretch
from hil.console.scales import MISSING
from hil.console.widgets import box, mark, text

_GREY, _RULE, _BLUE, _ALARM = "#4c545d", "#d3d6d9", "#1d4f86", "#b3261e"
_LINES: dict[str, dict[str, Any]] = {
    "value": {"color": _BLUE, "width": 1.6},
    "true": {"color": "#a2a8af", "width": 3.5},
    "aim": {"color": _GREY, "width": 1.3, "type": [7, 4]},
    "limit": {"color": _GREY, "width": 1.3, "type": [7, 4]},
    "center": {"color": "#8b929a", "width": 1},
}
_MOST_MARKS = 60  # across a chart; any more would merge
_TIME_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200)
_CLOCK = """(t) => {
  const two = (n) => String(Math.floor(n) % 60).padStart(2, "0");
  return `${t < 3600 ? Math.floor(t / 60) : Math.floor(t / 3600) + ":" + two(t / 60)}:${two(t)}`;
}"""
_NUMBER = """(y) => (y && (Math.abs(y) >= 1e6 || Math.abs(y) < 1e-4) ? y.toExponential(1)
  : String(+y.toPrecision(6))).replace("-", "−")"""
_BEARING = "(y) => +(((y % 360) + 360) % 360).toFixed(3)"


class Pen(NamedTuple):
    signal: str
    label: str
    style: str = "value"


class Plot:
    """The first pen is the subject. With ``alarm``, it is a control chart of ``inputs``."""

    def __init__(
        self,
        board: Board,
        title: str,
        pens: Sequence[Pen],
        alarm: str = "",
        inputs: Sequence[str] = (),
    ) -> None:
        self._board, self._alarm = board, alarm
        self._inputs = [board.indicated(name) for name in inputs]
        self._pens = pens = [pen for pen in pens if pen.signal in board.units]
        self._is_bearing = board.is_bearing(pens[0].signal)
        unit = board.units[pens[0].signal]
        with box("figure", "plot", aria_label=title) as self.element:
            with box("figcaption"):
                text("strong", f"{title}, {unit}" if unit else title)
                self._verdict = text("span", classes="verdict")
                for label, style in {pen.label: pen.style for pen in pens if pen.label}.items():
                    text("span", label, f"key pen-{style}")
            self._chart = ui.echart(self._options())

    def draw(self, past: Stretch, start: float, end: float) -> None:
        lines = [self._points(past, pen) for pen in self._pens]
        series = [{"data": _pairs(*points)} for points in (*lines, _lone_points(*lines[0]))]
        if self._alarm:
            series.append({"data": self._alarm_points(past, end - start)})
            self._judge()
        step = next((each for each in _TIME_STEPS if 6 * each >= end - start), 86400)
        ticks = list(range(math.ceil(start / step) * step, int(end) + 1, step)[:20])
        at_ticks = {"customValues": ticks}
        axis = {"min": start, "max": end, "axisLabel": at_ticks, "axisTick": at_ticks}
        # As a method call, because Vue would watch every point of an option.
        self._chart.run_chart_method("setOption", {"xAxis": axis, "series": series})

    def _points(self, past: Stretch, pen: Pen) -> tuple[Any, Floats]:
        board = self._board
        column, times = board.history.columns[pen.signal], past.ticks * board.period
        low, high, last = (each[:, column] for each in past[1:])
        if self._is_bearing:  # Drawn about the present heading, so that north is no cliff.
            subject = past.last[:, board.history.columns[self._pens[0].signal]]
            middle = next((each for each in subject[::-1] if math.isfinite(each)), 0.0)
            return times, np.array([middle + wrapped(each - middle) for each in last])
        if pen.style not in ("value", "true") or np.array_equal(low, high, equal_nan=True):
            return times, last
        rising = last - low > high - last
        ends = np.column_stack([np.where(rising, low, high), np.where(rising, high, low)])
        return np.repeat(times, 2), ends.ravel()

    def _alarm_points(self, past: Stretch, span: float) -> list[list[float | None]]:
        columns = self._board.history.columns
        low, high, values = (each[:, columns[self._pens[0].signal]] for each in past[1:])
        for port, extreme, is_beyond in (("lower", low, np.less), ("upper", high, np.greater)):
            if (limit := self._alarm.removesuffix("alarm") + port) in columns:
                values = np.where(is_beyond(extreme, past.last[:, columns[limit]]), extreme, values)
        alarmed = past.high[:, columns[self._alarm]] > 0
        times = past.ticks[alarmed] * self._board.period
        _, firsts = np.unique(times // (span / _MOST_MARKS), return_index=True)
        return _pairs(times[firsts], values[alarmed][firsts])

    def _judge(self) -> None:
        board = self._board
        is_out = board.value(self._alarm) > 0
        chart = self._alarm.removesuffix("alarm")
        causes = [
            name.removeprefix(chart).removesuffix("_alarm")
            for name, value in board.values.items()
            if name.startswith(chart) and name.endswith("_alarm") and value > 0
        ]
        limits = [board.value(pen.signal) for pen in self._pens if pen.style == "limit"]
        if is_out:
            self._verdict.text = "◆ Out of control" + (f": {', '.join(causes)}" if causes else "")
        elif limits and np.isnan(limits).all():
            self._verdict.text = "Learning"
        elif any(math.isnan(board.value(name)) for name in self._inputs):
            self._verdict.text = MISSING.capitalize()
        else:
            self._verdict.text = "In control"
        mark(self._verdict, data_out=is_out)

    def _options(self) -> dict[str, Any]:
        labels = {"color": _GREY, "fontSize": 11, "hideOverlap": True}
        series: list[dict[str, Any]] = [
            {
                "type": "line",
                "symbol": "none",
                "lineStyle": _LINES[pen.style],
                "step": "end" if pen.style in ("aim", "limit") else False,
                "z": 2 if pen.style == "true" else 3,
                "silent": True,
            }
            for pen in self._pens
        ]
        series.append({"type": "scatter", "silent": True, "symbolSize": 4, "color": _BLUE})
        if self._alarm:
            mark_style = {"symbol": "diamond", "symbolSize": 8, "color": _ALARM, "z": 5}
            series.append({"type": "scatter", "silent": True, **mark_style})
        return {
            "animation": False,
            "grid": {"left": 50, "right": 22, "top": 8, "bottom": 22, "outerBoundsMode": "none"},
            "xAxis": {
                "type": "value",
                "axisLabel": labels | {":formatter": _CLOCK},
                "axisLine": {"onZero": False, "lineStyle": {"color": _GREY}},
                "splitLine": {"show": False},
            },
            "yAxis": {
                "type": "value",
                "scale": True,
                "boundaryGap": ["4%", "4%"],  # so that a stuck reading is not lost on the axis
                "splitNumber": 3,
                "axisLabel": labels | {":formatter": _BEARING if self._is_bearing else _NUMBER},
                "axisLine": {"show": False},
                "axisTick": {"show": False},
                "splitLine": {"lineStyle": {"color": _RULE}},
            },
            "series": series,
        }


def _lone_points(times: Any, values: Floats) -> tuple[Any, Floats]:
    """Return the readings between two gaps, which no line would show."""
    _, instant = np.unique(times, return_inverse=True)  # A bucket has two points at one time.
    known = np.pad(np.bincount(instant, np.isfinite(values)) > 0, 1)
    is_lone = (known[1:-1] & ~known[:-2] & ~known[2:])[instant]
    return times[is_lone], values[is_lone]


def _pairs(times: Any, values: Floats) -> list[list[float | None]]:
    return [
        [round(time, 4), float(f"{value:.7g}") if math.isfinite(value) else None]
        for time, value in zip(times.tolist(), values.tolist(), strict=True)
    ]
