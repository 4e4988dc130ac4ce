"""Nomoto's steering models with Norrbin's damping, H(r) = r + n3·r³. Degrees and seconds."""

import math
from collections.abc import Sequence

import numpy as np

from hil.blocks import require_not_negative, require_positive
from hil.linear.arrays import Array
from hil_plants.ship._hull import Hull

# van Amerongen (1982), as tabulated in Fossen's Marine Systems Simulator.
_FRIGATE_SPEEDS = (6.0, 9.0, 12.0)
_FRIGATE_GAINS = (0.08, 0.18, 0.23)
_FRIGATE_LAGS = (20.0, 27.0, 21.0)
_FRIGATE_CUBICS = (0.4, 0.6, 0.3)  # for r in rad/s

_FASTEST_POLE = 100.0  # 1/s, well beyond any model boat


class FirstOrder(Hull):
    """T·r' + H(r) = K·helm."""

    def __init__(self, length: float, speed: float, gain: float, lag: float, cubic: float) -> None:
        super().__init__(length, speed)
        self._gain = gain
        self._lag = lag
        self._cubic = cubic
        self.longest_step = _step_for(_steepest_damping(gain, cubic) / lag)

    def advance(self, helm: float, step: float) -> None:
        rate, cubic = self.rate, self._cubic
        moment = self._gain * helm
        share = step / self._lag
        middle = rate + 0.5 * share * (moment - rate - cubic * rate * rate * rate)
        self.rate = rate + share * (moment - middle - cubic * middle * middle * middle)
        self.heading += step * middle

    def linear(self) -> Array:
        return np.array([[-1 / self._lag, self._gain / self._lag]])


class SecondOrder(Hull):
    """T1·T2·r'' + (T1 + T2)·r' + H(r) = K·(helm + T3·helm').

    The state z = T1·T2·r' − K·T3·helm spares the derivative of the helm.
    """

    def __init__(
        self, length: float, speed: float, gain: float, lags: Sequence[float], cubic: float
    ) -> None:
        super().__init__(length, speed)
        first, second, lead = lags
        self._gain = gain
        self._product = first * second
        self._sum = first + second
        self._lead = gain * lead
        self._cubic = cubic
        self._z = 0.0
        # A lead that is longer than the lags takes the rate beyond that of a steady turn.
        damping = _steepest_damping(gain * max(1.0, lead / max(first, second)), cubic)
        ringing = math.sqrt(damping / first / second)
        self.longest_step = _step_for(max(1 / first + 1 / second, ringing))

    def advance(self, helm: float, step: float) -> None:
        rate_slope, z_slope = self._slopes(self.rate, self._z, helm)
        middle = self.rate + 0.5 * step * rate_slope
        rate_slope, z_slope = self._slopes(middle, self._z + 0.5 * step * z_slope, helm)
        self.rate += step * rate_slope
        self._z += step * z_slope
        self.heading += step * middle

    def _slopes(self, rate: float, z: float, helm: float) -> tuple[float, float]:
        turning = (z + self._lead * helm) / self._product
        damping = rate + self._cubic * rate * rate * rate
        return turning, self._gain * helm - damping - self._sum * turning

    def linear(self) -> Array:
        turning = np.array([0.0, 1.0, self._lead]) / self._product
        return np.array([turning, np.array([-1.0, 0.0, self._gain]) - self._sum * turning])


def frigate(speed: float) -> Hull:
    """Return a 100 m frigate, its figures interpolated between 6, 9 and 12 m/s."""
    if not _FRIGATE_SPEEDS[0] <= speed <= _FRIGATE_SPEEDS[-1]:
        raise ValueError(f"speed must be from 6 to 12 m/s for the frigate, not {speed:g}")
    gain, lag, cubic = (
        float(np.interp(speed, _FRIGATE_SPEEDS, figures))
        for figures in (_FRIGATE_GAINS, _FRIGATE_LAGS, _FRIGATE_CUBICS)
    )
    hull = FirstOrder(100.0, speed, gain, lag, cubic * math.radians(1) ** 2)
    hull.rudder_limit, hull.rudder_rate = 30.0, 10.0
    return hull


def mariner() -> Hull:
    """Return a Mariner cargo ship. Its n3 is ours, matched to the full model's zig-zags."""
    return SecondOrder(160.93, 7.7175, gain=0.185, lags=(118.0, 7.8, 18.5), cubic=3.0)


def own(
    length: float, speed: float, gain: float, time_constants: Sequence[float], cubic: float
) -> Hull:
    """Return a hull of the user's own figures."""
    require_positive(length=length, speed=speed, gain=gain)
    require_not_negative(cubic_damping=cubic)
    if len(time_constants) not in (1, 3):
        raise ValueError(f"time_constants must be [T] or [T1, T2, T3], not {list(time_constants)}")
    for lag in time_constants[:2]:
        require_positive(time_constants=lag)
    if len(time_constants) == 1:
        return FirstOrder(length, speed, gain, time_constants[0], cubic)
    require_not_negative(time_constants=time_constants[2])
    return SecondOrder(length, speed, gain, time_constants, cubic)


def _steepest_damping(gain: float, cubic: float) -> float:
    """Bound H'(r) = 1 + 3·n3·r² in a steady turn at 90° of helm, where r and n3·r³ ≤ 90·K."""
    scaled = cubic * (90 * gain) ** 2
    return 1 + 3 * min(scaled, math.cbrt(scaled))


def _step_for(fastest_pole: float) -> float:
    """Shorten the step for a small or stiff hull, so that the midpoint rule stays accurate."""
    if not fastest_pole <= _FASTEST_POLE:  # An overflow gives NaN.
        raise ValueError(
            "gain, time_constants and cubic_damping give a hull that answers in under "
            f"{1e3 / _FASTEST_POLE:g} ms. Check that they are in degrees and seconds"
        )
    return 0.1 / max(fastest_pole, 0.1 / Hull.longest_step)
