"""Starts every child process. None of them hears a Ctrl-C, and none outlives its parent.

So the parent decides how each is to end: an emulator is still there to confirm the safe values,
and the web process to tell its pages.
"""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path
from typing import IO


class Child(subprocess.Popen[bytes]):
    """Runs one of our modules as a new program, which must end when its input closes."""

    stdin: IO[bytes]
    stdout: IO[bytes]

    def __init__(self, module: str, *arguments: str, cwd: Path | None = None) -> None:
        # -P, or a file in the user's folder could stand in for a library.
        super().__init__(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=cwd,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def hang_up(self) -> None:
        with contextlib.suppress(OSError):
            self.stdin.close()

    def end(self, patience: float, *, descendants: bool = False) -> None:
        """Give it ``patience`` seconds to end by itself, and then kill it."""
        try:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.wait(patience)
        finally:
            if descendants and sys.platform != "win32":
                with contextlib.suppress(OSError):
                    os.killpg(self.pid, signal.SIGKILL)
            self.kill()
            self.wait()


def take_pipes(*, keep_prints: bool) -> tuple[IO[bytes], IO[bytes]]:
    """In a `Child`, move the pipes off the standard streams, out of a stray print's reach."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2 if keep_prints else nowhere, 1)
    return incoming, outgoing


def process_pool(workers: int) -> Executor:
    """Return children that call the user's functions, which may be in the user's main script."""
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _serve_the_parent)


def _serve_the_parent() -> None:
    def end_with_it() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_it, daemon=True).start()


def usable_cores() -> int:
    """Count the cores that this process may use, which in a container is not all of them."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1
