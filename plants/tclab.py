"""The Temperature Control Lab: two heaters and two sensors on an Arduino shield."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hil.blocks import require_finite, require_not_negative
from hil.linear.arrays import Array
from hil.linear.dynamics import ModelledPlant, NonlinearDynamics
from hil.linear.models import LinearModel

__all__ = ["Tclab"]

_USUAL_POWER = np.array([200.0, 100.0])
_LOSS, _COUPLING, _SENSOR = 1 / 20, 1 / 100, 1 / 140  # 1/s
_HEATING = 1 / 5720  # K/s for each unit of P·Q

_BOTH = np.eye(2)
_HEATERS = _COUPLING * _BOTH[::-1] - (_LOSS + _COUPLING) * _BOTH
_A = np.block([[_HEATERS, 0 * _BOTH], [_SENSOR * _BOTH, -_SENSOR * _BOTH]])
_B = np.eye(4, 2) * _HEATING * _USUAL_POWER


class Tclab(ModelledPlant):
    """The thermal model of the Temperature Control Lab, with the ports of the real board.

        dH1/dt = P1·Q1/5720 + (ambient − H1)/20 − (H1 − H2)/100,    dT1/dt = (H1 − T1)/140

    and likewise for the second heater. Q is in percent, and P is the ceiling of the PWM, 0 to 255.
    A reading has Gaussian ``noise`` and is then floored to a multiple of ``resolution``; 0 turns
    either off. The figures are those of the model in the tclab client, here sampled exactly.
    """

    inputs = ("Q1", "Q2", "P1", "P2")
    outputs = ("T1", "T2")
    parameters = ("ambient",)
    units = {"Q1": "%", "Q2": "%", "T1": "°C", "T2": "°C", "ambient": "°C"}

    def __init__(
        self,
        *,
        ambient: float = 21.0,
        noise: float = 0.043,
        resolution: float = 0.3223,
        period: float,
        rng: np.random.Generator | None = None,
    ) -> None:
        require_finite(ambient=ambient)
        require_not_negative(noise=noise, resolution=resolution)
        self.ambient = ambient
        self.u0 = (0.0, 0.0, *_USUAL_POWER.tolist())
        self._noise, self._resolution = noise, resolution
        self._rng = rng or np.random.default_rng(0)
        self._model = LinearModel.from_continuous(
            _A,
            _B,
            np.eye(2, 4, 2),
            period=period,
            y0=ambient,
            inputs=self.inputs[:2],
            outputs=self.outputs,
        )
        self._start = self._state = np.full(4, float(ambient))
        self._draws = self._rng.standard_normal(2)
        self._readings = self._read(self._state[2:])

    def measure(self) -> list[float]:
        return self._readings

    def advance(self, q1: float = 0.0, q2: float = 0.0, p1: float = 200, p2: float = 100) -> None:
        rise = self._model.a @ (self._state - self.ambient) + self._model.b @ _drive(
            (q1, q2, p1, p2)
        )
        self._state = self.ambient + rise
        self._draws = self._rng.standard_normal(2)
        self._readings = self._read(self._state[2:])

    def dynamics(self) -> NonlinearDynamics:
        ambient = self.ambient
        return NonlinearDynamics(
            lambda time, state, inputs: _A @ (state - ambient) + _B @ _drive(inputs),
            lambda time, state, inputs: state[2:].tolist(),
            x0=self._start,
            u0=np.array(self.u0),
            y0=self._start[2:],
            feedthrough=np.zeros((2, 4), dtype=bool),
        )

    def has_moved(self) -> bool:
        return self._state is not self._start

    def readings(self, outputs: list[float]) -> list[float]:
        self._readings, self._draws = self._read(np.array(outputs)), self._rng.standard_normal(2)
        return self._readings

    def linearise(self) -> LinearModel:
        """Return the model from Q1 and Q2 at the usual power, about the first ambient."""
        return self._model

    def _read(self, temperatures: Array) -> list[float]:
        readings: list[float] = (temperatures + self._noise * self._draws).tolist()
        if step := self._resolution:
            return [step * math.floor(reading / step) for reading in readings]
        return readings


def _drive(inputs: Sequence[float]) -> Array:
    """Return each heater's Q, scaled from its P to the usual power."""
    return np.asarray(np.clip(inputs[:2], 0, 100) * np.clip(inputs[2:], 0, 255) / _USUAL_POWER)
