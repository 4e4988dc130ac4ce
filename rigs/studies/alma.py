"""Tables 1 to 4 of Gaver and Jacobs (1987): scalar filters under normal and Student-t noise."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hil.estimation import ScalarFilter, estimate_level
from hil.linear.arrays import Array
from hil.studies import Cell, Findings, Trial
from hil_rigs.studies._common import Row, batches, read_rows

_Case = tuple[str, ...]  # the values of _CASE
_Moments = dict[tuple[str, str, int], tuple[float, float]]

_CASE = ("noise", "procedure", "iterations", "k", "a")
_TIMES = (25, 50, 75, 100)
_PUBLISHED_RUNS, _RUNS = 1000, 40_000
_BAND = 2.807  # standard errors that hold 99.5% of the published runs
_ROUNDING = 0.005
_SOURCE = "Gaver and Jacobs (1987), Naval Postgraduate School report NPS55-87-014, Tables 1 to 4."
_WEST = "West's filter, which diverges"
_REASONS = {
    "lost": "West's error variance at n = 75 is printed as 0.74. Its digits cannot be recovered.",
    "near": "The printed figure is within about 0.01 of the sampling band: chance, or truncation.",
}
_NOTES = (
    "A single figure agrees if it lies in the 99.5% sampling band of the 1000 published runs, "
    "widened for rounding. Averages over the four times have fixed tolerances.",
    "Where a filter loses track in a rare run, its variance of C has too wide a band to say much.",
    "The likelihood filter uses the paper's printed test for two modes, which has two slips.",
    "Four misprints are read as corrected: 0.04 as 0.14, and West's 1.12, 3.84 and 12.49 as 100 "
    "times that. Skewness and kurtosis are left out: under such tails, 1000 runs do not fix them.",
)


def study(trial: Trial) -> Findings:
    """Gaver and Jacobs's ALMA, biweight, likelihood and West filters (4 tables)."""
    rows = read_rows("alma.csv")
    if trial.quick:
        rows = [row for row in rows if row["iterations"] in ("", "0") and row["k"] in ("", "0.25")]
    cases = list(dict.fromkeys(map(_case, rows)))
    found = trial.map(_moments, [(case, trial.runs(_RUNS)) for case in cases])
    moments = dict(zip(cases, found, strict=True))
    cells = [_single(row, moments[_case(row)]) for row in rows]
    series: dict[tuple[str, _Case], list[tuple[Row, Cell]]] = {}
    for row, cell in zip(rows, cells, strict=True):
        if (row["quantity"], row["statistic"]) in (("error", "variance"), ("C_n", "mean")):
            series.setdefault((row["table"], _case(row)), []).append((row, cell))
    return Findings(_SOURCE, [*cells, *map(_average, series.values())], notes=_NOTES)


def _case(row: Row) -> _Case:
    return tuple(row[key] for key in _CASE)


def _name(row: Row) -> str:
    keys = [f"{key} {row[key]}" for key in ("k", "a", "iterations") if row[key] not in ("", "0")]
    return ", ".join([row["procedure"], *keys, f"{row['noise']} noise"])


def _moments(job: tuple[_Case, int], rng: np.random.Generator) -> _Moments:
    """Return each statistic, with the standard deviation that one run contributes to it."""
    (noise, method, iterations, k, cutoff), runs = job
    tuning = {"sensitivity": k, "cutoff": cutoff}
    keys: dict[str, Any] = {key: float(text) for key, text in tuning.items() if text}
    method = method.replace("likelihood", "likelihood-as-printed")
    keys |= {"method": method, "iterations": int(iterations or 0)}
    filter, times = ScalarFilter(q=1, r=1, p0=0, **keys), np.array(_TIMES) - 1
    errors, variances = [], []
    for count in batches(runs, 5000):
        shape = (count, _TIMES[-1])
        level = rng.standard_normal(shape).cumsum(axis=1)
        v = rng.standard_t(3, shape) / math.sqrt(3) if noise == "t3" else rng.standard_normal(shape)
        outputs = estimate_level(filter, level + v)
        errors.append((outputs["x"] - level)[:, times])
        variances.append(outputs["variance"][:, times])
    return _described("error", np.vstack(errors)) | _described("C_n", np.vstack(variances))


def _described(quantity: str, values: Array) -> _Moments:
    return {
        (quantity, statistic, time): (float(column.mean()), float(column.std()))
        for statistic, terms in (("mean", values), ("variance", (values - values.mean(0)) ** 2))
        for time, column in zip(_TIMES, terms.T, strict=True)
    }


def _single(row: Row, moments: _Moments) -> Cell:
    measured, spread = moments[row["quantity"], row["statistic"], int(row["n"])]
    what = "the error" if row["quantity"] == "error" else "C"
    figure = f"{row['statistic']} of {what}"
    return Cell(
        f"{_name(row)}, n {row['n']}: {figure}",
        float(row["corrected"] or row["published"]),
        measured,
        _BAND * spread / math.sqrt(_PUBLISHED_RUNS) + _ROUNDING,
        reason=_REASONS.get(row["doubted"], ""),
        group=_WEST if row["procedure"] == "west" else f"The {figure}",
    )


def _average(series: list[tuple[Row, Cell]]) -> Cell:
    row, cells = series[0][0], [cell for row, cell in series if row["doubted"] != "lost"]
    published = float(np.mean([cell.published or 0.0 for cell in cells]))
    tolerance = 0.05 if row["quantity"] == "error" else 0.015
    return Cell(
        f"{_name(row)}: average {cells[0].label.rpartition(': ')[2]}",
        published,
        float(np.mean([cell.measured for cell in cells])),
        0.1 * published if row["procedure"] == "west" else tolerance,
        group=_WEST if row["procedure"] == "west" else "Averages over the four times",
    )
