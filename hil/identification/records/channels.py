"""Checks the series that users give as arrays."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from hil.errors import InputError
from hil.linear.arrays import Array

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
    refuse_too_large(name, series)
    return series


def refuse_too_large(name: str, series: Array) -> None:
    if len(wild := np.argwhere(np.abs(series) > LARGEST)):
        raise InputError(
            f"{name}: sample {wild[0, 0] + 1} is {series[tuple(wild[0])]:g}, which is too large to "
            "fit. Mend it, or leave it empty."
        )


def is_constant(signal: Array) -> bool:
    return bool(np.ptp(signal) <= max(1e-13 * np.abs(signal).max(), 1e-100))
