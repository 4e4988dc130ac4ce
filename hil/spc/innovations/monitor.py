"""A filter and a statistic together, and their limits at a stated false-alarm rate."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hil.estimation import Filter
from hil.estimation.bank import Bank
from hil.estimation.process import draw_noise, free_response
from hil.linear.arrays import Array
from hil.spc.innovations.statistics import RunningStatistic, Statistic

_RAREST = 1e-4
_ALARMS = 1000  # false alarms that a calibration sees
_SPAN, _LONGEST_SPAN, _TIME_CONSTANTS = 60, 3000, 30
_FLOATS = 1_000_000  # in the arrays of one batch of runs


@dataclass(frozen=True, eq=False)
class InnovationMonitor:
    """``target`` has an entry for each output, NaN for one that has none. With ``updated`` the
    forecast is C x, after the update, in place of C xp.
    """

    filter: Filter
    statistic: Statistic
    target: ArrayLike
    weight: float = 0.2
    updated: bool = False

    def start(self, runs: int = 1) -> tuple[Bank, RunningStatistic]:
        bank = self.filter.bank(runs)
        bank.aim(self.target, self.updated)
        return bank, RunningStatistic(
            self.statistic, len(self.filter.sensor_noise), self.weight, runs
        )

    def on_target(self) -> InnovationMonitor:
        """Return the monitor of a process whose target is its operating point."""
        target = np.where(np.isnan(self.target), np.nan, self.filter.model.y0)
        return InnovationMonitor(self.filter, self.statistic, target, self.weight, self.updated)

    def limits(self, false_alarm: float, span: int | None = None) -> tuple[float, float]:
        """Return the lower and upper limit, outside which ``false_alarm`` of the samples fall.

        The filter itself is simulated on its own model, which starts on target and is left alone
        for ``span`` samples. The first sixth are not counted. The streams are fixed, so the
        answer is always the same.
        """
        if not _RAREST <= false_alarm <= 0.5:
            raise ValueError(
                f"false_alarm must be from {_RAREST:g} to 0.5 to be found by simulation, "
                f"not {false_alarm:g}. Give a limit instead"
            )
        span = self._usual_span() if span is None else span
        if not 6 <= span <= 100_000:
            raise ValueError(f"span must be from 6 to 100,000 samples, not {span}")
        skipped, size = span // 6, max(self.filter.model.c.shape)
        runs = math.ceil(_ALARMS / false_alarm / (span - skipped))
        batch = min(runs, max(1, _FLOATS // (size * (size + 4 * span))))
        rng, monitor, values = np.random.default_rng(0), self.on_target(), []
        for _ in range(math.ceil(runs / batch)):
            bank, running = monitor.start(batch)
            _, readings = free_response(self.filter, *draw_noise(self.filter, batch, span, rng))
            _, evidence = bank.evidence(readings, self.filter.model.u0)
            values.append(running.update(evidence)[:, skipped:])
        return pooled_limits(self.statistic, np.concatenate(values), false_alarm)

    def _usual_span(self) -> int:
        """A stable model gets time to reach its steady state."""
        radius = float(np.abs(np.linalg.eigvals(self.filter.model.a)).max())
        if radius > 1 + 1e-5 and self.statistic in (Statistic.FORECAST, Statistic.SMGLC):
            raise ValueError(
                "the model is unstable, so left alone it has no usual distance from target. "
                "Give a limit, or chart the innovations alone"
            )
        if radius > 1 + 1e-5:  # Stop before the state outgrows the digits of its innovations.
            return int(np.clip(math.log(1e9) / math.log(radius), 6, _SPAN))
        if radius > 1 - 1e-5:
            return _SPAN
        return int(np.clip(_TIME_CONSTANTS / (1 - radius), _SPAN, _LONGEST_SPAN))


def pooled_limits(statistic: Statistic, values: Array, false_alarm: float) -> tuple[float, float]:
    """Return the quantiles of in-control values. A one-sided chart's lower limit is NaN."""
    if statistic not in (Statistic.EWMA_Q, Statistic.EWMAD):
        return math.nan, float(np.quantile(values, 1 - false_alarm))
    lower, upper = np.quantile(values, [false_alarm / 2, 1 - false_alarm / 2])
    return float(lower), float(upper)
