"""Cuts a stream of bytes into whole lines."""

import re


class LineFramer:
    """Gives out only lines that have ended, and never holds more than ``longest`` bytes of a line.

    With a ``start`` marker, a line begins at its last marker and what came before is dropped.
    ``dropped`` counts the lines that were too long or had no marker. With ``keeps_tail``, a line
    that is too long gives its end instead, for a caller that finds the start of a frame itself.
    """

    def __init__(self, longest: int, start: bytes = b"", *, keeps_tail: bool = False) -> None:
        self.dropped = 0
        self._longest, self._start, self._keeps_tail = longest, start, keeps_tail
        self._partial, self._overflowed = b"", False

    @property
    def mid_line(self) -> bool:
        return bool(self._partial) or self._overflowed

    def feed(self, data: bytes) -> list[bytes]:
        """Return the lines that ``data`` completes, without their endings."""
        *ended, partial = re.split(rb"[\r\n]", self._partial + data)
        lines = []
        for text in ended:
            line = self._kept(text)
            # With markers the tail of an endless line is harmless; without, it would pass for one.
            is_whole = len(line) <= self._longest and (self._start or not self._overflowed)
            if line and is_whole and line.startswith(self._start):
                lines.append(line)
            elif text or self._overflowed:
                self.dropped += 1
            self._overflowed = False
        self._partial = self._kept(partial)
        if len(self._partial) > self._longest:
            self._partial, self._overflowed = b"", True
        return lines

    def _kept(self, text: bytes) -> bytes:
        if self._keeps_tail:
            return text[-self._longest :]
        return text[max(text.rfind(self._start), 0) :] if self._start else text
