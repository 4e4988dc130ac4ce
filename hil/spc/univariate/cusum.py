"""Page's cumulative sum chart."""

import math
from collections.abc import Sequence
from typing import Literal

from hil.blocks import Emit, ignore, require_not_negative
from hil.spc.chart import Baseline, Sample, Shown, beyond
from hil.spc.detector import Detector, Vector
from hil.spc.simulation import choose_limit
from hil.spc.univariate.chart import Process, Spread, Univariate


def cusum(scores: Vector, state: Vector, settings: Vector) -> float:
    """The level is the larger sum. The settings are k, and whether each sum is in use."""
    if settings[1]:
        state[0] = max(0.0, state[0] + scores[0] - settings[0])
    if settings[2]:
        state[1] = max(0.0, state[1] - scores[0] - settings[0])
    return float(max(state[0], state[1]))


class Cusum(Univariate):
    """The tabular CUSUM chart, the quickest to find a shift of twice its allowance.

        high = max(0, high + x − center − k·sigma),    low = max(0, low + center − x − k·sigma)

    k is ``allowance``. It alarms when a sum is above limit·sigma, where ``limit`` is 5 unless it or
    ``arl0`` is given. Both sums start at head_start·sigma and are never reset. The statistic is the
    larger, negative if that is ``low``. With ``subgroup``, x is the mean of so many readings.
    """

    title = "CUSUM"
    outputs = (*Univariate.outputs, "high", "low")
    units_like = Univariate.units_like | {"high": "x", "low": "x"}

    def __init__(
        self,
        *,
        center: float | None = None,
        sigma: float | None = None,
        baseline: int | None = None,
        without: Sequence[int] = (),
        whiten: bool | int = False,
        allowance: float = 0.5,
        limit: float | None = None,
        arl0: float | None = None,
        head_start: float = 0.0,
        side: Literal["both", "upper", "lower"] = "both",
        subgroup: int = 1,
        spread: Spread = "range",
        specification: tuple[float, float] | None = None,
        emit: Emit = ignore,
    ) -> None:
        require_not_negative(allowance=allowance, head_start=head_start)
        process = Process(center, sigma, subgroup, spread, specification)
        high, low = side != "lower", side != "upper"
        detector = Detector(cusum, (head_start * high, head_start * low), (allowance, high, low))
        limit = choose_limit(detector, limit, arl0, 5.0)
        if head_start >= limit:
            raise ValueError(f"head_start must be below the limit, {limit:g}, not {head_start:g}")
        super().__init__(detector, limit, process, Baseline(baseline, without, whiten), emit)
        self._promise(arl0)

    def _sensitivity(self) -> tuple[float, float]:
        # Siegmund's approximation: the rate falls as exp(−2·k·reach).
        reach = self.limit + 1.166
        exponent = max(2 * self.detector.settings[0] * reach, 1.0)
        return exponent, reach * reach / exponent

    def _show(self, sample: Sample, scores: Sequence[float], level: float) -> Shown:
        unit, (high, low) = self._unit(self._process.subgroup), self._state
        upper, lower = (self.limit * unit if on else math.nan for on in self.detector.settings[1:])
        sums = ((high, 1), (low, -1))
        violations = [
            beyond(side * total * unit, side) for total, side in sums if total > self.limit
        ]
        statistic = unit * (high if high >= low else -low)
        alarm = float(bool(violations))
        return (statistic, 0.0, -lower, upper, alarm, high * unit, low * unit), violations
