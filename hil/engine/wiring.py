"""Gives every port its slot, and fills those of delayed wires and expressions."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

from hil.engine.names import SignalNames, port_of, true_name, view_of
from hil.engine.rig import Part, Rig, Wire
from hil.engine.routes import Routes
from hil.engine.signals import Signals
from hil.engine.stages import Compute, DelayLine, Stage
from hil.errors import RigError
from hil.expressions.formula import Formula
from hil.expressions.tree import Expression


class Wiring:
    """Names every signal of a rig.

    Each port has a true value and a ``.seen`` one, which share a slot unless the port has a
    fault. Wires from an output carry what is seen. A fault on an input is its block's alone.
    ``.true`` is the value with no fault at all, either on the port or on the way to it.
    """

    def __init__(self, rig: Rig) -> None:
        ports = [n for p in rig.parts for n in p.signals([*p.block.outputs, *p.inputs])]
        modes = [f"{part.name}.manual" for part in rig.parts if part.section == "controllers"]
        units = {f"{p.name}.{key}": p.units.get(key, "") for p in rig.parts for key in p.parameters}
        parameters = {name: units[name] for name in sorted(units.keys() - {*ports, *modes})}
        self.signals = Signals(names := SignalNames(ports, [*modes, *parameters]), parameters)
        for part in rig.parts:
            _check_formula(part, names)
        self.computations: list[Stage] = []
        self.delay_lines: list[DelayLine] = []
        self._faulted = set(rig.tapped)
        self._inputs = {f"{p.name}.{port}": (p, port) for p in rig.parts for port in p.inputs}
        self.routes = Routes(rig.parts, names)
        for part in rig.parts:
            self._add_outputs(part)
            for wire in (feed for feed in part.inputs.values() if isinstance(feed, Wire)):
                self.signals.add_parameters(wire.signal)
        for name in self._inputs:
            self._add_input(name)
        for name in self._inputs:
            self._connect(name)
        for name in self._inputs:
            self._add_feed(name)
        self._share_units(rig)
        for index, fault in enumerate(rig.faults):
            if fault.signal not in self._inputs and fault.signal not in self.routes.owners:
                place = ("faults", index, "signal")
                if names.expression(fault.signal, place) or fault.signal in parameters:
                    raise RigError(place, "a fault goes on one port. A formula block can make one.")
                view = view_of(fault.signal) or ".seen"
                raise RigError(place, f"a fault goes on an input or an output, without '{view}'.")

    def true(self, part: Part, ports: Sequence[str]) -> list[int]:
        return [self.signals.slots[name] for name in part.signals(ports)]

    def seen(self, part: Part, ports: Sequence[str]) -> list[int]:
        return [self.signals.slots[f"{name}.seen"] for name in part.signals(ports)]

    def _add_outputs(self, part: Part) -> None:
        signals = self.signals
        slots = [signals.reserve() for _ in part.block.outputs]
        for port, slot in zip(part.block.outputs, slots, strict=True):
            signals.record(f"{part.name}.{port}", slot, part.units.get(port, ""))
        for name in part.signals(part.block.outputs):
            self._add_seen(name)
            signals.slots.setdefault(f"{name}.true", signals.slots[name])
        if part.section == "controllers":
            signals.record(f"{part.name}.manual", signals.reserve(part.manual), "")

    def _add_input(self, name: str) -> None:
        """Give a constant, an expression or a delayed wire a slot. Other inputs will borrow one."""
        part, port = self._inputs[name]
        feed, unit = part.inputs[port], part.units.get(port, "")
        if isinstance(feed, Wire) and not feed.delay and name not in self.routes.expressions:
            return
        start = feed.initial if isinstance(feed, Wire) else feed
        slot = self.signals.record(name, self.signals.reserve(start), unit)
        self._add_seen(name)
        self.signals.slots[f"{name}.true"] = slot
        ends = self.routes.ends(self.routes.of(name))
        if self._faulted.intersection(each.port for end in ends for each in end.passages):
            self.signals.record(f"{name}.true", self.signals.reserve(start), unit)

    def _add_seen(self, name: str) -> None:
        if name in self._faulted:
            self.signals.record(f"{name}.seen", self.signals.reserve(), "")
        else:
            self.signals.slots.setdefault(f"{name}.seen", self.signals.slots[name])

    def _connect(self, name: str) -> None:
        """An input may be wired to another input, which must then have its slot first."""
        chain: dict[str, Wire] = {}
        while name in self._inputs and name not in self.signals.slots:
            part, port = self._inputs[name]
            if name in chain:
                problem = f"{' ← '.join([*chain, name])} never reaches an output."
                raise RigError((*part.place, "inputs", port), problem)
            chain[name] = wire = cast(Wire, part.inputs[port])  # A constant has its slot already.
            name = port_of(wire.signal)
        for name, wire in reversed(chain.items()):
            part, port = self._inputs[name]
            self.signals.slots[name] = slot = self._source(wire.signal)
            if part.section == "plants":
                self.signals.record(name, slot, part.units.get(port, ""))
            self._add_seen(name)
            self.signals.slots[f"{name}.true"] = self._true_source(wire.signal)

    def _true_source(self, signal: str) -> int:
        slots = self.signals.slots
        return slots.get(true_name(signal), slots[signal])

    def _source(self, signal: str) -> int:
        slots = self.signals.slots
        is_input = port_of(signal) in self._inputs
        return slots[signal] if is_input else slots.get(f"{signal}.seen", slots[signal])

    def _add_feed(self, name: str) -> None:
        """Fill the slots of an input that has its own, by way of its expression and its delay."""
        (part, port), slots = self._inputs[name], self.signals.slots
        wire, expression = part.inputs[port], self.routes.expressions.get(name)
        if not isinstance(wire, Wire) or not (wire.delay or expression):
            return
        # The two have one slot unless a fault lies on the way.
        views = {slots[f"{name}.true"]: self._true_source, slots[name]: self._source}
        for target, source in views.items():
            if expression:
                origin = self.signals.reserve() if wire.delay else target
                self.computations.append(self.computing(part.title, expression, origin, source))
            else:
                origin = source(wire.signal)
            if wire.delay:
                queue = [wire.initial] * wire.delay
                self.delay_lines.append(DelayLine(self.signals.values, origin, target, queue))

    def computing(
        self, owner: str, expression: Expression, slot: int, source: Callable[[str], int]
    ) -> Stage:
        """Return the stage that fills ``slot``. ``source`` gives the slot of each name."""
        reads = [source(name) for name in expression.root.names]
        return Stage(
            owner, [Compute(expression, self.signals.values, reads, slot).run], reads, [slot]
        )

    def _share_units(self, rig: Rig) -> None:
        """Let a signal with no unit take that of its other names, or of a port that it is like."""
        signals, slots = self.signals, self.signals.slots
        alike = [(name, f"{name}.seen") for name in signals.recorded]
        alike += [(name, name + view) for name in self._inputs for view in (".seen", ".true")]
        for part in rig.parts:
            for ports in getattr(part.block, "units_like", {}).items():
                port, like = part.signals(ports)
                alike.append((port, like))
        neighbours = defaultdict(list)
        for one, other in alike:
            if one in slots and other in slots:
                neighbours[slots[one]].append(slots[other])
                neighbours[slots[other]].append(slots[one])
        units = {slots[name]: unit for name, unit in reversed(signals.recorded.items()) if unit}
        known = deque(reversed(units))
        while known:
            slot = known.popleft()
            fresh = [other for other in neighbours[slot] if other not in units]
            units |= dict.fromkeys(fresh, units[slot])
            known += fresh
        signals.units |= units
        for name, unit in signals.recorded.items():
            signals.recorded[name] = unit or units.get(slots[name], "")


def _check_formula(part: Part, names: SignalNames) -> None:
    """Point out an unknown signal in its expression, and not on the wire that was made for it."""
    if isinstance(block := part.block, Formula):
        own = [*block.outputs, *(port for port in block.inputs if port not in block.signals)]
        for expression in block.expressions.values():
            names.checked(replace(expression, place=(*part.place, *expression.place)), own)
