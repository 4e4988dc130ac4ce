"""Filters that cope with jumps and spikes, as blocks and on arrays. Importing this loads numba."""

from hil.estimation.filters import (
    Alma,
    Filter,
    GeneralizedGaussian,
    Kalman,
    MglfM,
    MglfS,
    Mixture,
)
from hil.estimation.mgl import Mgl
from hil.estimation.scalar import ScalarFilter, estimate_level
from hil.estimation.series import Estimates, estimate

__all__ = [
    "Alma",
    "Estimates",
    "Filter",
    "GeneralizedGaussian",
    "Kalman",
    "Mgl",
    "MglfM",
    "MglfS",
    "Mixture",
    "ScalarFilter",
    "estimate",
    "estimate_level",
]
