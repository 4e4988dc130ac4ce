"""Gathers what each role may see, tick by tick, and sends it to the web process in frames."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from hil.console.web_process import WebProcess
from hil.engine.names import view_of

if TYPE_CHECKING:
    from hil.loop import Loop
    from hil.recording.result import Entry
    from hil.training.view import View

FRAME_SECONDS = 0.2

Notes = Mapping[str, Mapping[str, Any]]
"""For each role, how things stand: its ``state``, the alarms and so on."""


def layouts_of(loop: Loop, views: Mapping[str, View]) -> dict[str, Any]:
    """Return each role's layout, which says of each controller whether it ``reads_true``."""
    blocks = loop.manifest["blocks"]

    def marked(controller: dict[str, Any]) -> dict[str, Any]:
        wire = blocks[controller["name"]]["inputs"].get("measurement", "")
        return controller | {"reads_true": view_of(wire) == ".true"}

    return {
        role: view.layout | {"controllers": list(map(marked, view.layout["controllers"]))}
        for role, view in views.items()
    }


class Feed:
    """Every tick and event is sent once. A frame also says that the loop is still alive."""

    def __init__(
        self, web: WebProcess, loop: Loop, views: Mapping[str, View], notes: Callable[[], Notes]
    ) -> None:
        self._web, self._loop, self._views, self._notes = web, loop, views, notes
        self._due = 0.0
        self._begin_frame()

    @property
    def due_in(self) -> float:
        """The seconds until the next frame should go."""
        return self._due - time.monotonic()

    def hear(self, entry: Entry) -> None:
        for role, view in self._views.items():
            if view.shows(entry):
                self._events[role].append(entry)

    def sample(self) -> None:
        """Note the tick that has just run."""
        self._ticks.append(self._loop.tick - 1)
        for role, rows in self._rows.items():
            rows.append(self._row(role))

    def rewind(self, backtrack: Callable[[], object]) -> None:
        """Call ``backtrack``, and have the pages forget the future that it abandons."""
        self.send()
        backtrack()
        tick = self._loop.tick
        self._web.send("rewind", tick=tick)
        for events in self._events.values():  # The pages already have those of the replayed past.
            events[:] = [entry for entry in events if entry["tick"] >= tick]

    def send(self) -> None:
        notes = self._notes()
        roles = {
            role: {
                "rows": self._rows[role],
                "events": self._events[role],
                "now": self._row(role),
                "notes": notes[role],
            }
            for role in self._views
        }
        self._web.send("frame", time=self._loop.time, ticks=self._ticks, roles=roles)
        self._due = time.monotonic() + FRAME_SECONDS
        self._begin_frame()

    def _begin_frame(self) -> None:
        self._ticks: list[int] = []
        self._rows: dict[str, list[list[float]]] = {role: [] for role in self._views}
        self._events: dict[str, list[Entry]] = {role: [] for role in self._views}

    def _row(self, role: str) -> list[float]:
        return [float(value) for value in self._views[role].values().values()]


def reason_for(cause: BaseException | None) -> str:
    """Say why a run ended early, as the end of a sentence."""
    if isinstance(cause, KeyboardInterrupt):
        return "it was stopped by Ctrl-C"
    return "" if cause is None else str(cause) or type(cause).__name__
