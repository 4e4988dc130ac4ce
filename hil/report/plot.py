"""A plot for a page: matplotlib draws the lines, and the page writes the words around them.

So the words keep their size on a phone, use the reader's fonts for any script, and are never
taken for mathematics. The ``plots`` macro in ``parts.html`` shows the `PlotImage`.
"""

import base64
import io
import re
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

Shape = Literal["wide", "small", "map"]
Range = tuple[float, float]

# The width and height in pixels on a desktop, and the most intervals between ticks on each axis.
_SHAPES = {"wide": (870, 150, 10, 5), "small": (390, 84, 4, 3), "map": (600, 400, 9, 6)}
_UNLABELLED = re.compile(r"_child\d+")  # what matplotlib calls a line that was given no label


class Tick(NamedTuple):
    at: float
    label: str


class Key(NamedTuple):
    label: str
    colour: str
    style: str


class Overlay(NamedTuple):
    """A mark or a span. ``style`` is its class in ``page.css``."""

    style: str
    label: str
    x: float
    y: float = 0
    width: float = 0


@dataclass
class PlotImage:
    """A finished plot. Positions are in percent of its frame."""

    title: str
    unit: str
    shape: Shape
    image: str = ""
    legend: list[Key] = field(default_factory=list)
    x_ticks: list[Tick] = field(default_factory=list)
    y_ticks: list[Tick] = field(default_factory=list)
    marks: list[Overlay] = field(default_factory=list)
    spans: list[Overlay] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Plot:
    """Draw lines on ``axes``, add marks, spans and ``notes``, then `finish`."""

    def __init__(self, title: str, unit: str, x_range: Range, shape: Shape = "wide") -> None:
        width, height, self._x_ticks, self._y_ticks = _SHAPES[shape]
        self._figure = Figure(figsize=(width / 72, height / 72), frameon=False)
        self._figure.set_layout_engine("none")
        self.axes = self._figure.add_axes((0, 0, 1, 1))
        self.axes.set_axis_off()
        self.axes.set_xlim(x_range)
        self._picture, self._x_range = PlotImage(title, unit, shape), x_range
        self.unit, self.notes = unit, self._picture.notes

    def mark(self, style: str, label: str, x: float, height: float = 0) -> None:
        """Mark ``x``, if it is in view. ``height`` is a fraction of the frame."""
        if 0 <= (at := _percent(x, self._x_range)) <= 100:
            self._picture.marks.append(Overlay(style, label, at, round(100 * height, 2)))

    def shade(self, style: str, label: str, start: float, end: float) -> None:
        """Shade what is in view of the span from ``start`` to ``end``."""
        left, right = max(_percent(start, self._x_range), 0), min(_percent(end, self._x_range), 100)
        if left <= right:
            self._picture.spans.append(Overlay(style, label, left, width=round(right - left, 2)))

    def extent(self) -> Range:
        """Return the lowest and highest value drawn so far, or 0 and 1 if there is none."""
        values = np.concatenate([[], *(np.asarray(line.get_ydata()) for line in self.axes.lines)])
        values = values[np.isfinite(values)]
        return (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)

    def finish(
        self, y_range: Range | None = None, compass: float | None = None, timed: bool = False
    ) -> PlotImage:
        """With ``compass``, heights are labelled as angles in the 360° that start there.

        A ``timed`` plot was drawn against seconds, and is labelled in the unit that suits it.
        """
        start, end = self._x_range
        unit, seconds = time_unit(end - start) if timed else ("", 1)
        picture, y_range = self._picture, y_range or padded(*self.extent())
        self.axes.set_ylim(y_range)
        picture.x_ticks = _ticks((start / seconds, end / seconds), self._x_ticks, unit)
        picture.y_ticks = _ticks(y_range, self._y_ticks, "", compass)
        keys = {line.get_label(): _key(line) for line in self.axes.lines}
        picture.legend = [key for key in keys.values() if not _UNLABELLED.fullmatch(key.label)]
        if [key.label for key in picture.legend] == [picture.title]:
            picture.legend = []
        picture.image = _inline(self._figure)
        return picture


def padded(low: float, high: float) -> Range:
    """Return a range with room round ``low`` and ``high``, even if they are the same."""
    size = max(abs(low), abs(high))
    if size < 1e-200:
        return -1, 1
    room = 0.08 * (high - low) if high - low > 1e-11 * size else 0.05 * size
    return low - room, high + room


def time_unit(seconds: float) -> tuple[str, float]:
    """Return the unit that suits an axis so many seconds long, and the seconds in that unit."""
    return ("s", 1) if seconds <= 2000 else ("min", 60) if seconds <= 10800 else ("h", 3600)


def _percent(value: float, span: Range) -> float:
    return round(100 * float((value - span[0]) / (span[1] - span[0])), 2)


def _ticks(span: Range, most: int, unit: str, compass: float | None = None) -> list[Tick]:
    steps = [1, 2, 5, 10] if compass is None or span[1] - span[0] < 150 else [1.8, 3.6, 4.5, 9]
    locator = MaxNLocator(most + 1, steps=steps, min_n_ticks=2)
    values = [float(v) for v in locator.tick_values(*span) if 0 <= _percent(v, span) <= 100]
    shown = values if compass is None else [(round(v, 9) - compass) % 360 + compass for v in values]
    step = values[1] - values[0] if len(values) > 1 else span[1] - span[0]
    digits = max(int(np.log10(max(abs(span[0]), abs(span[1]), 360) / step)) + 2, 6)
    labels = (f"{0 if abs(v) < 1e-6 * step else v:.{min(digits, 13)}g} {unit}" for v in shown)
    return [
        Tick(_percent(value, span), label.strip().replace("-", "−"))
        for value, label in zip(values, labels, strict=True)
    ]


def _key(line: Line2D) -> Key:
    solid = "thin" if line.get_linewidth() <= 1 else "solid"
    style = {"--": "dashed", ":": "dotted", "None": "ring"}.get(str(line.get_linestyle()), solid)
    return Key(str(line.get_label()), str(line.get_color()), style)


def _inline(figure: Figure) -> str:
    """Return the figure as an address for an ``img``: SVG that stretches but keeps its pen."""
    text = io.StringIO()
    figure.savefig(text, format="svg", bbox_inches=figure.bbox_inches, transparent=True)
    svg = re.sub(r"(?s)^.*?<svg |<metadata>.*?</metadata>", "", text.getvalue())
    # A tenth of a pixel is enough for a line, and halves the page.
    svg = re.sub(r"L (-?\d+(?:\.\d)?)\d* (-?\d+(?:\.\d)?)\d*\s+", r"L\1 \2", svg)
    svg = svg.replace("*{", "*{vector-effect: non-scaling-stroke; ", 1)
    svg = '<svg preserveAspectRatio="none" ' + re.sub(r"\s+", " ", svg)
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
