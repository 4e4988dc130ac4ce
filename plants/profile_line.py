"""A production line whose product is judged by a straight-line profile."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from hil.blocks import Picture, numbered, require_finite, require_not_negative, require_positive
from hil.errors import over_limit
from hil.linear import LinearModel
from hil_plants._normals import Normals
from hil_plants._symbols import refine_picture

__all__ = ["ProfileLine"]

_SUMMARIES = ("fitted_intercept", "fitted_slope", "level", "true_intercept", "true_slope")
_GAUGES = {
    "level": "Mean level",
    "fitted_slope": "Slope",
    "fitted_intercept": "Intercept",
    "intercept_trim": "Intercept trim",
    "slope_trim": "Slope trim",
}
_WEAR_DRAWS = 5
_MOST_POINTS = 1_000
_STANDARD_NORMAL = NormalDist()


def _require_chance(**values: float) -> None:
    for name, value in values.items():
        if not 0 <= value <= 1:
            raise ValueError(f"{name} must be from 0 to 1, not {value:g}")


_PARAMETERS: dict[str, Callable[..., None]] = {
    "intercept": require_finite,
    "slope": require_finite,
    "sigma": require_not_negative,
    "intercept_drift": require_finite,
    "slope_drift": require_finite,
    "intercept_walk": require_not_negative,
    "slope_walk": require_not_negative,
    "jump_chance": _require_chance,
    "intercept_jump": require_not_negative,
    "slope_jump": require_not_negative,
}


class ProfileLine:
    """Each period yields one profile, yᵢ = A0 + A1·xᵢ + N(0, sigma²), at the design points ``x``.

        A0 = intercept + wear in the intercept + intercept_trim
        A1 = slope + wear in the slope + slope_trim

    A trim first shows in the next profile and does not accumulate. Wear does: over a period T it
    grows by drift·T + N(0, walk²·T), and with probability ``jump_chance`` the intercept and the
    slope both jump, by independent N(0, jump²). Setting a parameter keeps the wear so far.

    ``fitted_intercept`` and ``fitted_slope`` are the profile's least-squares line, ``level`` is
    its mean, and ``true_intercept`` and ``true_slope`` are A0 and A1. The random draws depend on
    neither trims nor parameters, so every controller meets the same noise.

    The default, 3 + 2x at 2, 4, 6 and 8 with sigma 1, is the example of Wang and Qi (2025),
    doi:10.12677/sa.2025.147205. ``x_unit`` and ``y_unit`` only label the plots.
    """

    inputs = ("intercept_trim", "slope_trim")
    parameters = tuple(_PARAMETERS)
    picture = Picture()

    def __init__(
        self,
        period: float,
        *,
        x: Sequence[float] = (2.0, 4.0, 6.0, 8.0),
        intercept: float = 3.0,
        slope: float = 2.0,
        sigma: float = 1.0,
        intercept_drift: float = 0.0,
        slope_drift: float = 0.0,
        intercept_walk: float = 0.0,
        slope_walk: float = 0.0,
        jump_chance: float = 0.0,
        intercept_jump: float = 0.0,
        slope_jump: float = 0.0,
        x_unit: str = "m",
        y_unit: str = "mm",
        rng: np.random.Generator | None = None,
    ) -> None:
        require_positive(period=period)
        if len(x) > _MOST_POINTS:
            raise ValueError(f"x: {over_limit(len(x), 'design points', _MOST_POINTS)}")
        self.x = tuple(float(point) for point in x)
        if not all(map(math.isfinite, self.x)) or len(x) < 2 or max(x) - min(x) < 1e-150:
            raise ValueError(f"x must be finite numbers, at least two different, not {list(x)}")
        self.intercept, self.slope, self.sigma = intercept, slope, sigma
        self.intercept_drift, self.slope_drift = intercept_drift, slope_drift
        self.intercept_walk, self.slope_walk = intercept_walk, slope_walk
        self.jump_chance = jump_chance
        self.intercept_jump, self.slope_jump = intercept_jump, slope_jump

        self._period = period
        self._first_line = (intercept, slope)
        self._centre = math.fsum(self.x) / len(self.x)
        spread = math.fsum((point - self._centre) ** 2 for point in self.x)
        self._slope_weights = [(point - self._centre) / spread for point in self.x]
        self._wear = [0.0, 0.0]
        self._trims = [0.0, 0.0]
        noise_rng, wear_rng = (rng or np.random.default_rng(0)).spawn(2)
        self._noise_normals = Normals(noise_rng, len(self.x))
        self._wear_normals = Normals(wear_rng, _WEAR_DRAWS)
        self._noise = self._noise_normals.row()

        self.outputs = (*numbered("y", len(self.x)), *_SUMMARIES)
        names = (*self.inputs, *self.outputs, *self.parameters)
        self.units = {name: _unit(name, x_unit, y_unit) for name in names}
        targets = {f"y{i}": (at, intercept + slope * at) for i, at in enumerate(self.x, 1)}
        shapes = [("curve", "Latest profile", targets, x_unit), ("gauges", 458, 14, 210, _GAUGES)]
        refine_picture(self, ProfileLine.picture, [("if", list(targets), shapes)])

    def __setattr__(self, name: str, value: Any) -> None:
        if require := _PARAMETERS.get(name):
            require(**{name: value})
        super().__setattr__(name, value)

    def measure(self) -> tuple[float, ...]:
        """Return the present profile. Nothing is drawn, so a second call gives the same."""
        intercept = self.intercept + self._wear[0] + self._trims[0]
        slope = self.slope + self._wear[1] + self._trims[1]
        y = [
            intercept + slope * point + self.sigma * noise
            for point, noise in zip(self.x, self._noise, strict=True)
        ]
        return (*y, *self._fit(y), intercept, slope)

    def advance(self, intercept_trim: float = 0.0, slope_trim: float = 0.0) -> None:
        """Wear for one period and make the next profile. A trim of NaN leaves the last one."""
        if math.isfinite(intercept_trim):
            self._trims[0] = intercept_trim
        if math.isfinite(slope_trim):
            self._trims[1] = slope_trim
        intercept_step, slope_step, luck, intercept_leap, slope_leap = self._wear_normals.row()
        wear, period, root = self._wear, self._period, math.sqrt(self._period)
        wear[0] += self.intercept_drift * period + self.intercept_walk * root * intercept_step
        wear[1] += self.slope_drift * period + self.slope_walk * root * slope_step
        if _STANDARD_NORMAL.cdf(luck) < self.jump_chance:
            wear[0] += self.intercept_jump * intercept_leap
            wear[1] += self.slope_jump * slope_leap
        self._noise = self._noise_normals.row()

    def linearise(self) -> LinearModel:
        """Return the model without noise or wear. Its two states are the trims in force."""

        def outputs(intercept: float, slope: float) -> list[float]:
            y = [intercept + slope * point for point in self.x]
            return [*y, intercept, slope, intercept + slope * self._centre, intercept, slope]

        return LinearModel(
            a=np.zeros((2, 2)),
            b=np.eye(2),
            c=np.column_stack([outputs(1.0, 0.0), outputs(0.0, 1.0)]),
            d=np.zeros((len(self.outputs), 2)),
            period=self._period,
            u0=np.zeros(2),
            y0=np.array(outputs(*self._first_line), dtype=float),
            inputs=self.inputs,
            outputs=self.outputs,
        )

    def _fit(self, y: Sequence[float]) -> tuple[float, float, float]:
        """Return the least-squares intercept and slope, and the mean."""
        level = sum(y) / len(y)
        slope = 0.0
        for weight, value in zip(self._slope_weights, y, strict=True):
            slope += weight * (value - level)
        return level - slope * self._centre, slope, level


def _unit(name: str, x_unit: str, y_unit: str) -> str:
    if name == "jump_chance":
        return ""
    unit = f"{y_unit}/{x_unit}" if "slope" in name else y_unit
    return unit + {"drift": "/s", "walk": "/√s"}.get(name.rpartition("_")[2], "")
