"""Cuts a series into locally stationary stretches (Kitagawa and Akaike's LSAR)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from hil.errors import InputError
from hil.identification.changes.autoregression import Autoregression, ar_layout, ar_rows, best_fit
from hil.identification.changes.regimes import Regimes
from hil.identification.fitting.householder import LagLayout, add_rows
from hil.identification.records.channels import as_channels
from hil.linear.arrays import Array
from hil.linear.lags import complete

Decision = Literal["initial", "pooled", "switched", "skipped"]


@dataclass(frozen=True)
class Block:
    """What was decided about samples ``start`` to ``end``.

    ``alone`` is the block's own model, and ``pooled`` the one that it would share with the
    segment before it. ``switched_aic`` is the sum of that segment's AIC and the block's own.
    A block with too many gaps is ``skipped``, and has no models.
    """

    start: int
    end: int
    decision: Decision
    alone: Autoregression | None = None
    pooled: Autoregression | None = None
    switched_aic: float = math.nan


@dataclass(frozen=True)
class Segment:
    """Samples ``start`` to ``end``, and their model."""

    start: int
    end: int
    model: Autoregression


@dataclass(frozen=True, eq=False)
class Segmentation:
    """``series`` has a column for each channel."""

    series: Array
    segments: tuple[Segment, ...]
    blocks: tuple[Block, ...]

    @property
    def starts(self) -> list[int]:
        return [each.start for each in self.segments]

    @property
    def verdict(self) -> str:
        return f"{len(self.segments):,} segments" if self.segments[1:] else "One segment"


def segment(
    series: ArrayLike, max_order: int = 10, block: int | None = None, *, margin: float = 0.0
) -> Segmentation:
    """Cut a series of one or several channels wherever its dynamics change.

    Blocks of ``block`` samples start at sample ``max_order`` + 1, and the last runs to the end.
    Each joins the segment before it, unless a model of its own lowers the AIC by more than
    ``margin``. No mean is removed. A row that needs a missing sample is left out.
    """
    values = as_channels("series", series)
    layout = ar_layout(max_order, values.shape[1])
    block = checked_block(layout, block)
    if not 0 <= margin < math.inf:
        raise InputError(f"margin must be a finite number, 0 or more, not {margin:g}.")
    starts = list(range(max_order, len(values), block))[: len(values) // block]
    regimes, pool = Regimes(layout, margin), layout.empty()
    blocks: list[Block] = []
    segments: list[Segment] = []
    for start, end in zip(starts, [*starts[1:], len(values)], strict=False):
        rows = complete(ar_rows(values[start - max_order : end], max_order))
        if len(rows) < max(layout.size, 2 * layout.targets):
            blocks.append(Block(start + 1, end, "skipped"))
            continue
        own, pool, pooled_rows = add_rows(layout.empty(), rows), add_rows(pool, rows), regimes.rows
        alone = best_fit(layout, own, len(rows))
        pooled = best_fit(layout, pool, pooled_rows + len(rows))
        comparison = regimes.add(rows)
        if not segments:
            blocks.append(Block(start + 1, end, "initial", alone))
            segments.append(Segment(start + 1, end, alone))
        elif comparison.has_switched:
            blocks.append(Block(start + 1, end, "switched", alone, pooled, comparison.switched))
            segments.append(Segment(start + 1, end, alone))
            pool = own
        else:
            blocks.append(Block(start + 1, end, "pooled", alone, pooled, comparison.switched))
            segments[-1] = Segment(segments[-1].start, end, pooled)
    if not segments:
        raise InputError(
            f"The series has {len(complete(values)):,} whole samples, which do not fill one block "
            f"of {block:,} without long gaps. Give a shorter block or a lower max_order."
        )
    return Segmentation(values, tuple(segments), tuple(blocks))


def checked_block(layout: LagLayout, block: int | None) -> int:
    """Return the length of a block: by default 200, or more if the order needs it."""
    least = 2 * layout.size
    if block is not None and block < least:
        raise InputError(
            f"block must be at least {least} samples for a max_order of {layout.max_order}, "
            f"not {block}. Lengthen it, or lower max_order."
        )
    return block or max(200, 2 * least)
