"""PI settings for a model, with their margins."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil.identification.models.characteristics import dynamics_of, is_unstable, modes
from hil.identification.models.model import Model
from hil.linear.arrays import Array

Response = NDArray[np.complex128]

# The highest peaks of the sensitivity and of the complementary sensitivity.
_STYLES = {"smooth": (1.2, 1.005), "normal": (1.4, 1.05), "fast": (1.8, 1.25)}


@dataclass(frozen=True)
class PiSettings:
    """``kp`` and ``ki`` of the ``pid`` block at the model's period.

    The gain margin is a factor, the phase margin is in degrees and the delay margin in seconds.
    ``peak_sensitivity`` is the largest 1/|1 + L|.
    """

    style: str
    kp: float
    ki: float
    gain_margin: float
    phase_margin: float
    delay_margin: float
    peak_sensitivity: float


def suggest_pi(model: Model) -> list[PiSettings]:
    """Return smooth, normal and fast settings, or none for a model that is unstable or has no gain.

    Each has the largest ki, and so the least integrated error after a load step, that keeps both
    sensitivity peaks within its bounds. The bounds are circles that the Nyquist curve must avoid.
    Raising kp and then ki from 0 until it touches one never passes −1, so the loop is stable.
    """
    a, b, delay = dynamics_of(model)
    if is_unstable(model) or abs(b.sum()) <= 1e-12 * np.abs(b).sum():
        return []
    finite = [mode.time_constant for mode in modes(model) if mode.time_constant < math.inf]
    slowest = max(finite, default=0.0) / model.period + delay + len(b)
    grid = np.geomspace(1e-4 / slowest, math.pi, 3000)
    angles = np.union1d(grid, np.abs(np.angle(np.roots(a))).clip(grid[0]))  # with each resonance
    back, sign = np.exp(-1j * angles), math.copysign(1, b.sum())
    plant = sign * back ** (delay + 1) * np.polyval(b[::-1], back) / np.polyval(a[::-1], back)
    integrated = plant * model.period / (1 - back)
    settings = []
    for style, (ms, mt) in _STYLES.items():
        circles = [(-1.0, 1 / ms), (-(mt**2) / (mt**2 - 1), mt / (mt**2 - 1))]
        gains = np.linspace(0.02, 0.98, 49) * _reach(0 * plant, plant, circles)
        ki, kp = max((_reach(each * plant, integrated, circles), each) for each in gains.tolist())
        kp, ki = float(f"{kp:.3g}"), float(f"{ki:.3g}")
        margins = _margins(kp * plant + ki * integrated, angles / model.period)
        settings.append(PiSettings(style, sign * kp, sign * ki, *margins))
    return settings


def _reach(start: Response, direction: Response, circles: list[tuple[float, float]]) -> float:
    """Return the least t above 0 at which start + t·direction touches a circle (centre, radius)."""
    least, square = math.inf, np.abs(direction) ** 2
    for centre, size in circles:
        towards = -((start - centre) * direction.conj()).real
        clearance = np.abs(start - centre) ** 2 - size**2
        discriminant = towards**2 - square * clearance
        hit = (towards > 0) & (discriminant >= 0)
        steps = clearance[hit] / (towards[hit] + np.sqrt(discriminant[hit]))
        least = min(least, float(steps.min(initial=math.inf)))
    return least


def _margins(loop: Response, frequencies: Array) -> tuple[float, float, float, float]:
    on_axis = np.append(_where_zero(loop.imag, loop.real), loop[-1].real)
    nearest = -on_axis[on_axis > -1].min(initial=0.0)
    excess = np.abs(loop) - 1
    at_one = _where_zero(excess, loop.real) + 1j * _where_zero(excess, loop.imag)
    spare = np.angle(-at_one)
    return (
        float(1 / nearest) if nearest else math.inf,
        float(np.degrees(np.abs(spare)).min(initial=math.inf)),
        float((spare % math.tau / _where_zero(excess, frequencies)).min(initial=math.inf)),
        float(1 / np.abs(1 + loop).min()),
    )


def _where_zero(curve: Array, values: Array) -> Array:
    """Interpolate ``values`` at each place where ``curve`` changes sign."""
    before = np.flatnonzero(curve[:-1] * curve[1:] < 0)
    share = curve[before] / (curve[before] - curve[before + 1])
    return np.asarray(values[before] + share * (values[before + 1] - values[before]))
