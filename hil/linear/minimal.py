"""Merges the copies of a pole that several entries of a transfer matrix share.

Each entry has states of its own. No feedback can hold the difference between two copies of a pole
that does not decay, and no filter can see it.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from hil.linear.accuracy import (
    AMPLE,
    InaccurateError,
    Matrices,
    error_of,
    fits_decimals,
    step_response,
)
from hil.linear.arrays import Array
from hil.linear.decimals import Numbers, digits, groups
from hil.linear.exponential import hold, hold_exactly

_MARGIN = 1e-9  # A pole that decays more slowly than this counts as lasting.


def without_copies(
    model: Matrices, exact: Callable[[], Matrices], is_discrete: bool, period: float
) -> Matrices | None:
    """Return a smaller model that answers as ``model`` does, or None to keep ``model``.

    Copies of an integrator that cannot be merged are kept: their difference only drifts.
    """
    rates = _growth(np.linalg.eigvals(model.a), is_discrete)
    if not (rates > -_MARGIN).any():
        return None
    in_decimals = fits_decimals(model.a)

    def response(each: Matrices) -> Numbers:
        if not is_discrete:
            a, b = (hold_exactly if in_decimals else hold)(each.a, each.b, period)
            each = each._replace(a=a, b=b)
        return step_response(each)

    with digits(), np.errstate(all="ignore"):
        truth = response(exact() if in_decimals else model)
        for each in _reductions(model, is_discrete):
            trial = response(each.in_decimals() if in_decimals else each)
            if error_of(trial, truth, at_once=False) <= AMPLE:
                return each
    if np.count_nonzero(rates > _MARGIN) > np.count_nonzero(
        _growth(np.linalg.eigvals(each.a), is_discrete) > _MARGIN
    ):
        raise InaccurateError(
            "its entries share a pole that grows, or a zero cancels one, and rounding leaves no "
            "way to merge the copies. Cancel the pole, or give the model in state space"
        )
    return None


def _growth(poles: ArrayLike, is_discrete: bool) -> Array:
    """Return how fast each pole grows: 0 for an integrator, and below 0 if it decays."""
    return np.asarray(np.abs(poles) - 1 if is_discrete else np.real(poles))


def _reductions(model: Matrices, is_discrete: bool) -> Iterator[Matrices]:
    a, b, c, d = model
    for dual in (False, True):
        basis = _reachable(a.T, c.T) if dual else _reachable(a, b)
        a, b, c = basis.T @ a @ basis, basis.T @ b, c @ basis
    yield Matrices(a, b, c, d)
    # That mixes all the states, which a stiff model does not survive. These leave most alone.
    yield _dual(_pruned(_dual(_pruned(model, is_discrete)), is_discrete))
    yield _pruned(_dual(_pruned(_dual(model), is_discrete)), is_discrete)


def _dual(model: Matrices) -> Matrices:
    return Matrices(model.a.T, model.c.T, model.b.T, model.d.T)


def _pruned(model: Matrices, is_discrete: bool) -> Matrices:
    """Drop a state for each lasting mode that the inputs cannot move, and so stays at 0."""
    from scipy.linalg import block_diag, matrix_balance, null_space, qr, schur

    a, b, c, d = model
    blocks, modes, units = [], [], np.ones(len(a))
    for group in groups(a):
        balanced, (scale, _) = matrix_balance(a[np.ix_(group, group)], permute=False, separate=True)
        form, vectors, count = schur(
            balanced.T, sort=lambda x, y: _growth(x + 1j * y, is_discrete) > -_MARGIN
        )
        rows = np.zeros((count, len(a)))
        rows[:, group] = vectors[:, :count].T / scale
        size = np.linalg.norm(rows @ b) or 1.0
        units[group] = scale * size
        blocks.append(form[:count, :count].T)
        modes.append(rows / size)
    if not sum(map(len, modes)):
        return model
    lasting = np.vstack(modes)
    still = null_space(_reachable(block_diag(*blocks), lasting @ b).T).T @ lasting
    if not len(still):
        return model
    places = qr(still * units, pivoting=True)[2]
    dropped, kept = places[: len(still)], np.sort(places[len(still) :])
    states = np.eye(len(a))[:, kept]
    states[dropped] = -np.linalg.solve(still[:, dropped], still[:, kept])
    return Matrices(a[kept] @ states, b[kept], c @ states, d)


def _reachable(a: Array, b: Array) -> Array:
    """Return an orthonormal basis of the span of b, a b, a² b …"""
    basis = np.zeros((len(a), 0))
    candidates = [(column, np.linalg.norm(column)) for column in b.T]
    while candidates and basis.shape[1] < len(a):
        vector, scale = candidates.pop(0)
        for _ in range(2):  # One pass leaves rounding errors that would pass for a new direction.
            vector = vector - basis @ (basis.T @ vector)
        if (length := np.linalg.norm(vector)) > 1e-11 * scale:
            basis = np.column_stack([basis, vector / length])
            candidates.append((a @ basis[:, -1], np.linalg.norm(a)))
    return basis
