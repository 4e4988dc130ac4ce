"""python-control systems as the plant and controller blocks see them: ports, matrices, state."""

from __future__ import annotations

import contextlib
import math
import re
import reprlib
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.blocks import require_positive
from hil.errors import InputError, RunAborted, suggest
from hil.linear.arrays import Array, matrices, one_each, require_order
from hil.linear.models import DelayedModel, realise, sample

_Rates = Callable[[float, Array], ArrayLike]

_TOLERANCES = {"rtol": 1e-10, "atol": 1e-12}

# An attribute of one of these names would be taken for part of the block contract.
_BLOCK_MEMBERS = (
    *("step", "measure", "advance", "units", "defaults", "u0", "linearise"),
    *("track", "take_over", "open", "safe", "close", "real_time"),
)


def check_system(
    system: Any, period: float, x0: ArrayLike | None = None, params: Mapping[str, Any] | None = None
) -> None:
    """Refuse what is not a python-control system that can be stepped every ``period`` seconds.

    ``x0`` and ``params`` are refused if the system has no use for them.
    """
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
    if params and is_linear(system):
        raise ValueError("params is for nonlinear systems, and this one is linear")
    if x0 is not None and isinstance(system, control.TransferFunction):
        raise ValueError("x0 needs states, and a transfer function has none. Use ss")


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
    require_order("system", sum(len(each) - 1 for row in system.den for each in row))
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


def sampled(system: Any, period: float, delay: ArrayLike = 0.0) -> DelayedModel:
    """Return a linear system at ``period``, behind a zero-order hold if it is continuous."""
    build = DelayedModel.from_discrete if system.dt else sample
    return build(*state_matrices(system), period=period, delay=delay)


def integrate(rates: _Rates, state: ArrayLike, start: float, end: float) -> Array:
    """Solve dx/dt = rates(t, x), stiff or not, to a relative tolerance of 1e-10."""
    state = np.asarray(state, dtype=float)
    # Started afresh with its fast modes already settled, LSODA can miss that a model is stiff.
    # If Radau does no better, the model may only need many steps, which LSODA takes faster.
    for method, steps in ((_lsoda, 2000), (_radau, 1000), (_lsoda, 200_000)):
        final = method(rates, state, start, end, steps)
        if final is not None and np.isfinite(final).all():
            return final
        if not np.isfinite(rates(start, state)).all():
            break
    raise RunAborted(
        f"the model could not be integrated over one period from the state "
        f"{reprlib.repr(state.tolist())}: it escapes to infinity, chatters or gives NaN there, "
        "or it needs a shorter period"
    )


class NonlinearState:
    """The state of a nonlinear system, moved on a period at a time with its inputs held.

    ``params`` overrides the system's own.
    """

    def __init__(
        self, system: Any, period: float, x0: ArrayLike | None, params: Mapping[str, Any] | None
    ) -> None:
        for name, value in (params or {}).items():
            if system.params and name not in system.params:
                raise ValueError(f"params has no '{name}'. {suggest(name, system.params)}")
            if _is_finite_number(system.params.get(name)) and not _is_finite_number(value):
                raise ValueError(f"params: {name} must be a finite number, as the system's own is")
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
            raise InputError(
                f"the system's {function} function gave {array.size} values, not {count}"
            )
        return array


def _is_finite_number(value: Any) -> bool:
    is_number = isinstance(value, Real)
    return is_number and bool(abs(value) <= sys.float_info.max)  # which a vast integer is not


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


def _lsoda(rates: _Rates, state: Array, start: float, end: float, steps: int) -> Array | None:
    from scipy.integrate import ODEintWarning, odeint

    options = {"tfirst": True, "tcrit": (end,), "mxstep": steps, "full_output": True}
    with warnings.catch_warnings(action="ignore", category=ODEintWarning):
        path, report = odeint(rates, state, (start, end), **options, **_TOLERANCES)
    # LSODA can report success from short of the end.
    has_arrived = report["message"] == "Integration successful." and math.isclose(
        report["tcur"][0], end, rel_tol=1e-12
    )
    return path[-1] if has_arrived else None


def _radau(rates: _Rates, state: Array, start: float, end: float, steps: int) -> Array | None:
    from scipy.integrate import Radau

    # Radau raises ValueError on a Jacobian that has overflowed. One of the model's own has been
    # raised by LSODA already, or soon will be.
    with np.errstate(all="ignore"), contextlib.suppress(ValueError):
        solver = Radau(rates, start, state, end, **_TOLERANCES)
        for _ in range(steps):
            solver.step()
            if solver.status != "running":
                return solver.y if solver.status == "finished" else None
    return None
