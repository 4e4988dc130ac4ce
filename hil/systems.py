"""python-control systems as the plant and controller blocks see them: ports, matrices, motion."""

from __future__ import annotations

import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.arrays import matrices, one_each
from hil.blocks import require_positive
from hil.errors import suggest
from hil.linear import Array, realise

__all__ = ["Motion", "check_system", "integrate", "is_linear", "port_names", "state_matrices"]

# An attribute of one of these names would be taken for part of the block contract.
_BLOCK_MEMBERS = (
    *("step", "measure", "advance", "units", "defaults", "u0", "linearise"),
    *("track", "take_over", "open", "safe", "close", "real_time"),
)


def check_system(system: Any, period: float) -> None:
    """Refuse what is not a python-control system that can be stepped every ``period`` seconds."""
    import control

    require_positive(period=period)
    if not isinstance(system, control.NonlinearIOSystem | control.TransferFunction):
        raise ValueError(
            "system must be made by python-control's ss, tf, zpk, nlsys or interconnect, "
            f"not a {type(system).__name__}"
        )
    if system.ninputs is None or not system.noutputs:
        raise ValueError("system does not list its signals. Give nlsys its inputs= and outputs=")
    if system.dt and system.dt is not True and not math.isclose(system.dt, period):
        raise ValueError(
            f"system is discrete with dt = {system.dt:g} s, but the block runs every {period:g} s. "
            f"Set period = {system.dt:g} for the block or the run, or give the system in "
            "continuous time"
        )


def is_linear(system: Any) -> bool:
    import control

    return isinstance(system, control.LTI)


def port_names(system: Any) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the input and output labels as identifiers: ``u[0]`` becomes ``u`` or ``u1``."""
    inputs, outputs = _identifiers(system.input_labels), _identifiers(system.output_labels)
    if len({*inputs, *outputs}) != system.ninputs + system.noutputs:
        raise ValueError(
            f"each of the system's signals needs a name of its own, and these give the ports "
            f"{', '.join(inputs + outputs)}. Rename them with inputs= and outputs="
        )
    return inputs, outputs


def state_matrices(system: Any) -> tuple[Array, Array, Array, Array]:
    """Return a, b, c, d of a state-space system, or of a transfer function of any size."""
    from scipy.linalg import block_diag

    if hasattr(system, "A"):
        return matrices(system.A, system.B, system.C, system.D)
    to_output, from_input = np.eye(system.noutputs), np.eye(system.ninputs)
    parts = []
    for row, column in np.ndindex(system.noutputs, system.ninputs):
        a, b, c, d = realise(system.num[row][column], system.den[row][column])
        parts.append((a, b @ from_input[[column]], to_output[:, [row]] @ c, d))
    each_a, each_b, each_c, each_d = zip(*parts, strict=True)
    a, b, c = block_diag(*each_a), np.vstack(each_b), np.hstack(each_c)
    poles = np.linalg.eigvals(a)
    growth = np.abs(poles) - 1 if system.dt else poles.real
    if len(parts) > 1 and (growth > -1e-9).any():
        # Entries that share a pole each have a copy of it, and no feedback can hold the
        # difference between two copies of an unstable one.
        for dual in (False, True):
            basis = _reachable(a.T, c.T) if dual else _reachable(a, b)
            a, b, c = basis.T @ a @ basis, basis.T @ b, c @ basis
    return a, b, c, np.reshape(each_d, (system.noutputs, system.ninputs))


def integrate(
    rates: Callable[[float, Array], ArrayLike], state: ArrayLike, start: float, end: float
) -> Array:
    """Solve dx/dt = rates(t, x), stiff or not, to a relative tolerance of 1e-10."""
    from scipy.integrate import ODEintWarning, odeint, solve_ivp

    tolerances = {"rtol": 1e-10, "atol": 1e-12}
    with warnings.catch_warnings(action="ignore", category=ODEintWarning):
        path, report = odeint(
            rates,
            state,
            (start, end),
            tfirst=True,
            tcrit=(end,),
            mxstep=2000,
            full_output=True,
            **tolerances,
        )
    final: Array = path[-1]
    # LSODA can report success from short of the end.
    arrived = report["message"] == "Integration successful." and math.isclose(
        report["tcur"][0], end, rel_tol=1e-12
    )
    if not arrived and np.isfinite(rates(start, np.asarray(state))).all():
        # Started afresh with its fast modes already settled, LSODA can miss that a model is stiff.
        solution = solve_ivp(rates, (start, end), state, "Radau", **tolerances)
        arrived, final = solution.success, solution.y[:, -1]
    if not arrived or not np.isfinite(final).all():
        raise ArithmeticError(
            f"the model could not be integrated over one period from the state "
            f"{np.asarray(state).tolist()}: it escapes to infinity, chatters or gives NaN there"
        )
    return final


class Motion:
    """The state of a nonlinear system, moved on a period at a time with its inputs held.

    ``params`` overrides the system's own.
    """

    def __init__(
        self, system: Any, period: float, x0: ArrayLike | None, params: Mapping[str, Any] | None
    ) -> None:
        for name in params or {}:
            if system.params and name not in system.params:
                raise ValueError(f"params has no '{name}'. {suggest(name, system.params)}")
        if system.nstates is None and x0 is None:
            raise ValueError("system does not list its states. Give nlsys its states=, or give x0")
        order = np.size(x0) if system.nstates is None and x0 is not None else system.nstates
        self.system = system
        self.period = period
        self.params = {**system.params, **(params or {})}
        self.state = one_each("x0", 0.0 if x0 is None else x0, order, "state")
        self._tick = 0

    def declare_parameters(self, block: Any) -> None:
        """Make each param that is a number an attribute of ``block``, for events to set.

        One whose name the block already uses, for a port or anything else, stays fixed.
        """
        block.parameters = tuple(
            name
            for name, value in self.params.items()
            if isinstance(value, Real)
            and str(name).isidentifier()
            and name not in {*dir(block), *block.inputs, *block.outputs, *_BLOCK_MEMBERS}
        )
        for name in block.parameters:
            setattr(block, name, self.params[name])

    def read_parameters(self, block: Any) -> None:
        for name in block.parameters:
            self.params[name] = getattr(block, name)

    def wait(self) -> None:
        """Let a period pass with the state held."""
        self._tick += 1

    def output(self, inputs: ArrayLike) -> list[float]:
        values = self.system.output(self._tick * self.period, self.state, inputs, self.params)
        outputs: list[float] = self._sized("output", values, self.system.noutputs).tolist()
        return outputs

    def advance(self, inputs: ArrayLike) -> None:
        def update(time: float, state: Array) -> Array:
            values = self.system.dynamics(time, state, inputs, self.params)
            return self._sized("update", values, len(state))

        start, end = self._tick * self.period, (self._tick + 1) * self.period
        if self.state.size and self.system.dt:
            self.state = update(start, self.state)
        elif self.state.size:
            self.state = integrate(update, self.state, start, end)
        self._tick += 1

    @staticmethod
    def _sized(function: str, values: ArrayLike, count: int) -> Array:
        array = np.array(values, dtype=float).ravel()
        if array.size != count:
            raise ValueError(
                f"the system's {function} function gave {array.size} values, not {count}"
            )
        return array


def _identifiers(labels: Sequence[str]) -> tuple[str, ...]:
    indexed = [re.fullmatch(r"(.+)\[(\d+)\]", label) for label in labels]
    sizes = Counter(match[1] for match in indexed if match)
    names = []
    for label, match in zip(labels, indexed, strict=True):
        if match:
            label = match[1] if sizes[match[1]] == 1 else f"{match[1]}{int(match[2]) + 1}"
        name = "".join(letter if f"_{letter}".isidentifier() else "_" for letter in label)
        names.append(name if name.isidentifier() else f"_{name}")
    return tuple(names)


def _reachable(a: Array, b: Array) -> Array:
    """Return an orthonormal basis of the span of b, a b, a² b …"""
    basis = np.zeros((len(a), 0))
    candidates = [(column, np.linalg.norm(column)) for column in b.T]
    while candidates and basis.shape[1] < len(a):
        vector, scale = candidates.pop(0)
        for _ in range(2):  # One pass leaves rounding errors that would pass for a new direction.
            vector = vector - basis @ (basis.T @ vector)
        if (length := np.linalg.norm(vector)) > 1e-11 * scale:
            basis = np.column_stack([basis, vector / length])
            candidates.append((a @ basis[:, -1], np.linalg.norm(a)))
    return basis
