"""Has jobs done in worker processes, one at a time in each, and ends those that go wrong.

So a crash or a hang belongs to exactly one run. The same code supervises on this machine and on
each worker of a cluster.
"""

import contextlib
import math
import pickle
import queue
import shutil
import signal
import tempfile
import threading
import time
import weakref
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path
from typing import Any

from hil.errors import RunAborted
from hil.host.processes import Child
from hil.sweeps.input_files import FileBundle
from hil.sweeps.jobs import SAFE_SECONDS, STARTED, Job, Outcome

_POLL_SECONDS = 0.1
_BUILD_SECONDS = 120.0  # Imports and compilation are no part of a run's time limit.


class LeftUnsafe(RunAborted):
    """Neither the run that ended in ``outcome`` nor a second process made its devices safe."""

    def __init__(self, outcome: Outcome, cause: str) -> None:
        self.outcome, devices = outcome, " and ".join(outcome.unsafe) or "its devices"
        super().__init__(
            f"The run ended without making {devices} safe, and a second try failed: "
            f"{cause.rstrip('.')}. See to the equipment before you resume."
        )


class _Process:
    """One `hil.sweeps.worker`. It is a new program, so a script needs no guard for it."""

    def __init__(self, cwd: Path | None) -> None:
        self._child = Child("hil.sweeps.worker", cwd=cwd)
        self._replies: queue.SimpleQueue[Outcome | str | None] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def is_alive(self) -> bool:
        return self._child.poll() is None

    def ask(self, job: Job, is_wanted: Callable[[], bool]) -> Outcome:
        """Return the job's outcome. After a timeout the process is still to be stopped."""
        with contextlib.suppress(OSError):
            pickle.dump(job, self._child.stdin)
            self._child.stdin.flush()
        limit = job.timeout or math.inf
        deadline = time.monotonic() + max(limit, _BUILD_SECONDS)
        while is_wanted():
            try:
                reply = self._replies.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                if time.monotonic() > deadline:
                    return Outcome("timeout", f"it was ended at the time limit of {limit:g} s")
                if self.is_alive:
                    continue
                reply = None  # A child of its own is holding the pipe open.
            if reply == STARTED:
                deadline = time.monotonic() + limit
            else:
                return reply if isinstance(reply, Outcome) else Outcome("crashed", self._death())
        raise CancelledError

    def stop(self, patience: float = 0.0) -> Outcome | None:
        """End it and all that it started. Return the outcome, if it gives one in that time."""
        self._child.hang_up()
        self._child.end(patience, descendants=True)
        self._reader.join(1)
        left = [self._replies.get() for _ in range(self._replies.qsize())]
        return next((reply for reply in left if isinstance(reply, Outcome)), None)

    def _read(self) -> None:
        with self._child.stdout as pipe, contextlib.suppress(Exception):
            while True:
                self._replies.put(pickle.load(pipe))
        self._replies.put(None)

    def _death(self) -> str:
        self.stop(patience=1)
        code = self._child.returncode
        names = {-number: number.name for number in signal.Signals}
        how = f"was killed by {names[code]}" if code in names else f"exited with status {code}"
        return f"its worker process {how}"


class WorkerPool:
    """The workers of one sweep on one machine. With a ``bundle`` they run on a copy of its files.

    A pool that is sent to another machine takes only its bundle, and clears up when it is dropped.
    """

    def __init__(self, bundle: FileBundle | None = None) -> None:
        self._bundle, self._lock = bundle, threading.Lock()
        self._idle: list[_Process] = []
        self._roots: list[Path] = []
        self.close = weakref.finalize(self, _clear_up, self._idle, self._roots)

    def __reduce__(self) -> tuple[Any, ...]:
        return WorkerPool, (self._bundle,)

    def warm_up(self, workers: int) -> None:
        """Start processes ahead of need, so that they load their libraries side by side."""
        self._idle += [_Process(None) for _ in range(workers)]

    def perform(self, job: Job, is_wanted: Callable[[], bool]) -> Outcome:
        """Return the job's outcome, or raise `CancelledError` once it is no longer wanted."""
        job = self._localised(job)
        outcome = self._attempt(job, is_wanted, self._take())
        if outcome.status == "crashed" and not job.is_alone:
            # The process may have been killed from outside, or harmed by an earlier run.
            outcome = self._attempt(job, is_wanted, self._start())
        return self._with_users_paths(outcome)

    def _attempt(self, job: Job, is_wanted: Callable[[], bool], process: _Process) -> Outcome:
        try:
            outcome = process.ask(job, is_wanted)
        except BaseException:
            self._end(process, job, Outcome("error"))
            raise
        if outcome.status in ("timeout", "crashed"):
            return self._end(process, job, outcome)
        if outcome.unsafe and job.action == "run":
            process.stop()  # It may still hold their ports.
            return self._rescue(job, outcome)
        self._idle.append(process)
        return outcome

    def _end(self, process: _Process, job: Job, outcome: Outcome) -> Outcome:
        """End a job that has not finished, and see to its devices."""
        if not (job.is_alone and job.action == "run"):
            process.stop(SAFE_SECONDS if job.action == "secure" else 0)
            return outcome
        if not (last := process.stop(SAFE_SECONDS)):
            return self._rescue(job, outcome)
        return self._rescue(job, replace(outcome, unsafe=last.unsafe)) if last.unsafe else outcome

    def _rescue(self, job: Job, outcome: Outcome) -> Outcome:
        """Have a fresh process make the devices safe, or else stop the sweep."""
        rescue = replace(job, action="secure", timeout=SAFE_SECONDS)
        second = self._attempt(rescue, lambda: True, self._start())
        if second.status != "passed":
            raise LeftUnsafe(outcome, second.message)
        message = f"{outcome.message}; another process then made its devices safe"
        return replace(outcome, message=message, unsafe=[])

    def _take(self) -> _Process:
        with contextlib.suppress(IndexError):
            while not (process := self._idle.pop()).is_alive:
                process.stop()
            return process
        return self._start()

    def _start(self) -> _Process:
        return _Process(self._roots[0] / self._bundle.cwd if self._bundle else None)

    def _localised(self, job: Job) -> Job:
        if not (bundle := self._bundle):
            return job
        with self._lock:
            if not self._roots:
                self._roots.append(Path(tempfile.mkdtemp(prefix="hil-sweep-")).resolve())
                bundle.unpack(self._roots[0])
        root = self._roots[0]
        tables = bundle.relocated(job.document.tables, root)
        document = replace(job.document, tables=tables, folder=root / bundle.folder)
        return replace(job, document=document, overrides=bundle.relocated(job.overrides, root))

    def _with_users_paths(self, outcome: Outcome) -> Outcome:
        """Name the user's files, and not their copies."""
        if not self._roots:
            return outcome
        root = str(self._roots[0])
        message, trace, *warnings = (
            text.replace(root, "") for text in (outcome.message, outcome.trace, *outcome.warnings)
        )
        return replace(outcome, message=message, trace=trace, warnings=warnings)


def _clear_up(processes: list[_Process], roots: list[Path]) -> None:
    while processes:
        processes.pop().stop()
    for root in roots:
        shutil.rmtree(root, ignore_errors=True)
