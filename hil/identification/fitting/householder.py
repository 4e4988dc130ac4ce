"""Least squares for every order at once, on rows that have been reduced to a triangle.

A row is [constant, lag 1, lag 2 … lag M | targets]. Householder reflections reduce any number of
rows to one upper triangle with the same sums of squares, and more rows can be added to it. The
fit of each order can be read off: what lies below its lags, in the target columns, is its error.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hil.linear.arrays import Array

MOST_COLUMNS = 1000

# Columns that LAPACK reflects together. More would wake the threads of BLAS, which on a busy
# computer cost a hundred times what they save.
_PANEL = 4
# Without these floors, rounding would decide between the orders of a series that fits exactly,
# or of channels that copy each other.
_EXACT, _COLLINEAR, _TINY = 1e-24, 1e-12, 1e-250


@dataclass(frozen=True)
class LagLayout:
    """Each of ``max_order`` lags has ``width`` columns. ``leading`` columns come before them."""

    max_order: int
    width: int
    targets: int
    leading: int = 0

    @property
    def size(self) -> int:
        return self.regressors(self.max_order) + self.targets

    def regressors(self, order: int) -> int:
        return self.leading + order * self.width

    def empty(self) -> Array:
        """Return the triangle of no rows."""
        return np.zeros((self.size, self.size), order="F")

    def covariances(self, triangles: Array, counts: ArrayLike) -> Array:
        """Return the error covariance of each order, for one triangle or a stack of them."""
        tail = triangles[..., ::-1, -self.targets :]
        sums = np.cumsum(tail[..., :, None] * tail[..., None, :], axis=-3)[..., ::-1, :, :]
        errors = sums[..., self.leading :: self.width, :, :][..., : self.max_order + 1, :, :]
        rows = np.maximum(counts, 1)[..., None, None, None]
        # A channel of zeros must have one variance over any rows, or it would oppose every cut.
        floor = _EXACT * sums[..., :1, :, :] + _COLLINEAR * errors + _TINY * rows
        return np.asarray((errors + floor * np.eye(self.targets)) / rows)

    def aics(self, triangles: Array, counts: ArrayLike, corrected: bool = False) -> Array:
        """Return the AIC of each order. It is infinite without two rows for each column used.

            AIC = n·(d·log 2π + log det Σ + d) + 2·(p·d + d(d + 1)/2)

        for n rows, d targets and p regressors. ``corrected`` multiplies the last term by
        n/(n − p − d − 1), which keeps a short set of rows from being overfitted.
        """
        d, n = self.targets, np.asarray(counts)[..., None]
        p = self.leading + self.width * np.arange(self.max_order + 1)
        errors = self.covariances(triangles, counts)
        spread = np.log(errors[..., 0, 0]) if d == 1 else np.linalg.slogdet(errors)[1]
        penalty = 2.0 * p * d + d * (d + 1)
        if corrected:
            penalty = penalty * n / np.maximum(n - p - d - 1, 0.5)
        aic = n * (spread + d * (math.log(math.tau) + 1)) + penalty
        return np.where(n >= 2 * (p + d), aic, np.inf)

    def solve(self, triangle: Array, order: int) -> Array:
        """Return the coefficients of an order: a row a regressor, and a column a target."""
        used = self.regressors(order)
        square, targets = triangle[:used, :used], triangle[:used, -self.targets :]
        # Scaled, so that the channels' units do not decide which columns count as dependent.
        scale = np.abs(square).max(axis=0, initial=_TINY)
        return np.asarray(solve(square / scale, targets) / scale[:, None])


def add_rows(triangle: Array, rows: Array) -> Array:
    """Return the triangle of ``triangle``'s rows and ``rows`` together."""
    from scipy.linalg import lapack

    if not len(rows):
        return triangle
    merged: Array = lapack.dtpqrt(0, min(_PANEL, len(triangle)), triangle, rows)[0]
    return merged


def solve(matrix: Array, targets: Array) -> Array:
    """Too high an order leaves the matrix singular, and then the smallest solution is taken."""
    return np.asarray(np.linalg.lstsq(matrix, targets, rcond=1e-13)[0], float)
