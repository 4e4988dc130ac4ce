"""The Mariner cargo ship in surge, sway and yaw."""

import math

import numpy as np

from hil.linear.arrays import Array
from hil_plants.ship._hull import Hull


class FullMariner(Hull):
    """Chislett and Strøm-Tejsen (1965), as tabulated in Fossen's Marine Systems Simulator.

    With U the speed through the water, the forces X, Y and N are cubics in u = Δsurge/U,
    v = sway/U, r = rate·L/U and e = −helm (radians), and

        surge' = (U²/L)·X/840,   [[1546, −9], [−23, 83]]·[sway', L·rate'] = (U²/L)·[Y, N].

    Forces and masses share a factor of 1e-5, which is left out. The propeller's bias makes the
    ship turn slowly to starboard with the rudder amidships.
    """

    rudder_limit = 40.0

    def __init__(self) -> None:
        super().__init__(length=160.93, speed=7.7175)

    def advance(self, helm: float, step: float) -> None:
        surging, swaying, turning = self._slopes(self.surge, self.sway, self.rate, helm)
        half = 0.5 * step
        middle = self.rate + half * turning
        surging, swaying, turning = self._slopes(
            self.surge + half * surging, self.sway + half * swaying, middle, helm
        )
        self.surge += step * surging
        self.sway += step * swaying
        self.rate += step * turning
        self.heading += step * middle

    def _slopes(
        self, surge: float, sway: float, rate: float, helm: float
    ) -> tuple[float, float, float]:
        speed = math.hypot(surge, sway)
        x, y, n = _forces(
            u=(surge - self.speed) / speed,
            v=sway / speed,
            r=math.radians(rate) * self.length / speed,
            e=-math.radians(helm),
        )
        scale = speed * speed / self.length
        determinant = 1546 * 83 - 9 * 23
        return (
            scale * x / 840,
            scale * (83 * y + 9 * n) / determinant,
            math.degrees(scale * (23 * y + 1546 * n) / determinant / self.length),
        )

    def linear(self) -> Array:
        def slopes(rate: float, sway: float, helm: float) -> Array:
            _, swaying, turning = self._slopes(self.speed, sway, rate, helm)
            return np.array([turning, swaying])

        nudge = 1e-5
        return np.column_stack(
            [(slopes(*change) - slopes(*-change)) / (2 * nudge) for change in nudge * np.eye(3)]
        )


def _forces(u: float, v: float, r: float, e: float) -> tuple[float, float, float]:
    flow = 1 + u
    vv, ee = v * v, e * e
    x = (
        -u * (184 + u * (110 + 215 * u))
        - 899 * vv
        + r * (18 * r + 798 * v)
        - ee * (95 + 190 * u)
        + 93 * v * e * flow
    )
    y = (
        flow * (-1160 * v - 499 * r + flow * (278 * e - 4))
        + vv * (-8078 * v + 15356 * r + 1190 * e)
        + ee * (-90 * e - 4 * v)
    )
    n = (
        flow * (-264 * v - 166 * r + flow * (-139 * e + 3))
        + vv * (1636 * v - 5483 * r - 489 * e)
        + ee * (45 * e + 13 * v)
    )
    return x, y, n
