"""All the plots of a run. Importing this loads matplotlib."""

import math

from hil.recording.amounts import amount
from hil.recording.result import Result
from hil.report.close_ups import draw_close_ups
from hil.report.demands import read_demands
from hil.report.log import Log
from hil.report.panels import Layout
from hil.report.plot_data import PlotData, with_role
from hil.report.track import draw_track
from hil.report.trends import Trends


class Drawings:
    """The pictures of a run that has at least one tick and one signal, by section of its page.

    ``constants`` gives, in words, the signals that had nothing to draw.
    """

    def __init__(self, result: Result, log: Log) -> None:
        data, demands = PlotData(result), read_demands(result)
        layout = Layout(result, data, log, demands)
        self.close_ups = draw_close_ups(result, demands)
        trends = Trends(result, data, layout, log)
        self.trends = [trends.trend(panel) for panel in layout.main]
        self.others = [trends.trend(panel, "small") for panel in layout.others]
        self.adjustments = [trends.adjustments(panel) for panel in layout.deviations]
        self.charts = [trends.chart(name, panel) for name, panel in layout.charts.items()]
        values = {name: data.traces[name].extent[0] for name in layout.constants}
        self.constants = [_constant(name, x, result.unit(name)) for name, x in values.items()]
        units = {name: result.unit(with_role(result, name, "north")[0]) for name in data.tracks}
        self.tracks = [*filter(None, (draw_track(n, units[n], data.tracks[n]) for n in units))]


def _constant(name: str, value: float, unit: str) -> str:
    return f"{name} has no value" if math.isnan(value) else f"{name} = {amount(value, unit)}"
