"""NADCON against tuned PID autopilots and the fixed AR autopilot, on the same voyages."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hil.linear.arrays import Array
from hil.studies import Cell, Findings, Table, Trial
from hil_rigs.studies import _voyage
from hil_rigs.studies._common import read_rows
from hil_rigs.studies._voyage import SEAS, overall, sail, score, trial_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SOURCE = "the method is that of Akaike, Kitagawa and Ohtsu; the comparison is this project's own"
_FRIGATE = "frigate"
_PID, _NOTCH, _RETUNED = "PID", "PID with notch", "PID with notch, retuned for each sea"
_CALM, _ALL_WEATHER = "AR, calm trial", "AR, all-weather trial"
_MINUTE, _NADCON = "NADCON, one-minute blocks", "NADCON"
_ALL = (_PID, _NOTCH, _RETUNED, _CALM, _ALL_WEATHER, _MINUTE, _NADCON)
_MAIN, _TRADED = (_PID, _NOTCH, _CALM, _NADCON), (_PID, _NOTCH, _NADCON)
_HULLS = {_FRIGATE: _ALL, "mariner": _ALL, "full-mariner": _MAIN}
_WEIGHT_SCALES = (0.2, 5.0)
_BY_THE_MINUTE = {"block": 60, "look_back": 60, "max_order": 15, "margin": 20}
_BY_THE_MINUTE |= {"servo_lag": 0, "trim_time": 300}
_MOST_SCORE = {_FRIGATE: 2.5}
_MOST_RATIO = {
    (_FRIGATE, _PID): 0.88,
    (_FRIGATE, _NOTCH): 0.92,
    (_FRIGATE, _CALM): 0.55,
}  # On the other hulls the claim is only that NADCON is the better.
_LEFT_OUT = (
    "The quick subset does not judge whether R is below PID's: the two are too close for so few "
    "voyages to decide. The whole study does."
)


class _Entry(NamedTuple):
    """``weight_scale`` multiplies both rudder weights that the autopilot is designed for."""

    hull: str
    autopilot: str
    weight_scale: float = 1.0


_Measures = dict[_Entry, Array]
"""For each entry, an array over voyages, legs, and E, V and R."""


def study(trial: Trial) -> Findings:
    """The adaptive ship autopilot against tuned PID and fixed AR ones, over paired voyages."""
    hulls = {_FRIGATE: _MAIN} if trial.quick else _HULLS
    entries = [_Entry(hull, name) for hull, names in hulls.items() for name in names]
    if not trial.quick:
        entries += [
            _Entry(_FRIGATE, name, weight_scale)
            for name in _TRADED
            for weight_scale in _WEIGHT_SCALES
        ]
    voyages = trial.runs(3 if trial.quick else 20)
    seeds = np.random.default_rng(trial.seed).integers(2**62, size=(voyages, 2)).tolist()
    jobs = [(entry, seed, trial_seed) for entry in entries for seed, trial_seed in seeds]
    legs = np.reshape(trial.map(_run, jobs, processes=True), (len(entries), voyages, len(SEAS), 3))
    measures = dict(zip(entries, legs, strict=True))
    return Findings(
        _SOURCE,
        [cell for hull in hulls for cell in _cells(hull, measures, trial.quick)],
        [_table(hull, measures) for hull in hulls],
        {"trade-off": partial(_draw, measures)},
        [
            f"Means of {voyages} voyages of four hours, each with its own sea trial. E is the mean "
            "square heading error, V the rudder's variance and R the mean square of its change in "
            "a second, in degrees. J = E + 0.1·V + R, and is also given for each sea. The ratio is "
            "NADCON's J over the row's on the same voyage, with its standard error.",
            "The sea model is this project's own, and has not been validated against a ship.",
            *([_LEFT_OUT] if trial.quick else []),
        ],
    )


def tuned_pid(hull: str, filter_: str, sea: str = "", weight_scale: float = 1.0) -> dict[str, Any]:
    """Return the table of a PID autopilot whose filter is ``plain`` or ``notch``."""
    settings = {
        (row.pop("hull"), row.pop("filter"), row.pop("sea"), float(row.pop("weight_scale"))): row
        for row in read_rows("nadcon_pid.csv")
    }[hull, filter_, sea, weight_scale]
    return {"type": "pid-autopilot"} | {key: float(text) for key, text in settings.items() if text}


def _run(job: tuple[_Entry, int, int], _: np.random.Generator) -> Array:
    """The job brings its own seeds, because every autopilot must meet the same seas."""
    (hull, name, weight_scale), seed, trial_seed = job
    if name == _RETUNED:  # Each leg is scored as if its settings had been in use all along.
        pids = enumerate((tuned_pid(hull, "notch", sea) for sea in SEAS), 1)
        return np.array([sail(hull, pid, seed, legs)[-1] for legs, pid in pids])
    if name in (_PID, _NOTCH):
        pid = tuned_pid(hull, "plain" if name == _PID else "notch", "", weight_scale)
        return sail(hull, pid, seed)
    autopilot = {
        "type": "nadcon" if name in (_NADCON, _MINUTE) else "ar-autopilot",
        "model": trial_model(hull, trial_seed, len(SEAS) if name == _ALL_WEATHER else 1),
        "rudder_weight": weight_scale * _voyage.RUDDER_WEIGHT,
        "movement_weight": weight_scale * _voyage.MOVEMENT_WEIGHT,
    }
    return sail(hull, autopilot | (_BY_THE_MINUTE if name == _MINUTE else {}), seed)


def _rivals(hull: str, measures: _Measures) -> dict[str, Array]:
    return {
        e.autopilot: legs for e, legs in measures.items() if (e.hull, e.weight_scale) == (hull, 1)
    }


def _ratios(rivals: dict[str, Array], name: str) -> Array:
    return score(overall(rivals[_NADCON])) / score(overall(rivals[name]))


def _cells(hull: str, measures: _Measures, quick: bool) -> list[Cell]:
    rivals = _rivals(hull, measures)
    own, pid = (overall(rivals[name]).mean(axis=0) for name in (_NADCON, _PID))
    figures = [("NADCON's J", score(own), _MOST_SCORE.get(hull))]
    figures += [
        (f"J over that of {name}", _ratios(rivals, name).mean(), _MOST_RATIO.get((hull, name), 1.0))
        for name in (_PID, _NOTCH, _CALM)
    ]
    if hull in _MOST_SCORE:
        parts = zip("EV" if quick else "EVR", own / pid, strict=False)
        figures += [(f"{part} over that of PID", ratio, 1.0) for part, ratio in parts]
    return [
        Cell(f"{hull}: {label}", None, float(value), at_most=most) for label, value, most in figures
    ]


def _table(hull: str, measures: _Measures) -> Table:
    rivals, rows = _rivals(hull, measures), []
    for name, legs in rivals.items():
        means, ratios = overall(legs).mean(axis=0), _ratios(rivals, name)
        figures = [f"{figure:.3f}" for figure in (*means, score(means))]
        by_sea = [f"{figure:.2f}" for figure in score(legs.mean(axis=0))]
        error = ratios.std(ddof=1) / math.sqrt(len(ratios))
        versus = [f"{ratios.mean():.3f} ± {error:.3f}", f"{np.sum(ratios < 1)}/{len(ratios)}"]
        rows.append([name, *figures, *by_sea, *(["", ""] if name == _NADCON else versus)])
    return Table(hull, ["autopilot", *"EVRJ", *SEAS, "ratio", "NADCON won"], rows)


def _draw(measures: _Measures, figure: Figure) -> None:
    points = {
        entry: np.sqrt(overall(legs).mean(axis=0))
        for entry, legs in sorted(measures.items())
        if entry.hull == _FRIGATE
    }
    panels = figure.subplots(1, 2, sharey=True)
    _draw_panel(panels[0], points, 1, "rudder angle, standard deviation (°)")
    _draw_panel(panels[1], points, 2, "rudder movement, rms (°/s)")
    panels[0].set_ylabel("heading error, rms (°)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.legends[0].set_frame_on(False)
    figure.suptitle(
        f"Heading against rudder on the {_FRIGATE}: lower and further left is better\n"
        "Along a line, the autopilot is designed or tuned again for other weights on the rudder",
        fontsize="medium",
    )


def _draw_panel(axes: Axes, points: dict[_Entry, Array], column: int, label: str) -> None:
    from hil.report.style import BLUE, GREEN, GREY, INK, ORANGE, RED

    looks = {
        _NADCON: (BLUE, "o-"),
        _NOTCH: (ORANGE, "s--"),
        _PID: (INK, "^:"),
        _RETUNED: (GREY, "v"),
        _ALL_WEATHER: (GREEN, "D"),
        _CALM: (RED, "X"),
    }
    for name, (colour, style) in looks.items():
        if line := [(p[column], p[0]) for entry, p in points.items() if entry.autopilot == name]:
            axes.plot(*np.transpose(line), style, color=colour, linewidth=1.3, label=name)
    axes.set_xlabel(label)
    axes.grid(color=GREY, alpha=0.15)
