"""Solves x = base + step f(t, x), where f may jump, have an infinite slope or be undefined.

Newton's method takes the states in which f is smooth. Each of the others is bracketed, one inside
another. Where a bracket closes on a jump, f is the blend of its two sides that satisfies the
equation, which is Filippov's rule: the friction that just holds, or a relay's mean output.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hil.linear.arrays import Array

_NEWTON, _BRACKET = 0.03, 0.001  # what each must reach, as a fraction of the tolerance
_STEEP = 30  # the slope of a residual that counts as a jump; that of a slow, smooth state is 1
_PATIENCE = 6  # smooth solutions after which a bracketed state goes back to Newton's method


class Point(NamedTuple):
    state: Array
    rates: Array


class UndefinedError(Exception):
    """The equation has no solution where f is defined."""


class ImplicitSolver:
    """``bracketed`` maps the states to bracket, innermost first, to their patience left."""

    def __init__(self, size: int) -> None:
        self.bracketed: dict[int, int] = {}
        self._jacobian = np.zeros((size, size))

    def solve(self, equation: Equation, guess: Array, known: Array) -> Point | None:
        """Start from ``guess``, or if f is undefined there from ``known``."""
        for _ in range(4):
            equation.bracketed = list(self.bracketed)
            point = equation.settle(guess) or equation.settle(known)
            if point is None:
                raise UndefinedError
            point, culprit = self._newton(equation, point)
            if culprit is None:
                self._release(equation.steep)
                return point
            self.bracketed[culprit] = _PATIENCE
            self._jacobian[:] = 0
            guess = known
        return None

    def _release(self, steep: set[int]) -> None:
        self.bracketed = {
            index: _PATIENCE if index in steep else patience - 1
            for index, patience in self.bracketed.items()
            if index in steep or patience
        }

    def _newton(self, equation: Equation, point: Point) -> tuple[Point, int | None]:
        """Return the solution, or else the state that is most in its way."""
        identity, scale = np.eye(len(point.state)), equation.tolerance
        residual, is_fresh = equation.residual(point), False
        for _ in range(14):
            if (size := abs(residual).max()) <= _NEWTON:
                return point, None
            try:
                slope = identity - equation.step * self._jacobian
                move = np.linalg.solve(slope, -residual * scale).astype(float)
            except np.linalg.LinAlgError:
                break
            if (after := equation.settle(point.state + move)) is None:
                return point, equation.leaves_domain(point, move)
            move[equation.bracketed] = 0
            residual = equation.residual(after)
            if abs(residual).max() < size / 2:
                self._update(move, after.rates - point.rates, scale)
            elif is_fresh:
                break
            else:
                self._jacobian, is_fresh = equation.jacobian(after), True
            point = after
        return point, int(abs(residual).argmax())

    def _update(self, move: Array, change: Array, scale: Array) -> None:
        """Broyden's update."""
        weights = move / scale**2
        if (length := weights @ move) > 1:
            self._jacobian += np.outer(change - self._jacobian @ move, weights / length)


class Equation:
    """x = base + step f(x), to within a fraction of ``tolerance``."""

    def __init__(
        self, rates: Callable[[Array], Array], base: Array, step: float, tolerance: Array
    ) -> None:
        self.rates, self.base, self.step, self.tolerance = rates, base, step, tolerance
        self.bracketed: list[int] = []
        self.steep: set[int] = set()

    def residual(self, point: Point) -> Array:
        """Return what the states that are not bracketed miss by, in tolerances."""
        residual: Array = (point.state - self.base - self.step * point.rates) / self.tolerance
        residual[self.bracketed] = 0
        return residual

    def settle(self, state: Array, depth: int | None = None) -> Point | None:
        """Solve for the first ``depth`` bracketed states, with the others as they are."""
        depth = len(self.bracketed) if depth is None else depth
        if depth:
            return _Search(self, state, depth).root()
        rates = self.rates(state.copy())
        return Point(state, rates) if math.isfinite(rates.sum()) else None

    def jacobian(self, point: Point) -> Array:
        columns = np.zeros((len(point.state),) * 2)
        for index, nudge in enumerate(np.diag(10 * self.tolerance)):
            if index not in self.bracketed and (near := self.settle(point.state + nudge)):
                columns[:, index] = (near.rates - point.rates) / nudge[index]
        return columns

    def leaves_domain(self, point: Point, move: Array) -> int:
        """Return the state whose part of ``move`` makes f undefined."""
        parts = np.diag(move)
        free = [int(i) for i in np.argsort(-abs(move) / self.tolerance) if i not in self.bracketed]
        return next((i for i in free if not self.settle(point.state + parts[i])), free[0])


class _Search:
    """The search along one bracketed state, from where it stands to the nearest root."""

    def __init__(self, equation: Equation, state: Array, depth: int) -> None:
        self._equation, self._state, self._depth = equation, state, depth
        self._index = index = equation.bracketed[depth - 1]
        self._start, self._base = float(state[index]), float(equation.base[index])
        self._width = max(_BRACKET * float(equation.tolerance[index]), 4 * math.ulp(self._start))
        self._points: dict[float, Point] = {}

    def root(self) -> Point | None:
        near = self._start
        if (miss := self._miss(near)) is None:
            return None
        reach = self._width
        for _ in range(40):
            if abs(miss) <= self._width:
                return self._points[near]
            far = near - math.copysign(reach, miss)
            far = 0.0 if near * far < 0 else far  # where most switches and edges lie
            beyond = self._miss(far)
            if beyond is None or beyond * miss < 0:
                return self._close(near, miss, far, beyond)
            slope = (beyond - miss) / (far - near)
            reach = min(300 * reach, abs(beyond) / slope) if slope > 0.1 else 300 * reach
            near, miss, reach = far, beyond, max(reach, self._width)
        return None

    def _miss(self, value: float) -> float | None:
        state = self._state.copy()
        state[self._index] = value
        if (point := self._equation.settle(state, self._depth - 1)) is None:
            return None
        self._state, self._points[value] = point.state, point
        return value - self._base - self._equation.step * float(point.rates[self._index])

    def _close(self, near: float, miss: float, far: float, beyond: float | None) -> Point | None:
        """Narrow a bracket: by false position while that pays, and otherwise by halving."""
        interpolate = True
        while abs(far - near) > max(1.5 * self._width, 4 * math.ulp(near)):
            least = min(abs(miss), abs(beyond or math.inf))
            share = miss / (miss - beyond) if interpolate and beyond else 0.5
            middle = near + share * (far - near)
            found = self._miss(middle)
            if found is not None and abs(found) <= self._width:
                return self._points[middle]
            interpolate = found is not None and abs(found) < least / 2
            if found is not None and found * miss > 0:
                near, miss = middle, found
            else:
                far, beyond = middle, found
        if beyond is None:
            return self._edge(near, far)
        share, one, other = miss / (miss - beyond), self._points[near], self._points[far]
        rates = one.rates + share * (other.rates - one.rates)
        if abs(miss - beyond) < _STEEP * abs(far - near):
            return Point(one.state + share * (other.state - one.state), rates)
        return self._held((one if far else other).state, rates)

    def _edge(self, inside: float, outside: float) -> Point | None:
        """Stop where f ceases to be defined, unless f itself drives the state over."""
        for _ in range(40 if inside else 0):
            if (middle := (inside + outside) / 2) in (inside, outside):
                break
            inside, outside = (inside, middle) if self._miss(middle) is None else (middle, outside)
        state, rates = self._points[inside]
        push = self._equation.step * rates[self._index] * math.copysign(1, outside - inside)
        return None if push > 10 * self._width else self._held(state, rates.copy())

    def _held(self, state: Array, rates: Array) -> Point:
        self._equation.steep.add(self._index)
        rates[self._index] = (state[self._index] - self._base) / self._equation.step
        return Point(state, rates)
