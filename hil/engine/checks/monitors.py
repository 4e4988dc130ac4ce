"""Gives each check the monitor that it needs."""

import math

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
        if isinstance(check.target, str):
            signals.find(check.target, (*place, "target"))  # so that its routes are known
        return EachStepMonitor(check, place, signals, now, stride_of(str(check.target), routes))
    return CheckMonitor(check, place, signals, now)


def stride_of(signal: str, routes: Routes) -> int:
    """Return the ticks from one new value of a signal to the next."""
    owners = (routes.owners.get(route.source) for route in routes.read_by(signal))
    return math.gcd(*(owner.stride for owner in owners if owner)) or 1
