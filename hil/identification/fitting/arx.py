"""A multivariate ARX model by least squares, of the order with the least AIC."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hil.blocks import numbered
from hil.errors import InputError
from hil.identification.fitting.householder import MOST_COLUMNS, LagLayout, add_rows
from hil.identification.models.model import Model, Noise
from hil.identification.records.channels import as_channels, is_constant
from hil.linear.arrays import Array
from hil.linear.lags import complete, lagged

_ROWS_A_COLUMN = 4
_LEAST_UNEXPLAINED = 0.01  # of an input's variance
_LEAST_EVIDENCE = 10.0  # of AIC
_REMEDY = "Add a random signal to it, large enough to show in the outputs, and record again."


def fit_arx(
    u: ArrayLike,
    y: ArrayLike,
    max_order: int = 20,
    *,
    period: float = 1.0,
    integrated: bool | Sequence[bool] = False,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    units: Mapping[str, str] | None = None,
    check_excitation: bool = True,
) -> Model:
    """Fit w(k) = constant + Σ αj·w(k − j) + Σ bj·u(k − j) + e(k), for j from 1 to the order.

    ``u`` and ``y`` have a row a sample and a column a signal. w is y, or its change for an output
    marked ``integrated``. All orders are judged on the same rows, which leave out any that need
    a missing sample. The model's ``notes`` hold the order, the AIC of each, and the constant.

    It raises `InputError` if the record is too short, or if an input was not excited enough: it
    is constant, the past and the outputs foretell it, or it has no effect that can be seen.
    The last two tests are left out if ``check_excitation`` is false.
    """
    u, y = as_channels("u", u), as_channels("y", y)
    inputs, outputs = inputs or numbered("u", u.shape[1]), outputs or numbered("y", y.shape[1])
    if (len(u), len(inputs), len(outputs)) != (len(y), u.shape[1], y.shape[1]):
        raise InputError("u and y need the same number of samples, and a name for each column.")
    flags = np.broadcast_to(integrated, len(outputs))
    w = np.where(flags, np.diff(y, axis=0, prepend=np.nan), y)
    layout = LagLayout(max_order, len(outputs) + len(inputs), len(outputs), leading=1)
    rows, present = _rows(layout, w, u)
    _refuse_constants(rows[:, 1 : 1 + layout.width], [*outputs, *inputs])
    triangle = add_rows(layout.empty(), rows)
    aics = layout.aics(triangle, len(rows))
    order = 1 + int(aics[1:].argmin())
    for index, name in enumerate(inputs if check_excitation else ()):
        _refuse_feedback_alone(rows, np.roll(present, -1 - index, axis=1), name)
        _refuse_no_effect(layout, triangle, len(rows), index, name)

    solution = layout.solve(triangle, order)
    lags = solution[1:].reshape(order, layout.width, len(outputs)).transpose(0, 2, 1)
    a = np.concatenate([np.eye(len(outputs))[None], -lags[:, :, : len(outputs)]])
    b, u0 = lags[:, :, len(outputs) :], present.mean(axis=0)
    return Model(
        a,
        b,
        period=period,
        inputs=tuple(inputs),
        outputs=tuple(outputs),
        u0=u0,
        y0=np.where(flags, 0.0, rows[:, -len(outputs) :].mean(axis=0)),
        units=units,
        integrated=flags.tolist(),
        noise=Noise(layout.covariances(triangle, len(rows))[order], d=a),
        notes={
            "method": "arx",
            "order": order,
            "rows": len(rows),
            "aics": aics[1:].tolist(),
            "constant": solution[0].tolist(),
        },
    )


def _rows(layout: LagLayout, w: Array, u: Array) -> tuple[Array, Array]:
    """Return the whole rows of the regression, and the inputs at the time of each."""
    most = (MOST_COLUMNS - layout.regressors(0)) // layout.width
    if not 1 <= layout.max_order <= most:
        raise InputError(f"max_order must be from 1 to {most}, not {layout.max_order}.")
    both = np.hstack([w, u])
    past = lagged(both, layout.max_order)
    table = complete(np.hstack([np.ones((len(past), 1)), past, both[layout.max_order :]]))
    if len(table) < (needed := _ROWS_A_COLUMN * layout.size):
        raise InputError(
            f"The record is too short: orders up to {layout.max_order} need {needed:,} samples "
            f"that each follow {layout.max_order} with no gap, and it has {len(table):,}. "
            "Record for longer, or lower max_order."
        )
    return table[:, : layout.size], table[:, layout.size :]


def _refuse_constants(columns: Array, names: Sequence[str]) -> None:
    for name, column in reversed(list(zip(names, columns.T, strict=True))):
        if is_constant(column):
            raise InputError(
                f"There is too little excitation: {name} is constant. Check that it is the right "
                "signal, and record again with a random signal added to each input."
            )


def _refuse_feedback_alone(rows: Array, present: Array, name: str) -> None:
    """An input that follows from the outputs makes the fit learn the controller, not the plant.

    The input in question is the last column of ``present``.
    """
    table = np.hstack([rows, present])
    column = add_rows(np.zeros((table.shape[1],) * 2), table)[1:, -1]
    unexplained = column[-1] ** 2 / (column @ column)
    if unexplained < _LEAST_UNEXPLAINED:
        raise InputError(
            f"There is too little excitation: the past and the other signals foretell all but "
            f"{unexplained:.2%} of {name}, so a fit would learn the controller and not the plant. "
            f"{_REMEDY}"
        )


def _refuse_no_effect(
    layout: LagLayout, triangle: Array, count: int, index: int, name: str
) -> None:
    first, end = layout.leading + layout.targets + index, layout.size - layout.targets
    rest = np.delete(triangle, slice(first, end, layout.width), axis=1)
    smaller = LagLayout(layout.max_order, layout.width - 1, layout.targets, layout.leading)
    without = smaller.aics(add_rows(smaller.empty(), rest), count).min()
    if without - layout.aics(triangle, count).min() < _LEAST_EVIDENCE:
        raise InputError(
            f"There is too little excitation: {name} has no effect that stands out from the "
            f"noise. {_REMEDY}"
        )
