"""Answers as the Temperature Control Lab's stock firmware does."""

import math
import re
import struct

from hil.bridge.channels import Read, Write
from hil.bridge.lines import LineFramer
from hil.emulation.responder import ProcessImage, Responder, ServerKeys

_OPEN_SENSOR = -50.0  # °C, what 0 V reads
_USUAL_POWER = {"1": 200.0, "2": 100.0}


class TclabResponder(Responder):
    """Firmware 2.0.1, or 1.01 for an ``identity`` of "1.01". Like the board, it has no watchdog.

    Two slips of the real 2.0.1 are not copied: there ``Q1 nan`` gives full power, and ``Q2B``
    drives heater 1.
    """

    def __init__(self, keys: ServerKeys, image: ProcessImage) -> None:
        super().__init__(keys, image)
        if keys.identity not in (None, "1.01", "2.0.1"):
            raise ValueError('identity is the firmware to emulate: "2.0.1" or "1.01"')
        self._is_old = keys.identity == "1.01"
        self._framer = LineFramer(64)

    @classmethod
    def image_for(cls, keys: ServerKeys) -> ProcessImage:
        if keys.reads or keys.writes:
            raise ValueError("a TCLab's channels are fixed, so leave out reads and writes")
        reads = {f"T{n}": Read(unit="°C") for n in "12"}
        writes = {f"Q{n}": Write(unit="%", safe=0.0) for n in "12"}
        writes |= {f"P{n}": Write(safe=_USUAL_POWER[n]) for n in "12"}
        return ProcessImage(reads, writes)

    def receive(self, data: bytes) -> bytes:
        requests = (line.decode("ascii", "replace").upper() for line in self._framer.feed(data))
        return b"".join(self._execute(*request.strip().partition(" ")[::2]) for request in requests)

    def tick(self, time: float) -> bytes:
        hot = [n for n in "12" if self._is_old and self.image.readings[f"T{n}"] >= 100]
        if hot:
            self._stop()
        return b"".join(_line(f"High Temp {n} (>100C): ") + self._shown(f"T{n}") for n in hot)

    def _execute(self, command: str, argument: str) -> bytes:
        if command == "VER":
            version = "Version 1.01" if self._is_old else "2.0.1 Arduino Uno"
            return _line(f"TCLab Firmware {version}")
        if command in ("A", "X"):
            self._stop()
            return _line("Start" if command == "A" else "Stop")
        if command == "LED":
            return _line(f"{_number(argument, 100):.2f}")
        if command in ("Q1", "Q2") or (command in ("Q1B", "Q2B") and not self._is_old):
            self.image.commands[command[:2]] = _number(argument, 100)
        if command in ("T1", "T2", "Q1", "Q2"):
            return self._shown(command)
        return b"" if self._is_old or not command else self._execute_newer(command, argument)

    def _execute_newer(self, command: str, argument: str) -> bytes:
        if command in ("R1", "R2"):
            return self._shown(f"Q{command[1]}")
        if command in ("P1", "P2"):
            self.image.commands[command] = _number(argument, 255)
            return _line(f"{self.image.commands[command]:.2f}")
        if command in ("T1B", "T2B", "Q1B", "Q2B"):
            return struct.pack("<f", self._value(command[:2]))
        if command == "SCAN":
            return b"".join(map(self._shown, ("T1", "T2", "Q1", "Q2")))
        self._stop()
        return _line(command)

    def _stop(self) -> None:
        self.image.commands.update(Q1=0.0, Q2=0.0)

    def _value(self, name: str) -> float:
        value = (self.image.readings | self.image.commands)[name]
        return value if math.isfinite(value) else _OPEN_SENSOR

    def _shown(self, name: str) -> bytes:
        return _line(f"{self._value(name):.{2 if self._is_old else 3}f}")


def _line(text: str) -> bytes:
    return text.encode("ascii", "replace") + b"\r\n"


def _number(argument: str, most: float) -> float:
    """Like the board, read as much of a number as there is, and take none as 0."""
    found = re.match(r"\s*[-+]?(\d+\.?\d*|\.\d+)(E[-+]?\d+)?", argument)
    return min(max(float(found[0]), 0.0), most) if found else 0.0
