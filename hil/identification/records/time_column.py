"""Finds a table's time column, and reads it in seconds."""

from collections.abc import Collection

import numpy as np

from hil.errors import InputError
from hil.linear.arrays import Array
from hil.tables import Table
from hil.tables.numeric_times import TIME_NAME, bare_name, may_be_dates


def row_times(
    table: Table, signals: Collection[str], time: str | int | None, period: float | None
) -> tuple[Array | None, list[str]]:
    """Return each row's time in seconds, or None if rows are only counted, and any warnings.

    The clock is the column ``time``. Without that or a ``period``, it is sought among the columns
    that are not ``signals``.
    """
    if time is None and period is not None:
        return None, []
    clock = _find_clock(table, signals) if time is None else table.find(time)
    if clock is None:
        return None, ["no time column was found, so a row counts as 1 s. Give the period"]
    times = table.seconds(clock)
    if clock in table.units or not _may_be_days(times):
        return times, []
    return times, [
        f"{clock} was read as seconds, but may be a spreadsheet's dates in days. If so, head "
        f"it '{clock} (days)' or give the period"
    ]


def _may_be_days(times: Array) -> bool:
    return may_be_dates(times) and bool(np.median(np.diff(times[~np.isnan(times)])) < 0.05)


def _find_clock(table: Table, taken: Collection[str]) -> str | None:
    """Return a column with a name such as ``time``, or else the first if it rises throughout."""
    free = [name for name in table.names if name not in taken]
    named = [name for name in free if TIME_NAME.fullmatch(bare_name(name))]
    for name in [*named, *({table.names[0]} & set(free))]:
        # "T" may be a temperature and "date" may stand still, but a column "time" is the time.
        if bare_name(name).lower() in ("time", "timestamp"):
            return name
        try:
            steps = np.diff(table.seconds(name))
        except InputError:
            continue
        if len(steps) and not (steps < 0).any() and np.mean(steps > 0) > 0.9:
            return name
    return None
