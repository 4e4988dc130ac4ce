"""Any python-control system as a controller or filter."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hil.blocks import Emit, Outputs, ignore
from hil.linear.arrays import Array, one_each
from hil.linear.integration import METHODS
from hil.linear.models import Method
from hil.linear.nonlinear import InitialState, NonlinearState, flattened, integrator_for
from hil.linear.python_control import check_system, is_linear, port_names, sampled

__all__ = ["PythonControlController"]


class PythonControlController:
    """A python-control system as a controller or filter, with its signal labels as ports.

        outputs = system(inputs − input_offset) + output_offset

    This tick's outputs come from this tick's inputs. A continuous linear system is sampled by
    ``method``, Tustin's unless told; a continuous nonlinear one is integrated with its inputs
    held, and takes ``method``, ``rtol``, ``atol`` and ``max_step`` as SciPy's ``solve_ivp`` does.
    While any input is missing, the state and the outputs stand still.
    """

    ports = "the system's own inputs → its outputs"

    def __init__(
        self,
        system: Any,
        *,
        method: str | None = None,
        x0: InitialState = None,
        input_offset: float | Sequence[float] = 0.0,
        output_offset: float | Sequence[float] = 0.0,
        params: Mapping[str, Any] | None = None,
        rtol: float | None = None,
        atol: float | Sequence[float] | None = None,
        max_step: float | None = None,
        period: float,
        emit: Emit = ignore,
    ) -> None:
        check_system(system, period, x0, params)
        if method not in {None, "tustin", "zoh", *METHODS}:
            raise ValueError(
                f"method must be 'tustin' or 'zoh', or for a nonlinear system one of "
                f"{', '.join(METHODS)}, not '{method}'"
            )
        solver = method if method in METHODS else None
        integrator = integrator_for(
            system, period, emit, rtol=rtol, atol=atol, method=solver, max_step=max_step
        )
        self.inputs, self.outputs = port_names(system)
        self.parameters: tuple[str, ...] = ()
        self._input_offset = one_each("input_offset", input_offset, len(self.inputs), "input")
        self._output_offset = one_each("output_offset", output_offset, len(self.outputs), "output")
        self._held = [math.nan] * len(self.outputs)
        self._law: _LinearLaw | NonlinearState
        if is_linear(system):
            sampling: Method = "zoh" if method == "zoh" else "tustin"
            self._law = _LinearLaw(system, period, sampling, flattened(x0))
        elif method == "tustin":
            raise ValueError("method 'tustin' is for linear systems. Leave method out")
        else:
            self._law = NonlinearState(system, period, x0, params, integrator)
            self._law.declare_parameters(self)

    def step(self, *inputs: float) -> Outputs:
        if all(map(math.isfinite, inputs)):
            outputs = self._respond(np.subtract(inputs, self._input_offset))
            self._held = (outputs + self._output_offset).tolist()
        elif isinstance(self._law, NonlinearState):
            self._law.wait()
        return self._held[0] if len(self._held) == 1 else tuple(self._held)

    def _respond(self, inputs: Array) -> Array:
        if isinstance(self._law, _LinearLaw):
            return self._law.step(inputs)
        self._law.read_parameters(self)
        outputs = np.array(self._law.output(inputs))
        self._law.advance(inputs)
        return outputs


class _LinearLaw:
    def __init__(
        self, system: Any, period: float, method: Method, x0: float | Sequence[float] | None
    ) -> None:
        model = sampled(system, period, x0=x0, method=method, is_plant=False)
        self._state = np.asarray(model.x0)
        self._step = np.block([[model.a, model.b], [model.c, model.d]])

    def step(self, inputs: Array) -> Array:
        both: Array = self._step.dot(np.concatenate((self._state, inputs)))
        order = len(self._state)
        self._state = both[:order]
        return both[order:]
