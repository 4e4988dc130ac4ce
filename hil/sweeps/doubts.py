"""A sweep's doubts, each told once however many runs have it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from hil.recording.result import Doubt
from hil.sweeps.plan import Plan

_MOST_GROUPS = 100  # of those that fail, and as many of the others


@dataclass
class Group:
    """The ``runs`` that have a doubt of one kind about one subject.

    ``first`` is how run number ``run`` put it, and ``where`` has the levels that they all share.
    """

    first: Doubt
    run: int
    where: dict[str, str]
    runs: int = 0

    def describe(self, plan: Plan) -> dict[str, Any]:
        extent = {"runs": self.runs, "where": self.where, "run": self.run}
        return asdict(self.first) | extent | {"command": plan.run(self.run).command}


class DoubtGroups:
    """Doubts are grouped by kind and subject, since their figures differ from run to run."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._groups: dict[tuple[str, str, bool], Group] = {}
        self._sizes = Counter[bool]()
        self.has_overflowed = False

    def add(self, run: int, doubts: Sequence[Doubt]) -> None:
        levels = self._levels(run)
        firsts: dict[tuple[str, str, bool], Doubt] = {}
        for doubt in doubts:
            firsts.setdefault((doubt.kind, doubt.subject, doubt.fails), doubt)
        for key, doubt in firsts.items():
            if key not in self._groups:
                if self._sizes[doubt.fails] == _MOST_GROUPS:
                    self.has_overflowed = True
                    continue
                self._sizes[doubt.fails] += 1
                self._groups[key] = Group(doubt, run, levels)
            group = self._groups[key]
            group.runs += 1
            group.where = {k: label for k, label in group.where.items() if levels[k] == label}

    def ranked(self) -> list[Group]:
        """Return those that fail, and then the others, each with the commonest first."""
        return sorted(self._groups.values(), key=lambda group: (not group.first.fails, -group.runs))

    def _levels(self, run: int) -> dict[str, str]:
        *choices, _ = map(int, np.unravel_index(run - 1, self._plan.shape))
        chosen = zip(self._plan.factors, choices, strict=True)
        return {f.name: f.levels[choice][0] for f, choice in chosen if len(f.levels) > 1}
