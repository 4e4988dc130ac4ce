"""A chart that finds a lasting oscillation, and gives its period."""

import math
from typing import Any

from hil.blocks import Emit, ignore, require_not_negative, require_positive
from hil.spc.cycles import Bank

_LARGEST_READING = 1e100


class Oscillation:
    """An alarm when x repeats itself, at any period, for ``cycles`` cycles without dying away.

    The statistic says how alike the last cycles are in length and size, and alarms above 1. During
    an alarm, the outputs ``period`` (seconds) and ``amplitude`` describe the oscillation's
    fundamental. One smaller than the key ``amplitude`` is ignored: by default, one that is under
    0.1% both of the level of x and of its range so far.

    A missing sample is filled with the one before. Its statistic is missing, and the rest hold.
    """

    title = "Oscillation"
    inputs = ("x",)
    outputs = ("statistic", "upper", "alarm", "period", "amplitude")
    units = {"period": "s"}
    units_like = {"amplitude": "x"}

    def __init__(
        self,
        *,
        cycles: int = 10,
        amplitude: float | None = None,
        period: float = 1.0,
        emit: Emit = ignore,
    ) -> None:
        if not 6 <= cycles <= 100:
            raise ValueError(f"cycles must be from 6 to 100, not {cycles}")
        require_not_negative(amplitude=amplitude or 0.0)
        require_positive(period=period)
        self._bank, self._period, self._emit = Bank(cycles, amplitude), period, emit
        self._last, self._news = math.nan, False
        self._shown = (0.0, 1.0, 0.0, math.nan, math.nan)
        self._judged = self._alarmed = 0
        self._announced = math.nan
        self._latest: dict[str, float] = {}

    def step(self, x: float) -> tuple[float, ...]:
        if not abs(x) < _LARGEST_READING:
            if self._judged:
                self._news |= self._bank.add(self._last)
            return (math.nan, *self._shown[1:])
        self._last = float(x)
        if self._bank.add(self._last) or self._news:
            self._news = False
            self._show()
        self._judged += 1
        self._alarmed += self._shown[2] > 0
        return self._shown

    def summary(self) -> dict[str, Any]:
        return {"samples": self._judged, "in alarm": self._alarmed} | self._latest

    def _show(self) -> None:
        bands = self._bank.bands
        statistic = max([band.finding.regularity for band in bands])
        found = [band.finding for band in bands if band.oscillates]
        if not found:
            self._shown, self._announced = (statistic, 1.0, 0.0, math.nan, math.nan), math.nan
            return
        # Harmonics and aliases are as regular as the oscillation itself, but smaller.
        _, samples, amplitude = max(found, key=lambda each: each.amplitude)
        period = samples * self._period
        self._shown = (statistic, 1.0, 1.0, period, amplitude)
        self._latest = {"period (s)": period, "amplitude": amplitude}
        if not 2 / 3 < period / self._announced < 3 / 2:
            self._announced = period
            words = f"a period of {_rounded(period)} s and an amplitude of {_rounded(amplitude)}"
            self._emit("alarm", f"oscillates with {words}", rule="oscillation", period=period)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"
