"""EWMA identification and residual monitoring, after Hwang, Chen and Chang (2008)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hil.identification import RecursiveEstimator, closed_loop_output_error, estimate
from hil.identification.online.residual_chart import ResidualEwma
from hil.linear.arrays import Array
from hil.report.style import BLUE, GREY, INK, ORANGE
from hil.studies import Cell, Findings, Table, Trial
from hil_controllers.minimum_variance import MinimumVariance
from hil_plants.twin import Twin
from hil_rigs.studies._common import batches, read_rows
from hil_rigs.studies._hwang_examples import Setup, percent_errors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RUNS_A_JOB = 20
_METHODS = {"ewma": ("EWMA", BLUE, "o"), "gls": ("GLS", ORANGE, "s"), "iv4": ("IV4", INK, "^")}
_CASES = {
    "I": Setup("I"),
    "I, T = 3": Setup("I", period=3),
    "II": Setup("II"),
    "III": Setup("III"),
    "III, N = 2000": Setup("III", samples=2000),
    "III, T = 2": Setup("III", period=2),
    "III, NSR 50%": Setup("III", ratio=0.5),
}
_ON_LINE = Setup("VII", samples=1000, example=2, kc=0.05, hold=2)
_MONITORED = Setup("VIII", period=0.25, samples=200, ratio=0.5, example=2, kc=0.05, hold=2)
_ESTIMATORS = {"EWMA": (BLUE, "-"), "CLOE": (ORANGE, "--"), "AFCLOE": (INK, ":")}
_PLANT_ALONE: dict[str, Any] = {"from_rest": True, "noise": "ararx"}

OneRun = Callable[[np.random.Generator], Array]


def study(trial: Trial) -> Findings:
    """EWMA identification against GLS, IV4 and CLOE, and the residual chart."""
    loops, cases = (["open"], ["III"]) if trial.quick else (["open", "closed"], list(_CASES))
    parts: dict[Any, tuple[OneRun, int]] = {
        (table, loop): (partial(_table_run, table, loop), 500) for table in "23" for loop in loops
    }
    parts |= {case: (partial(_ranking_run, case), 60 if trial.quick else 200) for case in cases}
    if not trial.quick:
        parts |= {7: (_structure_run, 60), 8: (_on_line_run, 40), 9: (_monitoring_run, 200)}
    runs = _run_all(trial, parts)

    errors = {
        case: [percent_errors(each, _CASES[case].theta) for each in runs[case].swapaxes(0, 1)]
        for case in cases
    }
    cells = [*_table_cells(runs), *_ranking_cells(errors)]
    plots = {"methods": partial(_draw_methods, errors)}
    if not trial.quick:
        cells += _figure_cells(runs)
        plots["on-line"] = partial(_draw_on_line, np.median(runs[8], axis=0))
    columns = [f"{name} {kind}" for name, *_ in _METHODS.values() for kind in ("error", "std")]
    rows = [[case, *np.ravel(errors[case]).round(2).tolist()] for case in cases]
    table = Table("Percent error in the mean, and percent std", ["disturbance", *columns], rows)
    notes = [
        "Means must be within 0.6 published standard deviations. Standard deviations must be "
        "within 25%, or 40% in closed loop, where they depend on a tuning that is not published.",
        "Figures 4 to 9 are checked as the paper's statements, not as curves.",
    ]
    return Findings("Hwang, Chen and Chang (2008)", cells, [table], plots, notes)


def _run_all(trial: Trial, parts: dict[Any, tuple[OneRun, int]]) -> dict[Any, Array]:
    """Return the answers of each part, with a row for each run."""
    keys, jobs = [], []
    for key, (run, usual) in parts.items():
        for count in batches(trial.runs(usual), _RUNS_A_JOB):
            keys.append(key)
            jobs.append((run, count))
    answers = list(zip(keys, trial.map(_repeat, jobs, processes=True), strict=True))
    return {key: np.concatenate([rows for of, rows in answers if of == key]) for key in parts}


def _repeat(job: tuple[OneRun, int], rng: np.random.Generator) -> Array:
    run, count = job
    return np.array([run(rng) for _ in range(count)])


def _table_run(table: str, loop: str, rng: np.random.Generator) -> Array:
    """Return a, b, then d for Box-Jenkins, and h: the order of the published rows."""
    is_armax, is_open = table == "2", loop == "open"
    setup = Setup("V" if is_armax else "VI", kc=0 if is_open else 1, starts_moving=is_armax)
    _, u, y, _ = setup.run(rng)
    weight, noise = 0.1 if is_open else None, "armax" if is_armax else "box-jenkins"
    model = estimate(u, y, orders=(3, 3, 2), weight=weight, noise=noise, from_rest=True)
    assert model.noise is not None
    d = model.noise.d[1 : 1 if is_armax else 3]
    return np.concatenate([model.a[1:], model.b, d, model.noise.h[1 : 4 if is_armax else 3]])


def _ranking_run(case: str, rng: np.random.Generator) -> Array:
    _, u, y, _ = _CASES[case].run(rng)
    models = (estimate(u, y, orders=(3, 3, 2), method=each, **_PLANT_ALONE) for each in _METHODS)
    return np.array([np.append(model.a[1:], model.b) for model in models])


def _structure_run(rng: np.random.Generator) -> Array:
    _, u, y, _ = Setup("III", period=1).run(rng)
    model = estimate(u, y, delays=(1, 3), **_PLANT_ALONE)
    return np.array((len(model.b), model.delay) == (3, 2), float)


def _on_line_run(rng: np.random.Generator) -> Array:
    """Return each estimator's percent error after each sample. No estimate counts as 100%."""
    setpoint, u, y, _ = _ON_LINE.run(rng)
    block = RecursiveEstimator((2, 2, 0), from_rest=True)
    cloe = partial(closed_loop_output_error, setpoint, y, (2, 2, 0), *_ON_LINE.controller)
    ewma = [block.step(*sample)[:4] for sample in zip(u, y, strict=True)]
    gaps = np.abs(np.array([ewma, cloe(), cloe(filtered_from=0)]) - _ON_LINE.theta).sum(axis=2)
    return np.asarray(np.nan_to_num(100 * gaps / np.abs(_ON_LINE.theta).sum(), nan=100))


def _monitoring_run(rng: np.random.Generator) -> Array:
    """Identify under PI, then hold the true plant at 0 for 100 quiet samples and 100 shifted ones.

    Return the share of quiet samples in alarm on the raw chart and on the residual chart, and the
    samples that the residual chart takes to signal a shift of one standard deviation. They are NaN
    if so short a fit gives a design that is refused.
    """
    _, u, y, sigma = _MONITORED.run(rng)
    shift = float(np.std(y - _MONITORED.plant.simulate(u)))
    model = estimate(u, y, orders=(2, 2, 0), weight=0.1, noise="ar", from_rest=True)
    try:
        control = MinimumVariance(model, 1.0)
    except ValueError:
        return np.full(3, np.nan)
    plant = Twin(_MONITORED.model(sigma), rng=rng)
    charts = [ResidualEwma(model, whiten=whiten, u0=0) for whiten in (False, True)]
    alarms = []
    for tick in range(200):
        reading = float(np.asarray(plant.measure())) + shift * (tick >= 100)
        command = control.step(0.0, reading)
        alarms.append([chart.step(command, reading)[4] for chart in charts])
        plant.advance(command)
    quiet, shifted = np.split(np.array(alarms), 2)
    return np.append(100 * quiet.mean(axis=0), 1 + np.append(shifted[:, 1], 1).argmax())


def _table_cells(runs: dict[Any, Array]) -> Iterator[Cell]:
    published = read_rows("ewma_identification.csv")
    for table, loop in (key for key in runs if isinstance(key, tuple)):
        rows = [row for row in published if (row["table"], row["loop"]) == (table, loop)]
        for row, values in zip(rows, runs[table, loop].T, strict=True):
            label = f"Table {table}, {loop} loop, {row['parameter']}"
            mean, std = float(row["mean"]), float(row["std"])
            slack = (0.25 if loop == "open" else 0.4) * std
            yield Cell(f"{label} mean", mean, float(values.mean()), 0.6 * std, group="Means")
            spread = float(values.std(ddof=1))
            yield Cell(f"{label} std", std, spread, slack, group="Standard deviations")


def _ranking_cells(errors: dict[str, list[tuple[float, float]]]) -> Iterator[Cell]:
    """IV4's spread comes from rare outliers, so the ranking is held as inequalities."""

    def claim(label: str, measured: float, **bound: Any) -> Cell:
        return Cell(label, None, measured, group="Ranking", **bound)

    for case, (ewma, gls, iv4) in errors.items():
        if case == "I":
            for (name, *_), (error, spread) in zip(_METHODS.values(), errors[case], strict=True):
                yield claim(f"I: {name} percent error", error, at_most=1)
                yield claim(f"I: {name} percent std", spread, at_most=4)
        elif case == "I, T = 3":
            yield claim(f"{case}: EWMA percent error", ewma[0], at_most=1)
            edge = "all three methods sit at the paper's bound here, and fall on either side of it"
            yield claim(f"{case}: EWMA percent std", ewma[1], at_most=4, reason=edge)
        elif case == "III, T = 2":
            reason = "the paper says that GLS fails, but at this period it does about as well"
            ratio = math.hypot(*gls) / math.hypot(*ewma)
            yield claim(f"{case}: GLS total error over EWMA's", ratio, at_least=2, reason=reason)
        else:
            yield claim(f"{case}: GLS error over EWMA's", gls[0] / ewma[0], at_least=10)
            yield claim(f"{case}: IV4 std over EWMA's", iv4[1] / ewma[1], at_least=1.5)
        if case == "III, N = 2000":
            yield claim(
                f"{case}: EWMA std over N = 500's", ewma[1] / errors["III"][0][1], at_most=0.6
            )
        if case == "III, NSR 50%":
            reason = "the paper calls the method efficient up to this noise, which overstates it"
            yield claim(f"{case}: EWMA percent std", ewma[1], at_most=10, reason=reason)


def _figure_cells(runs: dict[Any, Array]) -> Iterator[Cell]:
    def claim(label: str, measured: Any, **bound: Any) -> Cell:
        return Cell(label, None, float(measured), group="Figures 7 to 9", **bound)

    yield claim("Figure 7: % of runs that pick order 3, delay 2", 100 * runs[7].mean(), at_least=85)
    ewma, cloe, afcloe = np.median(runs[8][:, :, -1], axis=0)
    yield claim("Figure 8: on-line EWMA, median % error at the end", ewma, at_most=2)
    yield claim("Figure 8: CLOE", cloe, at_least=float(ewma))
    yield claim("Figure 8: AFCLOE", afcloe, at_least=float(ewma))
    refused = np.isnan(runs[9][:, 0])
    yield claim("Figure 9: % of designs refused as unstable", 100 * refused.mean(), at_most=5)
    raw, residual, delay = runs[9][~refused].T
    yield claim("Figure 9: raw chart, % of quiet samples in alarm", raw.mean(), at_least=15)
    yield claim("Figure 9: residual chart", residual.mean(), at_most=4)
    yield claim("Figure 9: % of runs with a false residual alarm", 100 * np.mean(residual > 0))
    yield claim("Figure 9: median samples to signal one std", np.median(delay), at_most=40)


def _draw_methods(errors: dict[str, list[tuple[float, float]]], figure: Figure) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    values, places = np.array(list(errors.values())), np.arange(len(errors))
    for kind, (axes, title) in enumerate(zip(panels, ("error in the mean", "std"), strict=True)):
        for index, (name, colour, marker) in enumerate(_METHODS.values()):
            heights = places + 0.18 * (index - 1)
            axes.plot(values[:, index, kind], heights, marker, color=colour, label=name)
        axes.set(xscale="log", xlabel=f"Percent {title}", ylim=(len(errors) - 0.5, -0.5))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(axis="x", color=GREY, alpha=0.2)
        for place in places[::2]:
            axes.axhspan(place - 0.5, place + 0.5, color=GREY, alpha=0.08, linewidth=0)
    panels[0].set_yticks(places, [f"Type {case}" for case in errors])
    key = panels[0].get_legend_handles_labels()
    figure.legend(*key, loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle("Parameter error by disturbance (T = 0.5, N = 500 and NSR 20% unless shown)")


def _draw_on_line(medians: Array, figure: Figure) -> None:
    axes = figure.subplots()
    for (name, (colour, dashes)), curve in zip(_ESTIMATORS.items(), medians, strict=True):
        axes.semilogy(np.arange(1, len(curve) + 1), curve, dashes, color=colour, label=name)
    axes.set(xlabel="Samples", ylabel="Median parameter error (%)", xmargin=0)
    axes.set_title("On-line estimation in closed loop")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(color=GREY, alpha=0.2)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
