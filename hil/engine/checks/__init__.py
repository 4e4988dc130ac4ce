"""The checks that give a run its verdict."""

from hil.engine.checks.check import Check
from hil.engine.checks.figures import Bounds, Iae, Overshoot, Rms, Settling, SteadyError, Travel
from hil.engine.checks.repeats import Repeats
from hil.engine.checks.requirement import Requirement
from hil.engine.checks.response import Response
from hil.engine.checks.step_response import PeakTime, RiseTime, Undershoot

CHECKS: dict[str, type[Check | Repeats]] = {
    "bounds": Bounds,
    "settling": Settling,
    "overshoot": Overshoot,
    "undershoot": Undershoot,
    "rise-time": RiseTime,
    "peak-time": PeakTime,
    "steady-error": SteadyError,
    "iae": Iae,
    "rms": Rms,
    "travel": Travel,
    "response": Response,
    "requirement": Requirement,
    "repeats": Repeats,
}
