"""A plant that runs an identified model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hil.blocks import Emit, Outputs, ignore, numbered, require_not_negative
from hil.errors import suggest
from hil.identification.models.characteristics import for_block
from hil.identification.models.model import Model, Noise, observer_form
from hil.linear.arrays import Array, one_each, require_order, square_root
from hil_plants._linear_plant import LinearPlant
from hil_plants._normals import Normals

__all__ = ["Twin"]


class Twin(LinearPlant):
    """A model file as a plant, with its noise model, starting at rest.

        y = y0 + B/A (u(k − d) − u0) + noise · H/D e

    ``noise`` scales the disturbance: 0 turns it off. ``u0`` starts the plant at rest with another
    input than that of the model's operating point. ``names`` renames ports, as in
    ``{ u = "Q1" }``, so that the twin can stand in for a device with no other change.
    """

    ports = "u → y, or u1, u2 … → y1, y2 … when there are several"

    def __init__(
        self,
        model: Path | Model,
        *,
        noise: float = 1.0,
        u0: float | Sequence[float] | None = None,
        names: Mapping[str, str] | None = None,
        period: float | None = None,
        rng: np.random.Generator | None = None,
        emit: Emit = ignore,
    ) -> None:
        model = for_block(model, period)
        require_not_negative(noise=noise)
        if model.delay < 0:
            emit(
                "warning",
                "the model has d = -1, and runs a tick later than that, because plants are "
                "measured before controllers step",
            )
        rest = model.u0 if u0 is None else one_each("u0", u0, len(model.inputs), "input")
        inputs, outputs = _ports(model, names or {})
        level = _resting_output(model, rest)
        super().__init__(model.delayed(), u0=rest, y0=level, inputs=inputs, outputs=outputs)
        columns = zip((*inputs, *outputs), (*model.inputs, *model.outputs), strict=True)
        self.units = {port: model.units[name] for port, name in columns if name in model.units}
        self._noise = None
        if noise and model.noise:
            self._noise = _VectorArma(model, model.noise, noise, rng or np.random.default_rng(0))

    def measure(self) -> Outputs:
        if self._noise is None:
            return super().measure()
        values: list[float] = (self._noise.value + super().measure()).tolist()
        return values[0] if len(values) == 1 else values

    def advance(self, *inputs: float) -> None:
        super().advance(*inputs)
        if self._noise is not None:
            self._noise.advance()


class _VectorArma:
    """D v = H e for any number of outputs, whose shocks may be correlated."""

    def __init__(self, model: Model, noise: Noise, scale: float, rng: np.random.Generator) -> None:
        polynomials = model.noise_polynomials(noise)
        require_order("model", (max(map(len, polynomials)) - 1) * len(model.outputs))
        a, b, c, d = observer_form(*polynomials)
        root = scale * square_root(noise.covariance)
        self._step = np.block([[c, d @ root], [a, b @ root]])
        self._normals, self._state = Normals(rng, len(root)), np.zeros(len(a))
        self.advance()

    def advance(self) -> None:
        shocks = self._normals.row()
        with np.errstate(over="ignore", invalid="ignore"):  # An unstable model's noise diverges.
            both = self._step @ np.concatenate([self._state, shocks])
        self.value, self._state = both[: len(shocks)], both[len(shocks) :]


def _ports(model: Model, names: Mapping[str, str]) -> tuple[list[str], list[str]]:
    inputs, outputs = numbered("u", len(model.inputs)), numbered("y", len(model.outputs))
    for port, name in names.items():
        if port not in inputs + outputs:
            raise ValueError(f"names: there is no port '{port}'. {suggest(port, inputs + outputs)}")
        if not name.isidentifier():
            raise ValueError(f"names: '{name}' must be made of letters, digits and _")
    return [names.get(port, port) for port in inputs], [names.get(port, port) for port in outputs]


def _resting_output(model: Model, u: Array) -> Array:
    if (u == model.u0).all():
        return model.y0
    a, b = (polynomial.sum(axis=0) for polynomial in model.polynomials())
    if np.linalg.svd(a, compute_uv=False).min() < 1e-14:
        raise ValueError(f"u0 must be {model.u0.tolist()}: the model integrates any other input")
    return np.asarray(model.y0 + np.linalg.solve(a, b @ (u - model.u0)))
