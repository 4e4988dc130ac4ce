"""A run's signals as CSV, Parquet or a MATLAB file."""

import csv
import os
import re
from pathlib import Path

from hil.errors import InputError
from hil.files.saving import saving
from hil.recording.result import Result

_MATLAB_NAME_LENGTH = 58  # 63, less room for the marks that tell like names apart


def export(result: Result, to: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write ``time`` and a column a signal, in the format that the file's ending names."""
    path = Path(to)
    writers = {".csv": _write_csv, ".parquet": _write_parquet, ".mat": _write_mat}
    if path.suffix.lower() not in writers:
        raise InputError(f"{path}: end the name in .csv, .parquet or .mat to choose a format.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Name another file, or add --overwrite.")
    with saving(path) as draft:
        writers[path.suffix.lower()](result, draft)


def _write_csv(result: Result, path: Path) -> None:
    """Every digit is kept, and a missing value is an empty cell."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time", *result.signals])
        for batch in result.batches():
            cells = [[x if x == x else "" for x in column.tolist()] for column in batch.values()]
            writer.writerows(zip(*cells, strict=True))


def _write_parquet(result: Result, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    schema = pa.schema(
        pa.field(name, pa.float64(), metadata={"unit": result.unit(name)})
        for name in ["time", *result.signals]
    )
    with pyarrow.parquet.ParquetWriter(path, schema) as writer:
        for batch in result.batches():
            writer.write_table(pa.table(batch, schema=schema))


def _write_mat(result: Result, path: Path) -> None:
    """One column vector a signal. MATLAB names hold no dots, so ``tank.y`` becomes ``tank_y``."""
    import scipy.io

    variables: dict[str, object] = {}
    for signal in ["time", *result.signals]:
        name = re.sub(r"[^A-Za-z0-9]", "_", signal)[:_MATLAB_NAME_LENGTH]
        if not name[0].isalpha():
            name = f"x{name}"
        while name in variables:
            name += "_"
        variables[name] = result[signal]
    scipy.io.savemat(path, variables, appendmat=False, oned_as="column")
