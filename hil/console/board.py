"""What the web process knows for one role. A page is built on one board, and sees no other."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Any

import numpy as np

from hil.console.history import History
from hil.console.link import Message
from hil.console.scales import Scale, bearings_around, scale_around
from hil.engine.names import port_of

PRIORITIES = ("high", "medium", "low")
_EVENTS = 200
_SILENCE_SECONDS = 5.0
_BY_TRAINEE = ("action", "operator")
_ALIVE = ("waiting", "running", "frozen")

Ask = Callable[[str, Message], Awaitable[str | None]]
"""Sends a role's command to the loop, and returns the reason if it is refused."""


class Board:
    """``notes`` are the loop's latest: the ``state``, ``speed``, ``alarms`` and so on.

    The states are waiting, running, frozen, ending, ended, and lost if the loop has died.
    """

    def __init__(self, role: str, layout: dict[str, Any], ask: Ask) -> None:
        self.role, self.layout, self._ask = role, layout, ask
        self.units: dict[str, str] = layout["signals"]
        self.period: float = layout["period"]
        self.time = 0.0
        self.values = dict.fromkeys(self.units, math.nan)
        self.notes: dict[str, Any] = {"state": "waiting"}
        self.closed = False
        self.open_pages: set[object] = set()  # less those that have shown that it is closed
        self.history = History(list(self.units), round(layout["duration"] / self.period))
        self.events: deque[Message] = deque(maxlen=_EVENTS)
        self.actions: deque[Message] = deque(maxlen=_EVENTS)
        self.changed = asyncio.Event()
        self._heard_at = time.monotonic()
        self._scales: dict[str, Scale] = {}
        self._feeds: dict[str, str | None] = {
            f"{plant['name']}.{port}": feed
            for plant in layout["plants"]
            for port, feed in plant["inputs"].items()
        }
        loops = (each for each in layout["controllers"] if each["measurement"])
        self._held_at = {each["setpoint"]: each["measurement"] for each in loops}
        self._bearings = self._find_bearings()
        self._extremes = np.full((2, len(self.units)), np.nan)

    @property
    def state(self) -> str:
        return str(self.notes["state"])

    @property
    def is_alive(self) -> bool:
        """Whether the loop still takes commands."""
        return self.state in _ALIVE

    @property
    def is_silent(self) -> bool:
        patience = _SILENCE_SECONDS + self.period / self.notes.get("speed", math.inf)
        return self.is_alive and bool(time.monotonic() - self._heard_at > patience)

    async def ask(self, command: Message) -> str | None:
        return await self._ask(self.role, command)

    def take(self, frame: Message) -> None:
        ours = frame["roles"][self.role]
        self.time, self.notes, self._heard_at = frame["time"], ours["notes"], time.monotonic()
        self.values = dict(zip(self.units, ours["now"], strict=True))
        self.history.add(frame["ticks"], ours["rows"])
        self._widen(ours["rows"], ours["now"])
        self.events.extend(ours["events"])
        self.actions.extend(e for e in ours["events"] if (e["kind"], e["source"]) == _BY_TRAINEE)
        self.announce()

    def rewind(self, tick: int) -> None:
        self.history.rewind(tick)
        for entries in (self.events, self.actions):
            while entries and entries[-1]["tick"] >= tick:
                entries.pop()
        past = self.history.since(0)
        self._extremes[:] = np.nan
        self._widen(past.low, past.high)

    def announce(self) -> None:
        """Wake the pages that wait on ``changed``."""
        self.changed.set()
        self.changed = asyncio.Event()

    def value(self, name: str | None) -> float:
        return self.values.get(name or "", math.nan)

    def indicated(self, name: str) -> str:
        """Return the signal that an operator would see: a sensor after its faults, or a command."""
        return name if name in self._feeds else self._after_faults(name)

    def true(self, name: str) -> str:
        """Return the signal as the plant has it: an input after its faults, or an output."""
        if name in self._feeds:
            return self._after_faults(name)
        return f"{name}.true" if f"{name}.true" in self.units else name

    def read_by(self, controller: Message) -> str:
        """Return the form of its measurement that a controller is wired to."""
        name: str = controller["measurement"]
        return self.true(name) if controller["reads_true"] else self.indicated(name)

    def alarm_limits(self, name: str) -> list[tuple[str, float]]:
        """Return each alarm limit on a signal, as ``above`` or ``below`` and its value."""
        return [
            (side, alarm[side])
            for alarm in self._alarms_about(name)
            for side in ("above", "below")
            if alarm.get(side) is not None
        ]

    def alarm_on(self, name: str) -> str | None:
        """Return the priority of the gravest standing alarm on a signal."""
        ours = {alarm["name"] for alarm in self._alarms_about(name)}
        standing = {alarm["priority"] for alarm in self.standing_alarms() if alarm["name"] in ours}
        return next((each for each in PRIORITIES if each in standing), None)

    def standing_alarms(self) -> list[Message]:
        return [
            alarm
            for alarm in self.notes.get("alarms", [])
            if alarm["state"] in ("unacknowledged", "acknowledged") and not alarm["shelved_for"]
        ]

    def setpoint_of(self, name: str) -> str | None:
        """Return the set point of the controller that holds ``name``, if there is one."""
        holders = (each for each in self.layout["controllers"] if each["measurement"] == name)
        return next((each["setpoint"] for each in holders), None)

    def driver_of(self, name: str) -> Message | None:
        """Return the controller whose output is ``name``, or feeds the plant's input ``name``."""
        command = self._feeds.get(name) or name
        return next((c for c in self.layout["controllers"] if command in c["outputs"]), None)

    def is_bearing(self, name: str) -> bool:
        """Whether a signal is a heading, or the course ordered, so that 360 is 0."""
        return port_of(name) in self._bearings

    def scale(self, name: str) -> Scale:
        """Return a signal's scale: its limits, or else room for all that it has been so far."""
        name = port_of(self._held_at.get(name, name))
        if name not in self._scales:
            self._scales[name] = self._fixed_scale(name) or self._fitted_scale(name)
        return self._scales[name]

    def _after_faults(self, name: str) -> str:
        return f"{name}.seen" if f"{name}.seen" in self.units else name

    def _alarms_about(self, name: str) -> list[Message]:
        name = port_of(name)
        return [a for a in self.layout["alarms"] if a["signal"] in (name, self._feeds.get(name))]

    def _find_bearings(self) -> set[str]:
        found = set()
        for plant in self.layout["plants"]:
            for port, role in plant["roles"].items():
                name = f"{plant['name']}.{port}"
                if role == "heading":
                    found.add(name)
                elif role == "steering" and (driver := self.driver_of(name)):
                    found |= {driver["setpoint"], driver["measurement"]}
        return found

    def _fixed_scale(self, name: str) -> Scale | None:
        if self.is_bearing(name):
            return bearings_around(self.value(self.setpoint_of(name) or name))
        if controller := self.driver_of(name):
            port = (self._feeds.get(name) or name).partition(".")[2]
            low, high = controller["limits"].get(port, (None, None))
            if low is not None and high is not None and 0 < high - low < math.inf:
                return Scale(low, high)
        return None

    def _fitted_scale(self, name: str) -> Scale:
        columns = self.history.columns
        related = (name, f"{name}.seen", f"{name}.true", self.setpoint_of(name))
        seen = self._extremes[:, [columns[each] for each in related if each in columns]]
        return scale_around([*seen.flat, *(limit for _, limit in self.alarm_limits(name))])

    def _widen(self, *tables: Any) -> None:
        table = np.vstack([self._extremes, *filter(len, tables)])
        table[np.isinf(table)] = np.nan
        self._extremes = np.array([np.fmin.reduce(table), np.fmax.reduce(table)])
        self._scales.clear()
