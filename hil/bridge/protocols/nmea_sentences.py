"""NMEA 0183 sentences to and from quantities in degrees, °/s and m/s.

All use of pynmeagps is here. It checks and adds checksums and knows each type's fields. But it
takes ``nan``, 400° and a value marked invalid for numbers, and it sends 0 for what it is not given
and ``1e-05`` for what is small. So fields cross to and from it as text.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from typing import NamedTuple

from pynmeagps import GET, NMEA_PAYLOADS_GET, NMEAMessage, NMEAReader, calc_checksum

_KNOT = 1852 / 3600
_PER_MINUTE = 1 / 60
_HARD_OVER = 90.0

_FRAME = re.compile(rb"([$!])([A-Z][A-Z0-9]{2,}(?:,[^$*\x00-\x1f\x7f]*)?)\*([0-9A-Fa-f]{2})")
_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)", re.ASCII)
_DEGREES_AND_MINUTES = re.compile(r"(\d{2,3})([0-5]\d(?:\.\d*)?)", re.ASCII)

_Fields = Mapping[int, str]
"""Numbered from 1, as in manuals. Those that an older talker leaves off are empty."""
_Values = Mapping[str, float]


class Quantity(NamedTuple):
    """``types`` are the sentences that carry it, the best first."""

    unit: str
    types: tuple[str, ...]
    largest: float


QUANTITIES = {
    "heading": Quantity("°", ("HDT", "THS", "VHW"), 360),
    "magnetic_heading": Quantity("°", ("HDG", "HDM", "VHW"), 360),
    "rate_of_turn": Quantity("°/s", ("ROT",), 9999.9 * _PER_MINUTE),
    "rudder": Quantity("°", ("RSA",), _HARD_OVER),
    "speed": Quantity("m/s", ("VHW",), 200 * _KNOT),
    "ground_speed": Quantity("m/s", ("RMC", "VTG"), 200 * _KNOT),
    "course": Quantity("°", ("RMC", "VTG"), 360),
    "latitude": Quantity("°", ("RMC", "GGA", "GLL"), 90),
    "longitude": Quantity("°", ("RMC", "GGA", "GLL"), 180),
    "rudder_order": Quantity("°", ("HTC", "HTD"), _HARD_OVER),
    "heading_to_steer": Quantity("°", ("HTC", "HTD", "APB"), 360),
    "magnetic_heading_to_steer": Quantity("°", ("HTC", "HTD", "APB"), 360),
}


class Sentence(NamedTuple):
    """``values`` has every quantity that the type carries, and NaN for those it did not give."""

    talker: str
    type: str
    values: _Values
    is_garbled: bool = False
    """Whether a field was nonsense under a correct checksum, so that none can be trusted."""


def decode(line: bytes) -> Sentence | None:
    """Return None unless ``line``, without its ending, is one sentence with a correct checksum."""
    if not (frame := _FRAME.fullmatch(line)):
        return None
    content = frame[2].decode("latin-1")
    if calc_checksum(content) != frame[3].decode().upper():
        return None
    address, *texts = content.split(",")
    talker, kind = address[:2], address[2:]
    is_foreign = frame[1] == b"!" or address.startswith("P")  # AIS, or a maker's own
    if is_foreign or not _is_quick_to_parse(kind):
        return Sentence(talker, kind, {})
    fields = defaultdict(str, enumerate(texts, 1))
    values = _READERS[kind](fields) if kind in _READERS else {}
    try:
        NMEAReader.parse(line)
    except Exception:  # Which exception depends on the field.
        return Sentence(talker, kind, dict.fromkeys(values, math.nan), is_garbled=True)
    return Sentence(talker, kind, {name: _possible(name, x) for name, x in values.items()})


def encode(talker: str, kind: str, values: _Values) -> bytes:
    """Build a whole line. What is absent, NaN or impossible goes out empty and marked invalid."""
    known = {name: _possible(name, _in_range(name, values)) for name in QUANTITIES}
    fields = SENDABLE[kind].write(known).split(",")
    return bytes(NMEAMessage(talker, kind, GET, payload=fields).serialize())


def _is_quick_to_parse(kind: str) -> bool:
    """Where a field counts the repeats of a group, pynmeagps loops that often, however large."""
    layout = NMEA_PAYLOADS_GET.get(kind, {})
    repeats = (field[0] for field in layout.values() if isinstance(field, tuple))
    return bool(layout) and not any(count in layout for count in repeats)


def _possible(name: str, value: float) -> float:
    return value if abs(value) <= QUANTITIES[name].largest else math.nan


def _in_range(name: str, values: _Values) -> float:
    value = values.get(name, math.nan)
    if not math.isfinite(value):
        return math.nan
    if name == "rudder_order":  # Left empty, it would let the last order stand.
        return min(max(value, -_HARD_OVER), _HARD_OVER)
    return value % 360 if QUANTITIES[name].largest == 360 else value


def _number(text: str, is_valid: bool = True) -> float:
    return float(text) if is_valid and _DECIMAL.fullmatch(text) else math.nan


def _size(text: str, is_valid: bool = True) -> float:
    return _number(text, is_valid and not text.startswith("-"))


def _bearing(text: str, is_valid: bool = True) -> float:
    degrees = _size(text, is_valid)
    return degrees % 360 if degrees <= 360 else math.nan


def _sign(letter: str, plus: str, minus: str) -> float:
    return {plus: 1.0, minus: -1.0}.get(letter, math.nan)


def _is_real(mode: str) -> bool:
    """Older talkers give no mode."""
    return mode not in ("N", "V")


def _position(f: _Fields, first: int, is_valid: bool) -> dict[str, float]:
    def degrees(text: str) -> float:
        found = _DEGREES_AND_MINUTES.fullmatch(text)
        return int(found[1]) + float(found[2]) / 60 if found and is_valid else math.nan

    return {
        "latitude": degrees(f[first]) * _sign(f[first + 1], "N", "S"),
        "longitude": degrees(f[first + 2]) * _sign(f[first + 3], "E", "W"),
    }


def _to_steer(text: str, reference: str, is_valid: bool) -> dict[str, float]:
    return {
        "heading_to_steer": _bearing(text, is_valid and reference == "T"),
        "magnetic_heading_to_steer": _bearing(text, is_valid and reference == "M"),
    }


def _rudder_order(f: _Fields, is_valid: bool) -> dict[str, float]:
    size = _size(f[2], is_valid)
    return {"rudder_order": size and size * _sign(f[3], "R", "L")}  # Amidships needs no side.


def _read_hdg(f: _Fields) -> _Values:
    deviation = _size(f[2] or "0")
    deviation = deviation and deviation * _sign(f[3], "E", "W") if deviation <= 180 else math.nan
    return {"magnetic_heading": (_bearing(f[1]) + deviation) % 360}


def _read_vhw(f: _Fields) -> _Values:
    speed = _number(f[5], f[6] == "N") * _KNOT if f[5] else _number(f[7], f[8] == "K") / 3.6
    true, magnetic = _bearing(f[1], f[2] == "T"), _bearing(f[3], f[4] == "M")
    return {"heading": true, "magnetic_heading": magnetic, "speed": speed}


def _read_rmc(f: _Fields) -> _Values:
    is_valid = f[2] == "A" and _is_real(f[12])
    motion = {"ground_speed": _size(f[7], is_valid) * _KNOT, "course": _bearing(f[8], is_valid)}
    return _position(f, 3, is_valid) | motion


def _read_vtg(f: _Fields) -> _Values:
    return {
        "course": _bearing(f[1], f[2] == "T" and _is_real(f[9])),
        "ground_speed": _size(f[5], f[6] == "N" and _is_real(f[9])) * _KNOT,
    }


def _read_htc(f: _Fields) -> _Values:
    is_command = f[14] in ("", "C")
    return _rudder_order(f, is_command and f[4] == "R") | _to_steer(f[10], f[13], is_command)


_READERS: Mapping[str, Callable[[_Fields], _Values]] = {
    "HDT": lambda f: {"heading": _bearing(f[1], f[2] == "T")},
    "THS": lambda f: {"heading": _bearing(f[1], f[2] in ("A", "E", "M", "S"))},
    "HDM": lambda f: {"magnetic_heading": _bearing(f[1], f[2] == "M")},
    "HDG": _read_hdg,
    "ROT": lambda f: {"rate_of_turn": _number(f[1], f[2] == "A") * _PER_MINUTE},
    "RSA": lambda f: {"rudder": _number(f[1], f[2] == "A")},
    "VHW": _read_vhw,
    "RMC": _read_rmc,
    "VTG": _read_vtg,
    "GGA": lambda f: _position(f, 2, _number(f[6]) > 0),
    "GLL": lambda f: _position(f, 1, f[6] == "A" and _is_real(f[7])),
    "APB": lambda f: _to_steer(f[13], f[14], f[1] == f[2] == "A" and _is_real(f[15])),
    "HTC": _read_htc,
    "HTD": lambda f: _rudder_order(f, True) | _to_steer(f[10], f[13], True),
}


def _fixed(value: float) -> str:
    return "" if math.isnan(value) else f"{value:z.2f}"


def _compass(degrees: float) -> str:
    return _fixed(round(degrees, 2) % 360)


def _status(value: float) -> str:
    return "V" if math.isnan(value) else "A"


def _flagged(value: float) -> str:
    return f"{_fixed(value)},{_status(value)}"


def _coordinate(degrees: float, width: int, plus: str, minus: str) -> str:
    if math.isnan(degrees):
        return ","
    # Rounding first keeps 59.99996′ from going out as 60.0000′.
    whole, rest = divmod(round(abs(degrees) * 600_000), 600_000)
    return f"{whole:0{width}}{rest / 10_000:07.4f},{minus if degrees < 0 else plus}"


def _write_vhw(v: _Values) -> str:
    headings = f"{_compass(v['heading'])},T,{_compass(v['magnetic_heading'])},M"
    return f"{headings},{_fixed(v['speed'] / _KNOT)},N,{_fixed(v['speed'] * 3.6)},K"


def _write_rmc(v: _Values) -> str:
    now = datetime.now(UTC)
    position = f"{_coordinate(v['latitude'], 2, 'N', 'S')},"
    position += _coordinate(v["longitude"], 3, "E", "W")
    motion = f"{_fixed(v['ground_speed'] / _KNOT)},{_compass(v['course'])}"
    status, mode = ("A", "A") if f"{position}{motion}".strip(",") else ("V", "N")
    return f"{now:%H%M%S}.00,{status},{position},{motion},{now:%d%m%y},,,{mode}"


def _steering(v: _Values) -> str:
    """The thirteen fields that HTC and HTD share. The first, V, says that nobody overrides."""
    order, true, magnetic = v["rudder_order"], v["heading_to_steer"], v["magnetic_heading_to_steer"]
    side, mode = ("", "H") if math.isnan(order) else ("L" if order < 0 else "R", "R")
    heading, reference = (true, "T") if math.isnan(magnetic) else (magnetic, "M")
    return f"V,{_fixed(abs(order))},{side},{mode},N,,,,,{_compass(heading)},,,{reference}"


class Sendable(NamedTuple):
    """``talker`` is the usual one, and ``longest`` the most bytes in a line of ours."""

    talker: str
    longest: int
    write: Callable[[_Values], str]


SENDABLE = {
    "HDT": Sendable("HE", 20, lambda v: f"{_compass(v['heading'])},T"),
    "THS": Sendable("HE", 20, lambda v: f"{_compass(v['heading'])},{_status(v['heading'])}"),
    "HDM": Sendable("HC", 20, lambda v: f"{_compass(v['magnetic_heading'])},M"),
    "HDG": Sendable("HC", 22, lambda v: f"{_compass(v['magnetic_heading'])},,,,"),
    "ROT": Sendable("TI", 22, lambda v: _flagged(v["rate_of_turn"] / _PER_MINUTE)),
    "RSA": Sendable("II", 23, lambda v: f"{_flagged(v['rudder'])},,V"),
    "VHW": Sendable("VW", 49, _write_vhw),
    "RMC": Sendable("GP", 74, _write_rmc),
    "HTC": Sendable("II", 42, lambda v: f"{_steering(v)},C"),
    "HTD": Sendable("AG", 50, lambda v: f"{_steering(v)},,,,"),
}
