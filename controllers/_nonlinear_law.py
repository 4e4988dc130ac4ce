"""A nonlinear python-control system as a controller or filter."""

import contextlib
import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.errors import RunAborted
from hil.linear.arrays import Array
from hil.linear.nonlinear import NonlinearState
from hil_controllers._linear_law import Law


class NonlinearLaw(Law):
    """``block`` holds the system's parameters, where events can set them."""

    def __init__(
        self, system: NonlinearState, block: Any, input_offset: Array, output_offset: Array
    ) -> None:
        super().__init__(input_offset, output_offset)
        self._system, self._block = system, block

    def feedthrough(self) -> NDArray[np.bool_]:
        """Try each input at two states. What that misses is caught in the run."""
        system, count = self._system, len(self._input_offset)
        paths = np.zeros((len(self.held), count), bool)
        states, moves = (system.state, system.state + 1), (1.0, -1.0, math.nan)
        for state, column, move in itertools.product(states, range(count), moves):
            rest, moved = np.zeros(count), np.zeros(count)
            moved[column] = move
            # What fails here fails again in the run, where it is reported.
            with contextlib.suppress(Exception), np.errstate(all="ignore"):
                one, other = (system.output_at(0.0, state.copy(), u) for u in (rest, moved))
                paths[:, column] |= ~np.isclose(one, other, rtol=0, atol=0, equal_nan=True)
        return paths

    def output(self, inputs: Array) -> Array:
        self._system.read_parameters(self._block)
        return np.array(self._system.output(inputs))

    def respond(self, inputs: Array) -> Array:
        outputs = self.output(inputs)
        self._system.advance(inputs)
        return outputs

    def wait(self) -> None:
        self._system.wait()

    def _move(self, *inputs: float) -> None:
        given = self.held
        self.step(inputs)
        if given != self.held and not np.allclose(given, self.held, 1e-9, 0, equal_nan=True):
            raise RunAborted(
                "an output now answers at once to an input that it ignored at the start, so the "
                "cycle that it is in has no delay. Give one wire of the cycle delay = 1"
            )
