"""The look-up table."""

import math
from collections.abc import Sequence
from itertools import pairwise

from hil.blocks import require_finite
from hil.expressions.functions import interpolated


class Lookup:
    """A look-up table: straight lines through the points (x, y), and level beyond the ends.

    While the input is missing, so is the output, unless ``if_missing`` gives a number for it.
    """

    inputs = ("u",)
    outputs = ("y",)

    def __init__(
        self, x: Sequence[float], y: Sequence[float], *, if_missing: float | None = None
    ) -> None:
        if len(x) < 2 or not all(0 < right - left < math.inf for left, right in pairwise(x)):
            raise ValueError("x must hold two or more finite numbers, each above the one before")
        if len(y) != len(x):
            raise ValueError(f"y must hold a number for each of the {len(x)} in x, not {len(y)}")
        if not all(math.isfinite(right - left) for left, right in pairwise(y)):
            raise ValueError("y must hold finite numbers only")
        require_finite(if_missing=if_missing or 0.0)
        self._x, self._y = tuple(map(float, x)), tuple(map(float, y))
        self._if_missing = math.nan if if_missing is None else if_missing

    def step(self, u: float) -> float:
        return interpolated(u, self._x, self._y) if math.isfinite(u) else self._if_missing
