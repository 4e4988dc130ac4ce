"""Integrates a group of plants of which some are nonlinear."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hil.blocks import Emit
from hil.engine.coupling.flow import Flow
from hil.engine.coupling.history import History, Segment
from hil.engine.coupling.layout import Layout, Span
from hil.linear.arrays import Array
from hil.linear.dynamics import Dynamics, NonlinearDynamics
from hil.linear.integration import Integrator

_MOST_SWEEPS = 100


class NonlinearFlow(Flow):
    """Hands the rates of all the copies to one integrator, with the strictest of their settings."""

    def __init__(self, layout: Layout, history: History, emit: Emit) -> None:
        super().__init__(layout, history)
        nonlinear = [plant for plant in layout.plants if isinstance(plant, NonlinearDynamics)]
        self._integrator = Integrator.strictest([p.integrator or Integrator() for p in nonlinear])
        if any(plant.x0.size for plant in layout.plants if plant not in nonlinear):
            self._integrator.method = None  # It was chosen for one model, and a lag may be stiff.
        self._integrator.emit = self._emit = emit
        self._order = _upstream_first(layout)
        self._resting = [y for copy in layout.copies for y in layout.plants[copy.plant].y0.tolist()]
        self._latest, self._has_doubted = self._resting, False

    def _outputs(self, segment: Segment) -> Array:
        joint = self._joint(segment)
        self._latest, _ = joint.signals(self._history.tick * self._layout.period, self.state)
        if not (joint.has_settled or self._has_doubted):
            self._has_doubted = True
            self._emit(
                "doubt",
                "it is in a loop of plants with no lag in it, whose signals do not settle",
                remedy="Give one of the plants a lag, or make them one model.",
            )
        return np.array(self._latest[: self._history.output_spans[-1].stop])

    def _moved(self, segment: Segment) -> Array:
        tick, period = self._history.tick, self._layout.period
        start, end = tick * period + segment.start, tick * period + segment.end
        if segment is self._segments[-1]:
            end = (tick + 1) * period  # to the last bit, for a model with a step at that time
        return self._integrator.advance(self._joint(segment).rates, self.state, start, end)

    def _joint(self, segment: Segment) -> "_Joint":
        layout, history = self._layout, self._history
        gains, offsets = history.recall(segment.gains), history.recall(segment.offsets)
        sums = list(zip(offsets.tolist(), self._terms(gains.tolist()), strict=True))
        running, guess = [], list(self._resting)
        for index in self._order:
            (plant, lag), span = layout.copies[index], layout.spans[index]
            if equations := history.equations(segment.ages[index]):
                seconds = float(lag) * layout.period
                running.append(_Running(equations[plant], seconds, span, sums[span.channels]))
                guess[span.outputs] = self._latest[span.outputs]
        return _Joint(running, guess)


class _Running(NamedTuple):
    """A copy whose clock has started. ``sums`` has each channel's offset and terms."""

    plant: Dynamics
    lag: float
    span: Span
    sums: Sequence[tuple[float, Sequence[tuple[float, int]]]]


class _Joint:
    """The equations of all the copies through one segment. ``guess`` is near their outputs."""

    def __init__(self, running: Sequence[_Running], guess: list[float]) -> None:
        self._running, self._guess, self.has_settled = running, guess, True

    def rates(self, time: float, state: Array) -> Array:
        rates, (_, channels) = np.zeros(len(state)), self.signals(time, state)
        for (plant, lag, span, _), v in zip(self._running, channels, strict=True):
            if (x := state[span.states]).size:
                rates[span.states] = plant.rates(time - lag if lag else time, x, v)
        return rates

    def signals(self, time: float, state: Array) -> tuple[list[float], list[list[float]]]:
        """Return all the outputs, and each copy's channels.

        One sweep settles a chain. In a loop some copy has to go first, on a guess at its inputs.
        """
        y = list(self._guess)
        channels: list[list[float]] = [[] for _ in self._running]
        for sweep in range(_MOST_SWEEPS):
            before = list(y)
            for index, (plant, lag, span, sums) in enumerate(self._running):
                v = [sum([gain * y[i] for gain, i in terms], offset) for offset, terms in sums]
                if v != channels[index] or not sweep:
                    channels[index], own = v, time - lag if lag else time
                    y[span.outputs] = plant.outputs(own, state[span.states], v)
            if y == before:
                return y, channels
        self.has_settled = np.allclose(y, before, rtol=1e-9, atol=0, equal_nan=True)
        return y, channels


def _upstream_first(layout: Layout) -> list[int]:
    """Order the copies. In a loop, one with feedthrough is put last, as it needs its inputs."""
    spans, order, seen = layout.spans, [], set()
    owners = [
        n for n, span in enumerate(spans) for _ in range(span.outputs.start, span.outputs.stop)
    ]

    def visit(index: int) -> None:
        if index not in seen:
            seen.add(index)
            for channel in layout.channels[spans[index].channels]:
                for _, output in channel.terms:
                    visit(owners[output])
            order.append(index)

    is_instant = [layout.plants[copy.plant].feedthrough.any() for copy in layout.copies]
    for index in sorted(range(len(spans)), key=is_instant.__getitem__, reverse=True):
        visit(index)
    return order
