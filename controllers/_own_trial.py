"""The sea trial that an AR autopilot steers for itself, when it is given no model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from hil.blocks import first_tick, require_positive
from hil.errors import InputError
from hil.identification.models.model import Model
from hil.identification.ships.steering import fit_ship
from hil.linear.arrays import Array
from hil_controllers.sea_trial import SeaTrial

ORDER = 45
_LEAST_SAMPLES, _SAMPLES_A_SIGNAL = 600, 200
_KP, _HOLD, _LONG_HOLD = 0.5, 10.0, 25.0
_SPELL, _FIRST_PART = 60, 300  # samples
_WILD = 10.0  # ° of deviation in the order
_SLUGGISH = 3.5  # ° of deviation in the heading, for 5° of random rudder
_LEAST_KP = _KP / 8


class OwnTrial:
    """Steers a `SeaTrial`, suits it to the hull, and fits the ship's model to its record.

    The trial's autopilot is too strong for a small boat, whose rudder then swings from side to
    side and drowns the random part. Each time that is seen, the gain and the hold are halved.
    A large ship has hardly begun to turn when the sign is drawn again, so its hold is made longer.
    """

    def __init__(
        self,
        seconds: float,
        amplitude: float,
        motions: Sequence[str],
        rudder_limit: float,
        rudder_rate: float,
        period: float,
        rng: np.random.Generator | None,
    ) -> None:
        require_positive(trial=seconds, trial_amplitude=amplitude)
        self._samples = first_tick(seconds, period)
        if self._samples < (least := max(_LEAST_SAMPLES, _SAMPLES_A_SIGNAL * (2 + len(motions)))):
            raise ValueError(
                f"trial must last at least {least * period:g} s, which is {least} samples, "
                f"not {seconds:g}"
            )
        self._motions = motions
        self._amplitude, self._period = amplitude, period
        self._limit, self._rate = rudder_limit, rudder_rate
        self._rng = rng or np.random.default_rng(0)
        self._kp, self._hold = _KP, _HOLD
        self._steering = self._new_steering()
        self._record: list[tuple[float, ...]] = []
        self._speeds: list[float] = []
        self._draws: list[float] = []

    @property
    def is_over(self) -> bool:
        return len(self._record) >= self._samples

    @property
    def record(self) -> Array:
        """Each row holds an order, and the heading and other motions that it led to."""
        return np.array(self._record)

    @property
    def speed(self) -> float:
        """The root mean square of the speeds that were read, or NaN."""
        return math.sqrt(np.mean(np.square(self._speeds))) if self._speeds else math.nan

    def step(
        self, setpoint: float, gyro: float, order: float, readings: Sequence[float], speed: float
    ) -> float:
        """Take the order that stands and the readings now, and return the next order."""
        self._record.append((order, *readings))
        if math.isfinite(speed):
            self._speeds.append(speed)
        self._steering.track(order)
        if not len(self._record) % _SPELL:
            self._suit_the_hull()  # After the tracking: a new PD would keep the order as a bias.
        wanted = self._steering.step(setpoint, gyro)
        self._draws.append(self._steering._extra)
        return wanted

    def fit(self) -> Model:
        """Return the ship's model, or raise `InputError`."""
        record = self.record[:-1]
        motions = dict(zip(self._motions, record[:, 2:].T, strict=True))
        fit = partial(
            fit_ship, heading=record[:, 1], motions=motions, period=self._period, max_order=ORDER
        )
        orders = self.record[1:, 0]
        try:
            return fit(orders)
        except InputError:
            # A slow gear makes ramps, which are as easily foretold as an autopilot's orders. They
            # are good enough if the random draws themselves show in the heading.
            fit(self._draws[:-1])
            return fit(orders, check_excitation=False)

    def _suit_the_hull(self) -> None:
        orders = [row[0] for row in self._record[-_SPELL:]]
        if np.std(orders) > max(_WILD, 2 * self._amplitude) and self._kp > _LEAST_KP:
            self._kp, self._hold = self._kp / 2, self._hold / 2
        elif len(self._record) == _FIRST_PART and self._kp == _KP and self._is_sluggish():
            self._hold = _LONG_HOLD
        else:
            return
        self._steering = self._new_steering()

    def _is_sluggish(self) -> bool:
        headings = self.record[:, 1]  # The first was read, or the trial would not have begun.
        return bool(np.nanstd(headings) < _SLUGGISH * self._amplitude / 5)

    def _new_steering(self) -> SeaTrial:
        return SeaTrial(
            amplitude=self._amplitude,
            hold=self._hold,
            kp=self._kp,
            rudder_limit=self._limit,
            rudder_rate=self._rate,
            period=self._period,
            rng=self._rng,
        )
