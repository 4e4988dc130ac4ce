"""An identified model, with its noise model."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.errors import InputError
from hil.files.decoding import decode
from hil.files.formats import require_format
from hil.files.saving import plain, saving
from hil.identification.models.fields import (
    ModelFields,
    NoiseFields,
    coefficients,
    monic,
    validated,
)
from hil.linear.arrays import Array, one_each, require_order
from hil.linear.models import DelayedModel, LinearModel, Tap
from hil.tables.limits import read_small_file

_FORMAT, _KIND = 1, "hil-model"
_LARGEST_FILE = 50_000_000


class Noise:
    """The disturbance v in D(q⁻¹) v = H(q⁻¹) e, where e is white with the given covariance.

    ``h`` and ``d`` are in rising powers of q⁻¹ and start with 1. For several outputs they are
    lists of matrices that start with the identity. Each is 1 unless given.
    """

    def __init__(
        self, covariance: ArrayLike, h: ArrayLike | None = None, d: ArrayLike | None = None
    ) -> None:
        given = validated(NoiseFields, {"covariance": covariance, "h": h, "d": d})
        self.covariance = np.atleast_2d(given.covariance)
        size = len(self.covariance)
        require_order("covariance", size)
        if self.covariance.shape != (size, size) or not _is_covariance(self.covariance):
            raise ValueError("covariance must be a symmetric matrix with no negative eigenvalue")
        self.h, self.d = monic("h", given.h, size), monic("d", given.d, size)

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
        table = {
            "a": a,
            "b": b,
            "delay": delay,
            "period": period,
            "inputs": inputs,
            "outputs": outputs,
            "u0": u0,
            "y0": y0,
            "units": units,
            "integrated": integrated,
            "noise": noise,
            "whitening": whitening,
            "notes": notes,
        }
        given = validated(ModelFields, table)
        rows, columns = len(given.outputs), len(given.inputs)
        for name, each in (("noise", noise), ("whitening", whitening)):
            if each is not None and len(each.covariance) != rows:
                raise ValueError(f"{name} must have a row for each of {rows} outputs")
        flags = (
            given.integrated if isinstance(given.integrated, list) else [given.integrated] * rows
        )
        if len(flags) != rows:
            raise ValueError("integrated must be true or false, or a list with one for each output")
        vars(self).update(
            given,
            a=monic("a", given.a, rows),
            b=coefficients("b", given.b, rows, columns),
            inputs=tuple(inputs),
            outputs=tuple(outputs),
            u0=one_each("u0", given.u0, columns, "input"),
            y0=one_each("y0", given.y0, rows, "output"),
            units=dict(units or {}),
            integrated=tuple(flags),
            notes=dict(notes or {}),
        )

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
        fields = {key: getattr(self, key) for key in ModelFields.model_fields}
        noises = {key: vars(value) for key, value in fields.items() if isinstance(value, Noise)}
        document = {"format": _FORMAT, "kind": _KIND, **plain(fields | noises)}
        # A field a line, so that two models can be compared as text.
        lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items()]
        with saving(path) as draft:
            draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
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
    document = _read_json(path)
    if not isinstance(document, dict) or document.pop("kind", None) != _KIND:
        raise InputError(f"{path} is not a model file. 'hil identify --save' writes one.")
    require_format(document.pop("format", None), _FORMAT, "model", path)
    try:
        fields = dict(validated(ModelFields, document))
        fields |= {key: _noise(key, fields[key]) for key in ("noise", "whitening")}
        return Model(**fields)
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


def _read_json(path: Path) -> Any:
    content = read_small_file(path, str(path), _LARGEST_FILE, "Check that it is a model file.")
    try:
        return json.loads(decode(content, str(path), None)[0])
    except (ValueError, RecursionError) as error:
        where = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(
            f"{path} is damaged, or is not a model file: it is not valid JSON{where}. "
            "Restore it, or identify the model again."
        ) from None


def _noise(name: str, table: Any) -> Noise | None:
    try:
        return None if table is None else Noise(**dict(validated(NoiseFields, table)))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _is_covariance(matrix: Array) -> bool:
    slack = 1e-9 * np.abs(matrix).max()
    is_symmetric = np.allclose(matrix, matrix.T, rtol=0, atol=slack)
    return bool(is_symmetric and np.linalg.eigvalsh(matrix).min() >= -slack)
