"""The steering gear."""

import math

from hil.blocks import require_positive

LAG = 1.0
"""The servo's time constant, s."""


class Rudder:
    """A servo limited in angle and rate: δ' = clip((clip(order, ±limit) − δ)/LAG, ±rate).

    Degrees and seconds. A step of any length is exact.
    """

    def __init__(self, limit: float, rate: float) -> None:
        require_positive(rudder_limit=limit, rudder_rate=rate)
        if limit > 90:
            raise ValueError(f"rudder_limit must be at most 90 degrees, not {limit:g}")
        self.limit = limit
        self.rate = rate
        self.angle = 0.0
        self._order = 0.0

    def order(self, angle: float) -> None:
        """Give the angle to move to. NaN leaves the last order standing."""
        if abs(angle) <= self.limit:
            self._order = angle
        elif not math.isnan(angle):
            self._order = math.copysign(self.limit, angle)

    def advance(self, step: float) -> float:
        """Move on ``step`` seconds and return the mean angle over them."""
        order = self._order
        gap = order - self.angle
        area = 0.0
        settling = step
        slewing = abs(gap) / self.rate - LAG
        if slewing > 0:
            slewing = min(slewing, step)
            travel = math.copysign(self.rate * slewing, gap)
            area = (self.angle + travel / 2) * slewing
            gap -= travel
            settling -= slewing
        closed = -gap * math.expm1(-settling / LAG)
        self.angle = order - gap + closed
        return (area + order * settling - closed * LAG) / step
