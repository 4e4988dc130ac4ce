"""The steps that make up a tick. Each reads and writes slots of the signal table.

These run millions of times, so they look everything up once, when the rig is assembled.
"""

import reprlib
import struct
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import isfinite, isinf, isnan
from typing import Any

import numpy as np

from hil.blocks import Emit
from hil.engine.calling import in_port_order
from hil.engine.faults import Fault
from hil.engine.signals import TIME, Values, gather
from hil.engine.timebase import Timebase
from hil.errors import RunAborted
from hil.expressions.compiling import compiled
from hil.expressions.tree import Expression

_HUGE = 1e15


@dataclass(frozen=True, eq=False)
class Stage:
    """Calls that go together. ``owner`` is named if one fails, and the slots decide their turn."""

    owner: str
    calls: Sequence[Callable[[], None]]
    reads: Sequence[int] = ()
    writes: Sequence[int] = ()
    after: Sequence["Stage"] = ()


class Every:
    """Makes a slow block's calls on every ``stride``-th tick. Its outputs hold in between."""

    def __init__(self, stride: int, calls: Sequence[Callable[[], None]], now: Timebase) -> None:
        self._stride, self._calls, self._now = stride, calls, now

    def run(self) -> None:
        if not self._now.tick % self._stride:
            for call in self._calls:
                call()


class _Outputs:
    """Puts what a block returned into its adjacent output slots, or says what is wrong with it."""

    def __init__(self, block: Any, values: Values, slots: Sequence[int]) -> None:
        self._ports, self._values = tuple(block.outputs), values
        self._first, self._end = (slots[0], slots[-1] + 1) if slots else (0, 0)
        self._bare = float if len(slots) == 1 else None
        self._layout, self._offset = f"{len(slots)}d", self._first * values.itemsize

    def _store(self, result: Any) -> None:
        if type(result) is not tuple and type(result) is not list:
            is_number = self._bare and isinstance(result, (float, int))
            result = (result,) if is_number else self._flattened(result)
        try:
            struct.pack_into(self._layout, self._values, self._offset, *result)
        except (TypeError, struct.error):
            struct.pack_into(self._layout, self._values, self._offset, *self._flattened(result))

    def _flattened(self, result: Any) -> Any:
        try:
            numbers = np.ravel(() if result is None else result)
        except ValueError:
            numbers = np.array([None])
        if numbers.dtype.kind not in "fiub" or numbers.size != len(self._ports):
            wanted = "one number" if self._bare else f"{len(self._ports)} numbers"
            raise RunAborted(
                f"it returned {reprlib.repr(result)}, but its outputs ({', '.join(self._ports)}) "
                f"need {wanted}"
            )
        return numbers.tolist()


class Measure(_Outputs):
    """Reads a plant, and notices if it has diverged.

    NaN after a huge value is an overflow. After any other it may be meant, as a missing reading.
    ``emit`` is told of the first, and is left out for a device, which accounts for its own.
    """

    def __init__(
        self, block: Any, values: Values, outputs: Sequence[int], emit: Emit | None
    ) -> None:
        super().__init__(block, values, outputs)
        self._measure, self._emit = block.measure, emit
        self._is_simulated = emit is not None

    def run(self) -> None:
        result = self._measure()
        if type(result) is self._bare and isfinite(result):
            self._values[self._first] = result
            return
        before = self._values[self._first : self._end]
        self._store(result)
        readings = self._values[self._first : self._end].tolist()
        if not isfinite(sum(readings)):
            self._examine(before, readings)

    def _examine(self, before: Sequence[float], readings: Sequence[float]) -> None:
        for port, reading in zip(self._ports, readings, strict=True):
            if isinf(reading):
                raise RunAborted(f"it diverged, and {port} is infinite. The loop is unstable")
        for port, last, reading in zip(self._ports, before, readings, strict=True):
            if self._is_simulated and isnan(reading) and not isnan(last):
                change = f"{port} went from {last:.5g} to NaN"
                if abs(last) > _HUGE:
                    raise RunAborted(f"it diverged, and {change}. The loop is unstable")
                if self._emit:
                    self._emit("warning", f"{change}. Unless that is meant, its model has failed")
                    self._emit = None


class Step(_Outputs):
    """Steps a source, filter, controller or chart."""

    def __init__(
        self, block: Any, values: Values, inputs: Sequence[int], outputs: Sequence[int]
    ) -> None:
        super().__init__(block, values, outputs)
        self._step, self._inputs = in_port_order(block.step, block.inputs), gather(inputs)

    def run(self) -> None:
        values = self._values
        result = self._step(*self._inputs(values))
        if type(result) is self._bare:
            values[self._first] = result
        else:
            self._store(result)


class PartStep:
    """Makes one call of a block that is stepped in phases."""

    def __init__(
        self,
        call: Callable[..., Any],
        values: Values,
        inputs: Sequence[int],
        outputs: Sequence[int],
    ) -> None:
        self._call, self._values, self._inputs, self._outputs = (
            call,
            values,
            gather(inputs),
            outputs,
        )

    def run(self) -> None:
        result = self._call(*self._inputs(self._values))
        results = (result,) if isinstance(result, float | int) else result
        for place, slot in enumerate(self._outputs):
            self._values[slot] = results[place]


class Publish:
    """Copies a block's parameter to a slot."""

    def __init__(self, get: Callable[[], float], values: Values, slot: int) -> None:
        self._get, self._values, self._slot = get, values, slot

    def run(self) -> None:
        self._values[self._slot] = self._get()


class Compute:
    """Works out an expression from the ``inputs`` that hold its names."""

    def __init__(
        self, expression: Expression, values: Values, inputs: Sequence[int], output: int
    ) -> None:
        self._function = compiled(expression.root.names, expression.root)
        self._values, self._inputs, self._output = values, gather(inputs), output

    def run(self) -> None:
        values = self._values
        values[self._output] = self._function(*self._inputs(values))


class Call:
    """Hands slots to a method as they are."""

    def __init__(self, method: Callable[..., None], values: Values, slots: Sequence[int]) -> None:
        self._method, self._values, self._inputs = method, values, gather(slots)

    def run(self) -> None:
        self._method(*self._inputs(self._values))


class Advance:
    """Moves a simulated plant on. An input that is missing keeps its last finite value."""

    def __init__(
        self,
        advance: Callable[..., None],
        values: Values,
        inputs: Sequence[int],
        resting: Sequence[float],
    ) -> None:
        self._advance, self._values, self._inputs = advance, values, gather(inputs)
        self._held = resting

    def run(self) -> None:
        inputs = self._inputs(self._values)
        for value in inputs:
            if not isfinite(value):
                inputs = list(map(_finite, inputs, self._held))
                break
        self._held = inputs
        self._advance(*inputs)


def _finite(new: float, old: float) -> float:
    if isfinite(new):
        return new
    if abs(old) > _HUGE:  # Held there, the plant would stay just short of infinite for ever.
        raise RunAborted(
            f"it diverged: an input went from {old:.5g} to {new}. The loop is unstable"
        )
    return old


class Tap:
    """Copies a signal to its ``.seen`` slot through its faults, in the rig's order."""

    def __init__(self, faults: Sequence[Fault], values: Values, true: int, seen: int) -> None:
        self._faults, self._values, self._true, self._seen = faults, values, true, seen

    def run(self) -> None:
        values = self._values
        value = values[self._true]
        for fault in self._faults:
            if not fault.active:
                fault.watch(value)
            elif fault.acted_at is None:
                value = fault.apply_and_note(value, values[TIME])
            else:
                value = fault.apply(value, values[TIME])
        values[self._seen] = value


class DelayLine:
    """A delayed wire. It gives as a tick starts and takes as it ends, which breaks a cycle."""

    def __init__(self, values: Values, source: int, target: int, queue: Sequence[float]) -> None:
        self._values, self._source, self._target = values, source, target
        self._queue = deque(queue)

    def give(self) -> None:
        self._values[self._target] = self._queue.popleft()

    def take(self) -> None:
        self._queue.append(self._values[self._source])
