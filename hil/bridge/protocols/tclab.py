"""The stock firmware of the Temperature Control Lab, versions 1.01 and 2.0.1."""

import math
import re
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

from hil.bridge.channels import AnyChannel, Read, Write
from hil.bridge.driver import Driver, Readings
from hil.bridge.errors import Disarmed, NoReply
from hil.bridge.lines import LineFramer
from hil.bridge.link import Link
from hil.bridge.setup import Setup
from hil.bridge.traffic import escaped
from hil.errors import RunAborted, suggest

_GREETING = "TCLab Firmware"
_NUMBER = re.compile(r"-?\d+\.\d+")
_HOTTEST = 100.0  # °C. Firmware 1.01 cuts its heaters here, and 2.0.1 never does.
_COLDEST = -40.0  # °C. An open sensor reads −50.
_ROUNDING = 0.006
_MOST_PENDING = 32  # unanswered requests. Any before these were lost, and not just late.


class TclabDriver(Driver):
    """Replies have no checksum or number, so a shifted one would look just like the right one.

    Each exchange therefore ends by asking for the version, and counts only if that comes exactly
    in its turn. The same question finds the way back after any trouble. The board answers in order,
    so a reply is credited to the oldest request of its kind, and those before it are given up. No
    number is awaited while another is pending.
    """

    bauds = (115_200, 9600)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if setup.is_controller:
            raise ValueError('protocol "tclab" is a plant. Move the block under plants')
        reads = _completed(self.reads, Read(unit="°C", min=_COLDEST), ("T1", "T2"))
        self.reads = {port: _bounded(read) for port, read in reads.items()}
        heater = Write(unit="%", min=0.0, max=100.0, safe=0.0)
        self.writes = _completed(self.writes, heater, ("Q1", "Q2"))
        self._is_old = False
        # It outlasts a link, since reopening a port cancels no reply.
        self._pending = deque[Literal["number", "version"]](maxlen=_MOST_PENDING)

    def attach(self, link: Link) -> None:
        super().attach(link)
        self._framer, self._lines = LineFramer(80), deque[bytes]()
        self._is_in_sync = False
        self._confirmed: dict[str, float] = {}

    def bytes_a_tick(self) -> int:
        return 150

    def identify(self) -> str:
        self._is_in_sync = False
        version = self._synchronise()
        # Garbled, it would set the wrong number format, and make the board a stranger ever after.
        self._ask_version(re.escape(version))
        self._is_old = "Version 1." in version
        return version

    def read(self) -> Readings:
        # 1.01 cannot read its heaters back, so its resets go unnoticed until the next write.
        heaters = [] if self._is_old else list(self._confirmed)
        sensors = [read.channel for read in self.reads.values()]
        numbers = self._exchange([*sensors, *(f"R{name[1]}" for name in heaters)])
        for name, temperature in zip(sensors, numbers, strict=False):
            if temperature >= _HOTTEST:
                raise RunAborted(f"{name} is {temperature:g} °C, too hot for a TCLab")
        for name, level in zip(heaters, numbers[len(sensors) :], strict=True):
            if abs(level - self._confirmed[name]) > _ROUNDING:
                self._confirmed = {}
                raise Disarmed(f"{name} has changed by itself to {level:g}, as after a reset")
        return dict(zip(self.reads, numbers, strict=False))

    def write(self, values: Sequence[float]) -> None:
        levels = self._levels(values)
        self._confirmed = {}
        for _ in range(2):  # A garbled command may have set a heater wrongly, so mend it at once.
            echoes = self._exchange(_commands(levels))
            if all(abs(e - x) <= _ROUNDING for e, x in zip(echoes, levels.values(), strict=True)):
                self._confirmed = levels
                return
            self.link.counts["rejected frames"] += 1
        raise NoReply(f"the heaters were set to {echoes} instead of {list(levels.values())}")

    def make_safe(self, values: Sequence[float]) -> bool:
        """Out of sync, first send without waiting: it may be only the replies that are lost."""
        if not self._is_in_sync:
            self._send(*_commands(self._levels(values)))
        return super().make_safe(values)

    def _levels(self, values: Sequence[float]) -> dict[str, float]:
        names = [write.channel for write in self.writes.values()]
        return {name: min(max(0.0, x), 100.0) for name, x in zip(names, values, strict=True)}

    def _exchange(self, requests: Sequence[str]) -> list[float]:
        unasked = self._framer.feed(self.link.drain())
        if unasked or self._lines or self._framer.mid_line or not self._is_in_sync:
            self._is_in_sync = False
            self.link.counts["late replies"] += len(unasked)
            self._synchronise()
        self._is_in_sync = False
        numbers = [self._ask_number(request) for request in requests]
        self._ask_version(f"{_GREETING}.*")
        self._is_in_sync = True
        return numbers

    def _ask_number(self, request: str) -> float:
        self._send(request)
        while _GREETING in (reply := self._next_line()):
            self.link.counts["late replies"] += 1
        self._check(request, reply, rf"-?\d{{1,3}}\.\d{{{2 if self._is_old else 3}}}")
        return float(reply)

    def _ask_version(self, form: str) -> None:
        self._send("VER")
        self._check("VER", self._next_line(), form)

    def _send(self, *requests: str) -> None:
        self._pending.extend("version" if request == "VER" else "number" for request in requests)
        self.link.send("".join(f"{request}\n" for request in requests).encode())

    def _check(self, request: str, reply: str, form: str) -> None:
        if not re.fullmatch(form, reply):
            self.link.counts["rejected frames"] += 1
            raise NoReply(f"{request} was answered with '{reply}'")

    def _synchronise(self) -> str:
        """Ask for the version until no number can be on its way, and return it."""
        self._lines.clear()
        while True:
            self._send("VER")
            while _GREETING not in (line := self._next_line()):
                self.link.counts["late replies"] += 1
            if "number" not in self._pending:
                return line[line.index(_GREETING) :]

    def _next_line(self) -> str:
        while not self._lines:
            self._lines += self._framer.feed(self.link.receive())
        line = escaped(self._lines.popleft().strip().decode("ascii", "backslashreplace"))
        kind = "version" if _GREETING in line else "number" if _NUMBER.fullmatch(line) else None
        while kind in self._pending and self._pending.popleft() != kind:
            pass
        return line


def _commands(levels: Mapping[str, float]) -> list[str]:
    return [f"{name} {level:.3f}" for name, level in levels.items()]


def _bounded(read: Read) -> Read:
    """Keep an open sensor out of range in a channel's own units, unless the rig sets the limit."""
    if read.scale > 0:
        return replace(read, min=read.value(_COLDEST)) if math.isinf(read.min) else read
    return replace(read, max=read.value(_COLDEST)) if math.isinf(read.max) else read


def _completed(
    channels: Mapping[str, AnyChannel], usual: AnyChannel, names: Sequence[str]
) -> dict[str, AnyChannel]:
    """Add the board's channels that the rig leaves out, and the usual values of unset keys."""
    blank, completed = vars(type(usual)()), {}
    for port, channel in channels.items():
        if channel.channel not in names:
            hint = suggest(channel.channel, names)
            raise ValueError(f"a TCLab has no '{channel.channel}'. {hint}")
        keys = {key: value for key, value in vars(channel).items() if value != blank[key]}
        is_calibrated = "scale" in keys or "offset" in keys  # Then our limits are in other units.
        completed[port] = channel if is_calibrated else replace(usual, **keys)
    given = {channel.channel for channel in completed.values()}
    for name in (name for name in names if name not in given):
        if name in completed:
            raise ValueError(f"{name} is also the name of the board's other channel. Rename it")
        completed[name] = replace(usual, channel=name)
    return dict(sorted(completed.items(), key=lambda item: item[1].channel))
