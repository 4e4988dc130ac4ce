"""The summing junction."""

import math
import operator
from collections.abc import Mapping, Sequence

from hil.blocks import Junction, numbered, require_finite, require_not_negative, wrapped


class Sum(Junction):
    """A weighted sum of signals: y = Σ gains[i]·u[i] + offset.

    ``wrap = 360`` reduces the sum to ±180, as a difference of headings needs.
    """

    outputs = ("y",)
    ports = "u1, u2 … → y, or u → y with one gain"

    def __init__(
        self, *, gains: Sequence[float] = (1.0, 1.0), offset: float = 0.0, wrap: float = 0.0
    ) -> None:
        if not gains:
            raise ValueError("gains must hold one number for each input")
        require_finite(gains=sum(gains), offset=offset)
        require_not_negative(wrap=wrap)
        self.inputs = numbered("u", len(gains))
        self._gains, self._offset, self._wrap = tuple(gains), float(offset), wrap

    def step(self, *inputs: float) -> float:
        total: float = sum(map(operator.mul, self._gains, inputs), self._offset)
        return wrapped(total, self._wrap) if self._wrap else total

    def weights(self, output: str) -> Mapping[str, float]:
        gains = [math.nan if self._wrap else gain for gain in self._gains]
        return dict(zip(self.inputs, gains, strict=True))
