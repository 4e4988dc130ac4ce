"""The filters of Gaver and Jacobs (1987) for a level that wanders, read with Student-t noise."""

from __future__ import annotations

import math
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from hil.blocks import require_finite, require_not_negative, require_positive
from hil.errors import suggest
from hil.estimation.models import require_variance
from hil.host.compiling import compiled
from hil.linear.arrays import Array

Method = Literal["kalman", "alma", "biweight", "likelihood", "likelihood-as-printed", "west"]
_KALMAN, _ALMA, _BIWEIGHT, _LIKELIHOOD, _AS_PRINTED, _WEST = range(6)
_MOST_ITERATIONS = 100
_Fit = tuple[float, float, float]  # mean, variance and the last weight
_Tuning = tuple[float, float, float, float, float]  # s², d, k, the cutoff and the iterations


class ScalarFilter:
    """Gaver and Jacobs's filters for a random walk of variance ``q``, read with outliers.

    The noise is Student's t with ``dof`` degrees of freedom d and variance ``r``, so that its
    scale is s² = r (d − 2)/d. A reading with error e is fused with variance s²/weight, where k is
    the ``sensitivity``:

        alma        weight = (d + 1) / (d + k e²/s²), with k = 0.25 by default
        biweight    weight = (1 − k e²/(cutoff² r))² while that bracket is positive, with k = 1
        likelihood  alma, or the likelier of two modes where the posterior has two
        west        West's score-function filter, which diverges: for comparison only

    Two things serve only to match the published tables: ``iterations``, which fuses the same
    reading again, and ``likelihood-as-printed``, which keeps the paper's slips in the test for two
    modes. The ``variance`` is about half the true one, so do not build limits from it. In a loop,
    use the ``alma`` block instead.
    """

    inputs = ("y",)
    outputs = ("x", "variance", "innovation", "weight")
    units_like = {"x": "y", "innovation": "y"}

    def __init__(
        self,
        *,
        q: float,
        r: float,
        method: Method = "alma",
        dof: float = 3.0,
        sensitivity: float | None = None,
        cutoff: float = 7.0,
        iterations: int = 0,
        x0: float = 0.0,
        p0: float = 1.0,
    ) -> None:
        methods = get_args(Method)
        if method not in methods:
            raise ValueError(f"method cannot be '{method}'. {suggest(method, methods)}")
        require_variance(dof)
        if sensitivity is None:
            sensitivity = 1.0 if method == "biweight" else 0.25
        require_positive(r=r, sensitivity=sensitivity, cutoff=cutoff)
        require_not_negative(q=q, p0=p0)
        if not 0 <= iterations <= _MOST_ITERATIONS:
            raise ValueError(f"iterations must be from 0 to {_MOST_ITERATIONS}, not {iterations}")
        require_finite(x0=x0)
        self._method, self._q = methods.index(method), float(q)
        scale = r * (dof - 2) / dof
        self._tuning = (scale, float(dof), float(sensitivity), float(cutoff), float(iterations))
        self._estimate = (float(x0), float(p0))
        self._filter(np.zeros((0, 0)))  # Compiles now, not on the first tick.

    def step(self, y: float) -> list[float]:
        signals: list[float] = self._filter(np.array([[y]], dtype=float))[0, 0].tolist()
        self._estimate = (signals[0], signals[1])
        return signals

    def _filter(self, readings: Array) -> Array:
        signals = np.empty((*readings.shape, len(self.outputs)))
        _advance(self._method, self._q, self._tuning, self._estimate, readings, signals)
        return signals


def estimate_level(filter: ScalarFilter, y: ArrayLike) -> dict[str, Array]:
    """Return each output of a copy of ``filter`` along ``y``: one series, or one in each row."""
    readings = np.array(y, dtype=float, order="C")
    if readings.ndim not in (1, 2):
        raise ValueError(f"y must be a series, or rows of series, not the shape {readings.shape}")
    signals = filter._filter(np.atleast_2d(readings))
    return {port: signals[..., i].reshape(readings.shape) for i, port in enumerate(filter.outputs)}


@compiled
def _fuse(mean: float, variance: float, y: float, weight: float, scale: float) -> _Fit:
    variance /= 1 + variance * weight / scale
    return mean + variance * weight / scale * (y - mean), variance, weight


@compiled
def _reweigh(fit: _Fit, y: float, is_biweight: bool, tuning: _Tuning, trusting: bool) -> _Fit:
    """A ``trusting`` first pass weighs the reading as if its error were zero."""
    scale, dof, k, cutoff, iterations = tuning
    for index in range(int(iterations) + 1):
        square = 0.0 if trusting and index == 0 else k * (y - fit[0]) ** 2 / scale
        if is_biweight:
            weight = max(1 - square * (dof - 2) / (cutoff * cutoff * dof), 0.0) ** 2
        else:
            weight = (dof + 1) / (dof + square)
        fit = _fuse(fit[0], fit[1], y, weight, scale)
    return fit


@compiled
def has_two_modes(z: float, rho: float, dof: float, as_printed: bool) -> bool:
    """Whether the posterior has two modes, with z = e²/s² and rho = P/s²."""
    pull = (dof + 1) * rho
    lead, square = (1.0, pull * rho) if as_printed else (dof, pull * pull)
    return lead * z * z + z * (2 * dof**2 - 5 * dof * pull - square / 4) + (dof + pull) ** 3 < 0


@compiled
def _misfit(level: float, prior: _Fit, y: float, scale: float, dof: float) -> float:
    outlying = math.log(1 + (level - y) ** 2 / (dof * scale))
    return (level - prior[0]) ** 2 / prior[1] + (dof + 1) * outlying


@compiled
def _update(method: int, prior: _Fit, y: float, tuning: _Tuning) -> _Fit:
    (mean, variance, _), scale, dof = prior, tuning[0], tuning[1]
    error = y - mean
    if method == _KALMAN:
        return _fuse(mean, variance, y, 1.0, scale * dof / (dof - 2))
    if method == _WEST:
        spread = dof * scale + error**2
        variance /= 1 + variance * max(0.0, (dof + 1) * (dof * scale - error**2) / spread**2)
        return mean + variance * (dof + 1) * error / spread, variance, (dof + 1) * scale / spread
    fit = _reweigh(prior, y, method == _BIWEIGHT, tuning, False)
    z, rho = error**2 / scale, variance / scale
    if method >= _LIKELIHOOD and has_two_modes(z, rho, dof, method == _AS_PRINTED):
        other = _reweigh(prior, y, False, tuning, True)
        if _misfit(other[0], prior, y, scale, dof) < _misfit(fit[0], prior, y, scale, dof):
            return other
    return fit


@compiled
def _advance(
    method: int, q: float, tuning: _Tuning, start: tuple[float, float], readings: Array, out: Array
) -> None:
    for run in range(readings.shape[0]):
        mean, variance = start
        for sample in range(readings.shape[1]):
            y, fit, error = readings[run, sample], (mean, variance + q, math.nan), math.nan
            if abs(y) < 1e50:  # A larger reading would overflow, and counts as missing.
                fit, error = _update(method, fit, y, tuning), y - mean
            mean, variance, weight = fit
            row = out[run, sample]
            row[0], row[1], row[2], row[3] = mean, variance, error, weight
