"""The state of a nonlinear python-control system, as a plant or a controller moves it on."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.blocks import Emit
from hil.errors import InputError, suggest
from hil.linear.arrays import Array, one_each
from hil.linear.integration import Integrator
from hil.linear.parameters import names_read, parts
from hil.linear.python_control import is_linear

InitialState = float | Sequence[float | Sequence[float]] | None

# An attribute of one of these names would be taken for part of the block contract.
_BLOCK_MEMBERS = (
    *("step", "measure", "advance", "units", "defaults", "u0", "linearise"),
    *("track", "take_over", "open", "safe", "close", "real_time"),
)


class NonlinearState:
    """The state of a nonlinear system, moved on a period at a time with its inputs held.

    ``params`` overrides the system's own.
    """

    def __init__(
        self,
        system: Any,
        period: float,
        x0: InitialState,
        params: Mapping[str, Any] | None,
        integrator: Integrator | None = None,
    ) -> None:
        self.system = system
        self.period = period
        self.state = _initial_state(system, x0)
        self.params = {**system.params, **(params or {})}
        self.integrator = integrator or Integrator()
        self._tick = 0
        self._update, self._output = _functions(system)
        self._check(params or {})
        self.integrator.prepare(period, len(self.state))

    def _check(self, params: Mapping[str, Any]) -> None:
        listed = {name: value for part in parts(self.system) for name, value in part.params.items()}
        for name, value in params.items():
            if _is_finite_number(listed.get(name)) and not _is_finite_number(value):
                raise ValueError(f"params: {name} must be a finite number, as the system's own is")
        if not (others := [name for name in params if name not in listed]):
            return
        read = names_read(self.system, self.params, self.state)
        known = sorted(filter(str.isidentifier, map(str, {*listed, *read})))
        remedy = "If the system does read it, list it in the params of nlsys"
        for name in (str(name) for name in others if name not in read):
            if self.system.params:
                raise ValueError(f"params has no '{name}'. {suggest(name, known)} {remedy}")
            # It may be read where that cannot be seen, so only a likely misspelling is doubted.
            if meant := get_close_matches(name, set(known) - set(params), n=1, cutoff=0.75):
                cause = f"params gives '{name}', but its system reads '{meant[0]}'"
                self.integrator.emit("doubt", cause, remedy=f"Correct the name. {remedy}.")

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
        return self.output_at(self._tick * self.period, self.state, inputs)

    def output_at(self, time: float, state: Array, inputs: ArrayLike) -> list[float]:
        values = self._output(time, state, np.asarray(inputs), self.params.copy())
        outputs: list[float] = self._sized("output", values, self.system.noutputs).tolist()
        return outputs

    def rates(self, inputs: Array, time: float, state: Array) -> Array:
        """Return dx/dt, or the next state if the system is discrete."""
        values = self._update(time, state, inputs, self.params.copy())
        return self._sized("update", values, len(state))

    def advance(self, inputs: ArrayLike) -> None:
        update = partial(self.rates, np.asarray(inputs))
        start, end = self._tick * self.period, (self._tick + 1) * self.period
        if self.state.size and self.system.dt:
            self.state = update(start, self.state)
        elif self.state.size:
            self.state = self.integrator.advance(update, self.state, start, end)
        self._tick += 1

    @staticmethod
    def _sized(function: str, values: ArrayLike, count: int) -> Array:
        array = np.array(values).ravel()
        if array.dtype.char != "d":
            array = array.astype(complex)  # as Python's (-1.0) ** 0.5 is
            array = np.where(array.imag == 0, array.real, np.nan)
        if array.size != count:
            raise InputError(
                f"the system's {function} function gave {array.size} values, not {count}"
            )
        return array


def integrator_for(system: Any, emit: Emit, **keys: Any) -> Integrator:
    """Return an `Integrator` with ``keys``, which are refused if the system is not integrated."""
    given = [key for key, value in keys.items() if value is not None]
    if given and (is_linear(system) or system.dt or system.nstates == 0):
        kind = "linear" if is_linear(system) else "discrete" if system.dt else "without states"
        raise ValueError(
            f"{given[0]} is for continuous nonlinear systems, which are integrated, and this one "
            f"is {kind}. Leave {given[0]} out"
        )
    return Integrator(**keys, emit=emit)


def flattened(x0: InitialState) -> Any:
    """Take ``x0`` as python-control does: a list may hold a list for each subsystem."""
    if isinstance(x0, list | tuple):
        return [value for part in x0 for value in np.ravel(part).tolist()]
    return x0


def _functions(system: Any) -> tuple[Callable[..., ArrayLike], Callable[..., ArrayLike]]:
    """Return ``system.dynamics`` and ``system.output``, or for speed what they would call."""
    import control

    if type(system) is not control.NonlinearIOSystem:
        return system.dynamics, system.output
    return system.updfcn, system.outfcn or (lambda t, x, u, params: x[: system.noutputs])


def _initial_state(system: Any, x0: InitialState) -> Array:
    if system.nstates is None and x0 is None:
        raise ValueError("system does not list its states. Give nlsys its states=, or give x0")
    values = 0.0 if x0 is None else flattened(x0)
    order = np.size(values) if system.nstates is None else system.nstates
    return one_each("x0", values, order, "state")


def _is_finite_number(value: Any) -> bool:
    is_number = isinstance(value, Real)
    return is_number and bool(abs(value) <= sys.float_info.max)  # which a vast integer is not
