"""Turns whatever a user calls a model into a `LinearModel`."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.linear.arrays import one_each
from hil.linear.models import DelayedModel, LinearModel
from hil.linear.python_control import check_system, is_discrete, is_linear, port_names, sampled


def as_model(
    model: Any,
    a: ArrayLike | None,
    b: ArrayLike | None,
    c: ArrayLike | None,
    *,
    u0: ArrayLike | None,
    y0: ArrayLike | None,
    period: float | None,
) -> LinearModel:
    """Return the discrete model that ``model``, or else ``a``, ``b`` and ``c``, stands for.

    ``model`` is a `LinearModel`, a linear python-control system, or anything with
    ``linearise()``. ``u0`` and ``y0`` replace its operating point. In a rig, direct feedthrough
    acts on the previous tick's input, so that input joins the state and ``d`` is always zero.
    """
    if model is not None and any(matrix is not None for matrix in (a, b, c)):
        raise ValueError("model takes the place of a, b and c. Give one or the other")
    linear = _from_matrices(a, b, c, period or 1.0) if model is None else _convert(model, period)
    if period is not None and not math.isclose(linear.period, period):
        raise ValueError(
            f"model is sampled every {linear.period:g} s, but the block runs every {period:g} s. "
            "Give the block and its plant the same period"
        )
    if not linear.outputs:
        raise ValueError("model must have at least one output")
    if u0 is not None:
        linear = replace(linear, u0=one_each("u0", u0, len(linear.inputs), "input"))
    if y0 is not None:
        linear = replace(linear, y0=one_each("y0", y0, len(linear.outputs), "output"))
    return _without_feedthrough(linear) if linear.d.any() else linear


def require_variance(dof: float) -> None:
    """Refuse degrees of freedom at which Student's t has no variance."""
    if not 2 < dof < math.inf:
        raise ValueError(f"dof must be above 2 for r to be a variance, not {dof:g}")


def _from_matrices(
    a: ArrayLike | None, b: ArrayLike | None, c: ArrayLike | None, period: float
) -> LinearModel:
    if a is None or c is None:
        raise ValueError('it needs the matrices a and c, or a model such as { plant = "tank" }')
    if b is not None:
        return DelayedModel.from_discrete(a, b, c, period=period).expand()
    no_input = np.zeros((len(a) if isinstance(a, list | tuple | np.ndarray) else 1, 1))
    return DelayedModel.from_discrete(a, no_input, c, period=period).expand().select(inputs=())


def _convert(model: Any, period: float | None) -> LinearModel:
    if hasattr(model, "linearise"):
        model = model.linearise()
    if isinstance(model, LinearModel):
        return model
    if not hasattr(model, "input_labels"):
        raise ValueError(
            'model must be { plant = "name" }, a python-control system or a LinearModel. '
            "Matrices go in the keys a, b and c"
        )
    if not is_linear(model):
        raise ValueError("model must be linear. Call its linearize() at the operating point first")
    if period is None and not is_discrete(model):
        raise ValueError("model is in continuous time, so give the period at which to sample it")
    period = period or float(model.dt or 1.0)
    check_system(model, period)
    inputs, outputs = port_names(model)
    return sampled(model, period).expand(inputs=inputs, outputs=outputs)


def _without_feedthrough(model: LinearModel) -> LinearModel:
    count = len(model.inputs)
    return replace(
        model,
        a=np.pad(model.a, (0, count)),
        b=np.vstack([model.b, np.eye(count)]),
        c=np.hstack([model.c, model.d]),
        d=np.zeros_like(model.d),
    )
