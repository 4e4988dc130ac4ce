"""Follows a formula down to why it did not hold: a condition that was false, or a missing value."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.engine.checks.temporal.formula import Atom, Connective, Part, Temporal
from hil.engine.checks.temporal.robustness import BEST, Stretch, lacks_sample


class Sample(NamedTuple):
    """``atom`` at ``tick``, and that tick's row of the formula's columns."""

    atom: Atom
    tick: int
    row: list[float]


class Breach(NamedTuple):
    """``part`` was needed at ``tick``, and had failed for good at ``lost``.

    ``sample`` is where it broke or, if it ``is_closest``, came closest to holding. ``allowed`` are
    the ticks that it had to choose from. ``conditions`` made it needed, each at its tick.
    """

    part: Part
    tick: int
    lost: int
    sample: Sample
    is_closest: bool = False
    allowed: range = range(0)
    conditions: tuple[tuple[Part, int], ...] = ()


def breach(stretch: Stretch, part: Part, row: int) -> Breach:
    """Return the smallest piece that alone makes ``part`` false at ``row``."""
    tick = stretch.start + row
    if isinstance(part, Atom):
        return Breach(part, tick, tick, Sample(part, tick, stretch.table[row].tolist()))
    if isinstance(part, Connective):
        values = [stretch[operand][BEST, row] for operand in part.operands]
        return breach_among(part, tick, values, lambda operand: breach(stretch, operand, row))
    found = breach_over(stretch, part, row, stretch.span(part, row))
    assert found
    return found


def breach_among(
    part: Connective, tick: int, values: list[float], explain: Callable[[Part], Breach]
) -> Breach:
    """``values`` are those of its operands, and ``explain`` gives the breach of a false one."""
    if part.is_all:
        false = [each for each, value in zip(part.operands, values, strict=True) if value < 0]
        return min(map(explain, false), key=lambda found: found.lost)
    if part.is_implication:
        found = explain(part.operands[1])
        return found._replace(conditions=((part.operands[0], tick), *found.conditions))
    breaches = [explain(operand) for operand in part.operands]
    closest, lost = breaches[values.index(max(values))], max(each.lost for each in breaches)
    return closest._replace(part=part, tick=tick, lost=lost, is_closest=True, conditions=())


def breach_over(stretch: Stretch, part: Temporal, row: int, rows: range) -> Breach | None:
    """Explain ``part``, asked at ``row`` (which may precede the stretch), by ``rows`` alone."""
    body, start = stretch[part.body][BEST, rows.start : rows.stop], stretch.start
    if part.is_all:
        false = _first(body < 0, rows.start)
        return None if false is None else breach(stretch, part.body, false)
    if part.guard:
        needed = _guarded(part, row, rows)
        broken = _first(stretch[part.guard][BEST, needed] < 0, needed.start)
        if broken is not None:
            found = breach(stretch, part.guard, broken)
            return Breach(part, start + row, found.lost, found.sample)
    if not rows:
        return None
    sample = breach(stretch, part.body, rows.start + int(body.argmax())).sample
    allowed = range(start + row + part.first, start + rows.stop)
    return Breach(part, start + row, allowed[-1], sample, is_closest=True, allowed=allowed)


def decisive(stretch: Stretch, part: Part, row: int) -> Sample:
    """Return the condition whose robustness is that of ``part`` at ``row``, but for any guard."""
    if isinstance(part, Atom):
        return Sample(part, stretch.start + row, stretch.table[row].tolist())
    if isinstance(part, Connective):
        choices = [(operand, row) for operand in part.operands]
    else:
        choices = [(part.body, each) for each in stretch.span(part, row)] or [(part.body, row)]
    choose = min if part.is_all else max
    return decisive(stretch, *choose(choices, key=lambda each: stretch[each[0]][BEST, each[1]]))


def gap(stretch: Stretch, part: Part, row: int) -> Sample:
    """Return a missing sample that leaves ``part`` undecided at ``row``."""
    if isinstance(part, Atom):
        return Sample(part, stretch.start + row, stretch.table[row].tolist())
    if isinstance(part, Connective):
        lacking = (each for each in part.operands if lacks_sample(stretch[each][:, row]))
        return gap(stretch, next(lacking), row)
    found = gap_over(stretch, part, row, stretch.span(part, row))
    assert found
    return found


def gap_over(stretch: Stretch, part: Temporal, row: int, rows: range) -> Sample | None:
    found = []
    for operand in part.operands:
        needed = _guarded(part, row, rows) if operand is part.guard else rows
        lacks = lacks_sample(stretch[operand][:, needed.start : needed.stop])
        if (at := _first(lacks, needed.start)) is not None:
            found.append(gap(stretch, operand, at))
    return min(found, key=lambda sample: sample.tick, default=None)


def _guarded(part: Temporal, row: int, rows: range) -> slice:
    """Return the rows that lead up to one of ``rows``, or to a later one within the bounds."""
    end = max(rows.stop, row + part.first) if part.last is None else min(rows.stop, row + part.last)
    return slice(max(row, 0), max(end, 0))


def _first(flags: NDArray[np.bool_], offset: int) -> int | None:
    return offset + int(flags.argmax()) if flags.any() else None
