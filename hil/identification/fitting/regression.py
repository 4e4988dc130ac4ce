"""Least squares and instrumental variables on rows that are smoothed by an EWMA."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hil.identification.fitting.householder import add_rows, solve
from hil.identification.models.polynomials import impulse, response
from hil.linear.arrays import Array

_BLOCK = 4096  # rows reduced at a time, so that the work stays in the processor's cache
_HIGHEST_ORDER = 30


class Orders(NamedTuple):
    """The number of coefficients in A after its leading 1, the number in B, and the delay d."""

    na: int
    nb: int
    delay: int

    @classmethod
    def checked(cls, orders: Sequence[int]) -> Orders:
        if len(orders) != 3 or not all(isinstance(each, int | np.integer) for each in orders):
            raise ValueError("orders must be three whole numbers: na, nb and the delay d")
        na, nb, delay = map(int, orders)
        if not (1 <= na <= _HIGHEST_ORDER and 1 <= nb <= _HIGHEST_ORDER and -1 <= delay <= 10**6):
            raise ValueError(
                f"orders must have na and nb from 1 to {_HIGHEST_ORDER} and a delay from -1 to a "
                f"million, not {na}, {nb}, {delay}"
            )
        return cls(na, nb, delay)

    @property
    def first_row(self) -> int:
        """The first sample, from 0, whose every lag is real data."""
        return max(self.na, self.nb + self.delay)

    @property
    def long_order(self) -> int:
        """The order of F, the long autoregression of the output error."""
        return max(self.na + self.nb, 6)

    @property
    def rows_needed(self) -> int:
        """Enough for the lags, and then three rows for each coefficient of any regression."""
        return self.first_row + 4 * self.long_order + 3


class Dynamics(NamedTuple):
    """B/A u(k − delay). ``a`` has its leading 1, and ``b`` starts at b1."""

    a: Array
    b: Array
    delay: int

    @property
    def orders(self) -> Orders:
        return Orders(len(self.a) - 1, len(self.b), self.delay)

    def simulate(self, u: Array) -> Array:
        return response(self.a, self.b, self.delay, u)

    def equation_error(self, u: Array, y: Array) -> Array:
        """Return A y(k) − B u(k − delay), from the first complete row on."""
        first, late = self.orders.first_row, self.delay + 1
        driven = np.convolve(u, self.b)[first - late : len(u) - late]
        return np.asarray(np.convolve(y, self.a)[first : len(y)] - driven)

    def unknown_start(self, count: int) -> Array:
        """Return a row of ones for the level, and na rows that span the free response."""
        order = len(self.a) - 1
        pulse = np.concatenate([np.zeros(order), impulse(np.ones(1), self.a, count)])
        return np.array([np.ones(count), *lags(pulse, range(order), order)])


def lags(signal: Array, which: Sequence[int], first: int) -> list[Array]:
    """Return signal(k − lag) for each lag, from k = ``first`` to the end, without copying."""
    return [signal[first - lag : len(signal) - lag] for lag in which]


def regress(
    u: Array,
    y: Array,
    orders: Orders,
    weight: float,
    *,
    instrument: Array | None = None,
    level: bool = False,
) -> Dynamics:
    """EWMA-LS, or with ``instrument`` EWMA-IV. ``level`` adds a column of ones.

    Each column of [φ, y] is smoothed by z(k) = (1 − λ) z(k−1) + λ x(k) into [Φ, ζ]. Ψ is Φ with
    the instrument in place of y, and (Qᵀ Φ) θ = Qᵀ ζ is solved with Q from the QR of Ψ. This is
    (Ψᵀ Φ) θ = Ψᵀ ζ; equation 16 of Hwang, Chen and Chang (2008) misprints it with Ψᵀ Ψ.
    """
    na, nb, delay = orders
    first = orders.first_row
    past = lags(y, range(1, na + 1), first)
    shared = lags(u, range(delay + 1, delay + nb + 1), first)
    shared += [np.ones(len(y) - first)] if level else []
    size = na + len(shared)
    leading = [] if instrument is None else lags(instrument, range(1, na + 1), first)
    columns = [*leading, *shared, *past] if leading else [*past, *shared]
    top = triangle([*columns, y[first:]], weight)[:size]
    matrix = np.hstack([top[:, size:-1], top[:, na:size]]) if leading else top[:, :size]
    theta = solve(matrix, top[:, -1])
    return Dynamics(np.append(1.0, -theta[:na]), theta[na : na + nb], delay)


def autoregression(signal: Array, order: int) -> tuple[Array, float]:
    """Return the monic polynomial that whitens a signal best, and the mean square that is left."""
    reduced = triangle(lags(signal, [*range(1, order + 1), 0], order))
    polynomial = np.append(1.0, -solve(reduced[:order, :order], reduced[:order, -1]))
    left = np.convolve(signal, polynomial, "valid")
    return polynomial, float(np.mean(left * left))


def projection(rows: Array, signal: Array) -> Array:
    """Return the weights with which ``rows`` add up closest to ``signal``."""
    top = triangle([*rows, signal])[: len(rows)]
    return solve(top[:, :-1], top[:, -1])


def triangle(columns: Sequence[Array], weight: float = 1.0) -> Array:
    """Return R of the QR factors of the columns, each smoothed from zero with ``weight``."""
    from scipy.signal import lfilter

    width = len(columns)
    reduced, memory = np.zeros((width, width), order="F"), np.zeros((width, 1))
    for start in range(0, len(columns[0]), _BLOCK):
        block = np.array([column[start : start + _BLOCK] for column in columns])
        if weight < 1:
            block, memory = lfilter([weight], [1.0, weight - 1], block, zi=memory)
        reduced = add_rows(reduced, block.T)
    return reduced
