"""Reads the vectors, matrices and polynomials that users give, and refuses bad ones by name."""

from __future__ import annotations

import contextlib
import reprlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hil.errors import over_limit

Array = NDArray[np.float64]

MOST_STATES = 2_000
MOST_PORTS = 500

_EVERY_FLAG = 1 | 2 | 8  # numpy's division by zero, overflow and invalid value


def one_each(name: str, values: ArrayLike, count: int, noun: str) -> Array:
    """Return ``count`` numbers, given one for all or a list with one for each ``noun``."""
    wanted = f"one number, or a list of {count} (one for each {noun})"
    array = _finite(name, values, wanted)
    if array.shape not in {(), (count,)}:
        raise ValueError(f"{name} must be {wanted}, not {reprlib.repr(array.tolist())}")
    return np.full(count, array)


def matrices(
    a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike | None = None
) -> tuple[Array, Array, Array, Array]:
    """Return a model's matrices as new arrays, refusing by name one that does not fit the rest."""
    a, b, c = _matrix("a", a), _matrix("b", b), _matrix("c", c)
    order, count, rows = len(a), b.shape[1], len(c)
    require_order("a", order)
    for name, size, what in (("b", count, "inputs"), ("c", rows, "outputs")):
        if size > MOST_PORTS:
            raise ValueError(f"{name}: {over_limit(size, what, MOST_PORTS)} Split the model")
    d = np.zeros((rows, count)) if d is None else _matrix("d", d)
    for name, matrix, wanted, meaning in (
        ("a", a, (order, order), "a row and a column for each state"),
        ("b", b, (order, count or 1), "a row for each state, a column for each input"),
        ("c", c, (rows or 1, order), "a row for each output, a column for each state"),
        ("d", d, (rows, count), "a row for each output, a column for each input"),
    ):
        if matrix.shape != wanted:
            raise ValueError(
                f"{name} must be {wanted[0]} × {wanted[1]} ({meaning}), "
                f"not {matrix.shape[0]} × {matrix.shape[1]}"
            )
    return a, b, c, d


def polynomial(name: str, values: ArrayLike) -> Array:
    """Return coefficients in falling powers, less any leading zeros."""
    wanted = "a list of coefficients, the highest power first"
    array = np.atleast_1d(_finite(name, values, wanted))
    if array.ndim != 1 or not array.size:
        raise ValueError(f"{name} must be {wanted}, such as [5, 1] for 5s + 1")
    return np.trim_zeros(array, "f")


def symmetric(name: str, values: ArrayLike, size: int, noun: str, definite: bool = False) -> Array:
    """Return a covariance or a weight, given as one number, a diagonal or the whole matrix."""
    wanted = f"one number, a list of {size} (one for each {noun}), or a {size} × {size} matrix"
    matrix = _finite(name, values, wanted)
    if matrix.shape not in {(), (size,), (size, size)}:
        raise ValueError(f"{name} must be {wanted}")
    if matrix.ndim < 2:
        matrix = np.diag(np.full(size, matrix))
    # Judged as correlations, so that the units of the entries do not matter.
    scale = np.sqrt(np.where(np.diag(matrix) != 0, np.abs(np.diag(matrix)), 1.0))
    with refusing_overflow(name):
        unit, evened = matrix / np.outer(scale, scale), (matrix + matrix.T) / 2
    if not np.allclose(unit, unit.T, rtol=0, atol=1e-8):
        raise ValueError(f"{name} must be symmetric")
    if np.linalg.eigvalsh(unit).min(initial=1.0) < (1e-12 if definite else -1e-8):
        kind = "definite: above 0" if definite else "semidefinite: 0 or more"
        raise ValueError(f"{name} must be positive {kind} in every direction")
    return np.asarray(evened)


def square_root(covariance: Array) -> Array:
    """Return F with F Fᵀ = covariance, which may be singular."""
    try:
        return np.asarray(np.linalg.cholesky(covariance), float)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return np.asarray(vectors * np.sqrt(values.clip(0)))


def require_order(name: str, order: int) -> None:
    """Refuse, before its matrices are made, a model that has too many states."""
    if order > MOST_STATES:
        raise ValueError(f"{name}: {over_limit(order, 'states', MOST_STATES)} Reduce its order")


@contextlib.contextmanager
def refusing_overflow(keys: str) -> Iterator[None]:
    """Refuse ``keys`` if the sums made from them leave the range of a float."""
    try:
        with np.errstate(over="call", divide="call", invalid="call", call=_trap):
            yield
    except (FloatingPointError, np.linalg.LinAlgError):
        raise ValueError(
            f"a number in {keys} is too large or too small to work with. Check its unit"
        ) from None


def _trap(kind: str, flags: int) -> None:
    # On some Macs, a sound product of matrices sets all three flags at once.
    if flags & _EVERY_FLAG != _EVERY_FLAG:
        raise FloatingPointError(kind)


def _matrix(name: str, values: ArrayLike) -> Array:
    wanted = "a list of rows of equal length, such as [[1, 0], [0, 1]]"
    array = _finite(name, values, wanted)
    if array.ndim not in {0, 2}:
        raise ValueError(f"{name} must be {wanted}")
    return np.atleast_2d(array)


def _finite(name: str, values: ArrayLike, wanted: str) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be {wanted}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must hold finite numbers only, not nan or inf")
    return array
