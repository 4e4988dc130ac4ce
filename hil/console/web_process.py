"""The web process, as the loop's process sees it."""

import queue
import secrets
import time
from collections.abc import Mapping
from typing import Any, Self

from hil.console.link import Link, Message
from hil.errors import InputError, RunAborted
from hil.host.processes import Child

_START_SECONDS = 120.0
_EXIT_SECONDS = 10.0
_HUNG_SECONDS = 15.0


class WebProcess:
    """Serves one page for each role in ``layouts``, inside a ``with`` statement.

    ``urls`` then holds each role's address. The first role's is the one that a browser opens.
    """

    def __init__(
        self, layouts: Mapping[str, Any], host: str, port: int | None, open_browser: bool
    ) -> None:
        if port is not None and not 0 <= port <= 65535:
            raise InputError(f"The port must be from 1 to 65535, not {port}.")
        self.urls: dict[str, str] = {}
        self._setup = {
            "layouts": dict(layouts),
            "tokens": {role: secrets.token_hex(16) for role in layouts},
            "host": host,
            "port": port or 0,
            "open_browser": open_browser,
        }
        self._silence, self._looked_at = 0.0, time.monotonic()
        self._inbox: queue.SimpleQueue[Message | None] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        self._child = child = Child("hil.console.server")
        self._link = Link(child.stdout, child.stdin, self._inbox.put)
        try:
            self.send("setup", **self._setup)  # Not as arguments, which other users can read.
            answer = self.receive(_START_SECONDS)
            if answer is None:
                raise RunAborted(f"the web process did not start within {_START_SECONDS:g} s")
            if answer["kind"] == "refused":
                raise InputError(answer["reason"])
        except BaseException:
            self._end(0)
            raise
        self.urls = answer["urls"]
        return self

    def __exit__(self, *exception: object) -> None:
        self.send("close")
        self._end(_EXIT_SECONDS)

    def send(self, kind: str, /, **fields: Any) -> None:
        self._link.send(kind, **fields)

    def receive(self, seconds: float = 0.0) -> Message | None:
        """Return the next message, waiting that long for one.

        Raise `RunAborted` if the process has died or hangs, since nobody can see the run then.
        """
        while True:
            try:
                message = self._inbox.get(timeout=max(seconds, 0.0))
            except queue.Empty:
                self._note_silence()
                return None
            if message is None:
                self._inbox.put(None)
                raise RunAborted("the console's web process died")
            self._silence = seconds = 0.0
            if message["kind"] != "pulse":  # A long period or a Ctrl-Z leaves thousands waiting.
                return message

    def _note_silence(self) -> None:
        """One long gap is not enough, because it may be this process that was held up."""
        now = time.monotonic()
        self._silence += min(now - self._looked_at, _HUNG_SECONDS / 3)
        self._looked_at = now
        if self._silence > _HUNG_SECONDS:
            self._child.kill()
            raise RunAborted("the console's web process stopped answering")

    def _end(self, patience: float) -> None:
        self._link.close()
        self._child.end(patience)
