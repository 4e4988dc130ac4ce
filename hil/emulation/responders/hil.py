"""Answers as an I/O device of the hil protocol does."""

import math
import re
from collections.abc import Sequence

from hil.bridge.lines import LineFramer
from hil.bridge.protocols.hil import (
    LONGEST_FRAME,
    MOST_NUMBERS,
    VERSION,
    Frame,
    from_fields,
    to_fields,
)
from hil.emulation.responder import ProcessImage, Responder, ServerKeys


class HilResponder(Responder):
    def __init__(self, keys: ServerKeys, image: ProcessImage) -> None:
        super().__init__(keys, image)
        names = [[c.channel for c in side.values()] for side in (image.writes, image.reads)]
        identity = keys.identity or "emulator"
        self._hello = f" {VERSION} {identity} io {' '.join(','.join(n) or '-' for n in names)}"
        if not all(re.fullmatch(r"[\w.-]+", n, re.ASCII) for n in [identity, *names[0], *names[1]]):
            raise ValueError("identity and channels must be named with letters, digits, _ . and -")
        too_long = len(Frame("h", 0, self._hello).encode()) > LONGEST_FRAME
        if too_long or max(len(image.writes) + 2, len(image.reads)) > MOST_NUMBERS:
            raise ValueError("the channels do not fit in a frame. Use fewer, or shorter names")
        self._safe = [write.raw_safe for write in image.writes.values()]
        if any(map(math.isnan, self._safe)):
            raise ValueError("writes each need safe: the value until a client arms the device")
        self._framer = LineFramer(LONGEST_FRAME, b"$")
        self._refusal: str | None = "unarmed"
        self._watchdog, self._fed_at = 0.0, 0.0

    def receive(self, data: bytes) -> bytes:
        frames = filter(None, map(Frame.decode, self._framer.feed(data)))
        requests = (frame for frame in frames if frame.letter.isupper())
        return b"".join(self._answer(request).encode() for request in requests)

    def tick(self, time: float) -> bytes:
        if not self._refusal and 0 < self._watchdog < self.clock.now() - self._fed_at:
            self._disarm("watchdog")
        return b""

    def hang_up(self) -> None:
        if not self._refusal:
            self._disarm("unarmed")

    def _answer(self, request: Frame) -> Frame:
        letter, inputs = request.letter, len(self._safe)
        count = {"H": 0, "R": 0, "S": 0, "W": inputs, "A": 2 + inputs}.get(letter, -1)
        numbers = from_fields(request.fields, count)
        if numbers is None or not _is_valid(letter, numbers):
            return Frame("e", request.sequence, " malformed")
        if letter == "W" and self._refusal:
            return Frame("e", request.sequence, f" {self._refusal}")
        return Frame(letter.lower(), request.sequence, self._execute(letter, list(numbers)))

    def _execute(self, letter: str, numbers: list[float]) -> str:
        if letter == "H":
            return self._hello
        if letter == "R":
            return to_fields(list(self.image.readings.values()))
        if letter == "S":
            self._disarm("unarmed")
        elif letter == "A":
            _, self._watchdog, *self._safe = numbers
            self._refusal = None
            self._apply(self._safe)
            return ""
        else:
            self._apply(numbers)
        return to_fields(list(self.image.commands.values()))

    def _apply(self, values: list[float]) -> None:
        self._fed_at = self.clock.now()
        self.image.commands.update(zip(self.image.writes, values, strict=True))

    def _disarm(self, why: str) -> None:
        self._refusal = why
        self._apply(self._safe)


def _is_valid(letter: str, numbers: Sequence[float]) -> bool:
    """An arming request starts with the period and the watchdog."""
    has_bad_time = letter == "A" and (numbers[0] <= 0 or numbers[1] < 0)
    return all(map(math.isfinite, numbers)) and not has_bad_time
