"""The AR model of a stretch of samples, of the order with the least AIC."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hil.errors import InputError
from hil.identification.fitting.householder import MOST_COLUMNS, LagLayout
from hil.linear.arrays import Array
from hil.linear.lags import lagged

_INSIDE = 1 - 1e-12  # A stuck reading has a pole on the unit circle, where A has no inverse.


@dataclass(frozen=True, eq=False)
class Autoregression:
    """y(t) = Σ coefficients[j − 1] · y(t − j) + e(t), fitted to so many ``rows``.

    Each coefficient is a matrix, as is the ``covariance`` of e, even for one channel.
    """

    coefficients: Array
    covariance: Array
    aic: float
    rows: int

    @property
    def order(self) -> int:
        return len(self.coefficients)

    @property
    def variance(self) -> float:
        """The variance of e; of its first entry, where there are several channels."""
        return float(self.covariance[0, 0])

    def spectrum(self, frequencies: ArrayLike) -> Array:
        """Return each channel's power, a column each, at frequencies in cycles a sample.

        It is the diagonal of A⁻¹ Σ A⁻ᴴ, whose integral from −½ to ½ is the channel's variance.
        """
        cycles = np.outer(np.asarray(frequencies, float), np.arange(1, self.order + 1))
        delays = _INSIDE * np.exp(-2j * np.pi * cycles)
        polynomial = np.eye(len(self.covariance)) - np.tensordot(delays, self.coefficients, 1)
        response = np.linalg.inv(polynomial)
        power = np.einsum("fij,jk,fik->fi", response, self.covariance, response.conj())
        return np.asarray(power.real)

    def peak(self) -> float:
        """Return the frequency at which the first channel has most power, in cycles a sample."""
        frequencies = np.linspace(0, 0.5, 501)
        return float(frequencies[self.spectrum(frequencies)[:, 0].argmax()])


def ar_layout(max_order: int, channels: int) -> LagLayout:
    """Return the layout of `ar_rows`, or refuse an order that cannot be fitted."""
    if not 0 <= max_order < MOST_COLUMNS // channels:
        raise InputError(
            f"max_order must be from 0 to {MOST_COLUMNS // channels - 1}, not {max_order}."
        )
    return LagLayout(max_order, channels, channels)


def ar_rows(series: Array, max_order: int) -> Array:
    """Return [y(t−1) … y(t−M) | y(t)] for each t that has M samples before it."""
    return np.hstack([lagged(series, max_order), series[max_order:]])


def best_fit(
    layout: LagLayout, triangle: Array, rows: int, corrected: bool = False
) -> Autoregression:
    aics = layout.aics(triangle, rows, corrected)
    order, channels = int(aics.argmin()), layout.targets
    coefficients = layout.solve(triangle, order).reshape(order, channels, channels)
    covariance = layout.covariances(triangle, rows)[order]
    return Autoregression(coefficients.transpose(0, 2, 1), covariance, float(aics[order]), rows)
