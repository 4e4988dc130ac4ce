"""The tick count and the event log of a run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from hil.files.saving import plain
from hil.recording.result import Entry


class EventLog:
    """Stamps entries with the tick that is running or, between ticks, the one to come."""

    def __init__(self, period: float) -> None:
        self.period = period
        self.tick = 0
        self._entries: list[Entry] = []
        self._taken = 0

    @property
    def time(self) -> float:
        return self.tick * self.period

    def add(self, kind: str, source: str, message: str, /, **details: Any) -> None:
        stamp = {"time": self.time, "tick": self.tick, "kind": kind, "source": source}
        self._entries.append(plain({**details, **stamp, "message": str(message)}))

    def take(self) -> list[Entry]:
        """Return the entries that are new since the last call."""
        fresh = self._entries[self._taken :]
        self._entries = [entry for entry in self._entries if entry["tick"] >= self.tick]
        self._taken = len(self._entries)
        return fresh

    def repeat(self) -> None:
        """Offer this tick's entries again: what was done before a snapshot holds in each future."""
        self._taken = 0


@dataclass(frozen=True)
class Emitter:
    """The ``emit`` that a block is given. Unlike a closure, it is copied with a snapshot."""

    log: EventLog
    source: str

    def __call__(self, /, kind: str, message: str, **details: Any) -> None:
        self.log.add(kind, self.source, message, **details)
