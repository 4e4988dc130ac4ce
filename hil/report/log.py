"""What a page can show of an event log, however long the log is."""

import math
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import NamedTuple

from hil.recording.result import Entry, Result

_ROWS = 500
_ROWS_OF_A_KIND = 100  # so that a flood of alarms cannot crowd out the one trip
_LAST_ROWS, _ENDING_KINDS = 10, ("link", "trip")  # which say how a run on a bad link ended
_NUMBERED = 12
_SLOTS = 80
_WINDOWS_OF_A_SIGNAL = 40


class Window(NamedTuple):
    """The time for which a fault was on, or a link was down."""

    name: str
    start: float
    end: float


@dataclass
class Log:
    """``rows`` are the entries shown, and ``left_out`` counts the others by kind.

    ``alarms`` and ``others`` hold a time for each stretch of the run that had such an entry.
    While there are few of the others, they are also ``numbered``. ``alarms_of`` has the alarms
    again by source, ``faults`` is by signal and ``outages`` by device.
    """

    rows: list[Entry] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    numbered: list[Entry] = field(default_factory=list)
    alarms: dict[int, float] = field(default_factory=dict)
    alarms_of: dict[str, dict[int, float]] = field(default_factory=dict)
    others: dict[int, float] = field(default_factory=dict)
    faults: dict[str, list[Window]] = field(default_factory=dict)
    outages: dict[str, list[Window]] = field(default_factory=dict)

    @property
    def warnings(self) -> list[Entry]:
        return [entry for entry in self.rows if entry["kind"] == "warning"]


def read_log(result: Result) -> Log:
    """Go through the event log once, in bounded memory."""
    log, counts = Log(), Counter[str]()
    last = deque[Entry](maxlen=_LAST_ROWS)
    _open_earlier_faults(log, result)
    slot_width = max(result.ticks / _SLOTS, 1)
    for entry in result.iter_events():
        kind = str(entry["kind"])
        counts[kind] += 1
        if counts[kind] <= _ROWS_OF_A_KIND and len(log.rows) < _ROWS:
            log.rows.append(entry)
        else:
            log.left_out[kind] += 1
            last.append(entry)
        if kind == "fault" and "signal" in entry and "active" in entry:
            windows = log.faults.setdefault(str(entry["signal"]), [])
            _follow(windows, entry["source"], entry["time"], entry["active"])
            continue
        if kind in ("link", "warning") and isinstance(entry.get("connected"), bool):
            windows = log.outages.setdefault(str(entry["source"]), [])
            _follow(windows, entry["source"], entry["time"], not entry["connected"])
        slot, time = int(entry["tick"] / slot_width), entry["time"]
        if kind == "alarm":
            log.alarms.setdefault(slot, time)
            log.alarms_of.setdefault(str(entry["source"]), {}).setdefault(slot, time)
            continue
        log.others.setdefault(slot, time)
        if len(log.numbered) <= _NUMBERED:
            log.numbered.append(entry)
    if len(log.numbered) > _NUMBERED:
        log.numbered.clear()
    ending = [entry for entry in last if entry["kind"] in _ENDING_KINDS]
    log.rows = sorted(log.rows + ending, key=lambda entry: entry["tick"])
    log.left_out -= Counter(entry["kind"] for entry in ending)
    return log


def _open_earlier_faults(log: Log, result: Result) -> None:
    """A run that starts from a snapshot has no entry for a fault that was already on."""
    start = next((batch["time"][0] for batch in result.batches(["time"]) if len(batch["time"])), 0)
    for fault in result.manifest.get("faults", []):
        until = math.inf if fault["until"] is None else fault["until"]
        if fault["at"] is not None and fault["at"] < start < until:
            window = Window(fault["name"], fault["at"], math.inf)
            log.faults.setdefault(fault["signal"], []).append(window)


def _follow(windows: list[Window], name: str, time: float, is_on: bool) -> None:
    on = [i for i, window in enumerate(windows) if (window.name, window.end) == (name, math.inf)]
    if on and not is_on:
        windows[on[0]] = windows[on[0]]._replace(end=time)
    elif is_on and not on and len(windows) < _WINDOWS_OF_A_SIGNAL:
        windows.append(Window(name, time, math.inf))
