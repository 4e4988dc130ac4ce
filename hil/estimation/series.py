"""The state-space filters on whole arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hil.estimation.filters import Filter
from hil.linear.arrays import Array


@dataclass(frozen=True, eq=False)
class Estimates:
    """A filter's outputs, a row for each sample. Those that it does not have have no columns.

    ``covariance`` is that of the last estimate.
    """

    x: Array
    filtered: Array
    innovation: Array
    distance: Array
    shape: Array
    weight: Array
    guard: Array
    covariance: Array


def estimate(filter: Filter, y: ArrayLike, u: ArrayLike | None = None) -> Estimates:
    """Run a copy of ``filter`` over the readings ``y``, a row for each sample, NaN if missing.

    ``u[k]`` is the input applied after ``y[k]`` was read, as in a recorded run.
    """
    bank = filter.bank()
    signals = bank.filter(*as_series(filter, y, u))[0]
    stems = np.array([port.rstrip("0123456789") for port in filter.outputs])
    names = ("x", "filtered", "innovation", "shape", "weight", "guard")
    return Estimates(
        **{name: signals[:, stems == name] for name in names},
        distance=signals[:, filter.outputs.index("distance")].copy(),
        covariance=bank.covariances[0],
    )


def as_series(filter: Filter, y: ArrayLike, u: ArrayLike | None) -> tuple[Array, Array | None]:
    """Check a record against the filter, and return it as one run for a `Bank`."""
    readings = _columns("y", y, len(filter.model.outputs), "output")
    if u is None:
        if filter.model.inputs:
            raise ValueError("u is needed, because the model has inputs")
        return readings[None], None
    inputs = _columns("u", u, len(filter.model.inputs), "input")
    if len(inputs) != len(readings):
        raise ValueError(f"u has {len(inputs)} rows and y has {len(readings)}. They must match")
    return readings[None], np.vstack([np.full_like(inputs[:1], np.nan), inputs[:-1]])[None]


def _columns(name: str, values: ArrayLike, count: int, noun: str) -> Array:
    array = np.asarray(values, dtype=float)
    if array.ndim == 1 and count == 1:
        return array[:, None]
    if array.ndim != 2 or array.shape[1] != count:
        raise ValueError(
            f"{name} must have a row for each sample and a column for each {noun} ({count}), "
            f"not the shape {array.shape}"
        )
    return array
