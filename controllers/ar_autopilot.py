"""The AR autopilot of Akaike, Ohtsu and Kitagawa: LQ control of a ship's ARX model."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hil.blocks import Emit, Placement, ignore, require_not_negative, require_positive
from hil.errors import InputError, RunAborted
from hil.identification.models.model import Model, load_model
from hil.linear.arrays import Array
from hil_controllers._ar_helm import Helm
from hil_controllers._own_trial import ORDER, OwnTrial
from hil_controllers._steering import Autopilot, Course, Gear

__all__ = ["ArAutopilot"]

_OBEYED = 0.5  # ° between the order given and the one that stood
_SAMPLE = 1.0  # s: much finer, and the lags of a trial's model would not span the waves
_SLOWEST, _FASTEST = 0.25, 3.0  # of the trial's speed
_RESCALED = 0.1  # the change in the rudder's effect that is worth a new design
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
    for ``trial`` seconds, with ±``trial_amplitude`` degrees of random rudder. It then acts about
    once a second, however short its period.

    The optional input ``speed`` scales the rudder's effect by (speed/``trial_speed``)². Its own
    trial measures ``trial_speed``.

    A new set course is approached at ``turn_rate`` (°/s), the short way round. Orders keep within
    ``rudder_limit`` (°) and ``rudder_rate`` (°/s). Steady wind is trimmed out with the time
    constant ``trim_time``. While the gyro is missing, the model's forecast stands in for it.
    """

    model: Path | Model | None = None
    trial: float = 1800.0
    trial_amplitude: float = 5.0
    trial_speed: float | None = None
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
    placement: Placement | None = None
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
        require_positive(period=self.period)
        is_fine = self.model is None and self.period < _SAMPLE
        self._stride = round(_SAMPLE / max(self.period, 1e-9)) if is_fine else 1
        self._sample = self._stride * self.period
        self._gear = Gear(self.rudder_limit, self.rudder_rate, self._sample)
        self._course = Course(self.turn_rate, self._sample, self.emit)
        if not self.trim_time >= 10 * self._sample:
            raise ValueError(
                f"trim_time must be at least {10 * self._sample:g} s, or inf, "
                f"not {self.trim_time:g}"
            )
        self._given = self._held = self._reference = 0.0
        self._tick = 0
        self._latest: Sequence[float] = ()
        self._unsettled = 0  # samples until the history holds nothing but readings
        self._speed_effect = 1.0
        self._trial: OwnTrial | None = None
        if self.model is None:
            self._begin_trial()
        else:
            model = _ship_model(self.model, self.period)
            self._motion_weights = _in_model_order(self._motion_weights, model)
            self._adopt(model)
        self.inputs = ("setpoint", "measurement", *self._motion_weights)
        self._has_speed = self._wants_speed()
        if self._has_speed:
            self.inputs += ("speed",)

    def step(self, setpoint: float, measurement: float, *motions: float) -> float:
        if self._stride == 1:
            return self._steer(setpoint, measurement, *motions)
        # A sensor that is slower than the ticks need not speak on the very tick of a sample.
        now = (setpoint, measurement, *motions)
        pairs = zip(now, self._latest or now, strict=True)
        self._latest = [new if math.isfinite(new) else old for new, old in pairs]
        if not self._tick % self._stride:
            self._held, self._latest = self._steer(*self._latest), ()
        self._tick += 1
        return self._held

    def take_over(self, applied: float) -> None:
        super().take_over(applied)
        self._held = applied

    def _steer(self, setpoint: float, measurement: float, *motions: float) -> float:
        speed = math.nan
        if self._has_speed:
            motions, speed = motions[:-1], motions[-1]
        course, gear = self._course, self._gear
        had_started, was_lost = course.has_started, course.is_lost
        course.follow(setpoint, measurement)
        if not course.has_started:
            return gear.order
        heading = math.nan if course.missing else course.heading
        if trial := self._trial:
            wanted = trial.step(setpoint, measurement, gear.order, (heading, *motions), speed)
            self._given = gear.give(wanted)
            if trial.is_over:
                self._end_trial(trial)
            return self._given
        if not had_started:
            self._helm.settle(gear.order, motions)
        if math.isfinite(speed) and self.trial_speed:
            self._follow_speed(speed / self.trial_speed)
        self._observe(heading, motions, rejoin=had_started and was_lost and not course.missing)
        self._given = self._order()
        return self._given

    def _order(self) -> float:
        return self._gear.give(self._helm.wanted())

    def summary(self) -> dict[str, Any]:
        if not isinstance(self.model, Model):
            return {"trial": "not finished"}
        return {"ship model's order": len(self.model.b), "trim (°)": self._helm.trim}

    def _wants_speed(self) -> bool:
        """The input exists only where it is used, and a motion may have taken its name."""
        is_wired = "speed" in self.placement.wired if self.placement else bool(self.trial_speed)
        is_wired = is_wired and "speed" not in self.inputs
        if self.trial_speed is not None:
            require_positive(trial_speed=self.trial_speed)
            if not is_wired:
                raise ValueError("trial_speed needs the input speed. Wire that, or leave this out")
        elif is_wired and not self._trial:
            raise ValueError(
                "the input speed needs trial_speed: the speed, in the same unit, at which the "
                "model's trial was sailed"
            )
        return is_wired

    def _follow_speed(self, share: float) -> None:
        effect = min(max(share, _SLOWEST), _FASTEST) ** 2
        if abs(effect / self._speed_effect - 1) > _RESCALED:
            self._speed_effect = effect
            self._rescale()

    def _scales(self) -> tuple[float, float]:
        """Return the factors on the model's rudder, and on the weights of the rudder."""
        return self._speed_effect, 1.0

    def _rescale(self) -> None:
        with contextlib.suppress(ValueError):  # The old gain is better than none.
            self._helm.rescale(*self._scales())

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
        if len(self._motion_weights) > (most := _MOST_STATES // ORDER - 1):
            raise ValueError(f"motion_weights may name at most {most} motions for a trial")
        gear = self.rudder_limit, self.rudder_rate
        self._trial = OwnTrial(
            self.trial, self.trial_amplitude, [*self._motion_weights], *gear, self._sample, self.rng
        )

    def _end_trial(self, trial: OwnTrial) -> None:
        try:
            model = trial.fit()
            self._adopt(model)
        except ValueError as error:
            raise RunAborted(f"its sea trial is refused. {str(error).rstrip('.')}") from None
        self._helm.settle(model.u0[0], model.y0[1:].tolist())
        self._reference = self._course.reference
        record = trial.record
        record[:, 1] -= self._reference
        for order, *readings in record[-2 * ORDER :].tolist():
            self._helm.observe(order, readings)
        self._trial, self._unsettled = None, 0
        if self._has_speed and self.trial_speed is None:
            if trial.speed > 0:
                self.trial_speed = trial.speed
            else:
                self.emit("alarm", "the trial read no speed, so the input speed is not used")
        self._course.start_again()  # The trial may end far off course.
        order = model.notes["order"]
        self.emit("trial", f"the sea trial is over: the ship's model has order {order}")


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
