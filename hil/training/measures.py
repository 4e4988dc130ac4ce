"""The figures of a debrief, worked out from the recorded run alone."""

import statistics
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from hil.recording.result import Entry, Result
from hil.training.alarms import is_process_alarm
from hil.training.exercise import Band, Exercise

_LOAD_SECONDS = 600.0


@dataclass
class Measures:
    """``waits`` holds the seconds for which each alarm went unacknowledged.

    ``alarm_load`` is the most alarms that came in any ten minutes, and ``moves`` counts the
    operator's changes. ``onset`` and ``first_move`` are the first malfunction and the first move
    after it.
    """

    waits: list[float] = field(default_factory=list)
    alarm_load: int = 0
    moves: int = 0
    onset: float | None = None
    first_move: float | None = None
    trips: list[str] = field(default_factory=list)

    @property
    def time_to_acknowledge(self) -> float | None:
        return statistics.fmean(self.waits) if self.waits else None


def measure(exercise: Exercise, result: Result) -> Measures:
    found, malfunctions = Measures(), set(exercise.malfunctions)
    waiting: dict[str, float] = {}
    recent = deque[float]()
    for entry in result.iter_events():
        kind, time = entry["kind"], entry["time"]
        if is_process_alarm(entry):
            waiting.setdefault(entry["alarm"], time)
            recent.append(time)
            while time - recent[0] >= _LOAD_SECONDS:
                recent.popleft()
            found.alarm_load = max(found.alarm_load, len(recent))
        elif kind == "action":
            names = [name for name in entry.get("alarms", ()) if name in waiting]
            found.waits += [time - waiting.pop(name) for name in names]
            malfunctions.update([entry["fault"]] if "fault" in entry else [])
            _count_move(found, entry)
        elif kind == "trip":
            found.trips.append(entry["source"] or entry["message"])
        elif kind in ("fault", "event") and found.onset is None and entry["source"] in malfunctions:
            found.onset = time
    end = result.ticks * result.manifest["period"]
    found.waits += [end - time for time in waiting.values()]
    return found


def _count_move(found: Measures, entry: Entry) -> None:
    if entry["source"] == "operator" and "set" in entry.get("action", ()):
        found.moves += 1
        if found.onset is not None and found.first_move is None:
            found.first_move = entry["time"]


def time_out_of_band(band: Band, result: Result) -> float:
    """A missing sample counts as out of band."""
    inside = sum(
        np.count_nonzero((values >= band.min) & (values <= band.max))
        for batch in result.batches([band.signal])
        for values in batch.values()
    )
    return float((result.ticks - inside) * result.manifest["period"])
