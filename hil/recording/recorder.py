"""What a recorder is given, and the recorder that keeps a run in memory."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from hil.recording.result import Entry, Result
from hil.recording.run_format import UNBRANCHED, Columns, Lineage, branch_ends


@dataclass(frozen=True)
class Batch:
    """Consecutive rows of one branch, from ``tick`` on, with the events logged meanwhile."""

    tick: int
    lineage: Lineage
    columns: Columns
    entries: list[Entry]

    @property
    def branch(self) -> int:
        return self.lineage[-1][0]


def surviving(entries: Iterable[Entry], lineage: Lineage) -> Iterator[Entry]:
    """Leave out the entries of the futures that were abandoned by restoring a snapshot."""
    ends = branch_ends(lineage)
    return (entry for entry in entries if entry["tick"] < ends.get(entry["branch"], 0))


class Recorder:
    """Is given a run as it goes. This one keeps nothing, which suits a loop that has no end."""

    def start(self, manifest: dict[str, Any]) -> None: ...
    def append(self, batch: Batch) -> None: ...
    def wait(self) -> None: ...
    def finish(self, manifest: dict[str, Any]) -> None: ...

    def result(self, manifest: dict[str, Any]) -> Result:
        return Result(manifest, _MemoryTimeline(()), out=None)


class MemoryRecorder(Recorder):
    """Keeps a run in memory and writes nothing."""

    def __init__(self) -> None:
        self._batches: list[Batch] = []

    def append(self, batch: Batch) -> None:
        self._batches.append(batch)

    def result(self, manifest: dict[str, Any]) -> Result:
        return Result(manifest, _MemoryTimeline(tuple(self._batches)), out=None)


class _MemoryTimeline:
    def __init__(self, batches: Sequence[Batch]) -> None:
        self._batches = batches
        self._lineage = batches[-1].lineage if batches else UNBRANCHED

    def batches(self, names: Sequence[str]) -> Iterator[Columns]:
        ends = branch_ends(self._lineage)
        for batch in self._batches:
            rows = int(min(len(batch.columns["time"]), ends.get(batch.branch, 0) - batch.tick))
            if rows > 0:
                yield {name: batch.columns[name][:rows] for name in names}

    def entries(self) -> Iterator[Entry]:
        return surviving((e for batch in self._batches for e in batch.entries), self._lineage)
