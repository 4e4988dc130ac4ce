"""The industrial PID controller."""

import math

from hil.blocks import require_finite, require_not_negative, wrapped

__all__ = ["Pid"]


class Pid:
    """PID with a filtered derivative on the measurement, set-point weighting and anti-windup.

        u = kp·(b·r − y) + ki·∫(r − y) dt − kd·s/(1 + Tf·s)·y + feedforward

    r is the set point, y the measurement, b the ``setpoint_weight`` and Tf the
    ``derivative_filter`` in seconds (kd/kp/10 by default). The integral and the derivative are
    backward differences. Negative gains give direct action. ``wrap = 360`` takes headings the
    short way round.

    The controller starts at rest at ``u0``, by default that of the plant it drives. It takes back
    any integration that a limit kept from the plant, so it cannot wind up. Going to auto or
    changing a gain makes no bump. While an input is missing it holds its output.
    """

    inputs = ("setpoint", "measurement", "feedforward")
    outputs = ("u",)
    parameters = ("kp", "ki", "kd")
    units_like = {"setpoint": "measurement", "feedforward": "u"}

    def __init__(
        self,
        kp: float,
        ki: float = 0.0,
        kd: float = 0.0,
        *,
        derivative_filter: float | None = None,
        setpoint_weight: float = 1.0,
        wrap: float = 0.0,
        u0: float | None = None,
        period: float,
    ) -> None:
        require_finite(kp=kp, ki=ki, kd=kd, u0=u0 or 0.0)
        require_not_negative(
            setpoint_weight=setpoint_weight, wrap=wrap, derivative_filter=derivative_filter or 0.0
        )
        if min(kp, ki, kd) < 0 < max(kp, ki, kd):
            raise ValueError(
                "kp, ki and kd must have the same sign, or they work against each other"
            )
        self.kp, self.ki, self.kd, self.u0 = kp, ki, kd, u0
        self._filter, self._unweighted, self._wrap = derivative_filter, 1 - setpoint_weight, wrap
        self._period = period

        self._integral = self._wish = self._applied = u0 or 0.0
        self._last_increment = 0.0  # of the integral
        self._rate = 0.0  # of the measurement, filtered
        self._leftover = self._fading = 0.0  # of the derivative term, after a change of kd
        self._setpoint = self._measurement = math.nan
        self._ticks_missing = 0
        self._tuning = (kp, kd)
        self._is_new, self._is_taking_over = True, False

    def track(self, applied: float) -> None:
        """Learn what the plant was really given."""
        self._applied = applied
        if excess := self._wish - applied:
            if self._is_new:
                self._integral = applied
            elif excess * self._last_increment > 0:
                self._integral -= min(excess, self._last_increment, key=abs)
            self._wish, self._last_increment = applied, 0.0

    def take_over(self, applied: float) -> None:
        """Start the next step from ``applied``, whatever the error is."""
        self._applied, self._is_taking_over = applied, True

    def step(self, setpoint: float, measurement: float, feedforward: float = 0.0) -> float:
        error = setpoint - measurement
        if not math.isfinite(error + feedforward):
            self._ticks_missing += 1
            self._wish, self._last_increment = self._applied, 0.0
            return self._applied
        if self._is_new:
            self._setpoint, self._measurement, self._is_new = measurement, measurement, False
        if self._wrap:
            error = wrapped(error, self._wrap)
        if self._unweighted:
            # Weighting by moves, not levels, leaves the operating point and the wrap out of it.
            self._integral -= self.kp * self._unweighted * self._move(self._setpoint, setpoint)
        if self.kd:
            self._filter_rate(measurement)
        self._setpoint, self._measurement, self._ticks_missing = setpoint, measurement, 0

        self._leftover *= self._fading
        direct = self.kp * error - self.kd * self._rate + feedforward
        if self._is_taking_over or self._tuning != (self.kp, self.kd):
            self._balance(direct, error)
        self._last_increment = self.ki * self._period * error
        self._integral += self._last_increment
        self._wish = self._applied = direct + self._integral + self._leftover
        return self._wish

    def _move(self, old: float, new: float) -> float:
        return wrapped(new - old, self._wrap) if self._wrap else new - old

    def _filter_rate(self, measurement: float) -> None:
        """A move is spread over the gap in which it was made, so a dropout ends with no kick."""
        lag = self._filter
        if lag is None:
            lag = abs(self.kd / self.kp) / 10 if self.kp else self._period
        elapsed = (1 + self._ticks_missing) * self._period
        move = self._move(self._measurement, measurement)
        self._rate = (lag * self._rate + move) / (lag + elapsed)

    def _balance(self, direct: float, error: float) -> None:
        """Let the integral absorb the jump that a transfer or a new kp would make.

        That of a new kd is mostly noise, which the integral would keep. So it fades out over the
        derivative time instead.
        """
        kp, kd = self._tuning
        if self._is_taking_over:
            self._integral, self._leftover = self._applied - direct, 0.0
        else:
            self._integral += (kp - self.kp) * error
            if kd != self.kd:
                self._leftover += (self.kd - kd) * self._rate
                longer = max(abs(kd), abs(self.kd))
                self._fading = longer / (longer + abs(self.kp) * self._period) if self.kp else 0.5
        if not self.kd:
            self._rate = 0.0  # It is not kept up, and would be stale if kd came back.
        self._tuning, self._is_taking_over = (self.kp, self.kd), False
