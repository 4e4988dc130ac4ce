"""What every check has: a signal, a window, and a finding at the end."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hil.blocks import first_tick, require_not_negative
from hil.engine.signals import Signals
from hil.errors import Place
from hil.recording.amounts import amount


@dataclass(frozen=True)
class Focus:
    """The span of seconds that settled a verdict, where the check's keys alone do not give it.

    A requirement adds the ``signal`` and the ``sides`` of the comparison that failed, the span
    that was ``allowed`` for it, and ``notes`` in words.
    """

    start: float
    end: float
    signal: str = ""
    sides: list[str] = field(default_factory=list)
    allowed: list[float] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Finding(NamedTuple):
    """A figure against its limit. The check passes if ``margin`` is not negative and ``met``."""

    value: float
    limit: float
    margin: float
    time: float
    unit: str
    message: str
    met: bool = True
    focus: Focus | None = None


class Weakness(NamedTuple):
    """Why a check's pass says little, to follow the check's name, and what to do about it."""

    cause: str
    remedy: str


class Unmeasurable(Exception):
    """The run gave a check nothing to judge, which is never a pass."""

    def __init__(self, reason: str, time: float | None = None) -> None:
        super().__init__(reason)
        self.time = time


def state(start: Any) -> Any:
    return field(default=start, init=False, repr=False)


def against(what: str, value: float, limit: float, unit: str) -> str:
    return f"{what} {amount(value, unit, plain=True)}, limit {amount(limit, unit, plain=True)}"


@dataclass(kw_only=True)
class Check(ABC):
    """Judges ``signal`` from time ``from`` up to, but not including, ``until``."""

    period: float
    name: str = ""
    signal: str
    from_: float = 0.0
    until: float = math.inf

    tolerates_missing = False

    def __post_init__(self) -> None:
        require_not_negative(**{"from": self.from_})
        if self.until <= self.from_:
            raise ValueError(f"until must come after from ({self.from_:g} s)")
        self.validate()

    @abstractmethod
    def validate(self) -> None:
        """Refuse the keys of this kind of check if they make no sense."""

    @property
    def window(self) -> range:
        return range(first_tick(self.from_, self.period), first_tick(self.until, self.period))

    @property
    def ticks(self) -> range:
        """Those that `observe` is to be shown."""
        return self.window

    def connect(self, signals: Signals, place: Place) -> None:  # noqa: B027
        """Find whatever it reads beyond its signal and its reference."""

    def reference(self) -> tuple[str, str | float]:
        """Return the key, and the signal or number, that `observe` gets beside the signal."""
        return "signal", 0.0

    @property
    def judged(self) -> list[str]:
        """The signal, and any other that it is held against."""
        key, reference = self.reference()
        return [
            self.signal,
            *([reference] if key == "target" and isinstance(reference, str) else []),
        ]

    def weakness(self) -> Weakness | None:
        """Say what a check of this kind, which has passed, may have missed."""
        return None

    def levels(self) -> tuple[float | None, ...]:
        """Return the limits that are values of the signal itself, for a report to draw."""
        return ()

    @abstractmethod
    def observe(self, time: float, value: float, reference: float) -> None: ...

    @abstractmethod
    def judge(self, unit: str) -> Finding: ...
