"""SciPy's solvers, for a stretch over which a model is smooth or only crosses its switches."""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hil.errors import HilError
from hil.linear.arrays import Array

Rates = Callable[[float, Array], ArrayLike]

METHODS = ("LSODA", "Radau", "BDF", "RK45", "RK23", "DOP853")


class UndefinedRateError(ArithmeticError):
    """Rates may raise this in place of giving NaN, to say in the user's words which one it is."""


class Model:
    """``rates``, which give NaN where they are undefined, as at a trial below an empty tank.

    ``error`` is what they last raised there. It is the user's to see if there is no way round.
    """

    def __init__(self, rates: Rates) -> None:
        self.rates = rates
        self.error: Exception | None = None

    def __call__(self, time: float, state: Array) -> Array:
        return np.asarray(self.unconverted(time, state), dtype=float)

    def unconverted(self, time: float, state: Array) -> ArrayLike:
        try:
            return self.rates(time, state)
        except HilError:
            raise
        # An interconnection takes a NaN signal for an algebraic loop, which is a RuntimeError.
        except (ValueError, ArithmeticError, RuntimeError) as error:
            if np.isfinite(state).all():
                self.error = error
            return np.full(len(state), np.nan)


class Problem(NamedTuple):
    """dx/dt = model(t, x), from ``state`` at ``start`` until ``end``."""

    model: Model
    state: Array
    start: float
    end: float
    rtol: float
    atol: float | Array
    max_step: float

    @property
    def span(self) -> float:
        return self.end - self.start

    @property
    def least_steps(self) -> int:
        return int(self.span / self.max_step)


class Reached(NamedTuple):
    """Where a solver got to. ``is_implicit`` says that it relied on a Jacobian."""

    state: Array
    time: float
    has_arrived: bool
    is_implicit: bool = False


def solve(problem: Problem, method: str, steps: int) -> Reached:
    """Take at most ``steps`` steps, beyond those that the longest step calls for."""
    steps += 2 * problem.least_steps
    return _lsoda(problem, steps) if method == "LSODA" else _stepped(problem, method, steps)


def is_smooth(problem: Problem, time: float, state: Array) -> bool:
    """Say if the rates have a finite slope near ``state``: no jump, square root or NaN."""
    tolerance = problem.atol + problem.rtol * abs(state)
    # Unequal weights cross a switch on the sum or the difference of two states as well.
    nudge = 100 * tolerance * (2 + np.sin(1 + 2 * np.arange(len(state))))
    near, far = (
        abs(np.subtract(problem.model(time, state + step), problem.model(time, state - step)))
        for step in (nudge, 16 * nudge)
    )
    is_steep = (near > far / 8) & (near * problem.span > tolerance)
    return bool(np.isfinite(near + far).all() and not is_steep.any())


def _lsoda(problem: Problem, steps: int) -> Reached:
    from scipy.integrate import ODEintWarning, odeint

    with warnings.catch_warnings(action="ignore", category=ODEintWarning):
        path, report = odeint(
            problem.model.unconverted,
            problem.state,
            (problem.start, problem.end),
            rtol=problem.rtol,
            atol=problem.atol,
            hmax=problem.max_step if problem.max_step < math.inf else 0.0,
            tcrit=(problem.end,),
            mxstep=steps,
            tfirst=True,
            full_output=True,
        )
    state, time = path[-1], float(report["tcur"][0])
    # LSODA can report success from short of the end.
    has_arrived = (
        report["message"] == "Integration successful."
        and math.isclose(time, problem.end, rel_tol=1e-12)
        and all(map(math.isfinite, state.tolist()))
    )
    return Reached(state, time, has_arrived, report["nje"][0] > 0)


def _stepped(problem: Problem, method: str, steps: int) -> Reached:
    import scipy.integrate

    failed = Reached(np.full(len(problem.state), np.nan), problem.start, has_arrived=False)
    # From NaN, a Runge-Kutta solver would shorten its first step for ever.
    if not np.isfinite(problem.model(problem.start, problem.state.copy())).all():
        return failed
    options = {"rtol": problem.rtol, "atol": problem.atol, "max_step": problem.max_step}
    try:
        solver = getattr(scipy.integrate, method)(
            problem.model, problem.start, problem.state, problem.end, **options
        )
        for _ in range(steps):
            solver.step()
            if solver.status != "running":
                break
    except HilError:
        raise
    except ValueError:  # the Jacobian is not finite
        return failed
    has_arrived = solver.status == "finished" and bool(np.isfinite(solver.y).all())
    return Reached(solver.y, solver.t, has_arrived, solver.njev > 0)
