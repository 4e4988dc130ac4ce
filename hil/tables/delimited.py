"""Splits text into rows of cells, at a separator that it finds by trying each."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import islice

from hil.errors import InputError
from hil.files.decoding import decode
from hil.tables import limits
from hil.tables.columns import Notation, quoted
from hil.tables.grid import Origin, build_table
from hil.tables.layout import Row, filled_width, is_comment, is_value
from hil.tables.options import Options
from hil.tables.table import Table

_SPACES = " "
_SPACES_BUT_IN_TIMESTAMPS = "spaces, but not within timestamps"
_WIDE_SPACES = "two or more spaces"
_ONE_COLUMN = "\0"  # decoded text never contains it
# Of candidates that fit equally well, the first wins.
_CANDIDATES = ("\t", ";", "|", ",", _SPACES, _SPACES_BUT_IN_TIMESTAMPS, _WIDE_SPACES, _ONE_COLUMN)
_NAMED = {"tab": "\t", "\\t": "\t", "space": _SPACES, "comma": ",", "semicolon": ";"}

_QUOTED = r'"(?P<quoted>(?:[^"]|"")*+)"(?!\S)'
# A unit in brackets stays with the name before it.
_WORD = r"[^\s(\[][^ \t]*(?: [(\[][^()\[\]]{1,40}[)\]](?!\S))?|[^ \t]+"
_TIMESTAMP = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\d\d\S*(?: [AaPp][Mm](?!\S))?"
_SPACED_CELL = {
    _SPACES: re.compile(f"{_QUOTED}|{_WORD}"),
    _SPACES_BUT_IN_TIMESTAMPS: re.compile(f"{_QUOTED}|{_TIMESTAMP}|{_WORD}"),
    _WIDE_SPACES: re.compile(rf"{_QUOTED}|[^ \t]+(?: [^ \t]+)*"),
}
# Enough to settle a near tie, too little to outweigh a split that leaves half the values as text.
_HEADER_WEIGHT = 0.4
_SAMPLE_LINES = 200
_SAMPLE_COLUMNS = 200
_SAMPLE_CHARACTERS = 100_000
_BLOCK_CHARACTERS = 1_000_000


def read_delimited(data: bytes, source: str, options: Options) -> Table:
    """Read the bytes of a CSV, TSV or space-separated file."""
    text, guessed_encoding = decode(data, source, options.encoding)
    delimiter, decimal = options.delimiter, options.decimal
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text):  # Excel's own first line
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = _checked(delimiter, source) if delimiter else _find_delimiter(text, source, decimal)
    unfinished = None if text.endswith("\n") else text.count("\n") + 1
    origin = Origin(source, unfinished_line=unfinished, guessed_encoding=guessed_encoding)
    # Semicolons come from places where 1.234 may well be a thousand and more.
    head = text[:_SAMPLE_CHARACTERS]
    doubt = delimiter == ";" or re.search(r"\d,\d{3}\"" if delimiter == "," else r"\d,\d{3}", head)
    notation = Notation(decimal, None if doubt else ".", options.day_first)
    rows = _split(_lines(text, source), delimiter, source)
    return build_table(rows, origin, notation, options)


def _checked(delimiter: str, source: str) -> str:
    character = _NAMED.get(delimiter.lower(), delimiter)
    if len(character) != 1 or character in '"\r\n' or character.isalnum():
        raise InputError(
            f"{source}: {delimiter!r} cannot separate cells. "
            "Set delimiter to one character such as ',' or ';', or to 'tab' or 'space'."
        )
    return character


def _lines(text: str, source: str) -> Iterator[str]:
    """Yield the lines, splitting a block at a time so that they are never all in memory."""
    start = count = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
        lines = text[start:end].removesuffix("\n").split("\n")
        longest = max(lines, key=len)
        place = f"{source}, line {count + lines.index(longest) + 1}"
        limits.check_limit(place, len(longest), limits.LINE_CHARACTERS, "characters in a line")
        yield from lines
        start, count = end, count + len(lines)


def _split(lines: Iterator[str], delimiter: str, source: str) -> Iterator[Row]:
    if delimiter in _SPACED_CELL:
        for number, line in enumerate(lines, 1):
            yield number, _split_at_spaces(line, delimiter)
        return
    number = 0
    for line in lines:
        number += 1
        if '"' not in line or is_comment([line]):
            yield number, line.split(delimiter)
            continue
        cells, line_count = _split_quoted(line, lines, delimiter, f"{source}, line {number}")
        # pandas writes "" for an empty cell that is alone in its row, to tell it from an empty row.
        yield number, ["NA"] if cells == [""] and delimiter == _ONE_COLUMN else cells
        number += line_count - 1


def _split_quoted(
    line: str, following: Iterator[str], delimiter: str, place: str
) -> tuple[list[str], int]:
    """Return a row that has quotes, and how many lines it took: a quoted cell may span several."""
    ran_out = False

    def feed() -> Iterator[str]:
        nonlocal ran_out
        yield line + "\n"
        for another in following:
            yield another + "\n"
        ran_out = True

    reader = csv.reader(feed(), delimiter=delimiter, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        ran_out = True
    # Two stray quotes would otherwise swallow the rows between them.
    swallowed = reader.line_num > 1 and not ran_out and _hides_rows(cells, delimiter)
    if ran_out or swallowed:
        raise InputError(
            f'{place}: a quote (") opens a cell and is not closed. Close or remove it.'
        )
    return cells, reader.line_num


def _hides_rows(cells: list[str], delimiter: str) -> bool:
    inner_lines = (line for cell in cells for line in cell.split("\n")[1:])
    return any(delimiter in line and is_value(line.split(delimiter)[0]) for line in inner_lines)


def _split_at_spaces(line: str, style: str) -> list[str]:
    if style == _SPACES and line.isascii() and not re.search(r'["(\[]', line):
        return line.split()
    return [
        cell[0] if cell["quoted"] is None else cell["quoted"].replace('""', '"')
        for cell in _SPACED_CELL[style].finditer(line)
    ]


def _find_delimiter(text: str, source: str, decimal: str | None) -> str:
    sample = _sample(text, source)
    fits = {candidate: _fit(sample, candidate) for candidate in _CANDIDATES}
    best = max(fits, key=fits.__getitem__)
    if best != "," or fits[","] > fits[_ONE_COLUMN]:
        return best
    valued = [line for line in sample if is_value(line)]
    if not valued or not all(re.fullmatch(r"\s*[-+]?\d+(,\d+)?([eE].*)?\s*", v) for v in valued):
        return best
    if decimal:
        return _ONE_COLUMN if decimal == "," else ","
    example = next((line for line in valued if "," in line), valued[0])
    raise InputError(
        f"{source}: a line like {quoted(example)} may be one number with a decimal comma, or two "
        "columns. Set decimal to ',' for one column, or set delimiter to ',' for two."
    )


def _sample(text: str, source: str) -> list[str]:
    """Return the first lines that are neither empty nor comments."""
    sample: list[str] = []
    comments: list[str] = []
    size = 0
    for line in islice(filter(str.strip, _lines(text, source)), 100 * _SAMPLE_LINES):
        if is_comment([line]):
            comments.append(line.lstrip("#/ "))
            continue
        sample.append(line)
        size += len(line)
        if len(sample) >= _SAMPLE_LINES or (len(sample) >= 4 and size >= _SAMPLE_CHARACTERS):
            break
    # Rows labelled #1, #2 and so on look like comments.
    return sample if len(sample) > 1 else sample + [c for c in comments[-9:] if c[:1].isdigit()]


def _fit(sample: list[str], delimiter: str) -> float:
    """Score a separator by the share of the text that it makes values, and by a matching header."""
    try:
        rows = [cells for _, cells in _split(iter(sample), delimiter, "")]
    except InputError:
        rows = [line.replace('"', "").split(delimiter) for line in sample]
    rows = [cells[:_SAMPLE_COLUMNS] for cells in rows if filled_width(cells)]
    in_values = [_characters_in_values(cells, delimiter) for cells in rows]
    data = [cells for cells, size in zip(rows, in_values, strict=True) if size] or rows[1:] or rows
    worded = [cells for cells, size in zip(rows, in_values, strict=True) if not size]
    if delimiter == _ONE_COLUMN:
        # A title over 100,200,300 is not the name of a column of millions.
        several = any(re.fullmatch(r"\d+(([ ,]\d+){2,}| \d+)", cells[0]) for cells in data)
        has_header = bool(worded) and "," not in worded[-1][0] and any(in_values) and not several
    elif max(map(len, data), default=0) < 2:
        return -1.0
    elif delimiter in _SPACED_CELL and max(map(len, data[len(data) // 2 :])) < 2:
        return -1.0  # Only a title has spaces in it.
    else:
        widths = {width for cells in data for width in (len(cells), filled_width(cells))}
        has_header = any(filled_width(cells) in widths - {1} for cells in worded)
    # Titles and names are text however they are split, so the share is of the later rows.
    later = len(rows) // 2
    total = sum(len(cell.strip()) for cells in rows[later:] for cell in cells)
    return sum(in_values[later:]) / max(total, 1) + _HEADER_WEIGHT * has_header


def _characters_in_values(cells: list[str], delimiter: str) -> int:
    if delimiter == ",":
        # Splitting "1,5 200,5" at its commas must not be rewarded with the number "5 200".
        cells = [cell for cell in cells if not re.fullmatch(r"\d+ \d+", cell)]
    return sum(len(cell.strip()) for cell in cells if is_value(cell))
