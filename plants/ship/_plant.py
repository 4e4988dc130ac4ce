"""The ship as a plant: its parts put together, the gyro and the track."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hil.blocks import Picture, Roles, first_tick, require_finite
from hil.errors import suggest
from hil.linear import LinearModel
from hil_plants._normals import Normals
from hil_plants._symbols import refine_picture
from hil_plants.ship import _nomoto
from hil_plants.ship._container import Container
from hil_plants.ship._full_mariner import FullMariner
from hil_plants.ship._hull import Hull
from hil_plants.ship._picture import ROLL, SHAPES
from hil_plants.ship._rudder import LAG, Rudder
from hil_plants.ship._sea import Sea

_ONE_SPEED_HULLS: dict[str, Callable[[], Hull]] = {
    "mariner": _nomoto.mariner,
    "full-mariner": FullMariner,
    "container": Container,
}
_OUTPUTS = ("gyro", "heading", "rate", "rudder", "speed", "north", "east")
_SHORTEST_PERIOD = 1e-6  # s. The sea's noise in a far shorter step is lost to rounding.
_MOST_STEPS = 100_000  # in a tick


class Ship:
    """A ship steered by its rudder, in a sea that may change.

    ``hull`` is ``frigate`` (``speed`` from 6 to 12 m/s, default 9), ``mariner``, ``full-mariner``,
    ``container`` (which adds the output ``roll``) or ``nomoto``. The last is your own ship,

        T1·T2·r'' + (T1 + T2)·r' + r + n3·r³ = K·(δ + T3·δ'),

    given by ``gain`` K (1/s), ``time_constants`` [T] or [T1, T2, T3] (s), ``length`` (m),
    ``speed`` (m/s) and optionally ``cubic_damping`` n3 (for r in degrees a second).

    A positive ``order`` turns the ship to starboard. ``heading`` is the true one, wave yaw
    included; ``gyro`` adds noise of deviation ``gyro_noise`` and rounds to ``gyro_resolution``
    (0 turns either off). Both lie in [0, 360). ``rate`` and the track leave out the wave yaw.

    The sea has a significant ``wave_height`` (m; 0 is calm water), a peak ``wave_period`` (s) and
    a ``wave_angle`` to the hull (0 following, 90 beam, 180 head sea), whatever its heading. The
    random draws depend on none of these, nor on the steering, so all controllers meet one voyage.
    """

    inputs = ("order",)
    parameters = ("wave_height", "wave_period", "wave_angle")
    roles = Roles(order="steering", gyro="heading", heading="heading", north="north", east="east")
    picture = Picture(SHAPES)

    def __init__(
        self,
        period: float,
        *,
        hull: str = "frigate",
        speed: float | None = None,
        heading: float = 0.0,
        wave_height: float = 0.0,
        wave_period: float = 8.0,
        wave_angle: float = 135.0,
        gyro_noise: float = 0.05,
        gyro_resolution: float = 0.1,
        rudder_limit: float | None = None,
        rudder_rate: float | None = None,
        gain: float | None = None,
        time_constants: Sequence[float] | None = None,
        cubic_damping: float | None = None,
        length: float | None = None,
        rng: np.random.Generator | None = None,
    ) -> None:
        require_finite(heading=heading)
        for key, angle in {"gyro_noise": gyro_noise, "gyro_resolution": gyro_resolution}.items():
            if angle and not 1e-12 <= angle <= 360:
                raise ValueError(f"{key} must be 0, or from 1e-12 to 360 degrees, not {angle:g}")
        figures = {"gain": gain, "time_constants": time_constants, "length": length}
        self._hull = _build_hull(hull, speed, figures, cubic_damping)
        self._hull.heading = self._first_heading = _on_compass(heading)
        self._rudder = Rudder(
            self._hull.rudder_limit if rudder_limit is None else rudder_limit,
            self._hull.rudder_rate if rudder_rate is None else rudder_rate,
        )
        longest = _MOST_STEPS * self._hull.longest_step
        if not _SHORTEST_PERIOD <= period <= longest:
            raise ValueError(
                f"period must be from {_SHORTEST_PERIOD:g} to {longest:g} s for this hull, "
                f"not {period:g}"
            )
        self._period = period
        self._steps = max(first_tick(period, self._hull.longest_step), 1)
        self._step = period / self._steps
        self._north = self._east = 0.0

        # With a stream of its own the sea is the same at any period that has the same step.
        sea_rng, gyro_rng = (rng or np.random.default_rng(0)).spawn(2)
        self._sea = Sea(self._hull.length, self._hull.speed, self._step, sea_rng)
        self._sea.change(wave_height, wave_period, wave_angle)
        self._gyro_noise = gyro_noise
        self._gyro_marks = 1 / gyro_resolution if gyro_resolution else 0.0
        self._gyro_normals = Normals(gyro_rng, 1)
        self._gyro_error = gyro_noise * self._gyro_normals.row()[0]

        self.outputs = (*_OUTPUTS, "roll") if self._hull.rolls else _OUTPUTS
        if self._hull.rolls:
            refine_picture(self, Ship.picture, [*SHAPES, ROLL])
        self.units = dict.fromkeys((*self.inputs, *self.outputs, *self.parameters), "°")
        self.units.update(
            rate="°/s", speed="m/s", north="m", east="m", wave_height="m", wave_period="s"
        )

    @property
    def wave_height(self) -> float:
        """Significant wave height, m."""
        return self._sea.height

    @wave_height.setter
    def wave_height(self, height: float) -> None:
        self._sea.change(height, self.wave_period, self.wave_angle)

    @property
    def wave_period(self) -> float:
        """Peak wave period, s."""
        return self._sea.period

    @wave_period.setter
    def wave_period(self, period: float) -> None:
        self._sea.change(self.wave_height, period, self.wave_angle)

    @property
    def wave_angle(self) -> float:
        """The angle at which the hull meets the waves, degrees. It does not follow the heading."""
        return self._sea.angle

    @wave_angle.setter
    def wave_angle(self, angle: float) -> None:
        self._sea.change(self.wave_height, self.wave_period, angle)

    def measure(self) -> tuple[float, ...]:
        """Return the outputs now. Nothing is drawn, so a second call gives the same."""
        hull = self._hull
        heading = _on_compass(hull.heading + self._sea.yaw)
        gyro = _on_compass(heading + self._gyro_error)
        if marks := self._gyro_marks:
            # Dividing gives 0.3 where multiplying by the resolution gives 0.30000000000000004.
            gyro = round(gyro * marks) / marks
            if gyro >= 360:
                gyro = 0.0
        speed = math.hypot(hull.surge, hull.sway)
        outputs = (gyro, heading, hull.rate, self._rudder.angle, speed, self._north, self._east)
        return (*outputs, hull.roll) if hull.rolls else outputs

    def advance(self, order: float) -> None:
        """Move on one period under a rudder order in degrees. NaN leaves the last one standing."""
        hull, rudder, step = self._hull, self._rudder, self._step
        rudder.order(order)
        for _ in range(self._steps):
            heading, surge, sway = hull.heading, hull.surge, hull.sway
            hull.advance(rudder.advance(step) + self._sea.advance(), step)
            course = math.radians(0.5 * (heading + hull.heading))
            cosine, sine = math.cos(course), math.sin(course)
            ahead = 0.5 * step * (surge + hull.surge)
            aside = 0.5 * step * (sway + hull.sway)
            self._north += ahead * cosine - aside * sine
            self._east += ahead * sine + aside * cosine
        self._gyro_error = self._gyro_noise * self._gyro_normals.row()[0]

    def linearise(self) -> LinearModel:
        """Return the model for small rudder angles on the first course, in calm water.

        Its outputs are ``gyro``, ``heading`` (not wrapped), ``rate``, ``rudder`` and any ``roll``.
        Its states are the hull's (the rate first, any roll last), the rudder and the heading.
        """
        hull = self._hull.linear()
        rudder, heading = len(hull), len(hull) + 1
        identity = np.eye(len(hull) + 2)
        a = np.vstack([np.pad(hull, ((0, 0), (0, 1))), -identity[rudder] / LAG, identity[0]])
        states = {"gyro": heading, "heading": heading, "rate": 0, "rudder": rudder}
        if self._hull.rolls:
            states["roll"] = rudder - 1
        return LinearModel.from_continuous(
            a,
            identity[:, [rudder]] / LAG,
            identity[list(states.values())],
            period=self._period,
            y0=[self._first_heading if state == heading else 0.0 for state in states.values()],
            inputs=self.inputs,
            outputs=tuple(states),
        )


def _on_compass(angle: float) -> float:
    # The first remainder of a tiny negative angle rounds up to 360 itself.
    return angle % 360.0 % 360.0


def _build_hull(
    name: str, speed: float | None, figures: dict[str, Any], cubic_damping: float | None
) -> Hull:
    if name == "nomoto":
        figures = figures | {"speed": speed}
        if missing := [key for key, value in figures.items() if value is None]:
            raise ValueError(f"hull 'nomoto' also needs {', '.join(missing)}")
        return _nomoto.own(**figures, cubic=cubic_damping or 0.0)
    hull = _named_hull(name, speed)
    for key, value in (figures | {"cubic_damping": cubic_damping}).items():
        if value is not None:
            raise ValueError(
                f"hull '{name}' has its own {key}. Leave it out, or say hull = \"nomoto\"."
            )
    return hull


def _named_hull(name: str, speed: float | None) -> Hull:
    if name == "frigate":
        return _nomoto.frigate(9.0 if speed is None else speed)
    if name not in _ONE_SPEED_HULLS:
        names = ("frigate", *_ONE_SPEED_HULLS, "nomoto")
        raise ValueError(f"there is no hull '{name}'. {suggest(name, names)}")
    hull = _ONE_SPEED_HULLS[name]()
    if speed is not None and speed != hull.speed:
        raise ValueError(
            f"hull '{name}' is known at {hull.speed:g} m/s only, not {speed:g}. Leave speed out."
        )
    return hull
