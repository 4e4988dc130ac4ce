"""A rig as the engine takes it: built blocks, and the wires that are to join them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.random import Generator

from hil.blocks import Equipment, require_positive
from hil.engine.checks.check import Check
from hil.engine.checks.repeats import Repeats
from hil.engine.equipment import as_equipment
from hil.engine.event_log import EventLog
from hil.engine.events import Event
from hil.engine.faults import Fault
from hil.engine.trips import Trip
from hil.errors import Place, suggest
from hil.recording.result import Doubt

SECTIONS = ("sources", "plants", "filters", "controllers", "charts")
LISTS = ("events", "faults", "trips", "checks")

_ACCEPTABLE = (
    *("dead-block", "held-input", "no-reading", "idle-fault", "idle-event", "idle-controller"),
    *("unfollowed-setpoint", "short-check", "weak-check", "faulted-check", "faulted-feed"),
    *("held-wire", "inexact-coupling", "block"),
)

LatePolicy = Literal["catch-up", "slip", "stop"]


@dataclass(kw_only=True)
class Settings:
    """The ``[run]`` table. ``speed`` is simulated seconds per wall second; inf is unpaced."""

    period: float
    duration: float
    seed: int = 0
    speed: float | None = None
    late: LatePolicy | None = None
    strict: bool = False
    accept: Sequence[str] = ()

    def __post_init__(self) -> None:
        require_positive(period=self.period, duration=self.duration)
        if self.duration / self.period > 2**53:
            raise ValueError("duration holds more ticks than can be counted: lengthen the period")
        if self.ticks < 1:
            raise ValueError(f"duration must be at least one period ({self.period:g} s)")
        if self.seed < 0:
            raise ValueError(f"seed must be 0 or more, not {self.seed}")
        if self.speed is not None and not self.speed > 0:
            raise ValueError("speed must be above 0; inf runs as fast as possible")
        for kind in (entry.partition(":")[0].strip() for entry in self.accept):
            if kind not in _ACCEPTABLE:
                raise ValueError(f"accept cannot hold '{kind}'. {suggest(kind, _ACCEPTABLE)}")

    def accepts(self, doubt: Doubt) -> bool:
        """An entry of ``accept`` is a kind of doubt, or a kind and a subject as "kind: subject"."""
        entries = [[word.strip() for word in entry.split(":", 1)] for entry in self.accept]
        return [doubt.kind] in entries or [doubt.kind, doubt.subject] in entries

    @property
    def ticks(self) -> int:
        return math.floor(round(self.duration / self.period, 6))


@dataclass(kw_only=True)
class Wire:
    """Feeds an input from a name or an expression, ``delay`` ticks late, ``initial`` until then.

    From one plant to another it carries the signal between ticks too, unless told to ``hold`` it.
    """

    signal: str
    delay: int = 0
    initial: float = math.nan
    hold: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.delay <= 10**7:
            raise ValueError(f"delay must be from 0 to 10,000,000 ticks, not {self.delay}")


@dataclass(frozen=True)
class Limits:
    """The range of one command, and the most that it may move in a second."""

    low: float = -math.inf
    high: float = math.inf
    rate: float = math.inf


@dataclass(kw_only=True)
class Part:
    """A block in its place. It runs every ``stride`` ticks.

    ``inputs`` has a wire or a constant for each of the block's inputs, in their order. ``u0`` is
    a plant's resting inputs or a controller's first commands, if the block gives them. ``rng`` is
    the block's random stream, and ``equipment`` is None unless it is a device.
    """

    name: str
    section: str
    type: str
    block: Any
    rng: Generator
    inputs: Mapping[str, Wire | float]
    stride: int = 1
    u0: Sequence[float] | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    limits: Mapping[str, Limits] = field(default_factory=dict)
    manual: bool = False

    def __post_init__(self) -> None:
        self.equipment = as_equipment(self.block)

    @property
    def place(self) -> Place:
        return self.section, self.name

    @property
    def title(self) -> str:
        return f"{self.section}.{self.name}"

    @property
    def real_time(self) -> bool:
        return bool(self.equipment and self.equipment.real_time)

    @property
    def is_driving(self) -> bool:
        """Whether commands are reaching real equipment. A block that has lost its link says no."""
        takes_commands = self.section == "plants" and self.inputs
        return bool(takes_commands and self.equipment and self.equipment.is_connected)

    @property
    def is_chart(self) -> bool:
        return self.section == "charts" or "alarm" in self.block.outputs

    @property
    def parameters(self) -> Sequence[str]:
        return getattr(self.block, "parameters", ())

    @property
    def commands(self) -> Sequence[str]:
        """A controller's leading outputs, which drive something. Any others only inform."""
        is_controller = self.section == "controllers"
        return getattr(self.block, "commands", self.block.outputs) if is_controller else ()

    @property
    def resting(self) -> Sequence[float]:
        return self.u0 or [0.0] * len(self.inputs)

    def signals(self, ports: Sequence[str]) -> list[str]:
        return [f"{self.name}.{port}" for port in ports]


@dataclass(kw_only=True)
class Rig:
    """Everything that a run needs. ``log`` is the one that the blocks emit into.

    ``resource_holders`` are the blocks that were built for this rig and have resources to release.
    """

    settings: Settings
    log: EventLog
    parts: Sequence[Part]
    events: Sequence[Event] = ()
    faults: Sequence[Fault] = ()
    trips: Sequence[Trip] = ()
    checks: Sequence[Check | Repeats] = ()
    resource_holders: Mapping[str, Any] = field(default_factory=dict)
    interactive: bool = False

    @property
    def plants(self) -> list[Part]:
        return [part for part in self.parts if part.section == "plants"]

    @property
    def signal_checks(self) -> list[Check]:
        return [check for check in self.checks if isinstance(check, Check)]

    @property
    def repeats(self) -> list[Repeats]:
        return [check for check in self.checks if isinstance(check, Repeats)]

    @property
    def devices(self) -> dict[str, Equipment]:
        return {part.name: part.equipment for part in self.parts if part.equipment}

    @property
    def tapped(self) -> list[str]:
        """The signals that have a ``.seen`` of their own: in an interactive run, any plant's."""
        names = [fault.signal for fault in self.faults]
        for part in self.parts:
            if self.interactive and part.section == "plants":
                names += part.signals([*part.block.inputs, *part.block.outputs])
        return list(dict.fromkeys(names))

    @property
    def real_time(self) -> bool:
        return any(part.real_time for part in self.parts)

    def is_driving(self) -> bool:
        return any(part.is_driving for part in self.parts)

    @property
    def speed(self) -> float:
        """Real equipment runs in real time, and everything else as fast as it can."""
        return self.settings.speed or (1.0 if self.real_time else math.inf)

    @property
    def late(self) -> LatePolicy:
        """Catching up would fire a burst of commands at real equipment, so that clock slips."""
        slips = any(each.real_time and not each.catches_up for each in self.devices.values())
        return self.settings.late or ("slip" if slips else "catch-up")
