"""Sends jobs to a Dask distributed cluster."""

import contextlib
import functools
import logging
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, Future
from importlib.metadata import version
from typing import Any

from hil.errors import HilError, InputError, RunAborted
from hil.sweeps.input_files import FileBundle
from hil.sweeps.jobs import Job, Outcome
from hil.sweeps.supervision import WorkerPool

_CONNECT_SECONDS = 10
_COUNT_SECONDS = 1.0
_BATCH_SECONDS = 0.25
_NO_WORKERS_SECONDS = 120.0
_RESUME = "The same command resumes the sweep."


def import_distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask distributed. Install it with: pip install 'hil[cluster]'"
        ) from None
    return distributed


class ClusterExecutor:
    """Each thread of a Dask worker waits on one process. ``workers`` caps the runs at once."""

    largest_batch = 32  # A task costs Dask several milliseconds, which short runs must share.

    def __init__(self, address: str, bundle: FileBundle, workers: int | None) -> None:
        self._dask, self._address, self._most = import_distributed(), address, workers
        try:
            self._client = self._dask.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"There is no Dask scheduler at {address}: {error}. Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from None
        self._futures = self._client.get_executor(pure=False)
        self._threads, self._counted_at, self._staffed_at = -1, 0.0, time.monotonic()
        self._bundle = bundle
        self._send_bundle()

    def submit(self, jobs: Sequence[Job]) -> Future[list[Outcome]]:
        with self._aborting():
            future: Future[list[Outcome]] = self._futures.submit(
                _perform, self._pool, _JobBatch(jobs)
            )
        return future

    def room(self) -> int:
        if time.monotonic() - self._counted_at > _COUNT_SECONDS:
            self._count_threads()
        return self._most or 2 * max(self._threads, 1)  # A job in hand hides the network's delay.

    def collect(self, future: Future[list[Outcome]]) -> list[Outcome] | None:
        with self._aborting(), contextlib.suppress(self._dask.KilledWorker):
            return future.result()
        if self._pool.status == "error":  # It was the bundle that was lost, through no run's fault.
            self._send_bundle()
        return None

    def close(self) -> None:
        self._client.close()  # The scheduler then drops this client's tasks, and the pool.

    def _send_bundle(self) -> None:
        """The result of a task, unlike scattered data, is made again if its worker is lost."""
        with self._aborting(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self._pool = self._client.submit(_open_pool, self._bundle, _installed(), pure=False)

    def _count_threads(self) -> None:
        with self._aborting():
            threads = sum(self._client.nthreads().values())
        if not threads and self._threads:
            logging.getLogger("hil").warning("%s has no workers. Waiting for one.", self._address)
        self._threads, self._counted_at = threads, time.monotonic()
        if threads:
            self._staffed_at = self._counted_at
        elif self._counted_at - self._staffed_at > _NO_WORKERS_SECONDS:
            raise RunAborted(f"{self._address} has no workers. Start some. {_RESUME}")

    @contextlib.contextmanager
    def _aborting(self) -> Iterator[None]:
        try:
            yield
        except HilError:
            raise
        except (Exception, CancelledError) as error:
            raise RunAborted(
                f"The cluster at {self._address} failed ({type(error).__name__}: {error}). Check "
                f"that it is up, and that its scheduler and workers have hil installed. {_RESUME}"
            ) from None


class _JobBatch:
    """Dask searches a dataclass for tasks and rebuilds it, which is slow and needless here."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self.jobs = jobs


def _open_pool(bundle: FileBundle, wanted: str) -> tuple[WorkerPool, str]:
    return WorkerPool(bundle), wanted


def _perform(opened: tuple[WorkerPool, str], batch: _JobBatch) -> list[Outcome]:
    pool, wanted = opened
    if (installed := _installed()) != wanted:
        raise RunAborted(f"A worker has hil {installed}, not {wanted}. Install the same on all.")
    worker = import_distributed().get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    found, deadline = [], time.monotonic() + _BATCH_SECONDS
    with contextlib.suppress(CancelledError):  # Nobody is left to receive the answer.
        for job in batch.jobs:
            # Dask cannot stop a thread: it only marks the task when its client has gone.
            found.append(pool.perform(job, lambda: task.state != "cancelled"))
            if time.monotonic() > deadline:
                break
    return found


@functools.cache
def _installed() -> str:
    return version("hil")
