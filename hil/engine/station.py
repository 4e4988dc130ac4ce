"""Manual/auto and actuator limits. They live here so that they work for any controller."""

from collections.abc import Sequence
from math import isfinite

from hil.engine.calling import in_port_order
from hil.engine.rig import Limits, Part
from hil.engine.signals import Values


class Station:
    """A controller's manual/auto switch: the settable ``name.manual``."""

    def __init__(self, part: Part, values: Values, mode: int, applied: Sequence[int]) -> None:
        self.values, self.mode = values, mode
        self._part, self._applied = part, applied
        self.demands = {slot: values[slot] for slot in applied}

    def get(self) -> float:
        return self.values[self.mode]

    def set(self, value: float) -> None:
        if value not in (0, 1):
            raise ValueError(f"manual is true (1) or false (0), not {value:g}")
        if value == self.get():
            return
        self.values[self.mode] = value
        self.demands = {slot: self.values[slot] for slot in self._applied}
        if not value and hasattr(block := self._part.block, "take_over"):
            in_port_order(block.take_over, self._part.commands)(*self.demands.values())


class Command:
    """One output of a controller. As a settable it is the operator's demand, and selects manual.

    ``slot`` holds the controller's wish until `run` replaces it with what is really sent.
    ``applied`` keeps the last finite value sent, which is what ``track`` is given.
    """

    def __init__(
        self, station: Station, slot: int, applied: int, limits: Limits, period: float
    ) -> None:
        self._station, self._values, self._mode = station, station.values, station.mode
        self._slot, self._applied = slot, applied
        self._low, self._high = limits.low, limits.high
        self._reach = limits.rate * period if isfinite(limits.rate) else 0.0

    def get(self) -> float:
        return self._values[self._applied]

    def set(self, value: float) -> None:
        self._station.set(1)
        self._station.demands[self._applied] = value

    def run(self) -> None:
        values = self._values
        u = self._station.demands[self._applied] if values[self._mode] else values[self._slot]
        if self._reach:
            low, high = values[self._applied] - self._reach, values[self._applied] + self._reach
            u = low if u < low else high if u > high else u
        values[self._slot] = u = self._low if u < self._low else self._high if u > self._high else u
        if isfinite(u):
            values[self._applied] = u
