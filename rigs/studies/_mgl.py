"""The process that the MGL experiments share: five correlated random walks, read with noise."""

from __future__ import annotations

from typing import Any

import numpy as np

from hil.estimation import Filter
from hil.estimation.filters import FILTERS
from hil.estimation.process import draw_noise
from hil.linear.arrays import Array

SOURCE = (
    "A Thai research report on a statistical process control system built on robust filters, "
    "with its manuscript on adaptive Kalman filtering under multivariate generalized Laplace noise"
)
SIZE = 5
TYPES = {
    "KF": "kalman",
    "MIXTURE": "mixture",
    "GGAUSSIAN": "generalized-gaussian",
    "MGLF-S": "mglf-s",
    "MGLF-M": "mglf-m",
}


def keys(variance: float, rho_w: float, rho_v: float) -> dict[str, Any]:
    """Return the model and its noise. The start is known exactly: the printed P0 = I fits less."""
    eye = np.eye(SIZE)
    q, r = variance * (rho_w + (1 - rho_w) * eye), rho_v + (1 - rho_v) * eye
    return {"a": eye, "b": eye, "c": eye, "q": q, "r": r, "p0": 0.0}


def build(name: str, variance: float, rho_w: float, rho_v: float) -> Filter:
    return FILTERS[TYPES[name]](**keys(variance, rho_w, rho_v))


def shifted_noise(
    filter: Filter, runs: int, samples: int, shift: float, at: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw w and v. The first state jumps by ``shift`` at sample ``at``, counted from 1."""
    w, v = draw_noise(filter, runs, samples, rng)
    w[:, at - 1, 0] += shift
    return w, v
