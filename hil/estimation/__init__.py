"""Filters that cope with jumps and spikes, as blocks and on arrays. Importing this loads numba.

`Kalman`, `MglfS`, `MglfM`, `Alma`
    The state-space filters, each a `Filter`. `Mixture` and `GeneralizedGaussian` are for
    comparison.
`estimate`
    Runs one of them over a record, and returns its `Estimates`.
`ScalarFilter`, `estimate_level`
    Gaver and Jacobs's filters for one level, and the same over a record.
`Mgl`
    The multivariate generalized Laplace distribution.

These names are the public ones. The modules below, `Filter.bank`, `Filter.own_bank` and
`Filter.log` serve the product's own charts, controllers and studies, and may change.
"""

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
