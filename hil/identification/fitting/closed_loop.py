"""Closed-loop output error, the baseline for identification under a known controller."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hil.identification.fitting.regression import Orders
from hil.identification.models.polynomials import ONE, added, is_stable
from hil.identification.online.recursive import RecursiveLeastSquares
from hil.linear.arrays import Array


def closed_loop_output_error(
    setpoint: ArrayLike,
    y: ArrayLike,
    orders: Sequence[int],
    r: ArrayLike,
    s: ArrayLike,
    *,
    filtered_from: int | None = None,
    p0: float = 1e6,
) -> Array:
    """CLOE: return the estimate [a1 …, b1 …] after each sample of a loop that starts at rest.

    The controller is S u = R (setpoint − y). A copy of the loop runs on the estimate, and the gap
    between the two outputs drives recursive least squares on the copy's own regressors.

    From sample ``filtered_from`` on it is AFCLOE: the regressors in the gain are filtered by
    S/(A S + q⁻ᵈ B R), with the latest estimate that makes this filter stable.
    """
    na, nb, delay = Orders.checked(orders)
    setpoint, y, r, s = (np.asarray(each, float) for each in (setpoint, y, r, s))
    if delay < 0 or not s[0]:
        raise ValueError("a loop needs a delay of 0 or more, and an S that does not start with 0")
    if setpoint.shape != y.shape or not np.isfinite(setpoint + y).all():
        raise ValueError("setpoint and y must be finite, and of the same length")
    r, s = r / s[0], s / s[0]
    depth = max(na + len(s), nb + delay + len(r))
    outputs, inputs, errors = np.zeros((3, depth))  # of the copy, the newest first
    raw, smooth = np.zeros((2, depth, na + nb))
    fit, poles = RecursiveLeastSquares(na + nb, p0), None
    history = np.zeros((len(y), na + nb))
    for k in range(len(y)):
        x = regressors = np.concatenate([-outputs[:na], inputs[delay : delay + nb]])
        if filtered_from is not None:
            a, b = np.append(ONE, fit.theta[:na]), np.append(np.zeros(delay + 1), fit.theta[na:])
            if is_stable(loop := added(np.convolve(a, s), np.convolve(b, r))):
                poles = loop[1:]
            _push(raw, regressors)
            if poles is not None:
                _push(smooth, s @ raw[: len(s)] - poles @ smooth[: len(poles)])
                x = smooth[0] if k >= filtered_from else x
        fit.update(x, y[k] - regressors @ fit.theta)
        _push(outputs, regressors @ fit.theta)
        _push(errors, setpoint[k] - outputs[0])
        _push(inputs, r @ errors[: len(r)] - s[1:] @ inputs[: len(s) - 1])
        history[k] = fit.theta
        if not abs(outputs[0]) < 1e50:
            history[k:] = np.nan  # The copy has diverged.
            break
    return history


def _push(past: Array, newest: ArrayLike) -> None:
    past[1:] = past[:-1]
    past[0] = newest
