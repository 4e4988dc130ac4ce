"""All the plots of a run. Importing this loads matplotlib."""

from __future__ import annotations

import math
from dataclasses import dataclass

from hil.errors import amount
from hil.recording.result import Result
from hil.report.log import Log
from hil.report.panels import Layout
from hil.report.plot import Picture
from hil.report.plot_data import plot_data, with_role
from hil.report.track import draw_track
from hil.report.trends import Trends


@dataclass
class Drawings:
    """``constants`` gives, in words, the signals that had nothing to draw."""

    trends: list[Picture]
    others: list[Picture]
    constants: list[str]
    adjustments: list[Picture]
    charts: list[Picture]
    tracks: list[Picture]


def draw_run(result: Result, log: Log) -> Drawings:
    """Draw a run that has at least one tick and one signal."""
    found = plot_data(result)
    layout = Layout(result, found, log)
    trends = Trends(result, found, layout, log)
    values = {name: found.traces[name].extent[0] for name in layout.constants}
    tracks = [
        draw_track(name, result.unit(with_role(result, name, "north")[0]), fixes)
        for name, fixes in found.tracks.items()
    ]
    return Drawings(
        trends=[trends.trend(panel) for panel in layout.main],
        others=[trends.trend(panel, "small") for panel in layout.others],
        constants=[_constant(name, value, result.unit(name)) for name, value in values.items()],
        adjustments=[trends.adjustments(panel) for panel in layout.deviations.values()],
        charts=[trends.chart(name, panel) for name, panel in layout.charts.items()],
        tracks=[track for track in tracks if track],
    )


def _constant(name: str, value: float, unit: str) -> str:
    return f"{name} has no value" if math.isnan(value) else f"{name} = {amount(value, unit)}"
