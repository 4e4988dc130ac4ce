"""Tustin's method of sampling: s = 2/T (z − 1)/(z + 1)."""

import numpy as np

from hil.linear import decimals
from hil.linear.accuracy import Matrices, fits_decimals
from hil.linear.decimals import Numbers, like


def tustin(model: Matrices, x0: Numbers, period: float) -> tuple[Matrices, Numbers]:
    """Return the sampled model, and ``x0`` in its state, which is (I − a T/2) x − b u T/2."""
    a, b, c, d = model
    if not len(a):
        return model, x0
    if a.dtype != object and len(a) > 1 and fits_decimals(a):
        # Elimination in floats loses the small entries of a badly scaled model.
        with decimals.digits():
            precise, start = tustin(model.in_decimals(), decimals.exactly(x0), period)
        return precise.rounded(), start.astype(float)
    solve = decimals.solve if a.dtype == object else np.linalg.solve
    identity, (tick,) = like(a, np.eye(len(a))), like(a, [period])
    behind = identity - tick / 2 * a
    try:
        to_state, to_output = solve(behind, tick * b), solve(behind.T, c.T).T
        transition = solve(behind, identity + tick / 2 * a)
    except np.linalg.LinAlgError:
        raise ValueError(
            f"system has a pole at 2/period = {2 / period:g}, which Tustin's method cannot "
            'sample. Use another period, or method = "zoh"'
        ) from None
    return Matrices(transition, to_state, to_output, d + c @ to_state / 2), x0 - tick / 2 * a @ x0
