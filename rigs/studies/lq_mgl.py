"""Table 4.4 of the MGL report: deviation from target under LQ and dead-band control."""

from __future__ import annotations

import math

import numpy as np

from hil.estimation import Filter
from hil.linear.arrays import Array
from hil.spc.innovations.monitor import InnovationMonitor
from hil.spc.innovations.statistics import Statistic
from hil.studies import Cell, Findings, Table, Trial
from hil_controllers.lq_design import finite_gains
from hil_rigs.studies._common import Row, batches, read_rows
from hil_rigs.studies._mgl import SIZE, SOURCE, build, shifted_noise

_SHIFT_AT, _SAMPLES, _RUNS = 26, 50, 4000
_QUICK_RUNS = 1000  # at the largest shift, where runs differ least
_LIMITS = {"KF": 0.979, "MGLF-S": 1.371, "MGLF-M": 1.263}  # published for alpha = 0.004
_NOTES = (
    "The figure is the squared deviation from target, summed over five states and averaged over "
    "50 samples. The printed formula says estimation error, but the printed figures do not.",
    "The source gives no counts of adjustments.",
)


def study(trial: Trial) -> Findings:
    """LQ and dead-band control with Kalman and MGL filters after a jump (324 cells)."""
    rows = read_rows("mgl_table4_4.csv")
    if trial.quick:
        rows = [row for row in rows if _is_central(row) and row["shift"] == "5"]
    runs = trial.runs(_QUICK_RUNS if trial.quick else _RUNS)
    found = trial.map(_deviation_and_adjustments, [(row, runs) for row in rows])
    cells = [
        Cell(
            "{control} {filter}, rho_w {rho_w}, rho_v {rho_v}, shift {shift}".format(**row),
            float(row["msse"]),
            deviation,
            (0.03 if row["filter"] == "KF" else 0.08) * float(row["msse"]),
            group=f"Table 4.4, squared deviation: {row['control']}",
        )
        for row, (deviation, _) in zip(rows, found, strict=True)
    ]
    counts: dict[str, list[str | float]] = {}
    for row, (_, adjustments) in zip(rows, found, strict=True):
        if _is_central(row) and row["control"] == "LQ-FDBA":
            counts.setdefault(row["shift"], [row["shift"]]).append(round(adjustments, 1))
    title = f"Adjustments by FDBA out of {_SAMPLES - 1}, with both rho 0.4"
    table = Table(title, ["shift", *_LIMITS], list(counts.values()))
    return Findings(f"{SOURCE}, Table 4.4.", cells, [table], notes=_NOTES)


def closed_loop(filter: Filter, w: Array, v: Array, limit: float | None) -> tuple[Array, Array]:
    """Control each run of noise. Return the states, and where an adjustment was made.

    With a ``limit``, that is only where SMGLC is above it.
    """
    runs, samples, _ = w.shape
    eye = np.eye(SIZE)
    gains = finite_gains(eye, eye, eye, eye, samples - 1)
    bank, running = InnovationMonitor(filter, Statistic.SMGLC, 0.0, updated=True).start(runs)
    states, adjusted = np.empty_like(w), np.ones((runs, samples - 1), bool)
    x, u = np.zeros((runs, SIZE)), np.zeros((runs, SIZE))
    for sample in range(samples):
        states[:, sample] = x = x + u + w[:, sample]
        if sample < samples - 1:
            signals, evidence = bank.evidence((x + v[:, sample])[:, None], u[:, None])
            if limit is not None:
                adjusted[:, sample] = running.update(evidence)[:, 0] > limit
            u = -(signals[:, 0, :SIZE] @ gains[sample].T) * adjusted[:, [sample]]
    return states, adjusted


def _is_central(row: Row) -> bool:
    return row["rho_w"] == row["rho_v"] == "0.4"


def _deviation_and_adjustments(
    job: tuple[Row, int], rng: np.random.Generator
) -> tuple[float, float]:
    row, runs = job
    filter = build(row["filter"], 1e-4, float(row["rho_w"]), float(row["rho_v"]))
    limit = _LIMITS[row["filter"]] if row["control"] == "LQ-FDBA" else None
    squares, adjustments = [], 0
    for count in batches(runs):
        noise = shifted_noise(filter, count, _SAMPLES, float(row["shift"]), _SHIFT_AT, rng)
        states, adjusted = closed_loop(filter, *noise, limit)
        squares.append((states**2).sum())
        adjustments += int(adjusted.sum())
    return math.fsum(squares) / (runs * _SAMPLES), adjustments / runs
