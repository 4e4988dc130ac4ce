"""Finds out whether the rudder still turns the ship as its model says."""

import math

import numpy as np

from hil.linear.arrays import Array
from hil.linear.lags import lagged

_FACTORS = 2 ** (np.arange(-10, 7) / 3)  # from a tenth to four
_EVIDENCE = 20.0  # of AIC
_LEAST_CHANGE = 1.5
_MEMORY = 600.0  # samples
_ORDER = 30
_ROWS_A_COLUMN = 3


class RudderEffect:
    """Estimates g in A·y = g·B·r + u, where the sea's doing u is autoregressive.

    If g is not the model's, the residual holds the autopilot's own rudder. Taken for the sea and
    fed forward, that closes a loop which nobody designed, and the ship hunts. But hunting shows g
    well, even in closed loop: only the true g leaves a residual that one AR model can foresee.

    ``factor`` is the g in use. It moves when another, not close to it, is far more likely.
    """

    def __init__(self, channels: int) -> None:
        self.factor = 1.0
        self._channels = channels
        self._order = max(_ORDER // channels, 5)
        self._size = 1 + (self._order + 1) * channels
        self._samples: list[Array] = []
        self._is_telling: list[bool] = []
        self._products = np.zeros((2 * self._size,) * 2)
        self._rows = 0.0
        self._roughness = 0.0

    def hear(self, motion: Array, push: Array, is_telling: bool) -> None:
        """Take one sample of A·y and of B·r."""
        self._samples.append(np.array([motion, push]))
        self._is_telling.append(is_telling)

    def start_again(self) -> None:
        """Drop the samples of a sea that has passed, for no one AR model fits two seas.

        Hunting itself looks like one new sea after another, so samples that are still too few to
        have been weighed are kept.
        """
        if self._rows >= _ROWS_A_COLUMN * self._size:
            self._products, self._rows = np.zeros_like(self._products), 0.0

    def has_moved(self) -> bool:
        """Weigh the samples heard since the last call, and say if ``factor`` has changed."""
        if len(rows := self._take_rows()) == 0:
            return False
        # Rough and calm spells get an equal say, or the first waves of a storm would decide.
        residuals = rows[:, : self._size] - self.factor * rows[:, self._size :]
        roughness = float(np.mean((residuals[:, -self._channels] - residuals[:, 1]) ** 2))
        self._roughness = max(roughness, 0.7 * self._roughness + 0.3 * roughness, 1e-12)
        kept = math.exp(-len(rows) / _MEMORY)
        self._products = kept * self._products + rows.T @ rows / self._roughness
        self._rows = kept * self._rows + len(rows)
        if self._rows < _ROWS_A_COLUMN * self._size:
            return False
        *others, present = self._deviances(np.append(_FACTORS, self.factor))
        best = float(_FACTORS[np.argmin(others)])
        is_far = max(best / self.factor, self.factor / best) > _LEAST_CHANGE
        if is_far and present - min(others) > _EVIDENCE:
            self.factor = best
            return True
        return False

    def _take_rows(self) -> Array:
        """Each row is [1, the lags, the present] of A·y, and then [0, the same] of B·r."""
        order, samples = self._order, np.array(self._samples)
        if len(samples) <= order:
            return np.empty((0, 2 * self._size))
        ones = np.ones((len(samples) - order, 1))
        motion, push = ([lagged(samples[:, i], order), samples[order:, i]] for i in (0, 1))
        rows = np.hstack([ones, *motion, 0 * ones, *push])[self._is_telling[order:]]
        del self._samples[:-order], self._is_telling[:-order]
        return rows

    def _deviances(self, factors: Array) -> Array:
        """Return (n − coefficients)·log det Σ of the AR fit to each factor's residual."""
        size, products, g = self._size, self._products, factors[:, None, None]
        cross = products[:size, size:] + products[size:, :size]
        squares = products[:size, :size] - g * cross + g**2 * products[size:, size:]
        ridge = 1e-10 * (products.diagonal().reshape(2, size).sum(axis=0) + 1)
        roots = np.linalg.cholesky(squares + np.diag(ridge)).diagonal(axis1=1, axis2=2)
        return np.asarray(2 * (self._rows - size) * np.log(roots[:, -self._channels :]).sum(axis=1))
