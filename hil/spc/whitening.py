"""Takes the autocorrelation out of a chart's scores."""

import math
from statistics import NormalDist

import numpy as np

from hil.linear.arrays import Array
from hil.linear.lags import complete, lagged

_HIGHEST_ORDER = 10
_ROWS_PER_COEFFICIENT = 5
_HARMLESS_CORRELATION = 0.15


def autocorrelation(series: Array) -> float | None:
    """Return the strongest lag-1 autocorrelation among the columns, if it is enough to matter.

    It must be significant at 1% over all columns. NaN is a gap.
    """
    centred = series - np.nanmean(series, axis=0)
    pairs = np.isfinite(centred[1:, 0] * centred[:-1, 0]).sum()
    power = np.nanmean(centred * centred, axis=0)
    if not pairs or not power.all():
        return None
    correlations = np.nanmean(centred[1:] * centred[:-1], axis=0) / power
    strongest = float(correlations[np.abs(correlations).argmax()])
    chance = NormalDist().inv_cdf(1 - 0.005 / series.shape[1]) / math.sqrt(pairs)
    return strongest if abs(strongest) > max(chance, _HARMLESS_CORRELATION) else None


class Whitener:
    """Turns scores into the standardised errors of their autoregressive forecast.

        z[t] = A₁·z[t − 1] + … + Aₘ·z[t − m] + e[t]

    The model is fitted to ``baseline``, a row a sample with NaN for gaps, by least squares. Without
    ``order``, m is chosen by Schwarz's criterion. The forecast is a Kalman filter's, so an error
    after a gap is judged against the wider spread that it really has.
    """

    def __init__(self, baseline: Array, order: int | None = None) -> None:
        self._width = width = baseline.shape[1]
        self.order = _best_order(baseline) if order is None else order
        rows = _rows(baseline, self.order)
        if len(rows) < (needed := rows_needed(width, self.order)):
            raise ValueError(
                f"baseline is too short to whiten: order {self.order} needs {needed} samples "
                f"with {self.order} before each, and there are {len(rows)}"
            )
        self.coefficients, self._noise = _fit(rows, width, self.order)
        variances = np.linalg.eigvalsh(self._noise)
        if variances[0] <= 1e-12 * np.mean(rows * rows):
            raise ValueError("baseline has no noise left once it is whitened. Leave whiten off")
        self.scale = float(np.exp(np.log(variances).mean() / 2))
        self._standardise = np.linalg.inv(np.linalg.cholesky(self._noise))
        # The state is the last m samples, newest first. Until they are known it has their spread.
        past = rows[:, width:]
        self._past, self._covariance = np.zeros(past.shape[1]), past.T @ past / len(past)
        self._unbroken = 0

    def whiten(self, scores: Array | None) -> Array | None:
        """Take the next sample's scores, or None for a gap, and return them whitened."""
        width, size = self._width, len(self._past)
        forecast = self.coefficients @ self._past
        if scores is not None and self._unbroken >= self.order:
            self._past = np.concatenate([scores, self._past])[:size]
            return np.asarray(self._standardise @ (scores - forecast))
        mean, white = np.concatenate([forecast, self._past]), None
        transition = np.vstack([self.coefficients, np.eye(size)])
        covariance = transition @ self._covariance @ transition.T
        covariance[:width, :width] += self._noise
        if scores is not None:
            root = np.linalg.cholesky(covariance[:width, :width])
            white, gain = (
                np.linalg.solve(root, scores - forecast),
                np.linalg.solve(root, covariance[:width]),
            )
            mean, covariance = mean + gain.T @ white, covariance - gain.T @ gain
        self._unbroken = 0 if scores is None else self._unbroken + 1
        self._past, self._covariance = mean[:size], covariance[:size, :size]
        return None if white is None else np.asarray(white, float)


def rows_needed(width: int, order: int) -> int:
    return _ROWS_PER_COEFFICIENT * width * max(order, 1)


def _rows(series: Array, order: int) -> Array:
    """Return the rows [z[t], z[t − 1] … z[t − order]] that have no gap."""
    return complete(np.hstack([series[order:], lagged(series, order)]))


def _fit(rows: Array, width: int, order: int) -> tuple[Array, Array]:
    """This runs within a tick, as the baseline ends, so it does without scipy's slow import."""
    now, past = rows[:, :width], rows[:, width : width * (order + 1)]
    weights = np.linalg.lstsq(past, now, rcond=None)[0]
    errors = now - past @ weights
    return np.asarray(weights.T, float), errors.T @ errors / (len(rows) - width * order)


def _best_order(series: Array) -> int:
    width, highest = series.shape[1], _HIGHEST_ORDER
    while highest > 1 and len(_rows(series, highest)) < 2 * rows_needed(width, highest):
        highest -= 1
    rows = _rows(series, highest)
    if (count := len(rows)) < rows_needed(width, highest):
        return highest

    def criterion(order: int) -> float:
        noise = _fit(rows, width, order)[1] * (1 - width * order / count)
        return float(count * np.linalg.slogdet(noise)[1] + width**2 * order * math.log(count))

    return min(range(highest + 1), key=criterion)
