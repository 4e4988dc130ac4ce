"""Modbus messages as bytes. Only this module imports pymodbus.

A *message* is a function code and its data (the standard's PDU). A *frame* adds the device's id
and either a CRC (RTU) or a numbered header (TCP). A *cell* is a register or a bit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, cast

from pymodbus.client.mixin import ModbusClientMixin
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU

from hil.bridge.errors import NoReply

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE, NO_SUCH_DEVICE = 1, 2, 3, 4, 11
EXCEPTION_BIT = 0x80
BIT_TABLES = ("coil", "discrete")
MOST_READ = {"coil": 2000, "discrete": 2000, "holding": 125, "input": 125}
MOST_WRITTEN = {"coil": 1968, "holding": 123}

_READ = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_WRITE_ONE = {"coil": 5, "holding": 6}
_WRITE_MANY = {"coil": 15, "holding": 16}
_TABLES = {code: table for kind in (_READ, _WRITE_ONE, _WRITE_MANY) for table, code in kind.items()}
_MEANINGS = {
    ILLEGAL_FUNCTION: "illegal function: the device cannot do that with this table",
    ILLEGAL_ADDRESS: "illegal address: the device has nothing there",
    ILLEGAL_VALUE: "illegal value: the device does not accept the value or the count",
    DEVICE_FAILURE: "device failure: it has no value to give, or could not act",
    5: "acknowledge: the device is still working on it",
    6: "the device is busy",
    7: "negative acknowledge: the device cannot do that now",
    8: "the device has a memory parity error",
    10: "the gateway has no path to that device_id",
    NO_SUCH_DEVICE: "nothing behind the gateway answers to that device_id",
}
_REQUESTS, _REPLIES = DecodePDU(is_server=True), DecodePDU(is_server=False)


class Refused(NoReply):
    """A Modbus exception, with its meaning in words."""

    def __init__(self, code: int) -> None:
        super().__init__(f"exception {code} ({_MEANINGS.get(code, 'see the manual')})")
        self.code = code


class Framing:
    """Builds frames. Finding them is left to the callers, since pymodbus's framers answer one bad
    byte by dropping the good frames behind it, or by waiting for a length that never comes.
    """

    def __init__(self, name: str, device_id: int) -> None:
        self.is_tcp, self.device_id = name == "tcp", device_id
        least, most = (0, 255) if self.is_tcp else (1, 247)
        if not least <= device_id <= most:
            raise ValueError(f"device_id must be from {least} to {most} for Modbus {name.upper()}")
        self.header, self.trailer = (7, 0) if self.is_tcp else (1, 2)
        self._framer = (FramerSocket if self.is_tcp else FramerRTU)(_REPLIES)

    def wrap(self, message: bytes, number: int = 0, device_id: int | None = None) -> bytes:
        device_id = self.device_id if device_id is None else device_id
        return self._framer.encode(message, device_id, number)

    def unwrap(self, frame: bytes) -> bytes:
        return frame[self.header : len(frame) - self.trailer]

    def is_intact(self, frame: bytes) -> bool:
        return self.is_tcp or FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:], "big"))

    def gap(self, baud: int) -> float:
        """Return the silence between frames: 3.5 characters of 11 bits, and at least 1.75 ms."""
        return 0.0 if self.is_tcp else max(3.5 * 11 / baud, 0.00175)


@dataclass(frozen=True)
class Request:
    """A read of ``count`` cells or, if there are ``cells``, a write."""

    table: str
    address: int
    count: int
    cells: Sequence[int] = ()
    is_single: bool = False
    """Whether a write uses function 5 or 6, instead of 15 or 16."""

    def encode(self) -> bytes:
        functions = _WRITE_ONE if self.is_single else _WRITE_MANY if self.cells else _READ
        request = DecodePDU.pdu_table[functions[self.table]][0](address=self.address)
        request.count = self.count
        return _encode(request, self.cells)

    @classmethod
    def decode(cls, message: bytes) -> Request:
        """Raise `Refused` for a message that is not a well-formed read or write."""
        function = message[0]
        if function not in _TABLES:
            raise Refused(ILLEGAL_FUNCTION)
        try:
            decoded = _REQUESTS.decode(message)
        except ModbusException:
            raise Refused(ILLEGAL_VALUE) from None
        table, is_single = _TABLES[function], function in _WRITE_ONE.values()
        count = 1 if is_single else decoded.count
        most = MOST_READ if function in _READ.values() else MOST_WRITTEN
        request = cls(table, decoded.address, count, _cells(decoded), is_single)
        # pymodbus decodes leniently: any value but 0 would switch a coil on, for one.
        if not 1 <= count <= most[table] or request.encode() != message:
            raise Refused(ILLEGAL_VALUE)
        return request

    def reply(self, cells: Sequence[int] = ()) -> bytes:
        """Return the message that confirms this write, or that answers this read with ``cells``."""
        if self.cells:
            return self.encode()[:5]
        return _encode(DecodePDU.pdu_table[_READ[self.table]][1](), cells)

    def cells_in(self, reply: bytes) -> list[int]:
        """Return what a reply has read, or raise `Refused` if it is an exception."""
        if reply[0] & EXCEPTION_BIT:
            raise Refused(reply[1])
        return [] if self.cells else _cells(_REPLIES.decode(reply))[: self.count]


def exception_to(message: bytes, code: int) -> bytes:
    return bytes([message[0] | EXCEPTION_BIT, code])


def rtu_request_size(data: bytes) -> int | None:
    """Return the length of the frame that ``data`` starts, or None if its start does not tell."""
    try:
        return _REQUESTS.calculateRtuFrameSize(data) or None
    except IndexError:
        return None


def to_registers(value: float, kind: str, is_low_first: bool) -> list[int]:
    datatype = ModbusClientMixin.DATATYPE[kind.upper()]
    return ModbusClientMixin.convert_to_registers(value, datatype, _order(is_low_first))


def from_registers(registers: Sequence[int], kind: str, is_low_first: bool) -> float:
    datatype = ModbusClientMixin.DATATYPE[kind.upper()]
    value = ModbusClientMixin.convert_from_registers(registers, datatype, _order(is_low_first))
    return float(cast(float, value))


def _order(is_low_first: bool) -> Literal["big", "little"]:
    return "little" if is_low_first else "big"


def _encode(message: ModbusPDU, cells: Sequence[int]) -> bytes:
    message.registers, message.bits = list(cells), [bool(cell) for cell in cells]
    return bytes([message.function_code]) + _REPLIES.encode(message)


def _cells(message: ModbusPDU) -> list[int]:
    return [int(cell) for cell in message.registers or message.bits]
