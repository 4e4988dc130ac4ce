"""Hotelling's T² and Lowry's MEWMA, which watch several variables together."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hil.blocks import Emit, ignore, numbered
from hil.errors import InputError
from hil.linear.arrays import Array
from hil.spc.chart import Baseline, Chart, Sample, Shown, beyond
from hil.spc.detector import Detector
from hil.spc.estimation import Estimation
from hil.spc.simulation import choose_limit
from hil.spc.univariate.ewma import first_state, memory, mewma

Matrix = Sequence[Sequence[float]]

_MOST_VARIABLES = 1000


def _count(variables: int | None, center: Sequence[float] | None) -> int:
    count = variables if variables is not None else 2 if center is None else len(center)
    if not 1 <= count <= _MOST_VARIABLES:
        raise InputError(f"variables must be from 1 to {_MOST_VARIABLES}, not {count}.")
    return count


def _inverse_root(covariance: Array) -> Array | None:
    """Return L⁻¹, where L·Lᵀ is the covariance, or None if that is singular at any scaling."""
    variances = np.diag(covariance)
    if not (np.isfinite(covariance).all() and (variances > 0).all()):
        return None
    deviations = np.sqrt(variances)
    correlation = covariance / np.outer(deviations, deviations)
    if not np.allclose(correlation, correlation.T) or np.linalg.eigvalsh(correlation)[0] < 1e-12:
        return None
    return np.asarray(np.linalg.inv(np.linalg.cholesky(correlation)) / deviations)


class Multivariate(Chart):
    """The scores are L⁻¹·(x − center), where L·Lᵀ is the covariance."""

    outputs = ("statistic", "upper", "alarm")
    ports = "x1, x2 … → statistic, upper, alarm"

    def __init__(
        self,
        detector: Detector,
        limit: float,
        center: Sequence[float] | None,
        covariance: Matrix | None,
        baseline: Baseline,
        emit: Emit,
    ) -> None:
        count = detector.dimension
        baseline.check("center and covariance", center is not None and covariance is not None)
        if (center is None) != (covariance is None):
            raise ValueError("give both center and covariance, or learn both from the baseline")
        super().__init__(detector, limit, baseline, emit)
        self.inputs, self._given = numbered("x", count), center is not None
        if center is None or covariance is None:
            self._require_samples(baseline.kept)
            return
        if len(center) != count or not np.isfinite(center).all():
            raise ValueError(f"center must be {count} finite numbers, one for each variable")
        square = [len(row) for row in covariance] == [count] * count
        self._center, self._covariance = np.array(center), np.array(covariance if square else [[0]])
        if (root := _inverse_root(self._covariance)) is None:
            raise ValueError(
                f"covariance must be {count} by {count}, symmetric and positive definite"
            )
        self._standardise = root

    @staticmethod
    def standard(keys: Mapping[str, Any]) -> dict[str, Any]:
        variables, center = keys.get("variables"), keys.get("center")
        count = _count(
            variables if isinstance(variables, int) else None,
            center if isinstance(center, list) else None,
        )
        return {"center": [0.0] * count, "covariance": np.eye(count).tolist()}

    def _require_samples(self, count: int) -> None:
        if count < (needed := len(self.inputs) + 2):
            raise ValueError(
                f"baseline needs at least {needed} whole samples for {len(self.inputs)} "
                f"variables, not {count}"
            )

    def _estimate(self, samples: Sequence[Sample]) -> None:
        if self._given:
            return
        self._require_samples(len(samples))
        table = np.array(samples, float)
        self._center = table.mean(axis=0)
        # Less its first row, a constant column is exactly zero.
        self._covariance = np.atleast_2d(np.cov(table - table[0], rowvar=False))
        if (root := _inverse_root(self._covariance)) is None:
            raise ValueError(
                "baseline has a variable that is constant, or that follows exactly from the "
                "others. Leave that variable out"
            )
        self._standardise = root

    def _estimation(self, count: int) -> Estimation:
        if self._given:
            return Estimation(count, 0)
        # Along any one direction, the inverse of the learned covariance is (m − 1)/χ²(m − p).
        degrees = count - len(self.inputs)
        return Estimation(count, len(self.inputs), degrees, math.sqrt(degrees / (count - 1)))

    def _sensitivity(self) -> tuple[float, float]:
        # Learning the other variables' covariances costs as much as a sample of memory each.
        others = len(self.inputs) - 1
        return max(self.limit - others, 0) / 2, memory(self.detector.settings[0]) + others

    def _parameters(self) -> dict[str, Any]:
        with np.errstate(over="ignore"):
            determinant = float(np.linalg.det(self._covariance))
        return {"center": self._center.tolist(), "covariance determinant": determinant}

    def _scores(self, sample: Sample) -> Sequence[float]:
        with np.errstate(over="ignore", invalid="ignore"):
            return list((self._standardise @ (sample - self._center)).tolist())

    def _show(self, sample: Sample, scores: Sequence[float], level: float) -> Shown:
        upper = self._upper()
        return (level, upper, float(level > upper)), [beyond(level)] if level > upper else []

    def _upper(self) -> float:
        return self.limit


class T2(Multivariate):
    """Hotelling's chart: T² = (x − center)ᵀ·covariance⁻¹·(x − center), for p ``variables``.

    A share ``false_alarm`` of the samples in control alarm, or 1/``arl0``: by default 1/370. With
    given parameters the limit is a quantile of χ²(p). With a baseline of m samples it is

        (m − 1)²/m · Beta(p/2, (m − p − 1)/2)        for those samples (phase I)
        p(m + 1)(m − 1)/(m(m − p)) · F(p, m − p)     for later ones (phase II)

    A given ``limit`` is used in both phases.
    """

    title = "Hotelling T²"

    def __init__(
        self,
        *,
        variables: int | None = None,
        center: Sequence[float] | None = None,
        covariance: Matrix | None = None,
        baseline: int | None = None,
        without: Sequence[int] = (),
        whiten: bool | int = False,
        limit: float | None = None,
        arl0: float | None = None,
        false_alarm: float | None = None,
        emit: Emit = ignore,
    ) -> None:
        if false_alarm is not None:
            if limit is not None or arl0 is not None:
                raise ValueError("give only one of limit, false_alarm and arl0")
            if not 1e-15 < false_alarm <= 0.5:
                raise ValueError(
                    f"false_alarm must be above 1e-15 and at most 0.5, not {false_alarm:g}"
                )
            arl0 = 1 / false_alarm
        count = _count(variables, center)
        detector = Detector(mewma, first_state(count, 1.0, True), (1.0,), count)
        chosen = choose_limit(detector, limit, arl0, exact=lambda arl: chi_square_limit(count, arl))
        learning = Baseline(baseline, without, whiten)
        super().__init__(detector, chosen, center, covariance, learning, emit)
        self._false_alarm = 1 / (arl0 or 370) if limit is None else None
        self._phase_one = chosen

    def _estimate(self, samples: Sequence[Sample]) -> None:
        super()._estimate(samples)
        if (rate := self._false_alarm) and not self._given:
            from scipy.special import betaincinv

            m, p = len(samples), len(self.inputs)
            # Both are taken from the lower tail, which keeps its digits for a small rate.
            self._phase_one = (m - 1) ** 2 / m * (1 - betaincinv((m - p - 1) / 2, p / 2, rate))
            self.limit = (m * m - 1) / m * (1 / betaincinv((m - p) / 2, p / 2, rate) - 1)

    def _parameters(self) -> dict[str, Any]:
        differs = not math.isclose(self._phase_one, self.limit)
        phases = {"phase I limit": self._phase_one, "phase II limit": self.limit}
        return (phases if differs else {}) | super()._parameters()

    def _sensitivity(self) -> tuple[float, float]:
        return (0.0, 1.0) if self._false_alarm and not self._given else super()._sensitivity()

    def _upper(self) -> float:
        return self._phase_one if self._in_baseline else self.limit


def chi_square_limit(count: int, arl0: float) -> float:
    from scipy.special import chdtri

    return float(chdtri(count, 1 / arl0))


class Mewma(Multivariate):
    """The multivariate EWMA chart of Lowry et al. (1992), for small lasting shifts.

        z = λ·(x − center) + (1 − λ)·z,    statistic = (2 − λ)/λ · zᵀ·covariance⁻¹·z

    λ is ``weight``. With ``fixed_limits = false`` the statistic is also divided by 1 − (1 − λ)^2n
    at sample n. Without ``limit``, that is found by simulation for ``arl0``, by default 370.
    """

    title = "MEWMA"

    def __init__(
        self,
        *,
        variables: int | None = None,
        center: Sequence[float] | None = None,
        covariance: Matrix | None = None,
        baseline: int | None = None,
        without: Sequence[int] = (),
        whiten: bool | int = False,
        weight: float = 0.1,
        limit: float | None = None,
        arl0: float | None = None,
        fixed_limits: bool = True,
        emit: Emit = ignore,
    ) -> None:
        count, learning = _count(variables, center), Baseline(baseline, without, whiten)
        # Before the simulation, which a chart that is refused should not wait for.
        learning.check("center and covariance", center is not None and covariance is not None)
        detector = Detector(mewma, first_state(count, weight, fixed_limits), (weight,), count)
        chosen = choose_limit(detector, limit, arl0)
        super().__init__(detector, chosen, center, covariance, learning, emit)
        self._promise((arl0 or 370.0) if limit is None else None)
