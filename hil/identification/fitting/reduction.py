"""A Box-Jenkins noise model from a long autoregression, by relative-error balanced reduction."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hil.identification.fitting.regression import triangle
from hil.identification.models.polynomials import ONE, mirrored
from hil.linear.arrays import Array


class Reduction(NamedTuple):
    """H/D. The order that the noise needs is the number of ``singular_values`` that dominate."""

    h: Array
    d: Array
    singular_values: Array


def balanced_reduction(f: ArrayLike, order: int) -> Reduction:
    """Approximate 1/F by H/D of the given order, or of less where F has no more to give.

    1/F = 1 + c (zI − M)⁻¹ b. Its controllability Gramian is balanced against the observability
    Gramian of its inverse F, which is that of a Hankel matrix. This bounds the relative error.
    """
    from scipy.linalg import hankel

    c = -mirrored(np.asarray(f, float))[1:]
    m = np.eye(len(c), k=-1)
    m[0] = c
    controllable, observable = _gramian_root(m), hankel(c)
    left, values, right = np.linalg.svd(observable.T @ controllable)
    order = min(order, int(np.sum(values > max(1e-10 * values[0], 1e-14))))
    if not order:
        return Reduction(ONE, ONE, values)
    scale = values[:order] ** -0.5
    widen, narrow = controllable @ right[:order].T * scale, (observable @ left[:, :order] * scale).T
    reduced = narrow @ m @ widen
    inverse = reduced - np.outer(narrow[:, 0], c @ widen)
    h, d = (np.asarray(np.poly(each).real, float) for each in (inverse, reduced))
    return Reduction(h, d, values)


def _gramian_root(m: Array) -> Array:
    """Return L with L Lᵀ = P = M P Mᵀ + b bᵀ, where b is the first unit vector.

    The sum over all powers of M is doubled in length each round. Kept as a root, it stays positive
    even for a drifting disturbance, whose poles are too near 1 for a direct solution.
    """
    root = np.eye(len(m))[:, :1]
    for _ in range(40):
        root = triangle([*np.hstack([root, m @ root])]).T
        m = m @ m
        if not 1e-17 < np.abs(m).max() < 1e30:
            break
    return np.asarray(np.pad(root, ((0, 0), (0, len(m) - root.shape[1]))), float)
