"""An absolute tolerance that suits each state, whatever its units."""

import math
import operator

import numpy as np

from hil.linear.arrays import Array
from hil.linear.integration.smooth import Model

RTOL, ATOL = 1e-10, 1e-12

_SMALL = 1e-3  # a state that has never been larger is not served by ATOL


class Scale:
    """``size`` is the largest magnitude of each state so far, to within a factor of 2.

    ``atol`` is `RTOL` times the size of a small state, but no less than its rounding errors: one
    that should be 0 may hold nothing else. It is None if no state needs less than `ATOL`.
    """

    def __init__(self, count: int) -> None:
        self.size = np.zeros(count)
        self.atol: Array | None = None
        self._outgrown = [0.0] * count
        self._rounding = np.zeros(count)

    def follow(self, model: Model, time: float, state: Array, span: float) -> bool:
        """Take in a state, and say if it calls for a much finer tolerance than was in use."""
        if all(map(operator.le, map(abs, state.tolist()), self._outgrown)):
            return False
        self.size = np.fmax(self.size, abs(state))
        self._outgrown = (2 * self.size).tolist()
        before, self.atol = ATOL if self.atol is None else self.atol, None
        if not (is_small := (self.size > 1e-100) & (self.size < _SMALL)).any():
            return False
        nudges = 1 + math.ulp(1) * np.arange(12) ** 1.5
        rates = [model(time * nudge, state * nudge) for nudge in nudges.tolist()]
        self._rounding = np.fmax(self._rounding, span * np.ptp(rates, axis=0))
        atol = np.where(is_small, np.fmin(RTOL * self.size + self._rounding, ATOL), ATOL)
        self.atol = atol if (atol < ATOL).any() else None
        return bool((atol < before / 100).any())
