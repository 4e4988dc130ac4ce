"""Our own protocol, which docs/protocol.md defines."""

from __future__ import annotations

import binascii
import math
import re
import struct
from collections.abc import Sequence
from typing import NamedTuple

from hil.bridge.channels import Channel, Read
from hil.bridge.driver import Driver, Readings
from hil.bridge.errors import Disarmed, NoReply, WrongDevice
from hil.bridge.lines import LineFramer
from hil.bridge.link import Link
from hil.bridge.setup import Setup
from hil.errors import suggest

VERSION = "1"
LONGEST_FRAME = 250
MOST_NUMBERS = 26
_OVERHEAD, _NUMBER_BYTES = 13, 9
_LARGEST_SINGLE = 3.4028234e38
_FRAME = re.compile(rb"\$(([A-Za-z]) ([0-9A-F]{4})((?: [!-)+-~]+)*))\*([0-9A-F]{4})")
_NUMBERS = re.compile(r"(?: [0-9A-F]{8})*")


class Frame(NamedTuple):
    """``fields`` is the text after the sequence number, with a space before each field."""

    letter: str
    sequence: int
    fields: str = ""

    def encode(self) -> bytes:
        body = f"{self.letter} {self.sequence:04X}{self.fields}".encode()
        return b"$%b*%04X\n" % (body, binascii.crc_hqx(body, 0xFFFF))

    @classmethod
    def decode(cls, line: bytes) -> Frame | None:
        """Return None for a line that is not a whole frame with the right CRC."""
        found = _FRAME.fullmatch(line)
        if not found or binascii.crc_hqx(found[1], 0xFFFF) != int(found[5], 16):
            return None
        return cls(found[2].decode(), int(found[3], 16), found[4].decode())


def to_fields(numbers: Sequence[float]) -> str:
    try:
        packed = struct.pack(f">{len(numbers)}f", *numbers)
    except OverflowError:
        return to_fields([_within_single(number) for number in numbers])
    return f" {packed.hex(' ', 4).upper()}" if packed else ""


def from_fields(fields: str, count: int) -> tuple[float, ...] | None:
    """Return None unless ``fields`` is exactly ``count`` numbers."""
    if len(fields) != _NUMBER_BYTES * count or not _NUMBERS.fullmatch(fields):
        return None
    return struct.unpack(f">{count}f", bytes.fromhex(fields))


def _within_single(number: float) -> float:
    return math.copysign(_LARGEST_SINGLE, number) if abs(number) > _LARGEST_SINGLE else number


class HilDriver(Driver):
    has_watchdog = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if setup.is_controller and not self.reads:
            self.reads = {"u": Read(channel="u")}
        # Starting anywhere keeps a reply to an earlier run from matching by chance.
        self._sequence = int(1e6 * self.clock.now()) % 0x10000
        self._inputs: list[float] = []
        self._input_places: list[int] = []
        self._output_places: list[int] = []
        self._output_count = 0

    def attach(self, link: Link) -> None:
        super().attach(link)
        self._framer = LineFramer(LONGEST_FRAME, b"$")

    def bytes_a_tick(self) -> int:
        numbers = len(self.writes) + len(self.reads)
        if self.setup.is_controller:
            return 2 * _OVERHEAD + _NUMBER_BYTES * (numbers + len(self.reads))
        return 4 * _OVERHEAD + _NUMBER_BYTES * (numbers + len(self.writes))

    def identify(self) -> str:
        version, *words = self._ask("H", "", "h").split() or ["?"]
        if version != VERSION or len(words) != 4:
            raise WrongDevice(
                f"its firmware speaks version {version} of the hil protocol, and this is version "
                f"{VERSION}. Flash the firmware that came with this hil."
            )
        identity, role, *lists = words
        if (role == "controller") != self.setup.is_controller:
            section = "controllers" if role == "controller" else "plants"
            raise WrongDevice(f"its firmware is '{identity}', which belongs under {section}.")
        inputs, outputs = ([] if names == "-" else names.split(",") for names in lists)
        self._input_places = _places(list(self.writes.values()), inputs, identity, "input")
        self._output_places = _places(list(self.reads.values()), outputs, identity, "output")
        self._inputs, self._output_count = [math.nan] * len(inputs), len(outputs)
        unwired = [name for place, name in enumerate(inputs) if place not in self._input_places]
        if unwired and role == "controller":
            raise WrongDevice(f"'{identity}' needs these inputs too: {', '.join(unwired)}.")
        return identity

    def arm(self, rest: Sequence[float]) -> None:
        setup = self.setup
        if setup.is_controller:
            watchdog, rest = 0.0, self._commands(rest)
        else:
            # An actuator that the rig does not use stays at the value that the device calls safe.
            self._inputs = list(self._numbers(self._ask("S", "", "s"), len(self._inputs)))
            watchdog = (setup.watchdog or max(2.0, 3 * setup.interval)) if self.writes else 0.0
            rest = self._all_inputs(rest)
        self._ask("A", to_fields([setup.period, watchdog, *rest]), "a")

    def read(self) -> Readings:
        return self._readings(self._ask("R", "", "r"))

    def write(self, values: Sequence[float]) -> None:
        self._numbers(self._ask("W", to_fields(self._all_inputs(values)), "w"), len(self._inputs))

    def step(
        self, values: Sequence[float], applied: Sequence[float], takes_over: bool, again: bool
    ) -> Readings:
        fields = to_fields([*self._all_inputs(values), *self._commands(applied)])
        return self._readings(self._ask("T" if takes_over else "X", fields, "x", again))

    def make_safe(self, values: Sequence[float]) -> bool:
        if not self.setup.is_controller:
            self.arm(values)  # After a reset the device knows only its built-in safe values.
        self._ask("S", "", "s")
        return True

    def _all_inputs(self, values: Sequence[float]) -> list[float]:
        return _placed(self._inputs, self._input_places, values)

    def _commands(self, values: Sequence[float]) -> list[float]:
        return _placed([math.nan] * self._output_count, self._output_places, values)

    def _readings(self, fields: str) -> Readings:
        numbers = self._numbers(fields, self._output_count)
        return {port: numbers[at] for port, at in zip(self.reads, self._output_places, strict=True)}

    def _numbers(self, fields: str, count: int) -> Sequence[float]:
        numbers = from_fields(fields, count)
        if numbers is None:
            self.link.counts["rejected frames"] += 1
            raise NoReply(f"the reply does not hold {count} numbers")
        return numbers

    def _ask(self, letter: str, fields: str, answer: str, again: bool = False) -> str:
        """Send a request, and return the fields of the reply that bears its number."""
        if not again:
            self._sequence = (self._sequence + 1) % 0x10000
        link = self.link
        link.send(Frame(letter, self._sequence, fields).encode())
        reply = None
        while reply is None:
            for line in self._framer.feed(link.receive()):
                frame = Frame.decode(line)
                if frame is None:
                    link.counts["rejected frames"] += 1
                elif frame.sequence == self._sequence and frame.letter in (answer, "e"):
                    reply = frame
                elif frame.letter.islower():
                    link.counts["late replies"] += 1
            link.counts["rejected frames"] += self._framer.dropped
            self._framer.dropped = 0
        if reply.letter == answer:
            return reply.fields
        causes = {" unarmed": "the device was reset", " watchdog": "the device's watchdog acted"}
        if reply.fields in causes and letter in "WXT":
            raise Disarmed(causes[reply.fields])
        raise NoReply(f"the device refused {letter} as{reply.fields}")


def _places(channels: Sequence[Channel], names: list[str], identity: str, side: str) -> list[int]:
    for name in (channel.channel for channel in channels):
        if name not in names:
            raise WrongDevice(f"'{identity}' has no {side} '{name}'. {suggest(name, names)}")
    return [names.index(channel.channel) for channel in channels]


def _placed(others: list[float], places: Sequence[int], values: Sequence[float]) -> list[float]:
    numbers = others.copy()
    for place, value in zip(places, values, strict=True):
        numbers[place] = value
    return numbers
