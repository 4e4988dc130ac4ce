"""Reads the formats that store typed columns: Parquet files and run folders."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hil.errors import InputError
from hil.recording.run_format import MANIFEST_FILE, read_batches, read_manifest
from hil.tables import limits
from hil.tables.columns import JOINER, CellError, Column, Floats, Notation, NumberColumn, TextColumn
from hil.tables.table import Heading, Table


def read_run(folder: Path) -> Table:
    """Read ``time`` and every signal of a recorded run."""
    units = read_manifest(folder).get("signals", {})
    if not isinstance(units, dict) or not all(isinstance(unit, str) for unit in units.values()):
        raise InputError(f"{folder / MANIFEST_FILE} is damaged: 'signals' is missing or wrong.")
    batches: dict[str, list[Floats]] = defaultdict(list)
    for batch in read_batches(folder):
        for name, values in batch.items():
            batches[name].append(values)
    if not batches:
        raise InputError(f"{folder}: the run stopped before it recorded a row. Run it again.")
    headings = [Heading(name, "s" if name == "time" else units.get(name, "")) for name in batches]
    columns = [NumberColumn(np.concatenate(parts)) for parts in batches.values()]
    rows = range(1, len(columns[0].values) + 1)
    return Table(str(folder), headings, columns, rows, line_word="row")


def read_parquet(data: bytes, source: str, notation: Notation) -> Table:
    """Read a Parquet file. A column's unit is the ``unit`` in its field's metadata."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        width = file.metadata.num_columns
        limits.check_limit(source, width, limits.COLUMNS, "columns")
        limits.check_limit(source, width * file.metadata.num_rows, limits.CELLS, "cells")
        stored = file.read(use_threads=False)
        stored.validate(full=True)
        if not stored.num_rows or not width:
            raise InputError(
                f"{source}: there are no rows of data. Check that it is the right file."
            )
        headings = [
            Heading(field.name, (field.metadata or {}).get(b"unit", b"").decode())
            for field in stored.schema
        ]
        columns = [_column(values, notation) for values in stored.columns]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"{source}: this Parquet file is damaged or cut off ({error}). Write it again."
        ) from None
    return Table(source, headings, columns, range(1, stored.num_rows + 1), line_word="row")


@dataclass(frozen=True)
class _TimeColumn:
    """Stored timestamps, which need no parsing."""

    stored: Any

    def seconds(self) -> Floats:
        times = self.stored.to_numpy()
        known = times[~np.isnat(times)]
        if not known.size:
            return np.full(len(times), np.nan)
        return np.asarray((times - known[0]) / np.timedelta64(1, "s"), dtype=np.float64)

    def numbers(self) -> Floats:
        raise CellError(0, "this column holds timestamps, not numbers. Use another column.")

    def labels(self) -> list[str]:
        return ["" if np.isnat(time) else str(time) for time in self.stored.to_numpy()]

    def is_numeric(self) -> bool:
        return False


def _column(values: Any, notation: Notation) -> Column:
    from pyarrow import float64, types

    kind = values.type
    if types.is_timestamp(kind) or types.is_date(kind):
        return _TimeColumn(values)
    if types.is_duration(kind):
        return NumberColumn(values.to_numpy() / np.timedelta64(1, "s"))
    if types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind):
        return NumberColumn(values.cast(float64(), safe=False).to_numpy())
    cells = ("" if x is None else str(x).replace(JOINER, "\ufffd") for x in values.to_pylist())
    return TextColumn(JOINER.join(cells), Notation(".") if types.is_decimal(kind) else notation)
