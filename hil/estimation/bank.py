"""Copies of one filter that step together: one for a block, thousands for a simulation."""

from __future__ import annotations

import copy
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from hil.estimation._kernels import advance
from hil.estimation._layout import MOST_INFLATION, NORMAL_SHAPE, Own, Row, Setting, Shared
from hil.linear.arrays import Array
from hil.linear.models import LinearModel

_NO_EVIDENCE = np.zeros((0, 0, 0))


class Bank:
    """Holds the arrays that the kernel works on. Get one from `Filter.bank`.

    Readings are shaped (runs, samples, outputs), and inputs (runs, samples, inputs).
    """

    def __init__(
        self,
        model: LinearModel,
        noise: tuple[Array, Array],
        start: tuple[Array, Array],
        settings: Mapping[Setting, float],
        tables: tuple[Array, Array],
        signal_count: int,
    ) -> None:
        (q, r), (x0, p0), (self._scores, gates) = noise, start, tables
        self._order, self._channels, self._signal_count = len(q), len(r), signal_count
        size = max(len(q), len(r), len(model.inputs))
        self._settings = np.zeros(len(Setting))
        self._settings[Setting.CEILING] = MOST_INFLATION
        for setting, value in {**settings, Setting.STATES: len(q), Setting.OUTPUTS: len(r)}.items():
            self._settings[setting] = value
        self._shared = np.zeros((len(Shared), size, size))
        operands = {Shared.A: model.a, Shared.B: model.b, Shared.C: model.c}
        for slot, matrix in (operands | {Shared.Q: q, Shared.R: r}).items():
            self._shared[slot, : matrix.shape[0], : matrix.shape[1]] = matrix
        self._vectors = np.zeros((1, len(Row), size))
        self._vectors[0, Row.SHAPE], self._vectors[0, Row.INFLATION] = NORMAL_SHAPE, 1.0
        rows = {Row.X: x0, Row.U0: model.u0, Row.Y0: model.y0, Row.GATE: gates}
        for row, vector in (rows | {Row.FLOOR: np.diag(np.linalg.cholesky(r)) ** 2}).items():
            self._vectors[0, row, : len(vector)] = vector
        self._own = np.zeros((1, len(Own), size, size))
        self._own[0, Own.P, : len(q), : len(q)] = p0
        width = len(r) + len(model.inputs)
        self._given, self._signals = np.zeros((1, 1, width)), np.zeros((1, 1, signal_count))
        self.filter(np.zeros((1, 0, len(r))))  # Compiles now, not on the first tick.

    @property
    def states(self) -> Array:
        return self._vectors[:, Row.X, : self._order].copy()

    @property
    def covariances(self) -> Array:
        return self._own[:, Own.P, : self._order, : self._order].copy()

    def arrays(self) -> tuple[Array, Array, Array, Array, Array]:
        """Return the kernel's leading arguments, for another kernel that calls it."""
        return self._settings, self._shared, self._scores, self._vectors, self._own

    def repeated(self, runs: int) -> Bank:
        """Return a bank with ``runs`` copies of this one's first filter, as it stands."""
        bank = copy.deepcopy(self)
        bank._vectors = np.repeat(self._vectors[:1], runs, axis=0)
        bank._own = np.repeat(self._own[:1], runs, axis=0)
        return bank

    def aim(self, target: ArrayLike, updated: bool) -> None:
        """Say what `evidence` measures the forecast from, and whether the forecast is C x (after
        the update) or C xp. An output whose target is NaN is left out.
        """
        k = self._channels
        self._vectors[:, Row.TARGET, :k] = np.subtract(target, self._vectors[:, Row.Y0, :k])
        self._settings[Setting.UPDATED] = updated

    def restrain(self, ceiling: float) -> None:
        """Let an MGL filter widen q by no more than this factor. At 1 it is the Kalman filter."""
        self._settings[Setting.CEILING] = min(max(ceiling, 1.0), MOST_INFLATION)

    def step(self, values: tuple[float, ...]) -> list[float]:
        """Filter one sample of one run with the least overhead."""
        self._given[0, 0] = values
        advance(*self.arrays(), self._given, self._signals, _NO_EVIDENCE)
        signals: list[float] = self._signals.tolist()[0][0]
        return signals

    def filter(self, readings: Array, inputs: Array | None = None) -> Array:
        """Return the filter's outputs for each run and sample. Inputs left out are held."""
        return self._advance(readings, inputs, _NO_EVIDENCE)

    def evidence(self, readings: Array, inputs: Array | None = None) -> tuple[Array, Array]:
        """Return the outputs, and what the charts read: with S = L Lᵀ, the k entries of
        L⁻¹ (y − ŷ) and then |L⁻¹ (ŷ − target)|².
        """
        evidence = np.empty((*readings.shape[:2], self._channels + 1))
        return self._advance(readings, inputs, evidence), evidence

    def _advance(self, readings: Array, inputs: Array | None, evidence: Array) -> Array:
        given = np.full((len(self._vectors), readings.shape[1], self._given.shape[2]), np.nan)
        given[..., : self._channels] = readings
        if inputs is not None:
            given[..., self._channels :] = inputs
        signals = np.empty((*given.shape[:2], self._signal_count))
        advance(*self.arrays(), given, signals, evidence)
        return signals
