"""The picture of a control chart of samples that were already taken."""

import math
import os
import textwrap
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hil.linear.arrays import Array
from hil.recording.amounts import amount
from hil.report.control_chart import draw_control_chart
from hil.report.page import write_page
from hil.report.pictures import picture_kind, save_figure
from hil.report.plot import Plot, PlotImage
from hil.report.style import GREY, INK, RED
from hil.spc import Review

_LINES = {"upper": "UCL", "center": "CL", "lower": "LCL"}
_PALE_BLUE = "#a9c4e0"
_MOST_LABELS, _MOST_ROWS = 12, 200


@dataclass
class _Panel:
    """``labels`` has a few words for each sample at which an alarm began.

    ``sums`` are the two sides of a CUSUM, of which the statistic is the larger.
    """

    title: str
    unit: str
    statistic: Array
    alarm: Array
    lines: dict[str, Array]
    labels: dict[int, str]
    sums: tuple[Array, ...] = ()

    def draw(self, axes: Axes) -> None:
        numbers = np.arange(1, len(self.statistic) + 1)
        for line, label in zip(self.sums, ("both sums", None), strict=False):
            axes.plot(numbers, line, color=_PALE_BLUE, linewidth=1, label=label)
        draw_control_chart(axes, numbers, self.statistic, self.alarm, **self.lines)


def write_review(
    review: Review, to: str | os.PathLike[str], *, source: str = "", overwrite: bool = False
) -> Path:
    """Draw a `hil.spc.Review` as PNG, SVG or HTML. ``source`` names the data in the heading."""
    path = Path(to)
    name = review.samples.name
    heading = f"{review.title} chart" + (f" of {name}" if name else "")
    if picture_kind(path, overwrite) != "html":
        return save_figure(path, heading, lambda: _figure(review, source))
    plots = [_plot(panel, review) for panel in _panels(review)]
    facts = {"heading": heading, "source": source, "plots": plots, "most": _MOST_ROWS}
    return write_page(path, "review.html", review=review, **facts)


def _panels(review: Review) -> list[_Panel]:
    lines = {line: review[line] for line in _LINES if line in review.outputs}
    unit = review.samples.unit if "center" in lines else ""
    labels: dict[int, str] = {}
    for alarm in review.alarms:
        rule = alarm.get("rule", "beyond limits")
        words = alarm.get("cause") or ("" if rule == "beyond limits" else rule)
        words += " (T²)" if rule == "t2" else ""
        labels.setdefault(alarm["sample"], f"{alarm['sample']}: {words}".rstrip(": "))
    title = review.title + (", whitened" if "whitening order" in review.summary else "")
    panels = [_Panel(title, unit, review["statistic"], review["alarm"], lines, labels)]
    if {"high", "low"} <= set(review.outputs):
        panels[0].sums = (review["high"], -review["low"])
    if math.isfinite(limit := getattr(review.chart, "t2_limit", math.inf)):
        t2 = np.where(np.isnan(review["statistic"]), np.nan, review["t2"])
        upper = np.full_like(t2, limit)
        panels.append(_Panel("T²", "", t2, (t2 > limit).astype(float), {"upper": upper}, {}))
    return panels + (_panels(review.spread) if review.spread else [])


def _plot(panel: _Panel, review: Review) -> PlotImage:
    plot = Plot(panel.title, panel.unit, (0.5, len(panel.statistic) + 0.5))
    panel.draw(plot.axes)
    if review.baseline:
        plot.shade("part", "baseline", 0.5, review.baseline + 0.5)
    plot.notes.extend(words for words, _ in _line_labels(panel).values())
    return plot.finish()


def _line_labels(panel: _Panel) -> dict[str, tuple[str, float]]:
    """Return the words and height of each line at its end, with digits that tell them apart."""
    known = {name: line[np.isfinite(line)] for name, line in panel.lines.items()}
    ends = {name: float(line[-1]) for name, line in known.items() if len(line)}
    values = list(ends.values())
    width = max(values) - min(values) if values else 0
    digits = 4 + min(int(math.log10(max(max(map(abs, values)) / width, 1))), 9) if width else 5
    return {
        name: (f"{_LINES[name]} {end:.{digits}g}".replace("-", "−"), end)
        for name, end in ends.items()
    }


def _figure(review: Review, source: str) -> Figure:
    panels = _panels(review)
    figure = Figure(figsize=(10, 4.2 + 2 * (len(panels) - 1)), layout="constrained")
    heights = [1.7, *[1] * (len(panels) - 1)]
    grid = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, panel in zip(grid, panels, strict=True):
        panel.draw(axes)
        _annotate(axes, panel, review)
    grid[-1].set_xlabel("Sample")
    grid[-1].set_xlim(0.5, len(review["statistic"]) + 0.5)
    grid[-1].xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    grid[0].set_title(_caption(review, source), loc="left", size=9, color=INK)
    handles, names = grid[0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=len(names), frameon=False)
    return figure


def _caption(review: Review, source: str) -> str:
    figures = review.summary
    shown = ("intercept", "slope", "sigma", "Cp", "Cpk", "Pp", "Ppk")
    parts = [source, f"{len(review.signals):,} of {len(review['statistic']):,} samples in alarm"]
    parts += [
        f"{name} {amount(float(f'{figures[name]:.4g}'))}" for name in shown if name in figures
    ]
    return textwrap.fill("  ·  ".join(filter(None, parts)), 135)


def _annotate(axes: Axes, panel: _Panel, review: Review) -> None:
    axes.set_ylabel(f"{panel.title} ({panel.unit})" if panel.unit else panel.title)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.margins(y=0.12)
    if review.baseline:
        axes.axvspan(0.5, review.baseline + 0.5, color=GREY, alpha=0.12, lw=0, label="baseline")
    if left_out := [number - 1 for number in review.without]:
        where = (np.add(left_out, 1), panel.statistic[left_out])
        axes.plot(*where, "x", color=INK, markersize=10, zorder=6, label="left out of the baseline")
    bottom, top = axes.get_ylim()
    ceiling = math.inf
    for name, (words, height) in _line_labels(panel).items():
        height = min(height, ceiling)  # Below the label before, where the lines are close.
        ceiling = height - 0.06 * (top - bottom)
        colour = INK if name == "center" else RED
        axes.text(1.008, height, words, transform=axes.get_yaxis_transform(), va="center", c=colour)
    free_from = 0.0
    for number, words in panel.labels.items() if len(panel.labels) <= _MOST_LABELS else ():
        if number >= free_from:
            free_from = number + 0.009 * (len(words) + 1) * len(panel.statistic)
            value = panel.statistic[number - 1]
            below = "center" in panel.lines and value < panel.lines["center"][number - 1]
            look = {"boxstyle": "square,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.9}
            axes.annotate(
                words,
                (number, value),
                (-5, -13 if below else 7),
                textcoords="offset points",
                ha="right" if number > 0.1 * len(panel.statistic) else "left",
                color=RED,
                bbox=look,
                zorder=7,
            )
