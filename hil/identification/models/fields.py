"""Checks a model's fields, which may come from a file. Each raises ValueError with the key."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.blocks import require_positive
from hil.linear.arrays import Array, require_order

_LONGEST_DELAY = 1_000_000


def as_numbers(name: str, values: Any) -> Array:
    try:
        array = np.array(values)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length") from None
    if array.dtype.kind not in "iuf" or not array.size or not np.isfinite(array).all():
        raise ValueError(f"{name} must hold finite numbers only, and at least one")
    return array.astype(float)


def as_coefficients(
    name: str, values: ArrayLike, rows: int, columns: int, leading: int = 0
) -> Array:
    """``leading`` counts the coefficients that need no state."""
    array = as_numbers(name, values)
    if array.ndim:
        require_order("model", (len(array) - leading) * rows)
    if rows == columns == 1 and array.shape[1:] in {(), (1, 1)} and array.ndim:
        return array.ravel()
    if array.shape[1:] != (rows, columns):
        wanted = "numbers" if rows == columns == 1 else f"{rows} × {columns} matrices"
        raise ValueError(f"{name} must be a list of {wanted}")
    return array


def as_monic(name: str, values: ArrayLike, size: int) -> Array:
    array = as_coefficients(name, values, size, size, leading=1)
    if (array[0] != np.eye(size)).any():
        raise ValueError(f"{name} must start with {'1' if size == 1 else 'the identity matrix'}")
    return array


def is_covariance(matrix: Array) -> bool:
    slack = 1e-9 * np.abs(matrix).max()
    is_symmetric = np.allclose(matrix, matrix.T, rtol=0, atol=slack)
    return bool(is_symmetric and np.linalg.eigvalsh(matrix).min() >= -slack)


def as_names(key: str, names: Any) -> tuple[str, ...]:
    if not isinstance(names, list | tuple) or {type(name) for name in names} != {str}:
        raise ValueError(f"{key} must be a list of names")
    return tuple(names)


def as_table(name: str, table: Any, kind: type) -> dict[str, Any]:
    table = {} if table is None else table
    if not isinstance(table, Mapping) or not all(isinstance(v, kind) for v in table.values()):
        raise ValueError(f"{name} must be a table{' of text' if kind is str else ''}")
    return dict(table)


def as_flags(values: Any, count: int) -> tuple[bool, ...]:
    flags = list(values) if isinstance(values, list | tuple) else [values] * count
    if len(flags) != count or not all(isinstance(flag, bool | np.bool_) for flag in flags):
        raise ValueError("integrated must be true or false, or a list with one for each output")
    return tuple(map(bool, flags))


def as_delay(delay: Any) -> int:
    is_whole = isinstance(delay, int | np.integer) and not isinstance(delay, bool)
    if not is_whole or not -1 <= delay <= _LONGEST_DELAY:
        raise ValueError(f"delay must be a whole number of samples from -1 to {_LONGEST_DELAY}")
    return int(delay)


def as_period(period: Any) -> float:
    seconds = as_numbers("period", period)
    if seconds.ndim:
        raise ValueError("period must be one number")
    require_positive(period=float(seconds))
    return float(seconds)
