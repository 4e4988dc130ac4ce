"""Gives each check the monitor that it needs."""

from hil.engine.checks.check import Check
from hil.engine.checks.each_step import EachStepMonitor
from hil.engine.checks.figures import StepCheck
from hil.engine.checks.monitor import CheckMonitor
from hil.engine.routes import Routes
from hil.engine.signals import Signals
from hil.engine.timebase import Timebase
from hil.errors import Place


def monitor_for(
    check: Check, place: Place, signals: Signals, routes: Routes, now: Timebase
) -> CheckMonitor:
    if isinstance(check, StepCheck) and check.each_step:
        return EachStepMonitor(check, place, signals, now, stride_of(str(check.target), routes))
    return CheckMonitor(check, place, signals, now)


def stride_of(signal: str, routes: Routes) -> int:
    """Return the ticks from one new value of a signal to the next."""
    owner = routes.owners.get(routes.of(signal).source)
    return owner.stride if owner else 1
