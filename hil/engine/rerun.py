"""Runs a rig a second time, and finds where that run parts from the first."""

import contextlib
import itertools
import tempfile
import weakref
from collections.abc import Callable

import numpy as np

from hil.engine.schedule import Schedule
from hil.engine.system import System
from hil.errors import HilError, RunAborted
from hil.host.clock import Clock
from hil.linear.arrays import Array

_BATCH_TICKS = 1024
_PAUSES, _PAUSE_SECONDS = 8, 0.02

Outcome = tuple[bool, str, str, float | None]


class Rerun:
    """Keeps the first run's rows on disk. ``build`` gives the rig afresh, and then releases it.

    The second run comes after the first and not beside it, as a block may seed or reset something
    global as it is built. It pauses now and then, or both might outrun a wall clock's next tick.
    """

    def __init__(
        self, build: Callable[[], contextlib.AbstractContextManager[System]], clock: Clock
    ) -> None:
        self._build, self._clock, self._first = build, clock, 0
        with contextlib.ExitStack() as stack:
            self._rows = stack.enter_context(tempfile.TemporaryFile())
            weakref.finalize(self, stack.pop_all().close)

    def start_at(self, tick: int) -> None:
        """Forget the rows so far: after a restore they may be those of another future."""
        self._first = tick
        self._rows.seek(0)

    def keep(self, rows: bytes) -> None:
        try:
            self._rows.write(rows)
        except OSError as error:
            raise RunAborted(
                f"the run could not be kept for its repeat: {error.strerror}"
            ) from None

    def judge(self, first: System) -> None:
        """Conclude the rig's repeats checks. ``first`` has ended, and all its rows are kept."""
        try:
            with self._build() as second:
                outcome = self._compare(first, second)
        except HilError as error:
            outcome = False, f"the second run failed where the first did not: {error}", "", None
        for check in first.rig.repeats:
            check.conclude(*outcome)

    def _compare(self, first: System, second: System) -> Outcome:
        if first.signals.slots != second.signals.slots:
            return False, "the second run has other signals than the first", "", None
        ticks, width, rows = first.rig.settings.ticks, len(first.signals.values), bytearray()
        schedule, actions = Schedule(second, rows), first.actions[::-1]
        pauses = {1, *(ticks * n // _PAUSES for n in range(1, _PAUSES))}
        stops = {*range(0, ticks, _BATCH_TICKS), ticks, self._first, *pauses}
        self._rows.seek(0)
        for start, end in itertools.pairwise(sorted(stops.union(tick for tick, *_ in actions))):
            while actions and actions[-1][0] == start:
                second.setter.set(*actions.pop()[1:])
            if start in pauses:
                self._clock.sleep(_PAUSE_SECONDS)
            try:
                schedule.run(end - start)
                failure = None
            except RunAborted as error:  # Most likely it parted first, which says more.
                failure = error
            if start >= self._first:
                again = np.frombuffer(bytes(rows)).reshape(-1, width)
                before = np.frombuffer(self._rows.read(len(rows))).reshape(-1, width)
                if parting := _parting(first, before, again, start):
                    return parting
            if failure:
                raise failure
            rows.clear()
            second.log.take()
        return True, f"a second run gave the same {ticks - self._first:,} ticks", "", None


def _parting(system: System, before: Array, again: Array, start: int) -> Outcome | None:
    """Name the block that comes first in the tick, since the others may only have followed it."""
    differs = (before != again) & ~(np.isnan(before) & np.isnan(again))
    if not differs.any():
        return None
    row, slots = int(differs.any(axis=1).argmax()), system.signals.slots
    parts = {part.title: part for part in system.rig.parts}
    in_turn = [parts[stage.owner] for stage in system.before_recording if stage.owner in parts]
    outputs = [name for part in in_turn for name in part.signals(part.block.outputs)]
    name = next(name for name in [*outputs, *slots] if differs[row, slots[name]])
    time = round((start + row) * system.now.period, 9)
    one, other = before.item(row, slots[name]), again.item(row, slots[name])
    digits = next(n for n in range(5, 18) if f"{one:.{n}g}" != f"{other:.{n}g}")
    message = (
        f"two runs of seed {system.rig.settings.seed} part at tick {start + row} (t = {time:g} s), "
        f"where {name} is {one:.{digits}g} and then {other:.{digits}g}. See whether "
        f"{name.partition('.')[0]} reads the wall clock, draws random numbers other than from "
        "its rng, or keeps state outside itself"
    )
    return False, message, name, time
