"""A linear plant given by its matrices."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hil.blocks import Emit, ignore
from hil.linear.accuracy import Matrices
from hil.linear.arrays import matrices
from hil.linear.models import discretise
from hil_plants._disturbance import Disturbances
from hil_plants._linear_plant import LinearPlant

__all__ = ["StateSpace"]


class StateSpace(LinearPlant):
    """A linear plant given by its matrices, discrete or continuous, with exact dead time.

        x[k+1] or dx/dt = a x + b (u − u0)
        y = c x + d (u − u0) + y0 + disturbance

    Each input is first held back by ``delay`` seconds, and was ``u0`` before the run. A discrete
    model's delay must be a whole number of ticks. ``x0`` is the starting state.
    """

    ports = "u → y, or u1, u2 … → y1, y2 … when there are several"

    def __init__(
        self,
        a: Sequence[Sequence[float]],
        b: Sequence[Sequence[float]],
        c: Sequence[Sequence[float]],
        d: Sequence[Sequence[float]] | float | None = None,
        *,
        continuous: bool = False,
        delay: float | Sequence[float] = 0.0,
        x0: float | Sequence[float] = 0.0,
        u0: float | Sequence[float] = 0.0,
        y0: float | Sequence[float] = 0.0,
        disturbance: Disturbances = None,
        period: float,
        rng: np.random.Generator | None = None,
        emit: Emit = ignore,
    ) -> None:
        if isinstance(d, int | float) and d == 0:
            d = None
        given = Matrices(*matrices(a, b, c, d))
        model = discretise(
            given, "zoh" if continuous else "discrete", period=period, delay=delay, x0=x0
        )
        super().__init__(
            model, x0=model.x0, u0=u0, y0=y0, disturbance=disturbance, rng=rng, emit=emit
        )
