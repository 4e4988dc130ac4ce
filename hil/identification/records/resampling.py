"""Puts signals on an even clock."""

import numpy as np

from hil.errors import InputError
from hil.linear.arrays import Array

_MOST_SAMPLES, _MOST_A_ROW = 50_000_000, 1000


def rounded_period(period: float) -> float:
    """A rig must run at the model's period, so give a round one if it is within 0.2%."""
    short = float(f"{period:.2g}")
    return short if abs(short - period) < 0.002 * period else float(f"{period:.4g}")


def interpolated(grid: Array, time: Array, y: Array) -> Array:
    """Return ``y`` at the times ``grid``, with straight lines across what is missing."""
    known = np.isfinite(y)
    return np.asarray(np.interp(grid, time[known], y[known]))


def resampled(time: Array, u: Array, y: Array, period: float) -> tuple[Array, Array, Array]:
    """Return even times, the mean of the held input over each period, and the output."""
    since = time - time[0]
    count = int(since[-1] / period + 1e-6) + 1
    if count > min(_MOST_SAMPLES, _MOST_A_ROW * len(time)):
        raise InputError(
            f"Every {period:g} s would be {count:,} samples from {len(time):,} rows. "
            "Resample less finely."
        )
    edges = np.asarray(np.arange(count + 1) * period, float)
    knots = np.append(since, edges[-1] + period)
    area = np.append(0.0, np.cumsum((u - u[0]) * np.diff(knots)))
    held = u[0] + np.diff(np.interp(edges, knots, area)) / period
    return time[0] + edges[:-1], held, interpolated(edges[:-1], since, y)
