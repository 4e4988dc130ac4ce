"""Solves a nonlinear model from one tick to the next."""

from hil.linear.integration.integrator import MOST_STEPS, Integrator, integrate
from hil.linear.integration.smooth import METHODS, UndefinedRateError

__all__ = ["METHODS", "MOST_STEPS", "Integrator", "UndefinedRateError", "integrate"]
