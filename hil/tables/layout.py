"""Tells titles, comments, the header and a units row from the data, in a file's first rows."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from hil.errors import InputError
from hil.tables.columns import quoted
from hil.tables.numerals import evident_mark, is_missing, is_number, parse_number
from hil.tables.table import Heading
from hil.tables.timestamps import is_timestamp

Row = tuple[int, list[str]]
"""A line number and the cells on that line."""

# A spreadsheet's #N/A or #DIV/0! at the start of a row is a cell, not a comment.
_COMMENT = re.compile(r"\s*(?:#(?!(?i:N/?A)\s*$|N/A|[A-Z/0]+[!?]|#{3,}$)|//)")
_BAD_NUMBER = re.compile(
    r"^#.*[!?]$|^[<>~(]? ?[-+]?\d(?!/)|\d[.,]\d|^(?:ERR|ERROR|OL|OVER\w*|FAIL\w*|[Bb]ad|BAD)$"
)
_UNIT_WORD = (
    r"(?:[nµμumcdhkMG]?(?:s|m|g|l|L|V|A|W|Wh|J|N|Nm|Pa|Hz|bar|mol|rad|Ω|[Oo]hm|S)|K|C|F|h|%|‰|1"
    r"|(?:°|º|(?i:deg(?:rees?)?)) ?[CFK]?|(?i:secs?|seconds?|mins?|minutes?|hrs?|hours?|days?"
    r"|rpm|ppm|ppb|psi[ag]?|bar[ag]|atm|kn|kts?|knots?|ft|in|lbs?|gal|gpm|pct|percent|volts?"
    r"|amps?|celsius|kelvin|counts?|dbm?|units?|hh:mm:ss|mmhg|torr|(?:mm|in)h2o|lpm|slm|sccm|ntu"
    r"|(?:wt|mol|vol)[ .-]?%|a\.u\.|grad|prozent|sek(?:unden)?|minuten|std))(?:\^?-?[23²³])?"
)
_HEADER_ROWS = 3
_UNIT = re.compile(rf"\[.*\]|\(.*\)|{_UNIT_WORD}(?:[/*·. ]{_UNIT_WORD})*")


@dataclass(frozen=True)
class Layout:
    """The columns, the first line of data, and whether '#7' there is a label or a comment."""

    headings: list[Heading]
    first_line: int
    hash_labels: bool

    def skips(self, cells: list[str]) -> bool:
        """Say whether a row among the data is a comment."""
        return is_comment(cells) and not (self.hash_labels and _is_hash_labelled(cells))


def is_value(cell: str) -> bool:
    """Say whether a cell holds a number, a date or a time."""
    return is_number(cell) or is_timestamp(cell)


def is_word(cell: str) -> bool:
    """Say whether a cell holds something other than a value."""
    return not is_missing(cell) and not is_value(cell)


def is_comment(cells: list[str]) -> bool:
    """Say whether a row begins with # or //."""
    return bool(cells and _COMMENT.match(cells[0]))


def filled_width(cells: Sequence[str]) -> int:
    """Count a row's cells, leaving out the empty ones at its end."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def find_layout(head: Sequence[Row], place: str, header: bool | None) -> Layout:
    """Work out the layout. ``place`` is the file and its word for a line, for messages."""
    filled = [row for row in head if filled_width(row[1])]
    hash_labels = not any(is_value(cells[0].lstrip("#/ ")) for _, cells in filled) or all(
        is_comment(cells) for _, cells in filled if any(map(is_value, cells))
    )
    rows = [
        (line, cells)
        for line, cells in filled
        if not is_comment(cells) or (hash_labels and _is_hash_labelled(cells))
    ]
    if not rows:
        return Layout([], 0, hash_labels)
    body = _Body([cells for _, cells in rows])
    above, first = body.split(rows, place, header)
    if above:
        first_line = above[-1][0] + 1
    else:
        first_line = rows[first][0]
        comments = [row for row in filled if row[0] < first_line and is_comment(row[1])]
        above = _commented_header(comments, body.width) if header is not False else []
    data = [cells for _, cells in rows[first:]]
    return Layout(_headings([cells for _, cells in above], data), first_line, hash_labels)


class _Body:
    """What the data look like: how many cells a row has, and which columns hold values."""

    def __init__(self, rows: Sequence[list[str]]) -> None:
        valued = [cells for cells in rows if any(map(is_value, cells))] or rows
        # Notes above the header may outnumber the rows of a short table, so look at its end.
        last = valued[len(valued) // 2 :] if len(valued) > 2 else valued
        self.width = Counter(map(filled_width, reversed(last))).most_common(1)[0][0]
        self.value_columns = [
            index
            for index, cells in enumerate(zip_longest(*last, fillvalue=""))
            if sum(map(is_value, cells)) >= max(1, sum(map(is_word, cells)))
        ]

    def split(self, rows: Sequence[Row], place: str, header: bool | None) -> tuple[list[Row], int]:
        """Return the rows of the header, and the index of the first data row."""
        untitled = next((i for i, (_, cells) in enumerate(rows) if not self._is_note(cells)), 0)
        if header is False:
            return [], untitled
        if not self.value_columns:
            return [rows[untitled]], untitled + 1
        start = next((i for i, (_, cells) in enumerate(rows) if self._is_data(cells)), len(rows))
        worded = [i for i in range(start) if self._is_words(rows[i][1])]
        named = [i for i in worded if not self._is_title(rows[i][1])]
        while len(named) > 1 and self._has_only_bad_numbers(rows[named[-1]][1]):
            named.pop()
        if named:
            top = end = named[-1]
            while top - 1 in named and end - top < _HEADER_ROWS - 1:
                top -= 1
            below = rows[end + 1][1] if end + 1 < len(rows) else []
            end += (end + 1 in worded and _is_units(below)) or _is_dashes(below)
            return list(rows[top : end + 1]), end + 1
        line, cells = rows[untitled]
        if header or _is_numbered_header(cells):
            return [rows[untitled]], untitled + 1
        if words := [cell for cell in self._tested(cells) if is_word(cell)]:
            raise InputError(
                f"{place} {line}: this row has both numbers and the text {quoted(words[0])}, "
                "so it may be names or data. Set header to true or to false."
            )
        if _may_be_names(cells, [below for _, below in rows[untitled + 1 :]]):
            raise InputError(
                f"{place} {line}: these numbers are unlike those below them, so they may be names "
                "or data. Set header to true or to false."
            )
        return [], untitled

    def _tested(self, cells: list[str]) -> list[str]:
        return [cells[index] for index in self.value_columns if index < len(cells)]

    def _is_data(self, cells: list[str]) -> bool:
        tested = self._tested(cells)
        whole = len(cells) >= self.width
        return whole and any(map(is_value, tested)) and not any(map(is_word, tested))

    def _is_words(self, cells: list[str]) -> bool:
        tested = self._tested(cells)
        if any(map(is_value, tested)):
            return "1" in cells and sum(map(is_value, cells)) * 2 < len(cells) and _is_units(cells)
        return any(map(is_word, tested))

    def _has_only_bad_numbers(self, cells: list[str]) -> bool:
        """A first row of readings such as ERR or <0.5, which must not be taken for the header."""
        return all(
            _BAD_NUMBER.search(cell.strip()) for cell in self._tested(cells) if is_word(cell)
        )

    def _is_title(self, cells: list[str]) -> bool:
        return self.width > 1 and filled_width(cells) == 1 and is_word(cells[0])

    def _is_note(self, cells: list[str]) -> bool:
        """A title, or a setting such as 'Sample time, 0.5'."""
        short = filled_width(cells) < self.width and is_word(cells[0])
        return short and not self._is_data(cells)


def _is_hash_labelled(cells: list[str]) -> bool:
    return bool(re.match(r"#\w", cells[0])) and any(map(is_value, cells[1:]))


def _is_units(cells: list[str]) -> bool:
    filled = [cell.strip() for cell in cells if not is_missing(cell)]
    known = sum(len(cell) < 40 and bool(_UNIT.fullmatch(cell)) for cell in filled)
    return 2 * known >= len(filled)


def _is_dashes(cells: list[str]) -> bool:
    """A rule under the header, or a units row for columns that have none."""
    return bool(re.fullmatch(r"[-–—=]+", "".join(map(str.strip, cells))))


def _is_numbered_header(cells: list[str]) -> bool:
    """Recognise the ',0,1,2' that pandas writes over unnamed columns."""
    return len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]


def _may_be_names(first: list[str], below: Sequence[list[str]]) -> bool:
    """Suspect a row like 0,1,2 or 400,450,500: it is in order, and stands apart from the rest."""
    first = first[: filled_width(first)]
    mark = evident_mark(cell for cells in below for cell in cells) or "."

    def numbers(cells: Sequence[str]) -> list[float]:
        parsed = (parse_number(cell, mark) for cell in cells)
        return [x for x in parsed if x is not None and math.isfinite(x)]

    names = numbers(first)
    steps = {after - before for before, after in pairwise(names)}
    is_ordered = min(steps) > 0 or max(steps) < 0 if steps else first == ["0"]
    if len(below) < 3 or len(names) < len(first) or not is_ordered:
        return False
    columns = [numbers(cells) for cells in zip_longest(*below, fillvalue="")]
    apart = sum(
        bool(column) and not 2 * min(column) - max(column) <= name <= 2 * max(column) - min(column)
        for name, column in zip(names, columns, strict=False)
    )
    is_even = len(steps) == 1 and (len(names) > 2 or names in ([0, 1], [1, 2]))
    is_counting = is_even and all(cell.strip().isdigit() for cell in first)
    has_fractions = all(
        2 * sum(x % 1 > 0 for x in column) > len(column) for column in columns if column
    )
    return 2 * apart > len(names) or (is_counting and has_fractions)


def _commented_header(comments: Sequence[Row], width: int) -> list[Row]:
    """Find a header written as the last comment, as numpy and gnuplot users do."""
    for line, (first, *rest) in comments[-1:]:
        for cells in ([_COMMENT.sub("", first, count=1), *rest], rest):
            if filled_width(cells) == width and not any(map(is_value, cells)):
                return [(line, cells)]
    return []


def _headings(above: Sequence[list[str]], data: Sequence[list[str]]) -> list[Heading]:
    names, units = _names_and_units(above)
    widths = [filled_width(cells) for cells in data]
    if names:
        # Empty names at the end count only where there are data under them.
        width = max(filled_width(names), min(len(names), max(widths, default=0)))
    else:
        width = max(filled for filled, cells in zip(widths, data, strict=True) if filled)
        width = min(width, Counter(map(len, data)).most_common(1)[0][0])
    others = [cells for cells in above if cells is not names and cells is not units]
    padded = [[*cells, *[""] * width][:width] for cells in (names, units, *others)]
    return [
        Heading(name, _bare_unit(unit), tuple(rest))
        for name, unit, *rest in zip(*padded, strict=True)
    ]


def _names_and_units(above: Sequence[list[str]]) -> tuple[list[str], list[str]]:
    """The names are the header's last row, unless it holds units or repeats itself as units do."""
    if len(above) > 2 and _repeats(above[-1]) and not _is_units(above[-1]) and _is_units(above[-2]):
        above = above[:-1]  # Some loggers add a row of Avg, Avg, Max below the units.
    if len(above) > 1:
        *_, upper, lower = above
        is_wider = filled_width(upper) >= filled_width(lower)
        if (
            _is_units(lower)
            or _is_dashes(lower)
            or (is_wider and _repeats(lower) > _repeats(upper))
        ):
            return upper, lower
    return above[-1] if above else [], []


def _repeats(cells: list[str]) -> bool:
    filled = [cell.strip() for cell in cells[: filled_width(cells)]]
    return len(set(filled)) < len(filled) or "" in filled[1:]


def _bare_unit(cell: str) -> str:
    unit = cell.strip()
    if unit[:1] + unit[-1:] in ("()", "[]"):
        unit = unit[1:-1].strip()
    return "" if is_missing(unit) or _is_dashes([unit]) else unit
