"""How a process's spread compares with its specification."""

import math
from collections.abc import Iterable


class Capability:
    """Cp = (upper − lower)/6σ and Cpk = min(upper − μ, μ − lower)/3σ.

    Pp and Ppk are the same with the mean and the standard deviation of every reading so far. One
    limit may be infinite, and then there is no Cp or Pp.
    """

    def __init__(self, specification: tuple[float, float]) -> None:
        self._lower, self._upper = lower, upper = specification
        if not lower < upper or (math.isinf(lower) and math.isinf(upper)):
            raise ValueError(
                f"specification must be [lower, upper], at least one of them finite, "
                f"not [{lower:g}, {upper:g}]"
            )
        self._count, self._mean, self._squares = 0, 0.0, 0.0

    def add(self, readings: Iterable[float]) -> None:
        for reading in readings:
            self._count += 1
            change = reading - self._mean
            self._mean += change / self._count
            self._squares += change * (reading - self._mean)

    def indices(self, center: float, sigma: float) -> dict[str, float]:
        indices = self._pair("Cp", center, sigma)
        if self._squares > 0:
            indices |= self._pair("Pp", self._mean, math.sqrt(self._squares / (self._count - 1)))
        return indices

    def _pair(self, name: str, center: float, sigma: float) -> dict[str, float]:
        pair = {
            name: (self._upper - self._lower) / (6 * sigma),
            f"{name}k": min(self._upper - center, center - self._lower) / (3 * sigma),
        }
        return {key: value for key, value in pair.items() if math.isfinite(value)}
