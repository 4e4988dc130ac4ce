"""What a block is, and the few helpers that blocks share.

A block needs no base class. It lists its ``inputs`` and ``outputs`` and has the methods of
`Plant` or of `Stepper`. An argument that is named like a port gets that port; other values pass
in the listed order. A single output may be a bare float. NaN means missing.
All state lives in plain attributes, so a run can be copied.

The keys of a block's table in the rig file become constructor arguments, checked against the
annotations. A constructor refuses a bad value by raising `ValueError`. If it names ``period``
(seconds), ``rng`` (the block's own random stream), ``emit`` (an `Emit`) or ``placement`` (a
`Placement`), it is given them.

A block that drives something real is also `Equipment`. ``docs/own-blocks.md`` lists the optional
members, each of which adds one feature.
"""

import contextlib
import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from hil.host.clock import WALL_CLOCK, Clock

__all__ = ["Emit", "Equipment", "Picture", "Placement", "Plant", "Roles", "Stepper"]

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


class Phase(NamedTuple):
    """A part of a step: ``call`` takes the inputs ``reads``, and returns the outputs ``writes``."""

    reads: Sequence[str]
    writes: Sequence[str]
    call: Callable[..., Any]


class Phased(ABC):
    """A stepper whose outputs do not all need all its inputs, so it can be part of a cycle."""

    @abstractmethod
    def phases(self) -> Sequence[Phase]:
        """Return calls that together do what ``step`` does. Only a cycle makes the engine use them.

        Each output is written by one of them. Those that write nothing come after the others,
        whose order is not fixed. A call that has state is a bound method, or a partial of one.
        """


class Junction(ABC):
    """A stepper with no memory, through which a signal can be followed."""

    @abstractmethod
    def weights(self, output: str) -> Mapping[str, float]:
        """Return the weight of each input that ``output`` uses, or NaN if it is more than added."""


class Equipment(Protocol):
    """A device: a block that holds something real, which must be left safe however a run ends.

    Subclass this, and override at least `safe` if it takes commands. Or just give a block any of
    `open`, `safe`, `close` and ``real_time = True``. A rig with a device cannot be rewound, and
    is swept one run at a time.
    """

    real_time: bool = False
    """It lives on the wall clock, so its rig is paced. As a plant it gets missing inputs as NaN."""

    catches_up: bool = False
    """It stands in for equipment, so its rig makes up lost time and does not let its clock slip."""

    rig_is_driving: Callable[[], bool] = staticmethod(lambda: False)
    """Set by the engine, to a function that says if commands are reaching any of the devices."""

    is_connected: bool = True
    """False while it cannot be driven. That time does not count toward ``trip_missing``."""

    def open(self) -> None:
        """Connect, before the clock starts."""
        return

    def safe(self) -> None:
        """Send the safe values, and raise an exception unless they are known to have arrived."""
        return

    def close(self) -> None:
        """Disconnect, after every device of the rig has had its call of `safe`."""
        return

    def probe(self) -> dict[str, Any]:
        """Return what ``hil probe`` is to show, without actuating anything."""
        return {}


class Emit(Protocol):
    """Adds an entry to the run's event log, stamped with the time and the block's name.

    ``kind`` is a word such as ``alarm`` or ``warning``; warnings are also shown in the terminal.
    A ``doubt``, with a ``remedy``, stands beside the verdict. ``details`` must be fit for JSON.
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


class Picture(list[Sequence[Any]]):
    """A plant's ``picture`` in the console: a list of shapes, each a kind and its arguments."""


class Parameters(list[str], ABC):
    """A block's ``parameters``, if they are not its attributes: a user may give them any names."""

    @abstractmethod
    def get(self, name: str) -> float: ...
    @abstractmethod
    def set(self, name: str, value: float) -> None: ...


class Roles(dict[str, str]):
    """A block's ``roles``: for some of its ports, what the console and the report take them for."""


def declared(block: Any, member: str) -> Any:
    """Return a block's ``picture`` or ``roles``, or an empty one.

    A block may use either name for a purpose of its own, so no property is run. Nor is its
    ``__dict__`` touched, after which Python would read all its attributes more slowly.
    """
    kind = {"picture": Picture, "roles": Roles}[member]
    if not hasattr(inspect.getattr_static(type(block), member, None), "__get__"):
        with contextlib.suppress(AttributeError):
            if isinstance(found := object.__getattribute__(block, member), kind):
                return found
    return kind()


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
