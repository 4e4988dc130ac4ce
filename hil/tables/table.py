"""The table that every reader returns, and how its columns are found."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hil.errors import InputError, suggest
from hil.tables.columns import CellError, Column, Floats
from hil.tables.numeric_times import from_spreadsheet_dates, seconds_in_unit

_NAME_AND_UNIT = re.compile(
    r"(?P<name>.+?)(?:[(（](?P<round>.{1,40})[)）]|\[(?P<square>.{1,40})\])"
)


class Heading(NamedTuple):
    """What a file says about a column. Any part may be empty.

    ``others`` are the column's cells in the other rows of a header that has several.
    """

    name: str
    unit: str = ""
    others: tuple[str, ...] = ()


class Table:
    """Named columns of equal length, as `read_table` returns them.

    A column's key is its name, or its number counted from 1. Case, stray spaces and a unit in
    brackets do not matter, unless they are all that tells two columns apart.

    ``names`` are as the header has them, with any bracket. A column without a name is called
    ``column3``, and columns that share one are ``T#2`` and ``T#5``, after their numbers.
    ``units`` maps a name to its unit, for the columns that have one.
    """

    def __init__(
        self,
        source: str,
        headings: Sequence[Heading],
        columns: Sequence[Column],
        lines: Sequence[int],
        *,
        line_word: str = "line",
        guessed_encoding: str | None = None,
    ) -> None:
        written = [" ".join(h.name.split()) or f"column{n}" for n, h in enumerate(headings, 1)]
        self.names: tuple[str, ...] = _distinct(written)
        self.units: Mapping[str, str] = {
            name: unit
            for name, plain, heading in zip(self.names, written, headings, strict=True)
            if (unit := heading.unit or _split_unit(plain).unit)
        }
        self._by_folded_name: dict[str, list[str]] = {}
        self._by_bare_name: dict[str, list[str]] = {}
        self._by_other_row: dict[str, list[str]] = {}
        for name, text, heading in zip(self.names, written, headings, strict=True):
            self._by_folded_name.setdefault(folded(text), []).append(name)
            self._by_bare_name.setdefault(folded(_split_unit(text).name), []).append(name)
            for other in set(map(folded, heading.others)) - {""}:
                self._by_other_row.setdefault(other, []).append(name)
        self._columns = dict(zip(self.names, columns, strict=True))
        self._source = source
        self._lines = lines
        self._line_word = line_word
        self._guessed_encoding = guessed_encoding

    def __len__(self) -> int:
        return len(self._lines)

    def __repr__(self) -> str:
        return f"<Table {self._source}: {len(self)} rows of {', '.join(self.names)}>"

    def find(self, key: str | int) -> str:
        """Return the name of the column that ``key`` means, or raise `InputError`."""
        if not isinstance(key, str):
            return self._numbered(key)
        if key in self._columns:
            return key
        matches = self._loose_matches(key)
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(
                f"{self._source}: {key!r} could be {' or '.join(map(repr, matches[:10]))}. "
                "Give one of these names, or the column's number."
            )
        if re.fullmatch(r"[0-9]{1,9}", key.strip()):
            return self._numbered(int(key))
        message = f"{self._source}: there is no column {key!r}. {suggest(key, self.names)}"
        if self._guessed_encoding and not key.isascii():
            message += f" The file was read as {self._guessed_encoding}: set encoding if it is not."
        raise InputError(message)

    def column(self, key: str | int) -> Floats:
        """Return a column as a new array. Missing cells are NaN; true and false are 1 and 0."""
        return self._convert(key, lambda column: column.numbers())

    def seconds(self, key: str | int) -> Floats:
        """Return a time column in seconds. Timestamps count from the first.

        Numbers are in the unit of their heading, as in ``Time (ms)`` or ``time_ms``. With no
        unit they are seconds, unless they are evidently a spreadsheet's dates.
        """
        name = self.find(key)
        times, unit = self._convert(name, lambda column: column.seconds()), self.units.get(name, "")
        size = seconds_in_unit(name, unit)
        if not size and not unit:
            dates = from_spreadsheet_dates(times, name)
            return times if dates is None else dates
        if size == 1 or not self.is_numeric(name):
            return times
        if not size:
            raise InputError(
                f"{self._source}, column {name!r}: {unit!r} is not a known unit of time. "
                "Head the column with ms, s, min, h or days, or use another."
            )
        with np.errstate(over="ignore", invalid="ignore"):
            return times * size

    def labels(self, key: str | int) -> list[str]:
        """Return a column as trimmed text, such as the names of subgroups."""
        return self._columns[self.find(key)].labels()

    def is_numeric(self, key: str | int) -> bool:
        """Say whether every cell of a column is a number or is missing."""
        return self._columns[self.find(key)].is_numeric()

    def _convert(self, key: str | int, convert: Callable[[Column], Floats]) -> Floats:
        name = self.find(key)
        try:
            return convert(self._columns[name])
        except CellError as error:
            place = f"{self._source}, {self._line_word} {self._lines[error.row]}"
            raise InputError(f"{place}, column {name!r}: {error}") from None

    def _numbered(self, number: int) -> str:
        if not 1 <= number <= len(self.names):
            raise InputError(
                f"{self._source}: there is no column {number}. "
                f"Give a name, or a number from 1 to {len(self.names)}."
            )
        return self.names[number - 1]

    def _loose_matches(self, key: str) -> list[str]:
        """Return the columns that match in the strictest way that any does."""
        if matches := self._by_folded_name.get(folded(key)):
            return matches
        wanted = _split_unit(key.strip())
        return [
            name
            for name in self._by_bare_name.get(folded(wanted.name), ())
            if folded(wanted.unit) in ("", folded(self.units.get(name, "")))
        ] or self._by_other_row.get(folded(key), [])


def folded(name: str) -> str:
    """Return a name without what does not tell columns apart: case, spaces, forms of accents."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def _split_unit(name: str) -> Heading:
    if match := _NAME_AND_UNIT.fullmatch(name):
        return Heading(match["name"].strip(), (match["round"] or match["square"]).strip())
    return Heading(name)


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    counts = Counter(names)
    distinct = []
    for number, name in enumerate(names, 1):
        if counts[name] > 1:
            while name in counts:
                name += f"#{number}"
        distinct.append(name)
    return tuple(distinct)
