"""The trends and the control charts, on one time axis."""

import itertools
import time
from typing import Any

from hil.console.board import Board
from hil.console.panels.plot import Pen, Plot
from hil.console.screen import Screen
from hil.console.widgets import choice, panel, text
from hil.engine.names import view_of

_SPANS = {10: "10 s", 60: "1 min", 300: "5 min", 900: "15 min", 3600: "1 h", 14400: "4 h"}
_USUAL_TICKS = 600
_PLOTS = 5  # that fit on a laptop's screen, the control charts among them
_REDRAW_SECONDS = 1.0


class Trends:
    """Trends each controller's loop, or else the plants' outputs, and one signal of choice."""

    def __init__(self, screen: Screen) -> None:
        self._board = board = screen.board
        duration = board.layout["duration"]
        spans = {str(span): f"Last {words}" for span, words in _SPANS.items() if span < duration}
        usual = max(_USUAL_TICKS * board.period, 60)
        self._span = next((span for span in spans if int(span) >= usual), "whole")
        self._due = 0.0
        self._chosen: list[Plot] = []

        heading, self._body = panel("Trends", "trends")
        signals = {name: name for name in board.units if not view_of(name)}
        with heading:
            choice("Another signal", {"": "Another signal…"} | signals, self._choose_signal)
            choice("Time span", spans | {"whole": "Whole run"}, self._choose_span, self._span)
        with self._body:
            self._plots = [_trend(board, name) for name in _usual_signals(board)]
            if charts := [each for each in board.layout["charts"] if _can_chart(board, each)]:
                text("h2", "Control charts", "divider")
                self._plots += [_control_chart(board, chart) for chart in charts]
        screen.keep(self._draw)

    def _choose_span(self, span: str) -> None:
        self._span, self._due = span, 0.0

    def _choose_signal(self, name: str) -> None:
        while self._chosen:
            self._chosen.pop().element.delete()
        if name:
            with self._body:
                self._chosen.append(_trend(self._board, name))
            self._chosen[0].element.move(target_index=0)
        self._due = 0.0

    def _draw(self) -> None:
        board = self._board
        if time.monotonic() < self._due and not board.closed:
            return
        self._due = time.monotonic() + _REDRAW_SECONDS
        span = max(board.time, 10.0) if self._span == "whole" else int(self._span)
        # Early in a run the axis grows in steps, or the first minutes would be a sliver.
        span = min([span, *(s for s in _SPANS if s >= max(board.time, 60 * board.period))])
        start = max(board.time - span, 0.0)
        past = board.history.since(int(start / board.period))
        for plot in itertools.chain(self._chosen, self._plots):
            plot.draw(past, start, start + span)


def _usual_signals(board: Board) -> list[str]:
    layout = board.layout
    loops = [n for each in layout["controllers"] for n in (each["measurement"], *each["outputs"])]
    alarmed = [alarm["signal"] for alarm in layout["alarms"]]
    outputs = [f"{each['name']}.{port}" for each in layout["plants"] for port in each["outputs"]]
    charts = tuple(f"{chart['name']}." for chart in layout["charts"])
    names = loops + alarmed
    if not any(each["measurement"] for each in layout["controllers"]):
        charted = [name for chart in layout["charts"] for name in chart["inputs"][:1]]
        names = alarmed + charted + outputs + loops
    known = [name for name in dict.fromkeys(names) if name in board.units] or list(board.units)
    return [name for name in known if not name.startswith(charts)][: max(_PLOTS - len(charts), 2)]


def _trend(board: Board, name: str) -> Plot:
    aim = Pen(board.setpoint_of(name) or "", "set point", "aim")
    if (indicated := board.indicated(name)) != (true := board.true(name)):
        return Plot(board, name, [Pen(indicated, "indicated"), Pen(true, "true", "true"), aim])
    return Plot(board, name, [Pen(name, ""), aim])


def _can_chart(board: Board, chart: dict[str, Any]) -> bool:
    return all(f"{chart['name']}.{port}" in board.units for port in ("statistic", "alarm"))


def _control_chart(board: Board, chart: dict[str, Any]) -> Plot:
    name = chart["name"]
    pens = [
        Pen(f"{name}.statistic", ""),
        Pen(f"{name}.center", "", "center"),
        Pen(f"{name}.upper", "limits", "limit"),
        Pen(f"{name}.lower", "limits", "limit"),
    ]
    return Plot(board, f"{name} ({chart['type']})", pens, f"{name}.alarm", chart["inputs"])
