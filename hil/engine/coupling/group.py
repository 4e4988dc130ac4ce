"""Plants that feed each other, measured and advanced together."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hil.blocks import Outputs
from hil.engine.coupling.flow import Flow
from hil.engine.coupling.history import History
from hil.engine.coupling.layout import Port, Source, lay_out
from hil.engine.coupling.linear_flow import LinearFlow
from hil.engine.coupling.links import Link
from hil.engine.coupling.nonlinear_flow import NonlinearFlow
from hil.engine.event_log import Emitter, EventLog
from hil.engine.faults import Fault
from hil.engine.rig import Part
from hil.engine.routes import Feed
from hil.engine.signals import Signals
from hil.errors import RunAborted
from hil.linear.dynamics import Dynamics, LinearDynamics, feedthrough_warning, instant_paths

_LINEAR_ROUNDS, _NONLINEAR_ROUNDS = 8, 4  # dead times to follow round a loop, within one tick
_DELICATE = (
    "with the plants that it is wired to, an output is a small difference between large terms, "
    "which rounding may spoil"
)


class Member:
    """Stands in for a plant in the stages of a tick. Its group does the work."""

    def __init__(self, part: Part) -> None:
        self.part, self.outputs = part, part.block.outputs
        self.solved: list[float] = []
        self.given: Sequence[float] = ()

    def measure(self) -> Outputs:
        readings: Outputs = self.part.block.readings(self.solved)
        return readings

    def advance(self, *inputs: float) -> None:
        self.given = inputs


class _Placed(NamedTuple):
    """A link, the ``slot`` of its input, and its columns in the history."""

    link: Link
    slot: int
    gain: int
    offset: int
    output: int


class Group:
    """`measure` comes before the members are measured, and `advance` after they are advanced.

    If not every dead time could be followed, a shallower flow takes each step too. ``errors`` is
    then the furthest that the two have been apart on each output, with every step's gap added up.
    """

    def __init__(
        self,
        feeds: Sequence[Feed],
        signals: Signals,
        taps: Mapping[str, Sequence[Fault]],
        log: EventLog,
    ) -> None:
        parts = list({p.name: p for feed in feeds for p in (feed.upstream, feed.plant)}.values())
        self.members = [Member(part) for part in parts]
        self.owner = " with ".join(part.title for part in parts)
        self._plants: list[Dynamics] = [part.block.dynamics() for part in parts]
        linear = [plant for plant in self._plants if isinstance(plant, LinearDynamics)]
        self._is_linear = len(linear) == len(parts)

        inputs, outputs = _ports(parts, "inputs"), _ports(parts, "outputs")
        links = [Link(feed, taps) for feed in feeds]
        sources = [
            Source(inputs[k.feed.input], outputs[k.feed.route.source], k.delay) for k in links
        ]
        rounds = _LINEAR_ROUNDS if self._is_linear else _NONLINEAR_ROUNDS
        layouts = lay_out(self._plants, sources, parts[0].stride * log.now.period, rounds)
        self._history = history = History(layouts[0])
        self._flows: list[Flow] = [
            LinearFlow(layout, history, linear)
            if self._is_linear
            else NonlinearFlow(layout, history, Emitter(log, parts[0].name))
            for layout in layouts
        ]
        self._values = signals.values
        self._links = [
            _Placed(
                link,
                slot=signals.slots[f"{link.feed.input}.seen"],
                gain=history.gains.start + number,
                offset=history.offsets.start + history.input_of(source.input),
                output=history.outputs.start + history.output_of(source.output),
            )
            for number, (link, source) in enumerate(zip(links, sources, strict=True))
        ]
        self.outputs = list(outputs)
        self.errors, self._gap = np.zeros((2, len(outputs)))
        self._start_at_rest()
        with contextlib.suppress(RunAborted):  # The first tick will tell of a model that explodes.
            if not self._flows[0].is_accurate([feed.route.weight for feed in feeds]):
                log.add("doubt", parts[0].name, _DELICATE, remedy="Make them one model.")
        self._withdraw_warnings(feeds, log)

    def measure(self) -> None:
        history, (flow, *shallower) = self._history, self._flows
        if not self._is_linear:  # An event may have changed a parameter.
            self._plants = [member.part.block.dynamics() for member in self.members]
        row = history.begin(self._plants)
        row[history.states] = flow.state[history.states]
        for link, _, gain, offset, _ in self._links:
            if link.delay == history.tick and link.feed.route is link.feed.entry:
                row[gain], row[offset] = 1.0, 0.0  # The wire's first value is arriving.
        row[history.outputs] = outputs = flow.measure()
        for member, span in zip(self.members, history.output_spans, strict=True):
            member.solved = outputs[span].tolist()
        for check in shallower:
            self._gap = self._gap + (check.measure() - outputs)
            self.errors = np.fmax(self.errors, abs(self._gap))
            check.state[history.states] = row[history.states]

    def advance(self) -> None:
        history, row = self._history, self._history.row()
        row[history.inputs] = row[history.offsets] = [u for m in self.members for u in m.given]
        for link, slot, gain, offset, output in self._links:
            slope = link.gain()
            row[gain] = slope = slope if math.isfinite(self._values[slot]) else 0.0
            if slope:
                row[offset] -= slope * history.row(link.delay).item(output)
        for flow in self._flows:
            flow.advance()

    def _start_at_rest(self) -> None:
        """Links start with the gains that they will have, so a linear flow has less to work out."""
        history, row = self._history, self._history.row()
        row[history.outputs] = np.concatenate([plant.y0 for plant in self._plants])
        row[history.inputs] = row[history.offsets] = np.concatenate([p.u0 for p in self._plants])
        for link, _, gain, offset, output in self._links:
            row[gain] = 0.0 if link.delay else link.feed.route.weight
            row[offset] -= row[gain] * row[output]
        history.rest()

    def _withdraw_warnings(self, feeds: Sequence[Feed], log: EventLog) -> None:
        """Feedthrough from an input that is wired straight to a plant is not late after all."""
        wired = {feed.input for feed in feeds if feed.route is feed.entry}
        for member, plant in zip(self.members, self._plants, strict=True):
            part = member.part
            instant = list(dict.fromkeys(part.block.inputs[u] for u, _ in instant_paths(plant)))
            if wired.issuperset(part.signals(instant)):
                log.withdraw(part.name, feedthrough_warning(instant))


def _ports(parts: Sequence[Part], side: str) -> dict[str, Port]:
    return {
        name: Port(index, place)
        for index, part in enumerate(parts)
        for place, name in enumerate(part.signals(getattr(part.block, side)))
    }
