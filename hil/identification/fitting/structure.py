"""Chooses the order and the delay."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hil.errors import InputError
from hil.identification.fitting.methods import Candidate, Criterion, Experiment, Method
from hil.identification.fitting.regression import Orders
from hil.linear.arrays import Array

_ORDERS = (1, 2, 3, 4, 5)
_NEARLY = 1.1  # A simpler model wins if its cost is within this factor of the best.
_NEARLY_AFTER_STEPS = 4.0
_EXACT = 1e-14  # Costs below this differ only by rounding.
_MOST_ROWS = 10_000
_LONGEST_SCAN = 300


@dataclass(frozen=True, eq=False)
class Structure:
    """J_OE as a share of the output's variance: a row for each of ``orders`` (na = nb), and a
    column for each of ``delays``. It is infinite for an unstable model and NaN for too few rows.
    """

    orders: tuple[int, ...]
    delays: tuple[int, ...]
    costs: Array
    chosen: Orders


def choose_structure(
    experiment: Experiment,
    delays: Sequence[int] | None,
    method: Method,
    weights: Sequence[float],
    criterion: Criterion,
) -> Structure:
    """Take the lowest order whose best J_OE is within 10% of the best of all, then its best delay.

    A step or two cannot tell a third pole from a drift, so it must then halve the error.
    Without ``delays``, those round the best of a quick scan are tried.
    """
    experiment = _best_excited(experiment)
    delays = tuple(_likely_delays(experiment) if delays is None else delays)
    tried: dict[tuple[int, int], Candidate] = {}
    costs = np.full((len(_ORDERS), len(delays)), np.nan)
    for row, column in np.ndindex(costs.shape):
        orders = Orders(_ORDERS[row], _ORDERS[row], delays[column])
        if orders.rows_needed <= len(experiment.y):
            tried[row, column] = experiment.best(orders, method, weights, criterion)
            costs[row, column] = tried[row, column].cost
    if not tried:
        raise InputError(f"There are too few rows for a delay of {delays[0]}. Try shorter delays.")
    ranking = np.where(np.isnan(costs), np.inf, costs)
    if experiment.needs_unstable_model(tried.values()):
        for place, candidate in tried.items():
            ranking[place] = experiment.one_step_cost(candidate)
    ranking = ranking.clip(_EXACT)
    # Feedback can pass for an input that acts at once, so that must be clearly better.
    ranking[:, np.less(delays, 0)] *= _NEARLY
    if is_step_test(experiment.u):
        ranking[2:] *= _NEARLY_AFTER_STEPS
    row = int(np.argmax(ranking.min(axis=1) <= _NEARLY * ranking.min()))
    column = len(delays) - 1 - int(ranking[row, ::-1].argmin())  # the longest of equals
    chosen = Orders(_ORDERS[row], _ORDERS[row], delays[column])
    return Structure(_ORDERS, delays, costs / (experiment.y.var() or 1.0), chosen)


def is_step_test(u: Array) -> bool:
    """Say whether the input moves only once or twice. Resampling spreads each over two rows."""
    sizes = np.abs(np.diff(u))
    moving = sizes > 1e-6 * sizes.max()
    return bool(moving.sum() <= 4 and np.sum(np.diff(moving, prepend=False) & moving) <= 2)


def _best_excited(experiment: Experiment) -> Experiment:
    """Of a long record, keep the stretch in which the input varies most."""
    u = experiment.u
    if len(u) <= _MOST_ROWS:
        return experiment
    starts = [*range(0, len(u) - _MOST_ROWS, _MOST_ROWS // 4), len(u) - _MOST_ROWS]
    start = max(starts, key=lambda first: float(u[first : first + _MOST_ROWS].var()))
    rows = slice(start, start + _MOST_ROWS)
    return replace(experiment, u=u[rows], y=experiment.y[rows], from_rest=False)


def _likely_delays(experiment: Experiment) -> range:
    """A low order stands in for missing lags with extra delay, so look mostly below its best."""

    def cost(delay: int) -> float:
        scan = (Orders(order, order, delay) for order in (1, 2))
        usable = (orders for orders in scan if orders.rows_needed <= len(experiment.y))
        costs = (experiment.best(each, "ewma-iv", (0.03, 0.3), "simulation") for each in usable)
        return min((each.cost for each in costs), default=math.inf)

    best = min(range(min(len(experiment.y) // 5, _LONGEST_SCAN) + 1), key=cost)
    first = -1 if best <= 9 else best - 8
    return range(first, max(best + 3, 6))
