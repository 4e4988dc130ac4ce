"""Judges every step of a target, as if each had a check of its own."""

import math
from typing import NamedTuple

from hil.blocks import first_tick, wrapped
from hil.engine.checks.check import Check, Finding, Focus, Unmeasurable, Weakness
from hil.engine.checks.figures import StepCheck
from hil.engine.checks.monitor import CheckMonitor
from hil.engine.signals import TIME, Signals
from hil.engine.timebase import Timebase
from hil.errors import Place

_ROUNDING = 1e-12  # A move of this share of the target is none.


class _Step(NamedTuple):
    """A step at ``time``, whose ``check`` watches from the tick ``first``."""

    time: float
    first: int
    check: StepCheck


class _Judged(NamedTuple):
    step: _Step
    found: Finding | Unmeasurable

    @property
    def rank(self) -> float:
        """A step that could not be measured is worse than any pass, and no worse than a failure."""
        return -math.ulp(0) if isinstance(self.found, Unmeasurable) else self.found.margin


class _Tally(NamedTuple):
    """What is kept of the steps that have ended."""

    steps: int = 0
    worst: _Judged | None = None
    weakness: Weakness | None = None


class _Burst(NamedTuple):
    """Moves of the target in successive samples, of which the ``largest`` came at ``time``."""

    moves: int = 0
    time: float = 0.0
    largest: float = 0.0
    second: float = 0.0

    def plus(self, size: float, time: float) -> "_Burst":
        if size > self.largest:
            return _Burst(self.moves + 1, time, size, self.largest)
        return self._replace(moves=self.moves + 1, second=max(self.second, size))

    def weakness(self) -> Weakness | None:
        """Its moves are no steps, but they may be no ramp either."""
        if self.moves < 2 or (self.moves > 3 and self.largest < 5 * self.second):
            return None
        cause = f"passed over the jump at {self.time:g} s, since its target did not stand still"
        return Weakness(cause, "Let the target rest on each side of it, or give it its own check.")


class EachStepMonitor(CheckMonitor):
    """A step is a move of the target with no other within ``stride`` ticks, which is one sample.

    So a ramp is none, even from a slow block. A step lasts until the target next moves.
    """

    check: StepCheck

    def __init__(
        self, check: StepCheck, place: Place, signals: Signals, now: Timebase, stride: int
    ) -> None:
        super().__init__(check, place, signals, now)
        self._stride, self._target, self._moved = stride, math.nan, -math.inf
        self._step: _Step | None = None
        self._tally, self._burst = _Tally(), _Burst()
        self._passed_over: Weakness | None = None

    def run(self) -> None:
        tick, values = self._now.tick, self._values
        if tick >= self._end:
            return
        time, value, target = values[TIME], values[self._slot], values[self._reference]
        if target != self._target:
            self._follow(tick, time, target)
        if tick >= self._first and not math.isfinite(value - target):
            self._note_missing(value)
        elif self._step and tick >= self._step.first:
            self._step.check.observe(time, value, target)

    @property
    def decisive(self) -> Check:
        worst = self._final().worst
        return worst.step.check if worst else self.check

    def weakness(self) -> Weakness | None:
        return self._final().weakness or self._passed_over or self._burst.weakness()

    def _follow(self, tick: int, time: float, target: float) -> None:
        move, self._target, turn = target - self._target, target, self.check.wrap
        if not (size := abs(wrapped(move, turn) if turn else move)) > _ROUNDING * max(
            abs(target), turn
        ):
            return
        is_alone, self._moved = tick - self._moved > self._stride, tick
        if is_alone:
            self._passed_over, self._burst = self._passed_over or self._burst.weakness(), _Burst()
        if tick >= self._first:
            self._burst = self._burst.plus(size, time)
        if self._step and is_alone:
            self._step.check.until = time
            self._tally = self._with(self._step, time)
        self._step = None
        if is_alone and tick >= self._first:
            check = self.check.for_step(time)
            self._step = _Step(time, check.window.start, check)

    def _with(self, step: _Step, end: float) -> _Tally:
        count, worst, weakness = self._tally
        try:
            if step.first >= first_tick(end, self._now.period):
                raise Unmeasurable(f"it lasted only {end - step.time:g} s")
            found = step.check.judge(self._unit)._replace(focus=Focus(step.check.from_, end))
            judged = _Judged(step, found)
            if not weakness and (weak := step.check.weakness()):
                weakness = weak._replace(cause=f"{weak.cause}, in the step at {step.time:g} s")
        except Unmeasurable as reason:
            judged = _Judged(step, Unmeasurable(str(reason)))
        return _Tally(count + 1, worst if worst and worst.rank <= judged.rank else judged, weakness)

    def _final(self) -> _Tally:
        end = self.ticks.stop * self._now.period
        return self._with(self._step, end) if self._step else self._tally

    def _judge(self) -> Finding:
        count, worst, _ = self._final()
        if not worst:
            raise Unmeasurable(f"its target, {self.check.target}, made no step in its window")
        which = f"the step at {worst.step.time:g} s"
        if isinstance(worst.found, Unmeasurable):
            raise Unmeasurable(f"{which} could not be judged: {worst.found}", worst.step.time)
        among = f"the worst of {count}" if count > 1 else "the only one"
        return worst.found._replace(message=f"{worst.found.message}, in {which}, {among}")
