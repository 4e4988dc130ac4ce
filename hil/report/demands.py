"""What each check asked of its signal, worked out from the run's folder alone."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from hil.blocks import first_tick, wrapped
from hil.engine.checks.check import Focus
from hil.expressions.parsing import parse
from hil.recording.amounts import amount
from hil.recording.result import CheckResult, Result
from hil.recording.run_format import Columns
from hil.report.envelope import Floats

_DEFAULT_BAND = 0.02
PROGRESS = ("rise-time", "peak-time", "undershoot")


@dataclass(frozen=True)
class Demand:
    """A check's verdict, with its window from ``start`` to ``end`` seconds and its limits.

    ``levels`` are values of the signal. ``step`` is the target less the signal at the start of the
    window, for the checks that are measured against it, and NaN if that tick was not recorded.
    ``origin`` is the signal then. If it has a ``focus``, the window is that of the focus.
    """

    check: CheckResult
    unit: str
    start: float
    end: float
    target: str | float | None
    wrap: float
    levels: list[float]
    band: float | None
    focus: Focus | None = None
    step: float = math.nan
    origin: float = math.nan

    @property
    def is_exceeded(self) -> bool:
        """Whether it failed on a limit, and not for want of something to measure."""
        return not self.check.passed and self.check.limit is not None

    @property
    def signals(self) -> list[str]:
        names = [name for side in self.sides for name in parse(side).root.names]
        return [self.check.signal, *([self.target] if isinstance(self.target, str) else names)]

    @property
    def sides(self) -> list[str]:
        """The expressions that a failed requirement compared, or the one that had to be true."""
        return self.focus.sides if self.focus else []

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
        elif self.is_exceeded and kind == "undershoot":
            offsets = [-(1 + limit / 100) * self.step]
        elif self.is_exceeded and kind == "rise-time":
            offsets = [-0.9 * self.step, -0.1 * self.step]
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
        if self.check.type == "rise-time":
            return f"{amount(self.check.limit, 's')} from 10 to 90 %"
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
    foci = map(_focus, result.manifest["checks"])
    records = zip(result.checks, result.manifest["check_limits"], foci, strict=False)
    demands = [_demand(result, *record) for record in records if record[0].signal in known]
    return _with_steps(result, [each for each in demands if known.issuperset(each.signals)])


def ticks_of(batch: Columns, period: float) -> Floats:
    return np.round(batch["time"] / period)


def _demand(
    result: Result, check: CheckResult, limits: dict[str, Any], focus: Focus | None
) -> Demand:
    window = limits["from"] or 0.0, limits["until"] or math.inf
    levels = limits["levels"]
    if focus:
        window, levels = (focus.start, focus.end), _levels(check.signal, focus.sides)
    asked = limits["target"], limits["wrap"] or 0.0, levels, limits["band"]
    return Demand(check, result.unit(check.signal), *window, *asked, focus)


def _focus(stored: dict[str, Any]) -> Focus | None:
    try:
        return TypeAdapter(Focus).validate_python(stored["focus"]) if "focus" in stored else None
    except ValidationError:
        return None  # A damaged one costs the report only that picture.


def _levels(signal: str, sides: list[str]) -> list[float]:
    """Return the number, if any, with which a requirement compared the signal itself."""
    values = {root.kind: root.value for root in (parse(side).root for side in sides)}
    level = float(values.get("number", math.nan))
    return [level] if values.get("name") == signal and math.isfinite(level) else []


def _with_steps(result: Result, demands: list[Demand]) -> list[Demand]:
    """Read the run as far as the last window that starts with a step."""
    period = result.manifest["period"]
    waiting = {
        index: first_tick(each.start, period)
        for index, each in enumerate(demands)
        if each.check.type in ("overshoot", *PROGRESS)
        or (each.check.type == "settling" and not each.band)
    }
    names = [name for index in waiting for name in demands[index].signals]
    for batch in result.batches(["time", *names]) if waiting else ():
        ticks = ticks_of(batch, period)
        for index in [index for index, tick in waiting.items() if tick in ticks]:
            demand, row = demands[index], int((ticks == waiting.pop(index)).argmax())
            step, origin = -demand.error(batch).item(row), batch[demand.check.signal].item(row)
            demands[index] = replace(demand, step=step, origin=origin)
        if not waiting:
            break
    return demands
