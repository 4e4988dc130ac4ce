"""Plays a recorded table into a rig."""

import contextlib
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from hil.blocks import Emit, Placement, ignore, require_finite
from hil.errors import InputError
from hil.tables import Table, read_table
from hil.tables.columns import Floats
from hil.tables.numeric_times import may_be_dates
from hil.tables.options import EmptyRows
from hil.tables.table import folded


class Playback:
    """Plays a table or a recorded run, with one output a column.

    With a ``time`` column each row holds until the next, or is joined to it by a straight line
    if ``interpolate`` is set; ``start`` is the table's time when the run begins, in seconds.
    Without one, each row lasts a tick. Past the last row the outputs are missing, unless ``end``
    is ``"hold"`` or ``"repeat"``. ``columns`` chooses some columns; the default is all that are
    numbers. The remaining keys settle a table that could be read in two ways.
    """

    inputs = ()
    ports = " → one output a column, named after it"

    def __init__(
        self,
        file: Path,
        *,
        time: str | int | None = None,
        columns: Sequence[str | int] | None = None,
        start: float = 0.0,
        interpolate: bool = False,
        end: Literal["missing", "hold", "repeat"] = "missing",
        delimiter: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        header: bool | None = None,
        sheet: str | int | None = None,
        day_first: bool | None = None,
        empty_rows: EmptyRows | None = None,
        period: float,
        placement: Placement | None = None,
        emit: Emit = ignore,
    ) -> None:
        require_finite(start=start)
        table = read_table(
            file,
            delimiter=delimiter,
            decimal=decimal,
            encoding=encoding,
            header=header,
            sheet=sheet,
            day_first=day_first,
            empty_rows=empty_rows,
        )
        clock = None if time is None else table.find(time)
        if clock is None and (unused := [n for n in table.names if n.lower().startswith("time")]):
            emit("warning", f'each row lasts a tick. To follow the times, set time = "{unused[0]}"')
        if columns is None:
            columns = [name for name in table.names if name != clock and table.is_numeric(name)]
        if not columns or not len(table):
            raise ValueError(f"file {file} has no column of numbers to play")
        names = [table.find(key) for key in columns]
        ports = _port_names(table, columns, placement.mentioned if placement else ())
        self.outputs = tuple(ports.get(name, name) for name in names)
        self.units = {ports.get(name, name): table.units.get(name, "") for name in names}
        self._rows = np.column_stack([table.column(name) for name in names])
        self._times = table.seconds(clock) if clock else np.arange(len(table), dtype=float) * period
        _require_rising(self._times, f"time: in {file}, '{clock}'")
        # The last row lasts as long as the one before it.
        last_gap = np.diff(self._times[-2:]).item() if len(table) > 1 else period
        self._length = self._times.item(-1) + (last_gap or period) - self._times.item(0)
        self._start, self._interpolate, self._end = start, interpolate, end
        self._period, self._emit, self._tick, self._has_ended = period, emit, 0, False
        if (first := self._times.item(0)) > start:
            doubt = f". If these are a spreadsheet's dates, head the column '{clock} (days)'"
            emit(
                "warning",
                f"the table begins at {first:.12g} s, and its signals are missing until then; "
                f"start = {first:.12g} plays it from the first tick"
                + (doubt if clock not in table.units and may_be_dates(self._times) else ""),
            )

    def step(self) -> list[float]:
        now = self._start + self._tick * self._period
        self._tick += 1
        # A row at 0.3 s is due at tick 3 of 0.1 s, however each rounds, even on a Unix clock.
        slack = 1e-6 * self._period + 4 * math.ulp(now)
        laps = (now + slack - self._times.item(0)) // self._length
        if laps < 0 or (laps > 0 and self._end == "missing"):
            if laps > 0 and not self._has_ended:
                self._has_ended = True
                self._emit("warning", 'the table has ended, so its signals are missing (see "end")')
            return [math.nan] * len(self.outputs)
        if self._end == "repeat":
            now -= laps * self._length
        index = max(int(self._times.searchsorted(now + slack, "right")) - 1, 0)
        row = self._rows[index]
        if self._interpolate and index + 1 < len(self._rows) and now - self._times[index] > slack:
            share = (now - self._times[index]) / (self._times[index + 1] - self._times[index])
            row = row + share * (self._rows[index + 1] - row)
        values: list[float] = row.tolist()
        return values


def _port_names(
    table: Table, columns: Sequence[str | int], mentioned: Sequence[str]
) -> dict[str, str]:
    """Map columns to the rig's own spelling, so that the rig fits a file however it is headed."""
    ports: dict[str, str] = {}
    for port in mentioned:
        with contextlib.suppress(InputError):  # It may be no signal, like the "csv" of log.csv.
            ports.setdefault(table.find(port), port)
    for key in columns:
        if isinstance(key, str) and folded(key) == folded(name := table.find(key)):
            ports.setdefault(name, " ".join(key.split()))
    return ports


def _require_rising(times: Floats, column: str) -> None:
    if (gaps := np.flatnonzero(~np.isfinite(times))).size:
        raise ValueError(f"{column} is empty in data row {gaps[0] + 1}. Fill it or drop the row")
    if (backwards := np.flatnonzero(np.diff(times) < 0)).size:
        raise ValueError(f"{column} goes backwards at data row {backwards[0] + 2}. Sort the rows")
