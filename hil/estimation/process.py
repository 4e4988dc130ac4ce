"""Draws from the process that a filter's model describes."""

from __future__ import annotations

import numpy as np

from hil.estimation.filters import Filter
from hil.linear.arrays import Array, square_root


def draw_noise(
    filter: Filter, runs: int, samples: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return Gaussian process and sensor noise, each shaped (runs, samples, entries)."""
    w, v = (
        # Unlike a matrix product, einsum starts no threads to compete with a study's.
        np.einsum("rsj,ij->rsi", rng.standard_normal((runs, samples, len(root))), root)
        for root in map(square_root, (filter.process_noise, filter.sensor_noise))
    )
    return w, v


def free_response(filter: Filter, w: Array, v: Array) -> tuple[Array, Array]:
    """Return the states and the readings from the operating point, with the inputs at rest."""
    states, model = w.copy(), filter.model
    for sample in range(1, w.shape[1]):
        states[:, sample] += states[:, sample - 1] @ model.a.T
    return states, np.einsum("rsj,ij->rsi", states, model.c) + model.y0 + v
