"""The one simulator behind every linear controller and filter."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from hil.blocks import Outputs, Phase
from hil.linear.arrays import Array
from hil.linear.models import DelayedModel


class Law(ABC):
    """Steps a model about its offsets. While an input is missing, it stands still.

    A subclass gives the model, in deviations from the offsets.
    """

    def __init__(self, input_offset: Array, output_offset: Array) -> None:
        self._input_offset, self._output_offset = input_offset, output_offset
        self.held = [math.nan] * len(output_offset)

    @abstractmethod
    def feedthrough(self) -> NDArray[np.bool_]:
        """Return whether each output, in the rows, answers to each input at once."""

    @abstractmethod
    def output(self, inputs: Array) -> Array: ...

    @abstractmethod
    def respond(self, inputs: Array) -> Array:
        """Return the outputs, and move the state on."""

    def wait(self) -> None:  # noqa: B027 (a linear model has no clock)
        """Let a period pass with the state held."""

    def step(self, inputs: Sequence[float]) -> Outputs:
        if all(map(math.isfinite, inputs)):
            outputs = self.respond(np.subtract(inputs, self._input_offset))
            self.held = (outputs + self._output_offset).tolist()
        else:
            self.wait()
        return self.held[0] if len(self.held) == 1 else tuple(self.held)

    def phases(self, inputs: Sequence[str], outputs: Sequence[str]) -> list[Phase]:
        """Outputs that need the same inputs share a phase, and a last one moves the state."""
        groups: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for row, needs in enumerate(self.feedthrough()):
            groups[tuple(np.flatnonzero(needs).tolist())].append(row)
        phases = [
            Phase(
                [inputs[column] for column in columns],
                [outputs[row] for row in rows],
                partial(self._give, list(columns), rows),
            )
            for columns, rows in groups.items()
        ]
        return [*phases, Phase(inputs, (), self._move)]

    def _give(self, columns: list[int], rows: list[int], *values: float) -> Outputs:
        if all(map(math.isfinite, values)):
            inputs = np.zeros(len(self._input_offset))
            inputs[columns] = values - self._input_offset[columns]
            outputs = self.output(inputs) + self._output_offset
            for row in rows:
                self.held[row] = outputs.item(row)
        return self.held[rows[0]] if len(rows) == 1 else [self.held[row] for row in rows]

    def _move(self, *inputs: float) -> None:
        self.step(inputs)


class LinearLaw(Law):
    """Runs a `DelayedModel`, with a queue for each dead time.

    ``by_hold`` makes the same model behind a zero-order hold, if that may take its place.
    """

    def __init__(
        self,
        model: DelayedModel,
        input_offset: Array,
        output_offset: Array,
        by_hold: Callable[[], DelayedModel] | None = None,
    ) -> None:
        super().__init__(input_offset, output_offset)
        self._by_hold = by_hold
        self._load(model)

    def _load(self, model: DelayedModel) -> None:
        self.model, self.state = model, np.full(len(model.a), model.x0, float)
        self._step = np.block([[model.a, model.b], [model.c, model.d]])
        is_delayed = any(tap.ticks for tap in model.taps)
        self._queues = [(t.input, deque([0.0] * t.ticks)) for t in model.taps if is_delayed]

    def phases(self, inputs: Sequence[str], outputs: Sequence[str]) -> list[Phase]:
        """Tustin's method makes feedthrough where the model has none, which would close a cycle."""
        if self._by_hold:
            with contextlib.suppress(ValueError):  # The cycle is then refused, if it needed this.
                held = self._by_hold()
                if held.origin and self.model.d[held.origin.d == 0].any():
                    self._load(held)
            self._by_hold = None
        return super().phases(inputs, outputs)

    def feedthrough(self) -> NDArray[np.bool_]:
        paths = np.zeros((len(self.model.c), self.model.input_count), bool)
        for tap, column in zip(self.model.taps, self.model.d.T, strict=True):
            if not tap.ticks:
                paths[:, tap.input] |= column != 0
        return paths

    def output(self, inputs: Array) -> Array:
        return self._product(inputs)[len(self.state) :]

    def respond(self, inputs: Array) -> Array:
        both, order = self._product(inputs), len(self.state)
        for index, queue in self._queues:
            queue.append(inputs.item(index))
            queue.popleft()
        self.state = both[:order]
        return both[order:]

    def _product(self, inputs: Array) -> Array:
        if self._queues:
            inputs = np.array([queue[0] if queue else inputs[i] for i, queue in self._queues])
        both: Array = self._step.dot(np.concatenate((self.state, inputs)))
        return both
