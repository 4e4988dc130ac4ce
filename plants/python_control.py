"""Any python-control system as a plant."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hil.blocks import Emit, Outputs, ignore
from hil.linear import LinearModel
from hil.linear.arrays import one_each
from hil.linear.dynamics import Dynamics, ModelledPlant, NonlinearDynamics, feedthrough_warning
from hil.linear.nonlinear import InitialState, NonlinearState, flattened, integrator_for
from hil.linear.python_control import check_system, is_linear, port_names, sampled
from hil_plants._disturbance import Disturbances
from hil_plants._linear_plant import LinearPlant, delay_feedthrough

__all__ = ["PythonControlPlant"]


class PythonControlPlant(ModelledPlant):
    """A python-control system as a plant, with its signal labels as ports.

    A linear system is sampled exactly, and takes ``delay``, ``u0``, ``y0`` and ``disturbance`` as
    a state-space plant does. A nonlinear one works in absolute values, starts at ``x0`` with the
    input ``u0``, and events can set its ``params``. If it is continuous it is integrated, with
    ``method``, ``rtol``, ``atol`` and ``max_step`` as in SciPy's ``solve_ivp``.
    """

    ports = "the system's own inputs → its outputs"

    def __init__(
        self,
        system: Any,
        *,
        x0: InitialState = None,
        u0: float | Sequence[float] = 0.0,
        y0: float | Sequence[float] = 0.0,
        delay: float | Sequence[float] = 0.0,
        disturbance: Disturbances = None,
        params: Mapping[str, Any] | None = None,
        method: str | None = None,
        rtol: float | None = None,
        atol: float | Sequence[float] | None = None,
        max_step: float | None = None,
        period: float,
        rng: np.random.Generator | None = None,
        emit: Emit = ignore,
    ) -> None:
        check_system(system, period, x0, params)
        integrator = integrator_for(
            system, emit, rtol=rtol, atol=atol, method=method, max_step=max_step
        )
        self.inputs, self.outputs = port_names(system)
        self.parameters: tuple[str, ...] = ()
        self._plant: LinearPlant | _NonlinearPlant
        if is_linear(system):
            model = sampled(system, period, delay, x0=flattened(x0))
            self._plant = LinearPlant(
                model,
                x0=model.x0,
                u0=u0,
                y0=y0,
                inputs=self.inputs,
                outputs=self.outputs,
                disturbance=disturbance,
                rng=rng,
                emit=emit,
            )
        elif np.any(y0) or np.any(delay) or disturbance:
            raise ValueError(
                "y0, delay and disturbance are for linear systems, and this one is nonlinear. "
                "Put them in the system, or add a bias, delay or noise fault"
            )
        else:
            motion = NonlinearState(system, period, x0, params, integrator)
            self._plant = _NonlinearPlant(motion, u0, emit)
        self.u0 = self._plant.u0
        if isinstance(self._plant, _NonlinearPlant):
            self._plant.motion.declare_parameters(self)

    def measure(self) -> Outputs:
        self._pass_parameters()
        return self._plant.measure()

    def advance(self, *inputs: float) -> None:
        self._pass_parameters()
        self._plant.advance(*inputs)

    def linearise(self) -> LinearModel:
        return self._plant.linearise()

    def dynamics(self) -> Dynamics | None:
        self._pass_parameters()
        return self._plant.dynamics()

    def has_moved(self) -> bool:
        return self._plant.has_moved()

    def readings(self, outputs: list[float]) -> Outputs:
        return self._plant.readings(outputs)

    def _pass_parameters(self) -> None:
        if isinstance(self._plant, _NonlinearPlant):
            self._plant.motion.read_parameters(self)


class _NonlinearPlant(ModelledPlant):
    def __init__(self, motion: NonlinearState, u0: float | Sequence[float], emit: Emit) -> None:
        self.motion = motion
        self._inputs, self._outputs = port_names(motion.system)
        self._x0, self._params = motion.state.copy(), dict(motion.params)
        self._u0 = self._applied = one_each("u0", u0, len(self._inputs), "input")
        self.u0: Outputs = self._u0.item() if self._u0.size == 1 else tuple(self._u0.tolist())
        self._y0 = np.array(motion.output(self._u0))
        nudged = [motion.output(u) for u in self._u0 + np.diag(1e-6 * (1 + abs(self._u0)))]
        answers = np.reshape(nudged, (len(self._inputs), len(self._outputs)))
        self._feedthrough = ~np.isclose(answers, self._y0, rtol=0, atol=0, equal_nan=True).T
        if instant := list(itertools.compress(self._inputs, self._feedthrough.any(axis=0))):
            emit("warning", feedthrough_warning(instant))

    def measure(self) -> Outputs:
        values = self.motion.output(self._applied)
        return values[0] if len(values) == 1 else tuple(values)

    def advance(self, *inputs: float) -> None:
        self._applied = np.array(inputs, dtype=float)
        self.motion.advance(self._applied)

    def has_moved(self) -> bool:
        return self._applied is not self._u0

    def dynamics(self) -> NonlinearDynamics | None:
        if self.motion.system.dt:
            return None
        now = copy.copy(self.motion)
        now.params = dict(now.params)
        # The user's functions get states of their own, since they may write to them.
        return NonlinearDynamics(
            lambda time, state, inputs: now.rates(np.array(inputs), time, state.copy()),
            lambda time, state, inputs: now.output_at(time, state.copy(), inputs),
            self._x0,
            self._u0,
            self._y0,
            self._feedthrough,
            self.motion.integrator,
        )

    def linearise(self) -> LinearModel:
        linear = self.motion.system.linearize(self._x0, self._u0, params=self._params)
        linear.dt = linear.dt or 0  # python-control integrates a nonlinear system whose dt is None
        return delay_feedthrough(sampled(linear, self.motion.period)).expand(
            u0=self._u0, y0=self._y0, inputs=self._inputs, outputs=self._outputs
        )
