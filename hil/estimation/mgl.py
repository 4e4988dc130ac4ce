"""The multivariate generalized Laplace distribution."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from hil.estimation._layout import LOWEST_SHAPE
from hil.estimation._shapes import covariance_factor
from hil.linear.arrays import Array, one_each, symmetric


class Mgl:
    """The MGL distribution of Ernst (1998), in d dimensions, with scale matrix Σ and shape λ.

        f(y) = λ Γ(d/2) / (2 π^(d/2) Γ(d/λ) √|Σ|) · exp(−s^(λ/2)),   s = (y − μ)ᵀ Σ⁻¹ (y − μ)

    Shape 1 is Laplace and 2 is normal, with covariance Σ/2. Smaller shapes have heavier tails.
    """

    def __init__(self, shape: float, scale: ArrayLike = 1.0, mean: ArrayLike = 0.0) -> None:
        if not LOWEST_SHAPE <= shape < math.inf:
            raise ValueError(f"shape must be a finite number from {LOWEST_SHAPE} up, not {shape:g}")
        self.shape, self._dimension = float(shape), _dimension(scale)
        self.scale = symmetric("scale", scale, self._dimension, "dimension", definite=True)
        self.mean = one_each("mean", mean, self._dimension, "dimension")
        self._root = np.linalg.cholesky(self.scale)

    @classmethod
    def with_covariance(cls, shape: float, covariance: ArrayLike, mean: ArrayLike = 0.0) -> Mgl:
        size = _dimension(covariance)
        unscaled = cls(shape, symmetric("covariance", covariance, size, "dimension", True), mean)
        return cls(shape, unscaled.scale / unscaled._factor, mean)

    @property
    def covariance(self) -> Array:
        return self._factor * self.scale

    def log_density(self, y: ArrayLike) -> Array:
        """Return ln f at each point. The last axis of ``y`` holds a point's d coordinates."""
        white = (np.asarray(y, dtype=float) - self.mean) @ np.linalg.inv(self._root).T
        d, shape = self._dimension, self.shape
        constant = math.log(shape / 2) + math.lgamma(d / 2) - math.lgamma(d / shape)
        constant -= d / 2 * math.log(math.pi) + np.log(np.diag(self._root)).sum()
        return np.asarray(constant - (white**2).sum(axis=-1) ** (shape / 2))

    def sample(self, rng: np.random.Generator, count: int = 1) -> Array:
        """Return ``count`` draws, one a row: a gamma-distributed radius in a uniform direction."""
        direction = rng.standard_normal((count, self._dimension))
        # Gamma(α) is Gamma(α + 1)·U^(1/α), which does not underflow when the shape is large.
        radius = rng.gamma(self._dimension / self.shape + 1, size=(count, 1)) ** (1 / self.shape)
        radius *= rng.random((count, 1)) ** (1 / self._dimension)
        unit = direction / np.linalg.norm(direction, axis=1, keepdims=True)
        return np.asarray(self.mean + radius * unit @ self._root.T)

    @property
    def _factor(self) -> float:
        return covariance_factor(self.shape, self._dimension)


def _dimension(matrix: ArrayLike) -> int:
    """An empty or ragged matrix gets a size too, so that `symmetric` can refuse it by name."""
    return max(len(np.atleast_1d(np.array(matrix, dtype=object))), 1)
