"""An identified model, with its noise model."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.errors import InputError
from hil.identification.models import fields as _fields
from hil.identification.models.model_file import check_keys, read_fields, write_fields
from hil.linear.arrays import Array, one_each, require_order
from hil.linear.models import DelayedModel, LinearModel, Tap

_NEEDED = ("period", "inputs", "outputs", "a", "b", "delay")
_OPTIONAL = ("u0", "y0", "units", "integrated", "noise", "whitening", "notes")


class Noise:
    """The disturbance v in D(q⁻¹) v = H(q⁻¹) e, where e is white with the given covariance.

    ``h`` and ``d`` are in rising powers of q⁻¹ and start with 1. For several outputs they are
    lists of matrices that start with the identity. Each is 1 unless given.
    """

    def __init__(
        self, covariance: ArrayLike, h: ArrayLike | None = None, d: ArrayLike | None = None
    ) -> None:
        self.covariance = np.atleast_2d(_fields.as_numbers("covariance", covariance))
        size = len(self.covariance)
        require_order("covariance", size)
        if self.covariance.shape != (size, size) or not _fields.is_covariance(self.covariance):
            raise ValueError("covariance must be a symmetric matrix with no negative eigenvalue")
        self.h = _fields.as_monic("h", np.eye(size)[None] if h is None else h, size)
        self.d = _fields.as_monic("d", np.eye(size)[None] if d is None else d, size)

    @property
    def sigma(self) -> float:
        """The standard deviation of e; of its first entry, where there are several outputs."""
        return float(np.sqrt(self.covariance[0, 0]))

    def __repr__(self) -> str:
        return f"Noise({self.covariance.tolist()}, h={self.h.tolist()}, d={self.d.tolist()})"


@dataclass(frozen=True, eq=False, init=False)
class Model:
    """A discrete input-output model about the operating point ``u0``, ``y0``.

        w(k) = A⁻¹ B (u(k − delay) − u0) + D⁻¹ H e(k)
        A = 1 + a1 q⁻¹ + a2 q⁻² …        B = b1 q⁻¹ + b2 q⁻² …

    w is y − y0, or y(k) − y(k−1) for an output marked ``integrated``. ``a`` includes its leading
    1 and ``b`` starts at b1, so an input first acts after ``delay`` + 1 samples: −1 means at
    once. With one output ``a`` is a plain list of numbers, and so is ``b`` if there is also only
    one input. Otherwise each coefficient is a matrix with a row for each output.

    ``noise`` gives H, D and the covariance of e: an ARX model has ``Noise(covariance, d=a)``.
    ``whitening`` is a second, purely autoregressive model of the same disturbance, which can
    always be inverted. ``units`` maps names to units. ``notes`` is any JSON about the fit.
    """

    a: Array
    b: Array
    delay: int
    period: float
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    u0: Array
    y0: Array
    units: Mapping[str, str]
    integrated: tuple[bool, ...]
    noise: Noise | None
    whitening: Noise | None
    notes: Mapping[str, Any] = field(repr=False)

    def __init__(
        self,
        a: ArrayLike,
        b: ArrayLike,
        delay: int = 0,
        *,
        period: float = 1.0,
        inputs: Sequence[str] = ("u",),
        outputs: Sequence[str] = ("y",),
        u0: ArrayLike = 0.0,
        y0: ArrayLike = 0.0,
        units: Mapping[str, str] | None = None,
        integrated: bool | Sequence[bool] = False,
        noise: Noise | None = None,
        whitening: Noise | None = None,
        notes: Mapping[str, Any] | None = None,
    ) -> None:
        inputs, outputs = _fields.as_names("inputs", inputs), _fields.as_names("outputs", outputs)
        for name, given in (("noise", noise), ("whitening", whitening)):
            if given is not None and len(given.covariance) != len(outputs):
                raise ValueError(f"{name} must have a row for each of {len(outputs)} outputs")
        checked = {
            "a": _fields.as_monic("a", a, len(outputs)),
            "b": _fields.as_coefficients("b", b, len(outputs), len(inputs)),
            "delay": _fields.as_delay(delay),
            "period": _fields.as_period(period),
            "inputs": inputs,
            "outputs": outputs,
            "u0": one_each("u0", _fields.as_numbers("u0", u0), len(inputs), "input"),
            "y0": one_each("y0", _fields.as_numbers("y0", y0), len(outputs), "output"),
            "units": _fields.as_table("units", units, str),
            "integrated": _fields.as_flags(integrated, len(outputs)),
            "noise": noise,
            "whitening": whitening,
            "notes": _fields.as_table("notes", notes, object),
        }
        vars(self).update(checked)

    def polynomials(self) -> tuple[Array, Array]:
        """Return A, with the integrators multiplied in, and B, always as lists of matrices."""
        rows, columns = len(self.outputs), len(self.inputs)
        return self._integrating(self.a), self.b.reshape(-1, rows, columns)

    def noise_polynomials(self, noise: Noise) -> tuple[Array, Array]:
        """Return D, with the integrators multiplied in, and H, always as lists of matrices."""
        return self._integrating(noise.d), noise.h.reshape(-1, *noise.covariance.shape)

    def delayed(self) -> DelayedModel:
        """Return the model as it runs in a rig, with its dead time kept out of the state.

        A plant is measured before it is driven, so a delay of −1 becomes 0.
        """
        return self._in_observer_form(max(self.delay, 0))

    def linearise(self) -> LinearModel:
        """Return `delayed` as one state-space model. Its ports are u and y, or u1, u2 …"""
        return self.delayed().expand(u0=self.u0, y0=self.y0)

    def to_control(self) -> Any:
        """Return a discrete python-control system from u − u0 to y − y0."""
        import control

        model = self._in_observer_form(self.delay).expand()
        matrices = (model.a, model.b, model.c, model.d)
        return control.ss(*matrices, self.period, inputs=model.inputs, outputs=model.outputs)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the model file. One that exists is refused, unless ``overwrite`` is set."""
        path = Path(path)
        if path.is_file() and not overwrite:
            raise InputError(f"{path} already exists. Name another file, or add --overwrite.")
        fields = {key: getattr(self, key) for key in (*_NEEDED, *_OPTIONAL)}
        noises = {key: vars(value) for key, value in fields.items() if isinstance(value, Noise)}
        write_fields(path, fields | noises)
        return path

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        """Let a block annotate a key ``Path | Model``, and be given either."""
        return {"type": "is-instance", "cls": cls}

    def _in_observer_form(self, delay: int) -> DelayedModel:
        a, b = self.polynomials()
        if delay >= 0:
            b = np.concatenate([np.zeros_like(b[:1]), b])
        taps = tuple(Tap(index, max(delay, 0)) for index in range(len(self.inputs)))
        return DelayedModel(*observer_form(a, b), taps, self.period)

    def _integrating(self, polynomial: Array) -> Array:
        size = len(self.outputs)
        polynomial = polynomial.reshape(-1, size, size)
        if not any(self.integrated):
            return polynomial
        longer = np.concatenate([polynomial, np.zeros((1, size, size))])
        longer[1:] -= polynomial * np.array(self.integrated)
        return longer


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file, or raise `InputError` with what is wrong with it."""
    path = Path(path)
    document = read_fields(path)
    try:
        check_keys(document, _NEEDED, _OPTIONAL)
        for key in ("noise", "whitening"):
            document[key] = _noise(key, document.get(key))
        return Model(**document)
    except ValueError as error:
        raise InputError(
            f"{path} is damaged: {error}{'' if str(error)[-1] in '.?' else '.'}"
        ) from None


def observer_form(a: Array, b: Array) -> tuple[Array, Array, Array, Array]:
    """Return a, b, c, d of A⁻¹ B, for lists of matrices that both start at q⁰."""
    size, order = a.shape[1], max(len(a), len(b), 2) - 1
    a, b = (np.pad(each, ((0, order + 1 - len(each)), (0, 0), (0, 0))) for each in (a, b))
    transition = np.eye(order * size, k=size)
    transition[:, :size] = -a[1:].reshape(-1, size)
    drive = (b[1:] - a[1:] @ b[0]).reshape(order * size, -1)
    return transition, drive, np.eye(size, order * size), b[0]


def _noise(name: str, table: Any) -> Noise | None:
    if table is None:
        return None
    table = _fields.as_table(name, table, object)
    try:
        check_keys(table, ("covariance",), ("h", "d"))
        return Noise(**table)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
