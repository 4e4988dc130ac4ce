"""Linear-quadratic design on plain matrices, for x[k+1] = a x[k] + b u[k].

The cost is Σ (xᵀ state_weight x + uᵀ input_weight u), and the law is u = −gain · x.
"""

import numpy as np

from hil.linear.arrays import Array

__all__ = ["finite_gains", "stationary_gain", "steady_state"]

_MARGIN = 1e-7  # a pole this near the unit circle counts as on it


def stationary_gain(a: Array, b: Array, state_weight: Array, input_weight: Array) -> Array:
    """Return the gain for an endless horizon. Raise `ValueError` if none stabilises the model."""
    require_stabilisable(a, b)
    cost = riccati(a, b, state_weight, input_weight)
    if cost is None:
        raise ValueError(
            "the weights give no stabilising gain, because the cost does not see a state that "
            "drifts. Give that state a weight, and bring weights of very different size closer"
        )
    return _gain(a, b, cost, input_weight)


def finite_gains(
    a: Array, b: Array, state_weight: Array, input_weight: Array, horizon: int
) -> Array:
    """Return the gain for each of ``horizon`` moves, the first one first.

    The state that the last move leads to is charged like every other.
    """
    cost, gains = state_weight, np.empty((horizon, *b.T.shape))
    for move in reversed(range(horizon)):
        gains[move] = gain = _gain(a, b, cost, input_weight)
        closed = a - b @ gain
        cost = closed.T @ cost @ closed + gain.T @ input_weight @ gain + state_weight
    return gains


def riccati(a: Array, b: Array, q: Array, r: Array) -> Array | None:
    """Return the stabilising solution of the discrete Riccati equation, or None if it has none."""
    from scipy.linalg import solve_discrete_are

    try:
        with np.errstate(all="ignore"):  # The closed loop's poles judge the answer.
            cost: Array = solve_discrete_are(a, b, q, r)
            poles = np.linalg.eigvals(a - b @ _gain(a, b, cost, r))
    except (np.linalg.LinAlgError, ValueError):
        return None
    return cost if np.abs(poles).max() < 1 - 1e-12 else None


def require_stabilisable(a: Array, b: Array) -> None:
    if (pole := hidden_pole(a, b)) is not None:
        raise ValueError(f"model is not stabilisable: no input moves its pole at {pole}")


def hidden_pole(a: Array, b: Array) -> str | None:
    """Name a pole that does not decay and that ``b`` cannot move, by the Hautus test.

    For a pole that the outputs cannot see, pass aᵀ and cᵀ.
    """
    poles = np.linalg.eigvals(a)
    # A repeated pole at 1 is computed only to the root of the rounding error.
    for pole in {1.0, *poles[np.abs(poles) >= 1 - _MARGIN].tolist()}:
        if not _has_full_row_rank(np.hstack([a - pole * np.eye(len(a)), b])):
            return f"z = {pole if abs(pole.imag) > 1e-6 else pole.real:.4g}"
    return None


def steady_state(a: Array, b: Array, c: Array, input_weight: Array) -> Array:
    """Return the matrix that takes [w; y] to the [x; u] for which x = a x + b u + w and c x = y.

    With inputs to spare, it gives the cheapest u.
    """
    order, count = b.shape
    balance = np.block([[np.eye(order) - a, -b], [c, np.zeros((len(c), count))]])
    if not _has_full_row_rank(balance):
        raise ValueError(
            "model cannot hold its set points: in the steady state its inputs do not move the "
            "controlled outputs independently. Choose other inputs or outputs"
        )
    if len(c) == count:
        return np.asarray(np.linalg.inv(balance), float)
    weight = np.pad(input_weight, (order, 0))
    optimality = np.block([[weight, balance.T], [balance, np.zeros((len(balance),) * 2)]])
    return np.asarray(np.linalg.pinv(optimality)[: order + count, order + count :], float)


def _gain(a: Array, b: Array, cost: Array, input_weight: Array) -> Array:
    return np.asarray(np.linalg.solve(b.T @ cost @ b + input_weight, b.T @ cost @ a), float)


def _has_full_row_rank(matrix: Array) -> bool:
    """Rows and columns are scaled first, so that units do not decide."""
    matrix = np.where(np.abs(matrix) > 1e-14, matrix, 0)
    for axis in (0, 1, 0, 1):
        largest = np.abs(matrix).max(axis=axis, keepdims=True)
        matrix = matrix / np.where(largest > 0, largest, 1)
    return bool(np.linalg.matrix_rank(matrix, tol=1e-10) == len(matrix))
