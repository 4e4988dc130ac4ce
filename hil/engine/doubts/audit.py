"""Looks over a run's rows, a batch at a time so that the tick pays nothing, and lists doubts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hil.engine.doubts import couplings, faulted, idle, setpoints, weak_checks
from hil.engine.doubts.extents import Extents
from hil.engine.doubts.missing import MissingValues
from hil.recording.result import Doubt

if TYPE_CHECKING:
    from hil.engine.system import System


class Audit:
    """It is part of the system's state, so a restored run forgets the doubts of its old future."""

    def __init__(self, system: System) -> None:
        self._system, self._ticks = system, 0
        self._extents = Extents(len(system.signals.values))
        self._missing = MissingValues(system.rig, system.signals, system.routes)
        self._approaches = setpoints.approaches(system.rig, system.signals, system.routes)

    def take(self, rows: bytes, tick: int) -> None:
        """Look at the signal table of ``tick`` and of those that follow, if they are new."""
        table = np.frombuffer(rows).reshape(-1, len(self._system.signals.values))
        columns = table[self._ticks - tick :].T.copy()
        if columns.size:
            self._extents.take(columns)
            self._missing.take(columns, self._ticks)
            for approach in self._approaches:
                approach.take(columns, self._ticks)
            self._ticks += columns.shape[1]

    def doubts(self) -> list[Doubt]:
        """Return the doubts so far, the grave ones first."""
        settings = self._system.rig.settings
        doubts = sorted(dict.fromkeys(self._found()), key=lambda doubt: not doubt.fails)
        return [
            replace(d, fails=d.fails or (settings.strict and not settings.accepts(d)))
            for d in doubts
        ]

    def _found(self) -> Iterator[Doubt]:
        system, rig = self._system, self._system.rig
        yield from system.log.doubts.values()
        yield from (missing := list(self._missing.doubts(self._ticks)))
        yield from faulted.plants(rig, system.routes)
        yield from faulted.checks(rig, system.routes)
        if self._ticks >= rig.settings.ticks:  # Until then, what has not happened still may.
            yield from couplings.held_wires(system, self._extents)
            yield from couplings.dead_times(system, self._extents)
            yield from idle.faults(rig, system.routes)
            yield from idle.events(rig)
            yield from (idlers := list(idle.controllers(system, self._extents)))
            yield from weak_checks.doubts(system, self._extents)
            is_excused = any(setpoints.is_excuse(fault, system.routes) for fault in rig.faults)
            if not (missing or idlers or is_excused):
                for approach in self._approaches:
                    yield from approach.doubts(rig, self._extents)
