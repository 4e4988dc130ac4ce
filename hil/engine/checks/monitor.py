"""Shows a check its window of the run, and turns what it found into a verdict."""

import math
from dataclasses import dataclass, replace
from functools import partial

from hil.engine.checks import CHECKS
from hil.engine.checks.check import Check, Finding, Focus, Unmeasurable, Weakness
from hil.engine.signals import TIME, Signals
from hil.engine.timebase import Timebase
from hil.errors import Place
from hil.recording.amounts import amount
from hil.recording.result import CheckResult


@dataclass(frozen=True)
class _FocusedResult(CheckResult):
    """Its ``focus`` is stored with it in ``run.json``, for the report."""

    focus: Focus | None = None


class CheckMonitor:
    """Whatever was not seen in full is not a pass: a missing sample, or a window cut short."""

    def __init__(self, check: Check, place: Place, signals: Signals, now: Timebase) -> None:
        self.check, self._values, self._now = check, signals.values, now
        check.connect(signals, place)
        self._slot = signals.find(check.signal, (*place, "signal"))
        key, reference = check.reference()
        if isinstance(reference, str):
            self._reference = signals.find(reference, (*place, key))
        else:
            self._reference = signals.reserve(reference)
        self._unit = signals.units.get(self._slot, "")
        self._first, self._end = check.ticks.start, check.ticks.stop
        self._missing: tuple[float, str | float] | None = None

    def run(self) -> None:
        if self._first <= self._now.tick < self._end:
            values = self._values
            value, reference = values[self._slot], values[self._reference]
            if math.isfinite(value - reference) or self.check.tolerates_missing:
                self.check.observe(values[TIME], value, reference)
            else:
                self._note_missing(value)

    @property
    def ticks(self) -> range:
        """The ticks of its window that have run."""
        return range(self._first, min(self._end, self._now.tick))

    @property
    def decisive(self) -> Check:
        """The check whose finding is the verdict."""
        return self.check

    def weakness(self) -> Weakness | None:
        return self.check.weakness()

    def verdict(self) -> CheckResult:
        check = self.check
        kind = next(name for name, cls in CHECKS.items() if cls is type(check))
        result = partial(CheckResult, check.name, kind, check.signal)
        if self._missing:
            time, culprit = self._missing
            return result(False, f"{culprit} was missing or infinite at {time:g} s", time=time)
        try:
            if not self.ticks:
                raise Unmeasurable(f"the run has no tick in its window, from {check.from_:g} s")
            found = self._judge()
            passed = found.met and found.margin >= 0
            if passed and self._now.tick < check.window.stop and check.until < math.inf:
                raise Unmeasurable(f"the run ended before its window did, at {check.until:g} s")
        except Unmeasurable as reason:
            time = self._now.time if reason.time is None else reason.time
            return result(False, str(reason), time=time)
        message = found.message
        if not passed:
            margin = amount(found.margin, found.unit, plain=True)
            message += f" (failed at {found.time:g} s, margin {margin})"
        time = round(found.time, 9)
        verdict = result(passed, message, found.value, found.limit, found.margin, time, found.unit)
        if not found.focus:
            return verdict
        verdict = replace(verdict, signal=found.focus.signal or check.signal)
        return _FocusedResult(**vars(verdict), focus=found.focus)

    def _judge(self) -> Finding:
        return self.check.judge(self._unit)

    def _note_missing(self, value: float) -> None:
        if self._missing is None:
            culprit = self.check.reference()[1] if math.isfinite(value) else self.check.signal
            self._missing = self._values[TIME], culprit
