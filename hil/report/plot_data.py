"""One pass over a run's rows, which gathers all that its plots need in bounded memory."""

import math
from functools import partial

import numpy as np

from hil.recording.result import Result
from hil.recording.run_format import Columns
from hil.report.angles import DEGREES, Unwrapper
from hil.report.envelope import Envelope, Floats, Trace

_CROSSING = 300  # a jump of this many degrees in a tick is taken for a pass through north
_FIXES = 3000


def with_role(result: Result, name: str, role: str) -> list[str]:
    """Return those of a block's outputs that have a role, as signals."""
    block = result.manifest["blocks"][name]
    return [f"{name}.{p}" for p in block["outputs"] if block.get("roles", {}).get(p) == role]


class PlotData:
    """``unwrapped`` has the angles without their jumps of 360°, and ``crossing`` names those
    that had any. ``charts`` has each chart's outputs at its own samples, and ``deviations`` the
    same for each ``deviation`` of a block that says when it ``adjusted``. ``tracks`` has rows of
    time, east and north.
    """

    def __init__(self, result: Result) -> None:
        blocks, ticks = result.manifest["blocks"], result.ticks
        angles = {name: Unwrapper() for name in result.signals if result.unit(name) in DEGREES}
        plain, turned = Envelope(result.signals, ticks), Envelope(list(angles), ticks)
        charts, deviations, positions = {}, {}, {}
        for name, block in blocks.items():
            has = partial(with_role, result, name)
            if block["section"] in ("charts", "controllers") and "statistic" in block["outputs"]:
                charts[name] = _Samples(result, name, f"{name}.statistic")
            for signal in has("deviation") if has("adjusted") else ():
                deviations[signal] = _Samples(result, name, signal)
            if has("east") and has("north"):
                positions[name] = ("time", has("east")[0], has("north")[0])
        fixes: dict[str, list[Floats]] = {name: [] for name in positions}
        done, step = 0, math.ceil(ticks / _FIXES)
        for whole in result.batches():
            # A run that is still being written may have grown since its ticks were counted.
            batch = {name: column[: ticks - done] for name, column in whole.items()}
            if not (count := len(batch["time"])):
                continue
            plain.add(batch)
            turned.add(batch | {name: angle.follow(batch[name]) for name, angle in angles.items()})
            for chart in (*charts.values(), *deviations.values()):
                chart.add(batch)
            rows = np.arange(done, done + count)
            chosen = (rows % step == 0) | (rows == ticks - 1)
            for name, track in fixes.items() if chosen.any() else ():
                track.append(np.array([batch[column][chosen] for column in positions[name]]))
            done += count
        self.traces = plain.traces()
        self.unwrapped = {n: t for n, t in turned.traces().items() if _on_compass(self.traces[n])}
        self.crossing = {name for name, angle in angles.items() if angle.largest_jump > _CROSSING}
        self.charts = {name: chart.envelope.traces() for name, chart in charts.items()}
        self.deviations = {name: each.envelope.traces() for name, each in deviations.items()}
        self.tracks = {name: np.hstack(track) for name, track in fixes.items()}


def _on_compass(trace: Trace) -> bool:
    low, high = trace.extent
    return not (low < -360 or high > 720)


class _Samples:
    """A chart's outputs on the ticks at which it stepped. ``alarmed`` is the statistic in alarm."""

    def __init__(self, result: Result, name: str, statistic: str) -> None:
        block = result.manifest["blocks"][name]
        ports = [port for port in ("center", "lower", "upper", "alarm") if port in block["outputs"]]
        self._columns = {"statistic": statistic} | {port: f"{name}.{port}" for port in ports}
        if adjusted := with_role(result, name, "adjusted"):
            self._columns["alarm"] = adjusted[0]
        self._period, self._stride = result.manifest["period"], block["stride"]
        self.envelope = Envelope([*self._columns, "alarmed"], result.ticks // self._stride + 1)

    def add(self, batch: Columns) -> None:
        stepped = np.round(batch["time"] / self._period).astype(int) % self._stride == 0
        samples = {port: batch[column][stepped] for port, column in self._columns.items()}
        alarmed = np.where(samples.get("alarm", 0) > 0, samples["statistic"], np.nan)
        self.envelope.add(samples | {"time": batch["time"][stepped], "alarmed": alarmed})
