"""Modbus values and messages as bytes."""

import math
import struct
import sys

import pytest

from hil.bridge.channels import Read
from hil.bridge.protocols.modbus_codec import (
    MOST_READ,
    MOST_WRITTEN,
    Refused,
    Request,
    exception_to,
    rtu_request_size,
)
from hil.bridge.protocols.modbus_map import adjacent, numbering_hint, points_of

LARGEST_SINGLE = struct.unpack(">f", b"\x7f\x7f\xff\xff")[0]


def point(kind, word_order="high-first"):
    keys = {"table": "holding", "type": kind, "word_order": word_order}
    channel = Read(address=10, **({"table": "coil"} if kind == "bit" else keys))
    return points_of("reads", {"x": channel})[0]


def bits(text):
    return list(map(int, text))


@pytest.mark.parametrize(
    ("kind", "least", "most"),
    [
        ("bit", 0, 1),
        ("int16", -32_768, 32_767),
        ("uint16", 0, 65_535),
        ("int32", -2_147_483_648, 2_147_483_647),
        ("uint32", 0, 4_294_967_295),
        ("float32", -LARGEST_SINGLE, LARGEST_SINGLE),
        ("float64", -sys.float_info.max, sys.float_info.max),
    ],
)
def test_a_value_stops_at_the_ends_of_its_type(kind, least, most):
    place = point(kind)
    assert [place.decode(place.encode(x), 10) for x in (-math.inf, math.inf)] == [least, most]
    assert place.fits(least - 0.5)
    assert place.fits(most + 0.5)
    assert not place.fits(math.nextafter(least - 0.5, -math.inf))
    assert not place.fits(math.nextafter(most + 0.5, math.inf))


@pytest.mark.parametrize(
    ("kind", "value", "cells"),
    [
        ("bit", 0.49, [0]),
        ("bit", 0.5, [1]),
        ("uint16", 1.6, [2]),
        ("int16", -1.6, [0xFFFE]),
        ("int32", -2, [0xFFFF, 0xFFFE]),
        ("uint32", 0x12345678, [0x1234, 0x5678]),
        ("float32", 1.5, [0x3FC0, 0]),
        ("float32", math.nan, [0x7FC0, 0]),
        ("float64", 0.1, [0x3FB9, 0x9999, 0x9999, 0x999A]),
    ],
)
def test_a_value_is_rounded_and_laid_out_in_either_word_order(kind, value, cells):
    assert point(kind).encode(value) == cells
    assert point(kind, "low-first").encode(value) == cells[::-1]
    assert point(kind).end == 10 + len(cells)


def test_a_value_is_found_among_its_neighbours():
    assert point("uint32", "low-first").decode([9, 9, 9, 2, 1, 9], 7) == 0x10002
    assert point("bit").decode([0, 0, 0, 1, 0], 7) == 1


@pytest.mark.parametrize(
    ("table", "most", "size"),
    [
        ("holding", MOST_READ, 125),
        ("input", MOST_READ, 125),
        ("coil", MOST_READ, 2000),
        ("discrete", MOST_READ, 2000),
        ("holding", MOST_WRITTEN, 123),
        ("coil", MOST_WRITTEN, 1968),
    ],
)
def test_a_request_holds_as_much_as_the_standard_allows(table, most, size):
    kind = "uint16" if size < 200 else None
    channels = {str(n): Read(table=table, address=5 + n, type=kind) for n in range(2 * size + 1)}
    assert list(map(len, adjacent(points_of("reads", channels), most))) == [size, size, 1]

    def request(count):
        return Request(table, 5, count, [1] * count if most is MOST_WRITTEN else [])

    assert Request.decode(request(size).encode()) == request(size)
    with pytest.raises(Refused, match="exception 3"):
        Request.decode(request(size).encode()[:3] + struct.pack(">H", size + 1))


def test_channels_of_different_tables_never_share_a_request():
    channels = {"a": Read(table="coil", address=0), "b": Read(table="discrete", address=1)}
    assert len(adjacent(points_of("reads", channels), MOST_READ)) == 2


@pytest.mark.parametrize(
    ("number", "table", "address"),
    [
        (10_001, "discrete", 0),
        (30_100, "input", 99),
        (49_999, "holding", 9998),
        (100_001, "discrete", 0),
        (465_536, "holding", 65_535),
    ],
)
def test_a_manuals_number_is_translated(number, table, address):
    assert numbering_hint(number).endswith(f'{number} is table = "{table}", address = {address}')


@pytest.mark.parametrize("number", [0, 1, 9999, 20_001, 40_000, 50_001, 100_000, 465_537])
def test_another_number_gets_no_hint(number):
    assert numbering_hint(number) == ""


@pytest.mark.parametrize(
    ("request_", "asked", "cells", "answered"),
    [
        (Request("coil", 19, 19, []), "01 0013 0013", bits("1011001111010110101"), "01 03 cd6b05"),
        (Request("discrete", 196, 3, []), "02 00c4 0003", [0, 0, 1], "02 01 04"),
        (Request("holding", 107, 3, []), "03 006b 0003", [555, 0, 100], "03 06 022b 0000 0064"),
        (Request("input", 8, 1, []), "04 0008 0001", [10], "04 02 000a"),
        (Request("coil", 172, 1, [1], True), "05 00ac ff00", [], "05 00ac ff00"),
        (Request("holding", 1, 1, [3], True), "06 0001 0003", [], "06 0001 0003"),
        (Request("coil", 19, 10, bits("1011001110")), "0f 0013 000a 02 cd01", [], "0f 0013 000a"),
        (Request("holding", 1, 2, [10, 258]), "10 0001 0002 04 000a 0102", [], "10 0001 0002"),
    ],
)
def test_each_function_is_laid_out_as_the_standard_says(request_, asked, cells, answered):
    asked, answered = bytes.fromhex(asked), bytes.fromhex(answered)
    assert (request_.encode(), Request.decode(asked)) == (asked, request_)
    assert (request_.reply(cells), request_.cells_in(answered)) == (answered, cells)
    assert rtu_request_size(b"\x01" + asked) == 1 + len(asked) + 2


@pytest.mark.parametrize("start", ["01", "01 10 0001", "01 41 0000 0000"])
def test_a_start_that_does_not_tell_a_frames_length_gives_none(start):
    assert rtu_request_size(bytes.fromhex(start)) is None


@pytest.mark.parametrize(
    ("code", "meaning"),
    [
        (1, "illegal function"),
        (2, "illegal address"),
        (3, "illegal value"),
        (4, "device failure"),
        (5, "acknowledge"),
        (6, "the device is busy"),
        (7, "negative acknowledge"),
        (8, "the device has a memory parity error"),
        (9, "see the manual"),
        (10, "the gateway has no path"),
        (11, "nothing behind the gateway"),
    ],
)
def test_an_exception_is_put_in_words(code, meaning):
    request = Request("holding", 0, 1)
    assert exception_to(request.encode(), code) == bytes([0x83, code])
    with pytest.raises(Refused, match=rf"exception {code} \({meaning}"):
        request.cells_in(bytes([0x83, code]))
