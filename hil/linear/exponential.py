"""The matrix exponential, right in its small entries as well as in its large ones.

The usual algorithm is accurate only beside the matrix's norm. In a stiff or badly scaled model,
the slow modes and the output may lie wholly in entries that are 1e-30 of that.
"""

import math
from decimal import Decimal, getcontext
from typing import Any

import numpy as np

from hil.linear.arrays import Array
from hil.linear.decimals import LARGEST_GROUP, Numbers, digits, exactly, groups
from hil.linear.twofold import Twofold

AGREEMENT = 1e-13  # between two exponentials, as a share of each entry

_TERMS = 12  # of the series, which leave 1e-24 of a matrix whose norm is `_SMALL`
_SMALL = 1 / 16
_LARGEST_TWOFOLD = 500  # coupled states


def hold(a: Array, b: Array, seconds: float) -> tuple[Array, Array]:
    """Return exp(a t) and Γ(t), the integral of exp(a s) b from 0 to t. ``a`` may be singular.

    scipy's answer is taken where a series confirms it, entry by entry. Otherwise each group of
    coupled states is worked out again with as many digits as its size allows.
    """
    from scipy.linalg import expm

    order, count = b.shape
    with np.errstate(all="ignore"):
        rates = np.zeros((order + count, order + count))
        rates[:order, :order], rates[:order, order:] = a * seconds, b * seconds
        is_large = order > _LARGEST_TWOFOLD
        both = rates[:order] if is_large else expm(rates)[:order]
        if np.isfinite(rates).all() and (is_large or not _is_confirmed(both, rates[:order])):
            both = np.zeros_like(both)
            for group in groups(a):
                columns = np.concatenate([group, order + np.flatnonzero(b[group].any(axis=0))])
                part = np.hstack([a[group], b[group]])[:, columns]
                both[np.ix_(group, columns)] = _hold_group(part, seconds)
    if not np.isfinite(both).all():
        raise ValueError(
            f"the model grows beyond any number within {seconds:g} s. "
            "Check its signs, and that its unit of time is the second"
        )
    return both[:, :order].copy(), both[:, order:].copy()


def hold_exactly(a: Numbers, b: Numbers, seconds: float | Decimal) -> tuple[Numbers, Numbers]:
    """Return what `hold` does, from decimals and in decimals."""
    transition, held = exactly(np.zeros(a.shape)), exactly(np.zeros(b.shape))
    for group in groups(a):
        square, order = np.ix_(group, group), len(group)
        halvings = _halvings(a[square].astype(float) * float(seconds))
        # What is left after a tick can be smaller than the transient that it came out of by the
        # stiffness to the power of the order.
        with digits(getcontext().prec + min(order * halvings // 2, 200)):
            rates = np.hstack([a[square], b[group]]) * Decimal(seconds)
            both = _change(rates, halvings) + exactly(np.eye(*rates.shape))
        transition[square], held[group] = both[:, :order], both[:, order:]
    return transition, held


def _is_confirmed(both: Array, rates: Array) -> bool:
    order = len(rates)
    if order < 2 and abs(rates).max(initial=0) < 1e3:
        return True
    change = _change(rates, _halvings(rates[:, :order]))
    identity = np.eye(*rates.shape)
    # The tiny entries of a short tick may keep fewer digits, as they hardly count.
    allowed = AGREEMENT * abs(change) + np.minimum(1e-10 * abs(change), 1e-16) + 4e-16 * identity
    return bool((abs(both - identity - change) <= allowed).all())


def _hold_group(slopes: Array, seconds: float) -> Array:
    """Return [exp(a t), Γ(t)] for ``slopes`` = [a, b]."""
    order = len(slopes)
    if order <= LARGEST_GROUP:
        with digits(40):
            a, b = np.hsplit(exactly(slopes), [order])
            return np.hstack(hold_exactly(a, b, seconds)).astype(float)
    halvings, identity = _halvings(slopes[:, :order] * seconds), np.eye(*slopes.shape)
    if order > _LARGEST_TWOFOLD:
        return np.asarray(_change(slopes * seconds, halvings) + identity)
    scale = np.concatenate([_balance(slopes[:, :order]), np.ones(slopes.shape[1] - order)])
    scales = scale / scale[:order, None]
    both = _change(Twofold.of(slopes * scales) * seconds, halvings) + Twofold.of(identity)
    return np.asarray(both.high / scales)


def _change(rates: Any, halvings: int) -> Any:
    """Return [exp(a t) − I, Γ(t)] for ``rates`` = [a t, b t], by scaling and squaring.

    Leaving out I keeps the digits of a slow mode, whose exponential is all but 1.
    """
    order = len(rates)
    for _ in range(halvings):
        rates = rates / 2
    square, change = rates[:, :order], rates
    for term in range(_TERMS, 1, -1):
        change = rates + square @ change / term
    for _ in range(halvings):
        change = change + change + change[:, :order] @ change
    return change


def _halvings(a: Array) -> int:
    """Return how often to halve ``a`` for the series to serve, in the best units of its states."""
    size = abs(a).sum(axis=0).max(initial=0.0)
    if size > 1:
        scale = _balance(a)
        size = min(size, abs(a * scale / scale[:, None]).sum(axis=0).max())
    # However small its norm, a long chain has entries that only the late terms would reach.
    least = 0 if len(a) < 4 else 6
    return max(least, math.frexp(min(size / _SMALL, 1e308))[1])


def _balance(a: Array) -> Array:
    from scipy.linalg.lapack import dgebal

    return np.asarray(dgebal(a, scale=1, permute=0)[3])
