"""The ways in which a sensor or an actuator goes wrong."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from hil.blocks import first_tick, require_not_negative, require_positive
from hil.engine.conditions import When


@dataclass(kw_only=True)
class Fault(ABC):
    """Acts on ``signal`` from time ``at``, or from ``when`` a level is met, up to ``until``.

    ``acted_at`` is when it first changed a sample. One that ``can_hide_errors`` may make a signal
    look better than it is, which a fault that only adds scatter or gaps cannot. One that
    ``is_linear`` is told exactly, between two samples, by its `slope`.
    """

    signal: str
    name: str = ""
    at: float = 0.0
    when: When | None = None
    until: float = math.inf
    active: bool = field(default=False, init=False)
    began_at: float | None = field(default=None, init=False)
    has_sample: bool = field(default=False, init=False)
    acted_at: float | None = field(default=None, init=False)

    can_hide_errors = True
    is_linear = True

    def __post_init__(self) -> None:
        require_not_negative(at=self.at)
        if self.when and self.at:
            raise ValueError("give either at (a time) or when (a signal and a level)")
        if self.until <= self.at:
            raise ValueError(f"until must come after at ({self.at:g} s)")
        self.validate()

    @property
    def type(self) -> str:
        return self.__class__.__name__.lower()

    @property
    def slope(self) -> float:
        """How far what readers get moves, until the next sample, for each unit of the value."""
        return float(self.is_linear)

    def validate(self) -> None:  # noqa: B027 (most kinds have nothing to check)
        """Refuse the keys of this kind of fault if they make no sense."""

    @abstractmethod
    def apply(self, value: float, time: float) -> float:
        """Return what readers get in place of ``value`` while the fault is active."""

    def apply_and_note(self, value: float, time: float) -> float:
        """`apply`, for a fault that has yet to change a sample."""
        self.has_sample, seen = True, self.apply(value, time)
        if seen != value and not (math.isnan(seen) and math.isnan(value)):
            self.acted_at = time
        return seen

    def watch(self, value: float) -> None:  # noqa: B027 (most kinds have no memory)
        """See a sample pass while the fault is not active."""


@dataclass(kw_only=True)
class Bias(Fault):
    """Adds ``offset``."""

    offset: float

    def apply(self, value: float, time: float) -> float:
        return value + self.offset


@dataclass(kw_only=True)
class Gain(Fault):
    """Multiplies by ``factor``."""

    factor: float

    @property
    def slope(self) -> float:
        return self.factor

    def apply(self, value: float, time: float) -> float:
        return value * self.factor


@dataclass(kw_only=True)
class Drift(Fault):
    """Adds an error that grows by ``rate`` a second."""

    rate: float

    def apply(self, value: float, time: float) -> float:
        return value + self.rate * (time - self.at)


@dataclass(kw_only=True)
class Stuck(Fault):
    """Freezes at ``value``, or else at the reading with which the fault begins."""

    value: float | None = None

    @property
    def slope(self) -> float:
        return 0.0

    def apply(self, value: float, time: float) -> float:
        if self.value is None and not math.isnan(value):
            self.value = value
        return value if self.value is None else self.value


@dataclass(kw_only=True)
class Dropout(Fault):
    """Loses each sample with probability ``chance``. A lost sample is NaN."""

    rng: np.random.Generator
    chance: float = 1.0

    can_hide_errors = False

    def validate(self) -> None:
        _require_probability(self.chance)

    def apply(self, value: float, time: float) -> float:
        return math.nan if self.rng.random() < self.chance else value


@dataclass(kw_only=True)
class Spikes(Fault):
    """Adds ±``size`` to each sample with probability ``chance``."""

    rng: np.random.Generator
    size: float
    chance: float = 0.01

    can_hide_errors = False

    def validate(self) -> None:
        _require_probability(self.chance)

    def apply(self, value: float, time: float) -> float:
        draw = self.rng.random()
        if draw >= self.chance:
            return value
        return value + self.size if draw < self.chance / 2 else value - self.size


@dataclass(kw_only=True)
class Noise(Fault):
    """Adds white Gaussian noise of standard deviation ``sigma``."""

    rng: np.random.Generator
    sigma: float

    can_hide_errors = False

    def validate(self) -> None:
        require_not_negative(sigma=self.sigma)

    def apply(self, value: float, time: float) -> float:
        return value + self.sigma * self.rng.standard_normal()


@dataclass(kw_only=True)
class Delay(Fault):
    """Gives the value of ``delay`` seconds ago, rounded up to whole samples.

    Until the run is that old, it gives the run's first value.
    """

    period: float
    delay: float
    _history: deque[float] = field(default_factory=deque, init=False)

    is_linear = False

    def validate(self) -> None:
        require_not_negative(delay=self.delay)
        self._history = deque(maxlen=first_tick(self.delay, self.period) + 1)

    def watch(self, value: float) -> None:
        self._history.append(value)

    def apply(self, value: float, time: float) -> float:
        self._history.append(value)
        return self._history[0]


@dataclass(kw_only=True)
class Quantisation(Fault):
    """Rounds to the nearest multiple of ``step``."""

    step: float

    is_linear = False

    def validate(self) -> None:
        require_positive(step=self.step)

    def apply(self, value: float, time: float) -> float:
        return round(value / self.step, 0) * self.step


@dataclass(kw_only=True)
class Saturation(Fault):
    """Clips to the range from ``min`` to ``max``."""

    min: float = -math.inf
    max: float = math.inf

    is_linear = False

    def validate(self) -> None:
        if math.isinf(self.min) and math.isinf(self.max):
            raise ValueError("give min, max or both")
        if self.min > self.max:
            raise ValueError("min must not be above max")

    def apply(self, value: float, time: float) -> float:
        return self.min if value < self.min else self.max if value > self.max else value


@dataclass(kw_only=True)
class Stiction(Fault):
    """Sticks until the demand is more than ``band`` away, then slips towards it.

    It slips to within ``band − jump`` of the demand. ``jump`` defaults to ``band``, which is pure
    stick-slip; 0 is backlash.
    """

    band: float
    jump: float | None = None
    _position: float = field(default=math.nan, init=False)

    is_linear = False

    def validate(self) -> None:
        require_positive(band=self.band)
        if self.jump is not None and not 0 <= self.jump <= self.band:
            raise ValueError(f"jump must be from 0 to band ({self.band:g})")

    def watch(self, value: float) -> None:
        self._position = value

    def apply(self, value: float, time: float) -> float:
        if math.isnan(value):
            return value
        gap = value - self._position
        if math.isnan(gap):
            self._position = value
        elif abs(gap) > self.band:
            lag = 0.0 if self.jump is None else self.band - self.jump
            self._position = value - math.copysign(lag, gap)
        return self._position


def _require_probability(chance: float) -> None:
    if not 0 <= chance <= 1:
        raise ValueError(f"chance must be from 0 to 1, not {chance:g}")


FAULTS = {kind.__name__.lower(): kind for kind in Fault.__subclasses__()}
