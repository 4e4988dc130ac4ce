"""The AR autopilot of Akaike, Ohtsu and Kitagawa: LQ control of a ship's ARX model."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hil.blocks import Emit, first_tick, ignore, require_not_negative, require_positive
from hil.errors import InputError, RunAborted
from hil.identification.models.model import Model, load_model
from hil.identification.ships.steering import fit_ship
from hil.linear.arrays import Array
from hil_controllers._ar_helm import Helm
from hil_controllers._steering import Autopilot, Course, Gear
from hil_controllers.sea_trial import SeaTrial

__all__ = ["ArAutopilot"]

_OBEYED = 0.5  # ° between the order given and the one that stood
_TRIAL_ORDER, _LEAST_TRIAL_SAMPLES = 45, 600
_MOST_STATES = 400
_LONGEST_LAG = 100.0  # s


@dataclass(kw_only=True, eq=False, repr=False)
class ArAutopilot(Autopilot):
    """Steers by the LQ gain of a ship's ARX model, which stays as the sea trial found it.

    It minimises the mean of

        error² + Σ motion_weights·motion² + rudder_weight·δ² + movement_weight·(dδ/dt)²

    in degrees and seconds. δ is the order, or the rudder that follows it with a lag of
    ``servo_lag``. Each key of ``motion_weights``, such as ``roll``, adds an input of that name.

    ``model`` is a file from ``hil shipfit``. Without one, the autopilot first steers a sea trial
    for ``trial`` seconds, with ±``trial_amplitude`` degrees of random rudder.

    A new set course is approached at ``turn_rate`` (°/s), the short way round. Orders keep within
    ``rudder_limit`` (°) and ``rudder_rate`` (°/s). Steady wind is trimmed out with the time
    constant ``trim_time``. While the gyro is missing, the model's forecast stands in for it.
    """

    model: Path | Model | None = None
    trial: float = 1800.0
    trial_amplitude: float = 5.0
    rudder_weight: float = 0.1
    movement_weight: float = 1.0
    motion_weights: Mapping[str, float] | None = None
    servo_lag: float = 0.0
    trim_time: float = 300.0
    turn_rate: float = 0.5
    rudder_limit: float = 30.0
    rudder_rate: float = 5.0
    period: float
    rng: np.random.Generator | None = None
    emit: Emit = ignore

    def __post_init__(self) -> None:
        import scipy.linalg  # noqa: F401 (now, so that no tick waits for it)

        self._motion_weights = dict(self.motion_weights or {})
        require_not_negative(rudder_weight=self.rudder_weight)
        if not 0 <= self.servo_lag <= _LONGEST_LAG:
            raise ValueError(
                f"servo_lag must be from 0 to {_LONGEST_LAG:g} s, not {self.servo_lag:g}"
            )
        for weight in self._motion_weights.values():
            require_not_negative(motion_weights=weight)
        require_positive(movement_weight=self.movement_weight)
        self._gear = Gear(self.rudder_limit, self.rudder_rate, self.period)
        self._course = Course(self.turn_rate, self.period, self.emit)
        if not self.trim_time >= 10 * self.period:
            raise ValueError(
                f"trim_time must be at least ten periods, or inf, not {self.trim_time:g}"
            )
        self._given = self._reference = 0.0
        self._unsettled = 0  # samples until the history holds nothing but readings
        self._record: list[tuple[float, ...]] = []
        self._trial: SeaTrial | None = None
        if self.model is None:
            self._begin_trial()
        else:
            model = _ship_model(self.model, self.period)
            self._motion_weights = _in_model_order(self._motion_weights, model)
            self._adopt(model)
        self.inputs = ("setpoint", "measurement", *self._motion_weights)

    def step(self, setpoint: float, measurement: float, *motions: float) -> float:
        course = self._course
        had_started, was_lost = course.has_started, course.is_lost
        course.follow(setpoint, measurement)
        if not course.has_started:
            return self._gear.order
        heading = math.nan if course.missing else course.heading
        if self._trial:
            return self._steer_trial(self._trial, setpoint, measurement, (heading, *motions))
        if not had_started:
            self._helm.settle(self._gear.order, motions)
        self._observe(heading, motions, rejoin=had_started and was_lost and not course.missing)
        self._given = self._gear.give(self._helm.wanted())
        return self._given

    def summary(self) -> dict[str, Any]:
        if not isinstance(self.model, Model):
            return {"trial": "not finished"}
        return {"ship model's order": len(self.model.b), "trim (°)": self._helm.trim}

    def _adopt(self, model: Model) -> None:
        self.model = model
        self._helm = Helm(
            model,
            [1.0, *self._motion_weights.values()],
            rudder_weight=self.rudder_weight,
            movement_weight=self.movement_weight,
            servo_lag=self.servo_lag,
            trim_time=self.trim_time,
            residual_order=self._residual_order(),
        )
        self._unsettled = self._helm.order

    def _residual_order(self) -> int:
        """Return the highest order of a model of the sea. This autopilot has none."""
        return 0

    def _observe(self, heading: float, motions: Sequence[float], rejoin: bool) -> None:
        course, gear = self._course, self._gear
        if moved := course.reference - self._reference:
            self._helm.shift(moved)
            self._reference = course.reference
        readings = (heading - course.reference, *motions)
        residual = self._helm.observe(gear.order, readings, rejoin)
        if rejoin:
            self._unsettled = self._helm.order
            gear.fade_in()
        # In a turn, under full rudder or in other hands, the residual is more the model's own
        # error than the sea's doing.
        is_cruising = not course.is_turning and abs(gear.order - self._given) < _OBEYED
        is_seen = math.isfinite(sum(readings)) and not self._unsettled
        is_telling = is_seen and is_cruising and abs(gear.order) < gear.limit
        self._unsettled = max(self._unsettled - 1, 0)
        if is_telling:
            self._helm.integrate(residual)
        self._learn(residual, is_telling)

    def _learn(self, residual: Array, is_telling: bool) -> None:
        """Hear each residual, and whether it tells of the sea. This autopilot learns nothing."""

    def _begin_trial(self) -> None:
        require_positive(trial=self.trial, trial_amplitude=self.trial_amplitude)
        if len(self._motion_weights) > (most := _MOST_STATES // _TRIAL_ORDER - 1):
            raise ValueError(f"motion_weights may name at most {most} motions for a trial")
        self._trial_samples = _trial_samples(self.trial, self.period)
        self._trial = SeaTrial(
            amplitude=self.trial_amplitude,
            rudder_limit=self.rudder_limit,
            rudder_rate=self.rudder_rate,
            period=self.period,
            rng=self.rng,
        )

    def _steer_trial(
        self, trial: SeaTrial, setpoint: float, measurement: float, readings: tuple[float, ...]
    ) -> float:
        """Each row of the record holds the readings and the order that led to them."""
        self._record.append((self._gear.order, *readings))
        trial.track(self._gear.order)
        self._given = self._gear.give(trial.step(setpoint, measurement))
        if len(self._record) >= self._trial_samples:
            self._end_trial(np.array(self._record))
        return self._given

    def _end_trial(self, record: Array) -> None:
        rudder, heading, motions = record[1:, 0], record[:-1, 1], record[:-1, 2:]
        named = dict(zip(self._motion_weights, motions.T, strict=True))
        try:
            model = fit_ship(rudder, heading, named, period=self.period, max_order=_TRIAL_ORDER)
            self._adopt(model)
        except ValueError as error:
            raise RunAborted(f"its sea trial is refused. {str(error).rstrip('.')}") from None
        self._helm.settle(model.u0[0], model.y0[1:].tolist())
        self._reference = self._course.reference
        record[:, 1] -= self._reference
        for order, *readings in record[-2 * _TRIAL_ORDER :].tolist():
            self._helm.observe(order, readings)
        self._trial, self._record, self._unsettled = None, [], 0
        order = model.notes["order"]
        self.emit("trial", f"the sea trial is over: the ship's model has order {order}")


def _trial_samples(trial: float, period: float) -> int:
    if (samples := first_tick(trial, period)) < _LEAST_TRIAL_SAMPLES:
        raise ValueError(
            f"trial must last at least {_LEAST_TRIAL_SAMPLES * period:g} s, which is "
            f"{_LEAST_TRIAL_SAMPLES} samples, not {trial:g}"
        )
    return samples


def _ship_model(source: Path | Model, period: float) -> Model:
    if not isinstance(source, Model):
        try:
            source = load_model(source)
        except InputError as error:
            raise ValueError(f"model: {error}") from None
    if len(source.inputs) != 1 or not source.integrated[0] or source.delay < 0:
        raise ValueError(
            "model is not a ship's, whose one input is the rudder and whose first output is an "
            "integrated heading. Make one with `hil shipfit`"
        )
    if (states := (len(source.b) + source.delay) * len(source.outputs)) > _MOST_STATES:
        raise ValueError(f"model needs {states} states, and at most {_MOST_STATES} can be steered")
    if not math.isclose(source.period, period, rel_tol=1e-3):
        raise ValueError(
            f"model is sampled every {source.period:g} s, and this block every {period:g} s. "
            f"Give the block period = {source.period:g}, or fit again with --resample {period:g}"
        )
    return source


def _in_model_order(weights: dict[str, float], model: Model) -> dict[str, float]:
    """A motion that the model holds must be read, even if it has no weight."""
    if unknown := [name for name in weights if name not in model.outputs[1:]]:
        raise ValueError(
            f"motion_weights names '{unknown[0]}', but the model's outputs are "
            f"{', '.join(model.outputs)}. Fit it again with --motion"
        )
    return {name: weights.get(name, 0.0) for name in model.outputs[1:]}
