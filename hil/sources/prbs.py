"""The usual test signal for identification."""

from __future__ import annotations

import numpy as np

from hil.blocks import first_tick, require_finite, require_positive


class Prbs:
    """A pseudo-random binary sequence of maximum length, at mean ± amplitude.

    Each bit lasts ``hold`` seconds, rounded up to whole ticks (one by default). The sequence
    repeats after 2^order − 1 bits, and the seed chooses where in it to start.
    """

    inputs = ()
    outputs = ("y",)

    def __init__(
        self,
        *,
        amplitude: float = 1.0,
        mean: float = 0.0,
        hold: float | None = None,
        order: int = 9,
        period: float,
        rng: np.random.Generator,
    ) -> None:
        from scipy.signal import max_len_seq

        if not 2 <= order <= 24:
            raise ValueError(f"order must be from 2 to 24, not {order}")
        hold = period if hold is None else hold
        require_positive(hold=hold)
        require_finite(amplitude=amplitude, mean=mean)
        self._bits: bytes = max_len_seq(order)[0].tobytes()
        self._levels = (mean - amplitude, mean + amplitude)
        self._ticks_a_bit = max(first_tick(hold, period), 1)
        self._tick = int(rng.integers(len(self._bits))) * self._ticks_a_bit

    def step(self) -> float:
        bit = self._bits[self._tick // self._ticks_a_bit % len(self._bits)]
        self._tick += 1
        return self._levels[bit]
