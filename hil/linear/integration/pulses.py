"""Finds what a model does in time between two ticks, which a solver might step over.

A solver sees a model only where it steps, so the model is asked instead: it is called with a
stand-in for t, which notes the times that it is compared with.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from hil.errors import RunAborted
from hil.linear.arrays import Array
from hil.linear.integration.smooth import Problem

SAMPLES = 32  # of a stretch, where the use of time cannot be followed

_MOST_MOMENTS = 20_000
_NUMBER = (float, int, np.integer)
_OPERATORS: dict[Any, Callable[[Any, Any], Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.mod: operator.mod,
    np.floor_divide: operator.floordiv,
}
_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal)
_PEAKS = {np.sin: math.pi / 2, np.cos: 0.0}
_STEADY = (np.exp, np.tanh, np.sign, np.heaviside, np.absolute)  # on either side of 0


# Those of `math` would turn the stand-in for t into a number, and lose the moments that they make.
FOLLOWING_TIME: dict[str, Callable[..., Any]] = {
    "sin": lambda x: math.sin(x) if type(x) is float else np.sin(x),
    "cos": lambda x: math.cos(x) if type(x) is float else np.cos(x),
    "fmod": lambda x, y: x % abs(y) if x > 0 else math.fmod(x, y),
}


class TimeUse:
    """What a model does with t in the stretch of ``problem``.

    ``moments`` are the times that t was compared with or measured from. ``is_opaque`` says that t
    also went where it cannot be followed, such as into `math.sin`, and ``is_refused`` that the
    model takes nothing but a number, as compiled code does.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.is_opaque = self.is_refused = False
        self.moments: set[float] = set()

    def _watch(self, time: float) -> None:
        stand_in: Any = _Time(time, 1.0, time, self)
        try:
            np.asarray(self.problem.model.rates(stand_in, self.problem.state.copy()), dtype=float)
        except Exception:
            if np.isfinite(self.problem.model(time, self.problem.state.copy())).all():
                self.is_refused, self.is_opaque = not self.moments, True

    def breaks(self) -> list[float]:
        """Return the moments within the stretch, in order."""
        problem = self.problem
        found: list[float] = []
        time, margin = problem.start, 4 * rounding(problem)
        last = problem.end - margin
        for _ in range(_MOST_MOMENTS):
            self._watch(time + margin)  # `a < t < b` shows b only after a
            if self.moments:
                self.moments = {each for each in self.moments if time + margin < each < last}
            if not self.moments:
                return found
            found.append(time := min(self.moments))
        raise RunAborted(
            f"the model switches at more than {_MOST_MOMENTS:,} moments in one period. Shorten the "
            "period, or use the mean of what switches"
        )


def rounding(problem: Problem) -> float:
    """Return how far a moment may be from where the model's own arithmetic puts it, in seconds."""
    return 8 * math.ulp(problem.end)


def scan(problem: Problem) -> tuple[bool, bool]:
    """Sample the rates in time. Say if they change abruptly, and if for just one sample."""
    shift = (0.5 + problem.start / problem.span * 0.618034) % 1  # not to keep step with pulses
    shares = np.concatenate(([1e-9], (np.arange(SAMPLES) + shift) / SAMPLES, [1 - 1e-9]))
    times = (problem.start + problem.span * shares).tolist()
    values = np.array([problem.model(time, problem.state.copy()) for time in times])
    spread = np.ptp(values, axis=0)
    matters = (spread * problem.span > problem.rtol * abs(problem.state)) & (
        spread > 1e-9 * abs(values[0])
    )
    values, spread = values[:, matters], spread[matters]
    if not (abs(np.diff(values[1:-1], 4, axis=0)) > 0.05 * spread).any():
        return bool((abs(values[[0, -1]] - values[[1, -2]]) > spread / 2).any()), False
    changes = abs(np.diff(values, axis=0)) / spread
    is_back = abs(values[2:] - values[:-2]) < 0.1 * spread
    is_lone = (changes[1:] > 0.9) & is_back & (np.sum(changes > 0.1, axis=0) < SAMPLES / 2)
    return True, bool(is_lone.any())


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[[_Time, Any], Any]:
    def method(self: _Time, other: Any) -> Any:
        self.meets(other)
        return compare(np.float64(self.value), other)

    return method


def _whole(function: Callable[[float], int]) -> Callable[[_Time], int]:
    def method(self: _Time) -> int:
        self.repeats(1.0)
        return function(self.value)

    return method


def _opaque(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, *others: function(float(self), *others)


class _Time:
    """Stands in for a ``value`` that changes at a steady ``rate``, as seen at the time ``now``."""

    def __init__(self, value: float, rate: float, now: float, use: TimeUse) -> None:
        self.value, self.rate, self.now, self.use = value, rate, now, use

    def meets(self, other: Any) -> None:
        """Note when the value equals ``other``, which may be an array."""
        for value in [other] if isinstance(other, _NUMBER) else np.ravel(other).tolist():
            self.use.moments.add(self.now + (float(value) - self.value) / self.rate)

    def repeats(self, period: float, phase: float = 0.0) -> None:
        """Note when the value is next ``phase`` and a whole number of ``period``."""
        last = self.value - (self.value - phase) % period
        for count in (-1, 0, 1, 2):
            self.meets(last + count * period)

    def _becomes(self, value: float, rate: float) -> Any:
        return _Time(float(value), float(rate), self.now, self.use) if rate else value

    def __float__(self) -> float:
        self.use.is_opaque = True
        return self.value

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, _NUMBER):
            return float(self) + other
        self.meets(-other)
        return self._becomes(self.value + other, self.rate)

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, _NUMBER):
            return float(self) * other
        return self._becomes(self.value * other, self.rate * other)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __neg__(self) -> Any:
        return self * -1

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / other)

    def __mod__(self, period: Any) -> Any:
        self.repeats(float(period))
        return self._becomes(self.value % period, self.rate)

    def __floordiv__(self, period: Any) -> Any:
        self.repeats(float(period))
        return self.value // period

    def __round__(self, digits: int | None = None) -> Any:
        unit = 10.0 ** -(digits or 0)
        self.repeats(unit, unit / 2)
        return round(self.value, digits)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array(float(self), dtype=dtype)

    def __array_ufunc__(self, function: Any, method: str, *values: Any, **options: Any) -> Any:
        other = values[-(values[0] is self)]
        if function in _PEAKS and abs(self.rate) * self.use.problem.span < 2 * math.pi:
            self.repeats(math.pi, _PEAKS[function])  # where a threshold on it makes a pulse
        elif function in _OPERATORS and isinstance(other, _NUMBER):
            return _OPERATORS[function](*(each if each is self else float(each) for each in values))
        elif function in _COMPARISONS:
            self.meets(other)
        elif function in _STEADY:
            self.meets(0)
        else:
            float(self)
        return function(*self._plain(values), **options)

    def __array_function__(self, function: Any, types: Any, values: Any, options: Any) -> Any:
        if function is np.interp and values[0] is self and len(values) == 3 and not options:
            self.meets(values[1])
        else:
            float(self)
        return function(*self._plain(values), **options)

    def _plain(self, values: Any) -> list[Any]:
        if not any(value is self for value in values):
            raise TypeError  # since numpy would hand it back here for ever
        return [self.value if value is self else value for value in values]

    __radd__, __rmul__ = __add__, __mul__
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __pow__, __abs__, __bool__ = _opaque(operator.pow), _opaque(abs), _opaque(bool)
    __rtruediv__, __rmod__ = _opaque(float.__rtruediv__), _opaque(float.__rmod__)
    __rfloordiv__ = _opaque(float.__rfloordiv__)
    __int__ = __trunc__ = _whole(int)
    __floor__, __ceil__ = _whole(math.floor), _whole(math.ceil)
    __eq__, __hash__ = _opaque(operator.eq), _opaque(hash)
    __repr__, __format__ = _opaque(repr), _opaque(format)
