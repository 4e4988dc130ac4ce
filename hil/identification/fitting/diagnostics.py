"""The reasons not to trust a model that has just been fitted."""

from collections.abc import Iterator

import numpy as np

from hil.identification.fitting.regression import lags, triangle
from hil.identification.fitting.structure import is_step_test
from hil.identification.models.characteristics import is_unstable, modes
from hil.identification.models.model import Model
from hil.identification.models.polynomials import radius
from hil.identification.records.channels import is_constant
from hil.linear.arrays import Array

_POOR_FIT = 50.0
_WEAKEST_DIRECTION = 1e-3
_STILL = 0.25  # Validation rows that vary less than this share of the whole are too still to judge.


def fit_percent(y: Array, predicted: Array, scale: float | None = None) -> float:
    """Return 100 (1 − ‖y − ŷ‖/‖y − mean y‖) over the rows that have a prediction."""
    known = np.isfinite(predicted)
    if not known.any() or (not scale and is_constant(y[known])):
        return float("nan")
    scale = scale or float(y[known].std())
    return float(100 * (1 - np.sqrt(np.mean((y - predicted)[known] ** 2)) / scale))


def of_fit(y: Array, simulated: Array, first: int) -> Iterator[str]:
    """``first`` is the first row on which the model is judged."""
    fit = fit_percent(y[first:], simulated[first:])
    if fit >= _POOR_FIT or not np.isfinite(simulated).any():
        return
    overall = fit_percent(y[first:], simulated[first:], float(y.std()))
    if y[first:].std() < _STILL * y.std() and overall >= _POOR_FIT:
        yield (
            "the output hardly moves in the validation rows, so their fit says little. The error "
            f"there is {100 - overall:.2g}% of the whole record's spread"
        )
    elif is_constant(y[first:]):
        yield (
            f"the output stands still at {y[-1]:g} in the validation rows, and the model does not "
            "follow it. Check the sensor and its range"
        )
    else:
        yield (
            f"poor fit: {fit:.1f}%. Much of the output is noise, another input or nonlinearity, or "
            "the orders are wrong. Compare the structure table, or try the criterion 'simulation'"
        )


def of_input(u: Array, y: Array, simulated: Array, coefficients: int) -> Iterator[str]:
    """All three signals are those of the fitted rows."""
    rows = triangle(lags(u - u.mean(), range(coefficients), coefficients - 1))
    strengths = np.linalg.svd(rows, compute_uv=False)
    known = np.isfinite(simulated)
    if is_step_test(u):
        reason = "the input moves only once or twice"
    elif strengths[-1] < _WEAKEST_DIRECTION * strengths[0]:
        reason = f"the input has too few frequencies to settle {coefficients} coefficients"
    elif known.any() and simulated[known].std() < 0.5 * (y - simulated)[known].std():
        reason = "the input's effect is small beside the noise"
    else:
        return
    yield f"too little excitation: {reason}. Test with a PRBS that moves the output clearly"


def of_model(model: Model, rows: int) -> Iterator[str]:
    if is_unstable(model):
        yield (
            f"the model is unstable, with a pole of size {radius(model.a):.6g}. Unless the plant "
            "is too, try other orders or a longer test"
        )
    slow = 1 - 2 / rows
    zeros = np.roots(model.b)
    for pole in np.roots(model.a) if len(zeros) else ():
        near = 0.02 if abs(pole) > slow else min(0.15 * (1 - abs(pole)), 0.05)
        if pole.imag >= 0 and np.abs(zeros - pole).min() < near:
            yield (
                f"a zero nearly cancels the pole at {np.real_if_close(pole):.4g}, so the order is "
                "too high" + (" and the gain means little" if abs(pole) > slow else "")
            )
    slowest = max((mode.time_constant for mode in modes(model)), default=0.0)
    if slowest > rows * model.period:
        yield (
            f"the slowest time constant, {slowest:.3g} s, is longer than the fitted rows, so the "
            "gain is a guess. Record a longer test"
        )
    if model.delay < 0:
        yield (
            "with d = -1 the input acts within its own row, and in a rig it will act a tick later. "
            "If the test was in closed loop, this may be the controller: keep d at 0 or more"
        )
