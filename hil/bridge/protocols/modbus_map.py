"""The register map: where each channel is, and how its raw value is laid out there."""

import itertools
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from hil.bridge.channels import Channel, Write
from hil.bridge.protocols.modbus_codec import BIT_TABLES, MOST_WRITTEN, from_registers, to_registers

_FLOAT32_MOST = (2 - 2**-23) * 2.0**127
_TYPES: dict[str, tuple[int, float, float]] = {  # cells, least, most
    "bit": (1, 0, 1),
    "int16": (1, -(2**15), 2**15 - 1),
    "uint16": (1, 0, 2**16 - 1),
    "int32": (2, -(2**31), 2**31 - 1),
    "uint32": (2, 0, 2**32 - 1),
    "float32": (2, -_FLOAT32_MOST, _FLOAT32_MOST),
    "float64": (4, -sys.float_info.max, sys.float_info.max),
}
_ADDRESSES = 2**16
_TABLES_BY_FIRST_DIGIT = {1: "discrete", 3: "input", 4: "holding"}


@dataclass(frozen=True, order=True)
class Point:
    """One channel's place in the map. ``key`` names it as the rig file does."""

    table: str
    address: int
    type: str
    is_low_first: bool
    port: str
    key: str

    @property
    def width(self) -> int:
        return _TYPES[self.type][0]

    @property
    def end(self) -> int:
        return self.address + self.width

    @property
    def is_float(self) -> bool:
        return self.type.startswith("float")

    def fits(self, raw: float) -> bool:
        _, least, most = _TYPES[self.type]
        return least - 0.5 <= raw <= most + 0.5

    def encode(self, raw: float) -> list[int]:
        """Round to the type and stop at its ends. Only a float can hold NaN."""
        _, least, most = _TYPES[self.type]
        held = raw if math.isnan(raw) else min(max(raw, least), most)
        if self.type == "bit":
            return [int(held >= 0.5)]
        return to_registers(held if self.is_float else round(held), self.type, self.is_low_first)

    def decode(self, cells: Sequence[int], first_address: int) -> float:
        """Return the raw value, out of ``cells`` that start at ``first_address``."""
        own = cells[self.address - first_address : self.end - first_address]
        if self.type == "bit":
            return float(own[0])
        return from_registers(own, self.type, self.is_low_first)


def points_of(side: str, channels: Mapping[str, Channel]) -> list[Point]:
    """Check the channels under ``side``, which is reads or writes, and sort them by address."""
    points = sorted(_point(f"{side}.{port}", port, c) for port, c in channels.items())
    refuse_overlaps(points)
    return points


def refuse_overlaps(points: Iterable[Point]) -> None:
    for first, second in itertools.pairwise(sorted(points)):
        if first.table == second.table and second.address < first.end:
            raise ValueError(
                f"{first.key} and {second.key} overlap at {second.table} {second.address}. "
                f"The next free address after this {first.type} is {first.end}"
            )


def adjacent(points: Iterable[Point], most: Mapping[str, int]) -> list[list[Point]]:
    """Group sorted points into requests. Gaps are never spanned, as a device may refuse them."""
    groups: list[list[Point]] = []
    for point in points:
        last = groups[-1][-1] if groups else None
        follows = last and (last.table, last.end) == (point.table, point.address)
        if follows and point.end - groups[-1][0].address <= most[point.table]:
            groups[-1].append(point)
        else:
            groups.append([point])
    return groups


def numbering_hint(address: int) -> str:
    """Translate an address that looks like a manual's 40001 or 400001. Else return nothing."""
    digit, number = divmod(address, 10_000 if address < 100_000 else 100_000)
    if digit not in _TABLES_BY_FIRST_DIGIT or not 1 <= number <= _ADDRESSES:
        return ""
    table = _TABLES_BY_FIRST_DIGIT[digit]
    return f'. A manual\'s {address} is table = "{table}", address = {number - 1}'


def _point(key: str, port: str, channel: Channel) -> Point:
    table, address = channel.table, channel.address
    if table is None or address is None:
        raise ValueError(
            f"{key} needs a table (holding, input, coil or discrete) and an address, counted "
            f"from 0{numbering_hint(address or 0)}"
        )
    point = Point(table, address, _type(key, channel), channel.word_order == "low-first", port, key)
    if address < 0 or point.end > _ADDRESSES:
        raise ValueError(
            f"{key}: address must be from 0 to {_ADDRESSES - point.width}{numbering_hint(address)}"
        )
    if isinstance(channel, Write):
        if table not in MOST_WRITTEN:
            raise ValueError(f"{key}: the {table} table is read-only. Write to holding or coil")
        if channel.safe is not None and not point.fits(channel.raw_safe):
            raise ValueError(
                f"{key}: safe is {channel.raw_safe:g} raw, which does not fit its {point.type}. "
                "Check type, scale and offset"
            )
    return point


def _type(key: str, channel: Channel) -> str:
    if channel.table in BIT_TABLES:
        if channel.type or channel.word_order:
            raise ValueError(f"{key} is one bit, so leave out type and word_order")
        return "bit"
    if channel.type is None:
        raise ValueError(f"{key} needs a type: int16, uint16, int32, uint32, float32 or float64")
    width = _TYPES[channel.type][0]
    if width > 1 and channel.word_order is None:
        raise ValueError(
            f'{key} spans {width} registers, so it needs word_order: "high-first" or "low-first". '
            "Devices differ; `hil probe` shows which gives a sensible value"
        )
    return channel.type
