"""Waves, wind and slow drift. The model is this project's own, not validated against a ship."""

from __future__ import annotations

import math

import numpy as np

from hil.blocks import require_finite
from hil_plants._normals import Normals

_GRAVITY = 9.81
_WAVE_DAMPING = 0.1
_LOWEST_ENCOUNTER = 0.1  # rad/s: a ship that keeps pace with the waves still yaws
_DRIFT_MEMORY = 60.0  # s


class Sea:
    """What waves of significant height Hs and peak period Tp, met at angle β, do to a hull.

    With ω = 2π/Tp and k = ω²/g, on a hull of length L at speed U:

    - ``yaw`` (degrees) is noise through an oscillator of damping 0.1 at the encounter frequency
      |ω − k·U·cos β|, with deviation 0.6·(k·Hs/4)·(0.25 + 0.75·|sin 2β|)/(1 + (k·L/2π)²) radians.
      The factors are wave slope, direction, and the averaging of short waves along the hull.
    - The drift, as an equivalent rudder angle in degrees, is a first-order process of 60 s with
      mean 0.15·Hs²·sin β and deviation 0.3 + 0.08·Hs². It is zero when Hs is.

    The three states have unit variance in any sea, so a change of sea only rescales them.
    """

    def __init__(self, length: float, speed: float, step: float, rng: np.random.Generator) -> None:
        self._length = length
        self._speed = speed
        self._step = step
        self._normals = Normals(rng, 3)
        self._swell, self._wave, self._gust = self._normals.row()
        self._gust_kept = math.exp(-step / _DRIFT_MEMORY)
        self._gust_renewed = math.sqrt(1 - self._gust_kept**2)
        self.change(height=0.0, period=8.0, angle=0.0)

    def change(self, height: float, period: float, angle: float) -> None:
        """Take a new Hs (m), Tp (s) and β (degrees), or refuse them and stay as before."""
        if not 0 <= height <= 20:
            raise ValueError(f"wave_height must be from 0 to 20 m, not {height:g}")
        if not 0.5 <= period <= 60:
            raise ValueError(f"wave_period must be from 0.5 to 60 s, not {period:g}")
        require_finite(wave_angle=angle)
        self.height, self.period, self.angle = height, period, angle

        bearing = math.radians(angle)
        frequency = math.tau / period
        wave_number = frequency**2 / _GRAVITY
        encounter = abs(frequency - wave_number * self._speed * math.cos(bearing))
        self.encounter_frequency = max(encounter, _LOWEST_ENCOUNTER)
        self._oscillator = _oscillator(self.encounter_frequency * self._step)

        slope = math.degrees(wave_number * height / 4)
        direction = 0.25 + 0.75 * abs(math.sin(2 * bearing))
        averaging = 1 + (wave_number * self._length / math.tau) ** 2
        self.yaw_deviation = 0.6 * slope * direction / averaging
        self.drift_mean = 0.15 * height**2 * math.sin(bearing)
        self.drift_deviation = 0.3 + 0.08 * height**2 if height else 0.0
        self.yaw = self.yaw_deviation * self._wave

    def advance(self) -> float:
        """Move on one step and return the drift that acts during it."""
        first, second, third = self._normals.row()
        swell, wave, gust = self._swell, self._wave, self._gust
        f11, f12, f22, c11, c12, c22 = self._oscillator
        self._swell = f11 * swell + f12 * wave + c11 * first + c12 * second
        self._wave = wave = f22 * wave - f12 * swell + c22 * second
        self._gust = self._gust_kept * gust + self._gust_renewed * third
        self.yaw = self.yaw_deviation * wave
        return self.drift_mean + self.drift_deviation * gust


def _oscillator(phase: float) -> tuple[float, float, float, float, float, float]:
    """Return the exact step x ← F·x + C·noise over ``phase`` radians, with unit covariance.

    F = exp(phase·[[0, 1], [−1, −2ζ]]) = [[f11, f12], [−f12, f22]], and C = [[c11, c12], [0, c22]]
    has C·Cᵀ = I − F·Fᵀ.
    """
    ringing = math.sqrt(1 - _WAVE_DAMPING**2)
    decay = math.exp(-_WAVE_DAMPING * phase)
    cosine = decay * math.cos(ringing * phase)
    f12 = decay * math.sin(ringing * phase) / ringing
    f11 = cosine + _WAVE_DAMPING * f12
    f22 = cosine - _WAVE_DAMPING * f12
    # The first state's variance grows as phase³ and is lost to rounding in very short steps,
    # so the factor starts from the second.
    c22 = math.sqrt(1 - f12**2 - f22**2)
    c12 = f12 * (f11 - f22) / c22
    c11 = math.sqrt(max(1 - f11**2 - f12**2 - c12**2, 0.0))
    return f11, f12, f22, c11, c12, c22
