"""Shewhart's individuals and x-bar charts, with the Western Electric and Nelson runs rules."""

import math
from collections.abc import Sequence
from statistics import NormalDist

from hil.blocks import Emit, ignore
from hil.errors import suggest
from hil.spc.chart import Baseline, Sample, Shown, Violation, beyond
from hil.spc.detector import Detector, Vector
from hil.spc.estimation import Estimation
from hil.spc.simulation import choose_limit
from hil.spc.univariate.chart import Process, Spread, Univariate, mean_of, require_subgroup

# In the order of their bits in the kernel.
RULES = {
    "2-of-3": "2 of 3 samples are beyond 2 sigma on one side",
    "4-of-5": "4 of 5 samples are beyond 1 sigma on one side",
    "8-on-one-side": "8 samples in a row are on one side of the center",
    "9-on-one-side": "9 samples in a row are on one side of the center",
    "6-trending": "6 samples in a row rise or fall",
    "14-alternating": "14 samples in a row go up and down by turns",
    "15-within": "15 samples in a row are within 1 sigma",
    "8-outside": "8 samples in a row are beyond 1 sigma, on both sides",
}
_SETS = {
    "western-electric": ("2-of-3", "4-of-5", "8-on-one-side"),
    "nelson": tuple(rule for rule in RULES if rule != "8-on-one-side"),
}
# The state: the rules just broken, the last four scores, and the lengths of the present streaks.
_BROKEN, _LAST, _SIDE, _TREND, _ZIGZAG, _WITHIN, _OUTSIDE, _FAR_SIDE = 0, 1, 5, 6, 7, 8, 9, 10
_START = (0.0, *[math.nan] * 4, *[0.0] * 6)


def shewhart(scores: Vector, state: Vector, settings: Vector) -> float:
    """The level is |z|. ``settings[0]`` has a bit for each runs rule in force."""
    z: float = scores[0]
    if settings[0]:
        state[_BROKEN] = _broken_rules(z, state) & int(settings[0])
        if state[_BROKEN]:
            return math.inf
    return abs(z)


def _broken_rules(z: float, state: Vector) -> int:
    side, last = _sign(z), state[_LAST]
    slope, last_slope = _sign(z - last), _sign(last - state[_LAST + 1])
    beyond_one = 0
    for lag in range(4):
        beyond_one += side * state[_LAST + lag] > 1
    two_of_three = abs(z) > 2 and (side * last > 2 or side * state[_LAST + 1] > 2)
    for lag in range(3, 0, -1):
        state[_LAST + lag] = state[_LAST + lag - 1]
    state[_LAST] = z
    state[_SIDE] = _streak(state[_SIDE], side)
    state[_TREND] = _streak(state[_TREND], slope)
    state[_FAR_SIDE] = _streak(state[_FAR_SIDE], side if abs(z) > 1 else 0.0)
    state[_ZIGZAG] = state[_ZIGZAG] + 1 if slope * last_slope < 0 else abs(slope)
    state[_WITHIN] = state[_WITHIN] + 1 if abs(z) < 1 else 0.0
    state[_OUTSIDE] = state[_OUTSIDE] + 1 if abs(z) > 1 else 0.0
    return (
        int(two_of_three)
        | int(abs(z) > 1 and beyond_one >= 3) << 1
        | int(abs(state[_SIDE]) >= 8) << 2
        | int(abs(state[_SIDE]) >= 9) << 3
        | int(abs(state[_TREND]) >= 5) << 4
        | int(state[_ZIGZAG] >= 13) << 5
        | int(state[_WITHIN] >= 15) << 6
        | int(state[_OUTSIDE] >= 8 and abs(state[_FAR_SIDE]) < 8) << 7
    )


def _sign(value: float) -> float:
    return 1.0 if value > 0 else -1.0 if value < 0 else 0.0


def _streak(length: float, sign: float) -> float:
    """Return the signed length of a streak after one more of ``sign``."""
    return length + sign if length * sign > 0 else sign


def _bits(rules: str | Sequence[str]) -> int:
    names = [name.strip() for name in rules.split(",")] if isinstance(rules, str) else rules
    chosen = {rule for name in names for rule in _SETS.get(name, [name])}
    for name in sorted(chosen - set(RULES)):
        raise ValueError(f"rules: there is no rule '{name}'. {suggest(name, [*_SETS, *RULES])}")
    return sum(1 << bit for bit, rule in enumerate(RULES) if rule in chosen)


def _normal_limit(arl0: float) -> float:
    return -NormalDist().inv_cdf(0.5 / arl0)


class Shewhart(Univariate):
    """An alarm when a sample's mean is outside center ± limit·sigma/√n, or breaks a rule."""

    def __init__(
        self,
        process: Process,
        baseline: Baseline,
        limit: float | None,
        arl0: float | None,
        rules: str | Sequence[str],
        emit: Emit,
    ) -> None:
        bits = _bits(rules)
        detector = Detector(shewhart, _START, (bits,))
        limit = choose_limit(detector, limit, arl0, 3.0, None if bits else _normal_limit)
        super().__init__(detector, limit, process, baseline, emit)
        self._promise(arl0)

    def _sensitivity(self) -> tuple[float, float]:
        return self.limit * self.limit / 2, 1.0

    def _widened(self, arl0: float, errors: Estimation | None) -> float | None:
        if errors is None or self.detector.settings[0]:
            return super()._widened(arl0, errors)
        from scipy.special import stdtrit

        # Without runs rules this is a prediction interval.
        reach = -stdtrit(errors.degrees, 0.5 / arl0) if errors.degrees else self._plain_limit
        variance = 1 + (errors.means + errors.coefficients) / errors.samples
        return float(reach * math.sqrt(variance) / errors.bias)

    def _show(self, sample: Sample, scores: Sequence[float], level: float) -> Shown:
        center, unit, (z,) = self._process.center, self._unit(len(sample)), scores
        statistic = center + unit * z if self._whitener else mean_of(sample)
        violations = [beyond(statistic, int(_sign(z)))] if abs(z) > self.limit else []
        if bits := int(self._state[_BROKEN]):
            violations += [
                Violation(*rule) for bit, rule in enumerate(RULES.items()) if bits >> bit & 1
            ]
        reach = self.limit * unit
        alarm = float(bool(violations))
        return (statistic, center, center - reach, center + reach, alarm), violations


class Individuals(Shewhart):
    """Shewhart's individuals chart: an alarm when x is outside center ± limit·sigma.

    ``limit`` is 3 unless it or ``arl0`` is given. ``rules`` adds runs rules, such as
    "western-electric" or "nelson". A baseline gives sigma as the mean moving range over d₂.
    """

    title = "Individuals"

    def __init__(
        self,
        *,
        center: float | None = None,
        sigma: float | None = None,
        baseline: int | None = None,
        without: Sequence[int] = (),
        whiten: bool | int = False,
        limit: float | None = None,
        arl0: float | None = None,
        rules: str | Sequence[str] = (),
        specification: tuple[float, float] | None = None,
        emit: Emit = ignore,
    ) -> None:
        process = Process(center, sigma, specification=specification)
        super().__init__(process, Baseline(baseline, without, whiten), limit, arl0, rules, emit)


class Xbar(Shewhart):
    """The x-bar chart: an alarm when the mean of n readings is outside center ± limit·sigma/√n.

    n is ``subgroup``, and ``baseline`` counts subgroups. It gives sigma as the mean range over d₂
    or, with ``spread = "stdev"``, as the mean standard deviation over c₄. ``limit`` is 3 unless it
    or ``arl0`` is given.
    """

    title = "X-bar"

    def __init__(
        self,
        *,
        subgroup: int = 5,
        center: float | None = None,
        sigma: float | None = None,
        baseline: int | None = None,
        without: Sequence[int] = (),
        whiten: bool | int = False,
        spread: Spread = "range",
        limit: float | None = None,
        arl0: float | None = None,
        rules: str | Sequence[str] = (),
        specification: tuple[float, float] | None = None,
        emit: Emit = ignore,
    ) -> None:
        require_subgroup(subgroup, 2)
        process = Process(center, sigma, subgroup, spread, specification)
        super().__init__(process, Baseline(baseline, without, whiten), limit, arl0, rules, emit)
