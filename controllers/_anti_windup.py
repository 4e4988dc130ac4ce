"""Limits and manual mode for a linear controller."""

import math
from collections.abc import Callable

import numpy as np

from hil.blocks import Emit, ignore
from hil.linear.arrays import Array
from hil.linear.models import DelayedModel
from hil_controllers._linear_law import LinearLaw

_ON_THE_CIRCLE = 1e-7  # Rounding parts a double pole at 1 by about 1e-8.


class ProtectedLaw(LinearLaw):
    """A controller whose integrator is treated as the PID's is, if it has one and one output.

    The integral is the part of the output that the pole at z = 1 holds. Moving the state along
    that pole's eigenvector changes the integral, and leaves every other mode alone.
    """

    def __init__(
        self,
        model: DelayedModel,
        input_offset: Array,
        output_offset: Array,
        by_hold: Callable[[], DelayedModel] | None,
        emit: Emit,
    ) -> None:
        super().__init__(model, input_offset, output_offset, by_hold)
        self._emit, self._before = emit, self.state
        self._start_from: float | None = None

    def _load(self, model: DelayedModel) -> None:
        super()._load(model)
        poles, vectors = np.linalg.eig(model.a)
        lasting = np.flatnonzero(np.abs(poles) > 1 - _ON_THE_CIRCLE)
        self._can_wind_up = bool(lasting.size)
        self._integrator: tuple[Array, Array] | None = None
        if len(lasting) == len(model.c) == 1 and abs(poles[lasting[0]] - 1) < _ON_THE_CIRCLE:
            right = vectors[:, lasting[0]].real
            poles, vectors = np.linalg.eig(model.a.T)
            left = vectors[:, np.argmin(np.abs(poles - 1))].real
            if gain := model.c[0] @ right:
                # What reads the integral from the state, and the move that adds one to it.
                self._integrator = left * gain / (left @ right), right / gain

    def track(self, *applied: float) -> None:
        """Take back any integration that a limit or an operator kept from the plant."""
        if self._integrator and (excess := self.held[0] - applied[0]):
            reader, unit = self._integrator
            increment = float(reader @ (self.state - self._before))
            if excess * increment > 0:
                self.state = self.state - unit * min(excess, increment, key=abs)
        elif self._can_wind_up and list(applied) != self.held and math.isfinite(sum(self.held)):
            self._emit(
                "warning",
                "its output is limited or in manual, and its state may wind up: only a model with "
                "one output, one integrator and otherwise stable poles is kept from that",
            )
            self._emit = ignore
        self._before = self.state

    def take_over(self, *applied: float) -> None:
        self.held = list(applied)
        self._start_from = applied[0] - self._output_offset.item(0)

    def _product(self, inputs: Array) -> Array:
        if self._start_from is not None and self._integrator:
            jump = super()._product(inputs).item(-1) - self._start_from
            self._before = self.state = self.state - self._integrator[1] * jump
            self._start_from = None
        return super()._product(inputs)
