"""Checks: what a run must do to pass. Each sees one tick at a time and keeps no history."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hil.blocks import require_not_negative, require_positive, wrapped
from hil.engine.conditions import Edge, When
from hil.recording.amounts import amount


class Finding(NamedTuple):
    """A figure against its limit. The check passes if ``margin`` is not negative and ``met``."""

    value: float
    limit: float
    margin: float
    time: float
    unit: str
    message: str
    met: bool = True


class Weakness(NamedTuple):
    """Why a check's pass says little, to follow the check's name, and what to do about it."""

    cause: str
    remedy: str


class Unmeasurable(Exception):
    """The run gave a check nothing to judge, which is never a pass."""


def _state(start: Any) -> Any:
    return field(default=start, init=False, repr=False)


def _against(what: str, value: float, limit: float, unit: str) -> str:
    return f"{what} {amount(value, unit, plain=True)}, limit {amount(limit, unit, plain=True)}"


@dataclass(kw_only=True)
class Check(ABC):
    """Judges ``signal`` from time ``from`` up to, but not including, ``until``."""

    period: float
    name: str = ""
    signal: str
    from_: float = 0.0
    until: float = math.inf

    tolerates_missing = False

    def __post_init__(self) -> None:
        require_not_negative(**{"from": self.from_})
        if self.until <= self.from_:
            raise ValueError(f"until must come after from ({self.from_:g} s)")
        self.validate()

    @abstractmethod
    def validate(self) -> None:
        """Refuse the keys of this kind of check if they make no sense."""

    def reference(self) -> tuple[str, str | float]:
        """Return the key, and the signal or number, that `observe` gets beside the signal."""
        return "signal", 0.0

    @property
    def judged(self) -> list[str]:
        """The signal, and any other that it is held against."""
        key, reference = self.reference()
        return [
            self.signal,
            *([reference] if key == "target" and isinstance(reference, str) else []),
        ]

    def weakness(self) -> Weakness | None:
        """Say what a check of this kind, which has passed, may have missed."""
        return None

    def levels(self) -> tuple[float | None, ...]:
        """Return the limits that are values of the signal itself, for a report to draw."""
        return ()

    @abstractmethod
    def observe(self, time: float, value: float, reference: float) -> None: ...

    @abstractmethod
    def judge(self, unit: str) -> Finding: ...


@dataclass(kw_only=True)
class Bounds(Check):
    """The signal stays from ``min`` to ``max``."""

    min: float = -math.inf
    max: float = math.inf
    _margin: float = _state(math.inf)
    _worst: tuple[float, float] = _state((math.nan, math.nan))
    _left_at: float | None = _state(None)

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
        return Finding(value, limit, self._margin, when, unit, _against(side, value, limit, unit))


@dataclass(kw_only=True)
class _ErrorCheck(Check):
    """Judges the signal less ``target``, a number or a signal. ``wrap = 360`` suits headings."""

    target: float | str
    wrap: float = 0.0

    def reference(self) -> tuple[str, str | float]:
        return "target", self.target

    def observe(self, time: float, value: float, reference: float) -> None:
        error = value - reference
        self.observe_error(time, wrapped(error, self.wrap) if self.wrap else error)

    @abstractmethod
    def observe_error(self, time: float, error: float) -> None: ...


@dataclass(kw_only=True)
class Settling(_ErrorCheck):
    """The error enters ±``band`` ``within`` so many seconds of ``from``, and stays there.

    ``band`` defaults to 2 % of the error at the start of the window.
    """

    within: float
    band: float | None = None
    _settled_at: float = _state(0.0)
    _last: float = _state(math.nan)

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
            raise Unmeasurable(f"the run ended before the {self.within:g} s were up")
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
class _Limited(Check):
    """Holds a figure against ``max``. ``_time`` is the moment that the finding points to."""

    max: float
    _time: float = _state(math.nan)
    _total: float = _state(0.0)

    def validate(self) -> None:
        require_not_negative(max=self.max)

    def _spend(self, cost: float, time: float) -> None:
        """Add to the total. The time stays at the tick on which it went over ``max``."""
        if self._total <= self.max:
            self._time = time
        self._total += cost

    def _finding(self, what: str, value: float, unit: str) -> Finding:
        message = _against(what, value, self.max, unit)
        return Finding(value, self.max, self.max - value, self._time, unit, message)


@dataclass(kw_only=True)
class Overshoot(_Limited, _ErrorCheck):
    """The signal passes its target by at most ``max`` percent of the error at ``from``."""

    _step: float | None = _state(None)
    _peak: float = _state(-math.inf)

    def observe_error(self, time: float, error: float) -> None:
        if self._step is None:
            self._step = -error
        if self._step and error / self._step > self._peak:
            self._peak, self._time = error / self._step, time

    def judge(self, unit: str) -> Finding:
        if not self._step:
            raise Unmeasurable("the window starts on target: set from to the time of the step")
        return self._finding("overshoot", 100 * max(self._peak, 0), "%")

    def weakness(self) -> Weakness | None:
        if self._peak > -0.5:
            return None
        cause = f"found no overshoot because {self.signal} never came halfway to its target"
        return Weakness(cause, "Find why the loop is so slow, or lengthen the window.")


@dataclass(kw_only=True)
class SteadyError(_Limited, _ErrorCheck):
    """The mean error over the window is within ±``max``."""

    _count: int = _state(0)

    def observe_error(self, time: float, error: float) -> None:
        self._total, self._count, self._time = self._total + error, self._count + 1, time

    def judge(self, unit: str) -> Finding:
        return self._finding("mean error", abs(self._total / self._count), unit)


@dataclass(kw_only=True)
class Rms(_Limited, _ErrorCheck):
    """The root mean square of the error is at most ``max``."""

    _count: int = _state(0)

    def observe_error(self, time: float, error: float) -> None:
        self._total, self._count, self._time = self._total + error * error, self._count + 1, time

    def judge(self, unit: str) -> Finding:
        return self._finding("RMS error", math.sqrt(self._total / self._count), unit)


@dataclass(kw_only=True)
class Iae(_Limited, _ErrorCheck):
    """The integral of the absolute error, Σ |error|·period, is at most ``max``."""

    def observe_error(self, time: float, error: float) -> None:
        self._spend(abs(error) * self.period, time)

    def judge(self, unit: str) -> Finding:
        return self._finding("IAE", self._total, f"{unit}·s" if unit else "")


@dataclass(kw_only=True)
class Travel(_Limited):
    """The signal's moves, Σ |u[k] − u[k−1]|, add up to at most ``max``."""

    _previous: float | None = _state(None)

    def observe(self, time: float, value: float, reference: float) -> None:
        self._spend(0.0 if self._previous is None else abs(value - self._previous), time)
        self._previous = value

    def judge(self, unit: str) -> Finding:
        return self._finding("travel", self._total, unit)


@dataclass(kw_only=True)
class Response(Check):
    """After a trigger, the signal is ``above`` or ``below`` a level ``within`` so many seconds.

    ``after`` is a time, the name of a fault or timed event, or a signal and a level. The level
    must then be kept for ``hold`` seconds. Every firing of the trigger needs its answer.
    """

    after: float | str | When
    above: float | None = None
    below: float | None = None
    within: float
    hold: float = 0.0
    _trigger: Edge = field(default_factory=Edge, init=False)
    _asked_at: float | None = _state(None)
    _met_since: float | None = _state(None)
    _slowest: tuple[float, float] | None = _state(None)
    _last: float = _state(math.nan)
    _previous: float = _state(math.nan)
    _due: float = _state(math.inf)
    _lost_at: float | None = _state(None)
    was_always_met: bool = _state(True)

    tolerates_missing = True  # Recovery from a dropout is a fair thing to ask for.

    def validate(self) -> None:
        require_not_negative(within=self.within, hold=self.hold)
        self._answer = When(signal=self.signal, above=self.above, below=self.below)

    def reference(self) -> tuple[str, str | float]:
        return "after", self.after.signal if isinstance(self.after, When) else "time"

    def levels(self) -> tuple[float | None, ...]:
        return self.above, self.below

    def observe(self, time: float, value: float, reference: float) -> None:
        self._last = time
        if self._fires(reference) and self._asked_at is None:
            self._asked_at = time
            was_met = self._answer.holds(self._previous)
            self._due = time + self.within - 1e-6 * self.period if was_met else math.inf
            self.was_always_met &= bool(was_met)
        self._previous = value
        if time >= self._due:
            self._due = math.inf
            self._lost_at = time if self._answer.holds(value) is False else self._lost_at
        if self._asked_at is None or not self._answer.holds(value):
            self._met_since = None
            return
        if self._met_since is None:
            self._met_since = time
        if round(time - self._met_since, 9) >= self.hold:
            answer = (round(self._met_since - self._asked_at, 9), self._asked_at)
            self._slowest = max(self._slowest or answer, answer)
            self._asked_at = self._met_since = None

    def _fires(self, reference: float) -> bool:
        if isinstance(self.after, When):
            return self._trigger.rises(self.after.holds(reference))
        is_due = self.from_ <= float(self.after) <= reference + 1e-6 * self.period
        return self._trigger.rises(is_due)

    def judge(self, unit: str) -> Finding:
        answered = self._asked_at is None
        if self._slowest is not None and (answered or self._slowest[0] > self.within):
            (taken, asked_at), outcome = self._slowest, str(self._answer)
        elif self._asked_at is not None:
            asked_at, taken = self._asked_at, round(self._last + self.period - self._asked_at, 9)
            outcome = f"still no {self._answer}"
        else:
            trigger = self.after if isinstance(self.after, When) else f"t = {self.after:g} s"
            raise Unmeasurable(f"its trigger ({trigger}) never fired in its window")
        margin = self.within - taken if answered else min(self.within - taken, 0.0)
        message = f"{outcome} after {taken:g} s, limit {self.within:g} s"
        when = asked_at + min(taken, self.within)
        return Finding(taken, self.within, margin, when, "s", message, answered)

    def weakness(self) -> Weakness | None:
        if self._lost_at is None:
            return None
        cause = (
            f"passed on {self._answer}, which held before its trigger and no longer did at "
            f"{self._lost_at:g} s, when the time was up"
        )
        return Weakness(cause, "To time a recovery, use a settling check, or give a longer hold.")


CHECKS: dict[str, type[Check]] = {
    "bounds": Bounds,
    "settling": Settling,
    "overshoot": Overshoot,
    "steady-error": SteadyError,
    "iae": Iae,
    "rms": Rms,
    "travel": Travel,
    "response": Response,
}
