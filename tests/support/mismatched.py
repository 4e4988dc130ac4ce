"""Seeded loops whose plant misses the controller's model in gain, lags and dead time."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from hil.linear import LinearModel
from hil_controllers.lq_mgl import LqMgl

KINDS = ("self-regulating", "integrating", "inverse-response", "two-by-two")
FILTERS = ("mglf-m", "mglf-m", "mglf-s")
SAMPLES, JUMP = 1800, 500
QUIET, AFTER_JUMP, LAST = slice(100, JUMP), slice(JUMP, JUMP + 150), slice(-500, None)


class Outcome(NamedTuple):
    """The true errors, in sensor sigmas, and the controller's warnings."""

    errors: np.ndarray
    warnings: list[str]

    def rms(self, window: slice) -> float:
        return float(np.sqrt(np.mean(self.errors[window] ** 2)))

    @property
    def settles(self) -> bool:
        return self.rms(LAST) < 2


def _model(kind: str, paths: np.ndarray, zero: float) -> LinearModel:
    """``paths[output, input]`` holds a gain, two lags and a dead time."""
    size = len(paths)
    a, b, c = [], [], []
    for row, column in np.ndindex(size, size):
        gain, slow, fast, _ = paths[row, column]
        # The first lag feeds the second. The zero takes away the second's rate of change.
        a.append([[0 if kind == "integrating" else -1 / slow, 0], [1 / fast, -1 / fast]])
        b.append(np.outer([gain / slow, 0], np.eye(size)[column]))
        c.append(np.outer(np.eye(size)[row], [-zero / fast, 1 + zero / fast]))
    return LinearModel.from_continuous(
        block_diag(*a), np.vstack(b), np.hstack(c), period=1.0, delay=paths[0, :, 3]
    )


@dataclass
class Loop:
    """A plant, the keys of its controller, and a load that jumps."""

    kind: str
    plant: LinearModel
    keys: dict[str, Any]
    load: np.ndarray
    noise: np.ndarray

    def run(self, jumps=(JUMP,), outliers: float = 0.0, **keys: Any) -> Outcome:
        """The load comes and goes at ``jumps``. A share ``outliers`` of the readings is far off."""
        events = []
        controller = LqMgl(**self.keys | keys, emit=lambda *event, **_: events.append(event))
        plant, size = self.plant, len(self.load)
        rng = np.random.default_rng(np.abs(1e6 * self.noise[0]).astype(int))
        spikes = rng.normal(0, 15, self.noise.shape) * (rng.random(self.noise.shape) < outliers)
        noise, errors = self.noise + spikes, np.empty_like(self.noise)
        loads = np.outer(np.searchsorted(jumps, range(len(noise)), "right") % 2, self.load)
        x, setpoints = np.zeros(len(plant.a)), [0.0] * size
        for sample in range(len(noise)):
            errors[sample] = y = plant.c @ x
            u = controller.step(*setpoints, *(y + noise[sample]).tolist())[:size]
            u = [min(max(value, -1e4), 1e4) for value in u]
            controller.track(*u)
            x = plant.a @ x + plant.b @ (u + loads[sample])
        return Outcome(errors, [message for kind, message in events if kind == "warning"])


def population(seed: int, count: int, miss: float = 0.25) -> list[Loop]:
    """Each kind in turn, under mild to brisk tuning, with each MGL filter, gated or not."""
    return [_draw(KINDS[i % 4], np.random.default_rng([seed, i]), miss) for i in range(count)]


def _draw(kind: str, rng: np.random.Generator, miss: float) -> Loop:
    size = 2 if kind == "two-by-two" else 1
    paths = rng.uniform([0.5, 8, 1, 1], [2, 40, 6, 10], (size, size, 4))
    if size == 2:
        paths[[0, 1], [1, 0], 0] = paths[[0, 1], [0, 1], 0] * rng.uniform(-0.6, 0.6, 2)
    zero = rng.uniform(2, 8) if kind == "inverse-response" else 0.0
    keys = {
        "model": _model(kind, paths, zero),
        "r": 1.0,
        "input_weight": 10 ** rng.uniform(-1.5, 0.5),
        "filter": {"type": str(rng.choice(FILTERS)), "gate": 0.01 * int(rng.integers(2))},
    }
    plant = _model(kind, paths * rng.uniform(1 - miss, 1 + miss, paths.shape), zero)
    sigmas = 10 ** rng.uniform(1, 2, size) * rng.choice([-1, 1], size)
    return Loop(
        kind, plant, keys, sigmas / np.diag(paths[..., 0]), rng.normal(size=(SAMPLES, size))
    )
