"""Carries a system's rows, events and verdict to a recorder."""

import dataclasses
import logging
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hil.engine.pacing import Pacer
from hil.engine.rerun import Rerun
from hil.engine.system import System
from hil.errors import HilError
from hil.files.saving import plain
from hil.recording.recorder import Batch, Recorder
from hil.recording.result import Entry
from hil.recording.run_format import UNBRANCHED, Lineage


def log_warning(entry: Entry) -> None:
    """What becomes of an event that nobody listens for: a warning still reaches the user."""
    if entry["kind"] == "warning":
        logging.getLogger("hil").warning("%s: %s", entry["source"], entry["message"])


class RunWriter:
    """``rows`` fills with the signal table, once a tick; ``tick`` is that of its first row."""

    def __init__(
        self,
        system: System,
        recorder: Recorder,
        manifest: dict[str, Any],
        on_event: Callable[[Entry], None],
        rerun: Rerun | None = None,
    ) -> None:
        self.recorder, self.manifest = recorder, manifest
        self.rows, self.tick, self.lineage = bytearray(), 0, UNBRANCHED
        self._system, self._on_event, self._rerun = system, on_event, rerun
        self._entries: list[Entry] = []
        self._kept: dict[str, Any] | None = None
        self.start_clock()

    def start_clock(self, pacer: Pacer | None = None) -> None:
        self._started, self._pacer = time.perf_counter(), pacer

    def announce(self) -> None:
        """Tell the listener of new events, and keep them for the next batch."""
        fresh = [entry | {"branch": self.lineage[-1][0]} for entry in self._system.log.take()]
        self._entries += fresh
        for entry in fresh:
            self._on_event(entry)

    def flush(self) -> None:
        """Hand over what is new as one batch, even if the listener fails."""
        try:
            self.announce()
        finally:
            self._hand_over()

    def audit(self) -> None:
        """Bring the audit up to date, for a snapshot, without ending the batch."""
        self._system.audit.take(bytes(self.rows), self.tick)

    def branch(self, system: System, past: Lineage) -> None:
        """Go on with ``system``, a copy from the timeline ``past``. Flush before making it."""
        self._system, self.tick = system, system.now.tick
        if self._rerun:
            self._rerun.start_at(self.tick)
        self.lineage = (*past, (self.lineage[-1][0] + 1, self.tick))
        self.flush()

    def conclude(
        self, cause: BaseException | None, closed: bool, unsafe: Sequence[str] = ()
    ) -> None:
        """Bring the manifest up to date. ``unsafe`` adds what may have been left on."""
        timing = {"loop_seconds": time.perf_counter() - self._started}
        if self._pacer:
            timing |= {"speed": self._system.rig.speed, **self._pacer.summary()}
        status, reason = self._standing(cause, closed)
        if unsafe:
            status, reason = "aborted", "; ".join(filter(None, [reason.rstrip("."), *unsafe]))
        checks = self._system.verdicts()
        doubts = self._system.audit.doubts()
        holds = all(check.passed for check in checks) and not any(d.fails for d in doubts)
        conclusion = {
            "status": status,
            "reason": reason,
            "trace": getattr(cause, "trace", ""),
            "ticks": self.tick - self.lineage[0][1],
            "passed": status == "finished" and holds,
            "checks": [dataclasses.asdict(check) for check in checks],
            "doubts": [dataclasses.asdict(doubt) for doubt in doubts],
            "timing": timing,
            "summaries": self._summaries() if self._kept is None else self._kept,
        }
        self.manifest.update(plain(conclusion))

    def keep_summaries(self) -> None:
        """Take the blocks' last word now, since they are about to be released."""
        self._kept = self._summaries()

    def _summaries(self) -> dict[str, Any]:
        parts = self._system.rig.parts
        return {part.name: _summary(part.block) for part in parts if hasattr(part.block, "summary")}

    def _hand_over(self) -> None:
        signals = self._system.signals
        self._system.audit.take(rows := bytes(self.rows), self.tick)
        if self._rerun:
            self._rerun.keep(rows)
        table = np.frombuffer(rows).reshape(-1, len(signals.values))
        names = ["time", *signals.recorded]
        columns = dict(zip(names, table.T[[signals.slots[name] for name in names]], strict=True))
        batch = Batch(self.tick, self.lineage, columns, self._entries)
        self.rows.clear()
        self.tick, self._entries = self.tick + len(table), []
        self.recorder.append(batch)

    def _standing(self, cause: BaseException | None, closed: bool) -> tuple[str, str]:
        if isinstance(cause, HilError):
            return "aborted", str(cause)
        if self._system.now.tick >= self._system.rig.settings.ticks:
            return "finished", ""
        if isinstance(cause, KeyboardInterrupt):
            return "stopped", "it was stopped by Ctrl-C"
        if cause:
            return "stopped", str(cause) or f"it was stopped by {type(cause).__name__}"
        return ("stopped", "it was closed early") if closed else ("running", "it is still running")


def _summary(block: Any) -> dict[str, Any]:
    try:
        return dict(block.summary())
    except Exception as error:  # A block that has just failed must not cost the run its manifest.
        return {"no summary": f"{type(error).__name__}: {error}"}
