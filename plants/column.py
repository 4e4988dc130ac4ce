"""The methanol and water distillation column of Wood and Berry (1973)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hil.linear.models import Tap, sample
from hil_plants._disturbance import Disturbances
from hil_plants._linear_plant import LinearPlant

__all__ = ["Column"]

_FLOWS = {"reflux": 1.95, "steam": 1.71, "feed": 2.45}
_COMPOSITIONS = {"top": 96.25, "bottom": 0.5}

# Gain, time constant and dead time as published, in minutes. A row for each composition.
_PATHS = (
    ((12.8, 16.7, 1.0), (-18.9, 21.0, 3.0), (3.8, 14.9, 8.1)),
    ((6.6, 10.9, 7.0), (-19.4, 14.4, 3.0), (4.9, 13.2, 3.4)),
)


class Column(LinearPlant):
    """The Wood–Berry distillation column: three flows, two compositions, strong interaction.

    Each flow reaches each composition through K exp(−L s) / (τ s + 1). Signals are absolute,
    about the published operating point. The model is linear, so nothing keeps a composition
    between 0 and 100 %.
    """

    units = dict.fromkeys(_FLOWS, "lb/min") | dict.fromkeys(_COMPOSITIONS, "%")
    defaults = {"feed": _FLOWS["feed"]}

    def __init__(
        self,
        *,
        disturbance: Disturbances = None,
        period: float,
        rng: np.random.Generator | None = None,
    ) -> None:
        gain, lag, dead_time = np.reshape(_PATHS, (-1, 3)).T
        # Every path has its own dead time, so each is sampled as if it had an input to itself.
        paths = sample(
            np.diag(-1 / (60 * lag)),
            np.diag(gain / (60 * lag)),
            np.repeat(np.eye(len(_COMPOSITIONS)), len(_FLOWS), axis=1),
            period=period,
            delay=60 * dead_time,
        )
        taps = tuple(Tap(path % len(_FLOWS), ticks) for path, ticks in paths.taps)
        super().__init__(
            replace(paths, taps=taps),
            u0=list(_FLOWS.values()),
            y0=list(_COMPOSITIONS.values()),
            inputs=list(_FLOWS),
            outputs=list(_COMPOSITIONS),
            disturbance=disturbance,
            rng=rng,
        )
