"""Which signals share a panel, and in what order: loops, watched signals, then the rest."""

import re
from dataclasses import dataclass, field
from typing import Any

from hil.engine.names import port_of, view_of
from hil.recording.result import Result
from hil.report.demands import Demand
from hil.report.log import Log
from hil.report.plot_data import PlotData, with_role

_SETPOINT = re.compile(r"(set_?point|sp|ref(erence)?|target|desired|demand|r)(\d*$|_)|.*_(sp|ref)$")
_COMMAND = re.compile(r"u\d+")
_MEASURED = ("plants", "devices", "filters")


@dataclass
class Panel:
    """``demands`` are those of the checks on ``signal``."""

    signal: str
    title: str
    targets: list[str] = field(default_factory=list)
    limits: list[float] = field(default_factory=list)
    trips: list[float] = field(default_factory=list)
    manual: str = ""
    wraps: bool = False
    demands: list[Demand] = field(default_factory=list)


class Layout:
    """``main`` and ``others`` are the trends, and ``charts`` the control charts by block."""

    def __init__(self, result: Result, data: PlotData, log: Log, demands: list[Demand]) -> None:
        self._result = result
        # An interactive run records a `.seen` for every port of a plant, in case it gets a fault.
        faulted = {*log.faults, *(fault["signal"] for fault in result.manifest.get("faults", []))}
        self._traces = {
            name: trace
            for name, trace in data.traces.items()
            if view_of(name) != ".seen" or port_of(name) in faulted
        }
        self._blocks: dict[str, dict[str, Any]] = result.manifest["blocks"]
        self._feeds = {
            f"{name}.{port}": feed
            for name, block in self._blocks.items()
            for port, feed in block["inputs"].items()
            if port not in block["outputs"]
        }
        # An expression that ends in .seen is recorded in brackets, and is not a view of a port.
        self._expressions = {n for n, to in result.manifest["aliases"].items() if to == f"({n})"}
        self._forms: dict[str, list[str]] = {}
        for name in self._traces:
            self._forms.setdefault(self.origin(name), []).append(name)
        self.charts = {name: self._chart(name) for name in data.charts}
        self._charted = {f"{n}.{p}": self.charts[n] for n in self.charts for p in data.charts[n]}
        self.deviations: list[Panel] = []
        for signal in data.deviations:
            self.deviations.append(panel := Panel(signal, f"{signal}: distance from the set point"))
            adjusted = with_role(result, signal.partition(".")[0], "adjusted")
            self._charted |= dict.fromkeys([signal, *adjusted], panel)
        self.main: list[Panel] = []
        for name, block in self._blocks.items():
            if block["section"] == "controllers":
                self._add_controller(name, block)
        self._add_checks(demands)
        self._add_trips()
        rest = self._remaining()
        self.constants = [signal for signal in rest if self._is_constant(signal)]
        self.others = [Panel(signal, signal) for signal in rest if signal not in self.constants]
        if not self.main:
            self.main, self.others = self.others[:1], self.others[1:]

    def origin(self, signal: str) -> str:
        """Follow an input, an alias, a ``.seen`` or a ``.true`` back to where it comes from."""
        passed: set[str] = set()
        while signal not in passed:
            passed.add(signal)
            signal = signal if signal in self._expressions else port_of(signal)
            signal = self._feeds.get(signal, self._result.manifest["aliases"].get(signal, signal))
        return signal

    def versions(self, signal: str) -> list[str]:
        """Return the signal, and each different form in which some block received it."""
        found = [signal]
        for name in self._forms.get(signal, []):
            if not any(self._traces[name].same_as(self._traces[other]) for other in found):
                found.append(name)
        return found

    def passes_through(self, signal: str, name: str) -> bool:
        """Say whether a signal is one that the block gives out or is fed."""
        block = self._blocks.get(name, {"inputs": {}, "outputs": []})
        own = [*block["inputs"].values(), *(f"{name}.{port}" for port in block["outputs"])]
        return signal in map(self.origin, own)

    def _chart(self, name: str) -> Panel:
        block = self._blocks[name]
        if block["section"] == "controllers":
            return Panel(f"{name}.statistic", f"{name}: the chart that calls for adjustments")
        watched = ", ".join(block["inputs"].values())
        return Panel(f"{name}.statistic", f"{name}: {block['type']} chart of {watched}")

    def _panel(self, signal: str, title: str = "") -> Panel:
        """Return the main panel of a signal, which is added if it has none."""
        for panel in self.main:
            if panel.signal == signal:
                return panel
        self.main.append(Panel(signal, title or signal))
        return self.main[-1]

    def _add_controller(self, name: str, block: dict[str, Any]) -> None:
        table = self._result.manifest["rig"].get("controllers", {}).get(name, {})
        setpoints, measurements = self._loop_signals(block)
        for signal in measurements:
            panel = self._panel(signal, f"{name}: {signal if measurements[1:] else 'measurement'}")
            panel.wraps |= table.get("wrap") == 360
            unit = self._result.unit(signal)
            if fitting := [s for s in setpoints if self._result.unit(s) in (unit, "") or not unit]:
                panel.targets.append(fitting[0])
                setpoints.remove(fitting[0])
        for signal in setpoints:
            self._panel(signal, f"{name}: set point")
        for port in block["outputs"]:
            signal = f"{name}.{port}"
            if port == block["outputs"][0] or port in block["limits"] or _COMMAND.fullmatch(port):
                panel = self._panel(signal, f"{name}: command")
                panel.limits = [x for x in block["limits"].get(port, []) if x is not None]
                panel.manual = f"{name}.manual" if f"{name}.manual" in self._traces else ""

    def _loop_signals(self, block: dict[str, Any]) -> tuple[list[str], list[str]]:
        """Tell set points from measurements by the port's name, or else by what feeds it."""
        inputs = {port: self.origin(feed) for port, feed in block["inputs"].items()}
        inputs = {p: s for p, s in inputs.items() if s in self._traces and p != "feedforward"}
        named = [signal for port, signal in inputs.items() if _SETPOINT.match(port.lower())]
        rest = [signal for signal in inputs.values() if signal not in named]
        measured = [signal for signal in rest if self._is_measured(signal)]
        given = [signal for signal in rest if signal not in measured]
        if len(named) == len(rest):
            return named, rest
        return named or (given if len(given) == len(measured) else []), measured

    def _is_measured(self, signal: str) -> bool:
        name, _, port = signal.partition(".")
        block = self._blocks.get(name)
        return block is not None and block["section"] in _MEASURED and port in block["outputs"]

    def _add_checks(self, demands: list[Demand]) -> None:
        for demand in demands:
            if (signal := self.origin(demand.check.signal)) not in self._traces:
                continue
            panel = self._charted.get(signal) or self._panel(signal)
            panel.demands.append(demand)
            panel.wraps |= demand.wrap == 360
            target = self.origin(str(demand.target))
            if target in self._traces and target not in panel.targets:
                panel.targets.append(target)

    def _add_trips(self) -> None:
        for trip in self._result.manifest.get("trips", []):
            signal = self.origin(trip["signal"])
            if signal in self._traces and signal not in self._charted:
                self._panel(signal).trips += trip["levels"]

    def _remaining(self) -> list[str]:
        shown = {s for panel in self.main for s in (panel.signal, panel.manual, *panel.targets)}
        shown.update(self._charted)
        return [s for s in self._forms if s in self._traces and s not in shown]

    def _is_constant(self, signal: str) -> bool:
        trace = self._traces[signal]
        low, high = trace.extent
        has_gaps = trace.missing and low == high
        return not (low < high or has_gaps) and len(self.versions(signal)) == 1
