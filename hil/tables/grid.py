"""Gathers rows of text cells, from a text file or a sheet, into a table."""

from __future__ import annotations

from array import array
from bisect import bisect
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

from hil.errors import InputError
from hil.tables import limits
from hil.tables.columns import JOINER, Notation, TextColumn
from hil.tables.layout import Layout, Row, filled_width, find_layout
from hil.tables.numerals import evident_mark
from hil.tables.options import Options
from hil.tables.other_rows import are_spacers, count_totals, with_missing_rows
from hil.tables.table import Table

_HEAD_ROWS = 500
_HEAD_CELLS = 50_000
_CHUNK_CELLS = 50_000


@dataclass(frozen=True)
class Origin:
    """Where rows come from. A sheet, unlike a text file, leaves out a row's last empty cells."""

    source: str
    is_sheet: bool = False
    unfinished_line: int | None = None
    guessed_encoding: str | None = None

    @property
    def line_word(self) -> str:
        return "row" if self.is_sheet else "line"

    @property
    def place(self) -> str:
        return f"{self.source}, {self.line_word}"


def build_table(rows: Iterator[Row], origin: Origin, notation: Notation, options: Options) -> Table:
    """Find the header among the first rows, and gather the rest into columns."""
    head = _take_head(rows, origin.place)
    layout = find_layout(head, origin.place, options.header)
    data = [row for row in head if row[0] >= layout.first_line]
    texts, lines, gaps = _gather(chain(data, rows), layout, origin)
    if not lines:
        raise InputError(
            f"{origin.source}: there are no rows of data. Check that this is the right file, "
            "or set header to false if its only row is data."
        )
    if len(texts) > 1 and (totals := count_totals(texts[0])):
        texts, lines = [text.rsplit(JOINER, totals)[0] for text in texts], lines[:-totals]
    samples = (text[:2000].split(JOINER)[:-1] or [text[:2000]] for text in texts)
    if marks := {evident_mark(cells) for cells in samples} - {None}:
        notation = replace(notation, likely_decimal=marks.pop() if len(marks) == 1 else None)
    gaps = gaps[: bisect(gaps, lines[-1])]
    if gaps and options.empty_rows == "missing":
        limits.check_limit(
            origin.source, (len(lines) + len(gaps)) * len(texts), limits.CELLS, "cells"
        )
        texts, lines = with_missing_rows(texts, lines, gaps)
    elif gaps and not (
        options.empty_rows or are_spacers(gaps, lines, layout.headings, texts, notation)
    ):
        raise InputError(
            f"{origin.place} {gaps[0]}: this empty row may be a spacer or a lost sample, "
            "and no column of times shows which. Set empty_rows to 'skip' or to 'missing', or "
            "write NA for each lost sample and delete the other empty rows."
        )
    columns = [TextColumn(text, notation) for text in texts]
    if lines[-1] == origin.unfinished_line:
        columns[-1] = replace(columns[-1], open_ended=True)
    return Table(
        origin.source,
        layout.headings,
        columns,
        lines,
        line_word=origin.line_word,
        guessed_encoding=origin.guessed_encoding,
    )


def _take_head(rows: Iterator[Row], place: str) -> list[Row]:
    """Take enough rows to show the layout, from the first that is not empty."""
    head: list[Row] = []
    filled = cell_count = 0
    for line, cells in rows:
        limits.check_limit(f"{place} {line}", len(cells), limits.COLUMNS, "columns")
        width = filled_width(cells)
        if width or head:
            head.append((line, cells))
        filled += bool(width)
        cell_count += width
        if filled >= _HEAD_ROWS or (filled >= 10 and cell_count >= _HEAD_CELLS):
            break
        if len(head) >= 100 * _HEAD_ROWS:
            break
    return head


def _gather(
    rows: Iterable[Row], layout: Layout, origin: Origin
) -> tuple[list[str], array[int], array[int]]:
    """Return each column's joined cells, the line of each row, and the lines of empty rows."""
    width = len(layout.headings)
    chunks: list[list[str]] = [[] for _ in range(width)]
    pending: list[str] = []
    lines, gaps = array("q"), array("q")

    def flush() -> None:
        for index, chunk in enumerate(chunks):
            chunk.append(JOINER.join(pending[index::width]))
        pending.clear()
        limits.check_limit(origin.source, len(lines) * width, limits.CELLS, "cells")

    for line, cells in rows:
        # Nearly every row is whole and starts with something other than a blank or a comment.
        if len(cells) != width or not width or cells[0].lstrip()[:1] in "#/":
            if not filled_width(cells):
                if len(cells) >= width or width == 1 or origin.is_sheet:
                    gaps.append(line)
                continue
            if layout.skips(cells):
                continue
            cells = _fitted(line, cells, width, origin)
        if len(pending) >= _CHUNK_CELLS:
            flush()
        pending += cells
        lines.append(line)
    flush()
    return [JOINER.join(chunk) for chunk in chunks], lines, gaps


def _fitted(line: int, cells: list[str], width: int, origin: Origin) -> list[str]:
    """Return the row at the table's width, if no cell could end up in the wrong column."""
    filled = filled_width(cells)
    if filled <= width and (len(cells) >= width or origin.is_sheet):
        return cells[:width] + [""] * (width - len(cells))
    if origin.is_sheet:
        remedy = "Give every column a name, or clear the cells beside the table."
    elif filled > width:
        remedy = "Put quotes around cells that contain the separator, or set delimiter."
    elif line == origin.unfinished_line:
        remedy = "The file seems to be cut off: delete or complete its last line."
    else:
        remedy = "Write NA for each missing cell, or start the line with # if it is not data."
    count = filled if filled > width else len(cells)
    raise InputError(
        f"{origin.place} {line}: this row has {count} {'cell' if count == 1 else 'cells'} "
        f"where the table has {width}. {remedy}"
    )
