"""A container ship in sway, yaw and roll."""

import math

import numpy as np

from hil.linear.arrays import Array
from hil_plants.ship._hull import Hull

# These share a factor of 1e-6, which is left out.
_MASS = ((14970, 352.5, -220.5), (352.5, 875, 0), (-220.5, 0, 21))
_DAMPING = ((12035, 5220, 0), (3843.6, 2430, -213), (-314, 69.2, 7.5))
_RESTORING = (70.4, 146.8, 496.6)
_STEERING = (-2578, 1260, 85.5)


class Container(Hull):
    """The linear model of Son and Nomoto (1982), as tabulated in Fossen's Marine Systems Simulator.

    In radians, with ν = [sway, L·rate, L·roll']/U:  (L/U)·M·ν' = b·helm − D·ν − g·roll.
    The roll stiffness g holds at 7 m/s only.
    """

    rudder_limit = 10.0
    rolls = True

    def __init__(self) -> None:
        super().__init__(length=175.0, speed=7.0)
        self._roll_rate = 0.0
        self._rows: list[list[float]] = self.linear()[:3].tolist()

    def advance(self, helm: float, step: float) -> None:
        rate, sway, roll_rate, roll = self.rate, self.sway, self._roll_rate, self.roll
        turning, swaying, rolling = self._slopes(rate, sway, roll_rate, roll, helm)
        half = 0.5 * step
        roll += half * roll_rate
        rate += half * turning
        sway += half * swaying
        roll_rate += half * rolling
        turning, swaying, rolling = self._slopes(rate, sway, roll_rate, roll, helm)
        self.rate += step * turning
        self.sway += step * swaying
        self._roll_rate += step * rolling
        self.roll += step * roll_rate
        self.heading += step * rate

    def _slopes(
        self, rate: float, sway: float, roll_rate: float, roll: float, helm: float
    ) -> list[float]:
        return [
            a * rate + b * sway + c * roll_rate + d * roll + e * helm
            for a, b, c, d, e in self._rows
        ]

    def linear(self) -> Array:
        degree = math.radians(1)
        turn = degree * self.length / self.speed
        # Takes [rate, sway, roll'] in degrees and metres to ν.
        scaling = np.array([[0, 1 / self.speed, 0], [turn, 0, 0], [0, 0, turn]])
        mass = self.length / self.speed * np.array(_MASS) @ scaling
        damping, restoring, steering = map(np.array, (_DAMPING, _RESTORING, _STEERING))
        forces = np.column_stack([-damping @ scaling, -degree * restoring, degree * steering])
        return np.vstack([np.linalg.solve(mass, forces), [0, 0, 1, 0, 0]])
