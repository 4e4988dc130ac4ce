"""Runs a system under SimPy, whose clock counts whole ticks."""

from collections.abc import Callable, Generator
from functools import partial

import numpy as np
import simpy

from hil.engine.failures import block_failure
from hil.engine.signals import TIME
from hil.engine.system import System
from hil.errors import RunAborted
from hil.host.interrupts import Terminated


class Schedule:
    """Holds nothing that a snapshot needs: a restored system just gets a new schedule.

    Each tick appends the bytes of the signal table to ``rows``.
    """

    def __init__(self, system: System, rows: bytearray) -> None:
        self._now, self._values = system.now, system.signals.values
        self._stages = [*system.before_recording, *system.after_recording]
        self._calls: list[Callable[[], object]]
        self._calls = [call for stage in system.before_recording for call in stage.calls]
        self._calls.append(partial(rows.__iadd__, self._values))
        self._calls += [call for stage in system.after_recording for call in stage.calls]

        self._env = simpy.Environment(initial_time=self._now.tick)
        for tick, action in system.agenda():
            if tick >= self._env.now:
                self._env.timeout(tick - self._env.now, action).callbacks.append(_act)

    def run(self, ticks: int) -> None:
        """Run the next ``ticks`` ticks."""
        # What overflows is reported by block and tick, which numpy's warning would not give.
        with np.errstate(over="ignore", invalid="ignore"):
            failure = self._env.run(self._env.process(self._ticks(self._now.tick + ticks)))
        if failure:
            raise failure

    def _ticks(self, end: int) -> Generator[simpy.Event, None, RunAborted | None]:
        """A failure is returned, because SimPy would raise a copy that has lost its cause."""
        env, now, values, calls = self._env, self._now, self._values, self._calls
        period = now.period
        while now.tick < end:
            # The agenda was queued first, so whatever is due at this tick happens before it.
            yield env.timeout(now.tick - env.now)
            try:
                for tick in range(now.tick, int(min(end, env.peek()))):
                    values[TIME] = tick * period
                    for call in calls:
                        call()
                    now.tick = tick + 1
            except Terminated:
                raise
            except (Exception, SystemExit) as error:
                return self._failure(call, error)
        return None

    def _failure(self, call: Callable[[], object], error: BaseException) -> RunAborted:
        owner = next((stage.owner for stage in self._stages if call in stage.calls), "recording")
        failure = block_failure(owner, self._now, error)
        if failure is not error:
            failure.__cause__ = error
        return failure


def _act(event: simpy.Event) -> None:
    action: Callable[[], None] = event.value  # type: ignore[assignment]
    action()
