"""Holds a run against a baseline, with tolerances in value and in time."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hil.blocks import first_tick
from hil.comparison.alignment import Alignment, distance
from hil.comparison.doubts import doubts_of
from hil.comparison.pairing import by_signal, paired
from hil.errors import InputError
from hil.recording.amounts import amount
from hil.recording.folder import open_run
from hil.recording.result import Result
from hil.report.angles import DEGREES
from hil.report.envelope import Floats
from hil.report.page import write_page

Recorded = Result | str | os.PathLike[str]
Amount = float | str

_MOST_DRAWN = 8


@dataclass
class Difference:
    """How one signal differs.

    ``largest`` is the greatest distance between two numbers, after the time tolerance, and ``at``
    its time. ``parted`` counts the ticks out of tolerance, from the time ``first``. On ``missing``
    of them only one run has a finite value; on ``both_missing`` ticks neither has any.
    ``wrap`` is a whole turn if the signal was compared as an angle, and otherwise 0.
    """

    signal: str
    against: str
    unit: str
    tolerance: float
    relative: float
    wrap: float
    largest: float = 0.0
    at: float | None = None
    parted: int = 0
    first: float | None = None
    missing: int = 0
    both_missing: int = 0

    @property
    def passed(self) -> bool:
        return not self.parted

    @property
    def allowed(self) -> str:
        """The tolerance in words."""
        return f"{100 * self.relative:g} %" if self.relative else amount(self.tolerance, self.unit)

    @property
    def message(self) -> str:
        words = []
        if self.parted:
            words.append(f"parts at {self.first:.10g} s, on {self.parted:,} of the ticks")
        if self.at is not None:
            largest = amount(self.largest, self.unit)
            words.append(f"differs by up to {largest} at {self.at:.10g} s, limit {self.allowed}")
        if self.missing:
            words.append(f"only one run has a value on {self.missing:,}")
        if self.both_missing:
            words.append(f"neither has a value on {self.both_missing:,}")
        return "; ".join(words) or "no difference"


@dataclass(frozen=True)
class Comparison:
    """``problems`` are what fails it besides its ``signals``, and ``notes`` what it left out.

    ``doubts`` are those of either run.
    """

    signals: list[Difference]
    ticks: int
    problems: list[str]
    notes: list[str]
    report: Path | None = None
    doubts: list[dict[str, Any]] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        """Whether both runs are complete, cover the same time, and agree in every signal."""
        is_sound = not (self.problems or any(doubt["fails"] for doubt in self.doubts))
        return is_sound and all(signal.passed for signal in self.signals)

    @property
    def verdict(self) -> str:
        """One sentence on how the runs compare."""
        total = f"{len(self.signals)} signal{'s' * (len(self.signals) > 1)}"
        if starts := [signal.first for signal in self.signals if signal.first is not None]:
            return f"The runs part at {min(starts):.10g} s, in {len(starts)} of {total}"
        if self.problems:
            return f"The runs do not match: {self.problems[0]}"
        agreement = f"runs agree in {total} over {self.ticks:,} ticks"
        if not self.doubts:
            return f"The {agreement}"
        doubts = f"{len(self.doubts):,} doubt{'s' * (len(self.doubts) > 1)}"
        if self.passed:
            return f"The {agreement}, with {doubts}"
        return f"Failed on {doubts}, though the {agreement}"


def compare(
    baseline: Recorded,
    run: Recorded,
    *,
    tolerance: Amount | Mapping[str, Amount] = 0.0,
    time_tolerance: float = 0.0,
    wrap: Amount | Mapping[str, Amount] | None = None,
    signals: Sequence[str] | Mapping[str, str] = (),
    ignore: Sequence[str] = (),
    from_: float = 0.0,
    until: float = math.inf,
    strict: bool = False,
    to: str | os.PathLike[str] | None = None,
) -> Comparison:
    """Compare two results or run folders, in memory that does not grow with their length.

    Each sample of either run must lie within ``tolerance`` of the range that the other covers
    within ``time_tolerance`` seconds. A tolerance is an amount or a share of the baseline such as
    ``"1%"``, for all signals or by name. ``wrap`` likewise gives the whole turn of an angle: by
    default, 360 for a signal in degrees. ``signals`` chooses some of the baseline's, and as a
    mapping gives their names in the run. Names may hold ``*``. ``to`` names a page to write.
    If it is ``strict``, any doubt about either run fails the comparison.
    """
    if not 0 <= time_tolerance < math.inf:
        raise InputError(f"The time tolerance must be 0 or more seconds, not {time_tolerance:g}.")
    if not 0 <= from_ < until:
        raise InputError("--from must be 0 or more, and --until must come after it.")
    old, new = (one if isinstance(one, Result) else open_run(one) for one in (baseline, run))
    pairs = paired(old, signals, ignore)
    wraps: Mapping[str, Amount] = {} if wrap is None else by_signal(old, wrap)
    differences = _differences(old, new, pairs, by_signal(old, tolerance), wraps)
    walk = _Walk(Alignment(old, new), time_tolerance, from_, until)
    for stretch in walk.stretches(differences):
        for row, difference in enumerate(differences):
            stretch.add_to(difference, row)
    problems = [f"the run has no {name}" for name in pairs.values() if name not in new]
    for role, result in (("baseline", old), ("run", new)):
        if not result.complete:
            problems.append(f"the {role} is {result.verdict.replace('In', 'in', 1)}")
    notes = walk.notes()
    if not signals and (added := [name for name in new.signals if name not in old]):
        notes.append(f"Only the run has {', '.join(added)}.")
    problems += walk.problems()
    found = Comparison(differences, walk.ticks, problems, notes, doubts=doubts_of(old, new, strict))
    return replace(found, report=_write_page(Path(to), found, walk, old, new)) if to else found


@dataclass(frozen=True)
class _Stretch:
    """Tables with a row a signal. ``gap`` is infinite where only one run has a finite value."""

    time: Floats
    baseline: Floats
    run: Floats
    gap: Floats
    allowed: Floats

    def add_to(self, difference: Difference, row: int) -> None:
        gap = self.gap[row]
        parted, sizes = np.flatnonzero(gap > self.allowed[row]), np.where(gap < np.inf, gap, 0)
        if len(parted) and difference.first is None:
            difference.first = round(self.time.item(parted[0]), 9)
        if sizes.max() > difference.largest:
            difference.largest = float(sizes.max())
            difference.at = round(self.time.item(sizes.argmax()), 9)
        difference.parted += len(parted)
        difference.missing += int(np.isinf(gap).sum())
        difference.both_missing += int(np.isnan([self.baseline[row], self.run[row]]).all(0).sum())

    def columns(self, row: int) -> dict[str, Floats]:
        tables = {name: table for name, table in vars(self).items() if name != "time"}
        return {"time": self.time} | {name: table[row] for name, table in tables.items()}


class _Walk:
    """The shared ticks that are to be judged, and the distance between the runs on each."""

    def __init__(self, alignment: Alignment, slack: float, from_: float, until: float) -> None:
        self._alignment, self.step, self.slack = alignment, alignment.step, slack
        self.reach = math.floor(round(min(slack / self.step, 2**53), 6))
        self._window = first_tick(from_, self.step), first_tick(until, self.step) - 1
        self._first = max(alignment.first, self._window[0])
        self._last = min(alignment.last, self._window[1])
        self.ticks = max(self._last - self._first + 1, 0)

    def stretches(self, differences: Sequence[Difference]) -> Iterator[_Stretch]:
        names = [(difference.signal, difference.against) for difference in differences]
        absolute, relative = np.array(
            [[[d.tolerance], [d.relative]] for d in differences]
        ).swapaxes(0, 1)
        measure = partial(distance, reach=self.reach, turns=[d.wrap for d in differences])
        for old, new, fresh in self._alignment.stretches(names, self.reach):
            tick = round(old[0, 0] / self.step)
            part = slice(
                max(fresh.start, self._first - tick), min(fresh.stop, self._last + 1 - tick)
            )
            if part.start < part.stop:
                time, old, new = old[0, part], old[1:], new[1:]
                gap = np.maximum(measure(new, old), measure(old, new))
                size = np.nan_to_num(abs(old[:, part]), posinf=0)
                yield _Stretch(
                    time, old[:, part], new[:, part], gap[:, part], absolute + relative * size
                )

    def problems(self) -> list[str]:
        if not self.ticks:
            return ["they share no tick to compare"]
        spans = [np.clip(span, *self._window) * self.step for span in self._alignment.spans]
        if np.array_equal(*spans):
            return []
        old, new = (f"{first:.10g} to {last:.10g} s" for first, last in spans)
        return [f"the baseline covers {old}, and the run {new} (see --from and --until)"]

    def notes(self) -> list[str]:
        notes = []
        if self._alignment.is_thinned:
            notes.append(f"The periods differ, so only ticks {self.step:g} s apart are compared.")
        if self.slack and not self.reach:
            notes.append(
                f"The time tolerance is under one tick, {self.step:g} s, so it has no effect."
            )
        return notes


def _differences(
    baseline: Result,
    run: Result,
    pairs: Mapping[str, str],
    tolerances: Mapping[str, Amount],
    wraps: Mapping[str, Amount],
) -> list[Difference]:
    differences = []
    for name, against in pairs.items():
        if against in run:
            unit = baseline.unit(name)
            turn = _turn(wraps.get(name, 360 if unit in DEGREES else 0))
            allowed = _tolerance(tolerances.get(name, 0))
            differences.append(Difference(name, against, unit, *allowed, turn))
    if not differences:
        raise InputError(
            "The runs have none of those signals in common. Pair them, as in --signal "
            f"pi.u=new.u. The run has {', '.join(run.signals[:20])}."
        )
    return differences


def _tolerance(given: Amount) -> tuple[float, float]:
    """Return the absolute and the relative tolerance, of which one is zero."""
    text = str(given).strip()
    if (number := _size(text.removesuffix("%"))) is None:
        raise InputError(
            f"A tolerance is a number such as 0.01 or a share such as 1%, not '{text}'."
        )
    return (0.0, number / 100) if text.endswith("%") else (number, 0.0)


def _turn(given: Amount) -> float:
    if (turn := _size(given)) is None:
        raise InputError(f"--wrap takes a whole turn, such as 360, or 0 for none, not '{given}'.")
    return turn


def _size(given: Amount) -> float | None:
    try:
        return number if 0 <= (number := float(given)) < math.inf else None
    except ValueError:
        return None


def _write_page(path: Path, found: Comparison, walk: _Walk, baseline: Result, run: Result) -> Path:
    """Walk the runs again for the signals that are drawn: those that part first, or differ most."""
    from hil.report.comparison import SignalPlots

    ranked = sorted(found.signals, key=lambda d: (d.passed, d.first or 0, not d.largest))
    drawn = ranked[:_MOST_DRAWN] if walk.ticks else []
    clock = {"ticks": walk.ticks, "reach": walk.reach}
    sketches = [
        SignalPlots(unit=d.unit, wrap=d.wrap, first=d.first, step=walk.step, **clock) for d in drawn
    ]
    for stretch in walk.stretches(drawn) if drawn else ():
        for row, sketch in enumerate(sketches):
            sketch.add(stretch.columns(row))
    sections = [(d, sketch.pictures()) for d, sketch in zip(drawn, sketches, strict=True)]
    return write_page(
        path,
        "comparison.html",
        found=found,
        ranked=ranked,
        sections=sections,
        baseline=baseline,
        run=run,
        slack=walk.slack,
    )
