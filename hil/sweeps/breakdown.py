"""A sweep's pass rates by each thing that was swept, and over two of them, for its page."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError, suggest
from hil.sweeps.plan import CONTROLLER, FAULT, Plan
from hil.sweeps.statistics import rate_interval

_MOST_LEVELS = 16
_TOLERANCE_BINS = 5


@dataclass(frozen=True)
class _Axis:
    """``places`` gives the index in ``labels`` of each run."""

    name: str
    labels: list[str]
    places: NDArray[np.intp]


def map_keys(plan: Plan, wanted: str | Sequence[str] | None) -> list[str]:
    """Return the two keys of the map: by default grids first, then tolerances, then the rest."""
    swept = [factor.name for factor in plan.factors if len(factor.levels) > 1]
    random = [t.key for t in plan.tolerances if not np.ndim(t.centre) and len(plan.seeds) > 1]
    names = sorted([*swept, *random], key=lambda name: (name == CONTROLLER, name == FAULT))
    if wanted is None:
        return names[:2] if len(names) > 1 else []
    if isinstance(wanted, str):  # A name may have a comma of its own.
        pairs = {",".join(pair): pair for pair in itertools.permutations(names, 2)}
        wanted = pairs.get(wanted) or [key.strip() for key in wanted.split(",")]
    if len(wanted) != 2 or wanted[0] == wanted[1]:
        raise InputError("--map takes two different keys, as in --map pi.kp,pi.ki.")
    for key in wanted:
        if key not in names:
            raise InputError(f"--map: '{key}' is not swept. {suggest(key, names)}")
    return list(wanted)


def breakdown(plan: Plan, passed: NDArray[np.bool_], keys: Sequence[str]) -> dict[str, Any]:
    axes = _axes(plan)
    rates = {
        axis.name: [(label, _rate(passed[axis.places == i])) for i, label in enumerate(axis.labels)]
        for axis in axes.values()
    }
    by_seed = passed.reshape(-1, len(plan.seeds))
    return {
        "rates": rates,
        "maps": _maps(axes, keys, passed) if keys else [],
        "seeds": _rate(np.asarray(by_seed.all(axis=0))) if min(by_seed.shape) > 1 else None,
    }


def _rate(passed: NDArray[np.bool_]) -> dict[str, Any]:
    passes, runs = int(passed.sum()), len(passed)
    return {"passes": passes, "runs": runs, "interval": rate_interval(passes, runs)}


def _maps(
    axes: dict[str, _Axis], keys: Sequence[str], passed: NDArray[np.bool_]
) -> list[dict[str, Any]]:
    """Controllers are never pooled: each has a map of its own."""
    across, up = (axes[key] for key in keys)
    panels = _Axis("", [""], np.zeros(len(passed), np.intp))
    if CONTROLLER in axes and CONTROLLER not in keys:
        panels = axes[CONTROLLER]
    counts = np.zeros((len(panels.labels), len(up.labels), len(across.labels), 2), int)
    cells = (panels.places, up.places, across.places)
    np.add.at(counts, cells, np.column_stack([passed, np.ones_like(passed)]))
    return [
        {
            "title": title,
            "across": across.name,
            "up": up.name,
            "columns": across.labels,
            "rows": list(zip(up.labels, table.tolist(), strict=True))[::-1],
        }
        for title, table in zip(panels.labels, counts, strict=True)
    ]


def _axes(plan: Plan) -> dict[str, _Axis]:
    *choices, repeats = np.unravel_index(np.arange(len(plan)), plan.shape)
    axes = []
    for factor, places in zip(plan.factors, choices, strict=True):
        labels, is_case = factor.labels, factor.name in (CONTROLLER, FAULT)
        size = 1 if is_case else -(-len(labels) // _MOST_LEVELS)
        groups = [labels[start : start + size] for start in range(0, len(labels), size)]
        joined = [f"{group[0]} to {group[-1]}" if group[1:] else group[0] for group in groups]
        axes.append(_Axis(factor.name, joined, places // size))
    for tolerance in plan.tolerances:
        if not np.ndim(tolerance.centre) and len(plan.seeds) > 1:
            draws = np.fromiter(map(tolerance.draw, plan.seeds), float)
            edges = np.linspace(draws.min(), draws.max(), _TOLERANCE_BINS + 1)
            bins = np.digitize(draws, edges[1:-1])
            axes.append(_Axis(tolerance.key, _ranges(edges), bins[repeats]))
    return {axis.name: axis for axis in axes if len(axis.labels) > 1}


def _ranges(edges: NDArray[np.float64]) -> list[str]:
    digits = next(
        (n for n in range(3, 17) if len({f"{e:.{n - 1}g}" for e in edges}) == len(edges)), 17
    )
    return [f"{low:.{digits}g} to {high:.{digits}g}" for low, high in itertools.pairwise(edges)]
