"""Checks the series that users give as arrays."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from hil.errors import InputError
from hil.linear import Array

LARGEST = 1e100
"""Beyond this a square could overflow."""


def as_channels(name: str, values: ArrayLike) -> Array:
    """Return a series with a row a sample and a column a channel. NaN marks what is missing."""
    try:
        series = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, with a row for each sample.") from None
    if series.ndim not in (1, 2) or not series.size:
        raise InputError(f"{name} must be a list of samples, or a table with a column a channel.")
    series = series.reshape(len(series), -1)
    if len(wild := np.argwhere(np.abs(series) > LARGEST)):
        row, column = wild[0]
        raise InputError(
            f"{name}: sample {row + 1} is {series[row, column]:g}, which is too large to fit. "
            "Mend it, or leave it empty."
        )
    return series
