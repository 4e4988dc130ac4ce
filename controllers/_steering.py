"""What every autopilot needs: a course to steer, and the limits of the steering gear."""

import math

from hil.blocks import Emit, first_tick, require_positive, wrapped

_PATIENCE = 3.0  # s without a heading, after which the gyro counts as lost
_FADE = 10.0  # s over which the law is brought in after a hand-over


class Course:
    """Follows the gyro round the compass, and leads the ship to the set course at a steady rate.

    ``heading`` and ``reference`` count from the first reading and are not wrapped. ``missing``
    is the number of readings missed in a row, up to now.
    """

    def __init__(self, turn_rate: float, period: float, emit: Emit) -> None:
        if not turn_rate > 0:
            raise ValueError(f"turn_rate must be above 0, not {turn_rate:g}")
        self.heading = self.reference = 0.0
        self.missing = 0
        self.is_turning = False
        self._stride, self._period, self._emit = turn_rate * period, period, emit
        self._patience = max(first_tick(_PATIENCE, period), 2)
        self._origin = math.nan
        self._starts_again = False

    @property
    def has_started(self) -> bool:
        """Whether the gyro has ever been read."""
        return not math.isnan(self._origin)

    @property
    def is_lost(self) -> bool:
        return self.missing >= self._patience

    def start_again(self) -> None:
        """Lead the ship from wherever it next heads, so that it takes the short way round."""
        self._starts_again = True

    def follow(self, setpoint: float, gyro: float) -> None:
        """Take one sample. Without a set course, the reference stays where it is."""
        if math.isfinite(gyro):
            self._read(gyro)
        else:
            self._miss()
        ahead = wrapped(setpoint - self._origin - self.reference)
        self.is_turning = abs(ahead) > self._stride
        if self.is_turning:
            self.reference += math.copysign(self._stride, ahead)
        elif not math.isnan(ahead):
            self.reference += ahead

    def _read(self, gyro: float) -> None:
        if not self.has_started:
            self._origin = gyro
        elif self.is_lost:
            self._emit("gyro", f"the heading is back after {self.missing * self._period:g} s")
        self.heading += wrapped(gyro - self._origin - self.heading)
        if self._starts_again or self.is_lost:
            self.reference, self._starts_again = self.heading, False
        self.missing = 0

    def _miss(self) -> None:
        self.missing += 1
        if self.missing == self._patience and self.has_started:
            self._emit("alarm", "there is no heading: steering by dead reckoning")


class Gear:
    """Keeps orders within the rudder's angle and rate. ``order`` is the one that stands."""

    def __init__(self, rudder_limit: float, rudder_rate: float, period: float) -> None:
        require_positive(period=period, rudder_limit=rudder_limit, rudder_rate=rudder_rate)
        self.limit, self._reach = rudder_limit, rudder_rate * period
        self.order = 0.0
        self._share, self._growth = 1.0, period / _FADE  # of the wanted move that is made

    def fade_in(self) -> None:
        """Start from the order that stands, and make more and more of each move that is wanted."""
        self._share = 0.0

    def give(self, wanted: float) -> float:
        """Return the nearest order that the gear can follow. NaN leaves the last one standing."""
        if not math.isnan(wanted):
            if self._share < 1:
                wanted = self.order + self._share * (wanted - self.order)
                self._share += self._growth
            reachable = min(max(wanted, self.order - self._reach), self.order + self._reach)
            self.order = min(max(reachable, -self.limit), self.limit)
        return self.order


class Autopilot:
    """Steers a `Course` through a `Gear`, and shares the helm with a helmsman."""

    outputs = ("u",)
    units = dict.fromkeys(("setpoint", "measurement", "u"), "°")
    _course: Course
    _gear: Gear

    def track(self, applied: float) -> None:
        self._gear.order = applied

    def take_over(self, applied: float) -> None:
        """The helmsman's rudder is seldom the trim, so it fades out and the trim stays."""
        self._gear.order = applied
        self._gear.fade_in()
        self._course.start_again()
