"""Events: changes to constants, parameters and controller modes while a run goes on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from hil.blocks import Parameters, require_not_negative, require_positive
from hil.engine.conditions import When
from hil.engine.event_log import EventLog
from hil.engine.failures import block_failure
from hil.engine.signals import Values
from hil.host.interrupts import Terminated


@dataclass(kw_only=True)
class Event:
    """Sets values, or ramps them ``over`` some seconds, ``at`` a time or ``when`` a level is met.

    Or it comes ``delay`` seconds ``after`` another has ended, and only then waits for any ``when``.
    An event fires once, unless ``repeat`` lets it fire each time. It last did so at ``began_at``.
    """

    name: str = ""
    at: float | None = None
    when: When | None = None
    after: str | None = None
    delay: float = 0.0
    repeat: bool = False
    set: Mapping[str, float] = field(default_factory=dict)
    ramp: Mapping[str, float] = field(default_factory=dict)
    over: float | None = None
    began_at: float | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        if (self.at is None) == (self.when is None and self.after is None):
            raise ValueError("give either at (a time), or when (a condition) or after (an event)")
        if self.repeat and self.at is not None:
            raise ValueError("repeat goes with when or after, not with at")
        if self.delay and self.after is None:
            raise ValueError("delay goes with after. For a condition that must last, give it hold")
        if not (self.set or self.ramp or self.name):
            raise ValueError('say what changes, as in set = { "pi.setpoint" = 2 }')
        if bool(self.ramp) != (self.over is not None):
            raise ValueError("ramp and over (its length in seconds) go together")
        require_not_negative(at=self.at or 0.0, delay=self.delay)
        if self.over is not None:
            require_positive(over=self.over)

    def __str__(self) -> str:
        changes = [f"{name} = {value:g}" for name, value in self.set.items()]
        changes += [f"{name} → {value:g} over {self.over:g} s" for name, value in self.ramp.items()]
        return ", ".join(changes) or str(self.when or "reached")


class Settable(Protocol):
    """Something that an event or an operator can set."""

    def get(self) -> float: ...
    def set(self, value: float) -> None: ...


@dataclass
class Constant:
    """An input that is wired to a number."""

    values: Values
    slot: int

    def get(self) -> float:
        return self.values[self.slot]

    def set(self, value: float) -> None:
        self.values[self.slot] = value


@dataclass
class Parameter:
    """An attribute that a block lists in its ``parameters``."""

    block: Any
    attribute: str

    def get(self) -> float:
        if isinstance(names := self.block.parameters, Parameters):
            return names.get(self.attribute)
        return float(getattr(self.block, self.attribute))

    def set(self, value: float) -> None:
        if isinstance(names := self.block.parameters, Parameters):
            names.set(self.attribute, value)
        else:
            setattr(self.block, self.attribute, value)


@dataclass(frozen=True)
class _Ramp:
    start: float
    end: float
    since: float
    over: float


class Setter:
    """All that can be set in a rig, and the ramps that are under way.

    ``governs`` maps each controller's mode to its outputs.
    """

    def __init__(self, settables: Mapping[str, Settable], log: EventLog) -> None:
        self.settables = settables
        self.governs: dict[str, list[str]] = {}
        self._log = log
        self._ramps: dict[str, _Ramp] = {}

    def set(self, name: str, value: float) -> None:
        """Set a value, and stop any ramp that would undo that."""
        self.settables[name].set(value)
        for stopped in (name, *(() if value else self.governs.get(name, ()))):
            self._ramps.pop(stopped, None)

    def fire(self, event: Event) -> None:
        event.began_at = self._log.now.time
        self._log.add("event", event.name, str(event), set=event.set, ramp=event.ramp)
        try:
            for name, value in event.set.items():
                self.set(name, value)
            for name, value in event.ramp.items():
                start = self.settables[name].get()
                self._ramps[name] = _Ramp(start, value, self._log.now.time, event.over or math.inf)
        except Terminated:
            raise
        except (Exception, SystemExit) as error:
            raise block_failure(name, self._log.now, error) from error

    def follow(self, event: Event) -> None:
        """Fire an event that starts where another's ramp has just ended."""
        self.move_ramps()
        self.fire(event)

    def move_ramps(self) -> None:
        try:
            for name, ramp in tuple(self._ramps.items()):
                done = round((self._log.now.time - ramp.since) / ramp.over, 12)
                if done >= 1:
                    self.set(name, ramp.end)
                else:
                    self.settables[name].set(ramp.start + done * (ramp.end - ramp.start))
        except Terminated:
            raise
        except (Exception, SystemExit) as error:
            raise block_failure(name, self._log.now, error) from error
