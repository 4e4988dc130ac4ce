"""The wall clock, as one object that a test can replace with simulated time."""

from __future__ import annotations

import select
import time
from collections.abc import Sequence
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


WALL_CLOCK = Clock()
