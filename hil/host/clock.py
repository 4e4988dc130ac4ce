"""The wall clock, as one object that a test can replace with simulated time."""

from __future__ import annotations

import select
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from typing import Any


class Clock:
    """Every way in which the pacer, the bridge and the emulators tell the time or wait."""

    def now(self) -> float:
        """Return the seconds since some fixed moment."""
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def readable(self, files: Sequence[Any], seconds: float) -> list[Any]:
        """Wait up to ``seconds`` for any of ``files`` to have input, and return those that do."""
        return select.select(files, [], [], seconds)[0]

    def finishes(self, work: Future[Any], seconds: float | None) -> bool:
        """Wait up to ``seconds``, or without limit for None, and return whether it is done."""
        return bool(wait([work], seconds).done)

    def repeat(self, work: Callable[[], None]) -> Repetition:
        """Call ``work``, which must wait in `readable`, over and over in the background."""
        return Repetition(work)


class Repetition:
    """A thread that repeats ``work`` until it is stopped, or until that raises its ``failure``."""

    def __init__(self, work: Callable[[], None]) -> None:
        self.failure: Exception | None = None
        self._is_stopping = False
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._is_stopping = True
        self._thread.join()

    def _run(self, work: Callable[[], None]) -> None:
        try:
            while not self._is_stopping:
                work()
        except Exception as error:
            self.failure = error


WALL_CLOCK = Clock()
