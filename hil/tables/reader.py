"""Opens a path and hands it to the reader for what it holds, whatever its extension says."""

import os
from pathlib import Path

from hil.errors import InputError, suggest
from hil.tables import limits
from hil.tables.columnar import read_parquet, read_run
from hil.tables.columns import Notation
from hil.tables.delimited import read_delimited
from hil.tables.options import EmptyRows, Options
from hil.tables.spreadsheet import read_spreadsheet
from hil.tables.table import Table

_UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as xlsx or CSV",
    b"\x1f\x8b": "a gzip archive. Unpack it first",
    b"MATLAB 5.0": "a MATLAB file. Save the table as CSV with writetable",
    b"MATLAB 7.3": "a MATLAB file. Save the table as CSV with writetable",
    b"%PDF": "a PDF document. Save the table as CSV",
}


def read_table(
    path: str | os.PathLike[str],
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    sheet: str | int | None = None,
    day_first: bool | None = None,
    empty_rows: EmptyRows | None = None,
) -> Table:
    """Read a CSV, TSV, space-separated, xlsx or Parquet file, or a run folder.

    The layout is worked out from the content. Where it could be read in two ways, `InputError`
    names the option that settles it; options that do not apply to the format are ignored.

    delimiter: one character, ``"tab"``, or ``"space"`` for any run of spaces and tabs.
    decimal: the decimal mark, ``"."`` or ``","``.
    encoding: the encoding of a text file, such as ``"cp1251"``.
    header: whether a row of names comes before the data.
    sheet: a sheet's name, or its number from 1.
    day_first: whether 01/02/2024 is the first of February.
    empty_rows: ``"skip"`` empty rows among the data, or take each as a ``"missing"`` sample.
    """
    path, source = Path(path), str(path)
    if decimal not in (None, ".", ","):
        raise InputError(f"{source}: {decimal!r} is not a decimal mark. Set decimal to '.' or ','.")
    if empty_rows not in (None, "skip", "missing"):
        raise InputError(
            f"{source}: {empty_rows!r} is no choice. Set empty_rows to 'skip' or 'missing'."
        )
    options = Options(delimiter, decimal, encoding, header, sheet, day_first, empty_rows)
    try:
        return read_run(path) if path.is_dir() else _parse(_read_bytes(path), source, options)
    except FileNotFoundError:
        raise InputError(f"{source}: there is no such file. {_nearest_file(path)}") from None
    except OSError as error:
        raise InputError(
            f"{source}: cannot be read ({error.strerror}). "
            "Check its path and permissions, and close any program that has it open."
        ) from None
    except MemoryError:
        raise InputError(
            f"{source}: this table does not fit in memory. "
            "Save only the rows and columns that you need."
        ) from None


def _parse(data: bytes, source: str, options: Options) -> Table:
    if data.startswith(b"PAR1") and b"\0" in data:
        return read_parquet(data, source, Notation(options.decimal, day_first=options.day_first))
    if data.startswith(b"PK\x03\x04"):
        return read_spreadsheet(data, source, options)
    for signature, advice in _UNREAD_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{source}: this is {advice}.")
    return read_delimited(data, source, options)


def _read_bytes(path: Path) -> bytes:
    limits.check_limit(str(path), path.stat().st_size, limits.FILE_BYTES, "bytes")
    data = bytearray()
    with path.open("rb") as file:
        # A pipe has no size to check beforehand.
        while block := file.read(1 << 24):
            data += block
            limits.check_limit(str(path), len(data), limits.FILE_BYTES, "bytes")
    return bytes(data)


def _nearest_file(path: Path) -> str:
    try:
        names = sorted(entry.name for entry in path.parent.iterdir())
    except OSError:
        return f"There is no folder {path.parent} either."
    return suggest(path.name, names)
