"""The rows of an autoregression, from a series with a row a sample and NaN for what is missing."""

import numpy as np

from hil.linear.arrays import Array


def lagged(series: Array, order: int) -> Array:
    """Return [x(t−1) … x(t−order)] for each t from ``order`` on, counting from 0."""
    times = np.arange(order, len(series))[:, None] - np.arange(1, order + 1)
    return series.take(times, axis=0).reshape(len(times), order * series.shape[1])


def complete(rows: Array) -> Array:
    """Leave out the rows that lack a reading."""
    return rows[np.isfinite(rows).all(axis=1)]
