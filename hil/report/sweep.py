"""The report of a sweep. Importing this loads matplotlib."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hil.recording.amounts import amount
from hil.report import style
from hil.report.envelope import Floats
from hil.report.page import write_page
from hil.report.plot import Plot, PlotImage, padded

Figures = tuple[str, Floats, Collection[float]]
"""A check's unit, its figure in each run with a row for each controller, and its limits."""

_PENS = [
    (colour, dash)
    for dash in ("-", "--", ":")
    for colour in (style.BLUE, style.ORANGE, style.INK, style.GREY)
]


def write_sweep_page(
    path: Path, figures: Mapping[str, Figures], controllers: Sequence[str], **content: Any
) -> Path:
    pictures = [
        _distribution(name, unit, values, limits, controllers)
        for name, (unit, values, limits) in figures.items()
        if not np.isnan(values).all() and np.nanmin(values) < np.nanmax(values)
    ]
    return write_page(path, "sweep.html", pictures=pictures, **content)


def _distribution(
    name: str, unit: str, values: Floats, limits: Collection[float], controllers: Sequence[str]
) -> PlotImage:
    """Draw a histogram for each controller. A run that blew up must not flatten the rest."""
    known = values[~np.isnan(values)]
    middle = np.quantile(known, 0.5, method="lower")
    spread = np.quantile(abs(known - middle), 0.5, method="lower")
    reach = 20 * (max([spread, *(abs(x - middle) for x in limits)]) or np.inf)
    shown = known[abs(known - middle) <= reach]
    line = [*limits] if len(limits) == 1 else []
    low, high = padded(min([shown.min(), *line]), max([shown.max(), *line]))
    bins = int(np.clip(4 * np.sqrt(values.shape[1]), 20, 60))
    edges = np.linspace(low, high, bins + 1)
    plot = Plot(name, unit, (low, high))
    for index, (label, row) in enumerate(zip(controllers, values, strict=True)):
        counts, _ = np.histogram(row[~np.isnan(row)], edges)
        colour, dash = _PENS[index % len(_PENS)]
        x, y = np.repeat(edges, 2), np.pad(np.repeat(counts, 2), 1)
        plot.axes.fill_between(x, y, color=colour, alpha=0.15, linewidth=0)
        plot.axes.plot(x, y, color=colour, linestyle=dash, linewidth=1.3, label=label or None)
    top = max(1.08 * plot.extent()[1], 4.2)
    for limit in line:
        plot.axes.plot([limit] * 2, [0, top], label=f"limit, {amount(limit, unit)}", **style.BOUND)
    if beyond := len(known) - len(shown):
        plot.notes.append(f"{beyond:,} off the scale")
    if missing := values.size - len(known):
        plot.notes.append(f"{missing:,} with no figure")
    return plot.finish((0, top))
