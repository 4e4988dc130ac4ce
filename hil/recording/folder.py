"""The run folder: ``run.json``, ``signals.arrow`` and ``events.jsonl``."""

import contextlib
import itertools
import json
import os
import re
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hil.errors import InputError, RunAborted
from hil.files.saving import replacing
from hil.recording import run_format
from hil.recording.recorder import Batch, Recorder, surviving
from hil.recording.result import Entry, Result
from hil.recording.run_format import MANIFEST_FILE, SIGNALS_FILE, Columns
from hil.recording.upgrade import upgrade_entry, upgrade_manifest
from hil.recording.validation import manifest_error, read_entry

EVENTS_FILE = "events.jsonl"
_BACKLOG = 4
_NEXT_MANIFEST_FILE = f".{MANIFEST_FILE}.next"
_ROOM_FOR_VERDICT = 16_384  # bytes


def open_run(folder: str | os.PathLike[str]) -> Result:
    """Open a run folder. One that was cut off opens up to its last whole batch, as incomplete."""
    folder = Path(folder)
    manifest = run_format.read_manifest(folder)
    error = manifest_error(manifest)
    if is_old := not error and "check_limits" not in manifest:
        upgrade_manifest(manifest)
        error = manifest_error(manifest)
    if error:
        raise InputError(f"{folder / MANIFEST_FILE} is damaged: {error}.")
    timeline = _FolderTimeline(folder.absolute(), is_old)
    written = manifest.get("bytes", {})
    was_cut = any(size < written.get(name, 0) for name, size in timeline.sizes.items())
    if was_cut and manifest["status"] == "finished":
        manifest |= {"status": "stopped", "reason": "the recording was cut off", "passed": False}
    return Result(manifest, timeline, folder)


def fresh_folder(name: str) -> Path:
    """Name a folder under ``runs`` that does not exist yet."""
    stem = re.sub(r"[^\w-]+", "-", name) + datetime.now().strftime("-%Y%m%d-%H%M%S")
    for attempt in itertools.count(1):
        folder = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        with contextlib.suppress(FileExistsError), _refusing(folder):
            folder.mkdir(parents=True)
            break
    return folder


@contextlib.contextmanager
def folder_for(name: str, out: Path | None) -> Iterator[Path]:
    """Give ``out``, or else a fresh folder that is taken away again if nothing is put in it."""
    folder = out or fresh_folder(name)
    try:
        yield folder
    finally:
        if out is None:
            with contextlib.suppress(OSError):
                folder.rmdir()
                folder.parent.rmdir()


class FolderRecorder(Recorder):
    """Streams a run to a folder from a thread of its own, so that the disk never delays a tick.

    Off the wall clock nothing can be late, so there the loop waits for a slow disk and memory
    stays bounded.
    """

    def __init__(self, folder: Path, paced: bool) -> None:
        import pyarrow  # noqa: F401 (slow, so loaded before the clock starts)

        self._named, self._folder, self._paced = folder, folder.absolute(), paced
        self._pending: deque[Future[None]] = deque()
        self._broken = False
        with _refusing(folder):
            if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
                what = "is not empty" if folder.is_dir() else "is a file"
                raise InputError(
                    f"{folder} {what}, and a run never overwrites. Name a new or empty folder."
                )
            folder.mkdir(parents=True, exist_ok=True)
            if not os.access(folder, os.W_OK):
                raise PermissionError(0, "Permission denied")

    def start(self, manifest: dict[str, Any]) -> None:
        import pyarrow as pa

        columns = [pa.field(name, pa.float64(), False) for name in ["time", *manifest["signals"]]]
        self._schema = pa.schema([*columns, pa.field("branch", pa.int32(), False)])
        with self._aborting(), contextlib.ExitStack() as undo:
            self._rows = self._create(SIGNALS_FILE, undo)
            self._log = self._create(EVENTS_FILE, undo)
            # Room is taken now, so that the run can still say how it ended on a disk that is full.
            with self._create(_NEXT_MANIFEST_FILE, undo) as room:
                room.write(b" " * (len(_encoded(manifest)) + _ROOM_FOR_VERDICT))
            with replacing(self._folder / MANIFEST_FILE) as draft:
                draft.write_bytes(_encoded(manifest))
            self._stream = pa.ipc.new_stream(self._rows, self._schema)
            undo.pop_all()
        self._writer = ThreadPoolExecutor(1, "hil-recorder")

    def append(self, batch: Batch) -> None:
        self._pending.append(self._writer.submit(self._write, batch))
        self._collect(leave=len(self._pending) if self._paced else _BACKLOG)

    def wait(self) -> None:
        self._collect(leave=0)

    def finish(self, manifest: dict[str, Any]) -> None:
        self._writer.shutdown()
        with self._aborting(), self._rows, self._log:
            if not self._broken:
                self._stream.close()
                self._rows.flush()
                os.fsync(self._rows.fileno())
            manifest["bytes"] = _sizes(self._folder)
            with (self._folder / _NEXT_MANIFEST_FILE).open("r+b") as draft:
                draft.write(_encoded(manifest))
                draft.truncate()
                os.fsync(draft.fileno())
            (self._folder / _NEXT_MANIFEST_FILE).replace(self._folder / MANIFEST_FILE)

    def result(self, manifest: dict[str, Any]) -> Result:
        self.wait()
        return Result(manifest, _FolderTimeline(self._folder), self._named)

    def _create(self, name: str, undo: contextlib.ExitStack) -> BinaryIO:
        """Create exclusively: of two runs given the same folder at once, one is refused."""
        file = (self._folder / name).open("xb")
        undo.callback((self._folder / name).unlink)
        undo.callback(file.close)
        return file

    def _collect(self, leave: int) -> None:
        """Raise the failure of any finished write, and wait until at most ``leave`` remain."""
        while self._pending and (len(self._pending) > leave or self._pending[0].done()):
            self._pending.popleft().result()

    def _write(self, batch: Batch) -> None:
        import pyarrow as pa

        if self._broken:
            return  # Rows after a hole would be read as if they followed on.
        count = len(batch.columns["time"])
        columns = [*batch.columns.values(), np.full(count, batch.branch, np.int32)]
        # From buffers, because pa.array imports pandas, which would stall a paced loop.
        arrays = [
            pa.Array.from_buffers(field.type, count, [None, pa.py_buffer(column)])
            for field, column in zip(self._schema, columns, strict=True)
        ]
        rows, note = pa.record_batch(arrays, schema=self._schema), {b"tick": b"%d" % batch.tick}
        if batch.branch:
            note[b"lineage"] = json.dumps(batch.lineage).encode()
        note[b"crc"] = run_format.checksum(rows, note)
        with self._aborting():
            self._log.writelines(json.dumps(entry).encode() + b"\n" for entry in batch.entries)
            self._log.flush()
            self._stream.write_batch(rows, note)
            self._rows.flush()

    @contextlib.contextmanager
    def _aborting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._broken = True
            raise RunAborted(
                f"the run cannot be written to {self._named}: {error.strerror or error}"
            ) from None


@contextlib.contextmanager
def _refusing(folder: Path) -> Iterator[None]:
    try:
        yield
    except FileExistsError:
        if not folder.is_dir():
            raise InputError(f"A file is in the way of {folder}. Name another folder.") from None
        raise
    except OSError as error:
        raise InputError(
            f"{folder} cannot hold the run: {error.strerror}. Name another folder."
        ) from None


def _encoded(manifest: dict[str, Any]) -> bytes:
    return json.dumps(manifest, indent=1).encode()


def _sizes(folder: Path) -> dict[str, int]:
    paths = (folder / SIGNALS_FILE, folder / EVENTS_FILE)
    return {path.name: path.stat().st_size if path.exists() else 0 for path in paths}


class _FolderTimeline:
    """The folder as it is now, so that the columns of a run that is still going stay in step."""

    def __init__(self, folder: Path, is_old: bool = False) -> None:
        self._folder, self.sizes, self._is_old = folder, _sizes(folder), is_old

    def batches(self, names: Sequence[str]) -> Iterator[Columns]:
        return run_format.read_batches(self._folder, names, self.sizes[SIGNALS_FILE])

    def entries(self) -> Iterator[Entry]:
        lineage = run_format.read_lineage(self._folder, self.sizes[SIGNALS_FILE])
        return surviving(self._whole_lines(), lineage)

    def _whole_lines(self) -> Iterator[Entry]:
        """A damaged line is replaced by a warning. One that was cut off is the end."""
        stamp = {"time": 0.0, "tick": 0, "branch": 0}
        with contextlib.suppress(FileNotFoundError), (self._folder / EVENTS_FILE).open("rb") as log:
            lines = iter(lambda: log.readline(self.sizes[EVENTS_FILE] - log.tell()), b"")
            for number, line in enumerate(lines, 1):
                if entry := read_entry(line):
                    stamp = {key: entry[key] for key in stamp}
                    yield upgrade_entry(entry) if self._is_old else entry
                elif line.endswith(b"\n"):
                    message = f"line {number} is damaged"
                    yield stamp | {"kind": "warning", "source": EVENTS_FILE, "message": message}
