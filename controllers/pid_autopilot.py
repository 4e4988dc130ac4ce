"""The conventional autopilot: PID behind a wave filter."""

import math

from hil.blocks import Emit, ignore, require_not_negative, require_positive
from hil_controllers._steering import Autopilot, Course, Gear
from hil_controllers.pid import Pid

__all__ = ["PidAutopilot"]


class PidAutopilot(Autopilot):
    """A PID autopilot with a second-order wave filter and an optional notch.

        f = (s² + 2ζz·ωn·s + ωn²)/(s² + 2ζp·ωn·s + ωn²) · ωf²/(s² + 2ζf·ωf·s + ωf²) · heading
        u = kp·((course − f) + ∫(course − f) dt/Ti − Td·df/dt) + feedforward

    Td is the ``derivative_time`` and Ti the ``integral_time``, in seconds; ``inf`` leaves the
    integral out. ωf and ζf are ``filter_frequency`` (rad/s) and ``filter_damping``. ωn, ζp and ζz
    are ``notch_frequency``, ``notch_width`` and ``notch_damping``: the notch passes ζz/ζp of a
    wave at ωn.

    A new set course is approached at ``turn_rate`` (°/s), the short way round. Orders keep within
    ``rudder_limit`` (°) and ``rudder_rate`` (°/s). With the gyro lost, the ship is taken to be on
    course.
    """

    inputs = ("setpoint", "measurement", "feedforward")
    units = Autopilot.units | {"feedforward": "°"}

    def __init__(
        self,
        kp: float,
        derivative_time: float,
        integral_time: float = math.inf,
        filter_frequency: float = 0.5,
        filter_damping: float = 1.0,
        notch_frequency: float | None = None,
        notch_width: float = 0.7,
        notch_damping: float = 0.1,
        *,
        turn_rate: float = 0.5,
        rudder_limit: float = 30.0,
        rudder_rate: float = 5.0,
        period: float,
        emit: Emit = ignore,
    ) -> None:
        require_positive(kp=kp, filter_damping=filter_damping, notch_width=notch_width)
        require_not_negative(derivative_time=derivative_time, notch_damping=notch_damping)
        if not integral_time > 0:
            raise ValueError(f"integral_time must be above 0, or inf, not {integral_time:g}")
        self._gear = Gear(rudder_limit, rudder_rate, period)
        self._course = Course(turn_rate, period, emit)
        warp = _warped("filter_frequency", filter_frequency, period)
        low_pass = (warp**2, 2 * warp**2, warp**2)
        self._sections = [_Section(low_pass, _quadratic(warp, filter_damping))]
        if notch_frequency is not None:
            warp = _warped("notch_frequency", notch_frequency, period)
            notch = _Section(_quadratic(warp, notch_damping), _quadratic(warp, notch_width))
            self._sections.insert(0, notch)
        kd = kp * derivative_time
        self._ki = kp / integral_time
        self._pid = Pid(kp, self._ki, kd, derivative_filter=0, period=period)

    def step(self, setpoint: float, measurement: float, feedforward: float = 0.0) -> float:
        course = self._course
        course.follow(setpoint, measurement)
        heading = course.reference if course.is_lost else course.heading
        for section in self._sections:
            heading = section.step(heading)
        # The lag behind a turn is not wind, and integrating it would end in an overshoot.
        self._pid.ki = 0.0 if course.is_turning else self._ki
        self._pid.track(self._gear.order)
        return self._gear.give(self._pid.step(course.reference, heading, feedforward))


class _Section:
    """A second-order filter that starts at rest. Its polynomials are in rising powers of q⁻¹."""

    def __init__(self, numerator: tuple[float, ...], denominator: tuple[float, ...]) -> None:
        self._coefficients = [each / denominator[0] for each in (*numerator, *denominator[1:])]
        self._first = self._second = 0.0

    def step(self, value: float) -> float:
        b0, b1, b2, a1, a2 = self._coefficients
        result = b0 * value + self._first
        self._first = b1 * value - a1 * result + self._second
        self._second = b2 * value - a2 * result
        return result


def _warped(name: str, frequency: float, period: float) -> float:
    """Prewarp Tustin's rule, so that the sampled filter is exact at ``frequency``."""
    if not 0 < frequency < math.pi / period:
        raise ValueError(
            f"{name} must be above 0 and below {math.pi / period:.4g} rad/s, the most that a "
            f"period of {period:g} s can show, not {frequency:g}"
        )
    return math.tan(frequency * period / 2)


def _quadratic(warp: float, damping: float) -> tuple[float, float, float]:
    """Return s² + 2ζωs + ω² by Tustin's rule."""
    return 1 + 2 * damping * warp + warp**2, 2 * warp**2 - 2, 1 - 2 * damping * warp + warp**2
