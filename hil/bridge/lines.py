"""Cuts a stream of bytes into whole lines."""

from __future__ import annotations

import re


class LineFramer:
    """Never gives out a fragment, and never holds more than ``longest`` bytes of a line.

    With a ``start`` marker, a line begins at its last marker and what came before is dropped.
    ``dropped`` counts the lines that were too long or had no marker.
    """

    def __init__(self, longest: int, start: bytes = b"") -> None:
        self.dropped = 0
        self._longest, self._start = longest, start
        self._partial, self._overflowed = b"", False

    @property
    def mid_line(self) -> bool:
        return bool(self._partial) or self._overflowed

    def feed(self, data: bytes) -> list[bytes]:
        """Return the lines that ``data`` completes, without their endings."""
        *ended, partial = re.split(rb"[\r\n]", self._partial + data)
        lines = []
        for text in ended:
            line = self._from_marker(text)
            # With markers the tail of an endless line is harmless; without, it would pass for one.
            is_whole = len(line) <= self._longest and (self._start or not self._overflowed)
            if line and is_whole and line.startswith(self._start):
                lines.append(line)
            elif text or self._overflowed:
                self.dropped += 1
            self._overflowed = False
        self._partial = self._from_marker(partial)
        if len(self._partial) > self._longest:
            self._partial, self._overflowed = b"", True
        return lines

    def _from_marker(self, text: bytes) -> bytes:
        return text[max(text.rfind(self._start), 0) :] if self._start else text
