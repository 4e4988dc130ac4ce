"""A plant's differential equations, by which plants that feed each other are solved as one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hil.blocks import Outputs
from hil.linear.arrays import Array
from hil.linear.integration import Integrator
from hil.linear.models import Origin


@dataclass(frozen=True, eq=False)
class LinearDynamics:
    """``model`` about the operating point ``u0``, ``y0``, starting from the state ``x0``."""

    model: Origin
    x0: Array
    u0: Array
    y0: Array

    @property
    def channels(self) -> list[tuple[int, float]]:
        """The input, and the dead time in seconds, behind each element of the equations' v."""
        return list(zip(self.model.inputs, self.model.delays, strict=True))

    @property
    def feedthrough(self) -> NDArray[np.bool_]:
        """Whether each output, in the rows, answers to each channel at once."""
        return np.asarray(self.model.d != 0)

    def rates(self, time: float, state: Array, v: Sequence[float]) -> ArrayLike:
        return self.model.a @ state + self.model.b @ self._deviations(v)

    def outputs(self, time: float, state: Array, v: Sequence[float]) -> Sequence[float]:
        values: list[float] = (
            self.model.c @ state + self.model.d @ self._deviations(v) + self.y0
        ).tolist()
        return values

    def _deviations(self, v: Sequence[float]) -> Array:
        return np.subtract(v, self.u0.take(self.model.inputs))


@dataclass(frozen=True, eq=False)
class NonlinearDynamics:
    """dx/dt = rates(t, x, u) and y = outputs(t, x, u), from ``x0``, where ``u0`` gives ``y0``.

    The functions keep the parameters that the plant had when it was asked for them.
    ``feedthrough`` is as far as is known at the start.
    """

    rates: Callable[[float, Array, Sequence[float]], ArrayLike]
    outputs: Callable[[float, Array, Sequence[float]], Sequence[float]]
    x0: Array
    u0: Array
    y0: Array
    feedthrough: NDArray[np.bool_]
    integrator: Integrator | None = None

    @property
    def channels(self) -> list[tuple[int, float]]:
        return [(index, 0.0) for index in range(len(self.u0))]


Dynamics = LinearDynamics | NonlinearDynamics


class ModelledPlant(ABC):
    """A plant that the engine can move on by its equations, in place of ``advance``."""

    @abstractmethod
    def dynamics(self) -> Dynamics | None:
        """Return the equations as they stand now, or None if the model is discrete."""

    def has_moved(self) -> bool:
        """Whether it was advanced by hand, or in an earlier run, and so has left its start."""
        return False

    def readings(self, outputs: list[float]) -> Outputs:
        """Return what ``measure`` would, given the equations' outputs. It is asked once a tick."""
        return outputs


def instant_paths(plant: Dynamics) -> list[tuple[int, int]]:
    """Return each input and output, by their places, with no lag or dead time between them."""
    channels = plant.channels
    paths = np.argwhere(plant.feedthrough.T).tolist()
    return [(channels[v][0], y) for v, y in paths if not channels[v][1]]


def feedthrough_warning(inputs: Sequence[str]) -> str:
    """A plant gives this as it is built, and the engine takes it back if it proves untrue."""
    return (
        f"direct feedthrough from {', '.join(inputs)} acts on the previous tick's input, "
        "because plants are measured before controllers step"
    )
