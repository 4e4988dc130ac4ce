"""A contact that keeps its least on and off times."""

import copy
import math

from hil.blocks import first_tick, require_finite, require_not_negative, require_positive


class Relay:
    """It starts off, and rested. ``age`` counts the samples since it last switched."""

    def __init__(self, on: float, off: float, min_on: float, min_off: float, period: float) -> None:
        require_finite(on=on, off=off)
        require_not_negative(min_on=min_on, min_off=min_off)
        require_positive(period=period)
        if on == off:
            raise ValueError(f"on and off must differ, and both are {on:g}")
        self.on, self.off = float(on), float(off)
        self.least_on, self.least_off = first_tick(min_on, period), first_tick(min_off, period)
        self.is_on, self.age = False, math.inf

    def ask(self, is_on: bool) -> float:
        """Spend a sample in this state if the least time allows it, and return the output."""
        is_free = self.age >= (self.least_on if self.is_on else self.least_off)
        return self.force(is_on if is_free else self.is_on)

    def force(self, is_on: bool) -> float:
        """Spend a sample in this state, whatever the least time."""
        self.age = self.age + 1 if is_on == self.is_on else 1
        self.is_on = is_on
        return self.on if is_on else self.off


class RelayOutput:
    """A controller whose ``_relay`` keeps its least times through a spell in manual."""

    def __init__(self, relay: Relay) -> None:
        self._relay = relay
        self._real = copy.copy(relay)  # follows what was sent, which an operator may choose

    def track(self, applied: float) -> None:
        self._real.force(applied != self._real.off)

    def take_over(self, applied: float) -> None:
        """Go on from the operator's state, and count the least time from their last switch."""
        self._relay = copy.copy(self._real)
        self._relay.force(applied != self._relay.off)  # the sample that `track` has yet to hear of
