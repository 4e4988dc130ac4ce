"""The picture of an identified model: its run beside the record, its residuals, its structure."""

import math
import os
import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from hil.identification import Identification
from hil.identification.fitting.summary import cost_words, facts, pi_table, structure_table
from hil.linear.arrays import Array
from hil.report.envelope import Envelope
from hil.report.page import write_page
from hil.report.pictures import picture_kind, save_figure
from hil.report.plot import Plot, PlotImage, time_unit
from hil.report.style import BLUE, GREY, INK, ORANGE, RED

_DENSE = 1000  # samples, at which a bold simulated line would hide the measured one
_MOST_LABELLED = 16  # columns of the structure table that have room for their figures


def write_identification(
    found: Identification, to: str | os.PathLike[str], *, source: str = "", overwrite: bool = False
) -> Path:
    """Draw what `identify` found as PNG, SVG or HTML. ``source`` names the data in the heading."""
    path = Path(to)
    heading = "Model of {1} from {0}".format(*found.record.names)
    if picture_kind(path, overwrite) != "html":
        return save_figure(path, heading, lambda: _figure(found, source))
    tables = {"settings": pi_table(found.pi_settings), "structure": structure_table(found)}
    content = {"heading": heading, "source": source, "facts": facts(found), **tables}
    return write_page(path, "identification.html", found=found, plots=_plots(found), **content)


def _thinned(time: Array, values: Array) -> tuple[Array, Array]:
    if len(time) < 5000:
        return time, values
    envelope = Envelope(["values"], len(time))
    envelope.add({"time": time, "values": values})
    return envelope.traces()["values"].line()


def _draw_output(axes: Axes, found: Identification, time: Array) -> None:
    y = found.record.y
    # An unstable model's run must not flatten the measurements.
    near = np.where(np.abs(found.simulated - y.mean()) < 3 * np.ptp(y), found.simulated, np.nan)
    axes.plot(*_thinned(time, y), label="measured", color=BLUE, linewidth=1, zorder=3)
    width = 1.5 if len(time) < _DENSE else 0.6
    axes.plot(*_thinned(time, near), label="simulated", color=ORANGE, linewidth=width, zorder=4)


def _draw_input(axes: Axes, found: Identification, time: Array) -> None:
    axes.plot(*_thinned(time, found.record.u), drawstyle="steps-post", color=INK, linewidth=0.9)


def _draw_autocorrelation(axes: Axes, found: Identification) -> None:
    values, bound = found.autocorrelation()
    lags = np.arange(1, len(values) + 1)
    stems = np.column_stack([0 * values, values, np.nan * values]).ravel()
    axes.plot(lags.repeat(3), stems, color=BLUE, linewidth=4, solid_capstyle="butt")
    ends = [0, len(values) + 1, np.nan] * 2
    axes.plot(ends, np.repeat([bound, -bound], 3), "--", c=RED, lw=1, label="99% for white noise")


def _draw_structure(axes: Axes, found: Identification) -> None:
    table = found.structure
    least = max(float(np.fmin.reduce(table.costs, axis=None)), 1e-14)
    excess = np.log(table.costs.clip(least) / least) if least < math.inf else table.costs
    shades = LinearSegmentedColormap.from_list("", ["#8db8e2", "#f4f7fa"])
    axes.imshow(excess, cmap=shades, vmin=0, vmax=1.5, aspect="auto")
    columns = len(table.delays)
    for row, column in np.ndindex(table.costs.shape) if columns <= _MOST_LABELLED else ():
        words = cost_words(table.costs.item(row, column)).replace("unstable", "×")
        axes.text(column, row, words, ha="center", va="center", size=8 if columns < 10 else 6.5)
    corner = (table.delays.index(table.chosen.delay) - 0.5, table.chosen.na - 1.5)
    axes.add_patch(Rectangle(corner, 1, 1, fill=False, ec=INK, lw=1.5, clip_on=False))
    stride = math.ceil(columns / _MOST_LABELLED)
    axes.set_xticks(range(0, columns, stride), map(str, table.delays[::stride]))
    axes.set_yticks(range(len(table.orders)), map(str, table.orders))
    axes.set(xlabel="Delay d (samples)", ylabel="Order na = nb")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    key = "; × is unstable" if np.isinf(table.costs).any() else ""
    axes.set_title(f"Unexplained variance (%). The box is suggested{key}", loc="left", size=9)


def _figure(found: Identification, source: str) -> Figure:
    figure = Figure(figsize=(10, 8), layout="constrained")
    upper, lower = figure.subfigures(2, squeeze=False, height_ratios=[1.8, 1])[:, 0]
    output, drive = upper.subplots(2, sharex=True, height_ratios=[2.6, 1])
    residuals, structure = lower.subplots(1, 2, width_ratios=[1, 1.4])
    unit, seconds = time_unit(float(np.ptp(found.record.time)))
    time = (found.record.time - found.record.time[0]) / seconds
    _draw_output(output, found, time)
    _draw_input(drive, found, time)
    for axes, name, size in zip(
        (drive, output), found.record.names, found.record.units, strict=True
    ):
        label = name if size in name else f"{name} ({size})"
        axes.set_ylabel(textwrap.fill(label, 22, max_lines=2, placeholder="…"))
        axes.ticklabel_format(axis="y", useOffset=False)
        if found.is_validated:
            span = (time[found.fitted], time[-1])
            axes.axvspan(*span, color=GREY, alpha=0.12, lw=0, label="validation")
    drive.set(xlabel=f"Time ({unit})", xlim=(0, time[-1]))
    output.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3, frameon=False)
    _draw_autocorrelation(residuals, found)
    residuals.axhline(0, color=GREY, linewidth=0.8)
    residuals.set(xlabel="Lag (samples)", xmargin=0, ymargin=0.25)
    residuals.locator_params("x", integer=True)
    residuals.set_title("Autocorrelation of the one-step residuals", loc="left", size=9)
    residuals.legend(frameon=False, loc="upper right", borderpad=0)
    _draw_structure(structure, found)
    output.set_title(_caption(found, source), loc="left", size=9, color=INK)
    return figure


def _caption(found: Identification, source: str) -> str:
    kind = "validation fit" if found.is_validated else "fit"
    fit = f"{kind} {found.fit:.1f}%" if math.isfinite(found.fit) else ""
    orders = "orders {},{},{}".format(*found.orders)
    return "  ·  ".join(filter(None, [source[:40], orders, f"gain {found.gain:.4g}", fit]))


def _plots(found: Identification) -> list[PlotImage]:
    time = found.record.time - found.record.time[0]
    pictures = []
    for place, draw in ((1, _draw_output), (0, _draw_input)):
        name, size = found.record.names[place], found.record.units[place]
        plot = Plot(name, "" if size in name else size, (0, time[-1]))
        draw(plot.axes, found, time)
        if found.is_validated:
            plot.shade("part", "validation", time[found.fitted], time[-1])
        pictures.append(plot.finish(timed=True))
    lags = len(found.autocorrelation()[0])
    plot = Plot("Autocorrelation of the one-step residuals", "by lag", (0, lags + 1))
    _draw_autocorrelation(plot.axes, found)
    return [*pictures, plot.finish()]
