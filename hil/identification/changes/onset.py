"""Places a change in the dynamics to the sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hil.errors import InputError
from hil.identification.changes.autoregression import Autoregression, ar_layout, ar_rows, best_fit
from hil.identification.fitting.householder import LagLayout, add_rows
from hil.identification.records.channels import as_channels
from hil.linear.arrays import Array

_CLEAR = 20  # The search over the candidates is not penalised, so the AIC needs a margin.


@dataclass(frozen=True, eq=False)
class Onset:
    """``aics`` and ``posteriors`` are those of a new regime that starts at each of ``candidates``.

    ``unchanged_aic`` is that of no change at all. ``series`` has a column for each channel.
    """

    series: Array
    candidates: NDArray[np.intp]
    aics: Array
    posteriors: Array
    unchanged_aic: float

    @property
    def sample(self) -> int:
        """The likeliest first sample of the new regime."""
        return int(self.candidates[self.posteriors.argmax()])

    @property
    def aic(self) -> float:
        return float(self.aics[self.posteriors.argmax()])

    @property
    def posterior(self) -> float:
        """The probability that the change is at ``sample``, given that there is one."""
        return float(self.posteriors.max())

    @property
    def is_clear(self) -> bool:
        """Whether the change lowers the AIC by over 20, which chance seldom does."""
        return self.unchanged_aic - self.aic > _CLEAR

    @property
    def verdict(self) -> str:
        return f"A change at sample {self.sample}" if self.is_clear else "No clear change"

    def interval(self, probability: float = 0.95) -> tuple[int, int]:
        """Return the first and last sample of the middle ``probability`` of the posterior."""
        tails = [(1 - probability) / 2, (1 + probability) / 2]
        places = np.searchsorted(np.cumsum(self.posteriors), tails)
        first, last = self.candidates.take(places, mode="clip").tolist()
        return first, last


@dataclass(frozen=True, eq=False)
class ChangePoint(Onset):
    """``before`` and ``after`` are the models on each side of ``sample``, within ``window``."""

    window: tuple[int, int]
    before: Autoregression
    after: Autoregression


def change_point(
    series: ArrayLike,
    max_order: int = 10,
    window: tuple[int, int] | None = None,
    candidates: tuple[int, int] | None = None,
    *,
    prior: ArrayLike | None = None,
) -> ChangePoint:
    """Find the first sample of a new regime, in a series of one or several channels.

    A pair (a, b) means samples a + 1 to b. The ``window`` is by default the whole series, and
    the ``candidates`` all that leave enough of it on each side. A candidate's AIC is the sum of
    those of the AR models before it and from it on, and its posterior is proportional to
    prior·exp(−AIC/2). One sweep each way adds a row at a time, so the cost is linear.
    """
    values = as_channels("series", series)
    layout = ar_layout(max_order, values.shape[1])
    start, end = window = window or (0, len(values))
    if not 0 <= start < end <= len(values):
        raise InputError(
            f"window {start},{end} must rise, and lie within 0,{len(values)}: the series has "
            f"{len(values):,} samples."
        )
    rows = ar_rows(values[start:end], max_order)
    known = np.isfinite(rows).all(axis=1)
    samples, rows = np.flatnonzero(known) + start + max_order + 1, rows[known]
    numbers = _candidates(samples, 2 * layout.size, candidates)
    refuse_constant(rows)
    splits = np.searchsorted(samples, numbers)
    aics = _sweep(layout, rows, splits) + _sweep(layout, rows[::-1], len(rows) - splits[::-1])[::-1]
    posteriors = posterior_of(aics, prior)
    split = splits[posteriors.argmax()]
    whole, before, after = (
        best_fit(layout, add_rows(layout.empty(), part), len(part))
        for part in (rows, rows[:split], rows[split:])
    )
    return ChangePoint(values, numbers, aics, posteriors, whole.aic, window, before, after)


def refuse_constant(readings: Array) -> None:
    if not np.ptp(readings):
        raise InputError(f"Every reading is {readings.max() + 0:g}, so there is no change to find.")


def posterior_of(aics: Array, prior: ArrayLike | None = None) -> Array:
    weights = np.ones(len(aics)) if prior is None else np.asarray(prior, dtype=float)
    if weights.shape != aics.shape or not 0 < weights.sum() < np.inf or weights.min() < 0:
        raise InputError(
            f"prior needs a weight for each of the {len(aics)} candidates: none below 0, and "
            "some above."
        )
    excess = np.where(weights > 0, aics - aics[weights > 0].min(), np.inf)
    posteriors = weights * np.exp(-excess / 2)
    return np.asarray(posteriors / posteriors.sum())


def _candidates(
    samples: NDArray[np.intp], least: int, asked: tuple[int, int] | None
) -> NDArray[np.intp]:
    """``samples`` are those that have a row. Each side of a candidate needs ``least`` of them."""
    if len(samples) < 2 * least:
        raise InputError(
            f"The window gives {len(samples)} whole rows, and two models need {2 * least}. "
            "Widen it, or lower max_order."
        )
    lowest, highest = int(samples[least - 1]), int(samples[-least])
    first, last = asked or (lowest, highest)
    if not lowest <= first < last <= highest:
        raise InputError(
            f"candidates {first},{last} must rise, and lie within {lowest},{highest} to leave "
            "enough of the window on each side. Narrow them, or widen the window."
        )
    return np.arange(first + 1, last + 1)


def _sweep(layout: LagLayout, rows: Array, counts: NDArray[np.intp]) -> Array:
    """Return the least AIC of the first so many rows, for each of the rising ``counts``."""
    triangle, taken, aics = layout.empty(), 0, np.empty(len(counts))
    for index, count in enumerate(counts):
        triangle, taken = add_rows(triangle, rows[taken:count]), count
        aics[index] = layout.aics(triangle, count).min()
    return aics
