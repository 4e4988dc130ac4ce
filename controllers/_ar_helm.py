"""The running state of an AR autopilot: what the ship has done, and what to order next."""

import math
from collections.abc import Sequence

import numpy as np

from hil.identification.models.model import Model
from hil.linear.arrays import Array
from hil_controllers._ar_law import ArLaw


class Helm:
    """Keeps the history that an `ArLaw` acts on. Each sample, `observe` and then ask `wanted`.

    Row k of the history holds y(n − k), r(n − k − 1) and u(n − k). The law has no other memory
    of the ship, so its gains can change at any sample without a bump.

    Wind is met by a trim of the rudder, and a steady level for each motion but the heading. The
    law works about these levels, which creep towards those that leave the residual no mean. The
    history holds y and r as they were, so that the creeping cannot feed back on itself.
    """

    def __init__(
        self,
        model: Model,
        weights: Sequence[float],
        *,
        rudder_weight: float,
        movement_weight: float,
        servo_lag: float,
        trim_time: float,
        residual_order: int,
    ) -> None:
        a, b = _coefficients(model)
        period, size, order = model.period, len(weights), len(a)
        self.order, self._size = order, size
        self._pole = math.exp(-period / servo_lag) if servo_lag else 0.0
        movement_weight /= period**2
        self._a, self._b, self._trim_share = a, b, period / trim_time
        self._weights = np.array(weights, float), rudder_weight, movement_weight
        self._levels = np.zeros(size)  # the trim, and then the other motions'
        self._movement = 0.0
        self._history = np.zeros((max(order, residual_order) + 1, 2 * size + 1))
        self._c = np.zeros((0, size, size))
        self.rescale(1.0)

    def rescale(self, effect: float, caution: float = 1.0) -> None:
        """Design for a rudder of ``effect`` times the model's, and ``caution`` times its weights.

        If there is no such law, it raises `ValueError` and stays as it was.
        """
        weights, on_angle, on_movement = self._weights
        a, b, size, order = self._a, effect * self._b, self._size, self.order
        self._law = ArLaw(a, b, weights, caution * on_angle, caution * on_movement, self._pole)
        self._effect = effect
        self._from_levels = np.hstack([b.sum(axis=0), (a.sum(axis=0) - np.eye(size))[:, 1:]])
        self._to_levels = -np.linalg.pinv(self._from_levels) * self._trim_share
        self._gains = np.zeros_like(self._history)
        self._gains[: order + 1, :size] = self._law.on_outputs
        self._gains[:order, size] = self._law.on_orders
        self._gains[0, size] += 1  # The law gives a move from the last order.
        steady = self._gains.sum(axis=0)
        self._on_levels = np.append(1 - steady[size], -steady[1:size])
        predictor = np.zeros((size, *self._history.shape))
        predictor[:, 1 : order + 1, :size] = a.transpose(1, 0, 2)
        predictor[:, :order, size] = b[:, :, 0].T
        self._predictor = predictor.reshape(size, -1)
        self.redesign(self._c)

    @property
    def trim(self) -> float:
        return self._levels.item(0)

    def settle(self, rudder: float, motions: Sequence[float]) -> None:
        """Take the ship to have been on course until now, with this rudder and these motions."""
        self._levels = np.nan_to_num(np.array([rudder, *motions]), posinf=0, neginf=0)
        self._history[:, 1 : self._size + 1] = np.roll(self._levels, -1)

    def shift(self, degrees: float) -> None:
        """Move the course to starboard. The ship has not turned, so the whole past moves too."""
        self._history[:, 0] -= degrees

    def observe(self, order: float, readings: Sequence[float], rejoin: bool = False) -> Array:
        """Take the last order, and the course error and other motions now. Return the residual.

        A missing reading is replaced by its forecast. ``rejoin`` says that the heading has been
        missing for long, so that its surprise is old news and not a sudden turn.
        """
        history, size = self._history, self._size
        self._movement += (1 - self._pole) * (order - history.item(0, size) - self._movement)
        history[1:] = history[:-1]
        history[0, size] = order
        expected, outputs = self._expected(), np.array(readings)
        if rejoin or not math.isfinite(sum(readings)):
            past = history[1 : len(self._c) + 1, size + 1 :]
            forecast = expected + np.einsum("lij,lj->i", self._c, past)
            outputs = np.where(np.isfinite(outputs), outputs, forecast)
            if rejoin:
                self.shift(forecast[0] - outputs[0])
                expected = self._expected()
        history[0, :size] = outputs
        residual: Array = outputs - expected
        history[0, size + 1 :] = residual
        return residual

    def parts(self) -> tuple[Array, Array]:
        """Return y(n) − Σ a_j·y(n − j), and Σ b_j·r(n − j) with the model's own b."""
        history, size = self._history, self._size
        push = history[: self.order, size].dot(self._b[:, :, 0])
        return history[0, :size] - self._predictor.dot(history.ravel()) + self._effect * push, push

    def integrate(self, residual: Array) -> None:
        self._levels += self._to_levels.dot(residual)

    def wanted(self) -> float:
        """Return the order that the law asks for."""
        law = np.vdot(self._gains, self._history) + self._on_levels.dot(self._levels)
        return float(law) + self._law.on_movement * self._movement

    def redesign(self, c: Array) -> None:
        """Steer for a residual with these AR coefficients, unless the design is not finite."""
        with np.errstate(over="ignore", invalid="ignore"):
            gains = self._law.on_residuals(c)
        if np.isfinite(gains).all():
            self._gains[:, self._size + 1 :] = 0
            self._gains[: len(c), self._size + 1 :] = gains
            self._c = c

    def _expected(self) -> Array:
        """Return what the ship's model foresees for the newest row, with no residual."""
        expected: Array = self._predictor.dot(self._history.ravel())
        expected -= self._from_levels.dot(self._levels)
        return expected


def _coefficients(model: Model) -> tuple[Array, Array]:
    """Return a and b of y(n) = Σ a_j·y(n − j) + Σ b_j·r(n − j), padded to one length."""
    a, b = model.polynomials()
    order = max(len(a) - 1, len(b) + model.delay)
    a = np.pad(-a[1:], ((0, order + 1 - len(a)), (0, 0), (0, 0)))
    return a, np.pad(b, ((model.delay, order - len(b) - model.delay), (0, 0), (0, 0)))
