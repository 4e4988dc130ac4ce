"""Doubts about a check that could hardly have failed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from hil.engine.checks.check import Weakness
from hil.engine.checks.figures import Bounds, SteadyError
from hil.engine.checks.monitor import CheckMonitor
from hil.engine.checks.monitors import stride_of
from hil.engine.checks.requirement import Requirement
from hil.engine.checks.response import Response
from hil.engine.doubts.extents import Extents
from hil.engine.names import view_of
from hil.recording.result import Doubt

if TYPE_CHECKING:
    from hil.engine.system import System


def doubts(system: System, extents: Extents) -> Iterator[Doubt]:
    for monitor in system.monitors:
        name, kind = monitor.check.name, "short-check"
        weakness = _too_short(monitor, system)
        if not weakness and monitor.verdict().passed:
            kind, weakness = "weak-check", _idle(monitor, system, extents)
        if weakness:
            yield Doubt(kind, name, f"The check '{name}' {weakness.cause}", weakness.remedy)


def _too_short(monitor: CheckMonitor, system: System) -> Weakness | None:
    """The outputs of a block with a longer period are new only at its own samples."""
    check, ticks = monitor.check, monitor.ticks
    is_formula = isinstance(check, Requirement)
    names = check.judged if is_formula else [check.signal]
    stride = min(stride_of(name, system.routes) for name in names)
    if len(ticks) > 1 and ticks[0] // stride != ticks[-1] // stride:
        return None
    seen = f"only one sample of {check.signal}" if ticks else "no tick"
    if is_formula and len(check.ticks) == 1 < len(check.window):
        return Weakness(f"looked at {seen}", "To cover its window, put the formula in always().")
    return Weakness(f"looked at {seen}", "Widen its window, or lengthen run.duration.")


def _idle(monitor: CheckMonitor, system: System, extents: Extents) -> Weakness | None:
    check, slots = monitor.check, system.signals.slots
    if isinstance(check, Requirement):
        return _of_constants(check, system, extents) or check.weakness()
    route = system.routes.of(check.signal)
    owner = system.routes.owners.get(route.source)
    if len(check.judged) > 1 and _is_same(check.signal, check.judged[1], system):
        cause = f"compares {check.signal} with {check.judged[1]}, which is the same signal"
        return Weakness(cause, "Name the plant's output as its signal, and the aim as its target.")
    is_given = not any(
        r.source in system.routes.owners for r in system.routes.read_by(check.signal)
    )
    if is_given and all(extents.is_still(slots[name]) for name in check.judged):
        cause = f"judges {check.signal}, which is a constant that nothing changed"
        return Weakness(cause, "Name the output that should follow it.")
    expression = system.signals.names.expression(check.signal, ())
    allows_both = isinstance(check, Bounds) and check.min <= 0 and check.max >= 1
    if allows_both and expression and expression.root.is_condition:
        cause = f"allows {check.signal} to be true or false, which is all that it can be"
        return Weakness(cause, "Give max = 0 for never, or min = 1 for always.")
    if isinstance(check, Response) and check.was_always_met and owner and owner.is_chart:
        cause = f"was met before its trigger: {check.signal} had no need of it"
        return Weakness(cause, "Find why the chart was alarming already, or move the trigger.")
    decisive = monitor.decisive
    if isinstance(decisive, SteadyError) and (swing := decisive.swing()) > 3 * decisive.max:
        others = [c for c in system.rig.signal_checks if not isinstance(c, SteadyError)]
        if not any(c.signal == check.signal and c.until >= check.until for c in others):
            cause = f"passed on its mean, while {check.signal} swings {swing:.3g} about its target"
            return Weakness(cause, "Limit the swing too, with an rms or a bounds check.")
    return monitor.weakness()


def _of_constants(check: Requirement, system: System, extents: Extents) -> Weakness | None:
    routes, slots = system.routes, system.signals.slots
    if any(routes.of(n).source in routes.owners or extents.range(slots[n]) for n in check.judged):
        return None
    cause = f"judges only constants that nothing changed: {', '.join(check.judged)}"
    return Weakness(cause, "Name the output that should follow them.")


def _is_same(signal: str, target: str, system: System) -> bool:
    """Whoever names a view of a port means to compare its reading with its true value."""
    if system.signals.slots[signal] == system.signals.slots[target]:
        return True
    one, other = system.routes.of(signal), system.routes.of(target)
    is_plain = not (view_of(signal) or view_of(target) or one.delay or other.delay)
    return is_plain and one.source == other.source
