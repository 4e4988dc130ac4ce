"""The methanol and water distillation column of Wood and Berry (1973)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hil.blocks import Picture
from hil.linear.models import Tap, sample
from hil_plants._disturbance import Disturbances
from hil_plants._linear_plant import LinearPlant
from hil_plants._symbols import Shapes, exchanger, transmitter, valve

__all__ = ["Column"]

_FLOWS = {"reflux": 1.95, "steam": 1.71, "feed": 2.45}
_COMPOSITIONS = {"top": 96.25, "bottom": 0.5}

# Gain, time constant and dead time as published, in minutes. A row for each composition.
_PATHS = (
    ((12.8, 16.7, 1.0), (-18.9, 21.0, 3.0), (3.8, 14.9, 8.1)),
    ((6.6, 10.9, 7.0), (-19.4, 14.4, 3.0), (4.9, 13.2, 3.4)),
)

_SHAPES: Shapes = [
    ("path", "M150 62a32 22 0 0 1 64 0V288a32 22 0 0 1-64 0Z", "equipment"),
    ("path", "M151 272h62v16a31 21 0 0 1-62 0Z", "liquid"),
    *(("path", "M0 0h48", "fine", 150 + 16 * (tray % 2), 84 + 23 * tray) for tray in range(8)),
    ("pipe", [(14, 176), (148, 176)]),
    ("text", 14, 167, "Feed"),
    ("readout", 14, 198, "Flow", "feed"),
    # The condenser and the reflux drum
    ("pipe", [(182, 40), (182, 22), (280, 22)]),
    ("pipe", [(318, 22), (350, 22), (350, 46)]),
    *exchanger(300, 22),
    ("path", "M326 48h48a8 14 0 0 1 0 28h-48a8 14 0 0 1 0-28Z", "equipment"),
    ("pipe", [(350, 76), (350, 100), (216, 100)]),
    valve(270, 100),
    ("gauges", 240, 114, 180, {"reflux": "Reflux"}),
    ("pipe", [(350, 100), (666, 100)]),
    ("text", 666, 120, "Distillate", "label end"),
    # The reboiler
    ("pipe", [(182, 310), (182, 340), (666, 340)]),
    ("text", 666, 330, "Bottoms", "label end"),
    ("pipe", [(270, 340), (270, 312)]),
    ("pipe", [(270, 274), (270, 258), (216, 258)]),
    ("pipe", [(400, 292), (290, 292)]),
    *exchanger(270, 292),
    valve(345, 292),
    ("gauges", 240, 192, 180, {"steam": "Steam"}),
    # The analysers
    ("if", ["top"], transmitter(452, 50, "AT", "M452 100V66")),
    ("gauges", 482, 14, 186, {"top": "Top"}),
    ("if", ["bottom"], transmitter(452, 290, "AT", "M452 340V306")),
    ("gauges", 482, 254, 186, {"bottom": "Bottom"}),
]


class Column(LinearPlant):
    """The Wood–Berry distillation column: three flows, two compositions, strong interaction.

    Each flow reaches each composition through K exp(−L s) / (τ s + 1). Signals are absolute,
    about the published operating point. The model is linear, so nothing keeps a composition
    between 0 and 100 %.
    """

    units = dict.fromkeys(_FLOWS, "lb/min") | dict.fromkeys(_COMPOSITIONS, "%")
    defaults = {"feed": _FLOWS["feed"]}
    picture = Picture(_SHAPES)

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
        flows = tuple(range(len(_FLOWS))) * len(_COMPOSITIONS)
        super().__init__(
            replace(paths, taps=taps, origin=paths.origin and paths.origin._replace(inputs=flows)),
            u0=list(_FLOWS.values()),
            y0=list(_COMPOSITIONS.values()),
            inputs=list(_FLOWS),
            outputs=list(_COMPOSITIONS),
            disturbance=disturbance,
            rng=rng,
        )
