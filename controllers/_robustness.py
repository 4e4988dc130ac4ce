"""How far a filter may widen q before its loop would be unstable on a slightly different plant."""

import numpy as np

from hil.estimation import Filter
from hil.linear.arrays import Array
from hil_controllers.lq_design import riccati

_MISS = 0.25  # the share by which the plant's gain and pace may differ from the model's
_ANGLES = np.geomspace(1e-3, np.pi, 150)  # radians a sample
_DECADES, _HALVINGS = 8.0, 5  # of the search for the factor
_BRIEF = 10.0  # a jump is brief, so it may have more than the loop could bear for good


@np.errstate(all="ignore")  # A response that overflows counts as unstable.
def safe_inflation(estimator: Filter, law: Array) -> float:
    """Return the most by which q may be widened in the loop u = −law · x.

    That is ten times the largest lasting factor at which the loop is stable on a plant nearby.

    The plant P(ω) is taken for g P(s ω), with g and s off by a quarter either way, which stretches
    every lag and dead time. With Δ the difference, and Q the response of u to what the model
    leaves unexplained, the loop is stable if no eigenvalue of Δ Q has a real part of 1 or more.
    """
    model, r = estimator.model, estimator.sensor_noise
    a, b, c = model.a, model.b, model.c
    z = np.exp(1j * _ANGLES)
    slow, seen, fast = _resolvent(c, a, z ** np.array([[1 + _MISS], [1], [1 - _MISS]]))
    misses = np.array([(g * p - seen) @ b for g in (1 - _MISS, 1 + _MISS) for p in (slow, fast)])
    acted = -z[:, None, None] * _resolvent(law, a - b @ law, z)

    def risk(decades: float) -> float:
        prior = riccati(a.T, c.T, 10**decades * estimator.process_noise, r)
        if prior is None:
            return np.inf
        gain = np.linalg.solve(c @ prior @ c.T + r, c @ prior).T
        response = acted @ gain @ np.linalg.inv(np.eye(len(c)) + seen @ (a @ gain))
        loops = misses @ response
        return float(np.linalg.eigvals(loops).real.max()) if np.isfinite(loops).all() else np.inf

    low, high = 0.0, _DECADES
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if risk(middle) < 1 else (low, middle)
    return float(_BRIEF * 10**low)


def _resolvent(left: Array, a: Array, points: np.ndarray) -> np.ndarray:
    """Return left · (z I − a)⁻¹ at each z. The Schur form makes that a substitution."""
    from scipy.linalg import schur

    upper, basis = schur(a, output="complex")
    rows = np.broadcast_to(left @ basis, (*points.shape, *left.shape)).copy()
    for j in range(len(a)):
        rows[..., j] += rows[..., :j] @ upper[:j, j]
        rows[..., j] /= points[..., None] - upper[j, j]
    return np.asarray(rows @ basis.conj().T)
