"""Gives every port its slot, and puts the stages of a tick in dependency order."""

import graphlib
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import cast

from hil.engine.rig import Part, Rig, Wire
from hil.engine.routes import Routes
from hil.engine.signals import Signals, port_of, view_of
from hil.engine.stages import DelayLine, Stage
from hil.errors import Place, RigError


class Wiring:
    """Names every signal of a rig.

    Each port has a true value and a ``.seen`` one, which share a slot unless the port has a
    fault. Wires from an output carry what is seen. A fault on an input is its block's alone.
    ``.true`` is the value with no fault at all, either on the port or on the way to it.
    """

    def __init__(self, rig: Rig) -> None:
        self.signals = Signals()
        self.delay_lines: list[DelayLine] = []
        self._faulted = set(rig.tapped)
        self._inputs = {f"{p.name}.{port}": (p, port) for p in rig.parts for port in p.inputs}
        self.routes = Routes(rig.parts)
        for part in rig.parts:
            self._add_outputs(part)
        for name in self._inputs:
            self._add_input(name)
        for name in self._inputs:
            self._connect(name)
        for name in self._inputs:
            self._add_delay_line(name)
        self._share_units(rig)
        ports = {*self._inputs, *(n for p in rig.parts for n in p.signals(p.block.outputs))}
        for index, fault in enumerate(rig.faults):
            if fault.signal not in ports:
                place = ("faults", index, "signal")
                self.signals.find(fault.signal, place)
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
        """Give a constant or a delayed wire a slot of its own. Other inputs will borrow one."""
        part, port = self._inputs[name]
        feed, unit = part.inputs[port], part.units.get(port, "")
        if isinstance(feed, Wire) and not feed.delay:
            return
        start = feed.initial if isinstance(feed, Wire) else feed
        slot = self.signals.record(name, self.signals.reserve(start), unit)
        self._add_seen(name)
        self.signals.slots[f"{name}.true"] = slot
        if self._faulted.intersection(each.port for each in self.routes.of(name).passages):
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
            self.signals.slots[name] = slot = self._source(wire, (*part.place, "inputs", port))
            if part.section == "plants":
                self.signals.record(name, slot, part.units.get(port, ""))
            self._add_seen(name)
            self.signals.slots[f"{name}.true"] = self._true_source(wire)

    def _true_source(self, wire: Wire) -> int:
        slots = self.signals.slots
        return slots.get(f"{port_of(wire.signal)}.true", slots[wire.signal])

    def _source(self, wire: Wire, place: Place) -> int:
        slots = self.signals.slots
        if port_of(wire.signal) in self._inputs:
            return slots[wire.signal]
        if wire.signal not in slots:
            raise self.signals.unknown(wire.signal, place, more=list(self._inputs))
        return slots.get(f"{wire.signal}.seen", slots[wire.signal])

    def _add_delay_line(self, name: str) -> None:
        part, port = self._inputs[name]
        if isinstance(wire := part.inputs[port], Wire) and wire.delay:
            source = self._source(wire, (*part.place, "inputs", port))
            slots, queue = self.signals.slots, [wire.initial] * wire.delay
            # The two have one slot, and so one line, unless a fault lies on the way.
            lines = {slots[f"{name}.true"]: self._true_source(wire), slots[name]: source}
            for target, origin in lines.items():
                self.delay_lines.append(DelayLine(self.signals.values, origin, target, queue))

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


def in_dependency_order(stages: Sequence[Stage]) -> list[Stage]:
    """Sort stages so that a slot is written before it is read, and refuse a cycle."""
    writer = {slot: stage for stage in stages for slot in stage.writes}
    needs = {stage: [writer[slot] for slot in stage.reads if slot in writer] for stage in stages}
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        owners = list(dict.fromkeys(stage.owner for stage in error.args[1]))
        cycle = " → ".join([*owners, owners[0]])
        raise RigError(
            (*owners[0].split("."), "inputs"),
            f"{cycle} is a cycle with no delay in it. Break it on one wire, as in "
            '{ signal = "block.port", delay = 1, initial = 0 }.',
        ) from None
