"""The industrial PID controller."""

import math
from collections.abc import Sequence
from typing import Any

from hil.blocks import (
    Emit,
    Phase,
    Phased,
    Placement,
    ignore,
    require_finite,
    require_not_negative,
    wrapped,
)
from hil_controllers._cascade import Cascade

__all__ = ["Pid"]


@Phased.register  # Not its base, which would give every subclass a metaclass.
class Pid:
    """PID with a filtered derivative, set-point weighting, anti-windup and tracking.

        u = kp·(b·r − y) + ki·∫(r − y) dt + kd·s/(1 + Tf·s)·(c·r − y) + feedforward

    r is the set point, y the measurement, b the ``setpoint_weight``, c the ``derivative_weight``
    and Tf the ``derivative_filter`` in seconds (kd/kp/10 by default). The standard form has ``ti``
    and ``td`` in seconds, with ki = kp/ti and kd = kp·td. The integral and the derivative are
    backward differences. Negative gains give direct action. ``wrap = 360`` takes headings the
    short way round.

    The controller starts at rest at ``u0``, by default that of the plant it drives. It takes back
    any integration that a limit kept from the plant, so it cannot wind up. Going to auto or
    changing a gain makes no bump. While an input is missing it holds its output, or gives
    ``if_missing``.

    The integral brings the output to the input ``tracking``, at once or over ``tracking_time``
    seconds. In a cascade, wire the outer loop's to the inner loop's output ``accepted``: the set
    point that it can act on. Those two ports exist only where the rig names them.
    """

    inputs: Sequence[str] = ("setpoint", "measurement", "feedforward")
    outputs: Sequence[str] = ("u",)
    ports = "setpoint, measurement, feedforward, tracking → u, accepted"
    parameters: Sequence[str] = ("kp", "ki", "kd")
    units_like = {"setpoint": "measurement", "feedforward": "u"}
    units_like |= {"accepted": "measurement", "tracking": "u"}

    def __init__(
        self,
        kp: float,
        ki: float = 0.0,
        kd: float = 0.0,
        *,
        ti: float | None = None,
        td: float | None = None,
        derivative_filter: float | None = None,
        setpoint_weight: float = 1.0,
        derivative_weight: float = 0.0,
        wrap: float = 0.0,
        u0: float | None = None,
        if_missing: float | None = None,
        tracking_time: float = 0.0,
        limits: Any = None,
        rate_limit: Any = None,
        period: float,
        placement: Placement | None = None,
        emit: Emit = ignore,
    ) -> None:
        require_finite(kp=kp, ki=ki, kd=kd, u0=u0 or 0.0, if_missing=if_missing or 0.0)
        require_not_negative(derivative_weight=derivative_weight, tracking_time=tracking_time)
        require_not_negative(
            setpoint_weight=setpoint_weight, wrap=wrap, derivative_filter=derivative_filter or 0.0
        )
        if min(kp, ki, kd) < 0 < max(kp, ki, kd):
            raise ValueError(
                "kp, ki and kd must have the same sign, or they work against each other"
            )
        self.kp, self.ki, self.kd, self.u0 = kp, ki, kd, u0
        self._filter, self._unweighted, self._wrap = derivative_filter, 1 - setpoint_weight, wrap
        self._period, self._derivative_weight = period, derivative_weight
        self._if_missing = if_missing
        self._is_standard = ti is not None or td is not None
        if self._is_standard:
            self._take_standard_form(ti, td)
        self._cascade: Cascade | None = None
        if placement is None and (limits is not None or rate_limit is not None):
            raise ValueError("limits and rate_limit belong in the rig, which applies them")
        if placement and self._add_ports(placement):
            self._cascade = Cascade(limits, rate_limit, tracking_time, period, emit)
        if self._cascade and "tracking" in self.inputs and not tracking_time:
            self.inputs_needed_fresh = ("tracking",)  # An old value would undo each move at once.
        if tracking_time and "tracking" not in self.inputs:
            raise ValueError("tracking_time needs the input tracking. Wire that, or leave this out")

        self._integral = self._wish = self._applied = u0 or 0.0
        self._last_increment = 0.0  # of the integral
        self._rate = 0.0  # of y − c·r, filtered
        self._leftover = self._fading = 0.0  # of the derivative term, after a change of kd
        self._setpoint = self._measurement = math.nan
        self._ticks_missing = 0
        self._tuning = (self.kp, self.kd)
        self._is_new, self._is_taking_over = True, False

    def _take_standard_form(self, ti: float | None, td: float | None) -> None:
        if self.ki or self.kd:
            raise ValueError("give either ki and kd, or ti and td, and not some of each")
        self.ti, self.td = math.inf if ti is None else ti, td or 0.0
        self.parameters = ("kp", "ti", "td") if self.ti < math.inf else ("kp", "td")
        self.ki, self.kd = self.kp / self.ti, self.kp * self.td
        require_finite(ti=self.ki, td=self.kd)

    def _add_ports(self, placement: Placement) -> bool:
        """Add those of a cascade that the rig names, unless a subclass has its own."""
        named = {"tracking"} & set(placement.wired) | {"accepted"} & set(placement.mentioned)
        named -= {*self.inputs, *self.outputs}
        if "tracking" in named:
            if not self.ki:
                raise ValueError("the input tracking acts on the integral, so give ki or ti")
            self.inputs = (*self.inputs, "tracking")
        if "accepted" in named:
            self.commands, self.outputs = self.outputs, (*self.outputs, "accepted")
        return bool(named)

    # Outside the standard form, a subclass may use these two names as it likes.
    @property
    def ti(self) -> float:
        return self._ti

    @ti.setter
    def ti(self, seconds: float) -> None:
        if getattr(self, "_is_standard", False) and not seconds > 0:
            raise ValueError(f"ti must be above 0, not {seconds:g}. Leave it out for no integral")
        self._ti = seconds

    @property
    def td(self) -> float:
        return self._td

    @td.setter
    def td(self, seconds: float) -> None:
        if getattr(self, "_is_standard", False):
            require_not_negative(td=seconds)
        self._td = seconds

    def phases(self) -> Sequence[Phase]:
        if not self._cascade or "tracking" not in self.inputs:
            return [Phase(self.inputs, self.outputs, self.step)]
        return [
            Phase(self.inputs[:-1], self.outputs, self.step),
            Phase(("tracking",), (), self._follow),
        ]

    def track(self, applied: float) -> None:
        """Learn what the plant was really given."""
        if self._cascade:
            self._cascade.hear(applied, not (self._is_new or self._is_taking_over))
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
        if self._cascade:
            self._cascade.is_manual = False

    def step(
        self,
        setpoint: float,
        measurement: float,
        feedforward: float = 0.0,
        tracking: float | None = None,
    ) -> Any:
        """Return ``u``, and with it ``accepted`` if the rig reads that."""
        error = setpoint - measurement
        if not math.isfinite(error + feedforward):
            self._ticks_missing += 1
            if self._if_missing is not None:
                self._applied = self._if_missing
            self._wish, self._last_increment = self._applied, 0.0
            return self._pass_on(self._cascade, tracking) if self._cascade else self._wish
        if self._is_standard:
            self.ki, self.kd = self.kp / self._ti, self.kp * self._td
        if self._is_new:
            self._setpoint, self._measurement, self._is_new = measurement, measurement, False
        if self._wrap:
            error = wrapped(error, self._wrap)
        if self._unweighted:
            # Weighting by moves, not levels, leaves the operating point and the wrap out of it.
            self._integral -= self.kp * self._unweighted * self._move(self._setpoint, setpoint)
        if self.kd:
            self._filter_rate(setpoint, measurement)
        self._setpoint, self._measurement, self._ticks_missing = setpoint, measurement, 0

        self._leftover *= self._fading
        direct = self.kp * error - self.kd * self._rate + feedforward
        if self._is_taking_over or self._tuning != (self.kp, self.kd):
            self._balance(direct, error)
        self._last_increment = self.ki * self._period * error
        self._integral += self._last_increment
        self._wish = self._applied = direct + self._integral + self._leftover
        return self._pass_on(self._cascade, tracking) if self._cascade else self._wish

    def _pass_on(self, cascade: Cascade, tracking: float | None) -> Any:
        """A loop that has lost its reading accepts no change of its set point."""
        cascade.send(self._wish)
        if not self._ticks_missing:
            gain = self.kp * (1 - self._unweighted) + self.ki * self._period
            gain += self.kd * self._derivative_weight / (self._lag() + self._period)
            error = self._move(self._measurement, self._setpoint)
            cascade.accept(self._setpoint, error, self._wish, gain)
        if tracking is not None:
            self._follow(tracking)
        return (self._wish, cascade.accepted) if len(self.outputs) > 1 else self._wish

    def _follow(self, tracking: float) -> None:
        if self._cascade and self.ki and not self._ticks_missing:
            self._integral += self._cascade.correction(tracking)

    def _move(self, old: float, new: float) -> float:
        return wrapped(new - old, self._wrap) if self._wrap else new - old

    def _lag(self) -> float:
        if self._filter is not None:
            return self._filter
        return abs(self.kd / self.kp) / 10 if self.kp else self._period

    def _filter_rate(self, setpoint: float, measurement: float) -> None:
        """A move is spread over the gap in which it was made, so a dropout ends with no kick."""
        lag, elapsed = self._lag(), (1 + self._ticks_missing) * self._period
        move = measurement - self._measurement
        if self._wrap:
            move = wrapped(move, self._wrap)
        if self._derivative_weight:
            move -= self._derivative_weight * self._move(self._setpoint, setpoint)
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
