"""Moves a system of equations on from tick to tick."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from hil.expressions.compiling import compiled
from hil.linear.arrays import Array
from hil.linear.dynamics import NonlinearDynamics
from hil.linear.integration import Integrator, UndefinedRateError
from hil.linear.integration.pulses import FOLLOWING_TIME
from hil_plants.equations.dead_time import DeadTime
from hil_plants.equations.quick import QuickSolver
from hil_plants.equations.system import TIME, Floats, System


class Motion:
    """``delays`` are in whole ticks and a fraction, one for each input."""

    def __init__(
        self,
        system: System,
        parameters: Floats,
        u0: Floats,
        delays: Sequence[tuple[int, float]],
        period: float,
        integrator: Integrator,
    ) -> None:
        self.system, self.u0, self.period, self._integrator = system, u0, period, integrator
        self.delays = tuple((ticks + fraction) * period for ticks, fraction in delays)
        confined = system.confined()
        arguments = [TIME, *confined.start, *system.inputs, *system.parameters]
        ports, steps = list(system.ports.values()), confined.steps_for(confined.rates)
        self._rates = compiled(arguments, confined.rates, steps, FOLLOWING_TIME)
        self._outputs = compiled(arguments, ports, confined.steps_for(ports))
        self._shows_only_states = not system.outputs
        read = (system.names_behind([port]) for port in ports)
        self.feedthrough = np.array([[u in names for u in system.inputs] for names in read], bool)
        self._bounds = np.array([system.bounds.get(n, (-math.inf, math.inf)) for n in system.start])

        # Only the integrator looks for what happens in time between the steps that it takes.
        is_timed = TIME in system.names_behind(system.rates)
        is_left_open = not (integrator.method or integrator.max_step or is_timed)
        self._quick = QuickSolver(system, integrator) if is_left_open else None
        self._dead_time = DeadTime(delays, u0) if any(self.delays) else None
        self._state: Floats = tuple(system.start.values())
        self._arrived, self.tick = u0, 0
        self.use(parameters)
        self._x0 = np.array(self._state)
        self._y0 = np.array(self.measure())

    def use(self, parameters: Floats) -> None:
        self.parameters = parameters
        if self._quick:
            self._quick.use(parameters)

    def measure(self) -> Floats:
        if self._shows_only_states:
            return self._state
        time = self.tick * self.period
        values: Floats = self._outputs(time, *self._state, *self._arrived, *self.parameters)
        return values

    def advance(self, *inputs: float) -> None:
        if self._dead_time:
            for start, end, arrived in self._dead_time.through_a_tick(inputs):
                self._move(arrived, start, end)
            self._arrived = self._dead_time.at_next_tick()
        else:
            self._move(inputs, 0.0, 1.0)
            self._arrived = inputs
        self.tick += 1

    def dynamics(self) -> NonlinearDynamics:
        outputs, parameters = self._outputs, self.parameters
        return NonlinearDynamics(
            partial(self._rates_at, parameters),
            lambda time, state, inputs: outputs(time, *state.tolist(), *inputs, *parameters),
            self._x0,
            np.array(self.u0),
            self._y0,
            self.feedthrough,
            self._integrator,
            self.delays,
        )

    def _move(self, inputs: Floats, start: float, end: float) -> None:
        """Go from one share of the tick to another."""
        quick, period = self._quick, self.period
        if quick and (state := quick.advance(self._state, inputs, (end - start) * period)):
            self._state = state
            return
        rates = partial(self._rates_at, self.parameters, inputs=inputs)
        times = (self.tick + start) * period, (self.tick + end) * period
        final = self._integrator.advance(rates, self._state, *times)
        self._state = tuple(final.clip(*self._bounds.T).tolist())

    def _rates_at(
        self, parameters: Floats, time: float, state: Array, inputs: Sequence[float]
    ) -> Floats:
        rates: Floats = self._rates(time, *state.tolist(), *inputs, *parameters)
        if all(map(math.isfinite, rates)):
            return rates
        pairs = zip(self.system.start, rates, strict=True)
        name, rate = next(pair for pair in pairs if not math.isfinite(pair[1]))
        raise UndefinedRateError(
            f"the derivative of {name} is {'NaN' if math.isnan(rate) else 'infinite'} there. Look "
            "for a division by 0, or a root or logarithm of a negative number. If a state must "
            "stay in a range, give it bounds"
        )
