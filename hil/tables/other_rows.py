"""Rows among the data that may be no samples: empty ones, and totals at the foot."""

from __future__ import annotations

import re
from array import array
from collections.abc import Sequence
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from hil.tables.columns import JOINER, CellError, Notation, TextColumn
from hil.tables.layout import is_word
from hil.tables.numeric_times import TIME_NAME, bare_name
from hil.tables.table import Heading
from hil.tables.timestamps import is_timestamp

_TOTAL = re.compile(r"((grand )?totals?|sum(me)?|gesamt|mean|average|avg)[.:]?")
_STATISTIC = re.compile(r"(min(imum)?|max(imum)?|median|count|range|std?\.? ?(dev)?|sd)[.:]?")
_LONGEST_FOOT = 10


def count_totals(first_column: str) -> int:
    """Count the last rows that are labelled Total, Mean and so on, as no row above them is."""
    above, *labels = first_column.lower().rsplit(JOINER, _LONGEST_FOOT)
    labels = [label.strip() for label in labels]
    foot = list(takewhile(lambda x: _TOTAL.fullmatch(x) or _STATISTIC.fullmatch(x), labels[::-1]))
    if not any(map(_TOTAL.fullmatch, foot)) or len(set(foot)) < len(foot):
        return 0
    earlier = {*map(str.strip, above.split(JOINER)), *labels[: -len(foot)]}
    return len(foot) if earlier.isdisjoint(foot) else 0


def are_spacers(
    gaps: Sequence[int],
    lines: Sequence[int],
    headings: Sequence[Heading],
    texts: Sequence[str],
    notation: Notation,
) -> bool:
    """Say whether the empty rows can go without moving later samples to the wrong time."""
    if len(lines) > 2 and np.all(np.diff(lines) == 2) and gaps[-1] > lines[0]:
        return True
    if len(texts) == 1:
        return False
    if _holds_labels(texts[0]):
        return True
    following = np.searchsorted(lines, gaps)
    names = (bare_name(heading.name[:100]) for heading in headings)
    clocks = [0, *(index for index, name in enumerate(names) if TIME_NAME.fullmatch(name))]
    return any(_rises(TextColumn(texts[index], notation), following) for index in clocks[:5])


def with_missing_rows(
    texts: Sequence[str], lines: Sequence[int], gaps: Sequence[int]
) -> tuple[list[str], array[int]]:
    """Return the columns and the line of each row, with an empty cell at each gap."""
    every_line = [*lines, *gaps]
    order = np.argsort(every_line).tolist()
    padded = (text.split(JOINER) + [""] * len(gaps) for text in texts)
    filled = [JOINER.join(cells[row] for row in order) for cells in padded]
    return filled, array("q", sorted(every_line))


def _holds_labels(text: str) -> bool:
    """Rows that carry their own names or timestamps do not depend on their position."""
    cells = text.split(JOINER, 100)[:100]
    return 2 * sum(is_timestamp(cell) or is_word(cell) for cell in cells) > len(cells)


def _rises(column: TextColumn, following: NDArray[np.intp]) -> bool:
    """Say whether a column counts time or subgroups, and moves on after each gap."""
    try:
        times = column.seconds()
    except CellError:
        return False
    if not np.isfinite(times).all():
        return False
    steps = np.diff(times, prepend=-np.inf)
    is_counter = np.count_nonzero(steps > 0) > min(2, len(steps) - 1)
    return bool(is_counter and (steps >= 0).all() and (steps[following] > 0).all())
