"""Figures of a step response, read off the samples as python-control's ``step_info`` reads them."""

import math
from abc import abstractmethod
from dataclasses import dataclass

from hil.blocks import wrapped
from hil.engine.checks.check import Finding, Unmeasurable, Weakness, state
from hil.engine.checks.figures import ON_TARGET, Limited, StepCheck


@dataclass(kw_only=True)
class _Progress(Limited, StepCheck):
    """Follows the signal's progress: 0 where it is at ``from``, and 1 where its target is then."""

    _step: float | None = state(None)
    _origin: float = state(0.0)
    _moved: float = state(0.0)
    _furthest: float = state(0.0)
    _last: float = state(math.nan)

    def observe(self, time: float, value: float, reference: float) -> None:
        if self._step is None:
            error = value - reference
            self._origin, self._step = value, -(wrapped(error, self.wrap) if self.wrap else error)
            self._time = time
        moved = value - self._origin
        self._moved = self._moved + wrapped(moved - self._moved, self.wrap) if self.wrap else moved
        if self._step:
            progress = self._moved / self._step
            self._furthest, self._last = max(self._furthest, progress), time
            self.observe_progress(time, progress)

    def judge(self, unit: str) -> Finding:
        if not self._step:
            raise Unmeasurable(ON_TARGET)
        return self.judge_progress()

    @abstractmethod
    def observe_progress(self, time: float, progress: float) -> None: ...

    @abstractmethod
    def judge_progress(self) -> Finding: ...


@dataclass(kw_only=True)
class RiseTime(_Progress):
    """The signal takes at most ``max`` seconds from 10 % of the way to its target to 90 %."""

    _began: float | None = state(None)
    _risen: float | None = state(None)

    def observe_progress(self, time: float, progress: float) -> None:
        if self._began is None and progress >= 0.1:
            self._began = time
        if self._risen is None and progress >= 0.9:
            self._risen = time

    def judge_progress(self) -> Finding:
        if self._began is None:
            raise Unmeasurable(f"{self.signal} never came 10 % of the way to its target")
        end = self._last + self.period if self._risen is None else self._risen
        taken = round(end - self._began, 9)
        self._time = self._began + min(taken, self.max)
        if self._risen is not None:
            return self._finding("rise time", taken, "s")
        if taken <= self.max:
            raise Unmeasurable(f"the window ended before {self.signal} had come 90 % of the way")
        return self._finding("still short of 90 % after", taken, "s")


@dataclass(kw_only=True)
class PeakTime(_Progress):
    """The signal is furthest from where it started at most ``max`` seconds after ``from``."""

    _peak: float = state(0.0)
    _peaked: float = state(math.nan)

    def observe_progress(self, time: float, progress: float) -> None:
        if abs(progress) > abs(self._peak):
            self._peak, self._peaked = progress, time

    def judge_progress(self) -> Finding:
        if self._furthest < 0.5:
            raise Unmeasurable(f"{self.signal} never came halfway to its target")
        taken = round(self._peaked - self.from_, 9)
        self._time = self.from_ + min(taken, self.max)
        if self._peaked < self._last:
            return self._finding("peak time", taken, "s")
        if taken <= self.max:
            raise Unmeasurable(f"the window ended before {self.signal} had peaked")
        return self._finding("still no peak after", taken, "s")

    def weakness(self) -> Weakness | None:
        if self._peak > 0:
            return None
        cause = f"timed a peak of {self.signal} that points away from its target"
        return Weakness(cause, "Limit that with an undershoot check, and use rise-time for speed.")


@dataclass(kw_only=True)
class Undershoot(_Progress):
    """The signal goes the wrong way by at most ``max`` percent of the error at ``from``."""

    _lowest: float = state(0.0)

    def observe_progress(self, time: float, progress: float) -> None:
        if progress < self._lowest:
            self._lowest, self._time = progress, time

    def judge_progress(self) -> Finding:
        return self._finding("undershoot", 100 * abs(self._lowest), "%")

    def weakness(self) -> Weakness | None:
        if self._furthest >= 0.5:
            return None
        cause = f"found little undershoot, but {self.signal} never came halfway to its target"
        return Weakness(cause, "Find why the loop is so slow, or lengthen the window.")
