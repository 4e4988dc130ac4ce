"""What a block is, and the few helpers that blocks share.

A block needs no base class. It lists its ``inputs`` and ``outputs`` and has the methods of
`Plant` or of `Stepper`. Values pass positionally, in the listed order, and a single output may
be a bare float. NaN means missing. All state lives in plain attributes, so a run can be copied.

The keys of a block's table in the rig file become constructor arguments, checked against the
annotations; one annotated `Path` is taken relative to the rig file. A constructor refuses a bad
value by raising `ValueError`. If it names ``period`` (seconds), ``rng`` (the block's own random
stream), ``emit`` (an `Emit`) or ``placement`` (a `Placement`), it is given them.

Optional members:

``units``
    A mapping from port or parameter to its unit, for plots and displays.
``units_like``
    A mapping from port to another port with the same unit, whatever that turns out to be.
``defaults``
    A mapping from input to the value it has when left unwired. A default in the signature of
    ``step`` or ``advance`` does the same.
``parameters``
    The names of the attributes that events may set while the run goes on.
``u0``
    A plant's resting input: one number, or one for each input. Controllers start from it.
``linearise()``
    A plant's `hil.linear.LinearModel` about its starting point.
``commands``
    A controller's leading outputs, if the others only inform. Limits, manual operation, ``u0``,
    ``track`` and ``take_over`` then concern these alone.
``track(*applied)``
    Called before each ``step`` of a controller with its last command, as that stood after
    manual operation and limits.
``take_over(*applied)``
    Called when a controller goes from manual to auto, so that it can start without a bump.
``open()``, ``safe()``, ``close()``
    A device connects in ``open``, before the clock starts. ``safe`` and then ``close`` are
    called on every way out of a run.
``is_connected``
    False while a device cannot be driven.
``rig_is_driving``
    If a device has this attribute, it is set to a function that says whether commands are
    reaching any of the rig's equipment.
``summary()``
    A mapping of figures about the whole run, for ``run.json`` and the report.
``probe()``
    Looks at a device without actuating it, for ``hil probe``.
``ports``
    Words for ``hil list``, where the keys decide what the ports are.
``real_time``
    True for a block that lives on the wall clock. Its rig is then paced by default.
``catches_up``
    True for a ``real_time`` block that stands in for equipment, and so must make up lost time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from hil.host.clock import WALL_CLOCK, Clock

__all__ = ["Emit", "Placement", "Plant", "Stepper"]

Outputs = float | Sequence[float]

_NEVER = 2**62  # a tick that no run reaches


class Plant(Protocol):
    """``measure()`` gives the outputs now; ``advance(*inputs)`` moves on one period."""

    @property
    def inputs(self) -> Sequence[str]: ...
    @property
    def outputs(self) -> Sequence[str]: ...
    @property
    def measure(self) -> Callable[[], Outputs]: ...
    @property
    def advance(self) -> Callable[..., None]: ...


class Stepper(Protocol):
    """A source, filter, controller or chart: ``step(*inputs)`` returns its outputs."""

    @property
    def inputs(self) -> Sequence[str]: ...
    @property
    def outputs(self) -> Sequence[str]: ...
    @property
    def step(self) -> Callable[..., Outputs]: ...


class Emit(Protocol):
    """Adds an entry to the run's event log, stamped with the time and the block's name.

    ``kind`` is a word such as ``alarm`` or ``warning``; warnings are also shown in the terminal.
    ``details`` must be fit for JSON.
    """

    def __call__(self, kind: str, message: str, **details: Any) -> None: ...


@dataclass(frozen=True)
class Placement:
    """Where a block stands, for one that names ``placement`` because it can play several roles.

    ``wired`` holds the keys of its ``inputs`` table, ``speed`` is the run's if it gives one, and
    ``folder`` is the rig file's. ``mentioned`` holds the ports as the rest of the rig spells them,
    for a block that takes its ports' names from a file. ``clock`` is the one that paces the run.
    """

    section: str = ""
    wired: tuple[str, ...] = ()
    speed: float | None = None
    folder: Path = Path()
    mentioned: tuple[str, ...] = ()
    clock: Clock = field(default=WALL_CLOCK, repr=False, compare=False)


def ignore(kind: str, message: str, **details: Any) -> None:
    """The `Emit` of a block that is used outside a rig."""


def numbered(stem: str, count: int) -> tuple[str, ...]:
    """Name ``count`` ports: ``u`` alone, or ``u1``, ``u2`` … when there are several."""
    return (stem,) if count == 1 else tuple(f"{stem}{i + 1}" for i in range(count))


def wrapped(difference: float, turn: float = 360.0) -> float:
    """Reduce a difference of angles to the short way round, in [−turn/2, turn/2)."""
    return (difference + turn / 2) % turn - turn / 2


def first_tick(time: float, period: float) -> int:
    """Return the first tick at or after ``time``, forgiving the rounding of decimal fractions."""
    return math.ceil(round(min(time / period, _NEVER), 6))


def require_finite(**values: float) -> None:
    """Refuse, by name, any value that is infinite or NaN."""
    for name, value in values.items():
        if not math.isfinite(value):
            raise ValueError(f"{name} must be a finite number, not {value:g}")


def require_positive(**values: float) -> None:
    """Refuse, by name, any value that is not a finite number above zero."""
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be a finite number above 0, not {value:g}")


def require_not_negative(**values: float) -> None:
    """Refuse, by name, any value that is not a finite number, zero or more."""
    for name, value in values.items():
        if not 0 <= value < math.inf:
            raise ValueError(f"{name} must be a finite number, 0 or more, not {value:g}")
