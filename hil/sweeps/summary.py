"""What a finished sweep found. It holds a few numbers a run, and leaves the rest on disk."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.sweeps.doubts import DoubtGroups
from hil.sweeps.plan import CONTROLLER, Plan
from hil.sweeps.statistics import paired_mean, rate_interval
from hil.sweeps.store import OutcomeStore

_WORST_RUNS = 10
_MOST_WARNINGS = 10
_LARGEST = 1e150  # A run that blew up is clipped to this, whose square is still a number.


@dataclass(frozen=True)
class Sweep:
    """A finished sweep. ``results.csv`` in ``out`` has a row for each run.

    ``failed`` counts all that did not pass, and ``statuses`` says how they ended. ``interval`` is
    the 95 % interval of the pass rate. ``resumed`` runs had been saved by an earlier command.
    ``doubted`` runs had a doubt, and ``doubts`` tells each once, with the ``runs`` that had it.
    """

    name: str
    runs: int
    failed: int
    resumed: int
    statuses: dict[str, int]
    interval: tuple[float, float]
    checks: list[dict[str, Any]]
    differences: list[dict[str, Any]]
    worst: list[dict[str, Any]]
    warnings: list[str]
    out: Path
    report: Path | None = None
    doubted: int = 0
    doubts: list[dict[str, Any]] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        """Whether every run passed."""
        return not self.failed

    @property
    def pass_rate(self) -> float:
        """The fraction of the runs that passed."""
        return (self.runs - self.failed) / self.runs

    @property
    def verdict(self) -> str:
        """One sentence on how the runs ended."""
        runs = f"{self.runs:,} run{'s' * (self.runs > 1)}"
        ending = f"Failed {self.failed:,} of {runs}" if self.failed else f"Passed {runs}"
        return f"{ending}, with doubts in {self.doubted:,}" if self.doubted else ending


class Metric:
    """One check's figure and margin in each run, with NaN where the run gave none."""

    def __init__(self, name: str, runs: int) -> None:
        self.name, self.unit = name, ""
        self.values, self.margins = np.full((2, runs), np.nan)
        self.failures = 0
        self.limits: set[float] = set()

    def describe(self) -> dict[str, Any]:
        known = self.values[~np.isnan(self.values)]
        spread = np.quantile(known, [0, 0.05, 0.5, 0.95, 1]).tolist() if len(known) else [None] * 5
        figures = dict(zip(("min", "p5", "median", "p95", "max"), spread, strict=True))
        counts = {"failed": self.failures, "measured": len(known)}
        return {"name": self.name, "unit": self.unit, **counts, **figures}


class Tally:
    """The outcomes as arrays, in the order of the plan."""

    def __init__(self, plan: Plan, store: OutcomeStore) -> None:
        self.plan, self._store = plan, store
        self.statuses: Counter[str] = Counter()
        self.metrics: dict[str, Metric] = {}
        self.warnings = store.warnings()
        self.doubts = DoubtGroups(plan)
        self.passed, self.doubted, self._finished = np.zeros((3, len(plan)), bool)
        self._failures = np.zeros(len(plan), np.int32)
        for index in range(len(plan)):
            self._count(index)
        if self.doubts.has_overflowed:
            self.warnings.append("There are too many different doubts to list: see results.csv.")

    def summary(self, out: Path, resumed: int) -> Sweep:
        runs, passes = len(self.plan), self.statuses["passed"]
        return Sweep(
            name=self.plan.document.name,
            runs=runs,
            failed=runs - passes,
            resumed=resumed,
            statuses=dict(self.statuses.most_common()),
            interval=rate_interval(passes, runs),
            checks=[metric.describe() for metric in self.metrics.values()],
            differences=self._differences(),
            worst=[self._describe(index + 1) for index in self._worst()],
            warnings=self.warnings,
            out=out,
            doubted=int(self.doubted.sum()),
            doubts=[group.describe(self.plan) for group in self.doubts.ranked()],
        )

    def _count(self, index: int) -> None:
        outcome = self._store[index + 1]
        self.statuses[outcome.status] += 1
        self.passed[index] = outcome.status == "passed"
        self._finished[index] = outcome.status in ("passed", "failed")
        self.warnings = list(dict.fromkeys([*self.warnings, *outcome.warnings]))[:_MOST_WARNINGS]
        if outcome.doubts:
            self.doubted[index] = True
            self.doubts.add(index + 1, outcome.doubts)
        for check in outcome.checks:
            if check.name not in self.metrics:
                self.metrics[check.name] = Metric(check.name, len(self.plan))
            metric = self.metrics[check.name]
            metric.failures += not check.passed
            self._failures[index] += not check.passed
            if check.value is not None and check.margin is not None:
                metric.values[index] = min(max(check.value, -_LARGEST), _LARGEST)
                metric.margins[index] = min(max(check.margin, -_LARGEST), _LARGEST)
                metric.unit = check.unit
            if check.limit is not None and len(metric.limits) < 3:
                metric.limits.add(check.limit)

    def _worst(self) -> list[int]:
        """Runs that did not finish, then those with the most failed checks and the least margin.

        One that failed on a doubt alone comes before any that passed.
        Margins have different units, so each is measured in its check's standard deviations.
        """
        room = np.full(len(self.plan), np.inf)
        for metric in self.metrics.values():
            known = metric.margins[~np.isnan(metric.margins)]
            if len(known) and np.ptp(known) and (spread := known.std()):
                room = np.fmin(room, metric.margins / spread)
        order = np.lexsort((room, self.passed, -self._failures))
        finished, broken = order[self._finished[order]], np.flatnonzero(~self._finished)
        shown = max(_WORST_RUNS // 2, _WORST_RUNS - len(finished))
        return [int(index) for index in (*broken[:shown], *finished[:_WORST_RUNS])][:_WORST_RUNS]

    def _describe(self, number: int) -> dict[str, Any]:
        run, outcome = self.plan.run(number), self._store[number]
        return {
            "run": number,
            "status": outcome.status,
            "title": run.title,
            "message": outcome.message,
            "trace": outcome.trace,
            "command": run.command,
            **({"doubts": len(outcome.doubts)} if outcome.doubts else {}),
        }

    def _differences(self) -> list[dict[str, Any]]:
        """Hold each controller against the rig's own, over the runs that differ in nothing else."""
        plan = self.plan
        if not plan.factors or plan.factors[0].name != CONTROLLER:
            return []
        percent = 100.0 * self.passed
        figures = [("pass rate", "points", percent, percent)]
        figures += [(m.name, m.unit, m.values, m.margins) for m in self.metrics.values()]
        own, *rivals = plan.factors[0].labels
        return [
            {"controller": rival, "against": own, "figure": name, "unit": unit, **paired}
            for level, rival in enumerate(rivals, 1)
            for name, unit, values, margins in figures
            if (paired := _paired(values.reshape(plan.shape), margins.reshape(plan.shape), level))
        ]


def _paired(
    values: NDArray[np.float64], margins: NDArray[np.float64], level: int
) -> dict[str, Any] | None:
    change, gain = values[level] - values[0], margins[level] - margins[0]
    if not (pairs := int((~np.isnan(change)).sum())):
        return None
    mean, interval = paired_mean(change)
    counts = {"pairs": pairs, "better": int((gain > 0).sum()), "worse": int((gain < 0).sum())}
    return {"mean": mean, "interval": interval, **counts}
