"""Checks that hold one figure of a signal against a limit. None keeps the samples."""

import math
from abc import abstractmethod
from collections import deque
from dataclasses import dataclass, field, replace
from typing import Self

from hil.blocks import require_not_negative, require_positive, wrapped
from hil.engine.checks.check import Check, Finding, Unmeasurable, Weakness, against, state
from hil.recording.amounts import amount

ON_TARGET = "the window starts on target: set from to the time of the step"


@dataclass(kw_only=True)
class Bounds(Check):
    """The signal stays from ``min`` to ``max``."""

    min: float = -math.inf
    max: float = math.inf
    _margin: float = state(math.inf)
    _worst: tuple[float, float] = state((math.nan, math.nan))
    _left_at: float | None = state(None)

    def validate(self) -> None:
        if math.isinf(self.min) and math.isinf(self.max):
            raise ValueError("give min, max or both")
        if self.min > self.max:
            raise ValueError("min must not be above max")

    def levels(self) -> tuple[float | None, ...]:
        return self.min, self.max

    def observe(self, time: float, value: float, reference: float) -> None:
        if value - self.min < self._margin or self.max - value < self._margin:
            self._margin, self._worst = min(value - self.min, self.max - value), (time, value)
            if self._margin < 0 and self._left_at is None:
                self._left_at = time

    def judge(self, unit: str) -> Finding:
        time, value = self._worst
        is_low = value - self.min < self.max - value
        side, limit = ("lowest", self.min) if is_low else ("highest", self.max)
        when = time if self._left_at is None else self._left_at
        return Finding(value, limit, self._margin, when, unit, against(side, value, limit, unit))


@dataclass(kw_only=True)
class _Aimed(Check):
    """Has a ``target``, which is a number or a signal. ``wrap = 360`` suits headings."""

    target: float | str
    wrap: float = 0.0

    def reference(self) -> tuple[str, str | float]:
        return "target", self.target


@dataclass(kw_only=True)
class StepCheck(_Aimed):
    """Judges the answer to a step at ``from``, or to ``each_step`` that its target makes."""

    each_step: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.each_step and not isinstance(self.target, str):
            raise ValueError("each_step needs a target that is a signal, as a number makes no step")

    def for_step(self, time: float) -> Self:
        """Return a fresh check of the one step at ``time``."""
        return replace(self, each_step=False, from_=time, until=math.inf)


@dataclass(kw_only=True)
class _ErrorCheck(_Aimed):
    """Judges the signal less its target."""

    def observe(self, time: float, value: float, reference: float) -> None:
        error = value - reference
        self.observe_error(time, wrapped(error, self.wrap) if self.wrap else error)

    @abstractmethod
    def observe_error(self, time: float, error: float) -> None: ...


@dataclass(kw_only=True)
class Settling(StepCheck, _ErrorCheck):
    """The error enters ±``band`` ``within`` so many seconds of ``from``, and stays there.

    ``band`` defaults to 2 % of the error at the start of the window.
    """

    within: float
    band: float | None = None
    _settled_at: float = state(0.0)
    _last: float = state(math.nan)

    def validate(self) -> None:
        require_not_negative(within=self.within)
        if self.band is not None:
            require_positive(band=self.band)
        if self.from_ + self.within >= self.until:
            raise ValueError("until must come after from + within, to show that it stays settled")

    def observe_error(self, time: float, error: float) -> None:
        if self.band is None:
            self.band = 0.02 * abs(error)
        self._last = time
        if abs(error) > self.band:
            self._settled_at = time + self.period

    def judge(self, unit: str) -> Finding:
        if not self.band:
            raise Unmeasurable("the window starts on target, so 2 % of the step is 0: give band")
        if round(self._last - self.from_, 9) < self.within:
            what = "window" if self._last + 1.5 * self.period > self.until else "run"
            raise Unmeasurable(f"the {what} ended before the {self.within:g} s were up")
        taken = max(round(self._settled_at - self.from_, 9), 0.0)
        band = f"±{amount(self.band, unit, plain=True)}"
        never = "" if self._settled_at <= self._last else "never "
        message = f"{never}settled to {band} in {taken:g} s, limit {self.within:g} s"
        when = self.from_ + min(taken, self.within)
        return Finding(taken, self.within, self.within - taken, when, "s", message)

    def weakness(self) -> Weakness | None:
        stay = self._last - self._settled_at
        if stay >= 0.1 * (self._settled_at - self.from_):
            return None
        cause = f"saw {self.signal} stay in its band for only the last {stay + self.period:g} s"
        return Weakness(cause, "Lengthen the window or the run, to show that it has settled.")


@dataclass(kw_only=True)
class Limited(Check):
    """Holds a figure against ``max``. ``_time`` is the moment that the finding points to."""

    max: float
    _time: float = state(math.nan)
    _total: float = state(0.0)

    def validate(self) -> None:
        require_not_negative(max=self.max)

    def _spend(self, cost: float, time: float) -> None:
        """Add to the total. The time stays at the tick on which it went over ``max``."""
        if self._total <= self.max:
            self._time = time
        self._total += cost

    def _finding(self, what: str, value: float, unit: str) -> Finding:
        message = against(what, value, self.max, unit)
        return Finding(value, self.max, self.max - value, self._time, unit, message)


@dataclass(kw_only=True)
class Overshoot(Limited, StepCheck, _ErrorCheck):
    """The signal passes its target by at most ``max`` percent of the error at ``from``."""

    _step: float | None = state(None)
    _peak: float = state(-math.inf)

    def observe_error(self, time: float, error: float) -> None:
        if self._step is None:
            self._step = -error
        if self._step and error / self._step > self._peak:
            self._peak, self._time = error / self._step, time

    def judge(self, unit: str) -> Finding:
        if not self._step:
            raise Unmeasurable(ON_TARGET)
        return self._finding("overshoot", 100 * max(self._peak, 0), "%")

    def weakness(self) -> Weakness | None:
        if self._peak > -0.5:
            return None
        cause = f"found no overshoot because {self.signal} never came halfway to its target"
        return Weakness(cause, "Find why the loop is so slow, or lengthen the window.")


@dataclass(kw_only=True)
class SteadyError(Limited, StepCheck, _ErrorCheck):
    """The mean error over the window is within ±``max``.

    With ``each_step``, a step has ``within`` seconds to settle, and the mean is of the rest of it.
    """

    within: float | None = None
    _count: int = state(0)
    _peak: float = state(1e-300)
    _peaks: deque[float] = field(default_factory=lambda: deque(maxlen=8), init=False)

    def validate(self) -> None:
        super().validate()
        if self.each_step and self.within is None:
            raise ValueError("each_step needs within, the seconds that a step is given to settle")
        if self.within is not None:
            require_not_negative(within=self.within)
            if not self.each_step:
                raise ValueError("within goes with each_step. For one step, give a later from")

    def for_step(self, time: float) -> Self:
        start = time + (self.within or 0.0)
        return replace(self, each_step=False, within=None, from_=start, until=math.inf)

    def observe_error(self, time: float, error: float) -> None:
        self._total, self._count, self._time = self._total + error, self._count + 1, time
        if not 0 <= (share := error / self._peak) <= 1:
            if share < 0:
                self._peaks.append(abs(self._peak))
            self._peak = error

    def judge(self, unit: str) -> Finding:
        return self._finding("mean error", abs(self._total / self._count), unit)

    def swing(self) -> float:
        """Return the size of a lasting oscillation about the target, or 0. Noise is less even."""
        peaks = list(self._peaks)
        sides = (peaks[0::2], peaks[1::2]) if len(peaks) == self._peaks.maxlen else ()
        return max(peaks) if sides and all(min(s) > 0.8 * max(s) for s in sides) else 0.0


@dataclass(kw_only=True)
class Rms(Limited, _ErrorCheck):
    """The root mean square of the error is at most ``max``."""

    _count: int = state(0)

    def observe_error(self, time: float, error: float) -> None:
        self._total, self._count, self._time = self._total + error * error, self._count + 1, time

    def judge(self, unit: str) -> Finding:
        return self._finding("RMS error", math.sqrt(self._total / self._count), unit)


@dataclass(kw_only=True)
class Iae(Limited, _ErrorCheck):
    """The integral of the absolute error, Σ |error|·period, is at most ``max``."""

    def observe_error(self, time: float, error: float) -> None:
        self._spend(abs(error) * self.period, time)

    def judge(self, unit: str) -> Finding:
        return self._finding("IAE", self._total, f"{unit}·s" if unit else "")


@dataclass(kw_only=True)
class Travel(Limited):
    """The signal's moves, Σ |u[k] − u[k−1]|, add up to at most ``max``."""

    _previous: float | None = state(None)

    def observe(self, time: float, value: float, reference: float) -> None:
        self._spend(0.0 if self._previous is None else abs(value - self._previous), time)
        self._previous = value

    def judge(self, unit: str) -> Finding:
        return self._finding("travel", self._total, unit)
