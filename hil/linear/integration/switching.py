"""Integrates a model that sticks or slides on a switch, or comes to the edge of its domain.

The method is the L-stable ESDIRK of order 4(3) in Kennedy and Carpenter's ARK4(3)6L[2]SA. Its last
stage is its result, so a step ends on the switch and inside the domain.
"""

from __future__ import annotations

import math
from enum import Enum, auto

import numpy as np

from hil.linear.arrays import Array
from hil.linear.integration.implicit import Equation, ImplicitSolver, Point, UndefinedError
from hil.linear.integration.smooth import Problem

_DIAGONAL = 1 / 4
_STAGES = tuple(
    np.array(row)
    for row in (
        [1 / 4],
        [8611 / 62500, -1743 / 31250],
        [5012029 / 34652500, -654441 / 2922500, 174375 / 388108],
        [
            15267082809 / 155376265600,
            -71443401 / 120774400,
            730878875 / 902184768,
            2285395 / 8070912,
        ],
        [82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211],
    )
)
_NODES = (1 / 2, 83 / 250, 31 / 50, 17 / 20, 1)
_ERROR = np.append(_STAGES[-1], _DIAGONAL) - [
    *(4586570599 / 29645900160, 0, 178811875 / 945068544),
    *(814220225 / 1159782912, -3700637 / 11593932, 61727 / 225920),
]

_MOST_STEPS, _MOST_CALLS, _MOST_UNDEFINED = 2000, 300_000, 100


class Failure(Enum):
    UNDEFINED = auto()
    TOO_MANY_STEPS = auto()


class _ExhaustedError(Exception):
    pass


class SwitchingSolver:
    """Remembers which states are held on a switch, and its step, from one stretch to the next.

    ``time`` and ``state`` are where it last got to.
    """

    def __init__(self, size: int) -> None:
        self._implicit = ImplicitSolver(size)
        self._step = math.inf
        self._calls_left = 0
        self.time, self.state = 0.0, np.zeros(size)

    @property
    def is_held(self) -> bool:
        return bool(self._implicit.bracketed)

    def solve(self, problem: Problem) -> Array | Failure:
        self.time, self.state = problem.start, problem.state
        self._calls_left = _MOST_CALLS + 200 * problem.least_steps
        try:
            return self._march(problem)
        except _ExhaustedError:
            return Failure.TOO_MANY_STEPS

    def _march(self, problem: Problem) -> Array | Failure:
        rates: Array | None = None
        undefined, shortest, growth = 0, 4 * math.ulp(problem.end), 5.0
        # The first rates are rough, so the step that relies on them is short.
        first = max(1e-3 * problem.span, shortest)
        for _ in range(_MOST_STEPS + 2 * problem.least_steps):
            left = problem.end - self.time
            if left < shortest:
                return self.state
            wanted = max(min(self._step, problem.max_step, problem.span), shortest)
            step = min(left / math.ceil(left / wanted - 1e-3) if left > wanted else left, first)
            try:
                if rates is None:
                    rates = self._begin(problem, max(min(1e-4 * first, step / 100), shortest))
                    continue
                point, error = self._attempt(problem, rates, step)
            except UndefinedError:
                if (undefined := undefined + 1) > _MOST_UNDEFINED:
                    return Failure.UNDEFINED
                point, error = None, math.inf
            # A jump cannot be placed more finely than time can be written.
            if point and (error <= 1 or (step <= 2 * shortest and error < 1e4)):
                self.time, (self.state, rates) = self.time + step, point
                if step < first:
                    self._step = step * min(growth, 0.9 / max(error, 1e-8) ** 0.25)
                growth, first = 5.0, math.inf
            else:
                self._step, growth = step * max(0.2, min(0.5, 0.9 / error**0.25)), 1.0
        return Failure.TOO_MANY_STEPS

    def _begin(self, problem: Problem, step: float) -> Array | None:
        """Find the rates by a very short step of Euler's, since on a switch they are ambiguous."""
        equation = self._equation(problem, self.time + step, self.state, step, self.state)
        if (point := self._implicit.solve(equation, self.state, self.state)) is None:
            return None
        self.time, self.state = self.time + step, point.state
        return point.rates

    def _attempt(self, problem: Problem, rates: Array, step: float) -> tuple[Point | None, float]:
        """Return the end of a step, and its error in tolerances."""
        slopes = np.empty((len(_ERROR), len(rates)))
        slopes[0], known = rates, self.state
        for stage, (weights, node) in enumerate(zip(_STAGES, _NODES, strict=True), 1):
            base = self.state + step * (weights @ slopes[:stage])
            guess = self.state + node * step * (rates + slopes[stage - 1]) / 2
            time = min(self.time + node * step, problem.end)
            equation = self._equation(problem, time, base, _DIAGONAL * step, known)
            guess = np.where(abs(guess - known) < 0.03 * equation.tolerance, known, guess)
            if (point := self._implicit.solve(equation, guess, known)) is None:
                return None, math.inf
            known, slopes[stage] = point
        assert point
        error = step * (_ERROR @ slopes)
        if self.is_held and (abs(error) > equation.tolerance).any():
            # What a switch absorbs is no error: see how much of it would move the result.
            equation.base = equation.base + error
            if moved := self._implicit.solve(equation, known, known):
                error = moved.state - known
        return point, float((abs(error) / equation.tolerance).max())

    def _equation(
        self, problem: Problem, time: float, base: Array, step: float, near: Array
    ) -> Equation:
        def rates(state: Array) -> Array:
            self._calls_left -= 1
            if self._calls_left < 0:
                raise _ExhaustedError
            return problem.model(time, state)

        return Equation(rates, base, step, problem.atol + problem.rtol * abs(near))
