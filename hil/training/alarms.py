"""Process alarms in the manner of ISA-18.2."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from hil.blocks import Emit, require_finite, require_not_negative
from hil.engine.conditions import Condition, is_condition
from hil.errors import InputError, suggest
from hil.recording.result import Entry

ANNUNCIATOR = "annunciator"  # the name of the block that an exercise adds to its rig
_LONGEST_SHELVING = 8 * 3600.0


@dataclass(kw_only=True)
class Alarm:
    """Comes in once ``signal`` has been ``above``, ``below`` or ``missing`` for ``delay`` seconds.

    It returns when the signal is back by more than ``deadband``. A signal that is itself a
    condition needs no level.
    """

    name: str
    signal: str
    above: float | None = None
    below: float | None = None
    missing: bool = False
    priority: Literal["high", "medium", "low"] = "medium"
    deadband: float = 0.0
    delay: float = 0.0

    def __post_init__(self) -> None:
        require_not_negative(deadband=self.deadband, delay=self.delay)
        has_level = self.above is not None or self.below is not None
        self._is_only_for_gaps = not has_level and (self.missing or not is_condition(self.signal))
        if self._is_only_for_gaps and not self.missing:
            raise ValueError("give above, below or missing = true")
        require_finite(above=self.above or 0.0, below=self.below or 0.0)
        if self.above is not None and self.below is not None:
            if self.below >= self.above:
                raise ValueError("below must be less than above")
            if 2 * self.deadband >= self.above - self.below:
                raise ValueError(
                    "deadband must be less than half the way from below to above, or the alarm "
                    "could never return"
                )
        if self.name.strip() in ("", "all", "any"):
            raise ValueError(
                'name cannot be empty, nor "all" or "any", which stand for every alarm'
            )
        self._comes_in = Condition(signal=self.signal, above=self.above, below=self.below)
        self._stays_in = self._comes_in.relaxed(self.deadband)

    def is_abnormal(self, value: float, was: bool) -> bool:
        holds = (self._stays_in if was else self._comes_in).holds(value)
        # Losing the reading is no sign that all is well.
        return (self.missing or was) if holds is None else holds and not self._is_only_for_gaps


@dataclass
class _Window:
    """The state of one alarm. ``pending`` is when its condition began, during the on-delay."""

    alarm: Alarm
    active: bool = False
    unacknowledged: bool = False
    pending: float | None = None
    since: float | None = None
    shelved_until: float | None = None

    @property
    def state(self) -> str:
        if self.active:
            return "unacknowledged" if self.unacknowledged else "acknowledged"
        return "returned" if self.unacknowledged else "normal"


class Annunciator:
    """A block of the rig, so that it sees what the instruments say and is rewound with the rest."""

    outputs = ()

    def __init__(self, alarms: Sequence[Alarm], period: float, emit: Emit) -> None:
        self.inputs = tuple(f"in{number}" for number in range(len(alarms)))
        self._windows = {alarm.name: _Window(alarm) for alarm in alarms}
        self._period, self._emit, self._tick = period, emit, 0

    @property
    def _time(self) -> float:
        return self._tick * self._period

    def step(self, *values: float) -> tuple[()]:
        for window, value in zip(self._windows.values(), values, strict=True):
            self._follow(window, value)
        self._tick += 1
        return ()

    def acknowledge(self, name: str) -> list[str]:
        """Acknowledge one alarm or ``all``, and return the names of those that were waiting."""
        windows = self._windows.values() if name == "all" else [self._window(name)]
        waiting = [window for window in windows if window.unacknowledged]
        for window in waiting:
            window.unacknowledged = False
        return [window.alarm.name for window in waiting]

    def shelve(self, name: str, seconds: float) -> None:
        """Silence an alarm. If it is active when the time is up, it comes in again."""
        window = self._window(name)
        if not 0 <= seconds <= _LONGEST_SHELVING:
            raise InputError(f"An alarm can be shelved for 0 to {_LONGEST_SHELVING:g} s.")
        if seconds or window.shelved_until is not None:
            window.shelved_until, window.unacknowledged = self._time + seconds, False

    def states(self) -> list[dict[str, Any]]:
        return [
            {
                "name": name,
                "priority": window.alarm.priority,
                "state": window.state,
                "since": window.since,
                "shelved_for": max((window.shelved_until or 0.0) - self._time, 0.0),
            }
            for name, window in self._windows.items()
        ]

    def _window(self, name: str) -> _Window:
        if name not in self._windows:
            raise InputError(f"There is no alarm '{name}'. {suggest(name, self._windows)}")
        return self._windows[name]

    def _follow(self, window: _Window, value: float) -> None:
        alarm, now = window.alarm, self._time
        was_heard = window.active and window.shelved_until is None
        if window.shelved_until is not None and round(now - window.shelved_until, 9) >= 0:
            window.shelved_until = None
        if alarm.is_abnormal(value, window.active):
            window.pending = now if window.pending is None else window.pending
            window.active = round(now - window.pending, 9) >= alarm.delay
        else:
            window.active, window.pending = False, None
        if window.shelved_until is not None or window.active == was_heard:
            return
        if window.active:
            window.unacknowledged, window.since = True, now
            self._emit("alarm", alarm.name, alarm=alarm.name, priority=alarm.priority)
        else:
            self._emit("return", f"{alarm.name} has returned to normal", alarm=alarm.name)


def is_process_alarm(entry: Entry) -> bool:
    """Whether an entry is one of the exercise's alarms, and not a chart's or a block's."""
    return bool(entry["kind"] == "alarm" and entry["source"] == ANNUNCIATOR)
