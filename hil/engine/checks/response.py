"""The check that a signal answers a trigger in time."""

import math
from dataclasses import dataclass, field

from hil.blocks import first_tick, require_not_negative
from hil.engine.checks.check import Check, Finding, Unmeasurable, Weakness, state
from hil.engine.conditions import Edge, When
from hil.engine.events import Event
from hil.engine.faults import Fault


@dataclass(kw_only=True)
class Response(Check):
    """After a trigger, the signal is ``above`` or ``below`` a level ``within`` so many seconds.

    ``after`` is a time, the name of a fault or an event, or a condition. The level must then be
    kept for ``hold`` seconds. Every firing of the trigger needs its answer. A signal that is itself
    a condition needs no level.
    """

    after: float | str | When
    above: float | None = None
    below: float | None = None
    within: float
    hold: float = 0.0
    cause: Event | Fault | None = field(default=None, init=False)
    _answered: float | None = state(None)
    _asked_at: float | None = state(None)
    _met_since: float | None = state(None)
    _slowest: tuple[float, float] | None = state(None)
    _last: float = state(math.nan)
    _previous: float = state(math.nan)
    _due: float = state(math.inf)
    _lost_at: float | None = state(None)
    was_always_met: bool = state(True)

    tolerates_missing = True  # Recovery from a dropout is a fair thing to ask for.

    def validate(self) -> None:
        require_not_negative(within=self.within, hold=self.hold)
        self._answer = When(signal=self.signal, above=self.above, below=self.below)
        self._trigger = Edge(ticks=first_tick(getattr(self.after, "hold", 0.0), self.period))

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
        if self.cause:
            last, self._answered = self._answered, self.cause.began_at
            return self._answered != last and reference == self._answered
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
            trigger = self.after if isinstance(self.after, When | str) else f"t = {self.after:g} s"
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
