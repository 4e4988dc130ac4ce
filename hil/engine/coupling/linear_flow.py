"""Solves a group of linear plants exactly."""

from collections.abc import Sequence

import numpy as np

from hil.engine.coupling.flow import Flow
from hil.engine.coupling.history import History, Segment
from hil.engine.coupling.layout import Layout
from hil.errors import RunAborted
from hil.linear.accuracy import InaccurateError, Matrices, require_accuracy
from hil.linear.arrays import Array
from hil.linear.dynamics import LinearDynamics
from hil.linear.models import hold


class LinearFlow(Flow):
    """With the copies side by side, in deviations from their operating points,

        dx/dt = a x + b v,    y = c x + d v,    v = k y + e

    where k holds the gain of each link, and e is constant through a segment.
    """

    def __init__(self, layout: Layout, history: History, plants: Sequence[LinearDynamics]) -> None:
        from scipy.linalg import block_diag

        super().__init__(layout, history)
        copies = [plants[copy.plant] for copy in layout.copies]
        self._a, self._b, self._c, self._d = (
            block_diag(*(each.model[matrix] for each in copies)) for matrix in range(4)
        )
        self._y0 = np.concatenate([each.y0 for each in copies])
        self._u0 = np.array([plants[plant].u0[place] for (plant, place), _, _ in layout.channels])
        self._known: dict[tuple[bytes, float], tuple[Array, Array]] = {}

    def is_accurate(self, weights: Sequence[float]) -> bool:
        """Try the joint model against rounding, as each plant's was. ``weights`` are the links'."""
        channels, order = self._layout.channels, len(self._a)
        gains = [weights[link] for channel in channels for link, _ in channel.terms]
        step, outputs = (self._matrix(gains, seconds)[0] for seconds in (self._layout.period, 0.0))
        driven = [order + n for n, channel in enumerate(channels) if not channel.terms]
        a, c, x0 = step[:, :order], outputs[:, :order], self.state
        b = np.column_stack([step[:, driven], a @ x0 - x0])
        d = np.column_stack([outputs[:, driven], c @ x0])
        try:
            require_accuracy(Matrices(a, b, c, d), at_once=False)
        except InaccurateError:
            return False
        return True

    def _outputs(self, segment: Segment) -> Array:
        return self._product(segment, 0.0) + self._y0[: self._history.output_spans[-1].stop]

    def _moved(self, segment: Segment) -> Array:
        return self._product(segment, segment.end - segment.start)

    def _product(self, segment: Segment, seconds: float) -> Array:
        """Return the state ``seconds`` on, or with 0 seconds the outputs."""
        gains = self._history.recall(segment.gains)
        if (key := (gains.tobytes(), seconds)) not in self._known:
            if len(self._known) > 32 * len(self._segments):  # Random dropouts make ever new ones.
                self._known.clear()
            self._known[key] = self._matrix(gains.tolist(), seconds)
        matrix, rest = self._known[key]
        e = self._history.recall(segment.offsets) + rest
        return np.asarray(matrix.dot(np.concatenate((self.state, e))))

    def _matrix(self, gains: list[float], seconds: float) -> tuple[Array, Array]:
        """Return the matrix that acts on [x, e], and what turns the offsets into e."""
        order, k = len(self._a), np.zeros((len(self._u0), len(self._y0)))
        for row, terms in enumerate(self._terms(gains)):
            for gain, output in terms:
                k[row, output] += gain
        # There is no algebraic loop, so substitution ends. Unlike elimination it keeps zeros exact.
        y = term = np.hstack([self._c, self._d])
        for _ in self._y0:
            if not (term := self._d @ (k @ term)).any():
                break
            y = y + term
        rest = k @ self._y0 - self._u0
        if not seconds:
            return y[: self._history.output_spans[-1].stop], rest
        rates = np.hstack([self._a, self._b]) + self._b @ (k @ y)
        try:
            return np.hstack(hold(rates[:, :order], rates[:, order:], seconds)), rest
        except ValueError as error:
            raise RunAborted(str(error)) from None
