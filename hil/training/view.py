"""What each role may see and set. Whatever is sent to a browser comes through here."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Mapping
from typing import Any

from hil.engine.faults import FAULTS
from hil.loop import Loop
from hil.recording.files import plain
from hil.recording.result import Entry
from hil.rigfile.catalogue import describe_type
from hil.training.exercise import Exercise
from hil.training.interactive import InteractiveLoop

ANNUNCIATOR = "annunciator"

Bounds = list[float | None]
Manifest = Mapping[str, Any]

# These shape a process picture. A plant's other keys could give a malfunction away.
_OPEN_KEYS = ("hull", "x", "intercept", "slope", "rudder_limit", "x_unit", "y_unit")


class View:
    """With no ``role`` it shows everything and controls nothing, for watching a run."""

    def __init__(self, loop: Loop, exercise: Exercise | None = None, role: str = "") -> None:
        self._loop, self._role = loop, role
        manifest = loop.manifest
        manifest["blocks"].pop(ANNUNCIATOR if exercise else "", None)
        controls = operator_controls(manifest, exercise) if exercise else {}
        if exercise and role == "operator":
            self._sources = operator_signals(manifest, exercise)
        else:
            names = [*manifest["signals"], *(_parameters(manifest) if role else ())]
            self._sources = {name: name for name in names}
        if role == "instructor":
            controls = {name: controls.get(name, [None, None]) for name in settable(manifest)}
        units = _parameters(manifest) | {n: unit for n, unit in manifest["signals"].items() if unit}
        aliases = manifest["aliases"]
        self.layout = plain(
            {
                "title": (exercise and exercise.title) or manifest["name"],
                "briefing": exercise.briefing.strip() if exercise else manifest["description"],
                "period": loop.period,
                "duration": loop.ticks * loop.period,
                "has_devices": manifest["has_devices"],
                "signals": {name: units.get(aliases.get(name, name), "") for name in self._sources},
                "controls": controls,
                "alarms": [vars(alarm) for alarm in exercise.alarms] if exercise else [],
                **self._blocks(manifest),
            }
        )
        if role == "instructor" and isinstance(loop, InteractiveLoop):
            self.layout["faultable"] = loop.faultable
            self.layout["fault_types"] = {n: describe_type(n, kind) for n, kind in FAULTS.items()}

    def values(self) -> dict[str, float]:
        return {name: self._loop[source] for name, source in self._sources.items()}

    def shows(self, entry: Entry) -> bool:
        if self._role != "operator":
            return True
        source = entry["source"]
        if entry["kind"] == "action":
            return bool(source == "operator")
        is_visible_chart = f"{source}.alarm" in self._sources
        return entry["kind"] in ("alarm", "return") and (source == ANNUNCIATOR or is_visible_chart)

    def _blocks(self, manifest: Manifest) -> dict[str, list[dict[str, Any]]]:
        found: dict[str, list[dict[str, Any]]] = {"plants": [], "controllers": [], "charts": []}
        for name, block in manifest["blocks"].items():
            feeds = {port: self._shown(signal) for port, signal in block["inputs"].items()}
            ports = [port for port in block["outputs"] if f"{name}.{port}" in self._sources]
            entry = {"name": name, "type": block["type"]}
            if block["section"] == "plants":
                table = manifest["rig"]["plants"][name]
                keys = {k: table[k] for k in _OPEN_KEYS if isinstance(table, dict) and k in table}
                found["plants"].append(entry | {"outputs": ports, "inputs": feeds, "keys": keys})
            elif block["section"] == "controllers" and ports:
                entry |= {
                    "setpoint": feeds.get("setpoint"),
                    "measurement": feeds.get("measurement"),
                }
                entry |= {"outputs": [f"{name}.{port}" for port in block["commands"]]}
                entry |= {"manual": f"{name}.manual", "limits": block["limits"]}
                found["controllers"].append(entry)
            elif block["section"] == "charts" and ports:
                found["charts"].append(entry | {"input": next(iter(feeds.values()), None)})
        return found

    def _shown(self, signal: str) -> str | None:
        name = signal.removesuffix(".seen")
        return name if name in self._sources else None


def settable(manifest: Manifest) -> list[str]:
    """Return the constants, parameters, modes and commands of a rig."""
    names = list(_parameters(manifest))
    for name, block in manifest["blocks"].items():
        names += _constants(name, block)
        if block["section"] == "controllers":
            names += [f"{name}.{port}" for port in (*block["commands"], "manual")]
    return names


def operator_controls(manifest: Manifest, exercise: Exercise) -> dict[str, Bounds]:
    """Each faceplate's mode, outputs and set point, and whatever else the exercise hands over."""
    controls: dict[str, Bounds] = {}
    for name, block in manifest["blocks"].items():
        if block["section"] == "controllers":
            controls[f"{name}.manual"] = [0, 1]
            for port in block["commands"]:
                controls[f"{name}.{port}"] = block["limits"].get(port, [None, None])
            if f"{name}.setpoint" in _constants(name, block):
                controls[f"{name}.setpoint"] = [None, None]
    return controls | {name: list(bounds) for name, bounds in exercise.controls.items()}


def operator_signals(manifest: Manifest, exercise: Exercise) -> dict[str, str]:
    """Map each name on the operator's page to the signal behind it.

    Of plants and sources, only instruments show, and as their faults leave them. Of other blocks
    all shows, unless it is worked out from something hidden.
    """
    blocks = {name: block for name, block in manifest["blocks"].items() if name != ANNUNCIATOR}
    field = {name for name, block in blocks.items() if block["section"] in ("plants", "sources")}
    inner = {name: block for name, block in blocks.items() if name not in field}
    wires = {name: [*block["inputs"].values()] for name, block in inner.items()}
    instruments = exercise.instruments
    if instruments is None:
        read = [signal for signals in wires.values() for signal in signals]
        read += [alarm.signal for alarm in exercise.alarms]
        instruments = [s.removesuffix(".seen") for s in read if s.partition(".")[0] in field]
    hidden = _tainted(wires, set(instruments))
    inner = {name: block for name, block in inner.items() if name not in hidden}
    known = manifest["signals"] | manifest["aliases"]
    shown = {name: f"{name}.seen" if f"{name}.seen" in known else name for name in instruments}
    for name, block in inner.items():
        own = [f"{name}.{port}" for port in block["outputs"]]
        if block["section"] == "controllers":  # The operator sees commands before their faults.
            shown |= {s: s for s in (*own, f"{name}.manual", *_constants(name, block))}
        else:
            shown |= {signal: f"{signal}.seen" for signal in own}
    return shown | {name: name for name in exercise.controls if name not in shown}


def _tainted(wires: Mapping[str, list[str]], instruments: Container[str]) -> set[str]:
    """Return the blocks among ``wires`` that read, at any remove, what no instrument shows."""
    readers = defaultdict(list)
    for name, signals in wires.items():
        for signal in signals:
            if signal.removesuffix(".seen") not in instruments:
                readers[signal.partition(".")[0]].append(name)
    tainted: set[str] = set()
    pending = [source for source in readers if source not in wires]
    while pending:
        reached = readers.pop(pending.pop(), [])
        tainted.update(reached)
        pending += reached
    return tainted


def _constants(name: str, block: Manifest) -> list[str]:
    return [signal for port, signal in block["inputs"].items() if signal == f"{name}.{port}"]


def _parameters(manifest: Manifest) -> dict[str, str]:
    blocks = manifest["blocks"].items()
    return {f"{n}.{key}": unit for n, block in blocks for key, unit in block["parameters"].items()}
