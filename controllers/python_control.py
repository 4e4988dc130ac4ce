"""Any python-control system as a controller or filter."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from hil.blocks import Emit, Outputs, Phase, Phased, ignore
from hil.linear.arrays import one_each
from hil.linear.integration import METHODS
from hil.linear.models import Method
from hil.linear.nonlinear import InitialState, NonlinearState, flattened, integrator_for
from hil.linear.python_control import check_system, is_linear, port_names, sampled
from hil_controllers._linear_law import Law, LinearLaw
from hil_controllers._nonlinear_law import NonlinearLaw

__all__ = ["PythonControlController"]


class PythonControlController(Phased):
    """A python-control system as a controller or filter, with its signal labels as ports.

        outputs = system(inputs − input_offset) + output_offset

    This tick's outputs come from this tick's inputs. A continuous linear system is sampled by
    ``method``, by default "tustin", or "zoh" where a cycle needs it. A continuous nonlinear one is
    integrated with its inputs held, and takes ``method``, ``rtol``, ``atol`` and ``max_step`` as
    SciPy's ``solve_ivp`` does. While any input is missing, the state and the outputs stand
    still.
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
            system, emit, rtol=rtol, atol=atol, method=solver, max_step=max_step
        )
        self.inputs, self.outputs = port_names(system)
        self.parameters: tuple[str, ...] = ()
        offsets = (
            one_each("input_offset", input_offset, len(self.inputs), "input"),
            one_each("output_offset", output_offset, len(self.outputs), "output"),
        )
        self._law: Law
        if is_linear(system):
            model = partial(sampled, system, period, x0=flattened(x0), is_plant=False)
            by_hold = None if method else partial(model, method="zoh")
            sampling: Method = "zoh" if method == "zoh" else "tustin"
            self._law = LinearLaw(model(method=sampling), *offsets, by_hold)
        elif method == "tustin":
            raise ValueError("method 'tustin' is for linear systems. Leave method out")
        else:
            state = NonlinearState(system, period, x0, params, integrator)
            self._law = NonlinearLaw(state, self, *offsets)
            state.declare_parameters(self)

    def step(self, *inputs: float) -> Outputs:
        return self._law.step(inputs)

    def phases(self) -> Sequence[Phase]:
        return self._law.phases(self.inputs, self.outputs)
