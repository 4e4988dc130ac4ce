"""Matrices of decimal numbers, for the few sums that need more digits than a float has.

They are numpy arrays of `Decimal`, so the same code serves for them and for floats.
"""

import decimal
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Numbers = NDArray[Any]  # floats or decimals

LARGEST_GROUP = 40  # coupled states. A product of two such matrices takes some 30 ms.


def digits(count: int = 120) -> AbstractContextManager[decimal.Context]:
    """Work to ``count`` digits, whatever the user's own program has set."""
    return decimal.localcontext(
        decimal.Context(
            count, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX, traps=[]
        )
    )


def exactly(values: ArrayLike) -> Numbers:
    """Return as decimals the very numbers that ``values`` holds."""
    return np.asarray(np.frompyfunc(decimal.Decimal, 1, 1)(np.asarray(values, object)), object)


def like(model: Numbers, values: ArrayLike) -> Numbers:
    """Return ``values`` in the kind of number that ``model`` holds."""
    return exactly(values) if model.dtype == object else np.asarray(values, float)


def groups(a: Numbers) -> list[NDArray[np.intp]]:
    """Return the sets of states that ``a`` couples, each of which can be worked on alone."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(a != 0, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def solve(a: Numbers, b: Numbers) -> Numbers:
    """Return a⁻¹ b by Gauss–Jordan elimination, which numpy offers only for floats."""
    order, both = len(a), np.hstack([a, b])
    for place in range(order):
        pivot = place + int(np.argmax(abs(both[place:, place])))
        if not both[pivot, place]:
            raise np.linalg.LinAlgError("singular matrix")
        both[[place, pivot]] = both[[pivot, place]]
        row = both[place] / both[place, place]
        rows = np.flatnonzero(both[:, place])
        both[rows] -= np.outer(both[rows, place], row)
        both[place] = row
    return both[:, order:]


def triangular_factor(matrix: Numbers) -> Numbers:
    """Return L, with ones on its diagonal, of a positive semidefinite matrix L D Lᵀ."""
    factor, rest = exactly(np.eye(len(matrix))), matrix.copy()
    noise = decimal.Decimal(10) ** (20 - decimal.getcontext().prec)
    for place in range(len(matrix)):
        if rest[place, place] > noise * matrix[place, place]:
            factor[place:, place] = rest[place:, place] / rest[place, place]
            rest -= np.outer(factor[:, place], rest[place])
    return factor
