"""Reads a sheet of an xlsx workbook."""

import io
import warnings
import zipfile
from datetime import timedelta
from itertools import dropwhile
from typing import Any

from hil.errors import InputError, suggest
from hil.tables import limits
from hil.tables.columns import Notation, why_two_ways
from hil.tables.grid import Origin, build_table
from hil.tables.numerals import evident_mark, reads_two_ways
from hil.tables.options import Options
from hil.tables.table import Table

_Values = list[tuple[Any, ...]]


def read_spreadsheet(data: bytes, source: str, options: Options) -> Table:
    """Read the named sheet, or the only one that holds numbers."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            source, values = _load(data, source, options.sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(
            f"{source}: this is not a readable xlsx workbook ({error}). "
            "Open it in a spreadsheet program and save it as xlsx or CSV."
        ) from None
    values = _without_margin(values)
    mark = options.decimal or _mark_of_typed_numbers(values, source)
    rows = ((n, [_as_text(value, mark) for value in row]) for n, row in enumerate(values, 1))
    origin = Origin(source, is_sheet=True)
    return build_table(rows, origin, Notation(mark, day_first=options.day_first), options)


def _load(data: bytes, source: str, sheet: str | int | None) -> tuple[str, _Values]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    limits.check_limit(source, size, limits.WORKBOOK_BYTES, "bytes when unpacked")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    title = _choose_sheet(book, source, sheet)
    source = f"{source}, sheet {title!r}"
    values = _values(book[title], source)
    if any(None in row for row in values):
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
        values = _with_unsaved_formulas(values, book[title], formulas[title])
    return source, values


def _choose_sheet(book: Any, source: str, wanted: str | int | None) -> str:
    titles: list[str] = [sheet.title for sheet in book.worksheets]
    if wanted is None:
        shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        used = [sheet for sheet in shown if _starts_with(sheet, object)]
        found = [sheet for sheet in used if _starts_with(sheet, (int, float))] or used or shown[:1]
        if len(found) > 1:
            raise InputError(
                f"{source}: several sheets hold data. "
                f"Set sheet to one of {', '.join(repr(sheet.title) for sheet in found)}."
            )
        return str(found[0].title)
    for title in titles:
        if isinstance(wanted, str) and title.strip().casefold() == wanted.strip().casefold():
            return title
    for number, title in enumerate(titles, 1):
        if str(number) == str(wanted):
            return title
    raise InputError(f"{source}: there is no sheet {wanted!r}. {suggest(str(wanted), titles)}")


def _starts_with(sheet: Any, kind: type | tuple[type, ...]) -> bool:
    sheet.reset_dimensions()
    rows = sheet.iter_rows(max_row=500, values_only=True)
    return any(value is not None and isinstance(value, kind) for row in rows for value in row)


def _values(sheet: Any, source: str) -> _Values:
    sheet.reset_dimensions()  # some programs store a wrong size, which would hide rows
    values: _Values = []
    cells = 0
    for row in sheet.iter_rows(values_only=True):
        values.append(tuple(row))
        cells += len(row)
        limits.check_limit(source, len(values), limits.SHEET_ROWS, "rows")
        limits.check_limit(source, cells, limits.SHEET_CELLS, "cells")
    return values


def _with_unsaved_formulas(values: _Values, results: Any, formulas: Any) -> _Values:
    """Show the formulas that no program has calculated, which would pass for empty cells."""
    formulas.reset_dimensions()
    return [
        tuple(
            # A formula whose result is empty text has the type "str".
            f"{formula.value} (never calculated)"
            if value is None and formula.data_type == "f" and result.data_type != "str"
            else value
            for value, result, formula in zip(*row, strict=True)
        )
        for row in zip(values, results.iter_rows(), formulas.iter_rows(), strict=True)
    ]


def _without_margin(values: _Values) -> _Values:
    """Drop empty columns to the left of the table. A title may stand in them."""
    filled = ([index for index, value in enumerate(row) if value is not None] for row in values)
    starts = [(indices[0], len(indices)) for indices in filled if indices]
    table = list(dropwhile(lambda start: start[1] == 1, starts)) or starts
    margin = min((start for start, _ in table), default=0)
    return [row[margin:] for row in values]


def _mark_of_typed_numbers(values: _Values, source: str) -> str:
    """Find the decimal mark of numbers stored as text. The others have none."""
    typed = [(n, cell) for n, row in enumerate(values, 1) for cell in row if isinstance(cell, str)]
    if mark := evident_mark(cell for _, cell in typed):
        return mark
    for number, cell in typed:
        if "," in cell and reads_two_ways(cell):
            raise InputError(f"{source}, row {number}: the text {why_two_ways(cell)}")
    return "."


def _as_text(value: Any, mark: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", mark)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value).replace("\0", "\ufffd")
