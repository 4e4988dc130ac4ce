"""The LQ steering law of an ARX model in Akaike's state form.

The model has d outputs y and one rudder r, and its residual u has an AR model of its own:

    y(n) = Σ a_j·y(n − j) + Σ b_j·r(n − j) + u(n)          u(n) = Σ c_i·u(n − i) + ε(n)

The published method multiplies the two into one long model and solves a Riccati equation for
each new c. But the rudder cannot move u. So the feedback is the same for every c, and c only sets
a feedforward from past u, by a linear equation. The law is the same, at far less cost.
"""

import numpy as np

from hil.linear.arrays import Array
from hil_controllers.lq_design import riccati

_DOUBLINGS = 11  # The feedforward looks 2^11 samples ahead.
_ON_THE_ORDER = 0.01  # of the weight on movement: an order that cost nothing would chatter


def companion(coefficients: Array) -> Array:
    """Return Akaike's transition matrix: coefficients down the left, ones above the diagonal."""
    order, size, _ = coefficients.shape
    transition = np.eye(order * size, k=size)
    transition[:, :size] = coefficients.reshape(-1, size)
    return transition


def on_history(gain: Array, coefficients: Array) -> Array:
    """Turn a gain on Akaike's state into one on the past values that ``coefficients`` multiply.

    Block i of the state, counting from 0, holds Σ coefficients[i + l − 1] · value(n − l) for l
    from 1. Block 0 is the present output, and is left out.
    """
    order, size, width = coefficients.shape
    blocks = gain.reshape(order, size)[1:].ravel()
    padded = np.concatenate([coefficients, np.zeros_like(coefficients)]).reshape(-1, width)
    return np.array([blocks @ padded[lag * size :][: len(blocks)] for lag in range(1, order + 1)])


class ArLaw:
    """Minimises Σ weights·y² + rudder_weight·δ² + movement_weight·Δδ², for a move Δr each sample.

    ``a`` and ``b`` have the shapes (m, d, d) and (m, d, 1). The rudder δ closes all but
    ``servo_pole`` of its gap to the order r in a sample, so with 0 it is the order itself.

    ``gain`` acts on [Akaike's state; r(n − 1); Δδ]. The same law is also given as gains on the
    history: ``on_outputs`` from y(n) back, ``on_orders`` from r(n − 1) back, and ``on_movement``.
    """

    def __init__(
        self,
        a: Array,
        b: Array,
        weights: Array,
        rudder_weight: float,
        movement_weight: float,
        servo_pole: float = 0.0,
    ) -> None:
        size, states = len(weights), b.size
        transition = np.pad(companion(a), (0, 2))
        transition[:, -2] = np.append(b, [1, 0])
        transition[-1, -1] = servo_pole
        drive = np.append(b, [1, 1 - servo_pole])
        rudder = np.append(np.zeros(states), [1, -servo_pole / (1 - servo_pole)])
        state_weight = np.diag(np.pad(weights, (0, states + 2 - size)))
        state_weight += rudder_weight * np.outer(rudder, rudder)
        state_weight[-1, -1] += (1 - _ON_THE_ORDER) * movement_weight
        move_weight = _ON_THE_ORDER * movement_weight
        cost = riccati(transition, drive[:, None], state_weight, np.array([[move_weight]]))
        if cost is None:
            raise ValueError("model cannot be steered: no gain on its rudder makes it stable")

        self._to_move = -drive / (drive @ cost @ drive + move_weight)
        self._cost_of_residual = cost[:, :size]
        self.gain: Array = self._to_move @ cost @ transition
        self._powers = [(transition + np.outer(drive, self.gain)).T]
        while len(self._powers) < _DOUBLINGS:
            self._powers.append(self._powers[-1] @ self._powers[-1])

        self.on_outputs = np.vstack([self.gain[:size], on_history(self.gain[:states], a)])
        self.on_orders = on_history(self.gain[:states], b)[:, 0]
        self.on_orders[0] += self.gain[-2]
        self.on_movement = float(self.gain[-1])

    def on_residuals(self, c: Array) -> Array:
        """Return the gains on u(n), u(n − 1) … for a residual whose coefficients are ``c``.

        With Φ the closed loop, P its cost and C the residual's transition, the forecasts of u
        are worth Σ (Φᵀ)ᵏ·P·[first block of Cᵏ⁺¹]. The sum doubles its length in each round.
        """
        order, size, _ = c.shape
        if not order:
            return np.zeros((0, size))
        ahead = np.eye(order * size, k=-size)
        ahead[:size] = np.hstack(list(c))
        worth = self._cost_of_residual @ ahead[:size]
        for power in self._powers:
            worth = worth + power @ worth @ ahead
            ahead = ahead @ ahead
        return np.asarray(self._to_move @ worth).reshape(order, size)
