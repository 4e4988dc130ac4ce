"""A linear plant given by its transfer function."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hil.blocks import Emit, ignore
from hil.linear.models import discretise_ratio
from hil_plants._disturbance import Disturbances
from hil_plants._linear_plant import LinearPlant

__all__ = ["TransferFunction"]


class TransferFunction(LinearPlant):
    """A continuous transfer function with exact dead time, starting at rest.

        y = y0 + numerator(s) / denominator(s) · exp(−delay s) (u − u0) + disturbance

    The polynomials are in falling powers of s, and time is in seconds. ``delay`` need not be a
    whole number of ticks.
    """

    ports = "u → y"

    def __init__(
        self,
        numerator: Sequence[float],
        denominator: Sequence[float],
        *,
        delay: float = 0.0,
        u0: float = 0.0,
        y0: float = 0.0,
        disturbance: Disturbances = None,
        period: float,
        rng: np.random.Generator | None = None,
        emit: Emit = ignore,
    ) -> None:
        model = discretise_ratio(numerator, denominator, "zoh", period=period, delay=delay)
        super().__init__(model, u0=u0, y0=y0, disturbance=disturbance, rng=rng, emit=emit)
