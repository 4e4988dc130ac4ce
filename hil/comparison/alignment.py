"""Reads two runs side by side, a stretch at a time, on the ticks that they share."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from hil.errors import InputError
from hil.recording.result import Result
from hil.report.angles import Unwrapper, beside
from hil.report.envelope import Floats

_LONGEST_STRIDE = 1000


class Alignment:
    """``step`` is the time between shared ticks, and ``spans`` each run's first and last."""

    def __init__(self, baseline: Result, run: Result) -> None:
        self._results = baseline, run
        periods = [float(result.manifest["period"]) for result in self._results]
        ratio = Fraction(max(periods) / min(periods)).limit_denominator(_LONGEST_STRIDE)
        if not math.isclose(ratio, max(periods) / min(periods), rel_tol=1e-12):
            raise InputError(
                f"Periods of {periods[0]:g} s and {periods[1]:g} s have next to no ticks in "
                "common. Run one again with a period that is a multiple of the other's."
            )
        self.step = max(periods) * ratio.denominator
        self.is_thinned = ratio != 1
        self.spans = [self._span(result) for result in self._results]
        self.first = max(first for first, _ in self.spans)
        self.last = min(last for _, last in self.spans)

    def stretches(
        self, names: Sequence[tuple[str, str]], reach: int
    ) -> Iterator[tuple[Floats, Floats, slice]]:
        """Yield a table of each run, whose rows are time and ``names``, and the part that is new.

        Around that part lie ``reach`` more ticks on each side, wherever both runs have them.
        """
        streams = [
            self._tables(result, [pair[side] for pair in names], self.first)
            for side, result in enumerate(self._results)
        ]
        held, seen = [np.empty((len(names) + 1, 0))] * 2, 0
        while True:
            side = int(held[1].shape[1] < held[0].shape[1])
            more = next(streams[side], None)
            if more is not None:
                held[side] = np.hstack([held[side], more])
            both = min(table.shape[1] for table in held)
            end = both if more is None else both - reach
            if end - seen > (0 if more is None else reach):
                yield held[0][:, :both], held[1][:, :both], slice(seen, end)
                seen = min(end, reach)
                held = [table[:, end - seen :] for table in held]
            if more is None:
                return

    def _tables(self, result: Result, names: Sequence[str], first: int = 0) -> Iterator[Floats]:
        period = result.manifest["period"]
        stride = round(self.step / period)
        for batch in result.batches(["time", *names]):
            ticks = np.rint(batch["time"] / period)
            shared = (ticks % stride == 0) & (ticks >= first * stride)
            if shared.any():
                yield np.array([batch[name][shared] for name in ["time", *names]])

    def _span(self, result: Result) -> tuple[int, int]:
        first, last = None, -1
        for table in self._tables(result, []):
            first = round(table[0, 0] / self.step) if first is None else first
            last = round(table[0, -1] / self.step)
        return first or 0, last


def distance(one: Floats, other: Floats, reach: int, turns: Sequence[float]) -> Floats:
    """Return how far each sample of ``one`` lies outside the range of ``other`` within ``reach``.

    A missing sample is at no distance from another, and infinitely far from any number. A row
    whose entry in ``turns`` is not 0 holds angles, and is measured the short way round.
    """
    angles = [(row, turn) for row, turn in enumerate(turns) if turn]
    missing, is_same, one, other = np.isnan(other), one == other, one.copy(), other.copy()
    for row, turn in angles if reach else ():
        other[row] = Unwrapper(turn).follow(other[row])
    high = _highest(np.where(missing, -np.inf, other), reach)
    low = -_highest(np.where(missing, -np.inf, -other), reach)
    with np.errstate(invalid="ignore", over="ignore"):
        for row, turn in angles:
            one[row] = beside(one[row], low[row] / 2 + high[row] / 2, turn)
        is_within = is_same | ((low <= one) & (one <= high))
        gap = np.where(is_within, 0, np.fmax(one - high, low - one))
    has_missing = _highest(missing.astype(float), reach) > 0
    return np.where(np.isnan(one), np.where(has_missing, 0, np.inf), gap)


def _highest(table: Floats, reach: int) -> Floats:
    if not reach:
        return table
    from scipy.ndimage import maximum_filter1d

    width = 2 * min(reach, table.shape[-1]) + 1
    return np.asarray(maximum_filter1d(table, width, mode="nearest"))
