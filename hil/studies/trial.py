"""One running of a study: its size, its seed, and the cores that it may use."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import (
    BrokenExecutor,
    ThreadPoolExecutor,
    as_completed,
)
from typing import TypeVar

import numpy as np

from hil.errors import InputError, RunAborted
from hil.host.processes import process_pool, usable_cores

Job = TypeVar("Job")
Answer = TypeVar("Answer")

Progress = Callable[[int, int], None]
"""Hears how many jobs are done, and how many there are so far."""


class Trial:
    """``quick`` asks for a subset of the study. ``workers`` defaults to the number of cores."""

    def __init__(
        self,
        *,
        runs: int | None = None,
        seed: int = 0,
        workers: int | None = None,
        quick: bool = False,
        progress: Progress | None = None,
    ) -> None:
        for name, value, least in (("runs", runs, 2), ("seed", seed, 0), ("workers", workers, 1)):
            if value is not None and value < least:
                raise InputError(f"{name} must be {least} or more, not {value}.")
        self.seed, self.quick = seed, quick
        self._runs, self._workers, self._progress = runs, workers or usable_cores(), progress
        self._done = self._total = 0

    def runs(self, default: int) -> int:
        """Return the number of runs that the user asked for, or else ``default``."""
        return self._runs or default

    def map(
        self,
        function: Callable[[Job, np.random.Generator], Answer],
        jobs: Iterable[Job],
        *,
        processes: bool = False,
    ) -> list[Answer]:
        """Return ``function(job, rng)`` for each job, in order.

        A job's random stream depends only on the seed and on its place among the trial's jobs,
        so the answers do not depend on the workers. These are threads, which suit kernels
        compiled with ``nogil``. Work in Python needs ``processes``, and then a function at the
        top of a module, and jobs and answers that can be pickled.
        """
        work = [
            (job, np.random.default_rng([self.seed, place]))
            for place, job in enumerate(jobs, self._total)
        ]
        self._total += len(work)
        self._advance(0)
        workers = max(min(self._workers, len(work)), 1)
        pool = process_pool(workers) if processes and workers > 1 else ThreadPoolExecutor(workers)
        try:
            futures = [pool.submit(function, job, rng) for job, rng in work]
            for future in as_completed(futures):
                future.result()
                self._advance(1)
        except BrokenExecutor:
            raise RunAborted(
                "A worker process died. Try fewer workers. A script that starts the study must "
                'do so under `if __name__ == "__main__":`.'
            ) from None
        finally:
            pool.shutdown(cancel_futures=True)
        return [future.result() for future in futures]

    def _advance(self, count: int) -> None:
        self._done += count
        if self._progress:
            self._progress(self._done, self._total)
