"""Reads a run folder's manifest, ``run.json``, and its stream of rows, ``signals.arrow``.

Each batch holds ``time``, ``branch`` and a column a signal. Restoring a snapshot starts a new
branch, whose batches carry its lineage: the branches it descends from, each with the tick at
which it began. The last lineage in the stream says which rows survive. A batch's ``crc``
keeps a damaged one from being read as values: a power cut can leave the end of a file as zeros.
"""

import json
import math
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError
from hil.files.formats import require_format

Columns = dict[str, NDArray[np.float64]]
Lineage = Sequence[tuple[int, int]]

RUN_FORMAT = 1
MANIFEST_FILE = "run.json"
SIGNALS_FILE = "signals.arrow"
UNBRANCHED: Lineage = ((0, 0),)

_COUNT = rb"\s*(?:0|[1-9]\d{0,17})\s*"
_PAIR = rb"\s*\[%s,%s\]\s*" % (_COUNT, _COUNT)
_NOTES = {b"tick": re.compile(_COUNT), b"lineage": re.compile(rb"\[%s(?:,%s)*\]" % (_PAIR, _PAIR))}


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return ``run.json``, refusing what is not a run folder or is of a newer format."""
    path = folder / MANIFEST_FILE
    if not path.is_file():
        cause = f"it has no {MANIFEST_FILE}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a run: {cause}. Name a folder that `hil run` wrote.")
    try:
        manifest: dict[str, Any] = json.loads(path.read_bytes())
        version = manifest["format"]
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged, or was not written by hil.") from None
    require_format(version, RUN_FORMAT, "run", path)
    return manifest


def branch_ends(lineage: Lineage) -> dict[int, float]:
    """Map each surviving branch to the tick at which the next one took over."""
    starts = [start for _, start in lineage[1:]]
    return dict(zip((branch for branch, _ in lineage), [*starts, math.inf], strict=True))


def read_lineage(folder: Path, size: float) -> Lineage:
    """Return the lineage of the timeline that the run ended on."""
    lineage = UNBRANCHED
    for _, note in _whole_batches(folder, size):
        if b"lineage" in note:
            lineage = [(branch, start) for branch, start in json.loads(note[b"lineage"])]
    return lineage


def read_batches(
    folder: Path, names: Sequence[str] | None = None, size: float = math.inf
) -> Iterator[Columns]:
    """Yield the surviving timeline a batch at a time: ``names``, or ``time`` and every signal.

    Only the first ``size`` bytes of the stream count.
    """
    read_manifest(folder)  # A folder that has gone must not read as an empty run.
    ends = branch_ends(read_lineage(folder, size))
    for batch, note in _whole_batches(folder, size):
        if not batch.num_rows:
            continue
        end = ends.get(batch["branch"][0].as_py(), 0)
        rows = int(min(batch.num_rows, end - int(note[b"tick"])))
        if rows > 0:
            wanted = names or [name for name in batch.schema.names if name != "branch"]
            if absent := set(wanted) - set(batch.schema.names):
                raise InputError(
                    f"{folder / MANIFEST_FILE} is damaged, or is of another run: "
                    f"{SIGNALS_FILE} has no column '{min(absent)}'."
                )
            yield {name: _values(batch[name], rows) for name in wanted}


def _values(column: Any, rows: int) -> NDArray[np.float64]:
    """Read from the buffer, as ``to_numpy`` imports pandas. Only other programs write nulls."""
    filled = column.fill_null(math.nan) if column.null_count else column
    return np.frombuffer(filled.buffers()[1], count=rows)


def checksum(batch: Any, note: Mapping[bytes, bytes]) -> bytes:
    """Return the CRC-32 of a batch's column names, first tick, lineage and values."""
    names = " ".join(batch.schema.names).encode()
    crc = zlib.crc32(b" ".join([names, note[b"tick"], note.get(b"lineage", b"")]))
    for column in batch.columns if batch.num_rows else ():
        crc = zlib.crc32(column.buffers()[1][: batch.num_rows * column.type.byte_width], crc)
    return b"%08x" % crc


def _whole_batches(folder: Path, size: float) -> Iterator[tuple[Any, Any]]:
    """Yield each batch with its metadata, and stop quietly where the stream is cut or damaged."""
    import pyarrow as pa

    path = folder / SIGNALS_FILE
    if not path.exists():
        return
    with path.open("rb") as file:
        try:
            reader = pa.ipc.open_stream(file)
            while True:
                batch, note = reader.read_next_batch_with_custom_metadata()
                batch.validate()
                if file.tell() > size or not _is_sound(batch, note or {}):
                    return
                yield batch, note
        except (StopIteration, OSError, MemoryError, ValueError, pa.ArrowException):
            return


def _is_sound(batch: Any, note: Mapping[bytes, bytes]) -> bool:
    """A batch need not have a ``crc``, so that other programs can write runs too."""
    *values, branch = map(str, batch.schema.types or [None])
    if (set(values), branch) != ({"double"}, "int32") or b"tick" not in note:
        return False
    if not all(shape.fullmatch(note[key]) for key, shape in _NOTES.items() if key in note):
        return False
    return note[b"crc"] == checksum(batch, note) if b"crc" in note else set(note) <= set(_NOTES)
