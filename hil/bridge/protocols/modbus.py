"""Modbus RTU and TCP, with the register map in the rig file."""

import contextlib
import math
from collections.abc import Sequence

from hil.bridge.driver import Driver, Readings
from hil.bridge.errors import NoReply, WrongDevice
from hil.bridge.link import Link
from hil.bridge.protocols.modbus_client import Client, Echoed
from hil.bridge.protocols.modbus_codec import (
    DEVICE_FAILURE,
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    MOST_READ,
    MOST_WRITTEN,
    Framing,
    Refused,
    Request,
)
from hil.bridge.protocols.modbus_map import (
    Point,
    adjacent,
    numbering_hint,
    points_of,
    refuse_overlaps,
)
from hil.bridge.setup import Setup

_Group = Sequence[Point]


class ModbusDriver(Driver):
    """Adjacent channels share a request. A device is known by answering for the rig's map."""

    bauds = (19_200,)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._name = setup.framing or ("tcp" if setup.port.startswith("tcp://") else "rtu")
        self._framing = Framing(self._name, setup.device_id)
        reads, self._writes = points_of("reads", self.reads), points_of("writes", self.writes)
        # A command may be read back, from exactly where it is written.
        refuse_overlaps({(p.table, p.address, p.width): p for p in reads + self._writes}.values())
        self._read_groups = adjacent(reads, MOST_READ)
        self._known_groups = self._read_groups or adjacent(self._writes, MOST_READ)
        self._client = Client(self._framing, list(map(_read_of, self._known_groups)), self.clock)
        self._written_singly: set[str] = set()
        self._said: set[str] = set()
        self._was_identified = False

    def attach(self, link: Link) -> None:
        super().attach(link)
        self._client.link = link

    def bytes_a_tick(self) -> int:
        requests = [_read_of(group) for group in self._read_groups]
        for group in adjacent(self._writes, MOST_WRITTEN):
            requests.append(_write_of(group, {point.port: 0.0 for point in group}))
        messages = [m for r in requests for m in (r.encode(), r.reply([0] * r.count))]
        gap = 0 if self._framing.is_tcp else 4
        return sum(len(self._framing.wrap(message)) + gap for message in messages)

    def identify(self) -> str:
        try:
            for group in self._known_groups:
                self._read(group)
        except (_Rejected, Echoed) as error:
            if self._was_identified or (isinstance(error, Echoed) and self.setup.echo):
                raise
            raise WrongDevice(f"{error}.") from None
        self._was_identified = True
        return f"Modbus {self._name.upper()} device {self.setup.device_id}"

    def read(self) -> Readings:
        return {port: raw for group in self._read_groups for port, raw in self._read(group).items()}

    def write(self, values: Sequence[float]) -> None:
        groups, raw = self._to_write(values)
        for group in groups:
            self._write(group, raw, is_urgent=False)

    def make_safe(self, values: Sequence[float]) -> bool:
        """Every request goes out, with time of its own, whatever became of those before it."""
        groups, raw = self._to_write(values)
        timeout, failures = self.link.time_left, list[NoReply]()
        for group in groups:
            self.link.set_timeout(timeout)
            try:
                self._write(group, raw, is_urgent=True)
            except NoReply as error:
                failures.append(error)
        if failures:
            raise failures[0]
        return True

    def _read(self, group: _Group) -> dict[str, float]:
        request = _read_of(group)
        try:
            cells = self._client.ask(request)
        except Refused as refusal:
            rejected = _Rejected("reading", group, refusal)
            if refusal.code != DEVICE_FAILURE:
                raise rejected from None
            self._warn_once(str(rejected))  # The link is sound, and the other groups may be too.
            return {point.port: math.nan for point in group}
        return {point.port: point.decode(cells, request.address) for point in group}

    def _to_write(self, values: Sequence[float]) -> tuple[list[list[Point]], dict[str, float]]:
        """Leave out the channels that have no finite value, so that they keep their last."""
        raw = dict(zip(self.writes, values, strict=True))
        points = [point for point in self._writes if math.isfinite(raw[point.port])]
        for point in points:
            if not point.fits(raw[point.port]):
                self._warn_once(
                    f"{point.key} was held to the range of its {point.type}. "
                    "Check its type and scale, or give it min and max"
                )
        groups = [
            part
            for group in adjacent(points, MOST_WRITTEN)
            for part in ([[point] for point in group] if self._is_single(group) else [group])
        ]
        return groups, raw

    def _is_single(self, group: _Group) -> bool:
        return group[0].table in self._written_singly and all(p.width == 1 for p in group)

    def _write(self, group: _Group, raw: Readings, is_urgent: bool) -> None:
        request = _write_of(group, raw, self._is_single(group))
        try:
            if is_urgent:
                self._ask_urgently(request)
            else:
                self._client.ask(request)
        except Refused as refusal:
            if refusal.code == ILLEGAL_FUNCTION:  # Small devices have only functions 5 and 6.
                self._written_singly.add(request.table)
            if request.is_single or not self._is_single(group):
                raise _Rejected("writing", group, refusal) from None
            for point in group:
                self._write([point], raw, is_urgent)

    def _ask_urgently(self, request: Request) -> None:
        """Send it even to a device that seems gone, since it may be only its replies that are."""
        timeout = self.link.time_left
        with contextlib.suppress(NoReply):
            self._client.resynchronise(request)
        self.link.set_timeout(timeout)
        self._client.ask_now(request)

    def _warn_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self.setup.emit("warning", message)


class _Rejected(NoReply):
    """An exception reply, with the channels that it concerns and the remedy."""

    def __init__(self, action: str, group: _Group, refusal: Refused) -> None:
        first, last = group[0], group[-1].end - 1
        span = f"{first.address} to {last}" if last > first.address else f"{last}"
        ports = ", ".join(point.port for point in group)
        message = f"{action} {ports} at {first.table} {span} gave {refusal}"
        if refusal.code in (ILLEGAL_FUNCTION, ILLEGAL_ADDRESS):
            message += ". Check table, address and device_id" + (
                numbering_hint(first.address) or ". Addresses count from 0, and many manuals from 1"
            )
        super().__init__(message)


def _read_of(group: _Group) -> Request:
    return Request(group[0].table, group[0].address, group[-1].end - group[0].address)


def _write_of(group: _Group, raw: Readings, is_single: bool = False) -> Request:
    cells = [cell for point in group for cell in point.encode(raw[point.port])]
    return Request(group[0].table, group[0].address, len(cells), cells, is_single)
