"""The filter of an offset-free controller: the plant's model, plus disturbances that drift."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hil.linear import LinearModel
from hil.linear.arrays import Array, square_root, symmetric
from hil_controllers.lq_design import hidden_pole, riccati

Disturbance = Literal["input", "output", "none"]

_USUAL_DRIFT = 0.1  # sensor sigmas a sample


def with_disturbances(model: LinearModel, kind: Disturbance) -> LinearModel:
    """Append an integrating disturbance for each output, which is what leaves no offset.

    Those of the controlled outputs enter with the inputs or at the outputs. Every further output
    gets a bias. See Pannocchia and Rawlings (2003).
    """
    if kind not in ("input", "output", "none"):
        raise ValueError(f"disturbance is 'input', 'output' or 'none', not '{kind}'")
    if (pole := hidden_pole(model.a.T, model.c.T)) is not None:
        raise ValueError(f"model is not detectable: no output shows its pole at {pole}")
    if kind == "none":
        return model
    order, channels = len(model.a), len(model.c)
    at_input = min(channels, len(model.inputs)) if kind == "input" else 0
    to_state, to_output = np.zeros((order, channels)), np.eye(channels)
    to_state[:, :at_input], to_output[:, :at_input] = model.b[:, :at_input], 0.0
    a = np.block([[model.a, to_state], [np.zeros((channels, order)), np.eye(channels)]])
    c = np.hstack([model.c, to_output])
    if hidden_pole(a.T, c.T) is not None:
        other = "input" if kind == "output" else "output"
        raise ValueError(
            f"disturbance at the {kind} is not detectable: the readings cannot tell it from the "
            f"model's own states. Set disturbance to '{other}' or 'none'"
        )
    return replace(model, a=a, b=np.pad(model.b, ((0, channels), (0, 0))), c=c)


def process_noise(
    model: LinearModel, q: Array, drift: ArrayLike | None, sensor_noise: Array
) -> Array:
    """Return the covariance for the plant's states and then the disturbances."""
    order, count = len(q), len(model.a) - len(q)
    if not count and drift is not None:
        raise ValueError("drift is the variance of the disturbances, and disturbance is 'none'")
    noise = np.pad(q, (0, count))
    if count:
        drift = _usual_drift(model, order, sensor_noise) if drift is None else drift
        noise[order:, order:] = symmetric("drift", drift, count, "output", definite=True)
    return noise


def settled_covariance(model: LinearModel, q: Array, r: Array) -> Array:
    """Return the Kalman filter's covariance after an update, in the steady state."""
    prior = riccati(model.a.T, model.c.T, q, r)
    if prior is None:
        raise ValueError(
            "q gives no noise to a state that drifts, so the filter would stop listening. "
            "Give that state a variance, and bring variances of very different size closer"
        )
    gain = np.linalg.solve(model.c @ prior @ model.c.T + r, model.c @ prior).T
    kept = np.eye(len(prior)) - gain @ model.c
    settled = kept @ prior @ kept.T + gain @ r @ gain.T
    # States that are known exactly, as those of dead time are, come out as rounding errors.
    root = square_root((settled + settled.T) / 2)
    return np.asarray(root @ root.T)


def _usual_drift(model: LinearModel, order: int, sensor_noise: Array) -> Array:
    """Size each disturbance by its largest early effect on the readings."""
    whitened = np.linalg.solve(np.linalg.cholesky(sensor_noise), model.c)
    response, largest = np.eye(len(model.a))[:, order:], np.zeros(len(model.a) - order)
    for _ in range(order + 10):  # long enough to pass any dead time
        response = model.a @ response
        largest = np.maximum(largest, ((whitened @ response) ** 2).sum(axis=0))
    return _USUAL_DRIFT**2 / largest
