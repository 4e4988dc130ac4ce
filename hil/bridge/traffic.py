"""Shows a device's bytes to a person: in a log of all traffic, or in a message."""

import contextlib
import queue
import threading
from datetime import datetime
from pathlib import Path
from typing import TextIO

from hil.errors import InputError


class TrafficLog:
    """Appends a line for each send (>) and receipt (<), from a thread, so the link never waits."""

    def __init__(self, path: Path) -> None:
        try:
            file = path.open("a", encoding="ascii", buffering=1)
        except OSError as error:
            raise InputError(f"the log {path} cannot be written: {error.strerror}.") from None
        self._entries: queue.Queue[tuple[datetime, str, bytes] | None] = queue.Queue(100_000)
        self._writer = threading.Thread(target=self._write, args=(file,), daemon=True)
        self._writer.start()

    def note(self, direction: str, data: bytes) -> None:
        with contextlib.suppress(queue.Full):  # A stalled disk costs log lines, not memory.
            self._entries.put_nowait((datetime.now(), direction, data))

    def close(self) -> None:
        with contextlib.suppress(queue.Full):
            self._entries.put_nowait(None)
        self._writer.join(2)

    def _write(self, file: TextIO) -> None:
        with contextlib.suppress(OSError), file:
            for when, direction, data in iter(self._entries.get, None):
                text = repr(data)[2:-1] if is_text(data) else data.hex(" ")
                file.write(f"{when.isoformat(timespec='microseconds')} {direction} {text}\n")


def escaped(text: str) -> str:
    """Spell out the control characters in what a device says, so that no terminal obeys them."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def is_text(data: bytes) -> bool:
    """Whether nearly all of ``data`` is printable ASCII."""
    return sum(32 <= byte < 127 or byte in b"\r\n\t" for byte in data) >= 0.9 * len(data)
