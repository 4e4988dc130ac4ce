"""The run lengths of five profile charts, after Wang and Qi (2025)."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hil.linear.arrays import Array
from hil.spc import Ame, Amewma, AmewmaStar, Profile, ProfileMewma, ProfileT2, Shift, run_lengths
from hil.studies import Cell, Findings, Table, Trial
from hil_rigs.studies._common import Row, read_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SOURCE = "Wang and Qi (2025), doi:10.12677/sa.2025.147205"
_LINE: dict[str, Any] = {"intercept": 3.0, "slope": 2.0, "sigma": 1.0}
_PUBLISHED = {
    "AMEWMA*": AmewmaStar,
    "AME": Ame,
    "AMEWMA": Amewma,
    "MEWMA": ProfileMewma,
    "T2": ProfileT2,
}
# "Matched" limits bring the steady-state run length in control down to 370.
_CHARTS: dict[str, Any] = _PUBLISHED | {
    "AMEWMA* matched": partial(AmewmaStar, limit=0.3601),
    "AMEWMA matched": partial(Amewma, limit=1.3943),
    "AMEWMA* warm": partial(AmewmaStar, warm_start=True),
    "profile": Profile,
}
_AFTER = 50
_DELAYED = {
    "no shift": Shift(),
    **{f"intercept {size:g}": Shift(intercept=size) for size in (0.1, 0.25, 0.61, 1, 2, 3)},
    **{f"sigma {size:g}": Shift(sigma=size) for size in (0.7, 1.45, 3)},
}
_ARL_TOLERANCE, _RMI_TOLERANCE, _STANDARD_ERRORS = 0.025, 0.02, 3


class _Case(NamedTuple):
    chart: str
    shift: Shift
    after: int = 0


class _Measure(NamedTuple):
    arl: float
    error: float
    by_first: float
    by_tenth: float


_Measures = dict[_Case, _Measure]


def study(trial: Trial) -> Findings:
    """Run lengths of AMEWMA* and four rival profile charts, from the start and once running."""
    rows = read_rows("profile_charts_arl.csv")
    runs = trial.runs(1500 if trial.quick else 100_000)
    steady_runs = trial.runs(500 if trial.quick else 20_000)
    jobs = dict.fromkeys([*map(_case, rows), *(_Case(name, Shift()) for name in _CHARTS)], runs)
    jobs |= {_Case(name, s, _AFTER): steady_runs for name in _CHARTS for s in _DELAYED.values()}
    measures = dict(zip(jobs, trial.map(_simulate, jobs.items()), strict=True))
    return Findings(
        _SOURCE,
        [*(_arl_cell(row, measures) for row in rows), *_rmi_cells(rows, measures)],
        [_start_table(measures), _steady_table(measures)],
        {"steady-state": partial(_draw, rows, measures)},
        [
            "An ARL agrees within 2.5%, and an RMI within 0.02, plus three standard errors.",
            "The published ARLs have the shift present from the first sample. There AMEWMA* gains "
            f"from a start that also false-alarms at once in "
            f"{measures[_Case('AMEWMA*', Shift())].by_first:.0%} of runs. The steady-state table "
            "is the fairer comparison.",
        ],
    )


def _case(row: Row) -> _Case:
    return _Case(row["chart"], Shift(**{row["shift_type"]: float(row["shift"])}))


def _simulate(job: tuple[_Case, int], rng: np.random.Generator) -> _Measure:
    (name, shift, after), runs = job
    chart, seed = _CHARTS[name](**_LINE), int(rng.integers(2**62))
    found = run_lengths(chart, shift, runs=runs, after=after, seed=seed, workers=1)
    return _Measure(found.arl, found.standard_error, found.alarm_by(1)[0], found.alarm_by(10)[0])


def _arl_cell(row: Row, measures: _Measures) -> Cell:
    published, (arl, error, *_) = float(row["arl"]), measures[_case(row)]
    return Cell(
        f"Table {row['table']}, {row['shift_type']} {float(row['shift']):g}, {row['chart']}",
        published,
        arl,
        _ARL_TOLERANCE * published + _STANDARD_ERRORS * error,
        group=f"Table {row['table']}: ARL after a shift in {row['shift_type']}",
    )


def _rmi_cells(rows: list[Row], measures: _Measures) -> list[Cell]:
    cells = []
    for index in read_rows("profile_charts_rmi.csv"):
        shifts = {_case(row).shift: None for row in rows if row["table"] == index["table"]}
        del shifts[Shift()]
        table = np.array([[measures[_Case(name, s)][:2] for name in _PUBLISHED] for s in shifts])
        rmi, error = _rmi(table[..., 0], table[..., 1], list(_PUBLISHED).index(index["chart"]))
        label = f"Table {index['table']}, RMI, {index['chart']}"
        tolerance = _RMI_TOLERANCE + _STANDARD_ERRORS * error
        cells.append(Cell(label, float(index["rmi"]), rmi, tolerance, group="Relative mean index"))
    return cells


def _rmi(arls: Array, errors: Array, chart: int) -> tuple[float, float]:
    """Return the mean over the shifts of ARL / (the best chart's ARL) − 1, and its error."""
    best = np.arange(len(arls)), arls.argmin(axis=1)
    ratios = arls[:, chart] / arls[best]
    spread = ratios * np.hypot(errors[:, chart] / arls[:, chart], errors[best] / arls[best])
    return float(ratios.mean() - 1), math.hypot(*spread[best[1] != chart]) / len(arls)


def _start_table(measures: _Measures) -> Table:
    rows = []
    for name, build in _CHARTS.items():
        arl, _, *early = measures[_Case(name, Shift())]
        rows.append([name, build(**_LINE).limit, round(arl, 1), *(f"{p:.2%}" for p in early)])
    columns = ["chart", "limit", "ARL", "alarm at sample 1", "by sample 10"]
    return Table("In control, from the start", columns, rows)


def _steady_table(measures: _Measures) -> Table:
    rows: list[list[str | float]] = [
        [label, *(float(f"{measures[_Case(name, shift, _AFTER)].arl:.3g}") for name in _CHARTS)]
        for label, shift in _DELAYED.items()
    ]
    return Table(
        f"Steady state: ARL after a shift at sample {_AFTER + 1}", ["shift", *_CHARTS], rows
    )


def _draw(rows: list[Row], measures: _Measures, figure: Figure) -> None:
    from hil.report.style import BLUE, GREEN, GREY, INK, ORANGE

    looks = {
        "AMEWMA*": (BLUE, "o"),
        "AMEWMA": (ORANGE, "s"),
        "MEWMA": (GREY, "^"),
        "T2": (INK, "v"),
        "profile": (GREEN, "D"),
    }
    start, running = figure.subplots(1, 2, sharex=True, sharey=True)
    for name, (colour, marker) in looks.items():
        look: dict[str, Any] = {"color": colour, "linewidth": 1.2, "markersize": 4}
        chosen = [r for r in rows if r["chart"] == name and _case(r).shift.intercept >= 0.1]
        sizes = [float(row["shift"]) for row in chosen]
        start.plot(sizes, [measures[_case(row)].arl for row in chosen], **look)
        start.plot(sizes, [float(row["arl"]) for row in chosen], marker, **look)
        shifts = [shift for shift in _DELAYED.values() if shift.intercept]
        arls = [measures[_Case(name, shift, _AFTER)].arl for shift in shifts]
        running.plot([s.intercept for s in shifts], arls, marker=marker, label=name, **look)
    start.set_title("Shift from sample 1: measured lines, published dots", fontsize="medium")
    running.set_title(f"Shift at sample {_AFTER + 1}: measured", fontsize="medium")
    for axes in (start, running):
        axes.set(xscale="log", yscale="log", xlabel="shift in the intercept (sigmas)")
        axes.set_xticks([0.1, 0.25, 0.5, 1, 2, 3])
        axes.set_yticks([1, 3, 10, 30, 100, 300])
        axes.xaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
        axes.grid(color=GREY, alpha=0.15)
    start.set_ylabel("average run length (samples)")
    running.legend(frameon=False)
