"""The state of a nonlinear python-control system, as a plant or a controller moves it on."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.errors import InputError, suggest
from hil.linear.arrays import Array, one_each
from hil.linear.integration import Integrator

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
        self.integrator = Integrator()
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
            self.state = self.integrator.advance(update, self.state, start, end)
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
