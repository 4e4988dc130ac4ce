"""White noise."""

from __future__ import annotations

from typing import Literal

import numpy as np

from hil.blocks import Outputs, numbered, require_finite, require_not_negative, require_positive


class Noise:
    """White noise, mean + sigma·e, where e is Gaussian, Student's t or generalized Laplace.

    For ``distribution = "student-t"``, ``sigma`` is the scale. The standard deviation is then
    sigma·√(dof/(dof − 2)), and infinite for ``dof`` of 2 or less.

    For ``distribution = "mgl"``, e has unit variance and the given ``shape``: 2 is Gaussian, 1 is
    Laplace, and less has heavier tails. With ``covariance``, a matrix, e is a vector with that
    covariance, whose entries jump together, and the outputs are y1, y2 …
    """

    inputs = ()
    outputs: tuple[str, ...] = ("y",)
    parameters = ("mean", "sigma")

    def __init__(
        self,
        *,
        sigma: float = 1.0,
        mean: float = 0.0,
        distribution: Literal["gaussian", "student-t", "mgl"] = "gaussian",
        dof: float | None = None,
        shape: float | None = None,
        covariance: list[list[float]] | None = None,
        rng: np.random.Generator,
    ) -> None:
        require_not_negative(sigma=sigma)
        require_finite(mean=mean)
        if (distribution == "student-t") != (dof is not None):
            raise ValueError('dof (degrees of freedom) and distribution = "student-t" go together')
        if dof is not None:
            require_positive(dof=dof)
        if (distribution == "mgl") != (shape is not None):
            raise ValueError('shape and distribution = "mgl" go together')
        if covariance is not None and shape is None:
            raise ValueError('covariance needs distribution = "mgl". A shape of 2 is Gaussian')
        self._mgl = None
        if shape is not None:
            from hil.estimation import Mgl

            self._mgl = Mgl.with_covariance(shape, 1.0 if covariance is None else covariance)
            self.outputs = numbered("y", len(self._mgl.mean))
        self.mean, self.sigma = mean, sigma
        self._dof, self._rng = dof, rng

    def step(self) -> Outputs:
        if self._mgl:
            draws: list[float] = (self.mean + self.sigma * self._mgl.sample(self._rng)[0]).tolist()
            return draws if len(draws) > 1 else draws[0]
        draw = self._rng.standard_t(self._dof) if self._dof else self._rng.standard_normal()
        return self.mean + self.sigma * draw
