"""Chooses a solver for each stretch of time, and says when none will do."""

from __future__ import annotations

import contextlib
import itertools
import math
import reprlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hil.blocks import Emit, ignore
from hil.errors import RunAborted, suggest
from hil.linear.arrays import Array, one_each
from hil.linear.integration.pulses import SAMPLES, TimeUse, rounding, scan
from hil.linear.integration.scale import ATOL, RTOL, Scale
from hil.linear.integration.smooth import (
    METHODS,
    Model,
    Problem,
    Rates,
    Reached,
    UndefinedRateError,
    is_smooth,
    solve,
)
from hil.linear.integration.switching import Failure, SwitchingSolver

MOST_STEPS = 200_000

_STIFFEST_FIRST = ("Radau", "BDF", None, "LSODA", "DOP853", "RK45", "RK23")
_ENOUGH = 1e-6  # what a model that chatters may be solved to without a doubt


class _TooHardError(Exception):
    pass


class Integrator:
    """Moves dx/dt = rates(t, x) on, one stretch of time after another.

    ``method`` is tried first. Where it stalls on a switch or an edge of the model's domain, a
    `SwitchingSolver` takes over until the state is free again. Unless ``atol`` is given, it
    follows the size of each state.
    """

    def __init__(
        self,
        *,
        rtol: float | None = None,
        atol: float | Sequence[float] | None = None,
        method: str | None = None,
        max_step: float | None = None,
        emit: Emit = ignore,
    ) -> None:
        if rtol is not None and not 1e-13 <= rtol <= 0.1:
            raise ValueError(f"rtol must be from 1e-13 to 0.1, not {rtol:g}")
        if atol is not None and not all(0 < each < math.inf for each in np.array(atol).flat):
            raise ValueError(f"atol must be finite and above 0, not {reprlib.repr(atol)}")
        if max_step is not None and not max_step > 0:
            raise ValueError(f"max_step must be a number of seconds above 0, not {max_step:g}")
        if method is not None and method not in METHODS:
            raise ValueError(f"method '{method}' is not a solver. {suggest(method, METHODS)}")
        self.rtol, self.method, self.max_step, self.emit = rtol, method, max_step, emit
        self.atol = None if atol is None else np.array(atol, dtype=float)
        self._scale = Scale(0)
        self._switching: SwitchingSolver | None = None
        self._refuses_stand_in = False
        self._remedies: set[str] = set()  # of the doubts so far, each of which is raised once

    @classmethod
    def strictest(cls, integrators: Sequence[Integrator]) -> Integrator:
        """Return a new one for several models joined into one. It emits as the first does.

        It has the least of each setting that any gave, and of their methods the one most fit for
        a stiff model. A tolerance is loosened only if all of them loosened it.
        """
        atols = [ATOL if each.atol is None else float(each.atol.min()) for each in integrators]
        is_given = [each.atol is not None for each in integrators]
        rtol = min(each.rtol or RTOL for each in integrators)
        return cls(
            rtol=rtol if rtol != RTOL or any(each.rtol == rtol for each in integrators) else None,
            atol=min(atols) if all(is_given) or min(atols) < ATOL else None,
            method=min((each.method for each in integrators), key=_STIFFEST_FIRST.index),
            max_step=min((each.max_step for each in integrators if each.max_step), default=None),
            emit=integrators[0].emit,
        )

    def prepare(self, period: float, order: int) -> None:
        """Refuse settings that do not suit ticks of ``period``, or a model of ``order`` states."""
        if self.max_step and period > MOST_STEPS * self.max_step:
            raise ValueError(
                f"max_step must be at least {period / MOST_STEPS:g} s, since a period is limited "
                f"to {MOST_STEPS:,} steps. Lengthen it, or shorten the period"
            )
        if self.atol is not None:
            self.atol = one_each("atol", self.atol, order, "state")

    def advance(self, rates: Rates, state: ArrayLike, start: float, end: float) -> Array:
        """Return the state at ``end``. ``rates`` is also called at trial times and states."""
        state = np.asarray(state, dtype=float)
        if not (state.size and end > start):
            return state
        atol = ATOL if self.atol is None else self.atol
        problem = Problem(
            Model(rates), state, start, end, self.rtol or RTOL, atol, self.max_step or math.inf
        )
        with np.errstate(all="ignore"):
            if self._scale.size.shape != state.shape:
                self._scale, self._switching = Scale(len(state)), None
                if self.atol is None:
                    self._scale.follow(problem.model, start, state, problem.span)
            return self._in_pieces(problem)

    def _in_pieces(self, problem: Problem) -> Array:
        """Stop at each moment that the model names, and take short steps through other pulses."""
        use, state = TimeUse(problem), problem.state
        breaks = [] if self._refuses_stand_in else use.breaks()
        self._refuses_stand_in |= use.is_refused
        is_opaque = use.is_opaque or self._refuses_stand_in
        if not (breaks or is_opaque):
            return self._scaled(problem)
        for start, end in itertools.pairwise([problem.start, *breaks, problem.end]):
            piece = problem._replace(state=state, start=start, end=end)
            if breaks:
                piece = piece._replace(model=_within(piece))
            if is_opaque and self.max_step is None:
                is_abrupt, is_brief = scan(piece)
                if is_abrupt:
                    piece = piece._replace(max_step=piece.span / (2 * SAMPLES))
                if is_brief and not breaks:
                    self._doubt(
                        f"its model has a pulse shorter than {2 * piece.span / SAMPLES:.3g} s, "
                        "and others like it may be stepped over",
                        "Set max_step below the length of the shortest pulse.",
                    )
            state = self._scaled(piece)
        return state

    def _scaled(self, problem: Problem) -> Array:
        """Solve with an absolute tolerance that suits the smallest states."""
        if self.atol is not None:
            return self._solve(problem)
        scale = self._scale
        for _ in range(5):
            final = None
            if scale.atol is not None:
                with contextlib.suppress(_TooHardError):
                    final = self._solve(problem._replace(atol=scale.atol), is_optional=True)
            if final is None:
                final, scale.atol = self._solve(problem), None
            if not scale.follow(problem.model, problem.end, final, problem.span):
                break
        assert final is not None
        return final

    def _solve(self, problem: Problem, is_optional: bool = False) -> Array:
        """Return the final state. If it ``is_optional``, give up early with `_TooHardError`."""
        method = self.method or "LSODA"
        if self._switching and self._switching.is_held:
            return self._past_switches(problem, is_optional)
        reached = solve(problem, method, 2000)
        if self._is_sound(problem, reached):
            return reached.state
        if reached.has_arrived or self._is_stalled(problem, reached):
            return self._past_switches(problem, is_optional)
        # Started afresh with its fast modes already settled, LSODA can miss that a model is stiff.
        # If Radau does no better, the model may only need many steps, which LSODA takes faster.
        attempts = [("Radau", 1000)] if self.method is None else []
        for name, steps in attempts if is_optional else [*attempts, (method, MOST_STEPS)]:
            reached = solve(self._above_rounding(problem), name, steps)
            if self._is_sound(problem, reached):
                return reached.state
        if is_optional:
            raise _TooHardError
        return self._past_switches(problem, False)

    def _is_sound(self, problem: Problem, reached: Reached) -> bool:
        if not reached.has_arrived:
            return False
        rates = problem.model(problem.end, reached.state.copy())
        # A Jacobian taken across a jump is so large that any step seems to converge.
        return all(map(math.isfinite, rates.flat)) and (
            not reached.is_implicit or is_smooth(problem, problem.end, reached.state)
        )

    def _is_stalled(self, problem: Problem, reached: Reached) -> bool:
        """Tell a solver that is caught on a switch from one that only has far to go."""
        if not problem.start <= reached.time < problem.end:
            return True
        if is_smooth(problem, reached.time, reached.state):
            return False
        rest = problem._replace(state=reached.state, start=reached.time)
        further = solve(rest, self.method or "LSODA", 300)
        return further.has_arrived or not further.time - rest.start > problem.span / 100

    def _above_rounding(self, problem: Problem) -> Problem:
        """Spare a state that has been large a tolerance that its rounding errors exceed."""
        size = self._scale.size
        return problem._replace(atol=np.where(size > 1e3, 1e-13 * size, problem.atol))

    def _past_switches(self, problem: Problem, is_optional: bool) -> Array:
        once, again = (problem.model(problem.start, problem.state.copy()).copy() for _ in range(2))
        if not np.array_equal(once, again, equal_nan=True):
            self._doubt(
                "its model gives different rates for the same time and state",
                "Take random numbers out of it, and wire a noise source to an input instead.",
            )
        solver = self._switching = self._switching or SwitchingSolver(len(problem.state))
        # Its estimate of error is that of a method one order lower.
        rtol = self.rtol or 10 * RTOL
        for looser in (1, 1e3, 1e6):
            tolerance = min(rtol * looser, max(rtol, 1e-3))
            atol = problem.atol * looser + tolerance * self._scale.size  # 0 if atol is given
            final = solver.solve(problem._replace(rtol=tolerance, atol=atol))
            if not isinstance(final, Failure):
                if tolerance > (self.rtol or _ENOUGH) * 1.01:
                    self._doubt(
                        f"its model switches too fast to follow, and was solved to {tolerance:g} "
                        f"instead of {self.rtol or _ENOUGH:g}",
                        f"Smooth the switch, or set rtol = {tolerance:g} if that will do.",
                    )
                return final
            if is_optional:
                raise _TooHardError
            if final is Failure.UNDEFINED or _is_escaping(problem, solver):
                raise _explained(problem, solver, final)
        raise _explained(problem, solver, Failure.TOO_MANY_STEPS)

    def _doubt(self, cause: str, remedy: str) -> None:
        if remedy not in self._remedies:
            self._remedies.add(remedy)
            self.emit("doubt", cause, remedy=remedy)


def integrate(rates: Rates, state: ArrayLike, start: float, end: float) -> Array:
    """Solve dx/dt = rates(t, x), stiff or not, to a relative tolerance of 1e-10."""
    return Integrator(atol=ATOL).advance(rates, state, start, end)


def _within(problem: Problem) -> Model:
    """Return the model with t kept off both ends, so that it cannot see past a step there."""
    rates, margin = problem.model.rates, rounding(problem)
    first, last = problem.start + margin, problem.end - margin
    return Model(lambda time, state: rates(min(max(time, first), last), state))


def _is_escaping(problem: Problem, solver: SwitchingSolver) -> bool:
    """Say if some state is growing so fast that it would double a million times in the stretch."""
    state = solver.state
    growth = problem.model(solver.time, state.copy()) * np.sign(state) * problem.span
    is_soaring = (growth > 1e6 * abs(state)) & (abs(state) > 10 * abs(problem.state))
    return bool((is_soaring | (abs(state) > 1e100)).any())


def _explained(problem: Problem, solver: SwitchingSolver, failure: Failure) -> Exception:
    place = f"t = {solver.time:.6g} s and the state {reprlib.repr(solver.state.tolist())}"
    error = problem.model.error
    if _is_escaping(problem, solver):
        cause = "it escapes to infinity. Check its signs, and the loop's stability"
    elif failure is Failure.TOO_MANY_STEPS:
        cause = (
            "it switches or swings too fast to follow. Loosen rtol and atol, try another method, "
            "or shorten the period"
        )
    elif isinstance(error, UndefinedRateError):
        cause = str(error)
    elif error:
        return error
    else:
        cause = (
            "it gives NaN or infinity there. Check x0, and that no input drives a state out of "
            "the range of a square root or logarithm"
        )
    return RunAborted(f"the model could not be integrated beyond {place}: {cause}")
