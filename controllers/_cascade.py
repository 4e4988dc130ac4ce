"""What a PID tells the controller above it in a cascade, and hears from the one below."""

import math
from collections.abc import Mapping
from typing import Any

from hil.blocks import Emit, ignore

_TELLING_SAMPLES = 20


class Cascade:
    """Works out what becomes of a PID's output, and from that the set point that it ``accepted``.

    ``limits`` and ``rate_limit`` are the rig's. A command that they do not account for is an
    operator's, so the loop is in manual.
    """

    def __init__(
        self, limits: Any, rate_limit: Any, tracking_time: float, period: float, emit: Emit
    ) -> None:
        self._limits, self._rate_limit = _for_u(limits), _for_u(rate_limit)
        self._period, self._share = period, period / max(tracking_time, period)
        self.is_manual = False
        self.accepted = math.nan
        self._before = self._sent = math.nan
        self._held_back = 0.0  # by the block below, in the last sample
        self._emit = ignore if tracking_time else emit
        self._samples_below = self._samples_above = 0

    def hear(self, applied: float, is_expected: bool) -> None:
        """Learn the last command. Unless it ``is_expected`` to be ours, it tells nothing."""
        self.is_manual |= is_expected and applied != self._sent
        self._before = applied

    def send(self, wish: float) -> None:
        if self._rate_limit is not None:
            reach = float(self._rate_limit) * self._period
            wish = _between(wish, self._before - reach, self._before + reach)
        self._sent = wish if self._limits is None else _between(wish, *map(float, self._limits))

    def correction(self, tracking: float) -> float:
        """Return what to add to the integral, so that the output goes to ``tracking``."""
        gap = self._sent - tracking
        is_real = math.isfinite(gap) and not math.isclose(self._sent, tracking, rel_tol=1e-12)
        self._held_back = gap if is_real else 0.0
        if self._emit is not ignore:
            self._look_for_lag()
        return -self._share * self._held_back

    def _look_for_lag(self) -> None:
        """A limit holds the output back on one side. A lag does on both, and never keeps up."""
        self._samples_below += self._held_back > 0
        self._samples_above += self._held_back < 0
        if min(self._samples_below, self._samples_above) >= _TELLING_SAMPLES:
            self._emit(
                "warning",
                "its tracking input has never kept up with its output. If that signal lags, it "
                "undoes most of the control: wire an inner pid's accepted, or give tracking_time",
            )
            self._emit = ignore
        elif not self._held_back and self._sent != self._before:
            self._emit = ignore

    def accept(self, setpoint: float, error: float, wish: float, gain: float) -> None:
        """Find the set point that would have asked for just what is sent. ``gain`` is ∂u/∂r.

        This is Hanus's conditioning. It stops at the measurement, or noise would drive it further.
        """
        if self.is_manual or not gain:
            self.accepted = setpoint - error
        elif self._held_back * gain * (setpoint - self.accepted) <= 0 or math.isnan(self.accepted):
            self.accepted = setpoint - _between((wish - self._sent) / gain, *sorted((0.0, error)))


def _for_u(entry: Any) -> Any:
    return entry.get("u") if isinstance(entry, Mapping) else entry


def _between(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value
