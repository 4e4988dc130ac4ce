"""Percentiles of durations, in memory that does not grow."""

import math
from collections import Counter

_BIN_RATIO = 1.01
_SHORTEST = 1e-6


class Histogram:
    """Counts seconds into bins that are 1 % wide."""

    def __init__(self) -> None:
        self._bins: Counter[int] = Counter()
        self._worst = 0.0

    def add(self, seconds: float) -> None:
        self._bins[math.ceil(math.log(max(seconds, _SHORTEST), _BIN_RATIO))] += 1
        self._worst = max(self._worst, seconds)

    def milliseconds(self) -> dict[str, float]:
        percentiles = {f"p{p}": self._percentile(p) for p in (50, 90, 99)} | {"max": self._worst}
        return {name: round(1e3 * seconds, 3) for name, seconds in percentiles.items()}

    def _percentile(self, percent: float) -> float:
        count, total = 0, self._bins.total()
        for index in sorted(self._bins):
            count += self._bins[index]
            if 100 * count >= percent * total:
                return min(_BIN_RATIO**index, self._worst)
        return 0.0
