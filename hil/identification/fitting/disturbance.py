"""The noise model that goes with a fitted plant, and prediction-error refinement of both."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from hil.identification.fitting.methods import Experiment
from hil.identification.fitting.reduction import balanced_reduction
from hil.identification.fitting.regression import Dynamics, autoregression, projection
from hil.identification.models.polynomials import ONE, filtered, impulse, is_stable, mirrored
from hil.linear.arrays import Array

NoiseKind = Literal["box-jenkins", "armax", "ararx", "ar"]


class Disturbance(NamedTuple):
    """v = H/D e, where D is ``c``, or A times ``c`` if the noise ``shares_poles``."""

    h: Array
    c: Array
    variance: float
    shares_poles: bool = False
    singular_values: Array = np.zeros(0)

    def denominator(self, a: Array) -> Array:
        return np.convolve(a, self.c) if self.shares_poles else self.c


def long_autoregression(experiment: Experiment, dynamics: Dynamics, order: int = 0) -> Disturbance:
    """v = e/F. An unstable plant has no output error, so its F is A C."""
    if not is_stable(dynamics.a):
        return Disturbance(ONE, *experiment.equation_noise(dynamics), shares_poles=True)
    order = max(order, dynamics.orders.long_order)
    return Disturbance(ONE, *autoregression(experiment.output_error(dynamics), order))


def fit_disturbance(
    experiment: Experiment, dynamics: Dynamics, kind: NoiseKind, order: int | None
) -> Disturbance:
    """ARARX is e/(A C). ARMAX is H/A e, where H begins the impulse response of 1/C."""
    na, nb, _ = dynamics.orders
    if kind == "armax":
        c, variance = experiment.equation_noise(dynamics, max(na + nb, order or 0))
        return Disturbance(impulse(ONE, c, 1 + (order or na)), ONE, variance, shares_poles=True)
    if kind == "ararx" or not is_stable(dynamics.a):
        return Disturbance(ONE, *experiment.equation_noise(dynamics, order), shares_poles=True)
    if kind == "ar":
        error = experiment.output_error(dynamics)
        f, variance = autoregression(error, order or dynamics.orders.long_order)
        return Disturbance(ONE, mirrored(f), variance)
    long = long_autoregression(experiment, dynamics, order or 0)
    h, d, singular_values = balanced_reduction(long.c, order or 2)
    return Disturbance(h, d, long.variance, singular_values=singular_values)


def refine(
    experiment: Experiment, dynamics: Dynamics, disturbance: Disturbance
) -> tuple[Dynamics, Disturbance]:
    """Minimise the prediction errors D/H (y − B/A u(k − d)) over all coefficients at once.

    That needs a free run, so an unstable plant is left as it is.
    """
    from scipy.optimize import least_squares

    if not is_stable(dynamics.a):
        return dynamics, disturbance
    parts = (dynamics.a[1:], dynamics.b, disturbance.h[1:], disturbance.c[1:])
    i, j, k, _ = np.cumsum([len(part) for part in parts]).tolist()

    def unpack(theta: Array) -> tuple[Dynamics, Disturbance]:
        a, h, c = (np.concatenate([ONE, part]) for part in (theta[:i], theta[j:k], theta[k:]))
        plant = Dynamics(mirrored(a), theta[i:j], dynamics.delay)
        return plant, disturbance._replace(h=mirrored(h), c=c)

    def errors(theta: Array) -> Array:
        plant, noise = unpack(theta)
        d = noise.denominator(plant.a)
        white = filtered(d, noise.h, np.vstack(experiment.raw_error(plant)))[:, len(d) - 1 :]
        error, unknown = white[0], white[1:]
        return np.asarray(error - projection(unknown, error) @ unknown if len(unknown) else error)

    # Exact data leave nothing to minimise, and the solver then divides by zero.
    with np.errstate(divide="ignore", invalid="ignore"):
        found = least_squares(errors, np.concatenate(parts), x_scale="jac", ftol=1e-6, max_nfev=50)
    plant, noise = unpack(found.x)
    return plant, noise._replace(c=mirrored(noise.c), variance=float(np.mean(found.fun**2)))
