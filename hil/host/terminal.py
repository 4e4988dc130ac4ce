"""Keeps the terminal from freezing a run that holds equipment, and with it the run's trips."""

import contextlib
import io
import queue
import sys
import threading
from collections.abc import Iterator
from typing import Any

_MOST_WAITING = 10_000  # writes, beyond which text is dropped so that memory stays bounded


@contextlib.contextmanager
def never_blocking() -> Iterator[None]:
    """Print from another thread, since Ctrl-S, a pager or a stalled connection blocks a write."""
    printer = _Printer()
    try:
        with contextlib.ExitStack() as stack:
            if isinstance(sys.stdout, io.TextIOWrapper):
                stack.enter_context(contextlib.redirect_stdout(_Stream(sys.stdout, printer)))
            if isinstance(sys.stderr, io.TextIOWrapper):
                stack.enter_context(contextlib.redirect_stderr(_Stream(sys.stderr, printer)))
            yield
    finally:
        printer.finish()


class _Printer:
    """One for both streams, so that what is printed keeps its order."""

    def __init__(self) -> None:
        self.is_finished = False
        self._waiting = queue.SimpleQueue[tuple[io.TextIOWrapper, str] | None]()
        self._thread = threading.Thread(target=self._print, name="hil-printer", daemon=True)
        self._thread.start()

    def add(self, stream: io.TextIOWrapper, text: str) -> None:
        if self._waiting.qsize() < _MOST_WAITING:
            self._waiting.put((stream, text))

    def finish(self) -> None:
        self.is_finished = True
        self._waiting.put(None)
        self._thread.join()

    def _print(self) -> None:
        for stream, text in iter(self._waiting.get, None):
            with contextlib.suppress(OSError, ValueError):
                stream.write(text)
                stream.flush()


class _Stream:
    """Someone may hold on to it after the run, and then it writes straight through."""

    def __init__(self, stream: io.TextIOWrapper, printer: _Printer) -> None:
        self._stream, self._printer = stream, printer

    def write(self, text: str) -> int:
        if self._printer.is_finished or not isinstance(text, str):
            return self._stream.write(text)
        self._printer.add(self._stream, text)
        return len(text)

    def flush(self) -> None:
        if self._printer.is_finished:
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
