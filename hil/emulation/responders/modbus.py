"""Answers as a Modbus device does, on RTU or TCP."""

import math
import struct
from collections.abc import Iterator

from hil.bridge.ports import is_network
from hil.bridge.protocols.modbus_codec import (
    DEVICE_FAILURE,
    EXCEPTION_BIT,
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    NO_SUCH_DEVICE,
    Framing,
    Refused,
    Request,
    exception_to,
    rtu_request_size,
)
from hil.bridge.protocols.modbus_map import Point, points_of, refuse_overlaps
from hil.emulation.responder import ProcessImage, Responder, ServerKeys

_BROADCAST = 0
_DIRECT_IDS = (0, 255)  # On TCP, these mean whichever device has the address.
_SHORTEST_RTU, _LONGEST_RTU, _LONGEST_MESSAGE = 4, 256, 253
_FRAGMENT_SECONDS = 0.5  # Far more than 3.5 characters, since adapters and systems add pauses.


class ModbusResponder(Responder):
    """Functions 1 to 6, 15 and 16. Commands can be read back, and are written whole or not at all.

    A missing value is NaN in a float. No other type can say so, and gives exception 4 instead.
    """

    baud = 19_200

    def __init__(self, keys: ServerKeys, image: ProcessImage) -> None:
        super().__init__(keys, image)
        self._framing = Framing(keys.modbus_framing, keys.device_id)
        is_on_wire = keys.port and not is_network(keys.port)
        self._gap = self._framing.gap(keys.baud or self.baud) if is_on_wire else 0.0
        reads, writes = points_of("reads", image.reads), points_of("writes", image.writes)
        refuse_overlaps(reads + writes)
        self._writable = set(writes)
        self._points = {(p.table, a): p for p in reads + writes for a in range(p.address, p.end)}
        self._buffer, self._heard_at = b"", 0.0

    def receive(self, data: bytes) -> bytes:
        if not self._framing.is_tcp and self.clock.now() - self._heard_at > _FRAGMENT_SECONDS:
            self._buffer = b""
        self._buffer, self._heard_at = self._buffer + data, self.clock.now()
        replies = b"".join(self._tcp_replies() if self._framing.is_tcp else self._rtu_replies())
        if replies and self._gap:
            self.clock.sleep(self._gap)
        return replies

    def _tcp_replies(self) -> Iterator[bytes]:
        while len(self._buffer) > self._framing.header:
            number, protocol, length, device_id = struct.unpack_from(">HHHB", self._buffer)
            if protocol or not 1 <= length - 1 <= _LONGEST_MESSAGE:
                self._buffer = b""  # Nothing marks the next frame, but a client starts afresh.
                return
            size = self._framing.header + length - 1
            if len(self._buffer) < size:
                return
            message, self._buffer = self._framing.unwrap(self._buffer[:size]), self._buffer[size:]
            is_ours = device_id in (self.keys.device_id, *_DIRECT_IDS)
            reply = self._answer(message) if is_ours else exception_to(message, NO_SUCH_DEVICE)
            yield self._framing.wrap(reply, number, device_id)

    def _rtu_replies(self) -> Iterator[bytes]:
        while frame := self._next_rtu_frame():
            reply = self._answer(self._framing.unwrap(frame))
            if frame[0] != _BROADCAST:
                yield self._framing.wrap(reply)

    def _next_rtu_frame(self) -> bytes | None:
        """Try every start, so that neither noise nor other devices' traffic can hide a request."""
        buffer, is_inside_request = self._buffer, False
        for start in range(len(buffer) - _SHORTEST_RTU + 1):
            device_id, function = buffer[start : start + 2]
            if device_id in (self.keys.device_id, _BROADCAST) and 0 < function < EXCEPTION_BIT:
                rest = buffer[start : start + _LONGEST_RTU]
                size = rtu_request_size(rest)
                if size is None and is_inside_request:
                    continue  # Tried at every length, data would now and then pass the CRC.
                size = size or len(rest)  # An unknown function runs to the end.
                if size > len(rest):
                    is_inside_request = True
                elif self._framing.is_intact(rest[:size]):
                    self._buffer = buffer[start + size :]
                    return rest[:size]
        self._buffer = buffer[-_LONGEST_RTU:]
        return None

    def _answer(self, message: bytes) -> bytes:
        try:
            request = Request.decode(message)
            if request.cells:
                self._write(request)
                return request.reply()
            return request.reply(self._read(request))
        except Refused as refusal:
            return exception_to(message, refusal.code)

    def _points_in(self, request: Request) -> list[Point]:
        places = [(request.table, request.address + n) for n in range(request.count)]
        if not all(place in self._points for place in places):
            raise Refused(ILLEGAL_ADDRESS)
        return list(dict.fromkeys(self._points[place] for place in places))

    def _read(self, request: Request) -> list[int]:
        points, cells = self._points_in(request), []
        for point in points:
            values = self.image.commands if point in self._writable else self.image.readings
            raw = values[point.port]
            if not (math.isfinite(raw) or point.is_float):
                raise Refused(DEVICE_FAILURE)
            cells += point.encode(raw if math.isfinite(raw) else math.nan)
        return cells[request.address - points[0].address :][: request.count]

    def _write(self, request: Request) -> None:
        points = self._points_in(request)
        is_whole = sum(point.width for point in points) == request.count
        if not (is_whole and self._writable.issuperset(points)):
            raise Refused(ILLEGAL_ADDRESS)
        commands = {point.port: point.decode(request.cells, request.address) for point in points}
        if not all(map(math.isfinite, commands.values())):
            raise Refused(ILLEGAL_VALUE)
        self.image.commands.update(commands)
