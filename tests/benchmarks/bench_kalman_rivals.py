"""The MGL filter against a Kalman filter that is tuned as carefully, in the rigs that pair them.

Run: python tests/benchmarks/bench_kalman_rivals.py [tune-reactor reactor tune-chart line draw]

Both filters search the same settings for the same cost on the tuning seeds. Every figure that is
reported comes from other seeds. `draw` writes docs/images/dead-band.png.
"""

import itertools
import logging
import sys
import tomllib
from importlib.resources import files
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

import hil
from hil_controllers.fdba import Fdba

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "dead-band.png"
TUNING, REPORTING = range(100, 140), range(20)
NAMES = {"mgl": "MGLF-M", "kalman": "Kalman"}

TRAVEL_PRICE = 0.1  # K·s of IAE for each K that the coolant moves
REACTOR_DRIFTS = (1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 2e-3, 4e-3, 1e-2)
INPUT_WEIGHTS = (0.01, 0.02, 0.04, 0.08)
REACTORS = {"mgl": "reactor", "kalman": "twin"}

ADJUSTMENT_PRICE = 1e-4  # mm² of mean squared error for each adjustment
BANDS = (0.03, 0.05, 0.07, 0.1, 0.14, 0.2, 0.3)  # mm of level
LEVER = 5  # m from the intercept to the middle of the profile
LINE_DRIFTS = [step * 10.0**power for power in range(-5, -1) for step in (1, 2, 3, 5)]
SLOPE_DRIFTS = (2e-8, 2e-7)
SLOPE_BANDS = (0.01, 0.02, 0.06)  # mm/m
CHART_DRIFTS = (1e-5, 3e-5, 1e-4, 1e-3, 3e-3, 1e-2, 3e-2, 1e-1)
CHART_LIMITS = (2.5, 3.5, 5, 10, 15, 20)
FILTERS = {
    "mgl": [{"type": "mglf-m", "gate": gate} for gate in (0.1, 0.01, 0.0001)],
    "kalman": ["kalman"],
}
LINES = {"mgl": "line", "kalman": "twin"}
SLIPS = {"No slips": 0, "Slips of 3 sigma": 0.3, "Slips of 10 sigma, as in the rig": 1}


def reactor_figures(result, side):
    error = np.abs(result[f"{REACTORS[side]}.temperature"] - result[f"{side}.setpoint"])
    moves = np.abs(np.diff(result[f"{side}.u"]))
    return {
        "peak after the upset": error[600:1200].max(),
        "IAE of the upset's first 100 s": error[600:700].sum(),
        "IAE of 600 quiet seconds": error[:600].sum(),
        "travel in 600 quiet seconds": moves[:600].sum(),
        "cost": error.sum() + TRAVEL_PRICE * moves.sum(),
    }


def search(run, figures, seeds, grid):
    """Give both sides each setting of the grid in turn, and return the keys of each one's best."""
    costs = {side: [] for side in NAMES}
    settings = [dict(zip(grid, row, strict=True)) for row in itertools.product(*grid.values())]
    for setting in settings:
        keys = {f"{side}.{key}": value for side in NAMES for key, value in setting.items()}
        results = [run(seed, keys) for seed in TUNING[:seeds]]
        for side, found in costs.items():
            found.append(np.mean([figures(result, side)["cost"] for result in results]))
    best = {}
    for side, found in costs.items():
        for index in np.argsort(found)[:3]:
            print(f"{side}: cost {found[index]:.4g} with {settings[index]}")
        best |= {f"{side}.{key}": value for key, value in settings[np.argmin(found)].items()}
    return best


def tune_reactor():
    grid = {"drift": REACTOR_DRIFTS, "input_weight": INPUT_WEIGHTS}
    search(lambda seed, keys: hil.run("lq-mgl", seed=seed, set=keys), reactor_figures, 6, grid)


def tune_chart():
    """Tune the published rule, the SMGLC chart, in place of the band."""
    grid = {"drift": [[drift, 2e-7] for drift in CHART_DRIFTS], "limit": CHART_LIMITS}
    best = search(lambda seed, keys: run_line(seed, 1, keys), line_figures, 8, grid)
    compare([run_line(seed, 1, best) for seed in REPORTING], line_figures)


def report(rig, figures):
    results = [hil.run(rig, seed=seed) for seed in REPORTING]
    print(f"{rig}: its checks pass on {sum(r.passed for r in results)} of {len(results)} seeds")
    compare(results, figures)


def compare(results, figures):
    for name in figures(results[0], "mgl"):
        mgl, kalman = (np.array([figures(r, side)[name] for r in results]) for side in NAMES)
        spans = (f"{x.mean():.3g} ({x.min():.3g} to {x.max():.3g})" for x in (mgl, kalman))
        print(f"  {name}: {' against '.join(spans)}, MGL lower in {(mgl < kalman).sum()}")


def line_figures(result, side):
    count = result[f"{side}.adjusted"].sum()
    square = np.mean((result[f"{LINES[side]}.true_intercept"] - 3) ** 2)
    return {"adjustments": count, "rms": square**0.5, "cost": square + ADJUSTMENT_PRICE * count}


def run_line(seed, slip, keys):
    """Run the rig with its slips scaled by ``slip``, and ``keys`` for its bands and limits."""
    rig = tomllib.loads((files("hil_rigs") / "fdba.toml").read_text(encoding="utf-8"))
    for event in rig["events"]:
        event["set"] = {key: 3 + slip * (value - 3) for key, value in event["set"].items()}
    for table, key in itertools.product(rig["controllers"].values(), ("band", "limit")):
        table.pop(key, None)
    return hil.run(rig | {"checks": []}, seed=seed, set=keys)


def tune_line(slip):
    """Return each filter's best cost and keys for each band.

    A trim acts at once and is known, so the filter's estimate of the wear does not depend on it.
    One record of the untrimmed line then serves for every setting.
    """
    idle = [run_line(seed, slip, {"mgl.band": 1e9, "kalman.band": 1e9}) for seed in TUNING]
    readings = np.array([[r["line.level"] - 13, r["line.fitted_slope"] - 2] for r in idle])
    wear = np.array([r["line.true_intercept"] - 3 for r in idle])
    bands = np.array([*itertools.product(BANDS, SLOPE_BANDS)])
    best = {side: [(np.inf, {})] * len(BANDS) for side in NAMES}
    for side in NAMES:
        for kind, *drift in itertools.product(FILTERS[side], LINE_DRIFTS, SLOPE_DRIFTS):
            keys = {"filter": kind, "drift": drift}
            model = {"a": np.zeros((2, 2)), "b": np.eye(2), "c": [[1, LEVER], [0, 1]]}
            block = Fdba(**model, r=[0.01, 0.002], disturbance="output", band=1, **keys)
            bank = block.estimator.bank(len(idle))
            estimates = bank.filter(readings.transpose(0, 2, 1), np.zeros(2))[..., 2:4]
            for band, cost in zip(bands.tolist(), replay(estimates, wear, bands), strict=True):
                index = BANDS.index(band[0])
                if cost < best[side][index][0]:
                    best[side][index] = cost, keys | {"band": band}
    return best


def replay(estimates, wear, bands):
    """Return the mean cost for each band. ``estimates`` is (runs, samples, level and slope)."""
    taken = np.zeros((len(bands), len(wear), 2))
    cost = np.zeros(taken.shape[:2])
    for estimate, intercept in zip(estimates.transpose(1, 0, 2), wear.T, strict=True):
        cost += (intercept - taken[..., 0] + LEVER * taken[..., 1]) ** 2 / wear.shape[1]
        beyond = np.abs(estimate - taken) > bands[:, None]
        adjusts = beyond[..., 0] | beyond[..., 1]
        taken = np.where(adjusts[..., None], estimate, taken)
        cost += ADJUSTMENT_PRICE * adjusts
    return cost.mean(axis=1)


def sweep(slip):
    """Return each filter's mean adjustments and rms error for each band, from the real rig."""
    best, curves = tune_line(slip), {side: [] for side in NAMES}
    for index in range(len(BANDS)):
        keys = {f"{side}.{k}": v for side in NAMES for k, v in best[side][index][1].items()}
        results = [run_line(seed, slip, keys) for seed in REPORTING]
        for side, curve in curves.items():
            count, rms, cost = np.mean([[*line_figures(r, side).values()] for r in results], 0)
            curve.append((count, rms))
            tuned, chosen = best[side][index]
            print(f"  {side}: {chosen}")
            print(f"    {count:.1f} adjustments, rms {rms:.4f}, cost {cost:.5f}, tuned {tuned:.5f}")
    return curves


def draw():
    figure = Figure(figsize=(9.6, 3.3), dpi=100, layout="constrained")
    for axes, (title, slip) in zip(figure.subplots(1, len(SLIPS)), SLIPS.items(), strict=True):
        print(title)
        for (side, curve), marker in zip(sweep(slip).items(), "os", strict=True):
            (drawn,) = axes.plot(*np.transpose(curve), marker=marker, ms=4, label=NAMES[side])
            for end in (0, -1):
                offset = (-4, 6) if side == "kalman" else (-22, -13) if end else (4, -11)
                place = {"xytext": offset, "textcoords": "offset points", "size": 8}
                axes.annotate(f"±{BANDS[end]}", curve[end], color=drawn.get_color(), **place)
        axes.set(xscale="log", xlabel="Adjustments in 600 profiles")
        axes.set_title(title, size=10)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
        axes.margins(0.2)
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("RMS error of the intercept (mm)")
    figure.axes[0].legend()
    figure.savefig(PICTURE)


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # The searches try settings that are rightly warned of.
    parts = {
        "tune-reactor": tune_reactor,
        "reactor": lambda: report("lq-mgl", reactor_figures),
        "tune-chart": tune_chart,
        "line": lambda: report("fdba", line_figures),
        "draw": draw,
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
