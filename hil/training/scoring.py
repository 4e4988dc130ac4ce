"""Scores a session, and says how the score arose."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from hil.recording.result import Result
from hil.training.exercise import Criterion, Exercise
from hil.training.measures import Measures, measure, time_out_of_band


@dataclass(frozen=True)
class Mark:
    """One line of the score: what was measured, and the points that it earned."""

    name: str
    finding: str
    earned: float
    possible: float


@dataclass(frozen=True)
class Debrief:
    """``score`` is from 0 to 100. ``page`` is ``debrief.html``, if the run has a folder."""

    score: float
    passed: bool
    verdict: str
    marks: list[Mark]
    result: Result
    page: Path | None


def assess(exercise: Exercise, result: Result) -> Debrief:
    """A pass needs the whole run, every objective and the pass mark."""
    found = measure(exercise, result)
    marks = [*_objectives(exercise, result), *_criteria(exercise, result, found)]
    possible = sum(mark.possible for mark in marks)
    score = round(100 * sum(mark.earned for mark in marks) / possible, 1) if possible else 100.0
    shortfall = _shortfall(exercise, result, found, score)
    verdict = (
        f"Failed with {score:g} of 100: {shortfall}"
        if shortfall
        else f"Passed with {score:g} of 100"
    )
    page = result.out / "debrief.html" if result.out else None
    return Debrief(score, not shortfall, verdict, marks, result, page)


def _shortfall(exercise: Exercise, result: Result, found: Measures, score: float) -> str:
    if found.trips:
        return f"the plant tripped ({found.trips[0]})"
    if not result.complete:
        return "the exercise was not run to its end"
    if missed := sum(not check.passed for check in result.checks):
        return f"{missed} of {len(result.checks)} objectives not met"
    pass_mark = exercise.scoring.pass_mark
    return f"the pass mark is {pass_mark:g}" if score < pass_mark else ""


def _objectives(exercise: Exercise, result: Result) -> Iterator[Mark]:
    for check in result.checks:
        points = exercise.scoring.objectives / len(result.checks)
        finding = check.message if result.complete or not check.passed else "ended early"
        yield Mark(check.name, finding, points * (check.passed and result.complete), points)


def _criteria(exercise: Exercise, result: Result, found: Measures) -> Iterator[Mark]:
    scoring, wait = exercise.scoring, found.time_to_acknowledge
    yield _mark(
        "Time to acknowledge", wait, "s on average", scoring.time_to_acknowledge, "no alarm"
    )
    delay = None
    if found.onset is not None:
        delay = math.inf if found.first_move is None else found.first_move - found.onset
    yield _mark("Time to act", delay, "s after it began", scoring.time_to_act, "no malfunction")
    if band := scoring.time_out_of_band:
        seconds = time_out_of_band(band, result)
        yield _mark("Time out of band", seconds, f"s for {band.signal}", band)
    yield _mark("Alarm load", found.alarm_load, "in the worst ten minutes", scoring.alarm_load)
    yield _mark("Moves", found.moves, "made", scoring.moves)
    yield Mark("Trips", ", ".join(found.trips) or "none", 0.0, 0.0)


def _mark(
    name: str, figure: float | None, unit: str, criterion: Criterion | None, absent: str = ""
) -> Mark:
    finding = (
        absent if figure is None else "never" if figure == math.inf else f"{figure:.5g} {unit}"
    )
    if criterion is None:
        return Mark(name, finding, 0.0, 0.0)
    earned = criterion.earned(figure or 0.0)
    return Mark(name, f"{finding}, limit {criterion.limit:g}", earned, criterion.points)
