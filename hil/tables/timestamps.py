"""Dates and clock times in their usual spellings."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

DAY = 86_400

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTHS = {
    name[:length]: number for number, name in enumerate(_MONTH_NAMES, 1) for length in (3, 4, 9)
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? )?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_MONTH = r"(?P<month>[a-z]{3,9})\.?"
_CLOCK = (
    r"(?P<hour>\d{1,5}):(?P<minute>\d\d?)(?::(?P<second>\d\d?))?(?P<fraction>[.,]\d+)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
_PACKED_CLOCK = r"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)(?P<fraction>[.,]\d+)?"
_ZONE = r"(?: ?(?P<utc>z|utc|gmt))?(?: ?(?P<offset>[-+]\d\d(?::?\d\d)?))?"
_THEN_CLOCK = rf"(?:(?:t|_|,? | at ){_CLOCK}{_ZONE})?"
_SPELLINGS = [
    re.compile(spelling, re.ASCII)
    for spelling in (
        rf"(?P<year>\d{{4}})[-/.](?P<month>\d\d?|[a-z]{{3}})[-/.](?P<day>\d\d?){_THEN_CLOCK}",
        _CLOCK + _ZONE,
        rf"{_WEEKDAY}(?P<one>\d\d?)(?P<between>[-/.])(?P<two>\d\d?)(?P=between)"
        rf"(?P<year>\d{{4}}|\d\d){_THEN_CLOCK}",
        rf"{_WEEKDAY}{_DAY}[- /]?{_MONTH},?[- /]?(?P<year>\d{{4}}|\d\d){_THEN_CLOCK}",
        rf"{_WEEKDAY}{_MONTH}[- ]{_DAY},?[- ](?P<year>\d{{4}}){_THEN_CLOCK}",
        rf"{_WEEKDAY}{_MONTH} {_DAY} {_CLOCK}{_ZONE} (?P<year>\d{{4}})",
        rf"(?P<year>\d{{4}})(?P<month>\d\d)(?P<day>\d\d)[t_ ]{_PACKED_CLOCK}{_ZONE}",
    )
]
_WITHIN_THE_HOUR = re.compile(
    r"([^:]{0,40}\d):([0-5]\d)(?::([0-5]\d)(?:[.,](\d{1,20}))?)?((?![\d:.,]).{0,20})", re.ASCII
)


class Timestamp(NamedTuple):
    """Whole seconds are kept apart from the fraction, so a difference loses no digits."""

    whole: int
    fraction: float
    dated: bool
    zoned: bool


def parse_timestamp(cell: str, day_first: bool | None) -> Timestamp | None:
    """Return the timestamp in a cell, or None. Unless told, only 31.12.2024 has its day first."""
    # Rows share their date, hour and zone with their neighbours, so those are parsed once.
    if match := _WITHIN_THE_HOUR.fullmatch(cell):
        before, minute, second, digits, after = match.groups()
        if hour := _start_of_hour(before, after, day_first):
            whole = hour.whole + 60 * int(minute) + int(second or 0)
            return Timestamp(whole, float(f".{digits}") if digits else 0.0, hour.dated, hour.zoned)
    return _parse(cell, day_first)


@lru_cache(maxsize=64)
def _start_of_hour(before: str, after: str, day_first: bool | None) -> Timestamp | None:
    return _parse(f"{before}:00:00{after}", day_first)


def _parse(cell: str, day_first: bool | None) -> Timestamp | None:
    text = " ".join(cell.lower().split())
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            try:
                return _timestamp(match.groupdict(), day_first)
            except (KeyError, ValueError):
                return None
    return None


def is_timestamp(cell: str) -> bool:
    """Say whether the cell holds a date or a time, in either order of day and month."""
    return any(parse_timestamp(cell, day_first) for day_first in (True, False))


def _timestamp(parts: dict[str, str], day_first: bool | None) -> Timestamp:
    dated = "year" in parts
    whole, fraction = _clock(parts, dated) if parts["hour"] else (0, 0.0)
    if dated:
        whole += _date(parts, day_first).toordinal() * DAY
    if offset := parts["offset"]:
        minutes = 60 * int(offset[1:3]) + int(offset[3:].lstrip(":") or 0)
        whole += 60 * (minutes if offset[0] == "-" else -minutes)
    return Timestamp(whole, fraction, dated, bool(offset or parts["utc"]))


def _date(parts: dict[str, str], day_first: bool | None) -> date:
    if "between" not in parts:
        day, month = parts["day"], parts["month"]
    elif day_first or (day_first is None and parts["between"] == "."):
        day, month = parts["one"], parts["two"]
    else:
        month, day = parts["one"], parts["two"]
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= 69 else 2000  # the POSIX rule
    return date(year, int(month) if month.isdigit() else _MONTHS[month], int(day))


def _clock(parts: dict[str, str], dated: bool) -> tuple[int, float]:
    hour, minute, second = int(parts["hour"]), int(parts["minute"]), int(parts["second"] or 0)
    fraction = float((parts["fraction"] or "0").replace(",", "."))
    if parts["fraction"] and not parts["second"]:
        if dated:
            raise ValueError("a fraction of a minute")
        hour, minute, second = hour // 60, hour % 60, minute  # a stopwatch's 12:30.5
    if half := parts.get("half"):
        if hour > 12:
            raise ValueError("past twelve on a twelve-hour clock")
        hour = hour % 12 + (12 if half == "p" else 0)
    if minute > 59 or second > 60 or (dated and hour > 24):
        raise ValueError("no such time")
    return 3600 * hour + 60 * minute + second, fraction
