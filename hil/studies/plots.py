"""Plots of published against measured. Importing this loads matplotlib."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from hil.files.saving import saving
from hil.report.style import BLUE, GREY, ORANGE, RED
from hil.studies.findings import Cell, Findings

_LOGARITHMIC = 20  # figures that span more than this ratio get logarithmic axes


def save_plots(study: str, findings: Findings, folder: Path) -> None:
    plots = dict(findings.plots)
    if any(cell.published is not None for cell in findings.cells):
        plots["agreement"] = partial(_draw_agreement, study, findings)
    for name, draw in plots.items():
        figure = Figure(figsize=(9, 5), layout="constrained")
        draw(figure)
        for axes in figure.axes:
            for side in {"top", "right"} & set(axes.spines):  # Polar axes have neither.
                axes.spines[side].set_visible(False)
        with saving(folder / f"{name}.png") as draft:
            figure.savefig(draft, format="png", dpi=120)


def _draw_agreement(study: str, findings: Findings, figure: Figure) -> None:
    groups = {
        title: published
        for title, cells in findings.groups().items()
        if (published := [cell for cell in cells if cell.published is not None])
    }
    columns = 2 if len(groups) == 4 else min(len(groups), 3)
    rows = math.ceil(len(groups) / columns)
    figure.set_size_inches(max(4.6 * columns, 7.5), 0.4 + (4.4 if len(groups) > 1 else 6.5) * rows)
    figure.suptitle(f"{study}: {findings.verdict}", parse_math=False)
    for index, (title, cells) in enumerate(groups.items(), 1):
        _draw_group(figure.add_subplot(rows, columns, index), title, cells)


def _draw_group(axes: Axes, title: str, cells: Sequence[Cell]) -> None:
    kinds = (
        ("agrees", "o", BLUE, [c for c in cells if c.agrees]),
        ("differs, reason known", "s", ORANGE, [c for c in cells if not c.agrees and c.reason]),
        ("differs", "X", RED, [c for c in cells if c.is_unexplained]),
    )
    for label, marker, colour, chosen in kinds:
        if chosen:
            x, y = [c.published or 0.0 for c in chosen], [c.measured for c in chosen]
            label = f"{label} ({len(chosen)})"
            axes.plot(x, y, marker, color=colour, markersize=4.5, alpha=0.75, label=label)
    values = [v for c in cells for v in (c.published or 0.0, c.measured) if math.isfinite(v)]
    low, high = min(values), max(values)
    if low > 0 and high > _LOGARITHMIC * low:
        axes.set(xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 3) if high < 1e3 * low else (1,)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
    for cell in cells:
        if (middle := cell.published or 0.0) > cell.tolerance or axes.get_xscale() == "linear":
            reach = [middle - cell.tolerance, middle + cell.tolerance]
            axes.plot(reach, [cell.measured] * 2, color=GREY, linewidth=0.6, alpha=0.4, zorder=1)
    axes.plot([low, high], [low, high], color=GREY, linewidth=1, zorder=1)
    axes.set(xlabel="published, with its tolerance", ylabel="measured")
    axes.set_title(title, fontsize="medium", parse_math=False)
    axes.grid(color=GREY, alpha=0.15)
    axes.legend(frameon=False, loc="best")
