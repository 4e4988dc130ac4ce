"""Table 4.1 and the control limits of the MGL report."""

from __future__ import annotations

import math

import numpy as np

from hil.estimation.process import free_response
from hil.linear.arrays import Array
from hil.spc.innovations.monitor import pooled_limits
from hil.spc.innovations.statistics import RunningStatistic, Statistic
from hil.studies import Cell, Findings, Trial
from hil_rigs.studies._common import Row, batches, read_rows
from hil_rigs.studies._mgl import SIZE, SOURCE, build, shifted_noise

_Case = tuple[str, float]  # a filter and a shift

_SHIFT_AT, _SAMPLES, _WEIGHT, _LIMIT_TOLERANCE = 11, 60, 0.2, 0.03
_STATISTICS = {
    "SMGLC": Statistic.SMGLC,
    "MEWMA": Statistic.FORECAST,
    "MEWMC": Statistic.MEWMC,
    "EWMAD": Statistic.EWMAD,
    "chi2-MGL": Statistic.CHI_SQUARE,
}
_REASONS = {
    "tail": (
        "The printed MEWMA limit for MGLF-M is 4% below the quantile of 200,000 runs, 0.1094. Its "
        "own 5000 runs explain that: 40 repeats of them had a standard deviation of 0.0035 (3.2%), "
        "and 4 came out below the printed figure."
    ),
    "MEWMA": (
        "With the Kalman filter the printed MEWMA limit is about a fifth above the quantile that "
        "it is said to be, so small shifts alarm less often than printed. The cause is unknown."
    ),
    "MEWMC": (
        "The printed MEWMC limits for the MGL filters are 4% below the Kalman filter's, and "
        "simulation finds under 1%. The cause is unknown."
    ),
}
_NOTES = (
    "The table's ARL is not a run length: it is 1 over the share of samples 11 to 60 in alarm.",
    "Its MEWMA is the forecast-distance chart, not Lowry's. The forecast is the updated estimate.",
)


def study(trial: Trial) -> Findings:
    """Limits and alarm rates of the charts on Kalman and MGL innovations (63 cells)."""
    limits = read_rows("mgl_limits.csv")
    arls = read_rows("mgl_table4_1.csv")
    if trial.quick:
        limits = [row for row in limits if row["filter"] == "KF" and row["chart"] != "MEWMA"]
        arls = [row for row in arls if row["shift"] == "2"]
    cases = [(row["filter"], float(row.get("shift", 0))) for row in (*limits, *arls)]
    jobs = [
        (case, count)
        for case in dict.fromkeys(cases)
        for count in batches(trial.runs(_usual_runs(case, trial.quick)))
    ]
    found: dict[_Case, list[dict[str, Array]]] = {}
    for (case, _), statistics in zip(jobs, trial.map(_statistics, jobs), strict=True):
        found.setdefault(case, []).append(statistics)

    def pooled(row: Row) -> Array:
        case = (row["filter"], float(row.get("shift", 0)))
        return np.concatenate([statistics[row["chart"]] for statistics in found[case]])

    cells = [_limit_cell(row, pooled(row)) for row in limits]
    cells += [_arl_cell(row, pooled(row)) for row in arls]
    return Findings(f"{SOURCE}, Table 4.1 and its limits.", cells, notes=_NOTES)


def _usual_runs(case: _Case, quick: bool) -> int:
    """Rare alarms come in bunches, so small shifts need many more runs."""
    return 4000 if quick else 60_000 if case[1] <= 0.5 else 10_000


def _statistics(job: tuple[_Case, int], rng: np.random.Generator) -> dict[str, Array]:
    (name, shift), runs = job
    filter = build(name, 1e-4, 0.4, 0.4)
    _, readings = free_response(
        filter, *shifted_noise(filter, runs, _SAMPLES, shift, _SHIFT_AT, rng)
    )
    bank = filter.bank(runs)
    bank.aim(0.0, updated=True)
    _, evidence = bank.evidence(readings)
    return {
        chart: RunningStatistic(_STATISTICS[chart], SIZE, _WEIGHT, runs)
        .update(evidence)[:, _SHIFT_AT - 1 :]
        .astype(np.float32)
        for chart in (("SMGLC", "MEWMA") if shift else _STATISTICS)
    }


def _reason(row: Row) -> str:
    return _REASONS.get(row["doubted"], _REASONS[row["chart"]]) if row["doubted"] else ""


def _limit_cell(row: Row, values: Array) -> Cell:
    lower, upper = pooled_limits(_STATISTICS[row["chart"]], values, float(row["alpha"]))
    return Cell(
        "{chart} {side} limit, {filter}, alpha {alpha}".format(**row),
        float(row["limit"]),
        lower if row["side"] == "lower" else upper,
        _LIMIT_TOLERANCE * float(row["limit"]),
        reason=_reason(row),
        group="Control limits",
    )


def _arl_cell(row: Row, values: Array) -> Cell:
    published, share = float(row["arl"]), float((values > float(row["limit"])).mean())
    return Cell(
        "{chart}, {filter}, shift {shift}".format(**row),
        published,
        1 / share if share else math.inf,
        published * (0.2 if published > 50 else 0.12 if published > 5 else 0.04),
        reason=_reason(row),
        group="Table 4.1, samples for each alarm",
    )
