"""A ship's steering model, from the record of a sea trial."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from hil.errors import InputError
from hil.identification.fitting.arx import fit_arx
from hil.identification.fitting.householder import solve
from hil.identification.fitting.regression import triangle
from hil.identification.models.model import Model
from hil.identification.records.channels import as_channels
from hil.linear.arrays import Array
from hil.linear.lags import complete, lagged

_RUDDER_LAGS, _SEA_LAGS, _MOST_ROUNDS = 3, 30, 200


def fit_ship(
    rudder: ArrayLike,
    heading: ArrayLike,
    motions: Mapping[str, ArrayLike] | None = None,
    *,
    period: float = 1.0,
    max_order: int = 45,
    check_excitation: bool = True,
) -> Model:
    """Fit the model that ``ar-autopilot`` and ``nadcon`` steer by, or raise `InputError`.

    ``rudder`` is the order given after each ``heading`` was read. Both are in degrees, and the
    heading may cross north. ``motions`` are further outputs by name, such as ``roll``.

    It is an ARX model of the heading's change, so it holds the ship's integrator exactly. It
    must be long, because its lags also have to describe the waves. ``check_excitation`` is that of
    `fit_arx`.
    """
    motions = motions or {}
    columns = [unwrapped(heading), *(as_channels(*motion) for motion in motions.items())]
    if len({column.shape for column in columns}) > 1:
        raise InputError("The heading and each motion need the same number of samples.")
    return fit_arx(
        rudder,
        np.hstack(columns),
        max_order,
        period=period,
        integrated=[True, *[False] * len(motions)],
        inputs=["rudder"],
        outputs=["heading", *motions],
        units={"rudder": "°", "heading": "°"},
        check_excitation=check_excitation,
    )


def nomoto_figures(
    rudder: ArrayLike, heading: ArrayLike, period: float = 1.0
) -> tuple[float, float]:
    """Return the gain K (1/s) and time constant T (s) of T·r' + r = K·δ. NaN if it does not fit.

    Waves ruin a short least-squares fit. So it takes turns with a long AR model of its own
    residual, by which the record is filtered each time (generalised least squares).
    """
    turn, order = np.diff(unwrapped(heading), axis=0), as_channels("rudder", rudder)[1:]
    lags = [lagged(turn, _RUDDER_LAGS)[:, :1], lagged(order, _RUDDER_LAGS)]
    table = np.hstack([np.ones_like(lags[0]), *lags, turn[_RUDDER_LAGS:]])
    width = table.shape[1]
    rows = complete(np.hstack([table[_SEA_LAGS:], lagged(table, _SEA_LAGS)]))
    if len(rows) < 2 * (_SEA_LAGS + width):
        return math.nan, math.nan
    # Only sums of squares matter, so the rounds can work on a short equivalent of the rows.
    shifted = triangle([*rows.T]).reshape(-1, _SEA_LAGS + 1, width)
    whitening, fit = np.eye(_SEA_LAGS + 1)[0], np.zeros(width - 1)
    for _ in range(_MOST_ROUNDS):
        filtered = whitening @ shifted
        last, fit = fit, solve(filtered[:, :-1], filtered[:, -1])
        residual = shifted @ np.append(-fit, 1)
        whitening[1:] = -solve(residual[:, 1:], residual[:, 0])
        if np.abs(fit - last).max() < 1e-7:
            break
    if not 0 < (pole := float(fit[1])) < 1:
        return math.nan, math.nan
    return float(fit[2:].sum()) / (1 - pole) / period, -period / math.log(pole)


def unwrapped(heading: ArrayLike) -> Array:
    """Return headings as one column, without their jumps at north."""
    angles = as_channels("heading", heading)
    known = np.isfinite(angles[:, 0])
    angles[known] = np.unwrap(angles[known], period=360, axis=0)
    return angles
