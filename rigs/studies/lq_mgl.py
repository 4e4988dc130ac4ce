"""Table 4.4 of the MGL report: deviation from target under LQ and dead-band control."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from hil.estimation import Filter
from hil.linear.arrays import Array
from hil.spc.innovations.monitor import InnovationMonitor
from hil.spc.innovations.statistics import Statistic
from hil.studies import Cell, Findings, Table, Trial
from hil_controllers.fdba import Fdba
from hil_controllers.lq_design import finite_gains
from hil_controllers.lq_mgl import LqMgl
from hil_rigs.studies._common import Row, batches, read_rows
from hil_rigs.studies._mgl import SIZE, SOURCE, TYPES, build, keys, shifted_noise

_SHIFT_AT, _SAMPLES, _RUNS = 26, 50, 4000
_BLOCK_RUNS = 20  # of a cell's runs, which the blocks themselves steer
_QUICK_SHIFTS = ("1", "5")  # The dead band shows at the one, and the filters differ at the other.
_LIMITS = {"KF": 0.979, "MGLF-S": 1.371, "MGLF-M": 1.263}  # published for alpha = 0.004
_NOTES = (
    "The figure is the squared deviation from target, summed over five states and averaged over "
    "50 samples. The printed formula says estimation error, but the printed figures do not.",
    f"The lq-mgl and fdba blocks steer {_BLOCK_RUNS} runs of each cell. A batched copy of the loop "
    "steers all the runs, and serves only to take out the luck of those few.",
    "The source gives no counts of adjustments.",
)


def study(trial: Trial) -> Findings:
    """LQ and dead-band control with Kalman and MGL filters after a jump (324 cells)."""
    rows = read_rows("mgl_table4_4.csv")
    if trial.quick:
        rows = [row for row in rows if _is_central(row) and row["shift"] in _QUICK_SHIFTS]
    runs = trial.runs(_RUNS)
    found = np.array(trial.map(_deviation_and_adjustments, [(row, runs) for row in rows])).tolist()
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


def steered(block: LqMgl, w: Array, v: Array) -> tuple[Array, Array]:
    """Control each run of noise with a fresh copy of ``block``, as `closed_loop` does at once."""
    states, moves = np.empty_like(w), np.zeros((len(w), w.shape[1] - 1, SIZE))
    for run in range(len(w)):
        controller, x = copy.deepcopy(block), w[run, 0]
        for sample, u in enumerate(moves[run]):
            states[run, sample] = x
            u[:] = controller.step(*[0.0] * SIZE, *(x + v[run, sample]).tolist())[:SIZE]
            x = x + u + w[run, sample + 1]
        states[run, -1] = x
    return states, np.asarray(moves.any(axis=2))


def closed_loop(filter: Filter, w: Array, v: Array, limit: float | None) -> tuple[Array, Array]:
    """Control all runs of noise at once. Return the states, and where an adjustment was made.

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


def _deviation_and_adjustments(job: tuple[Row, int], rng: np.random.Generator) -> Array:
    """Return the blocks' means, with the batched loop as a control variate.

        mean = blocks(a few runs) + batched(all runs) − batched(the same few)

    That is unbiased for the blocks whatever the batched loop does.
    """
    row, runs = job
    noise_keys = (1e-4, float(row["rho_w"]), float(row["rho_v"]))
    filter = build(row["filter"], *noise_keys)
    limit = _LIMITS[row["filter"]] if row["control"] == "LQ-FDBA" else None
    block = _block(keys(*noise_keys) | {"filter": TYPES[row["filter"]]}, limit)
    figures, excess = [], None
    for count in batches(runs):
        w, v = shifted_noise(filter, count, _SAMPLES, float(row["shift"]), _SHIFT_AT, rng)
        figures.append(batched := _figures(*closed_loop(filter, w, v, limit)))
        if excess is None:
            few = slice(_BLOCK_RUNS)
            excess = _figures(*steered(block, w[few], v[few])) - batched[few]
    assert excess is not None
    return np.asarray(np.vstack(figures).mean(axis=0) + excess.mean(axis=0))


def _block(model: dict[str, Any], limit: float | None) -> LqMgl:
    model = model | {"horizon": _SAMPLES - 1, "disturbance": "none", "published": True}
    return LqMgl(**model) if limit is None else Fdba(**model, limit=limit, forecast="updated")


def _figures(states: Array, adjusted: Array) -> Array:
    """Return each run's mean squared deviation, and its number of adjustments."""
    return np.column_stack([(states**2).sum(axis=(1, 2)) / _SAMPLES, adjusted.sum(axis=1)])
