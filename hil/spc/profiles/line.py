"""A straight-line profile: its fit, and its three scores."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hil.blocks import require_finite, require_positive
from hil.linear.arrays import Array
from hil.spc.chart import Sample
from hil.spc.detector import LARGEST_SCORE, Scores, Shift
from hil.spc.estimation import Estimation


class Fit(NamedTuple):
    """A least-squares line through ``size`` points. ``residual`` is the sum of squared errors."""

    size: int
    mean_x: float
    spread_x: float
    mean_y: float
    slope: float
    residual: float


def fit(points: Sample) -> Fit:
    """``spread_x`` is Σ(x − mean x)²."""
    count = len(points)
    mean_x, mean_y = (sum(values) / count for values in zip(*points, strict=True))
    centred = [(x - mean_x, y - mean_y) for x, y in points]
    spread_x = sum(x * x for x, _ in centred)
    slope = sum(x * y for x, y in centred) / spread_x
    errors = (y - slope * x for x, y in centred)
    return Fit(count, mean_x, spread_x, mean_y, slope, sum(error * error for error in errors))


def usable(points: Sample) -> bool:
    """Say whether there are points enough for an intercept, a slope and a spread."""
    positions = [x for x, _ in points]
    return len(points) >= 3 and 1e-100 < max(positions) - min(positions) < 1e100


def spread_score(residual: ArrayLike, degrees: int) -> Array:
    """Return Φ⁻¹(F(residual)) for χ², from the nearer tail. A perfect fit would give −∞."""
    from scipy import special

    below, above = special.chdtr(degrees, residual), special.chdtrc(degrees, residual)
    distance = np.minimum(-special.ndtri(np.minimum(below, above)), LARGEST_SCORE)
    return np.asarray(np.copysign(distance, below - above))


class Line:
    """The process in control, y = intercept + slope·x + N(0, sigma²), as given or learned."""

    def __init__(
        self, x: Sequence[float], intercept: float | None, slope: float | None, sigma: float | None
    ) -> None:
        if not all(map(math.isfinite, x)) or not usable([(point, 0) for point in x]):
            raise ValueError(f"x must be 3 or more finite numbers that lie apart, not {list(x)}")
        require_finite(intercept=intercept or 0, slope=slope or 0)
        if sigma is not None:
            require_positive(sigma=sigma)
        spread_score(1.0, 1)  # Loads scipy now, so that no tick waits for it.
        self.x = tuple(x)
        self.intercept, self.slope, self.sigma = (
            math.nan if value is None else value for value in (intercept, slope, sigma)
        )
        self._given = (intercept, slope, sigma)
        self._points = len(x)
        self.known = None not in self._given

    def learn(self, profiles: Sequence[Sample]) -> None:
        """Fit the line to all points. Sigma is pooled from each profile's own residuals."""
        intercept, slope, sigma = self._given
        points = [point for profile in profiles for point in profile]
        pooled, self._points = fit(points), round(len(points) / len(profiles))
        if slope is None and intercept is not None:
            slope = sum(x * (y - intercept) for x, y in points) / sum(x * x for x, _ in points)
        self.slope = pooled.slope if slope is None else slope
        if intercept is None:
            self.intercept = pooled.mean_y - self.slope * pooled.mean_x
        if sigma is None:
            residual = sum(fit(profile).residual for profile in profiles)
            self.sigma = math.sqrt(residual / (len(points) - 2 * len(profiles)))
            if self.sigma <= 1e-14 * max(abs(y) for _, y in points):
                raise ValueError("baseline profiles are all exactly straight. Give sigma")

    def estimation(self, count: int) -> Estimation:
        """Charts treat the first two scores alike, so it only matters how many are in error."""
        *line, sigma = self._given
        each = self._points - 2
        return Estimation(count, line.count(None), None if sigma else count * each, 1.0, each)

    def errors(self, points: Sample) -> Fit:
        """Return the fit to a profile's distances from the line, in sigmas."""
        return fit([(x, (y - self.intercept - self.slope * x) / self.sigma) for x, y in points])

    def scores(self, points: Sample) -> tuple[float, float, float]:
        """Return Z: the profile's mean, slope and spread as independent standard normal numbers."""
        errors = self.errors(points)
        return (
            math.sqrt(errors.size) * errors.mean_y,
            math.sqrt(errors.spread_x) * errors.slope,
            float(spread_score(errors.residual, errors.size - 2)),
        )

    def shifted(self, shift: Shift) -> Scores:
        moved = fit([(x, shift.mean + shift.intercept + shift.slope * x) for x in self.x])
        mean = (math.sqrt(moved.size) * moved.mean_y, math.sqrt(moved.spread_x) * moved.slope, 0.0)
        degrees = moved.size - 2

        def bend(normal: Array) -> Array:
            from scipy import special

            tail = special.ndtr(-np.abs(normal))
            low, high = 2 * special.gammaincinv(degrees / 2, tail), special.chdtri(degrees, tail)
            return spread_score(
                shift.sigma * shift.sigma * np.where(normal < 0, low, high), degrees
            )

        return Scores(mean, shift.sigma, None if shift.sigma == 1 else bend)
