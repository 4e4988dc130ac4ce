"""Runs any rig with a read-only live page."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from hil.console.feed import Feed, layouts_of, reason_for
from hil.console.web_process import WebProcess
from hil.host import interrupts

if TYPE_CHECKING:
    from hil.loop import Loop
    from hil.recording.result import Entry, Result


class Watcher:
    """Shows a run on a page that takes no commands, and keeps its last picture at the end.

    Give `hear` to the loop as its ``on_event``, and call `run` in place of the loop's own.
    ``on_ready`` is given the page's URL before the clock starts.
    """

    def __init__(
        self,
        *,
        host: str = "127.0.0.1",
        port: int | None = None,
        open_browser: bool = True,
        on_ready: Callable[[str], None] = print,
    ) -> None:
        self._serving, self._on_ready = (host, port, open_browser), on_ready
        self._feed: Feed | None = None

    def hear(self, entry: Entry) -> None:
        if self._feed:
            self._feed.hear(entry)

    def run(self, loop: Loop, progress: Callable[[Loop], None] = lambda loop: None) -> Result:
        from hil.training.view import View

        view = View(loop)
        usual = 1.0 if view.layout["has_devices"] else math.inf
        speed = float(loop.manifest["rig"]["run"]["speed"] or usual)
        notes: dict[str, Any] = {"state": "running", "speed": speed}
        web = WebProcess(layouts_of(loop, {"watch": view}), *self._serving)
        feed = self._feed = Feed(web, loop, {"watch": view}, lambda: {"watch": dict(notes)})

        def between_ticks(loop: Loop) -> None:
            feed.sample()
            progress(loop)
            web.receive()  # Nothing comes, but it raises if the web process has gone.
            if feed.due_in <= 0:
                feed.send()

        with interrupts.raising(), web:
            self._on_ready(web.urls["watch"])
            try:
                result = loop.run(between_ticks)
                notes["verdict"] = _closing_words(result)
            except BaseException as cause:
                notes["reason"] = reason_for(cause)
                raise
            finally:
                notes["state"] = "ended"
                feed.send()
        return result


def _closing_words(result: Result) -> str:
    """Give the verdict and the gravest doubt. The terminal and the report have the rest."""
    if not result.doubts:
        return f"{result.verdict}."
    gravest = max(result.doubts, key=lambda doubt: doubt.fails)
    return f"{result.verdict}. {'Among them: ' * (len(result.doubts) > 1)}{gravest}"
