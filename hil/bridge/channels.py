"""A device's channels as a rig describes them: value = scale·raw + offset."""

import math
from dataclasses import dataclass
from typing import Literal, TypeVar

from hil.blocks import require_finite, require_positive


@dataclass(kw_only=True)
class Channel:
    """``channel`` is the device's name for it, by default the port's.

    ``table``, ``address``, ``type`` and ``word_order`` place it in a Modbus register map.
    """

    channel: str = ""
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    min: float = -math.inf
    max: float = math.inf
    table: Literal["holding", "input", "coil", "discrete"] | None = None
    address: int | None = None
    type: Literal["int16", "uint16", "int32", "uint32", "float32", "float64"] | None = None
    word_order: Literal["high-first", "low-first"] | None = None
    trip_missing: float = 5.0

    def __post_init__(self) -> None:
        require_finite(scale=self.scale, offset=self.offset)
        if not self.scale:
            raise ValueError("scale must not be 0")
        if not self.min < self.max:
            raise ValueError("min must be below max")
        _require_time("trip_missing", self.trip_missing)

    def value(self, raw: float) -> float:
        return self.scale * raw + self.offset

    def raw(self, value: float) -> float:
        return (value - self.offset) / self.scale

    def clamp(self, value: float) -> float:
        return self.min if value < self.min else self.max if value > self.max else value


@dataclass(kw_only=True)
class Read(Channel):
    """A reading outside ``min`` and ``max`` is missing, and so is one over ``stale`` seconds old.

    One that stays missing for ``trip_missing`` seconds ends the run.
    """

    stale: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_time("stale", self.stale or 0.0)


@dataclass(kw_only=True)
class Write(Channel):
    """A command is held to ``min``, ``max`` and ``rate_limit`` (a second), and ends at ``safe``.

    A missing command keeps the last one, and ends the run after ``trip_missing`` seconds.
    """

    safe: float | None = None
    rate_limit: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rate_limit is not None:
            require_positive(rate_limit=self.rate_limit)
        if self.safe is not None:
            require_finite(safe=self.safe)

    @property
    def raw_safe(self) -> float:
        return math.nan if self.safe is None else self.raw(self.safe)


AnyChannel = TypeVar("AnyChannel", bound=Channel)


def _require_time(key: str, seconds: float) -> None:
    if not seconds >= 0:
        raise ValueError(f"{key} must be 0 or more seconds, or inf for never")
