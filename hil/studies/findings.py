"""What a study finds: measured figures beside the published ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Cell:
    """One measured figure. It agrees if it is within ``tolerance`` (absolute) of ``published``.

    A figure that nobody has published has ``published = None``, and is judged by ``at_least`` and
    ``at_most``. With neither it is only reported, and does not count. ``reason`` says why a cell is
    known not to reproduce: it may then disagree without failing the study. One that is not
    ``comparable``, because it measures something else than was published, never agrees. Cells of
    one ``group`` share a plot.
    """

    label: str
    published: float | None
    measured: float
    tolerance: float = 0.0
    reason: str = ""
    group: str = ""
    at_least: float | None = None
    at_most: float | None = None
    comparable: bool = True

    @property
    def is_judged(self) -> bool:
        """Whether it has anything to agree with. One that is not finite is wrong regardless."""
        bounds = (self.published, self.at_least, self.at_most)
        return any(bound is not None for bound in bounds) or not math.isfinite(self.measured)

    @property
    def agrees(self) -> bool:
        return bool(
            self.is_judged
            and self.comparable
            and math.isfinite(self.measured)
            and (self.published is None or abs(self.measured - self.published) <= self.tolerance)
            and (self.at_least is None or self.measured >= self.at_least)
            and (self.at_most is None or self.measured <= self.at_most)
        )

    @property
    def is_unexplained(self) -> bool:
        return self.is_judged and not self.agrees and not self.reason


@dataclass(frozen=True)
class Table:
    """A study's own table. Each entry of a row is text or a number."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]


@dataclass(frozen=True)
class Findings:
    """``source`` cites the publication. Each of ``plots`` draws on the empty figure that it is
    given, and is saved as a PNG file named after its key. ``notes`` are printed last.
    """

    source: str
    cells: Sequence[Cell]
    tables: Sequence[Table] = ()
    plots: Mapping[str, Callable[[Figure], None]] = field(default_factory=dict)
    notes: Sequence[str] = ()

    @property
    def passed(self) -> bool:
        """Whether every cell that is judged agrees, or has a known reason not to."""
        return not any(cell.is_unexplained for cell in self.cells)

    @property
    def verdict(self) -> str:
        agreeing = sum(cell.agrees for cell in self.cells)
        unexplained = sum(cell.is_unexplained for cell in self.cells)
        judged = sum(cell.is_judged for cell in self.cells)
        explained, unjudged = judged - agreeing - unexplained, len(self.cells) - judged
        parts = [f"{agreeing} of {judged} cells agree"]
        parts += [f"{explained} differ for a known reason"] if explained else []
        parts += [f"{unexplained} differ unexplained"] if unexplained else []
        parts += [f"{unjudged} more have no bound"] if unjudged else []
        return "; ".join(parts)

    def groups(self) -> dict[str, list[Cell]]:
        groups: dict[str, list[Cell]] = {}
        for cell in self.cells:
            groups.setdefault(cell.group, []).append(cell)
        return groups

    def as_dict(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "source": self.source,
            "cells": [asdict(cell) | {"agrees": cell.agrees} for cell in self.cells],
            "tables": [asdict(table) for table in self.tables],
            "notes": list(self.notes),
        }
