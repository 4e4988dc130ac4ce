"""The model-based residual EWMA chart of Hwang, Chen and Chang (2008)."""

import math
from collections import deque
from operator import mul
from pathlib import Path
from typing import Any

import numpy as np

from hil.blocks import Emit, first_tick, ignore, require_finite, require_not_negative
from hil.identification.models.characteristics import dynamics_of, for_block, gain, is_unstable
from hil.identification.models.model import Model
from hil.identification.models.polynomials import ONE, impulse, is_stable, mirrored, radius
from hil.identification.records.channels import LARGEST
from hil.linear.arrays import Array
from hil.spc import Ewma


class ResidualEwma:
    """An EWMA chart of what a model cannot explain.

        x = F (y − y0 − B/A (u(k − d) − u0)),    limits = ± limit·sigma·√(weight/(2 − weight))

    F whitens the disturbance, and ``sigma`` is by default that of x in the identification data.
    A lasting shift s leaves F(1)·s in x. ``whiten = false`` charts the raw disturbance instead.
    With ``baseline``, the center and sigma are learned from the first samples.

    The model starts at rest with the input ``u0``, by default the one that explains the first
    reading. Nothing is charted for ``warm_up`` seconds, nor while F's memory holds a missing value.
    """

    title = "Residual EWMA"
    inputs = ("u", "y")
    outputs = (*Ewma.outputs, "residual")
    units_like = dict.fromkeys(("statistic", "center", "lower", "upper", "residual"), "y")

    def __init__(
        self,
        model: Path | Model,
        *,
        weight: float = 0.1,
        limit: float | None = None,
        arl0: float | None = None,
        sigma: float | None = None,
        baseline: int | None = None,
        whiten: bool = True,
        u0: float | None = None,
        warm_up: float = 0.0,
        period: float | None = None,
        emit: Emit = ignore,
    ) -> None:
        model = for_block(model, period)
        require_finite(u0=u0 or 0.0)
        require_not_negative(warm_up=warm_up)
        if is_unstable(model):
            raise ValueError("model is unstable, so it cannot be run beside the plant")
        f, spread = _whitening(model)
        if sigma is None and baseline is None:
            sigma = spread if whiten else spread * _amplification(f)
            if not 0 < sigma < math.inf:
                raise ValueError(
                    "model does not say how large the noise is. Give sigma or baseline"
                )
        self._chart = Ewma(
            center=0.0 if baseline is None else None,
            sigma=sigma,
            baseline=baseline,
            weight=weight,
            limit=2.7 if limit is None and arl0 is None else limit,
            arl0=arl0,
            fixed_limits=True,
            emit=emit,
        )
        self._twin = _Twin(model, u0)
        self._f = f.tolist() if whiten else [1.0]
        self._errors = deque([math.nan] * len(self._f), len(self._f))
        self._waiting = first_tick(warm_up, model.period)

    def step(self, u: float, y: float) -> tuple[float, ...]:
        self._errors.appendleft(y - self._twin.follow(u, y))
        residual = sum(map(mul, self._f, self._errors))
        if self._waiting:
            self._waiting, residual = self._waiting - 1, math.nan
        return (*self._chart.step(residual), residual)

    def summary(self) -> dict[str, Any]:
        return self._chart.summary()


class _Twin:
    """The model, run freely beside the plant. A missing input holds, as it does in the plant."""

    def __init__(self, model: Model, rest: float | None) -> None:
        a, b, self._delay = dynamics_of(model)
        self._a, self._b = a[1:].tolist(), b.tolist()
        self._u0, self._y0, self._gain = model.u0.item(), model.y0.item(), gain(model)
        self._rest = rest
        self._on_the_way: deque[float] = deque()
        self._inputs, self._outputs = deque[float](maxlen=len(b)), deque[float](maxlen=len(a) - 1)

    def follow(self, u: float, y: float) -> float:
        """Return this tick's output, and take this tick's input."""
        if not self._inputs and not self._start(y):
            return math.nan
        output = sum(map(mul, self._b, self._inputs)) - sum(map(mul, self._a, self._outputs))
        self._outputs.appendleft(output)
        last = self._on_the_way[-1] if self._on_the_way else self._inputs[0]
        self._on_the_way.append(u - self._u0 if abs(u) < LARGEST else last)
        self._inputs.appendleft(self._on_the_way.popleft())
        return float(self._y0 + output)

    def _start(self, y: float) -> bool:
        if self._rest is not None and math.isfinite(self._gain):
            u, level = self._rest - self._u0, (self._rest - self._u0) * self._gain
        elif not abs(y) < LARGEST:
            return False
        elif self._gain:
            u, level = (y - self._y0) / self._gain, y - self._y0
        else:
            u = level = 0.0
        self._inputs.extend([u] * len(self._b))
        self._on_the_way.extend([u] * self._delay)
        self._outputs.extend([level] * len(self._a))
        return True


def _whitening(model: Model) -> tuple[Array, float]:
    """Return F and the deviation of what it leaves. D/H is expanded if the model has no F."""
    noise = model.whitening or model.noise
    if noise is None:
        return ONE, math.nan
    d, h = (each.ravel() for each in model.noise_polynomials(noise))
    # Mirroring H keeps the spectrum if the noise grows by each mirrored root's size.
    growth = float(np.abs(np.roots(h)).clip(1).prod())
    h = mirrored(h)
    tail = math.ceil(math.log(1e-4) / math.log(min(radius(h), 0.98))) if h[1:].any() else 0
    return impulse(d, h, len(d) + tail), noise.sigma * growth


def _amplification(f: Array) -> float:
    """Return the standard deviation of e/F for a unit e."""
    return float(np.linalg.norm(impulse(ONE, f, 100_000))) if is_stable(f) else math.inf
