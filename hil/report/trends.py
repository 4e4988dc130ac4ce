"""Draws a run's panels against time, with its faults, events and checks on them."""

import math

import numpy as np

from hil.engine.names import view_of
from hil.recording.result import Result
from hil.report import style
from hil.report.control_chart import draw_control_chart
from hil.report.envelope import Floats, Trace, runs
from hil.report.limits import draw_limits, turned_beside
from hil.report.log import Log
from hil.report.page import moment
from hil.report.panels import Layout, Panel
from hil.report.plot import Plot, PlotImage, Shape
from hil.report.plot_data import PlotData, with_role

_MOST_OF_THE_RUN = 0.8  # a fault that lasts longer is told in words, not shaded
_CROWD = 15  # more marks of one sort than this go on the first panel alone
_BADGE = 0.04  # the share of the time axis that an entry's number needs


class Trends:
    """All panels share one time axis."""

    def __init__(self, result: Result, data: PlotData, layout: Layout, log: Log) -> None:
        self._result, self._data, self._layout, self._log = result, data, layout, log
        trace = next(iter(data.traces.values()))
        self._start, self._end = trace.first[0], trace.last[-1] + result.manifest["period"]

    def trend(self, panel: Panel, shape: Shape = "wide") -> PlotImage:
        plot = self._plot(panel, shape, self._log.alarms)
        versions = self._layout.versions(panel.signal)
        traces, compass = self._traces([*versions, *panel.targets], panel.wraps)
        for name, trace in traces.items():
            look = style.TRUE if view_of(name) == ".true" else style.SEEN
            look = look if name in versions else style.TARGET
            look = style.SIGNAL if name == panel.signal else look
            if shape == "small" and len(trace.low) > 300:
                trace = trace.coarser(3)
            style.draw_line(plot.axes, *trace.line(), name, **look)
            if trace.missing:
                count = f"{trace.missing:,} of {self._result.ticks:,}"
                plot.notes.append(f"{name} has no value for {count} ticks")
        targets = self._targets(panel, compass is not None)
        draw_limits(plot, panel, traces[panel.signal], targets, compass is not None)
        if panel.manual:
            self._shade_manual(plot, self._data.traces[panel.manual])
        return plot.finish(compass=compass, timed=True)

    def chart(self, name: str, panel: Panel) -> PlotImage:
        plot = self._plot(panel, "wide", self._log.alarms_of.get(name, {}))
        traces = self._data.charts[name]
        time, statistic = traces["statistic"].line()
        lines = {p: traces[p].line()[1] for p in ("center", "lower", "upper") if p in traces}
        alarm = _in_alarm(statistic, traces["alarmed"])
        draw_control_chart(plot.axes, time, statistic, alarm, **lines)
        if not np.isfinite(statistic).any():
            plot.notes.append("The chart produced no statistic")
        if _alarms_within_limits(traces):
            plot.notes.append(self._other_rules(name))
        return plot.finish(timed=True)

    def adjustments(self, panel: Panel) -> PlotImage:
        """Draw a deviation from target, with a dot wherever the controller adjusted."""
        plot, traces = self._plot(panel, "wide", {}), self._data.deviations[panel.signal]
        time, deviation = traces["statistic"].line()
        adjusted = _in_alarm(deviation, traces["alarmed"]) > 0
        style.draw_line(plot.axes, time, deviation, "deviation", **style.SIGNAL | {"linewidth": 1})
        plot.axes.plot(time, np.zeros_like(time), label="target", **style.TARGET)
        style.draw_dots(plot.axes, time[adjusted], deviation[adjusted], style.ORANGE, 6, "adjusted")
        name = panel.signal.partition(".")[0]
        match self._result.manifest["summaries"].get(name):
            case {"adjustments": count, "samples": samples}:
                plot.notes.append(f"{count:,} adjustments in {samples:,} samples")
        return plot.finish(timed=True)

    def _other_rules(self, name: str) -> str:
        if t2 := with_role(self._result, name, "t2"):
            return f"An alarm below the limit is from the T² rule on a single profile: see {t2[0]}"
        return "An alarm within the limits is from another rule, which the event log names"

    def _plot(self, panel: Panel, shape: Shape, alarms: dict[int, float]) -> Plot:
        plot = Plot(panel.title, self._result.unit(panel.signal), (self._start, self._end), shape)
        self._shade_faults(plot, panel)
        self._shade_outages(plot, panel)
        self._number_entries(plot)
        if shape != "small":
            self._mark_log(plot, alarms, leading=panel in self._layout.main[:1])
        for check in (each.check for each in panel.demands if not each.check.passed):
            when = "" if check.time is None else f" at {moment(check.time)}"
            plot.notes.append(f"✕ Failed{when}: {check.name}")
            if check.time is not None:
                plot.mark("failure", "✕", min(check.time, self._end))
        return plot

    def _traces(self, names: list[str], wraps: bool) -> tuple[dict[str, Trace], float | None]:
        """Return the traces and, if they are headings, the angle at which their compass starts."""
        data = self._data
        plain = {name: data.traces[name] for name in names}
        wraps = wraps or bool(data.crossing.intersection(names))
        if not wraps or any(name not in data.unwrapped for name in names):
            return plain, None
        lead = data.unwrapped[names[0]]
        turned = {name: turned_beside(data.unwrapped[name], lead) for name in names}
        return turned, -180 if plain[names[0]].extent[0] < 0 else 0

    def _targets(self, panel: Panel, compass: bool) -> dict[str, Trace]:
        """Return the signals that its checks aim at, in the form in which they were judged."""
        traces = self._data.traces | (self._data.unwrapped if compass else {})
        aliases = self._result.manifest["aliases"]
        names = [each.target for each in panel.demands if isinstance(each.target, str)]
        return {
            name: traces[column] for name in names if (column := aliases.get(name, name)) in traces
        }

    def _shade_faults(self, plot: Plot, panel: Panel) -> None:
        faults = self._log.faults
        windows = [w for s in faults if self._layout.origin(s) == panel.signal for w in faults[s]]
        labelled, length = -math.inf, self._end - self._start
        for name, start, end in sorted(windows, key=lambda window: window.start):
            if min(end, self._end) - max(start, self._start) > _MOST_OF_THE_RUN * length:
                until = "the end" if end >= self._end else moment(end)
                plot.notes.append(f"Fault from {moment(start)} to {until}: {name}")
                continue
            is_crowded = start - labelled < 0.2 * length  # Its label would run into the one before.
            plot.shade("fault", "" if is_crowded else name, start, end)
            if is_crowded:
                plot.notes.append(f"Fault at {moment(start)}: {name}")
            else:
                labelled = start

    def _shade_outages(self, plot: Plot, panel: Panel) -> None:
        for device, windows in self._log.outages.items():
            if self._layout.passes_through(panel.signal, device):
                for index, (_, start, end) in enumerate(windows):
                    label = "" if index else f"{device}: link lost"
                    plot.shade("outage", label, start, end)

    def _shade_manual(self, plot: Plot, mode: Trace) -> None:
        for index, (first, last) in enumerate(runs(np.isfinite(mode.high) & (mode.high != 0))):
            end = mode.last[last] + self._result.manifest["period"]
            plot.shade("manual", "" if index else "manual", mode.first[first], end)

    def _number_entries(self, plot: Plot) -> None:
        """Each entry gets a line. Those too close for a number each share one, as in 2–4."""
        groups: list[list[tuple[int, float]]] = []
        for number, entry in enumerate(self._log.numbered, 1):
            if not groups or entry["time"] - groups[-1][0][1] > _BADGE * (self._end - self._start):
                groups.append([])
            groups[-1].append((number, entry["time"]))
        for (first, start), *rest in groups:
            plot.mark("event", f"{first}–{rest[-1][0]}" if rest else str(first), start)
            for _, time in rest:
                plot.mark("event", "", time)

    def _mark_log(self, plot: Plot, alarms: dict[int, float], leading: bool) -> None:
        others = {} if self._log.numbered else self._log.others
        for look, sign, times in (("entry", "◆", others), ("alarm", "▼", alarms)):
            for time in times.values() if leading or len(times) <= _CROWD else ():
                plot.mark(look, sign, time)


def _alarms_within_limits(traces: dict[str, Trace]) -> bool:
    """Say whether a chart was ever in alarm while its statistic had not passed a limit."""
    alarmed = np.array([traces["alarmed"].low, traces["alarmed"].high])
    lower = traces["lower"].high if "lower" in traces else np.nan
    upper = traces["upper"].low if "upper" in traces else np.nan
    return bool(((alarmed < upper) & ~(alarmed <= lower)).any())


def _in_alarm(statistic: Floats, alarmed: Trace) -> Floats:
    """Flag the points of an envelope that were in alarm: at least one in a stretch with any."""
    if not len(statistic):
        return statistic
    points = statistic.reshape(len(alarmed.low), -1)
    flags = (points == alarmed.low[:, None]) | (points == alarmed.high[:, None])
    flags[:, 0] |= np.isfinite(alarmed.low) & ~flags.any(axis=1)
    return np.asarray(flags.ravel(), float)
