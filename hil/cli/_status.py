"""The live status line of a run, on standard error."""

from __future__ import annotations

import sys
import time
from typing import TYPE_CHECKING

from hil.cli._terminal import printable, say, warn

if TYPE_CHECKING:
    from rich.progress import Progress

    from hil.loop import Loop
    from hil.recording.result import Entry

_REDRAW_SECONDS = 0.25
_MOST_LINK_NOTES = 20  # A bad cable would fill the terminal; the event log has the rest.


class Status:
    """Shows how far a run has come and its latest alarm, once it has lasted long enough to care."""

    def __init__(self) -> None:
        self._bar: Progress | None = None
        self._alarms, self._latest = 0, ""
        self._link_notes = 0
        self._redraw_at = time.monotonic() + 2 * _REDRAW_SECONDS
        self._is_terminal = sys.stderr.isatty()
        if self._is_terminal:
            import rich.progress  # noqa: F401 (now, so that no tick waits for it)

    def on_event(self, entry: Entry) -> None:
        if entry["kind"] == "warning":
            warn(f"{entry['source']}: {entry['message']}")
        elif entry["kind"] == "link":
            self._link_notes += 1
            if self._link_notes <= _MOST_LINK_NOTES:
                say(f"{entry['source']}: {entry['message']}", err=True)
        elif entry["kind"] == "alarm":
            self._alarms += 1
            self._latest = f"{entry['source']} at {entry['time']:g} s: {entry['message']}"

    def update(self, loop: Loop) -> None:
        if not self._is_terminal or time.monotonic() < self._redraw_at:
            return
        self._redraw_at = time.monotonic() + _REDRAW_SECONDS
        self._bar = self._bar or _start_bar(loop)
        note = f"{loop.time:,.0f} of {loop.ticks * loop.period:,.0f} s"
        if self._alarms:
            note += f"  alarm {self._alarms}: {printable(self._latest)}"
        self._bar.update(self._bar.task_ids[0], completed=loop.tick, note=note, refresh=True)

    def stop(self) -> None:
        if self._bar:
            self._bar.stop()


def _start_bar(loop: Loop) -> Progress:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(20),
        TextColumn("{task.fields[note]}", markup=False),
        console=Console(stderr=True),
        auto_refresh=False,  # A drawing thread would compete with the loop.
        transient=True,
    )
    bar.add_task(printable(loop.name), total=loop.ticks, note="")
    bar.start()
    return bar
