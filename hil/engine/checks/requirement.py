"""The check that a formula of temporal logic holds."""

import math
from dataclasses import dataclass, field, replace

from hil.engine.checks.check import Check, Finding, Focus, Unmeasurable, Weakness
from hil.engine.checks.temporal.causes import Breach, Sample
from hil.engine.checks.temporal.evaluation import Evaluation
from hil.engine.checks.temporal.formula import (
    Connective,
    Formula,
    Part,
    Temporal,
    is_lasting,
    is_unbounded,
    within,
)
from hil.engine.checks.temporal.robustness import BEST, SO_FAR, SURE, TIE
from hil.engine.checks.temporal.terms import DECIDED
from hil.engine.signals import Signals, gather
from hil.errors import Place, RigError
from hil.expressions.parsing import parse
from hil.recording.amounts import amount


@dataclass(kw_only=True)
class Requirement(Check):
    """The formula ``holds`` at ``from``. It may nest always, eventually, until and implies.

    The margin is the formula's robustness. An operator with no bounds runs up to ``until``.
    """

    holds: str
    signal: str = field(default="time", init=False)
    _ended: Evaluation | None = field(default=None, init=False, repr=False)

    tolerates_missing = True  # The formula says which samples it needs.

    def validate(self) -> None:
        self._formula = Formula(parse(self.holds, ("holds",), temporal=True), self.period)
        self.signal = self.judged[0]
        self._evaluation = Evaluation(self._formula, len(self.window))

    @property
    def judged(self) -> list[str]:
        return [name for name in self._formula.names if name != "time"] or ["time"]

    @property
    def ticks(self) -> range:
        root, window = self._formula.root, self.window
        last = window[-1] if window and is_unbounded(root) else window.start
        return range(window.start, last + root.reach + 1)

    def connect(self, signals: Signals, place: Place) -> None:
        expression, slots = replace(self._formula.expression, place=(*place, "holds")), []
        for name in self._formula.names:
            try:
                slots.append(signals.find(name, expression.place))
            except RigError as error:
                raise expression.error_at(name, error.message) from None
        self._values, self._gather = signals.values, gather(slots)
        self._units = [signals.units.get(slot, "") for slot in slots]

    def observe(self, time: float, value: float, reference: float) -> None:
        self._evaluation.add(self._gather(self._values))

    def judge(self, unit: str) -> Finding:
        ended, root = self._end(), self._formula.root
        value = ended.value(root)
        if value[BEST] < 0:
            worst = ended.critical(root).worst
            return self._failure(ended.breach(root), worst, _margin(value[BEST]))
        if value[SO_FAR] < 0:
            sample = ended.gap(root)
            raise Unmeasurable(self._missing(sample), self._time(sample.tick))
        for part in ended.terms:
            if isinstance(part, Temporal) and part.last is not None and part.reach >= ended.ticks:
                raise Unmeasurable(
                    f"{self._formula.spelling(part)} looks as far as {self._time(part.reach):g} s, "
                    f"and the run's last tick was at {self._time(ended.ticks - 1):g} s"
                )
        if value[DECIDED] < 0:
            raise Unmeasurable("the run or the window ended before the formula was decided")
        margin = _margin(value[DECIDED])
        message = f"held, with a robustness of {amount(margin, plain=True)}"
        return Finding(margin, 0.0, margin, self._time(ended.critical(root).critical), "", message)

    def weakness(self) -> Weakness | None:
        ended, root = self._end(), self._formula.root
        if unused := ended.unused(root):
            condition = unused[0].node.operands[0]
            cause = f"was never put to the test: {self._formula.expression.spelling(condition)}"
            return Weakness(f"{cause} never held", "Add an event or a fault that brings it about.")
        if flag := ended.not_a_flag:
            cause = f"takes {self._formula.spelling(flag)} for true whenever it is not exactly 0"
            return Weakness(cause, "Compare it with a level.")
        for part in within(root):
            is_any = isinstance(part, Temporal) and not part.is_all and not part.guard
            if is_any and isinstance(body := part.operands[0], Connective) and body.is_implication:
                premise = self._formula.expression.spelling(body.node.operands[0])
                cause = f"is met by any moment at which {premise} is false"
                return Weakness(cause, "Write always(implies(…)), or eventually(… and …).")
        if ended.value(root)[SURE] < 0:
            tick = min(term.open for term in ended.terms.values() if term.open is not None)
            cause = f"was still undecided at the end, for ticks from {self._time(tick):g} s on"
            return Weakness(cause, "Lengthen the run, or give the check an earlier until.")
        seen = min(len(self.window), ended.ticks)
        for term in ended.terms.values():
            if term.met and seen - term.met < 0.1 * term.met and is_lasting(term.part.body):
                stay = (seen - term.met) * self.period
                cause = f"saw {self._formula.spelling(term.part.body)} for only the last {stay:g} s"
                return Weakness(cause, "Lengthen the window or the run, to show that it lasts.")
        return None

    def _end(self) -> Evaluation:
        if not self._ended or self._ended.ticks != self._evaluation.ticks:
            self._ended = self._evaluation.ended()
        return self._ended

    def _time(self, tick: int) -> float:
        return round((self.window.start + tick) * self.period, 9)

    def _failure(self, breach: Breach, worst: Sample | None, margin: float) -> Finding:
        part, sample = breach.part, breach.sample
        claim = self._claim(part, breach.tick)
        conditions = [self._claim(*each) for each in breach.conditions]
        message = claim + (f", though {' and '.join(conditions)}" if conditions else "")
        if isinstance(part, Temporal) or sample.tick != breach.tick:
            closest = f"it came closest at {self._time(sample.tick):g} s"
            message += f": {closest if breach.is_closest else self._claim(*sample[:2])}"
            part = sample.atom
        readings = [
            f"{name} = {amount(value, unit, plain=True)}"
            for name, value, unit in zip(self._formula.names, sample.row, self._units, strict=False)
            if name in part.node.names
        ]
        message += f", with {', '.join(readings)}" if readings else ""
        if worst and worst.atom is not sample.atom:
            spelling, time = self._formula.spelling(worst.atom), self._time(worst.tick)
            message += f"; the margin is that of {spelling}, at {time:g} s"
        focus = self._focus(breach, [claim, *conditions])
        return Finding(margin, 0.0, margin, self._time(breach.lost), "", message, False, focus)

    def _claim(self, part: Part, tick: int) -> str:
        """Say that a part did not hold."""
        truth = "true" if part.is_negated else "false"
        return f"{self._formula.spelling(part)} was {truth} at {self._time(tick):g} s"

    def _focus(self, breach: Breach, notes: list[str]) -> Focus:
        atom, allowed = breach.sample.atom, breach.allowed
        ticks = [breach.tick, breach.lost, breach.sample.tick, *(t for _, t in breach.conditions)]
        return Focus(
            self._time(min(ticks)),
            self._time(max(ticks) + 1),
            signal=next((name for name in atom.node.names if name != "time"), self.signal),
            sides=[self.holds[side.start : side.end] for side in atom.sides],
            allowed=[self._time(allowed[0]), self._time(allowed[-1])] if allowed else [],
            notes=notes,
        )

    def _missing(self, sample: Sample) -> str:
        values = dict(zip(self._formula.names, sample.row, strict=False))
        names = [name for name in sample.atom.node.names if math.isnan(values[name])]
        cause = f"{names[0]} was missing" if names else "a value was undefined"
        time, needer = self._time(sample.tick), self._formula.spelling(sample.atom)
        return f"{cause} at {time:g} s, where {needer} had to be known"


def _margin(robustness: float) -> float:
    """A tie has no margin, and a true-or-false value one of ±1."""
    if math.isinf(robustness):
        return math.copysign(1.0, robustness)
    return 0.0 if abs(robustness) == TIE else float(robustness)
