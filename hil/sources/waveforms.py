"""Signals that are functions of time."""

import math
from abc import ABC, abstractmethod

from hil.blocks import first_tick, require_finite, require_not_negative, require_positive

_MOST_CYCLES = 1_000_000  # in a tick. Aliasing is allowed, since a rig may mean to show it.


class _Waveform(ABC):
    inputs = ()
    outputs = ("y",)

    def __init__(self, period: float) -> None:
        self._period, self._tick = period, 0

    def step(self) -> float:
        self._tick += 1
        return self._value((self._tick - 1) * self._period)

    @abstractmethod
    def _value(self, time: float) -> float: ...


class Step(_Waveform):
    """A step from ``before`` to ``after`` at time ``at``."""

    def __init__(
        self, *, at: float = 0.0, before: float = 0.0, after: float = 1.0, period: float
    ) -> None:
        require_not_negative(at=at)
        require_finite(before=before, after=after)
        super().__init__(period)
        self._at, self._before, self._after = first_tick(at, period) * period, before, after

    def _value(self, time: float) -> float:
        return self._after if time >= self._at else self._before


class Ramp(_Waveform):
    """A ramp from ``before`` that climbs by ``rate`` a second between ``at`` and ``until``."""

    def __init__(
        self,
        *,
        rate: float = 1.0,
        at: float = 0.0,
        until: float = math.inf,
        before: float = 0.0,
        period: float,
    ) -> None:
        require_finite(rate=rate, at=at, before=before)
        if until <= at:
            raise ValueError(f"until must come after at ({at:g} s)")
        super().__init__(period)
        self._rate, self._at, self._until, self._before = rate, at, until, before

    def _value(self, time: float) -> float:
        return self._before + self._rate * max(min(time, self._until) - self._at, 0.0)


class Sine(_Waveform):
    """A sine wave: mean + amplitude·sin(2π·frequency·t + phase), in hertz and degrees."""

    def __init__(
        self,
        *,
        frequency: float,
        amplitude: float = 1.0,
        mean: float = 0.0,
        phase: float = 0.0,
        period: float,
    ) -> None:
        require_positive(frequency=frequency)
        require_finite(amplitude=amplitude, mean=mean, phase=phase)
        if frequency * period > _MOST_CYCLES:
            raise ValueError(
                f"frequency gives over {_MOST_CYCLES:,} cycles a tick. Check that it is in hertz"
            )
        super().__init__(period)
        self._speed, self._phase = math.tau * frequency, math.radians(phase)
        self._amplitude, self._mean = amplitude, mean

    def _value(self, time: float) -> float:
        return self._mean + self._amplitude * math.sin(self._speed * time + self._phase)
