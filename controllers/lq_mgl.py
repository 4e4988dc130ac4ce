"""Linear-quadratic control on the estimate of a robust filter."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.blocks import Emit, ignore, numbered, require_not_negative, wrapped
from hil.estimation.filters import MglfM, MglfS, make_filter
from hil.estimation.models import as_model
from hil.linear import LinearModel
from hil.linear.arrays import Array, one_each, refusing_overflow, symmetric
from hil_controllers._misfit import MisfitWatch
from hil_controllers._observer import (
    Disturbance,
    process_noise,
    settled_covariance,
    with_disturbances,
)
from hil_controllers._robustness import safe_inflation
from hil_controllers.lq_design import (
    finite_gains,
    require_stabilisable,
    stationary_gain,
    steady_state,
)

__all__ = ["LqMgl"]

_LONGEST_HORIZON = 100_000
_MOST_PLANNING = 10**8  # moves times the square of the model's size


@dataclass(kw_only=True, eq=False, repr=False)
class LqMgl:
    """LQ control of several inputs and outputs, on the estimate of any ``filter``.

        u = u0 + us − gain · (x − xs)

    x is the filter's estimate, and xs, us is the steady state that meets the set points despite
    the estimated disturbances, so no offset is left. The gain minimises the sum of squared errors
    times ``output_weight`` and squared inputs times ``input_weight``, for ever or over
    ``horizon`` moves. The leading outputs, one for each input, have set points.

    The model is ``a``, ``b``, ``c``, or ``model = { plant = "tank" }``. ``r`` is the covariance of
    the sensor noise, ``q`` that of the states' and ``drift`` that of the disturbances' steps. The
    filter predicts with the input that was really applied, so limits cannot wind it up.
    ``wrap = 360`` takes headings the short way round.

    An MGL filter would read model error as jumps, and so feed an oscillation of its own. It may
    therefore widen q only as far as the loop can bear, and less while its innovations swing.
    ``published = true`` lifts both limits. Innovations that do not settle get a warning.
    """

    a: ArrayLike | None = None
    b: ArrayLike | None = None
    c: ArrayLike | None = None
    model: Any = None
    u0: ArrayLike | None = None
    y0: ArrayLike | None = None
    filter: str | dict[str, Any] = "mglf-m"
    r: ArrayLike
    q: ArrayLike = 0.0
    drift: ArrayLike | None = None
    disturbance: Disturbance | None = None
    x0: ArrayLike = 0.0
    p0: ArrayLike | None = None
    output_weight: ArrayLike = 1.0
    input_weight: ArrayLike = 1.0
    state_weight: ArrayLike = 0.0
    horizon: int | None = None
    wrap: ArrayLike = 0.0
    published: bool = False
    period: float | None = None
    emit: Emit = ignore

    ports = "setpoint…, measurement… → u…, filtered…, disturbance…, distance"

    def __post_init__(self) -> None:
        plant = as_model(
            self.model, self.a, self.b, self.c, u0=self.u0, y0=self.y0, period=self.period
        )
        if not plant.inputs:
            raise ValueError("it needs b, or a model that has inputs")
        self.model, self._controlled = plant, min(len(plant.inputs), len(plant.outputs))
        with refusing_overflow("the model, the covariances or the weights"):
            require_stabilisable(plant.a, plant.b)
            whole = with_disturbances(plant, self.disturbance or self._usual_disturbance())
            settled = self._build_filter(plant, whole)
            self._design(plant, whole)
            self._name_ports(len(whole.a) - len(plant.a))
            self._watch = MisfitWatch(self.estimator, settled, self._ceiling(), self.emit)
        self._bank = self.estimator.own_bank()
        self._restrain()
        turns = one_each("wrap", self.wrap, len(plant.outputs), "output").tolist()
        require_not_negative(wrap=min(turns))
        self._turns = {index: turn for index, turn in enumerate(turns) if turn}
        self._filtered: list[float] = (plant.y0 + whole.c @ self.estimator.state).tolist()
        self._setpoints = plant.y0[: self._controlled].copy()
        self._applied, self._bump = plant.u0.copy(), np.zeros(len(plant.inputs))
        self._move, self._is_taking_over = 0, False

    def track(self, *applied: float) -> None:
        """Learn what the plant was really given."""
        self._applied = np.array(applied)

    def take_over(self, *applied: float) -> None:
        """Start from ``applied``. The difference fades at the pace of the closed loop."""
        self.track(*applied)
        self._is_taking_over = True

    def step(self, *values: float) -> list[float]:
        readings = self._take_setpoints(values)
        signals = self.estimator.step(*readings, *self._applied.tolist())
        self._applied = self._wish(signals)
        return [*self._applied.tolist(), *self._estimates(signals)]

    def _usual_disturbance(self) -> Disturbance:
        return "input"

    def _build_filter(self, plant: LinearModel, whole: LinearModel) -> Array:
        """Make ``estimator``, and return the covariance at which a Kalman filter settles."""
        order, extra = len(plant.a), len(whole.a) - len(plant.a)
        r = symmetric("r", self.r, len(plant.c), "output", definite=True)
        q = process_noise(whole, symmetric("q", self.q, order, "state"), self.drift, r)
        settled = settled_covariance(whole, q, r)
        self.estimator = make_filter(
            self.filter,
            model=whole,
            q=q,
            r=r,
            x0=np.pad(one_each("x0", self.x0, order, "state"), (0, extra)),
            p0=settled if self.p0 is None else self.p0,
            emit=self.emit,
        )
        return settled

    def _design(self, plant: LinearModel, whole: LinearModel) -> None:
        """Find ``gains``, and the matrix that takes disturbances and set points to xs and us."""
        order, count, held = len(plant.a), len(plant.inputs), self._controlled
        errors = symmetric("output_weight", self.output_weight, held, "set point")
        effort = symmetric("input_weight", self.input_weight, count, "input", definite=True)
        weight = symmetric("state_weight", self.state_weight, order, "state")
        weight += plant.c[:held].T @ errors @ plant.c[:held]
        weight = (weight + weight.T) / 2
        longest = min(_LONGEST_HORIZON, _MOST_PLANNING // max(order, count) ** 2)
        if self.horizon is None:
            self.gains = stationary_gain(plant.a, plant.b, weight, effort)[None]
        elif 1 <= self.horizon <= longest:
            self.gains = finite_gains(plant.a, plant.b, weight, effort, self.horizon)
        else:
            raise ValueError(f"horizon must be from 1 to {longest:,} moves for this model")
        pushes = np.vstack([whole.a[:order, order:], -whole.c[:held, order:]])
        demands = np.hstack([pushes, np.eye(order + held)[:, order:]])
        self._steady = steady_state(plant.a, plant.b, plant.c[:held], effort) @ demands
        slowest = np.abs(np.linalg.eigvals(plant.a - plant.b @ self.gains[0])).max()
        self._fading = float(np.clip(slowest, 0.8, 0.999))

    def _ceiling(self) -> float:
        """Return the most by which the filter may widen q."""
        if self.published or not isinstance(self.estimator, MglfS | MglfM):
            return math.inf
        order, gain = len(self.model.a), self.gains[0]
        steady = self._steady[:, : len(self.estimator.model.a) - order]
        law = np.hstack([gain, -gain @ steady[:order] - steady[order:]])
        return safe_inflation(self.estimator, law)

    def _restrain(self) -> None:
        """Pass the ceiling to ``_bank``, which a subclass that steps a copy replaces."""
        self._allowed = self._watch.ceiling
        self._bank.restrain(self._allowed)

    def _name_ports(self, disturbances: int) -> None:
        channels = len(self.model.outputs)
        setpoints = numbered("setpoint", self._controlled)
        readings, filtered = numbered("measurement", channels), numbered("filtered", channels)
        self.inputs = (*setpoints, *readings)
        self.commands = numbered("u", len(self.model.inputs))
        self.estimator.inputs = (*readings, *self.commands)  # for the events that name a port
        estimates = (*filtered, *numbered("disturbance", disturbances), "distance")
        self.outputs = (*self.commands, *estimates)
        self.defaults = dict(zip(setpoints, self.model.y0.tolist(), strict=False))
        self.units_like = dict(zip(filtered, readings, strict=True))
        self.units_like |= zip(setpoints, readings, strict=False)

    def _take_setpoints(self, values: Sequence[float]) -> Sequence[float]:
        """Keep the set points that are not missing, and return the readings."""
        for index in range(self._controlled):
            if math.isfinite(values[index]):
                self._setpoints[index] = values[index]
        readings = values[self._controlled :]
        return self._unwind(list(readings)) if self._turns else readings

    def _unwind(self, readings: list[float]) -> list[float]:
        """Move angles by whole turns to lie nearest the estimate, which never wraps."""
        for index, turn in self._turns.items():
            near = self._filtered[index]
            readings[index] = near + wrapped(readings[index] - near, turn)
            if index < self._controlled:
                self._setpoints[index] = near + wrapped(self._setpoints[index] - near, turn)
        return readings

    def _follow(self, signals: list[float]) -> None:
        size, channels = len(self.estimator.model.a), len(self.model.c)
        self._filtered = signals[size : size + channels]
        self._watch.see(signals[size + channels : size + 2 * channels])
        if self._watch.ceiling != self._allowed:
            self._restrain()

    def _wish(self, signals: list[float]) -> Array:
        """Take in one sample's filter outputs, and return the command."""
        self._follow(signals)
        plant, order = self.model, len(self.model.a)
        estimate = np.array(signals[: len(self.estimator.model.a)])
        wanted = self._setpoints - plant.y0[: self._controlled]
        steady = self._steady @ np.concatenate([estimate[order:], wanted])
        feedback = self.gains[self._move] @ (estimate[:order] - steady[:order])
        wish = plant.u0 + steady[order:] - feedback
        self._move = (self._move + 1) % len(self.gains)
        self._bump = self._applied - wish if self._is_taking_over else self._fading * self._bump
        self._is_taking_over = False
        return np.asarray(wish + self._bump)

    def _estimates(self, signals: list[float]) -> list[float]:
        """Pick the filtered outputs, the disturbances and the distance from the filter's own."""
        order, size, channels = len(self.model.a), len(self.estimator.model.a), len(self.model.c)
        filtered = signals[size : size + channels]
        return [*filtered, *signals[order:size], signals[size + 2 * channels]]
