"""The quick way through a tick: explicit steps, for as long as few of them will do."""

import math
from collections.abc import Sequence

from hil.expressions.compiling import compiled
from hil.linear.integration import Integrator
from hil.linear.integration.scale import ATOL, RTOL
from hil_plants.equations.runge_kutta import written_step
from hil_plants.equations.switches import sides
from hil_plants.equations.system import Floats, System

_MOST_STEPS, _MOST_STEPS_WITH_SWITCHES = 100, 1000  # in a stretch; one switch takes about 80
_SHORTEST, _ACROSS_A_SWITCH = 1e-15, 1e-6  # steps, as shares of a stretch
_LONGEST_REST = 63  # stretches


class QuickSolver:
    """Takes error-controlled steps with the tolerances of ``integrator``, or leaves the job to it.

    After failing again and again, as on a stiff model, it rests for longer and longer.
    """

    def __init__(self, system: System, integrator: Integrator) -> None:
        # Its estimate of error is that of a method one order lower.
        self._rtol = integrator.rtol or 10 * RTOL
        self._step, self._fold = written_step(system, self._rtol)
        arguments = [*system.start, *system.inputs, *system.parameters]
        steps = system.steps_for(system.rates)
        found = sides([*steps.values(), *system.rates])
        self._sides = compiled(arguments, found, steps) if found else None
        self._rates = compiled(arguments, system.rates, steps)
        given = integrator.atol
        self._is_scaled = given is None
        self._atol: Sequence[float] = (
            [1e-300] * len(system.start) if given is None else given.tolist()
        )
        self._follow(tuple(system.start.values()))
        self._parameters: Floats = ()
        self._constants: Floats = ()
        self._length = math.inf
        self._rest = self._next_rest = 0

    def use(self, parameters: Floats) -> None:
        self._parameters, self._constants = parameters, self._fold(*parameters)

    def advance(self, state: Floats, inputs: Floats, span: float) -> Floats | None:
        """Return the state ``span`` seconds on, or None if this is no way to find it."""
        reached: Floats | None
        if self._length >= span:
            error, reached = self._step(span, state, inputs, self._constants, self._atol)
            if error <= 1.0 and not (self._sides and self._has_switched(state, reached, inputs)):
                return reached
            self._length = span / 2
        if self._rest:
            self._rest -= 1
            return None
        self._follow(state)
        reached = self._in_steps(state, inputs, span)
        # No stage is quite at a step's end, which may lie just past the edge of a square root.
        if reached and math.isfinite(sum(self._rates(*reached, *inputs, *self._parameters))):
            self._next_rest = 0
            return reached
        self._rest, self._next_rest = self._next_rest, min(2 * self._next_rest + 1, _LONGEST_REST)
        self._length = span / 2
        return None

    def _in_steps(self, state: Floats, inputs: Floats, span: float) -> Floats | None:
        take, constants, may_switch = self._step, self._constants, self._sides
        left, length, growth = span, self._length, 5.0
        for _ in range(_MOST_STEPS_WITH_SWITCHES if may_switch else _MOST_STEPS):
            step = left / (math.ceil(left / length) or 1)
            error, reached = take(step, state, inputs, constants, self._atol)
            if may_switch and error < math.inf and self._has_switched(state, reached, inputs):
                if step > _ACROSS_A_SWITCH * span:
                    length, growth = step / 2, 1.0
                    continue
                # A state that the switch sets off from 0 has no size yet, but it has a rate.
                self._follow(
                    [(new - x) * span / step for x, new in zip(state, reached, strict=True)]
                )
                if step < self._rtol * span:  # The jump is placed as well as it need be.
                    error = 0.0
            factor = 0.9 / (error + 1e-9) ** 0.25
            if error <= 1.0:
                length, growth = step * (factor if factor < growth else growth), 5.0
                state, left = reached, left - step
                if not left:
                    self._length = length
                    return state
            else:
                length, growth = step * (factor if factor > 0.2 else 0.2), 1.0
                if length < _SHORTEST * span:
                    break
        return None

    def _has_switched(self, before: Floats, after: Floats, inputs: Floats) -> bool:
        assert self._sides
        given = (*inputs, *self._parameters)
        return bool(self._sides(*before, *given) != self._sides(*after, *given))

    def _follow(self, state: Sequence[float]) -> None:
        """Let a small state's absolute tolerance grow with its size, up to the usual one."""
        if self._is_scaled:
            pairs = zip(self._atol, state, strict=True)
            self._atol = [min(ATOL, max(atol, RTOL * abs(x))) for atol, x in pairs]
            self._is_scaled = min(self._atol) < ATOL
