"""Watches signals for a change in their dynamics, as the samples come."""

import math

import numpy as np

from hil.blocks import Emit, ignore, numbered, require_finite, require_not_negative
from hil.identification.changes.autoregression import ar_layout, ar_rows
from hil.identification.changes.regimes import Regimes
from hil.identification.records.channels import LARGEST
from hil.linear.lags import complete

_MOST_BLOCKS, _LONGEST_BLOCK = 100, 1_000_000


class DynamicsChart:
    """Alarms when the AR model of one or several signals changes (locally stationary AR).

    After each ``block`` of samples, ``statistic`` is the AIC that is saved by starting a new
    model, of up to ``max_order``, at a border up to ``look_back`` blocks ago. Above
    ``margin`` the chart alarms for one block, and the new model becomes the normal one. So it
    sees a new spectrum even where the mean and the variance stay the same.

    ``center`` is taken off the signals; by default it is the mean of the first block.
    """

    title = "Dynamics"
    outputs = ("statistic", "upper", "alarm")
    ports = "x, or x1, x2 … → statistic, upper, alarm"

    def __init__(
        self,
        *,
        max_order: int = 10,
        block: int = 25,
        look_back: int = 8,
        margin: float = 25.0,
        variables: int = 1,
        center: float | None = None,
        emit: Emit = ignore,
    ) -> None:
        from scipy.linalg import lapack  # noqa: F401 (now, so that no tick waits for it)

        require_not_negative(margin=margin)
        require_finite(center=center or 0.0)
        for name, value in (("variables", variables), ("look_back", look_back)):
            if not 1 <= value <= _MOST_BLOCKS:
                raise ValueError(f"{name} must be from 1 to {_MOST_BLOCKS}, not {value}")
        if not 5 * variables <= block <= _LONGEST_BLOCK:
            raise ValueError(
                f"block must be from {5 * variables} to {_LONGEST_BLOCK:,} samples, not {block}"
            )
        self.inputs = numbered("x", variables)
        self._regimes = Regimes(ar_layout(max_order, variables), margin, look_back, corrected=True)
        self._order, self._block, self._margin, self._emit = max_order, block, margin, emit
        self._center = None if center is None else np.full(variables, center)
        self._samples: list[tuple[float, ...]] = []
        self._shown = (math.nan, margin, 0.0)
        self._changes = self._blocks = 0  # The blocks are those of the current regime.

    def step(self, *values: float) -> tuple[float, float, float]:
        self._samples.append(values)
        if len(self._samples) == self._order + self._block:
            self._judge()
            del self._samples[: self._block]
        return self._shown

    def summary(self) -> dict[str, int]:
        return {"changes": self._changes}

    def _judge(self) -> None:
        series = np.array(self._samples)
        series[np.abs(series) > LARGEST] = np.nan
        rows = complete(ar_rows(series, self._order))
        if not len(rows):
            self._shown = (math.nan, self._margin, 0.0)
            return
        if self._center is None:
            self._center = complete(series).mean(axis=0)
        comparison = self._regimes.add(rows - np.tile(self._center, self._order + 1))
        saved = comparison.pooled - comparison.switched
        self._blocks += 1
        # A regime's first block often straddles the change, and dropping it later is no news.
        is_new_change = comparison.has_switched and self._blocks - comparison.blocks_back > 1
        if comparison.has_switched:
            self._blocks = comparison.blocks_back
        self._shown = (saved, self._margin, float(is_new_change))
        if is_new_change:
            self._changes += 1
            ago = comparison.blocks_back * self._block
            self._emit(
                "alarm",
                f"the dynamics changed about {ago} samples ago (AIC lower by {saved:.0f})",
                samples_ago=ago,
            )
