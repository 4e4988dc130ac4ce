"""The result of a run, the same whether it is held in memory or read from a run folder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from hil.errors import suggest
from hil.recording.run_format import Columns

Entry = dict[str, Any]
"""One line of the event log: ``time``, ``tick``, ``branch``, ``kind``, ``source``, ``message``."""


@dataclass(frozen=True)
class CheckResult:
    """The verdict of one check.

    ``value`` is the figure that was held against ``limit``, both in ``unit``. ``margin`` is the
    room that was left, negative for a failure. ``time`` is when the check failed, or when it came
    closest to failing. Each is None where there was nothing to measure.
    """

    name: str
    type: str
    signal: str
    passed: bool
    message: str
    value: float | None = None
    limit: float | None = None
    margin: float | None = None
    time: float | None = None
    unit: str = ""


@dataclass(frozen=True)
class Doubt:
    """A fact that makes a verdict say less than it seems to.

    ``kind`` is a fixed word for programs, and ``subject`` names the block, signal, event, fault or
    check. ``message`` gives the cause, and ``remedy`` how to settle it. ``time`` is None if it is
    about the whole run. One that ``fails`` the run is grave enough to, or the run was strict.
    """

    kind: str
    subject: str
    message: str
    remedy: str
    time: float | None = None
    fails: bool = False

    def __str__(self) -> str:
        return f"{self.message}. {self.remedy}" if self.remedy else self.message


class Timeline(Protocol):
    """Where a result's rows and events are kept."""

    def batches(self, names: Sequence[str]) -> Iterator[Columns]: ...
    def entries(self) -> Iterator[Entry]: ...


class Result:
    """A run's signals, events and verdict.

    ``result.time`` and ``result["tank.y"]`` are arrays with one value a tick. ``manifest`` is
    the content of ``run.json``, and ``out`` the run's folder if it has one.
    """

    def __init__(self, manifest: dict[str, Any], timeline: Timeline, out: Path | None) -> None:
        self.manifest = manifest
        self.out = out
        self._timeline = timeline
        self._columns: Columns = {}

    @property
    def name(self) -> str:
        """The rig's name."""
        return str(self.manifest["name"])

    @property
    def complete(self) -> bool:
        """Whether the run reached its last tick and all of it was kept."""
        return (self.manifest["status"], self.manifest["ticks"]) == ("finished", self.ticks)

    @property
    def passed(self) -> bool:
        """Whether the run is complete, every check passed, and no doubt fails it."""
        is_doubted = any(doubt.fails for doubt in self.doubts)
        return self.complete and all(check.passed for check in self.checks) and not is_doubted

    @property
    def verdict(self) -> str:
        """One sentence on how the run ended."""
        if not self.complete:
            how_far = f"{self.ticks:,} of {self.manifest['planned_ticks']:,} ticks"
            reason = self.manifest["reason"] or "the recording was cut off"
            return f"Incomplete after {how_far}: {reason}"
        failed, total = sum(not check.passed for check in self.checks), len(self.checks)
        checks = _counted(total, "check")
        doubts = f", with {_counted(len(self.doubts), 'doubt')}" if self.doubts else ""
        if failed:
            return f"Failed {failed} of {checks}{doubts}"
        if grave := sum(doubt.fails for doubt in self.doubts):
            though = f", though {checks} passed" if total else ""
            return f"Failed on {_counted(grave, 'doubt')}{though}"
        return f"Passed {checks}{doubts}" if total else f"Finished{doubts}; the rig has no checks"

    @cached_property
    def checks(self) -> list[CheckResult]:
        """The verdict of each check, in the rig's order."""
        keys = [field.name for field in fields(CheckResult)]
        return [CheckResult(*(check[key] for key in keys)) for check in self.manifest["checks"]]

    @cached_property
    def doubts(self) -> list[Doubt]:
        """Why the verdict may say less than it seems to. A sound run has none."""
        keys = [field.name for field in fields(Doubt)]
        return [Doubt(*(doubt[key] for key in keys)) for doubt in self.manifest.get("doubts", ())]

    @cached_property
    def ticks(self) -> int:
        """The number of ticks recorded."""
        return sum(len(batch["time"]) for batch in self.batches(["time"]))

    @property
    def time(self) -> NDArray[np.float64]:
        """The time of each tick, in seconds."""
        return self["time"]

    @property
    def signals(self) -> list[str]:
        """The names of the recorded signals."""
        return list(self.manifest["signals"])

    @cached_property
    def events(self) -> list[Entry]:
        """The event log: events, faults, alarms, actions and warnings, in order."""
        return list(self.iter_events())

    def iter_events(self) -> Iterator[Entry]:
        """Yield the event log without holding it in memory."""
        return self._timeline.entries()

    def batches(self, names: Sequence[str] | None = None) -> Iterator[Columns]:
        """Yield the run a stretch at a time: ``names``, or ``time`` and every signal."""
        columns = {name: self._column(name) for name in names or ["time", *self.signals]}
        for batch in self._timeline.batches(list(columns.values())):
            yield {name: batch[column] for name, column in columns.items()}

    def unit(self, signal: str) -> str:
        """Return a signal's unit, or an empty string."""
        return "s" if signal == "time" else str(self.manifest["signals"][self._column(signal)])

    def __getitem__(self, signal: str) -> NDArray[np.float64]:
        if signal not in self._columns:
            parts = [batch[signal] for batch in self.batches([signal])]
            self._columns[signal] = np.concatenate([np.empty(0), *parts])
        return self._columns[signal]

    def __contains__(self, signal: str) -> bool:
        return signal in self.manifest["signals"] or signal in self.manifest["aliases"]

    def __iter__(self) -> Iterator[str]:
        return iter(self.signals)

    def __repr__(self) -> str:
        failures = [f"{check.name}: {check.message}" for check in self.checks if not check.passed]
        doubts = [doubt.message for doubt in self.doubts]
        return f"<Result of {self.name}. {'. '.join([self.verdict, *failures, *doubts])}>"

    def _column(self, signal: str) -> str:
        if signal != "time" and signal not in self:
            raise KeyError(f"There is no signal '{signal}'. {suggest(signal, self.signals)}")
        return str(self.manifest["aliases"].get(signal, signal))


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
