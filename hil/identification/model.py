"""An identified model, and the versioned file that holds it."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.blocks import require_positive
from hil.errors import InputError, suggest
from hil.linear import Array, DelayedModel, LinearModel, Tap, one_each
from hil.recording.files import plain, saving

MODEL_FORMAT = 1

_KIND = "hil-model"
_LARGEST_FILE = 50_000_000
_LONGEST_DELAY = 1_000_000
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
        self.covariance = np.atleast_2d(_numbers("covariance", covariance))
        size = len(self.covariance)
        if self.covariance.shape != (size, size) or not _is_covariance(self.covariance):
            raise ValueError("covariance must be a symmetric matrix with no negative eigenvalue")
        self.h = _monic("h", np.eye(size)[None] if h is None else h, size)
        self.d = _monic("d", np.eye(size)[None] if d is None else d, size)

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
        inputs, outputs = _names("inputs", inputs), _names("outputs", outputs)
        for name, given in (("noise", noise), ("whitening", whitening)):
            if given is not None and len(given.covariance) != len(outputs):
                raise ValueError(f"{name} must have a row for each of {len(outputs)} outputs")
        checked = {
            "a": _monic("a", a, len(outputs)),
            "b": _coefficients("b", b, len(outputs), len(inputs)),
            "delay": _delay(delay),
            "period": _period(period),
            "inputs": inputs,
            "outputs": outputs,
            "u0": one_each("u0", _numbers("u0", u0), len(inputs), "input"),
            "y0": one_each("y0", _numbers("y0", y0), len(outputs), "output"),
            "units": _table("units", units, str),
            "integrated": _flags(integrated, len(outputs)),
            "noise": noise,
            "whitening": whitening,
            "notes": _table("notes", notes, object),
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
            raise InputError(f"{path} already exists. Name another file, or ask to overwrite it.")
        document = {"format": MODEL_FORMAT, "kind": _KIND}
        for key in (*_NEEDED, *_OPTIONAL):
            value = getattr(self, key)
            document[key] = plain(vars(value) if isinstance(value, Noise) else value)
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
    document = _read(path)
    version = document.pop("format", None) if isinstance(document, dict) else None
    if type(version) is not int or version < 1 or document.pop("kind", None) != _KIND:
        raise InputError(f"{path} is not a model file. 'hil identify --save' writes one.")
    if version > MODEL_FORMAT:
        raise InputError(
            f"{path} is a model file of format {version}, and this hil reads up to format "
            f"{MODEL_FORMAT}. Upgrade hil."
        )
    try:
        _check_keys(document, _NEEDED, _OPTIONAL)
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


def _read(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        where = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(
            f"{path} is damaged, or is not a model file: it is not valid JSON{where}. "
            "Restore it, or identify the model again."
        ) from None


def _check_keys(table: Mapping[str, Any], needed: Sequence[str], optional: Sequence[str]) -> None:
    for key in table:
        if key not in (*needed, *optional):
            raise ValueError(f"there is no key '{key}'. {suggest(key, (*needed, *optional))}")
    for key in needed:
        if key not in table:
            raise ValueError(f"'{key}' is missing")


def _noise(name: str, table: Any) -> Noise | None:
    if table is None:
        return None
    table = _table(name, table, object)
    try:
        _check_keys(table, ("covariance",), ("h", "d"))
        return Noise(**table)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _numbers(name: str, values: Any) -> Array:
    try:
        array = np.array(values)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length") from None
    if array.dtype.kind not in "iuf" or not array.size or not np.isfinite(array).all():
        raise ValueError(f"{name} must hold finite numbers only, and at least one")
    return array.astype(float)


def _coefficients(name: str, values: ArrayLike, rows: int, columns: int) -> Array:
    array = _numbers(name, values)
    if rows == columns == 1 and array.shape[1:] in {(), (1, 1)} and array.ndim:
        return array.ravel()
    if array.shape[1:] != (rows, columns):
        wanted = "numbers" if rows == columns == 1 else f"{rows} × {columns} matrices"
        raise ValueError(f"{name} must be a list of {wanted}")
    return array


def _monic(name: str, values: ArrayLike, size: int) -> Array:
    array = _coefficients(name, values, size, size)
    if (array[0] != np.eye(size)).any():
        raise ValueError(f"{name} must start with {'1' if size == 1 else 'the identity matrix'}")
    return array


def _is_covariance(matrix: Array) -> bool:
    slack = 1e-9 * np.abs(matrix).max()
    is_symmetric = np.allclose(matrix, matrix.T, rtol=0, atol=slack)
    return bool(is_symmetric and np.linalg.eigvalsh(matrix).min() >= -slack)


def _names(key: str, names: Any) -> tuple[str, ...]:
    if not isinstance(names, list | tuple) or {type(name) for name in names} != {str}:
        raise ValueError(f"{key} must be a list of names")
    return tuple(names)


def _table(name: str, table: Any, kind: type) -> dict[str, Any]:
    table = {} if table is None else table
    if not isinstance(table, Mapping) or not all(isinstance(v, kind) for v in table.values()):
        raise ValueError(f"{name} must be a table{' of text' if kind is str else ''}")
    return dict(table)


def _flags(values: Any, count: int) -> tuple[bool, ...]:
    flags = list(values) if isinstance(values, list | tuple) else [values] * count
    if len(flags) != count or not all(isinstance(flag, bool | np.bool_) for flag in flags):
        raise ValueError("integrated must be true or false, or a list with one for each output")
    return tuple(map(bool, flags))


def _delay(delay: Any) -> int:
    is_whole = isinstance(delay, int | np.integer) and not isinstance(delay, bool)
    if not is_whole or not -1 <= delay <= _LONGEST_DELAY:
        raise ValueError(f"delay must be a whole number of samples from -1 to {_LONGEST_DELAY}")
    return int(delay)


def _period(period: Any) -> float:
    seconds = _numbers("period", period)
    if seconds.ndim:
        raise ValueError("period must be one number")
    require_positive(period=float(seconds))
    return float(seconds)
