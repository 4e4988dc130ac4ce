"""Turns the columns of a table into a chart's samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from hil.errors import InputError

if TYPE_CHECKING:
    from hil.tables import Table

Key = str | int


@dataclass
class Samples:
    """``readings`` has a list for each sample, with NaN for what is missing.

    A profile's points are at ``x``, which has a list for each sample too. ``labels`` name the
    samples, if they have names other than their numbers. ``period`` is the seconds between them,
    if that is known.
    """

    readings: list[list[float]]
    x: list[list[float]] | None = None
    labels: list[str] | None = None
    name: str = ""
    unit: str = ""
    grouped: bool = False
    period: float | None = None
    warnings: list[str] = field(default_factory=list)


def read_samples(
    table: Table,
    columns: Key | Sequence[Key],
    *,
    subgroup: Key | None = None,
    size: int | None = None,
    x: Key | Sequence[float] | None = None,
    every: int = 1,
) -> Samples:
    """Make a sample of each row, of each ``size`` rows, or of the rows that share a ``subgroup``.

    A row whose ``subgroup`` is blank belongs with the row above. ``x`` is a profile's column of
    positions (long form), or a position for each of ``columns`` (wide form). ``every`` keeps one
    sample in so many.
    """
    names = [table.find(key) for key in ([columns] if isinstance(columns, Key) else columns)]
    if not names or len(set(names)) < len(names):
        raise InputError("Name at least one column to chart, and each only once.")
    if subgroup is not None and size is not None:
        raise InputError("Give subgroup or size, not both: each says which rows belong together.")
    if min(every, 1 if size is None else size) < 1:
        raise InputError("size and every must be 1 or more.")
    values = np.column_stack([table.column(name) for name in names])
    samples = Samples([], name=", ".join(names), grouped=subgroup is not None or size is not None)
    if len(units := {table.units.get(name, "") for name in names}) == 1:
        samples.unit = units.pop()
    if subgroup is None:
        rows = range(len(table))
        groups: list[Sequence[int]] = [rows[i : i + (size or 1)] for i in rows[:: size or 1]]
    else:
        groups = _labelled(table, subgroup, samples)
        labels = (samples.labels or [])[::every]
        numbers = [str(number) for number in range(1, len(labels) + 1)]
        samples.labels = None if labels == numbers else labels
    groups = groups[::every]
    samples.readings = _gathered(values.tolist(), groups)
    if x is not None:
        samples.x = _gathered(_positions(table, x, len(names)), groups)
    return samples


def _gathered(rows: list[list[float]], groups: list[Sequence[int]]) -> list[list[float]]:
    return [[value for row in group for value in rows[row]] for group in groups]


def _labelled(table: Table, key: Key, samples: Samples) -> list[Sequence[int]]:
    groups: dict[str, list[int]] = {}
    label = ""
    for row, written in enumerate(table.labels(key)):
        label = written or label
        groups.setdefault(label, []).append(row)
    if apart := [label for label, rows in groups.items() if rows[-1] - rows[0] >= len(rows)]:
        samples.warnings.append(
            f"the rows of subgroup {apart[0]!r} are not together. All rows with the same "
            f"{table.find(key)!r} are taken as one sample"
        )
    samples.labels = list(groups)
    return list(groups.values())


def _positions(table: Table, x: Key | Sequence[float], width: int) -> list[list[float]]:
    if isinstance(x, Key):
        return [[position] * width for position in table.column(x).tolist()]
    if len(x) != width:
        raise InputError(f"x has {len(x)} positions for {width} columns. Give one for each.")
    return [list(x)] * len(table)
