"""The one simulator behind every linear plant."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hil.blocks import Emit, Outputs, ignore, numbered
from hil.linear.arrays import Array, one_each, refusing_overflow
from hil.linear.dynamics import LinearDynamics, ModelledPlant, feedthrough_warning
from hil.linear.models import DelayedModel, LinearModel, Tap
from hil_plants._disturbance import Disturbances, disturbances

# An output beyond this is called infinite, well before the arithmetic overflows into NaN.
_DIVERGED = 1e150


class LinearPlant(ModelledPlant):
    """Runs a `DelayedModel` about an operating point, with a queue for each dead time.

    A tick is one matrix product on the vector [outputs, state, 1, delayed inputs], from one
    buffer into another. The buffers then change places, so nothing is allocated.
    """

    def __init__(
        self,
        model: DelayedModel,
        *,
        x0: ArrayLike = 0.0,
        u0: ArrayLike = 0.0,
        y0: ArrayLike = 0.0,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
        disturbance: Disturbances = None,
        rng: np.random.Generator | None = None,
        emit: Emit = ignore,
    ) -> None:
        self.inputs = tuple(inputs or numbered("u", model.input_count))
        self.outputs = tuple(outputs or numbered("y", len(model.c)))
        self._u0 = one_each("u0", u0, len(self.inputs), "input")
        self._y0 = one_each("y0", y0, len(self.outputs), "output")
        self.u0: Outputs = self._u0.item() if self._u0.size == 1 else tuple(self._u0.tolist())
        self._x0 = state = one_each("x0", x0, len(model.a), "state")
        self._model = delay_feedthrough(model)
        if added := self._model.taps[len(model.taps) :]:
            emit("warning", feedthrough_warning([self.inputs[tap.input] for tap in added]))
        self._disturbances = disturbances(disturbance, len(self.outputs), model.period, rng)

        with refusing_overflow("the model or x0"):
            self._step, taps = _tick_matrix(self._model, self._y0)
            first = model.c @ state + self._y0
        self._feeds = [
            (slot, tap.input, self._u0.item(tap.input), _queue(tap.ticks))
            for slot, tap in enumerate(taps, start=len(self._step) - len(taps))
        ]
        self._now = np.concatenate([first, state, [1.0], np.zeros(len(taps))])
        self._spare = np.zeros_like(self._now)
        self._is_plain = len(self.outputs) == 1 and not self._disturbances
        self._has_diverged = False
        self._upsets = self._drawn()
        self._measured = self._read(first.tolist())

    def measure(self) -> Outputs:
        return self._measured

    def advance(self, *inputs: float) -> None:
        if self._has_diverged:
            return
        now, following = self._now, self._spare
        for slot, index, rest, queue in self._feeds:
            if queue is None:
                now[slot] = inputs[index] - rest
            else:
                now[slot] = queue.popleft()
                queue.append(inputs[index] - rest)
        self._step.dot(now, following)
        self._now, self._spare = following, now
        if self._is_plain and -_DIVERGED < (output := following.item(0)) < _DIVERGED:
            self._measured = output
        else:
            self._upsets = self._drawn()
            self._measured = self._read(following[: len(self.outputs)].tolist())

    def linearise(self) -> LinearModel:
        """Return exactly what is simulated, less the disturbances."""
        return self._model.expand(
            u0=self._u0, y0=self._y0, inputs=self.inputs, outputs=self.outputs
        )

    def dynamics(self) -> LinearDynamics | None:
        origin = self._model.origin
        return origin and LinearDynamics(origin, self._x0, self._u0, self._y0)

    def has_moved(self) -> bool:
        state = self._now[len(self.outputs) :][: len(self._x0)]
        return bool((state != self._x0).any()) or any(any(queue or ()) for *_, queue in self._feeds)

    def readings(self, outputs: list[float]) -> Outputs:
        self._measured, self._upsets = self._read(outputs), self._drawn()
        return self._measured

    def _drawn(self) -> list[float]:
        return [disturbance.draw() for disturbance in self._disturbances]

    def _read(self, values: list[float]) -> Outputs:
        for place, noise in enumerate(self._upsets):
            values[place] += noise
        if math.hypot(*values) >= _DIVERGED:
            self._has_diverged = True
            largest = max(map(abs, values))
            values = [value * math.inf if abs(value) == largest else math.nan for value in values]
        return values[0] if len(values) == 1 else tuple(values)


def delay_feedthrough(model: DelayedModel) -> DelayedModel:
    """Make direct feedthrough act a tick late, because a plant is measured before it is driven."""
    late = [i for i, tap in enumerate(model.taps) if not tap.ticks and model.d[:, i].any()]
    d = np.hstack([model.d, model.d[:, late]])
    d[:, late] = 0.0
    return replace(
        model,
        b=np.pad(model.b, ((0, 0), (0, len(late)))),
        d=d,
        taps=model.taps + tuple(Tap(model.taps[place].input, 1) for place in late),
    )


def _tick_matrix(model: DelayedModel, y0: Array) -> tuple[Array, list[Tap]]:
    """Return the matrix that takes [y, x, 1, v] to its next value, and the taps that fill v."""
    # The next output is c x[k+1] + d v[k+1], and v[k+1] is known now: it is a tick less old.
    ahead = {
        place: Tap(tap.input, tap.ticks - 1)
        for place, tap in enumerate(model.taps)
        if model.d[:, place].any()
    }
    taps = sorted({*model.taps, *ahead.values()})
    rows, one = len(model.c), len(model.c) + len(model.a)
    column = {tap: place for place, tap in enumerate(taps, start=one + 1)}

    step = np.zeros((one + 1 + len(taps),) * 2)
    step[rows:one, rows:one] = model.a
    for place, tap in enumerate(model.taps):
        step[rows:one, column[tap]] += model.b[:, place]
    step[:rows] = model.c @ step[rows:one]
    for place, tap in ahead.items():
        step[:rows, column[tap]] += model.d[:, place]
    step[:rows, one] = y0
    step[one, one] = 1.0
    return step, taps


def _queue(ticks: int) -> deque[float] | None:
    return deque([0.0] * ticks) if ticks else None
