"""Tells a model that misses the plant from a plant that jumps, by the signs of the innovations."""

from collections.abc import Sequence

import numpy as np

from hil.blocks import Emit
from hil.estimation import Filter
from hil.linear.arrays import Array

_FAR = 2.5  # standard deviations
_CALM = 20  # samples without an excursion that end a spell, beyond one for each state
_SWINGS, _TIME_CONSTANTS = 5, 20  # a spell with so many of either is no jump
_CUT, _RECOVERY = 16.0, 300  # a swing divides the ceiling by this, and so many samples undo it
_RELAPSE, _SLOWEST = 3, 64 * _RECOVERY  # the swing of a spell that makes recovery slower


class MisfitWatch:
    """Follows the innovations, in the standard deviations of the settled Kalman filter.

    Two in a row that are far out on one side are an excursion, so an outlier is none. A jump
    gives an excursion that dies away. Model error, fed back, gives one to the other side before
    calm returns: a swing. Each swing lowers ``ceiling``, the most by which q may be widened, and
    time raises it again, more slowly after each oscillation.
    A spell that keeps swinging or does not end gets one warning.
    """

    def __init__(self, estimator: Filter, settled: Array, highest: float, emit: Emit) -> None:
        a, c = estimator.model.a, estimator.model.c
        prior = a @ settled @ a.T + estimator.process_noise
        spread = c @ prior @ c.T + estimator.sensor_noise
        gain = np.linalg.solve(spread, c @ prior).T
        slowest = np.abs(np.linalg.eigvals(a - a @ gain @ c)).max()
        self.ceiling = self._highest = highest
        self._calm = _CALM + len(a)
        self._longest = 10 * self._calm + _TIME_CONSTANTS / max(1 - float(slowest), 1e-12)
        self._bounds: list[float] = (_FAR * np.sqrt(np.diag(spread))).tolist()
        self._ports, self._emit, self._has_warned = estimator.inputs, emit, False
        self._channels = [_Spell() for _ in c]
        self._sample, self._recovery = 0, _RECOVERY

    def see(self, innovations: Sequence[float]) -> None:
        self._sample += 1
        if self.ceiling < self._highest:
            self.ceiling = min(self.ceiling * _CUT ** (1 / self._recovery), self._highest)
        for index, spell in enumerate(self._channels):
            error, bound = innovations[index], self._bounds[index]
            side = (error > bound) - (error < -bound)
            if side and side == spell.previous:
                self._note_excursion(spell, side, self._ports[index])
            spell.previous = side

    def _note_excursion(self, spell: "_Spell", side: int, port: str) -> None:
        if not spell.side or self._sample - spell.latest > self._calm:
            spell.start, spell.swings = self._sample, 0
        elif side != spell.side:
            spell.swings += 1
            # Below 1 the filter is Kalman's, and stays so while the ceiling recovers.
            self.ceiling = max(self.ceiling / _CUT, 1 / _CUT)
            if spell.swings == _RELAPSE:
                self._recovery = min(4 * self._recovery, _SLOWEST)
        spell.side, spell.latest = side, self._sample
        is_swinging = spell.swings >= _SWINGS
        if not self._has_warned and (is_swinging or self._sample - spell.start > self._longest):
            self._has_warned = True
            self._emit(
                "warning",
                f"the model no longer fits: {port} "
                f"{'keeps swinging about' if is_swinging else 'stays far from'} its prediction. "
                "Check the model's gain and dead time, and that r and drift are large enough",
                port=port,
            )


class _Spell:
    """One channel's run of excursions: the sides are −1, 0 or 1, and the times are samples."""

    def __init__(self) -> None:
        self.previous = self.side = self.swings = self.start = self.latest = 0
