"""The process in which runs take place. Jobs come on its input, and outcomes go on its output.

It ends when its input closes, which is both how it is told to stop and what happens if its
parent dies. Devices are made safe first.
"""

import _thread
import contextlib
import ctypes
import os
import pickle
import queue
import signal
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from hil.engine.run_writer import log_warning
from hil.errors import InputError, RunAborted, own_traceback
from hil.host.processes import take_pipes
from hil.loop import Loop
from hil.recording.result import Entry, Result
from hil.sweeps.jobs import SAFE_SECONDS, STARTED, Job, Outcome, Status

_MOST_WARNINGS = 3
_DOUBTS_IN_MESSAGE = 3
_PATIENCE_SECONDS = 2.0
_PR_SET_PDEATHSIG = 1


class _Worker:
    def __init__(self) -> None:
        self._requests, self._replies = take_pipes(keep_prints=True)
        self._jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
        self._with_devices: Loop | None = None
        self._is_stopping = False
        self._libraries = set(sys.path)

    def serve(self) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Thread(target=self._listen, daemon=True).start()
        with contextlib.suppress(KeyboardInterrupt, OSError):
            while not self._is_stopping:
                job = self._jobs.get()
                _die_with_parent(not job.is_alone)
                outcome = self._perform(job)
                sys.stdout.flush()
                self._reply(outcome)
                self._forget_users_modules()
        os._exit(0)  # A thread that a block left running must not keep the process.

    def _reply(self, message: Outcome | str) -> None:
        pickle.dump(message, self._replies)
        self._replies.flush()

    def _perform(self, job: Job) -> Outcome:
        warnings: list[str] = []

        def hear(entry: Entry) -> None:
            if job.is_alone:
                log_warning(entry)  # Whoever stands beside the equipment must know at once.
            if entry["kind"] == "warning":
                warnings.append(f"{entry['source']}: {entry['message']}")
                del warnings[:-_MOST_WARNINGS]

        try:
            loop = Loop(job.document, seed=job.seed, set=job.overrides, record=False, on_event=hear)
            outcome = self._act(job, loop)
        except InputError as error:
            outcome = Outcome("refused", str(error), has_devices=self._with_devices is not None)
        except RunAborted as error:
            outcome = Outcome("error", str(error), trace=error.trace)
        except BaseException as error:
            outcome = Outcome(
                "error", f"{type(error).__name__}: {error}", trace=own_traceback(error)
            )
        unsafe = self._with_devices.manifest.get("unsafe", []) if self._with_devices else []
        self._with_devices = None
        return replace(outcome, warnings=warnings, unsafe=unsafe)

    def _act(self, job: Job, loop: Loop) -> Outcome:
        has_devices = loop.manifest["has_devices"]
        if job.action == "build":
            return Outcome("passed", has_devices=has_devices)
        if has_devices and not job.is_alone:
            raise InputError("this run has a device, so it cannot run beside others.")
        self._with_devices = loop if has_devices else None
        with loop:
            self._reply(STARTED)
            return _judged(loop.run()) if job.action == "run" else Outcome("passed")

    def _listen(self) -> None:
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._jobs.put(pickle.load(self._requests))
        self._is_stopping = True
        if loop := self._with_devices:
            _interrupt_main_thread()
            time.sleep(_PATIENCE_SECONDS)
            with contextlib.suppress(Exception):
                loop.close()  # The run is deaf to the interrupt, so the safe values go from here.
            time.sleep(SAFE_SECONDS - _PATIENCE_SECONDS)
        os._exit(1)

    def _forget_users_modules(self) -> None:
        """What one run left in a module beside the rig must not reach the next."""
        homes = {Path(entry) for entry in sys.path if entry not in self._libraries}
        for name in _modules_in(homes) if homes else ():
            del sys.modules[name]


def _modules_in(homes: set[Path]) -> list[str]:
    folders, tops = {str(home) for home in homes}, set()
    for name, module in list(sys.modules.items()):
        members: dict[str, Any] = getattr(module, "__dict__", {}) if "." not in name else {}
        places = members.get("__path__") or [members.get("__file__") or ""]
        # A compiled extension cannot be loaded twice.
        if not str(members.get("__file__")).endswith((".so", ".pyd")) and any(
            place.rpartition(os.sep)[0] in folders for place in places
        ):
            tops.add(name)
    return [name for name in sys.modules if name.partition(".")[0] in tops]


def _judged(result: Result) -> Outcome:
    if result.manifest["status"] != "finished":
        return Outcome("error", result.manifest["reason"])
    failures = [f"{check.name}: {check.message}" for check in result.checks if not check.passed]
    grave = [doubt.message for doubt in result.doubts if doubt.fails]
    failures += grave[:_DOUBTS_IN_MESSAGE]
    if more := len(grave[_DOUBTS_IN_MESSAGE:]):
        failures.append(f"and {more} more in doubt")
    status: Status = "failed" if failures else "passed"
    return Outcome(status, "; ".join(failures), result.checks, doubts=result.doubts)


def _interrupt_main_thread() -> None:
    if sys.platform == "win32":
        _thread.interrupt_main()
    else:  # A real signal also breaks a sleep or a read.
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


def _die_with_parent(at_once: bool) -> None:
    """A run that hangs in compiled code never lets the listening thread see its input close."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL if at_once else 0)


if __name__ == "__main__":
    _Worker().serve()
