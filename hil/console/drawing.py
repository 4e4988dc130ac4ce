"""Draws instruments as SVG. Every name, unit, outline and style is escaped on its way in."""

import math
from collections.abc import Iterable, Sequence
from html import escape

from hil.console.board import Board
from hil.console.scales import MISSING
from hil.engine.names import port_of

_LONGEST_UNIT = 12  # letters; more would push the number out of sight. A trend has it whole.

# A priority has a shape and a number as well as a colour.
_SYMBOLS = {
    "high": ("M-8-8H8V8H-8Z", 1),
    "medium": ("M0-10L10.5 8H-10.5Z", 2),
    "low": ("M0-10L10 0L0 10L-10 0Z", 3),
}


class Drawing:
    """An instrument that the board lacks is left out. ``shown`` names those that were drawn."""

    def __init__(self, board: Board, width: float, height: float) -> None:
        self.board, self.width, self.height = board, width, height
        self.shown: set[str] = set()
        self.parts: list[str] = []

    def svg(self, label: str) -> str:
        frame = f'viewBox="0 0 {self.width} {self.height}" role="group"'
        return f'<svg {frame} aria-label="{escape(label)}">{"".join(self.parts)}</svg>'

    def has(self, name: str) -> bool:
        return name in self.board.units

    def path(self, outline: str, style: str, x: float = 0, y: float = 0, turn: float = 0) -> None:
        at = f"translate({x:.1f} {y:.1f}) rotate({turn:.1f})"
        self.parts.append(f'<path d="{escape(outline)}" class="{escape(style)}" transform="{at}"/>')

    def line(self, points: Iterable[tuple[float, float]], style: str) -> None:
        """Join the points, with a gap at each that is missing."""
        outline, pen = [], "M"
        for x, y in points:
            known = math.isfinite(x + y)
            outline += [f"{pen}{x:.1f} {y:.1f}"] * known
            pen = "L" if known else "M"
        self.path("".join(outline), style)

    def rectangle(self, x: float, y: float, width: float, height: float, style: str) -> None:
        self.path(f"M0 0h{width:.1f}v{height:.1f}H0Z", style, x, y)

    def circle(self, x: float, y: float, radius: float, style: str) -> None:
        place = f'cx="{x:.1f}" cy="{y:.1f}" r="{radius:g}"'
        self.parts.append(f'<circle {place} class="{escape(style)}"/>')

    def pipe(self, points: Sequence[tuple[float, float]]) -> None:
        """Draw a pipe, with an arrow at its end."""
        self.line(points, "pipe")
        (x0, y0), (x1, y1) = points[-2:]
        self.path("M2 0L-9-5V5Z", "solid", x1, y1, math.degrees(math.atan2(y1 - y0, x1 - x0)))

    def text(self, x: float, y: float, words: str, style: str = "label") -> None:
        self._markup(x, y, escape(words), style)

    def symbol(self, x: float, y: float, priority: str) -> None:
        outline, number = _SYMBOLS[priority]
        self.path(outline, f"symbol {priority}", x, y)
        self.text(x, y + (6 if priority == "medium" else 4), str(number), f"rank {priority}")

    def reading(self, x: float, y: float, name: str, style: str) -> None:
        self.shown.add(port_of(name))
        if (words := reading_of(self.board, name)) == MISSING:
            self.text(x, y, words, f"missing {style}")
            return
        number, _, unit = escape(words).partition(" ")
        inside = number + (f'<tspan class="unit"> {unit}</tspan>' if unit else "")
        self._markup(x, y, inside, f"value {style}")

    def gauge(self, x: float, y: float, width: float, label: str, name: str) -> None:
        """Draw a label and a number over an analog indicator. It is 50 high."""
        if not self.has(name):
            return
        priority = self.board.alarm_on(name)
        if priority:
            self.rectangle(x - 7, y - 4, width + 14, 59, f"alert {priority}")
            self.symbol(x + 8, y + 8, priority)
        number, _, unit = reading_of(self.board, name).partition(" ")
        room = int((width - 11 * len(number) - 7 * len(unit) - 22 * bool(priority)) / 7)
        self.text(x + 22 * bool(priority), y + 13, clipped(label, room))
        self.reading(x + width, y + 13, name, "end")
        self.indicator(x, y + 27, width, name, name)

    def indicator(self, x: float, y: float, width: float, name: str, pointer: str) -> None:
        """Draw the scale of ``name``: alarm ranges shaded, set point below, ``pointer`` above."""
        board, scale = self.board, self.board.scale(name)

        def at(value: float) -> float:
            return x + width * scale.fraction(value)

        self.rectangle(x, y, width, 10, "normal")
        for side, limit in board.alarm_limits(name):
            start, end = (at(limit), x + width) if side == "above" else (x, at(limit))
            self.rectangle(start, y, end - start, 10, "beyond")
        self.text(x, y + 23, scale.ends[0], "tick")
        self.text(x + width, y + 23, scale.ends[1], "tick end")
        if math.isfinite(setpoint := board.value(board.setpoint_of(name))):
            self.path("M0 0V10L-5 18H5L0 10", "setpoint", at(setpoint), y)
        if math.isfinite(value := board.value(pointer)):
            self.path("M0 10V0L-6-9H6L0 0", "pointer", at(value), y)

    def _markup(self, x: float, y: float, inside: str, style: str) -> None:
        self.parts.append(f'<text x="{x:.1f}" y="{y:.1f}" class="{escape(style)}">{inside}</text>')


def reading_of(board: Board, name: str) -> str:
    """Return a signal's value with its unit."""
    number, unit = board.scale(name).text(board.value(name)), board.units[name]
    if number == MISSING or not unit:
        return number
    if len(unit) > _LONGEST_UNIT:
        unit = f"{unit[: _LONGEST_UNIT - 1]}…"
    return number + unit if unit == "°" else f"{number} {unit}"


def clipped(words: str, most: int) -> str:
    """Shorten a name from the front, because its end tells more."""
    most = max(most, 4)
    return words if len(words) <= most else f"…{words[1 - most :]}"


def priority_symbol(board: Board, priority: str) -> str:
    drawing = Drawing(board, 24, 24)
    drawing.symbol(12, 12, priority)
    return drawing.svg(f"{priority} priority")
