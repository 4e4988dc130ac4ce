"""One step in the mean of a series."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hil.errors import InputError
from hil.identification.changes.onset import Onset, posterior_of, refuse_constant
from hil.identification.records.channels import as_channels
from hil.linear.arrays import Array
from hil.linear.lags import complete

_LEAST_SAMPLES = 4
_EXACT = 1e-14  # of the variance: what rounding leaves of a step with no noise


@dataclass(frozen=True, eq=False)
class LevelShift(Onset):
    """The mean is ``before`` until ``sample``, and ``after`` from there on."""

    before: float
    after: float


def level_shift(series: ArrayLike) -> LevelShift:
    """Find the step in the mean that has the least AIC, N·log(2π·s²) + N + 6.

    s² is the mean square about the two levels; one level has a penalty of 4 in place of 6. The
    readings are taken as independent, and missing ones are left out.
    """
    values = as_channels("series", series)
    if values.shape[1] != 1:
        raise InputError(f"A level shift is found in one channel, not {values.shape[1]}.")
    readings = complete(values)[:, 0]
    if (count := len(readings)) < _LEAST_SAMPLES:
        raise InputError(f"A level shift needs at least {_LEAST_SAMPLES} readings, not {count}.")
    refuse_constant(readings)
    centred = readings - readings.mean()
    total, first = centred @ centred, np.arange(1, count)
    explained = np.cumsum(centred)[:-1] ** 2 * count / (first * (count - first))
    aics = _misfit(np.maximum(total - explained, _EXACT * total), count) + 6
    split = int(aics.argmin()) + 1
    return LevelShift(
        series=values,
        candidates=np.flatnonzero(np.isfinite(values[:, 0]))[1:] + 1,
        aics=aics,
        posteriors=posterior_of(aics),
        unchanged_aic=float(_misfit(total, count) + 4),
        before=float(readings[:split].mean()),
        after=float(readings[split:].mean()),
    )


def _misfit(squares: Array, count: int) -> Array:
    return np.asarray(count * np.log(math.tau * np.maximum(squares, 1e-300) / count) + count)
