"""The debrief as a page: the score, and a timeline over the trends."""

from pathlib import Path
from typing import Any

from hil.recording.result import Result
from hil.report.drawings import Drawings
from hil.report.log import read_log
from hil.report.page import write_page
from hil.training.exercise import Exercise
from hil.training.scoring import Debrief

_LANES = {
    "fault": "Faults",
    "event": "Faults",
    "alarm": "Alarms",
    "trip": "Alarms",
    "action": "Actions",
}
_SLOTS = 100


def write_debrief(exercise: Exercise, debrief: Debrief, path: Path) -> None:
    result = debrief.result
    log = read_log(result)
    write_page(
        path,
        "debrief.html",
        exercise=exercise,
        debrief=debrief,
        title=exercise.title or result.name,
        run=result.manifest,
        log=log,
        lanes=_lanes(result),
        drawings=Drawings(result, log) if result.ticks else None,
    )


def _lanes(result: Result) -> dict[str, dict[int, dict[str, Any]]]:
    """Keep the first entry of each lane in each hundredth of the run."""
    lanes: dict[str, dict[int, dict[str, Any]]] = {lane: {} for lane in _LANES.values()}
    for entry in result.iter_events():
        is_from_the_start = entry["kind"] == "fault" and not entry["tick"]
        if entry["kind"] in _LANES and not is_from_the_start:
            share = min(entry["tick"] / max(result.ticks - 1, 1), 1.0)
            lanes[_LANES[entry["kind"]]].setdefault(int(share * _SLOTS), entry | {"share": share})
    return lanes
