"""Table 1 of the MGL report: how well five filters follow a jump."""

from __future__ import annotations

import numpy as np

from hil.estimation.process import free_response
from hil.studies import Cell, Findings, Trial
from hil_rigs.studies._common import Row, batches, read_rows
from hil_rigs.studies._mgl import SIZE, SOURCE, build, shifted_noise

_SHIFT_AT, _SAMPLES, _RUNS, _TOLERANCE = 26, 36, 4000, 0.06
_REASONS = {
    "GGAUSSIAN": (
        "The source gives no formulas for its generalized-Gaussian filter, so this is another "
        "one. Some printed errors are far above that of the raw readings (5), which suggests a "
        "fault in the original."
    ),
    "MIXTURE": (
        "The source gives no formulas for its mixture filter. The parameters here were fitted to "
        "this table, and with correlated process noise and large shifts they beat it."
    ),
}


def study(trial: Trial) -> Findings:
    """Kalman, mixture, generalized-Gaussian and MGL filters after a jump (315 cells)."""
    rows = read_rows("mgl_table1.csv")
    if trial.quick:
        rows = [r for r in rows if r["rho_w"] == r["rho_v"] == "0.4" and r["shift"] in ("0", "5")]
    errors = trial.map(_mean_squared_error, [(row, trial.runs(_RUNS)) for row in rows])
    cells = [
        Cell(
            "{filter}, rho_w {rho_w}, rho_v {rho_v}, shift {shift}".format(**row),
            float(row["msse"]),
            error,
            _TOLERANCE * float(row["msse"]),
            reason=_REASONS[row["filter"]] if row["doubted"] else "",
            group=f"Table 1, squared error: {row['filter']}",
            comparable=row["filter"] != "GGAUSSIAN",
        )
        for row, error in zip(rows, errors, strict=True)
    ]
    note = "The error is summed over five states, and averaged over the ten samples after the jump."
    return Findings(f"{SOURCE}, Table 1.", cells, notes=[note])


def _mean_squared_error(job: tuple[Row, int], rng: np.random.Generator) -> float:
    row, runs = job
    filter, total = build(row["filter"], 0.01, float(row["rho_w"]), float(row["rho_v"])), 0.0
    for count in batches(runs):
        noise = shifted_noise(filter, count, _SAMPLES, float(row["shift"]), _SHIFT_AT, rng)
        states, readings = free_response(filter, *noise)
        errors = filter.bank(count).filter(readings)[..., :SIZE] - states
        total += (errors[:, _SHIFT_AT:] ** 2).sum()
    return total / (runs * (_SAMPLES - _SHIFT_AT))
