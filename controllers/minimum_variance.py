"""Generalized minimum variance control."""

import math
from collections import deque
from operator import mul
from pathlib import Path

import numpy as np

from hil.blocks import require_not_negative
from hil.identification.models.characteristics import dynamics_of, for_block, gain
from hil.identification.models.model import Model
from hil.identification.models.polynomials import ONE, added, impulse, is_stable, mirrored, radius
from hil.linear.arrays import Array, refusing_overflow

__all__ = ["MinimumVariance"]


class MinimumVariance:
    """Minimises the variance of y(k + d + 1) − r + Q u(k), for an identified model.

        (B° D E + Q A H) u(k) = A H r(k) (K + Q)/K − G A y(k),    H = D E + q^−(d+1) G

    All signals are deviations from the operating point, B° is q B and K is the static gain. Q is
    ``input_weight``, in output units for each input unit, with the sign of K. At 0 this is minimum
    variance control; more makes the input calmer and forgives more model error. The closed loop's
    poles are the roots of A H (B° + Q A), and a design that puts one outside the unit circle is
    refused. There is no integral action, unless the noise model drifts.

    The law remembers the input that was really applied, so it cannot wind up. While an input is
    missing it holds its output.
    """

    inputs = ("setpoint", "measurement")
    outputs = ("u",)
    units_like = {"setpoint": "measurement"}

    def __init__(
        self, model: Path | Model, input_weight: float, *, period: float | None = None
    ) -> None:
        model = for_block(model, period)
        require_not_negative(input_weight=input_weight)
        a, b, delay = dynamics_of(model)
        with refusing_overflow("input_weight"):
            q = _checked_weight(a, b, input_weight)
        d, h = ONE, ONE
        if noise := model.noise or model.whitening:
            d, h = (each.ravel() for each in model.noise_polynomials(noise))
        h = mirrored(h)  # The same spectrum, from the only H that can be inverted.
        de, ah = np.convolve(d, impulse(h, d, delay + 1)), np.convolve(a, h)
        g = np.append(added(h, -de)[delay + 1 :], 0.0)
        on_input = added(np.convolve(b, de), q * ah)
        laws = (-on_input[1:], ah * (1 + q / gain(model)), -np.convolve(g, a))
        self._laws = [(law / on_input[0]).tolist() for law in laws]
        self._pasts = [deque[float](maxlen=max(len(law), 1)) for law in laws]
        self._u0, self._y0 = model.u0.item(), model.y0.item()
        self._applied = self._u0

    def track(self, applied: float) -> None:
        """Learn what the plant was really given."""
        self._applied = applied

    def step(self, setpoint: float, measurement: float) -> float:
        is_whole = math.isfinite(setpoint + measurement)
        newest = (self._applied - self._u0, setpoint - self._y0, measurement - self._y0)
        if not self._pasts[0]:
            if not is_whole:
                return self._applied
            # The loop is taken to have rested where it is, so the set point arrives as a step.
            for past, value in zip(self._pasts, (newest[0], newest[2], newest[2]), strict=True):
                past.extend([value] * (past.maxlen or 0))
        for past, value in zip(self._pasts, newest, strict=True):
            past.appendleft(value if math.isfinite(value) else past[0])
        if is_whole:
            terms = zip(self._laws, self._pasts, strict=True)
            self._applied = self._u0 + sum(sum(map(mul, law, past)) for law, past in terms)
        return self._applied


def _checked_weight(a: Array, b: Array, weight: float) -> float:
    """Return Q, or refuse a design that is unstable and say what would serve."""
    if not is_stable(a) or abs(a.sum()) < 1e-14:
        raise ValueError(
            "model is unstable or integrates, and this law cancels its poles, so the loop would be "
            "unstable. Use lq-mgl"
        )
    if abs(b.sum()) <= 1e-12 * np.abs(b).sum():
        raise ValueError("model has no static gain, so it cannot be held at a set point")
    sign = math.copysign(1, b.sum())

    def serves(size: float) -> bool:
        poles = added(b, sign * size * a)
        return bool(poles[0]) and is_stable(poles)

    if serves(weight):
        return sign * weight
    sizes = (abs(b.sum() / a.sum()) * np.geomspace(1e-4, 1e6, 301)).tolist()
    rounded = (float(f"{size:.2g}") for size in sizes)
    enough = next((size for size in rounded if size > weight and serves(size)), math.inf)
    poles = added(b, sign * weight * a)
    raise ValueError(
        f"input_weight {weight:g} makes the loop unstable, with a pole of size "
        f"{radius(poles) if poles[0] else math.inf:.4g}. It is stable at {enough:g}; "
        "take more than that to allow for model error"
    )
