"""A logged test, put on an even clock."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from hil.errors import InputError
from hil.identification.records.channels import refuse_too_large
from hil.identification.records.resampling import interpolated, resampled, rounded_period
from hil.identification.records.time_column import row_times
from hil.linear.arrays import Array
from hil.tables import Table

_JITTER = 0.2  # Rows whose spacing varies by less than this share count as even.
_LONGEST_GAP = 20  # samples that may be bridged by a straight line


class Record:
    """An input ``u`` and an output ``y`` at the even times ``time``, ``period`` seconds apart.

    Give the rows' ``time`` in seconds, or their ``period``. Uneven rows are resampled, to
    ``resample`` seconds if that is given. The input is taken as held from each row to the next, and
    is averaged over each new sample. The output is interpolated, also across missing values. A
    long gap splits the record, and the longest part is kept. ``warnings`` says what was done.
    """

    def __init__(
        self,
        u: ArrayLike,
        y: ArrayLike,
        time: ArrayLike | None = None,
        *,
        period: float | None = None,
        resample: float | None = None,
        names: tuple[str, str] = ("u", "y"),
        units: tuple[str, str] = ("", ""),
    ) -> None:
        for key, value in (("period", period), ("resample", resample)):
            if value is not None and not 1e-12 < value < 1e12:
                raise InputError(f"{key} must be a number of seconds above 0, not {value:g}.")
        if time is not None and period is not None:
            raise InputError("Give the time or the period, not both. resample changes the period.")
        u, y = np.asarray(u, float), np.asarray(y, float)
        time = np.asarray(np.arange(u.size) * (period or 1.0) if time is None else time, float)
        if u.ndim != 1 or not u.shape == y.shape == time.shape:
            raise InputError("The input, the output and the time must be lists of one length.")
        for name, signal in zip(names, (u, y), strict=True):
            refuse_too_large(name, np.where(np.isinf(signal), np.nan, signal))
        self.names, self.units, self.rows = names, units, len(u)
        self.warnings: list[str] = []
        self._row_times = time
        time, u, y = self._longest_stretch(*self._usable(time, u, y))
        steps = np.diff(time)
        typical = float(np.median(np.diff(time[np.isfinite(y)])))
        self.period = resample or rounded_period(typical)
        if resample is None and (np.abs(steps - typical) <= _JITTER * typical).all():
            self.period = rounded_period(float(steps.mean()))
            self.time, self.u, self.y = time, u, interpolated(time, time, y)
            return
        self.time, self.u, self.y = resampled(time, u, y, self.period)
        if resample is None:
            cause = f"the rows are {steps.min():.3g} to {steps.max():.3g} s apart"
            if np.ptp(steps) <= _JITTER * steps.min():
                cause = f"{names[1]} is read every {typical:.3g} s"
            self.warnings.append(f"{cause}, so the record was resampled every {self.period:g} s")

    def __len__(self) -> int:
        return len(self.time)

    def samples_in(self, rows: int) -> int:
        """Return how many samples come from the first ``rows`` of the rows that were given."""
        last = np.fmax.reduce(self._row_times[:rows], initial=-math.inf)
        return int(np.searchsorted(self.time, last + 1e-6 * self.period))

    def _usable(self, time: Array, u: Array, y: Array) -> tuple[Array, Array, Array]:
        """Keep the rows that have a time, the last of any that share one, and hold the input."""
        rows = np.flatnonzero(np.isfinite(time))
        if (back := np.flatnonzero(np.diff(time[rows]) < 0)).size:
            raise InputError(
                f"The time goes back at row {rows[back[0] + 1] + 1} of the data. Sort the rows, "
                "keep one test in a file, or give the period instead."
            )
        rows = rows[np.diff(time[rows], append=math.inf) > 0]
        if dropped := len(time) - len(rows):
            self.warnings.append(
                f"{dropped:,} rows have no time of their own, and were left out. If the clock is "
                "coarser than the rows, give the period"
            )
        for name, signal, mended in zip(self.names, (u, y), ("held", "interpolated"), strict=True):
            if missing := int(np.sum(~np.isfinite(signal[rows]))):
                self.warnings.append(f"{name} is missing in {missing:,} rows, and was {mended}")
        latest = np.maximum.accumulate(np.where(np.isfinite(u), np.arange(len(u)), 0))
        rows = rows[np.isfinite(u[latest][rows])]
        return time[rows], u[latest][rows], y[rows]

    def _longest_stretch(self, time: Array, u: Array, y: Array) -> tuple[Array, Array, Array]:
        known = np.flatnonzero(np.isfinite(y))
        if len(known) < 2:
            raise InputError(
                f"There are too few rows: {len(known)} with a time and values of both "
                f"{' and '.join(self.names)}. Check these columns."
            )
        steps = np.diff(time[known])
        gaps = np.flatnonzero(steps > _LONGEST_GAP * np.median(steps))
        kept = max(np.split(known, gaps + 1), key=len)
        if gaps.size:
            self.warnings.append(
                f"the record has a gap of {steps.max():.6g} s, so only its longest unbroken "
                f"stretch is used: {time[kept[0]]:.10g} to {time[kept[-1]]:.10g} s"
            )
        rows = slice(kept[0], kept[-1] + 1)
        return time[rows], u[rows], y[rows]


def read_record(
    table: Table,
    input: str | int,
    output: str | int,
    *,
    time: str | int | None = None,
    period: float | None = None,
    resample: float | None = None,
) -> Record:
    """Take a test from a table. A column is a name, or a number from 1.

    Without ``time`` or ``period``, the time is a column with a name such as ``time``, or else the
    first column if it rises throughout. A unit such as ms or min in its heading is converted.
    """
    names = (table.find(input), table.find(output))
    if names[0] == names[1]:
        raise InputError(f"The input and the output are both {names[0]!r}. Name two columns.")
    times, time_warnings = row_times(table, names, time, period)
    record = Record(
        table.column(names[0]),
        table.column(names[1]),
        times,
        period=period,
        resample=resample,
        names=names,
        units=(table.units.get(names[0], ""), table.units.get(names[1], "")),
    )
    record.warnings += time_warnings
    return record
