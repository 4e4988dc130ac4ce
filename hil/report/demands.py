"""What each check asked of its signal, worked out from the run's folder alone."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hil.blocks import first_tick, wrapped
from hil.recording.amounts import amount
from hil.recording.result import CheckResult, Result
from hil.recording.run_format import Columns
from hil.report.envelope import Floats

_DEFAULT_BAND = 0.02


@dataclass(frozen=True)
class Demand:
    """A check's verdict, with its window from ``start`` to ``end`` seconds and its limits.

    ``levels`` are values of the signal. ``step`` is the target less the signal at the start of the
    window, for the checks that are measured against it, and NaN if that tick was not recorded.
    """

    check: CheckResult
    unit: str
    start: float
    end: float
    target: str | float | None
    wrap: float
    levels: list[float]
    band: float | None
    step: float = math.nan

    @property
    def is_exceeded(self) -> bool:
        """Whether it failed on a limit, and not for want of something to measure."""
        return not self.check.passed and self.check.limit is not None

    @property
    def signals(self) -> list[str]:
        return [self.check.signal, *([self.target] if isinstance(self.target, str) else [])]

    @property
    def offsets(self) -> list[float]:
        """The limits that are distances from the target, in the signal's unit."""
        kind, limit = self.check.type, self.check.limit or 0.0
        offsets = []
        if kind == "settling":
            band = self.band or _DEFAULT_BAND * abs(self.step)
            offsets = [-band, band] if band else []
        elif self.is_exceeded and kind in ("steady-error", "rms"):
            offsets = [-limit, limit]
        elif self.is_exceeded and kind == "overshoot":
            offsets = [limit / 100 * self.step]
        return [offset for offset in offsets if math.isfinite(offset)]

    @property
    def quoted_levels(self) -> list[float]:
        """Those of ``levels`` that the message of a failure gives."""
        if not self.is_exceeded:
            return []
        return [x for x in self.levels if self.check.type != "bounds" or x == self.check.limit]

    @property
    def words(self) -> str:
        """The limit as the message of a failure gives it."""
        if self.levels:
            return " and ".join(amount(level, self.unit) for level in self.quoted_levels)
        if len(self.offsets) == 2:
            return f"±{amount(self.offsets[1], self.unit)}"
        return amount(self.check.limit, self.check.unit)

    def error(self, batch: Columns) -> Floats:
        """Return the signal less its target, the short way round if it wraps."""
        target = batch[self.target] if isinstance(self.target, str) else self.target or 0.0
        with np.errstate(invalid="ignore", over="ignore"):
            error: Any = batch[self.check.signal] - target
            return np.asarray(wrapped(error, self.wrap) if self.wrap else error)


def read_demands(result: Result) -> list[Demand]:
    """Return one for each check that has a signal. A run that was killed has no verdicts."""
    known = {"time", *result.signals, *result.manifest["aliases"]}
    pairs = zip(result.checks, result.manifest["check_limits"], strict=False)
    demands = [_demand(result, check, limits) for check, limits in pairs if check.signal in known]
    return _with_steps(result, [each for each in demands if known.issuperset(each.signals)])


def ticks_of(batch: Columns, period: float) -> Floats:
    return np.round(batch["time"] / period)


def _demand(result: Result, check: CheckResult, limits: dict[str, Any]) -> Demand:
    window = limits["from"] or 0.0, limits["until"] or math.inf
    asked = limits["target"], limits["wrap"] or 0.0, limits["levels"], limits["band"]
    return Demand(check, result.unit(check.signal), *window, *asked)


def _with_steps(result: Result, demands: list[Demand]) -> list[Demand]:
    """Read the run as far as the last window that starts with a step."""
    period = result.manifest["period"]
    waiting = {
        index: first_tick(each.start, period)
        for index, each in enumerate(demands)
        if each.check.type == "overshoot" or (each.check.type == "settling" and not each.band)
    }
    names = [name for index in waiting for name in demands[index].signals]
    for batch in result.batches(["time", *names]) if waiting else ():
        ticks = ticks_of(batch, period)
        for index in [index for index, tick in waiting.items() if tick in ticks]:
            error = demands[index].error(batch)[ticks == waiting.pop(index)]
            demands[index] = replace(demands[index], step=-float(error[0]))
        if not waiting:
            break
    return demands
