"""Charts for straight-line profiles. `hil.spc.profiles.kernels` has their equations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from hil.blocks import Emit, ignore, numbered, require_positive
from hil.spc.chart import BEYOND_LIMITS, Baseline, Chart, Sample, Shown, Violation, require_weight
from hil.spc.detector import Detector, Kernel, Scores, Shift
from hil.spc.estimation import Estimation
from hil.spc.multivariate import chi_square_limit
from hil.spc.profiles import kernels
from hil.spc.profiles.diagnosis import CAUSES, Diagnoser
from hil.spc.profiles.line import Line, usable
from hil.spc.simulation import choose_limit
from hil.spc.univariate.ewma import memory

_PUBLISHED_X = (2.0, 4.0, 6.0, 8.0)
_THETA = 0.2
_T2_LIMIT = 18.0

# Limits for an in-control run length of 370. Other settings find theirs by simulation.
_KNOWN_LIMITS: dict[tuple[Kernel, tuple[float, ...], tuple[float, ...]], float] = {
    (kernels.fixed_weight, kernels.COLD, (0.1, _T2_LIMIT)): 0.6696,
    (kernels.fixed_weight, kernels.COLD, (0.2, math.inf)): 1.4796,
    (kernels.fixed_weight, kernels.COLD, (1.0, math.inf)): 14.172,
    (kernels.amewma_star, kernels.COLD, (0.2, 0.5, _THETA)): 0.3915,
    (kernels.amewma_star, kernels.WARM, (0.2, 0.5, _THETA)): 0.356,
    (kernels.ame, kernels.COLD, (0.2, 0.5)): 9.5,
    (kernels.haq, kernels.COLD, (_THETA,)): 1.4734,
}


class ProfileChart(Chart):
    """A sample is the readings at ``x``. It is judged on those that it has, if three or more."""

    outputs = ("statistic", "upper", "alarm", "t2", *(f"{cause}_alarm" for cause in CAUSES))
    t2_limit = math.inf
    ports = f"y1, y2 … → {', '.join(outputs)}"

    def __init__(
        self,
        detector: Detector,
        limit: float | None,
        arl0: float | None,
        line: Line,
        baseline: Baseline,
        emit: Emit,
    ) -> None:
        baseline.check("intercept, slope and sigma", line.known)
        known = _KNOWN_LIMITS.get((detector.kernel, detector.start, detector.settings))
        memoryless = detector.settings == (1.0, math.inf)
        exact = (lambda arl: chi_square_limit(3, arl)) if memoryless else None
        super().__init__(
            detector, choose_limit(detector, limit, arl0, known, exact), baseline, emit
        )
        self.inputs = numbered("y", len(line.x))
        self._line, self._diagnoser = line, Diagnoser()
        self._named: dict[str, Violation] = {}
        self._promise((arl0 or 370.0) if limit is None else None)

    @staticmethod
    def standard(keys: Mapping[str, Any]) -> dict[str, Any]:
        return {"intercept": 3.0, "slope": 2.0, "sigma": 1.0}

    def shifted(self, shift: Shift) -> Scores:
        return self._line.shifted(shift)

    def sample(self, values: Sequence[float], x: Sequence[float] | None = None) -> Sample | None:
        pairs = zip(self._line.x if x is None else x, values, strict=True)
        points = [(at, value) for at, value in pairs if math.isfinite(at + value)]
        return points if usable(points) else None

    def _estimate(self, samples: Sequence[Sample]) -> None:
        self._line.learn(samples)

    def _estimation(self, count: int) -> Estimation:
        return self._line.estimation(count)

    def _sensitivity(self) -> tuple[float, float]:
        if self.detector.kernel is not kernels.fixed_weight:
            return 6.0, 6.0  # An adaptive chart is taken as a MEWMA with λ = 0.2 and an ARL of 370.
        steadiness = memory(self.detector.settings[0])
        # Two of the three scores feel the error of the line.
        return max(self.limit * steadiness - 2, 0) / 2, steadiness * 2 / 3

    def _parameters(self) -> dict[str, Any]:
        line = self._line
        return {"intercept": line.intercept, "slope": line.slope, "sigma": line.sigma}

    def _scores(self, sample: Sample) -> Sequence[float]:
        return self._line.scores(sample)

    def _show(self, sample: Sample, scores: Sequence[float], level: float) -> Shown:
        statistic, t2 = self._state[kernels.LEVEL], kernels.square(scores, 0)
        self._diagnoser.add(self._line.errors(sample))
        if not level > self.limit:
            self._named.clear()
            return (statistic, self.limit, 0.0, t2, 0.0, 0.0, 0.0), []
        _, cause, words, sure = self._diagnoser.diagnose(self._line.sigma)
        rule = BEYOND_LIMITS if statistic > self.limit else "t2"
        # While an alarm stands, the only news is a clear cause that has not yet been named.
        if not self._named or (sure and cause not in self._named):
            self._named[cause] = Violation(rule, words, cause=cause)
        causes = (float(cause == each) for each in CAUSES)
        return (statistic, self.limit, 1.0, t2, *causes), list(self._named.values())


def _detector(kernel: Kernel, *settings: float, warm: bool = False) -> Detector:
    return Detector(kernel, kernels.WARM if warm else kernels.COLD, settings, 3)


class Profile(ProfileChart):
    """The recommended chart for a straight-line profile: MEWMA for small shifts, T² for large.

    A profile's mean, slope and spread give three standard normal scores Z. The chart alarms when
    J·J is above ``limit``, where J = λ·Z + (1 − λ)·J and λ is ``weight``, or when Z·Z is above
    ``t2_limit``, by default 18. By default the in-control run length is 370, and both limits
    allow for a baseline.
    """

    title = "Profile"

    def __init__(
        self,
        *,
        x: Sequence[float] = _PUBLISHED_X,
        intercept: float | None = None,
        slope: float | None = None,
        sigma: float | None = None,
        baseline: int | None = None,
        without: Sequence[int] = (),
        whiten: bool | int = False,
        weight: float = 0.1,
        t2_limit: float | None = None,
        limit: float | None = None,
        arl0: float | None = None,
        emit: Emit = ignore,
    ) -> None:
        require_weight(weight=weight)
        self._t2_given = t2_limit is not None
        self.t2_limit = _T2_LIMIT if t2_limit is None else t2_limit
        require_positive(t2_limit=self.t2_limit)
        line, learning = Line(x, intercept, slope, sigma), Baseline(baseline, without, whiten)
        detector = _detector(kernels.fixed_weight, weight, self.t2_limit)
        super().__init__(detector, limit, arl0, line, learning, emit)

    def _widened(self, arl0: float, errors: Estimation | None) -> float | None:
        if not self._t2_given:
            # Left at 18, this rule alone could raise more false alarms than were promised.
            self.t2_limit = _T2_LIMIT if errors is None else _t2_limit(errors)
            settings = (self.detector.settings[0], self.t2_limit)
            self.detector = replace(self.detector, settings=settings)
        return super()._widened(arl0, errors)


def _t2_limit(errors: Estimation) -> float:
    """Return the limit on Z·Z that is passed about as seldom as 18 is with known parameters."""
    from scipy.special import chdtrc, fdtri

    limit = _T2_LIMIT
    if errors.degrees:
        limit = 3 * fdtri(3, errors.degrees, 1 - chdtrc(3, limit)) / errors.bias**2
    return float(f"{limit * (1 + (errors.means / 3 + errors.coefficients) / errors.samples):.4g}")


class AmewmaStar(ProfileChart):
    """The adaptive profile chart AMEWMA* of Wang and Qi (2025).

    J = g·Z + (1 − g)·J, with g = λ/4, λ/2, 2λ or 4λ as the estimated shift passes 2k, 3k and 4k.
    λ is ``weight``, k is ``step``, and the estimate is smoothed by ``estimate_weight``.

    As published, it false-alarms on its first sample in 15% of runs. ``warm_start`` leaves out
    the estimate's start-up correction, which cures that.
    """

    title = "AMEWMA*"

    def __init__(
        self,
        *,
        x: Sequence[float] = _PUBLISHED_X,
        intercept: float | None = None,
        slope: float | None = None,
        sigma: float | None = None,
        baseline: int | None = None,
        without: Sequence[int] = (),
        whiten: bool | int = False,
        warm_start: bool = False,
        weight: float = 0.2,
        step: float = 0.5,
        estimate_weight: float = _THETA,
        limit: float | None = None,
        arl0: float | None = None,
        emit: Emit = ignore,
    ) -> None:
        require_positive(step=step)
        if not 0 < weight <= 0.25:
            raise ValueError(f"weight must be above 0 and at most 0.25, not {weight:g}")
        require_weight(estimate_weight=estimate_weight)
        line, learning = Line(x, intercept, slope, sigma), Baseline(baseline, without, whiten)
        detector = _detector(kernels.amewma_star, weight, step, estimate_weight, warm=warm_start)
        super().__init__(detector, limit, arl0, line, learning, emit)
        if not warm_start:
            emit(
                "warning",
                "AMEWMA* as published false-alarms on its first sample in 15% of runs. "
                "Set warm_start = true, or use the profile chart",
            )


class _Rival(ProfileChart):
    """A chart with which AMEWMA* was compared, in the form that was published."""

    _published: Detector
    _caution = ""

    def __init__(
        self,
        *,
        x: Sequence[float] = _PUBLISHED_X,
        intercept: float | None = None,
        slope: float | None = None,
        sigma: float | None = None,
        baseline: int | None = None,
        without: Sequence[int] = (),
        whiten: bool | int = False,
        limit: float | None = None,
        arl0: float | None = None,
        emit: Emit = ignore,
    ) -> None:
        line, learning = Line(x, intercept, slope, sigma), Baseline(baseline, without, whiten)
        super().__init__(self._published, limit, arl0, line, learning, emit)
        if self._caution:
            emit("warning", self._caution)


class Ame(_Rival):
    """The adaptive profile chart AME: the weights of AMEWMA*, chosen by the last profile alone."""

    title = "AME"
    _published = _detector(kernels.ame, 0.2, 0.5)


class Amewma(_Rival):
    """Haq's adaptive profile chart AMEWMA, whose weight has seven steps from 0.015 to 1.

    It false-alarms on its first sample in 12% of runs.
    """

    title = "AMEWMA"
    _published = _detector(kernels.haq, _THETA)
    _caution = "AMEWMA false-alarms on its first sample in 12% of runs. Use the profile chart"


class ProfileT2(_Rival):
    """The T² chart for a profile: an alarm when its three squared scores sum past a limit."""

    title = "Profile T²"
    _published = _detector(kernels.fixed_weight, 1.0, math.inf)


class ProfileMewma(ProfileChart):
    """The MEWMA chart for a profile: J = λ·Z + (1 − λ)·J, and an alarm when J·J passes a limit.

    λ is ``weight``. J is not divided by its variance: the textbook limit is limit·(2 − λ)/λ.
    """

    title = "Profile MEWMA"

    def __init__(
        self,
        *,
        x: Sequence[float] = _PUBLISHED_X,
        intercept: float | None = None,
        slope: float | None = None,
        sigma: float | None = None,
        baseline: int | None = None,
        without: Sequence[int] = (),
        whiten: bool | int = False,
        weight: float = 0.2,
        limit: float | None = None,
        arl0: float | None = None,
        emit: Emit = ignore,
    ) -> None:
        require_weight(weight=weight)
        line, learning = Line(x, intercept, slope, sigma), Baseline(baseline, without, whiten)
        detector = _detector(kernels.fixed_weight, weight, math.inf)
        super().__init__(detector, limit, arl0, line, learning, emit)
