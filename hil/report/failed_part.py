"""The close-up of a failed requirement: both sides of the comparison that let it down."""

import numpy as np

from hil.blocks import first_tick
from hil.expressions.compiling import compiled
from hil.expressions.parsing import parse
from hil.recording.run_format import Columns
from hil.report import style
from hil.report.demands import Demand, ticks_of
from hil.report.envelope import Envelope
from hil.report.page import moment
from hil.report.plot import Plot, PlotImage, Range

_LEAST_ROOM = 20  # ticks on each side of the failure


class FailedPart:
    def __init__(self, demand: Demand, period: float, recorded: Range) -> None:
        self._demand, self._period = demand, period
        # The side that stands for the limit comes second, as in x < 2.
        sides = sorted(map(parse, demand.sides), key=lambda side: not side.root.names)
        self._labels = [side.spelling(side.root) for side in sides]
        self._names = list(dict.fromkeys(["time", *demand.signals]))
        self._evaluate = compiled(self._names, [side.root for side in sides])
        room = max((demand.end - demand.start) / 2, (recorded[1] - recorded[0]) / 20)
        room = max(room, _LEAST_ROOM * period)
        self._first = first_tick(max(demand.start - room, recorded[0]), period)
        self._end = first_tick(min(demand.end + room, recorded[1]), period)
        self._keys = ["measured", "limit"][: len(sides)]
        self._envelope = Envelope(self._keys, self._end - self._first)
        self.has_rows = False

    def add(self, batch: Columns) -> None:
        ticks = ticks_of(batch, self._period)
        if (inside := (ticks >= self._first) & (ticks < self._end)).any():
            columns = (batch[name][inside].tolist() for name in self._names)
            sides = dict(zip(self._keys, np.array([*map(self._evaluate, *columns)]).T, strict=True))
            self._envelope.add({"time": batch["time"][inside], **sides})
            self.has_rows = True

    def draw(self) -> PlotImage:
        demand, check, traces = self._demand, self._demand.check, self._envelope.traces()
        span = self._first * self._period, self._end * self._period
        unit = demand.unit if check.signal in self._labels else ""
        plot = Plot(f"✕ {check.name}", unit, span)
        style.draw_line(plot.axes, *traces["measured"].line(), self._labels[0], **style.SIGNAL)
        if "limit" in traces:
            label = f"limit, {self._labels[1]}"
            style.draw_line(plot.axes, *traces["limit"].line(), label, **style.FAILED[0])
        if demand.focus:
            plot.notes += demand.focus.notes
            if allowed := demand.focus.allowed:
                plot.shade("allowed", f"{moment(allowed[1] - allowed[0])} allowed", *allowed)
        if check.time is not None:
            plot.mark("failure", "✕", check.time)
        return plot.finish(timed=True)
