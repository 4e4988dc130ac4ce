"""A column's cells, which become numbers, times or labels only when asked for."""

import contextlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hil.tables.numerals import evident_mark, is_missing, is_number, parse_number, reads_two_ways
from hil.tables.timestamps import DAY, Timestamp, is_timestamp, parse_timestamp

Floats = NDArray[np.float64]

# Cells are stored joined by this, in a sixth of the memory that a list of strings takes.
JOINER = "\0"

_PLAIN_CHARACTERS = b"0123456789+-eE \0"


class Column(Protocol):
    """What a table needs of a column."""

    def numbers(self) -> Floats: ...
    def seconds(self) -> Floats: ...
    def labels(self) -> list[str]: ...
    def is_numeric(self) -> bool: ...


class CellError(Exception):
    """A cell cannot be read. The table, which knows the file and the line, tells the user."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


@dataclass(frozen=True)
class Notation:
    """How a file writes numbers and dates.

    ``decimal`` is certain. ``likely_decimal`` serves a column whose own cells do not show a mark.
    """

    decimal: str | None = None
    likely_decimal: str | None = None
    day_first: bool | None = None


@dataclass(frozen=True)
class NumberColumn:
    """A column that was stored as numbers."""

    values: Floats

    def numbers(self) -> Floats:
        return self.values.copy()

    def seconds(self) -> Floats:
        return self.numbers()

    def labels(self) -> list[str]:
        return ["" if math.isnan(x) else repr(x).removesuffix(".0") for x in self.values.tolist()]

    def is_numeric(self) -> bool:
        return True


@dataclass(frozen=True)
class TextColumn:
    """A column of text. ``open_ended`` says that the file stops in its last cell."""

    text: str
    notation: Notation
    open_ended: bool = False

    def labels(self) -> list[str]:
        return [cell.strip() for cell in self.text.replace("\u00a0", " ").split(JOINER)]

    def is_numeric(self) -> bool:
        try:
            self.numbers()
        except CellError:
            # Numbers in doubt still count, or a caller would pass over the column in silence.
            return all(is_number(cell) or is_missing(cell) for cell in self.labels())
        return True

    def numbers(self) -> Floats:
        cells = self.text.split(JOINER)
        if self.open_ended:
            _check_last_is_whole(cells)
        mark = self._decimal_mark(cells)
        if not self.text.encode(errors="replace").translate(
            None, _PLAIN_CHARACTERS + mark.encode()
        ):
            # Made of these characters, whatever float() takes has the value that we would give it.
            plain = cells if mark == "." else self.text.replace(",", ".").split(JOINER)
            with contextlib.suppress(ValueError):
                return np.array([float(cell) if cell else math.nan for cell in plain])
        values = [parse_number(cell, mark) for cell in cells]
        if None in values:
            row = values.index(None)
            raise CellError(row, _why_not_a_number(cells[row], mark))
        return np.array(values, dtype=np.float64)

    def seconds(self) -> Floats:
        cells = self.text.split(JOINER)
        if not is_timestamp(next((cell for cell in cells if not is_missing(cell)), "")):
            return self.numbers()
        if self.notation.day_first is None:
            return _elapsed_in_evident_order(cells)
        return _elapsed(cells, self.notation.day_first)

    def _decimal_mark(self, cells: list[str]) -> str:
        likely = self.notation.likely_decimal
        if self.notation.decimal:
            return self.notation.decimal
        if "," not in self.text and (likely == "." or "." not in self.text):
            return "."
        if mark := evident_mark(cells) or likely:
            return mark
        for row, cell in enumerate(cells):
            if reads_two_ways(cell):
                raise CellError(row, why_two_ways(cell))
        return "."


def quoted(cell: str) -> str:
    """Return a cell as a message shows it: short, and with control characters spelled out."""
    cell = cell.strip()
    return repr(cell if len(cell) <= 60 else cell[:60] + "…")


def why_two_ways(cell: str) -> str:
    """Explain the doubt about a cell like 1,234, and how to settle it."""
    return (
        f"{quoted(cell)} is {parse_number(cell, '.'):g} with a decimal point but "
        f"{parse_number(cell, ','):g} with a decimal comma. Set decimal to '.' or to ','."
    )


def _why_not_a_number(cell: str, mark: str) -> str:
    if is_number(cell):
        return (
            f"{quoted(cell)} is not a number when the decimal mark is '{mark}'. Use one mark "
            f"throughout, or set decimal to '{',' if mark == '.' else '.'}'."
        )
    if is_timestamp(cell):
        return f"{quoted(cell)} is a date or time, not a number. Correct it or use another column."
    return f"{quoted(cell)} is not a number. Correct it, or empty the cell if there is no reading."


def _check_last_is_whole(cells: list[str]) -> None:
    """Catch a log that stopped within a number, where a fixed format gives that away."""
    *before, last = [len(re.sub(r"^[^.,]*", "", cell.strip())) for cell in cells[-200:]]
    if len(before) >= 20 and len(set(before)) == 1 and last < before[0]:
        raise CellError(
            len(cells) - 1,
            f"the file ends in {quoted(cells[-1])}, which looks cut off beside "
            f"{quoted(cells[-2])}. Delete the line, or end it with a line break if it is whole.",
        )


def _elapsed_in_evident_order(cells: list[str]) -> Floats:
    """Read 01/02/2024 both ways, and accept the column if the order is forced or is immaterial."""
    first = next(row for row, cell in enumerate(cells) if not is_missing(cell))
    if not re.search(r"(?<![\d/-])\d\d?[-/]\d\d?[-/]\d\d", cells[first]):
        return _elapsed(cells, None)
    readings, errors = [], []
    for day_first in (True, False):
        try:
            readings.append(_elapsed(cells, day_first))
        except CellError as error:
            errors.append(error)
    if not readings:
        raise max(errors, key=lambda error: error.row)
    differing = np.flatnonzero(np.abs(readings[0] - readings[-1]) > 0)
    if differing.size:
        row = int(differing[0])
        raise CellError(
            row,
            f"{quoted(cells[row])} may have the day or the month first. "
            "Set day_first to true or to false.",
        )
    return readings[0]


def _elapsed(cells: Sequence[str], day_first: bool | None) -> Floats:
    """Return seconds since the first timestamp."""
    seconds = np.full(len(cells), math.nan)
    first: Timestamp | None = None
    for row, cell in enumerate(cells):
        timestamp = parse_timestamp(cell, day_first)
        if timestamp is None:
            if is_missing(cell):
                continue
            raise CellError(row, _why_not_a_time(cell))
        first = first or timestamp
        if (timestamp.dated, timestamp.zoned) != (first.dated, first.zoned):
            part = "date" if timestamp.dated != first.dated else "time zone"
            raise CellError(
                row,
                f"only one of {quoted(cell)} and the column's first time has a {part}. "
                "Write every time in the same way.",
            )
        seconds[row] = (timestamp.whole - first.whole) + (timestamp.fraction - first.fraction)
    if first and not first.dated:
        # A clock that goes back by over half a day has passed midnight.
        known = ~np.isnan(seconds)
        seconds[known] += DAY * np.cumsum(np.diff(seconds[known], prepend=0) < -DAY / 2)
    return seconds


def _why_not_a_time(cell: str) -> str:
    if is_timestamp(cell):
        return (
            f"{quoted(cell)} is not a date in this order of day and month. "
            "Use one order throughout, and set day_first to match it."
        )
    return f"{quoted(cell)} is not a date or time. Write it like 2024-12-31 23:59:58."
