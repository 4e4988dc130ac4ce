"""Where jobs go: this machine, or a Dask cluster. Both are fed by the one loop in `outcomes`."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Protocol

from hil.errors import RunAborted
from hil.host import interrupts
from hil.sweeps.jobs import Job, Outcome
from hil.sweeps.supervision import WorkerPool


class Executor(Protocol):
    largest_batch: int

    def submit(self, jobs: Sequence[Job]) -> Future[list[Outcome]]:
        """The future has the outcomes of the first jobs: at least one, and perhaps not all."""

    def room(self) -> int:
        """Return how many batches may be out at once."""

    def collect(self, future: Future[list[Outcome]]) -> list[Outcome] | None:
        """Return a finished batch's outcomes, or None if it was lost along with its machine."""

    def close(self) -> None:
        """End whatever is still running."""


class LocalExecutor:
    """Each thread waits on one worker process."""

    largest_batch = 1

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool, self._closing = WorkerPool(), threading.Event()
        self._pool.warm_up(workers)
        self._threads = ThreadPoolExecutor(workers, "hil-sweep")
        self._out: set[Future[list[Outcome]]] = set()

    def submit(self, jobs: Sequence[Job]) -> Future[list[Outcome]]:
        future = self._threads.submit(lambda: [self._pool.perform(jobs[0], self._is_open)])
        self._out.add(future)
        return future

    def room(self) -> int:
        return self.workers

    def collect(self, future: Future[list[Outcome]]) -> list[Outcome]:
        self._out.discard(future)
        return future.result()

    def close(self) -> None:
        with interrupts.deferred():
            self._closing.set()
            self._threads.shutdown(cancel_futures=True)
            self._pool.close()
            for future in self._out:
                if not future.cancelled() and isinstance(error := future.exception(), RunAborted):
                    raise error  # Devices that are not safe matter more than why the sweep ended.

    def _is_open(self) -> bool:
        return not self._closing.is_set()


def outcomes(
    executor: Executor, numbers: Iterable[int], job_of: Callable[[int], Job]
) -> Iterator[tuple[int, Outcome]]:
    """Yield each number once with its outcome, as they arrive. Few jobs exist at any time."""
    suspects = []
    for number, outcome in _arrivals(executor, iter(numbers), job_of):
        if outcome:
            yield number, outcome
        else:
            suspects.append(number)
    for suspect in suspects:  # With nothing else running, a loss can only be its own doing.
        for number, outcome in _arrivals(executor, iter([suspect]), job_of):
            yield number, outcome or Outcome("crashed", "it killed each cluster worker that ran it")


def _arrivals(
    executor: Executor, numbers: Iterator[int], job_of: Callable[[int], Job]
) -> Iterator[tuple[int, Outcome | None]]:
    """Batches grow for as long as they come back whole, so only short runs travel together."""
    out: dict[Future[list[Outcome]], list[int]] = {}
    returned: list[int] = []
    size = 1
    while True:
        for _ in range(executor.room() - len(out)):
            batch, returned = returned[:size] or list(islice(numbers, size)), returned[size:]
            if batch:
                out[executor.submit([job_of(number) for number in batch])] = batch
        if not out:
            return
        for future in wait(out, timeout=0.5, return_when=FIRST_COMPLETED).done:
            batch, found = out.pop(future), executor.collect(future)
            if found is None:
                yield from ((number, None) for number in batch)
            else:
                yield from zip(batch, found, strict=False)
                returned += batch[len(found) :]
                wanted = 2 * len(found) if len(found) == len(batch) else max(len(found), 1)
                size = min(wanted, executor.largest_batch)
