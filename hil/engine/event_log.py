"""The event log of a run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from hil.engine.timebase import Timebase
from hil.files.saving import plain
from hil.recording.result import Doubt, Entry

_MOST_DOUBTS = 100


class EventLog:
    """Stamps entries with the time, and holds them until they are taken for recording.

    ``doubts`` keeps a block's first doubt with each remedy, since it may repeat itself every tick.
    """

    def __init__(self, now: Timebase) -> None:
        self.now = now
        self._entries: list[Entry] = []
        self._taken = 0
        self.doubts: dict[tuple[str, str], Doubt] = {}

    def add(self, kind: str, source: str, message: str, /, **details: Any) -> None:
        stamp = {"time": self.now.time, "tick": self.now.tick, "kind": kind, "source": source}
        self._entries.append(plain({**details, **stamp, "message": str(message)}))
        if kind == "doubt" and len(self.doubts) < _MOST_DOUBTS:
            remedy = str(details.get("remedy", ""))
            doubt = Doubt("block", source, f"{source}: {message}", remedy, self.now.time)
            self.doubts.setdefault((source, remedy), doubt)

    def withdraw(self, source: str, message: str) -> None:
        """Drop what a block said as it was built, if its place in the rig makes that untrue."""
        self._entries = [
            e for e in self._entries if (e["source"], e["message"]) != (source, message)
        ]

    def take(self) -> list[Entry]:
        """Return the entries that are new since the last call."""
        fresh = self._entries[self._taken :]
        self._entries = [entry for entry in self._entries if entry["tick"] >= self.now.tick]
        self._taken = len(self._entries)
        return fresh

    def rewind(self, to: EventLog) -> None:
        """Go back to a copy, whose last tick's entries are new again: they hold in each future."""
        self.now.tick, self._entries, self._taken = to.now.tick, list(to._entries), 0
        self.doubts = dict(to.doubts)


@dataclass(frozen=True)
class Emitter:
    """The ``emit`` that a block is given."""

    log: EventLog
    source: str

    def __call__(self, /, kind: str, message: str, **details: Any) -> None:
        self.log.add(kind, self.source, message, **details)
