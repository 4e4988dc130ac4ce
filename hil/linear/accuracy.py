"""Tells whether floats can follow a discrete model, and finds states in which they can.

A tick's rounding errors act as if each entry of the matrices were off in its last digit. So a model
is tried with such errors in it, by its step response at 1, 2, 4 … 2²⁰ ticks, which squaring reaches
in twenty products.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hil.linear.arrays import Array
from hil.linear.decimals import (
    LARGEST_GROUP,
    Numbers,
    exactly,
    groups,
    like,
    solve,
    triangular_factor,
)
from hil.linear.exponential import AGREEMENT

TOLERANCE = 1e-6  # of the response's range
AMPLE = 3e-8  # an error that leaves room for inputs less kind than a step

_DOUBLINGS = 20
_SHORTEST = 5  # doublings: a run of 32 ticks
_LAST_DIGIT = 4e-16
_ESCAPED = 1e100  # An unstable response is followed this far.
_MOST_DECIMAL_STATES = 300


class Matrices(NamedTuple):
    a: Numbers
    b: Numbers
    c: Numbers
    d: Numbers

    def rounded(self) -> Matrices:
        return Matrices(*(matrix.astype(float) for matrix in self))

    def in_decimals(self) -> Matrices:
        return Matrices(*map(exactly, self))


class Basis(NamedTuple):
    """Other states z for a model, in decimals: x = ``forward`` z, and z = ``back`` x."""

    forward: Numbers
    back: Numbers

    def of(self, model: Matrices) -> Matrices:
        a, b, c, d = model
        return Matrices(self.back @ a @ self.forward, self.back @ b, c @ self.forward, d)


class InaccurateError(ValueError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"the model cannot be simulated accurately: {cause}")


def is_plain(model: Matrices, at_once: ArrayLike, meant: Matrices | None = None) -> bool:
    """Tell, by floats alone, that rounding does ``model`` no harm.

    ``at_once`` says of each input whether its feedthrough is seen before the state answers it.
    ``meant`` is what ``model`` stands for, if that is not itself.
    """
    if len(model.a) < 2 and not model.d[:, np.logical_not(at_once)].any():
        return True
    truth, trial = step_response(meant or model), step_response(_jolted(model, AGREEMENT))
    return error_of(trial, truth, at_once) <= AMPLE


def fits_decimals(a: Array) -> bool:
    return len(a) <= _MOST_DECIMAL_STATES and all(len(g) <= LARGEST_GROUP for g in groups(a))


def require_accuracy(model: Matrices, at_once: ArrayLike) -> None:
    """Refuse, by floats alone, a model that they cannot follow in the states that it has."""
    truth, trial = step_response(model), step_response(_jolted(model))
    if (error := error_of(trial, truth, at_once, _settling(model.a))) > TOLERANCE:
        raise _refusal(error)


def best_basis(exact: Matrices, at_once: ArrayLike) -> Basis | None:
    """Return the states in which to simulate a model of decimals, or None for its own."""
    truth, settling = step_response(exact), _settling(exact.a.astype(float))
    passed, least = [], np.inf
    for basis in _bases(exact):
        trial = step_response(_jolted(basis.of(exact) if basis else exact))
        early, late = (error_of(trial, truth, at_once, start) for start in (_SHORTEST, settling))
        if early <= AMPLE:
            return basis
        if late <= TOLERANCE:
            passed.append((early, basis))
        least = min(least, late)
    if not passed:
        raise _refusal(least)
    return min(passed, key=lambda each: each[0])[1]


def step_response(model: Matrices) -> Numbers:
    """Return y[tick, output, input] after a unit step, at the ticks 0, 1, 2, 4, 8 …"""
    a, b, c, d = model
    states = np.zeros((_DOUBLINGS + 2, *b.shape), b.dtype)
    whole: list[Numbers] = [np.arange(len(a))]
    with np.errstate(all="ignore"):
        for group in whole if a.dtype != object and len(a) <= LARGEST_GROUP else groups(a):
            power, reached = a[group][:, group], [b[group]]
            for _ in range(_DOUBLINGS):
                reached.append(reached[-1] + power.dot(reached[-1]))
                if len(group) <= LARGEST_GROUP or power.any():
                    power = power.dot(power)
            states[1:, group] = reached
        return np.asarray(c @ states + d)


def error_of(trial: Numbers, truth: Numbers, at_once: ArrayLike, start: int = _SHORTEST) -> float:
    """Return the worst error over an output's range, in runs of 2^``start`` ticks or longer."""
    with np.errstate(all="ignore"):
        errors, sizes = abs(trial - truth).astype(float), abs(truth).astype(float)
        # A jump that is over within a tick leaves nothing else to judge an error by. Only
        # decimals can tell that nothing is left, where floats may have lost it.
        is_sure = truth.dtype == object
        is_over = sizes[3:].max(axis=0) <= np.maximum(1e-18 * sizes[1], 1e-100 * sizes[0])
        is_seen = np.logical_or(at_once, is_over & is_sure)
        errors[0] *= is_seen
        sizes[0] *= is_seen
        errors, sizes = np.maximum.accumulate([errors.max(axis=2), sizes.max(axis=2)], axis=1)
        end = np.count_nonzero((sizes <= _ESCAPED * sizes[:3].max(axis=0).clip(1)).all(axis=1))
        if np.isnan(sizes[end : end + 1]).any() and sizes[end - 1].max() < 1e30:
            return np.inf  # Something that the outputs hide has overflowed.
        runs = slice(min(start + 1, end - 1), end)
        shares = np.where(
            (sizes if is_sure else errors)[runs] == 0, 0.0, errors[runs] / sizes[runs]
        )
    return float(np.where(np.isnan(shares), np.inf, shares).max(initial=0.0))


def _jolted(model: Matrices, doubt: float = 0.0) -> Matrices:
    """Put each entry off in its last digit, and by ``doubt`` times what a tick changes."""
    order = len(model.a)
    kind: Callable[[Array], Numbers] = functools.partial(like, model.a)
    jolted = []
    for place, matrix in enumerate(model):
        size = abs(matrix).astype(float)
        change = np.minimum(size, abs(matrix.astype(float) - np.eye(order))) if not place else size
        jolted.append(
            matrix + kind((_LAST_DIGIT * size + doubt * change) * _jolts(size.shape, place))
        )
    return Matrices(*jolted)


@functools.lru_cache(maxsize=16)
def _jolts(shape: tuple[int, ...], seed: int) -> Array:
    rng = np.random.default_rng(seed)
    return np.asarray(rng.uniform(0.5, 1, shape) * rng.choice([-1, 1], shape))


def _settling(a: Array) -> int:
    """Return the doublings of a tick in which the slowest mode, integrators apart, shows itself.

    Until then the output may be next to nothing, and errors beside that are no reason to refuse.
    """
    speeds = abs(np.linalg.eigvals(a - np.eye(len(a))))
    slowest = speeds[speeds > 1e-14].min(initial=1.0)
    return int(np.clip(np.log2(len(a) + 1) - np.log2(slowest), _SHORTEST, _DOUBLINGS))


def _bases(exact: Matrices) -> Iterator[Basis | None]:
    """Yield None, then states that noise on the inputs leaves uncorrelated over ever more ticks.

    Such states cannot cancel each other, in the output or in the next state.
    """
    yield None
    a, b = exact.a, exact.b
    parts = [(np.ix_(group, group), b[group] @ b[group].T) for group in groups(a)]
    powers = [a[square] for square, _ in parts]
    for doubling in range(1, _DOUBLINGS + 1):
        parts = [(s, w + p @ w @ p.T) for (s, w), p in zip(parts, powers, strict=True)]
        powers = [power @ power for power in powers]
        if doubling % 2 == 0 and doubling >= 4:
            forward, back = exactly(np.zeros((2, *a.shape)))
            for square, gramian in parts:
                forward[square] = triangular_factor(gramian)
                back[square] = solve(forward[square], exactly(np.eye(len(gramian))))
            yield Basis(forward, back)


def _refusal(error: float) -> InaccurateError:
    share = f"{error:.0e} of" if error < 0.1 else "much of"
    return InaccurateError(
        f"its output is a small difference between large terms, and rounding could put it off by "
        f"{share} its range. Cancel any pole that a zero cancels, leave out poles and zeros that "
        "are far faster than the period, or split it into smaller models"
    )
