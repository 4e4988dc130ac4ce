"""A loop that can be interfered with."""

import itertools
from collections.abc import Mapping
from typing import Any

from hil.engine.faults import Fault
from hil.engine.schedule import Schedule
from hil.errors import InputError, suggest
from hil.loop import Loop
from hil.rigfile.build import build_fault


class InteractiveLoop(Loop):
    """Any port of a plant can be given a fault in mid-run, as each has its ``.seen`` recorded."""

    _interactive = True

    @property
    def faults(self) -> Mapping[str, Fault]:
        return self._system.faults.faults

    @property
    def faultable(self) -> list[str]:
        return list(self._system.faults.taps)

    @property
    def due_in(self) -> float:
        """The wall seconds until the next tick of a paced `run`."""
        return self._pacer.due_in

    def block(self, name: str) -> Any:
        """Return a block as it is now. A restore replaces them all."""
        return next(part.block for part in self._system.rig.parts if part.name == name)

    def set_unlogged(self, values: Mapping[str, float]) -> None:
        """`set`, for a caller who will `log` the action."""
        self._system.set(values)

    def log(self, kind: str, source: str, message: str, **details: Any) -> None:
        self._system.log.add(kind, source, message, **details)
        self._writer.announce()

    def inject(self, table: Mapping[str, Any]) -> str:
        """Add a fault, by default from the next tick, and return its name."""
        stem = str(table.get("name") or f"{table.get('type')} on {table.get('signal')}")
        names = (stem if n == 1 else f"{stem} ({n})" for n in itertools.count(1))
        name = next(name for name in names if name not in self.faults)
        rig = self._system.rig
        fault = build_fault({"at": self.time, **table, "name": name}, (), rig.settings, rig.parts)
        if fault.signal not in self.faultable:
            remedy = suggest(fault.signal, self.faultable)
            raise InputError(f"'{fault.signal}' cannot be given a fault. {remedy}")
        if fault.when or fault.at < self.time:
            raise InputError("An injected fault begins now, or at a time that is still to come.")
        self._system.faults.add(fault)
        self._schedule = Schedule(self._system, self._writer.rows)
        return name

    def clear(self, name: str) -> None:
        if name not in self.faults:
            raise InputError(f"There is no fault '{name}'. {suggest(name, self.faults)}")
        self._system.faults.end(self.faults[name])
