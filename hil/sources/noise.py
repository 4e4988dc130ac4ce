"""White noise."""

from __future__ import annotations

from typing import Literal

import numpy as np

from hil.blocks import require_not_negative, require_positive


class Noise:
    """White noise, mean + sigma·e, where e is Gaussian or Student's t.

    For ``distribution = "student-t"``, ``sigma`` is the scale. The standard deviation is then
    sigma·√(dof/(dof − 2)), and infinite for ``dof`` of 2 or less.
    """

    inputs = ()
    outputs = ("y",)
    parameters = ("mean", "sigma")

    def __init__(
        self,
        *,
        sigma: float = 1.0,
        mean: float = 0.0,
        distribution: Literal["gaussian", "student-t"] = "gaussian",
        dof: float | None = None,
        rng: np.random.Generator,
    ) -> None:
        require_not_negative(sigma=sigma)
        if (distribution == "student-t") != (dof is not None):
            raise ValueError('dof (degrees of freedom) and distribution = "student-t" go together')
        if dof is not None:
            require_positive(dof=dof)
        self.mean, self.sigma = mean, sigma
        self._dof, self._rng = dof, rng

    def step(self) -> float:
        draw = self._rng.standard_t(self._dof) if self._dof else self._rng.standard_normal()
        return self.mean + self.sigma * draw
