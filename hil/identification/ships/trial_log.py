"""Takes a sea trial from a run or a ship's log, and puts it on an even clock."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.errors import InputError
from hil.identification.records.record import Record
from hil.identification.records.resampling import interpolated
from hil.identification.records.time_column import row_times
from hil.identification.ships.steering import unwrapped
from hil.linear.arrays import Array
from hil.tables import Table
from hil.tables.numeric_times import bare_name

Key = str | int

_USUAL_NAMES = {
    "rudder": ("order", "rudder_order", "rudder"),
    "heading": ("gyro_seen", "gyro", "heading"),
}
_SHORTEST_PERIOD = 1.0  # s: any finer, and the model's lags would not span the waves


@dataclass(frozen=True, eq=False)
class TrialLog:
    """The arguments of `fit_ship`. ``columns`` names where they came from, the rudder first."""

    rudder: Array
    heading: Array
    motions: dict[str, Array]
    period: float
    columns: list[str]
    warnings: list[str]


def read_trial(
    table: Table,
    rudder: Key | None = None,
    heading: Key | None = None,
    motions: Sequence[Key] = (),
    *,
    time: Key | None = None,
    period: float | None = None,
    resample: float | None = None,
    from_: float = 0.0,
    until: float | None = None,
) -> TrialLog:
    """Take a trial from a table. A column is a name, or a number from 1.

    The rudder and the heading are found by their names, if they have the usual ones. Times and
    gaps are dealt with as by `read_record`, and rows under a second apart are resampled to one
    second. ``from_`` and ``until`` choose a part, in seconds from the start.
    """
    names = (_column(table, "rudder", rudder), _column(table, "heading", heading))
    columns = [*names, *map(table.find, motions)]
    ports = [_port(name) for name in columns[2:]]
    if len(set(columns)) < len(columns) or len(set(ports)) < len(ports):
        raise InputError(f"{', '.join(columns)}: each signal needs a column and name of its own.")
    times, time_warnings = row_times(table, names, time, period)
    signals = (_degrees(table, names[0]), unwrapped(_degrees(table, names[1]))[:, 0], times)
    record = Record(*signals, period=period, resample=resample, names=names)
    if resample is None and record.period < _SHORTEST_PERIOD:
        record = Record(*signals, period=period, resample=_SHORTEST_PERIOD, names=names)
    if times is None:
        times = np.asarray(np.arange(len(table)) * (period or 1.0), float)
    record.warnings += time_warnings
    since = record.time - float(np.nanmin(times))
    until = math.inf if until is None else until
    if not (kept := (from_ <= since) & (since < until)).any():
        raise InputError(
            f"Nothing lies from {from_:g} to {until:g} s: the record runs from {since[0]:g} "
            f"to {since[-1]:g} s."
        )
    others = {
        port: _motion(table, name, times, record.time[kept], record.warnings)
        for port, name in zip(ports, columns[2:], strict=True)
    }
    return TrialLog(record.u[kept], record.y[kept], others, record.period, columns, record.warnings)


def _column(table: Table, role: str, key: Key | None) -> str:
    if key is not None:
        return table.find(key)
    for usual in _USUAL_NAMES[role]:
        if found := [name for name in table.names if _port(name) == usual]:
            if len(found) == 1:
                return found[0]
            break
    raise InputError(
        f"Say which column is the {role}, as in --{role} NAME. "
        f"There are {', '.join(table.names[:20])}."
    )


def _port(column: str) -> str:
    """Name a port after a column: ``roll`` for ``ship.roll`` or ``Roll (°)``."""
    words = bare_name(column).partition(".")[2] or bare_name(column)
    return re.sub(r"\W+", "_", words.lower()).strip("_") or "motion"


def _degrees(table: Table, name: str) -> Array:
    is_in_radians = re.fullmatch(r"rad(ians?)?", table.units.get(name, "").lower())
    return np.degrees(table.column(name)) if is_in_radians else table.column(name)


def _motion(table: Table, name: str, times: Array, grid: Array, warnings: list[str]) -> Array:
    values = np.where(np.isfinite(times), _degrees(table, name), np.nan)
    if not np.isfinite(values).any():
        raise InputError(f"Column {name!r} holds no readings.")
    if missing := int(np.sum(np.isfinite(times) & ~np.isfinite(values))):
        warnings.append(f"{name} is missing in {missing:,} rows, and was interpolated")
    return interpolated(grid, times, values)
