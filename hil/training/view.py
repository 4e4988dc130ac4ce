"""One role's view of a loop. Whatever is sent to a browser comes through here."""

import math
from dataclasses import asdict
from typing import Any

from hil.blocks import declared
from hil.engine.faults import FAULTS
from hil.engine.names import port_of
from hil.files.saving import plain
from hil.loop import Loop
from hil.recording.result import Entry
from hil.rigfile.catalogue import describe_type
from hil.training.access import Manifest, controls_of, operator_signals, parameters
from hil.training.alarms import ANNUNCIATOR
from hil.training.exercise import Exercise
from hil.training.interactive import InteractiveLoop


class View:
    """With no ``role`` it shows everything and controls nothing, for watching a run."""

    def __init__(self, loop: Loop, exercise: Exercise | None = None, role: str = "") -> None:
        self._loop, self._role = loop, role
        manifest = loop.manifest
        manifest["blocks"].pop(ANNUNCIATOR if exercise else "", None)
        if exercise and role == "operator":
            self._sources = operator_signals(manifest, exercise)
        else:
            names = [*manifest["signals"], *(parameters(manifest) if role else ())]
            self._sources = {name: name for name in names}
        units = parameters(manifest) | {n: unit for n, unit in manifest["signals"].items() if unit}
        aliases = manifest["aliases"]
        self.layout = plain(
            {
                "title": (exercise and exercise.title) or manifest["name"],
                "briefing": exercise.briefing.strip() if exercise else manifest["description"],
                "period": loop.period,
                "duration": loop.ticks * loop.period,
                "has_devices": manifest["has_devices"],
                "signals": {name: units.get(aliases.get(name, name), "") for name in self._sources},
                "controls": controls_of(role, manifest, exercise) if exercise else {},
                "alarms": [asdict(alarm) for alarm in exercise.alarms] if exercise else [],
                **self._blocks(manifest),
            }
        )
        if role == "instructor" and isinstance(loop, InteractiveLoop):
            self.layout["faultable"] = loop.faultable
            self.layout["fault_types"] = {n: describe_type(n, kind) for n, kind in FAULTS.items()}

    def values(self) -> dict[str, float]:
        return {name: self._value(source) for name, source in self._sources.items()}

    def shows(self, entry: Entry) -> bool:
        if self._role != "operator":
            return True
        source = entry["source"]
        if entry["kind"] == "action":
            return bool(source == "operator")
        is_visible_chart = f"{source}.alarm" in self._sources
        return entry["kind"] in ("alarm", "return") and (source == ANNUNCIATOR or is_visible_chart)

    def _value(self, source: str) -> float:
        try:
            return self._loop[source]
        except TypeError:  # A parameter may be None until it is set.
            return math.nan

    def _blocks(self, manifest: Manifest) -> dict[str, list[dict[str, Any]]]:
        found: dict[str, list[dict[str, Any]]] = {"plants": [], "controllers": [], "charts": []}
        built = {part.name: part.block for part in self._loop._system.rig.parts}
        for name, block in manifest["blocks"].items():
            feeds = {port: self._shown(signal) for port, signal in block["inputs"].items()}
            ports = [port for port in block["outputs"] if f"{name}.{port}" in self._sources]
            entry = {"name": name, "type": block["type"]}
            if block["section"] == "plants":
                entry |= {"outputs": ports, "inputs": feeds, "roles": block["roles"]}
                found["plants"].append(entry | {"picture": declared(built[name], "picture")})
            elif block["section"] == "controllers" and ports:
                entry |= {port: feeds.get(port) for port in ("setpoint", "measurement")}
                entry |= {"outputs": [f"{name}.{port}" for port in block["commands"]]}
                entry |= {"manual": f"{name}.manual", "limits": block["limits"]}
                found["controllers"].append(entry)
            elif block["section"] == "charts" and ports:
                found["charts"].append(entry | {"inputs": [*filter(None, feeds.values())]})
        return found

    def _shown(self, signal: str) -> str | None:
        name = port_of(signal)
        return name if name in self._sources else None
