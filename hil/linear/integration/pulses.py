"""Finds what a model does in time between two ticks, which a solver might step over."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from hil.linear.arrays import Array
from hil.linear.integration.smooth import Problem, Rates

SAMPLES = 32  # of a stretch, where the use of time cannot be followed

_MOST_MOMENTS = 2000


class TimeUse:
    """What ``rates`` do with t, as learnt by giving them a stand-in for it.

    ``moments`` are the times that t was compared with or measured from. ``is_opaque`` says that t
    also went into something else, such as a sine or a table.
    """

    def __init__(self) -> None:
        self.is_read = self.is_opaque = False
        self.moments: set[float] = set()

    def watch(self, rates: Rates, time: float, state: Array) -> Any:
        """Return the rates, or None if the stand-in would not do."""
        stand_in: Any = _Time(time, 0.0, self)
        try:
            return np.asarray(rates(stand_in, state.copy()), dtype=float)
        except Exception:  # any of the model's own comes again with the real time
            self.is_read = self.is_opaque = True
            return None

    def breaks(self, problem: Problem) -> list[float]:
        """Return the moments within a stretch, in order."""
        margin = 16 * math.ulp(problem.end)
        found: list[float] = []
        waiting = [problem.start + margin, problem.end - margin]
        while waiting and len(found) < _MOST_MOMENTS:
            self.moments = set()
            self.watch(problem.model, waiting.pop(), problem.state)
            for moment in self.moments:
                is_inside = problem.start + margin < moment < problem.end - margin
                if is_inside and all(abs(moment - other) > margin for other in found):
                    found.append(moment)
                    waiting.append(moment + margin)  # `a < t < b` shows b only after a
        return sorted(found)


def scan(problem: Problem) -> tuple[bool, bool]:
    """Sample the rates in time. Say if they change abruptly, and if for just one sample."""
    shift = (
        0.5 + problem.start / problem.span * 0.618034
    ) % 1  # so as not to keep step with pulses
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


def _opaque(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, *others: function(float(self), *others)


class _Time:
    """Stands in for t − ``origin``."""

    def __init__(self, value: float, origin: float, use: TimeUse) -> None:
        self.value, self.origin, self.use = value, origin, use

    def meets(self, other: Any) -> None:
        self.use.is_read = True
        values = [other] if isinstance(other, float | int) else np.ravel(other).tolist()
        self.use.moments.update(self.origin + value for value in values)

    def __float__(self) -> float:
        self.use.is_read = self.use.is_opaque = True
        return self.value

    def __sub__(self, other: Any) -> Any:
        if not isinstance(other, Real):
            return float(self) - other
        self.meets(other)
        return _Time(self.value - float(other), self.origin + float(other), self.use)

    def __add__(self, other: Any) -> Any:
        return self - -other

    def __mod__(self, period: Any) -> Any:
        rest = self.value % float(period)
        self.meets(self.value - rest + period)
        return _Time(rest, self.origin + self.value - rest, self.use)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array(float(self), dtype=dtype)

    def __array_ufunc__(self, function: Any, method: str, *values: Any, **options: Any) -> Any:
        if function in (np.less, np.less_equal, np.greater, np.greater_equal):
            self.meets(values[values[0] is self])
        return function(*self._plain(values), **options)

    def __array_function__(self, function: Any, types: Any, values: Any, options: Any) -> Any:
        if function is np.interp and values[0] is self:
            self.meets(values[1])
        return function(*self._plain(values), **options)

    def _plain(self, values: Any) -> list[Any]:
        if not any(value is self for value in values):
            raise TypeError
        return [float(value) if isinstance(value, _Time) else value for value in values]

    __radd__ = __add__
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __mul__ = __rmul__ = _opaque(operator.mul)
    __truediv__, __pow__ = _opaque(operator.truediv), _opaque(operator.pow)
    __neg__, __abs__, __bool__ = _opaque(operator.neg), _opaque(abs), _opaque(bool)
    __eq__ = _opaque(operator.eq)
    __hash__ = _opaque(hash)
