"""The state-space filters, as blocks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from hil.blocks import Emit, ignore, require_positive
from hil.errors import suggest
from hil.estimation._layout import LOWEST_SHAPE, NORMAL_SHAPE, Kind, Setting
from hil.estimation.bank import Bank
from hil.estimation.models import as_model, require_variance
from hil.linear.arrays import Array, one_each, symmetric

_PORTS = "y1 …, with b last tick's u1 … → x1 …, filtered1 …, innovation1 …, distance"
_GRID = 257  # shapes in the table of scores
_SUSPECT_FIRINGS, _SUSPECT_SPAN = 5, 4  # so many firings, each within so many patiences of the last


def _counted(count: int, *stems: str) -> tuple[str, ...]:
    return tuple(f"{stem}{i + 1}" for stem in stems for i in range(count))


@dataclass(kw_only=True, eq=False, repr=False)
class Filter:
    """What the filters share: a model, its noise covariances ``q`` and ``r``, and a start.

    After construction ``model`` is the `LinearModel` in use, and ``process_noise`` and
    ``sensor_noise`` are ``q`` and ``r`` as matrices.
    """

    a: ArrayLike | None = None
    b: ArrayLike | None = None
    c: ArrayLike | None = None
    model: Any = None
    q: ArrayLike
    r: ArrayLike
    x0: ArrayLike = 0.0
    p0: ArrayLike = 1.0
    u0: ArrayLike | None = None
    y0: ArrayLike | None = None
    period: float | None = None
    emit: Emit = ignore

    _kind: ClassVar[Kind]

    def __post_init__(self) -> None:
        self.model = model = as_model(
            self.model, self.a, self.b, self.c, u0=self.u0, y0=self.y0, period=self.period
        )
        order, channels = len(model.a), len(model.c)
        self.process_noise = symmetric("q", self.q, order, "state")
        self.sensor_noise = symmetric("r", self.r, channels, "output", definite=True)
        self.inputs = (*_counted(channels, "y"), *_counted(len(model.inputs), "u"))
        self.outputs = (
            *_counted(order, "x"),
            *_counted(channels, "filtered", "innovation"),
            "distance",
            *self._own_ports(order, channels),
        )
        self.units_like = {
            f"{stem}{i + 1}": f"y{i + 1}"
            for stem in ("filtered", "innovation")
            for i in range(channels)
        }
        self._bank = Bank(
            model,
            (self.process_noise, self.sensor_noise),
            (one_each("x0", self.x0, order, "state"), symmetric("p0", self.p0, order, "state")),
            {Setting.KIND: self._kind, **self._settings()},
            self._tables(channels),
            len(self.outputs),
        )

    def step(self, *values: float) -> list[float]:
        """Take the readings and then last tick's inputs, and return the outputs."""
        if len(values) != len(self.inputs):
            raise TypeError(f"step takes {', '.join(self.inputs)}, as separate numbers")
        signals = self._bank.step(values)
        self.log(signals)
        return signals

    def log(self, signals: list[float]) -> None:
        """Emit the events that one step's outputs call for. Whoever steps a `bank` may call it."""

    @property
    def state(self) -> Array:
        return np.asarray(self._bank.states[0])

    @property
    def covariance(self) -> Array:
        return np.asarray(self._bank.covariances[0])

    def bank(self, runs: int = 1) -> Bank:
        """Return independent copies of the filter as it stands, which step together."""
        return self._bank.repeated(runs)

    def own_bank(self) -> Bank:
        """Return the bank that `step` advances, not a copy."""
        return self._bank

    def _own_ports(self, order: int, channels: int) -> tuple[str, ...]:
        return ()

    def _settings(self) -> Mapping[Setting, float]:
        return {}

    def _tables(self, channels: int) -> tuple[Array, Array]:
        """Return the shape scores and the gate for each rank."""
        return np.zeros((0, 0)), np.zeros(0)


@dataclass(kw_only=True, eq=False, repr=False)
class Kalman(Filter):
    """The Kalman filter: the best there is while all noise is Gaussian.

        x[k] = a x[k−1] + b (u[k−1] − u0) + w,    y[k] = c x[k] + y0 + v

    ``q`` and ``r`` are the covariances of w and v: one number, a diagonal or a matrix. ``model``
    may stand for a, b and c. Each step predicts from ``x0`` and ``p0`` onwards, then corrects. A
    missing reading is left out, and a missing input keeps its last value.
    """

    _kind = Kind.KALMAN
    ports = _PORTS


@dataclass(kw_only=True, eq=False, repr=False)
class _Mglf(Filter):
    gate: float = 0.0

    def _tables(self, channels: int) -> tuple[Array, Array]:
        from scipy.special import chdtri, digamma

        if not 0 <= self.gate < 1:
            raise ValueError(
                f"gate is a false-alarm chance such as 0.01, or 0 for none, not {self.gate:g}"
            )
        shapes = np.geomspace(LOWEST_SHAPE, NORMAL_SHAPE, _GRID)
        ranks = np.arange(1, channels + 1)
        joint = 1 / shapes + ranks[:, None] * digamma(ranks[:, None] / shapes) / shapes**2
        is_single = self._kind == Kind.MGLF_S
        # One component's density given the others is the joint over that of one fewer.
        scores = joint if is_single else np.diff(joint, axis=0, prepend=0)
        gates = chdtri(ranks if is_single else np.ones(channels), self.gate)
        return np.vstack([shapes, scores]), gates if self.gate else np.full(channels, -1.0)


@dataclass(kw_only=True, eq=False, repr=False)
class MglfS(_Mglf):
    """A Kalman filter that follows jumps of the state, by widening q for all states together.

    It fits the ``shape`` of a multivariate generalized Laplace distribution to each correction:
    2 is Gaussian, and less makes the next step's q larger. ``gate = 0.01`` keeps the shape at 2
    unless the correction is significant at that level. The other keys are those of ``kalman``.
    """

    _kind = Kind.MGLF_S
    ports = f"{_PORTS}, shape"

    def _own_ports(self, order: int, channels: int) -> tuple[str, ...]:
        return ("shape",)


@dataclass(kw_only=True, eq=False, repr=False)
class MglfM(_Mglf):
    """A Kalman filter that follows jumps of the state, by widening q for the states that jumped.

    As ``mglf-s``, with a shape for each state, fitted to its correction given the others'.
    """

    _kind = Kind.MGLF_M
    ports = f"{_PORTS}, shape1 …"

    def _own_ports(self, order: int, channels: int) -> tuple[str, ...]:
        return _counted(order, "shape")


@dataclass(kw_only=True, eq=False, repr=False)
class Mixture(Filter):
    """For comparison: blends two Kalman updates, one of which expects a jump.

    With probability ``chance`` the process noise is ``width`` times the diagonal of q, after Peña
    and Guttman (1988). ``weight`` is the probability of that, given the reading.
    """

    chance: float = 0.001
    width: float = 100.0

    _kind = Kind.MIXTURE
    ports = f"{_PORTS}, weight"

    def _own_ports(self, order: int, channels: int) -> tuple[str, ...]:
        return ("weight",)

    def _settings(self) -> Mapping[Setting, float]:
        require_positive(width=self.width)
        if not 0 < self.chance < 1:
            raise ValueError(f"chance must be between 0 and 1, not {self.chance:g}")
        return {Setting.CHANCE: self.chance, Setting.WIDTH: self.width}


@dataclass(kw_only=True, eq=False, repr=False)
class GeneralizedGaussian(Filter):
    """For comparison: a score-function filter for generalized Gaussian innovations.

    With p the ``shape`` and β the MGL covariance factor for it, the prior is widened
    until the innovation covariance is S/w, where w = min(1, p β (β D)^(p/2 − 1)) is ``weight``.
    A shape of 2 gives the Kalman filter.
    """

    shape: float = 1.5

    _kind = Kind.GAUSSIAN
    ports = f"{_PORTS}, weight"

    def _own_ports(self, order: int, channels: int) -> tuple[str, ...]:
        return ("weight",)

    def _settings(self) -> Mapping[Setting, float]:
        if not LOWEST_SHAPE <= self.shape <= NORMAL_SHAPE:
            raise ValueError(f"shape must be from {LOWEST_SHAPE} to 2, not {self.shape:g}")
        return {Setting.POWER: self.shape}


@dataclass(kw_only=True, eq=False, repr=False)
class Alma(Filter):
    """A Kalman filter that rejects bad readings, by taking sensor noise for Student's t.

    After Gaver and Jacobs (1987). The noise has ``dof`` degrees of freedom d and covariance
    ``r``, so its scale is s² = r (d − 2)/d. A reading with error e and predicted variance v has

        weight = (d + 1) / (d + e²/(v + s²))

    and is fused with variance s²/weight. After ``patience`` errors in a row beyond
    ``threshold`` standard deviations on one side, the guard takes them for a real step and opens
    the filter. A patience of 0 turns the guard off. The other keys are those of ``kalman``.
    """

    dof: float = 3.0
    threshold: float = 3.0
    patience: int = 5

    _kind = Kind.ALMA
    ports = f"{_PORTS}, weight1 …, guard1 …"

    def __post_init__(self) -> None:
        super().__post_init__()
        channels = len(self.sensor_noise)
        self._sample, self._fired_at, self._streaks = 0, [-math.inf] * channels, [0] * channels

    def log(self, signals: list[float]) -> None:
        self._sample += 1
        if any(fired := signals[-len(self._streaks) :]):
            for channel in np.flatnonzero(fired).tolist():
                self._note_firing(channel)

    def _note_firing(self, channel: int) -> None:
        is_soon = self._sample - self._fired_at[channel] <= _SUSPECT_SPAN * self.patience
        self._streaks[channel] = self._streaks[channel] + 1 if is_soon else 1
        self._fired_at[channel], port = self._sample, self.inputs[channel]
        if not is_soon:
            self.emit("guard", f"{port} stays far from the estimate: taken for a step", port=port)
        elif self._streaks[channel] == _SUSPECT_FIRINGS:
            self.emit("warning", f"the guard keeps firing on {port}. Check that sensor", port=port)

    def _own_ports(self, order: int, channels: int) -> tuple[str, ...]:
        return _counted(channels, "weight", "guard")

    def _settings(self) -> Mapping[Setting, float]:
        require_positive(threshold=self.threshold)
        require_variance(self.dof)
        if self.patience < 0:
            raise ValueError(f"patience must be 0 (no guard) or more, not {self.patience}")
        return {
            Setting.DOF: self.dof,
            Setting.THRESHOLD: self.threshold,
            Setting.PATIENCE: self.patience,
        }


FILTERS: Mapping[str, type[Filter]] = {
    "kalman": Kalman,
    "mglf-s": MglfS,
    "mglf-m": MglfM,
    "alma": Alma,
    "mixture": Mixture,
    "generalized-gaussian": GeneralizedGaussian,
}


def make_filter(choice: str | Mapping[str, Any], **keys: Any) -> Filter:
    """Build the filter that a name stands for, or a table of its ``type`` and its keys.

    If ``keys`` gives the model and its noise, the table may only tune the filter.
    """
    options = dict(choice) if isinstance(choice, Mapping) else {"type": choice}
    name = str(options.pop("type", ""))
    if name not in FILTERS:
        raise ValueError(f"filter: there is no type '{name}'. {suggest(name, FILTERS)}")
    every = [key.name for key in fields(FILTERS[name]) if key.name != "emit"]
    tuning = every[len(fields(Filter)) - 1 :]
    own = tuning if keys else every
    for key, value in options.items():
        if key not in own:
            raise ValueError(f"filter: {name} has no key '{key}'. {suggest(key, own)}")
        if key in tuning and not isinstance(value, int | float):
            raise ValueError(f"filter: {key} must be a number")
    if missing := [key for key in ("q", "r") if key not in keys | options]:
        raise ValueError(f"filter: it needs {' and '.join(missing)}")
    return FILTERS[name](**keys, **options)
