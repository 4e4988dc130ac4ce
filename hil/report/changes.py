"""The picture of a series cut into segments, or of one change in it."""

import base64
import os
import tempfile
import textwrap
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from hil.blocks import numbered
from hil.identification.changes import Autoregression, ChangePoint, LevelShift, Segmentation
from hil.linear.arrays import Array
from hil.report.page import write_page
from hil.report.pictures import picture_kind, save_figure
from hil.report.style import BLUE, GREEN, GREY, INK, ORANGE, RED

_MOST_CHANNELS, _MOST_SPECTRA, _SPECTRA_A_ROW = 4, 15, 5
_CHANNEL_LOOKS = ((BLUE, "-"), (ORANGE, "--"), (GREEN, "-."), (INK, ":"))
_FREQUENCIES = np.linspace(0, 0.5, 401)


def write_changes(
    found: Segmentation | ChangePoint | LevelShift,
    to: str | os.PathLike[str],
    *,
    names: Sequence[str] = (),
    source: str = "",
    overwrite: bool = False,
) -> Path:
    """Draw what `segment`, `change_point` or `level_shift` found, as PNG, SVG or HTML.

    ``names`` are those of the channels, of which the first four are drawn. ``source`` names the
    data in the heading.
    """
    path = Path(to)
    names = list(names or numbered("y", found.series.shape[1]))
    heading = f"{found.verdict} in {', '.join(names)}" + (f" ({source})" if source else "")
    draw = partial(_figure, found, names[:_MOST_CHANNELS])
    if picture_kind(path, overwrite) != "html":
        return save_figure(path, heading, draw)
    with tempfile.TemporaryDirectory() as folder:
        plot = save_figure(Path(folder, "plot.svg"), heading, draw)
        image = base64.b64encode(plot.read_bytes()).decode()
    return write_page(path, "changes.html", heading=heading, image=image)


def _figure(found: Segmentation | ChangePoint | LevelShift, names: list[str]) -> Figure:
    spectra = min(len(found.segments), _MOST_SPECTRA) if isinstance(found, Segmentation) else 1
    heights = [1.1 + 1.3 * len(names), 1.0 + 1.6 * -(-spectra // _SPECTRA_A_ROW)]
    figure = Figure(figsize=(10, sum(heights) + 0.4), layout="constrained")
    upper, lower = figure.subfigures(2, squeeze=False, height_ratios=heights)[:, 0]
    traces = upper.subplots(len(names), sharex=True, squeeze=False)[:, 0].tolist()
    if isinstance(found, Segmentation):
        _draw_segments(traces, found, names)
        _draw_spectra(lower, found, names)
    else:
        _draw_onset(traces, found, names)
        _draw_evidence(lower, found, names)
    traces[-1].set_xlabel("Sample")
    return figure


def _draw_series(traces: list[Axes], series: Array, names: list[str], span: slice) -> None:
    samples = np.arange(1, len(series) + 1)[span]
    for axes, values, name, (colour, _) in zip(
        traces, series[span].T, names, _CHANNEL_LOOKS, strict=False
    ):
        axes.plot(samples, values, color=colour, linewidth=0.7)
        axes.set(ylabel=textwrap.fill(name[:40], 20), xlim=(samples[0] - 0.5, samples[-1] + 0.5))
        axes.ticklabel_format(useOffset=False)


def _draw_segments(traces: list[Axes], found: Segmentation, names: list[str]) -> None:
    _draw_series(traces, found.series, names, slice(None))
    shaded = [(each.start - 0.5, each.end + 1 - each.start) for each in found.segments[1::2]]
    for axes in traces:
        across = axes.get_xaxis_transform()
        axes.broken_barh(shaded, (0, 1), transform=across, color=GREY, alpha=0.18, linewidth=0)
    for number, each in enumerate(found.segments[:_MOST_SPECTRA], 1):
        if each.end - each.start > 0.012 * len(found.series):
            middle, across = (each.start + each.end) / 2, traces[0].get_xaxis_transform()
            traces[0].text(middle, 1.02, str(number), transform=across, ha="center")


def _draw_spectra(figure: SubFigure, found: Segmentation, names: list[str]) -> None:
    shown = found.segments[:_MOST_SPECTRA]
    columns = min(len(shown), _SPECTRA_A_ROW)
    grid = figure.subplots(-(-len(shown) // columns), columns, sharey=True, squeeze=False)
    for number, (axes, each) in enumerate(zip(grid.flat, shown, strict=False), 1):
        for power, name, (colour, style) in zip(
            _decibels(each.model).T, names, _CHANNEL_LOOKS, strict=False
        ):
            axes.plot(_FREQUENCIES, power, color=colour, linestyle=style, linewidth=1.2, label=name)
        axes.set_title(f"{number}: {each.start}–{each.end}, order {each.model.order}", size=9)
        axes.set(xlim=(0, 0.5), xticks=(0, 0.2, 0.4))
    for axes in grid.flat[len(shown) :]:
        axes.set_visible(False)
    for axes in grid[:, 0]:
        axes.set_ylabel("Power (dB)")
    if len(names) > 1:
        grid[0, 0].legend(grid[0, 0].lines, names, frameon=False, fontsize=8)
    which = f"the first {len(shown)} segments" if found.segments[len(shown) :] else "each segment"
    figure.supxlabel(f"Spectrum of {which}, against frequency in cycles a sample", size=9)


def _draw_onset(traces: list[Axes], found: ChangePoint | LevelShift, names: list[str]) -> None:
    span = slice(*found.window) if isinstance(found, ChangePoint) else slice(None)
    _draw_series(traces, found.series, names, span)
    first, last, at = found.candidates[0], found.candidates[-1], found.sample - 0.5
    for axes in traces:
        axes.axvline(at, color=RED, linewidth=1.2, label=f"sample {found.sample}")
        if isinstance(found, ChangePoint):
            axes.axvspan(first - 0.5, last + 0.5, color=GREY, alpha=0.15, lw=0, label="candidates")
        else:
            levels = [found.before, found.before, found.after, found.after]
            axes.plot([1, at, at, len(found.series)], levels, "--", color=INK, label="mean")
    traces[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)


def _draw_evidence(figure: SubFigure, found: ChangePoint | LevelShift, names: list[str]) -> None:
    aic, posterior, *spectra = figure.subplots(1, 3 if isinstance(found, ChangePoint) else 2)
    aic.plot(found.candidates, found.aics, color=BLUE, linewidth=1.2)
    aic.plot(found.sample, found.aic, "o", color=RED, markersize=4)
    aic.set_title(f"AIC: {found.aic:.1f}, and {found.unchanged_aic:.1f} with no change", size=9)
    first, last = found.interval()
    room = max((last - first) // 2, 6)
    near = (found.candidates >= first - room) & (found.candidates <= last + room)
    edges = np.append(found.candidates[near], found.candidates[near][-1] + 1) - 0.5
    posterior.stairs(found.posteriors[near], edges, fill=True, color=BLUE)
    posterior.set_title(f"Posterior: 95% from {first} to {last}", size=9)
    for axes in (aic, posterior):
        axes.set_xlabel("First sample after the change")
        axes.ticklabel_format(useOffset=False)
        axes.locator_params("x", integer=True, nbins=5, steps=[1, 2, 5, 10])
    if isinstance(found, ChangePoint):
        (axes,) = spectra
        axes.plot(_FREQUENCIES, _decibels(found.before)[:, 0], "--", color=INK, label="before")
        axes.plot(_FREQUENCIES, _decibels(found.after)[:, 0], color=BLUE, label="after")
        axes.set(xlabel="Cycles a sample", xlim=(0, 0.5))
        axes.set_title(f"Spectrum of {names[0][:25]} (dB)", size=9)
        axes.legend(frameon=False)


def _decibels(model: Autoregression) -> Array:
    return 10 * np.log10(np.maximum(model.spectrum(_FREQUENCIES), 1e-300))
