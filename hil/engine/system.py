"""A rig wired up and ready to run. All of a run's state is here, so a snapshot is a deep copy."""

import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from hil.blocks import Phased, first_tick
from hil.engine.calling import in_port_order
from hil.engine.checks.check import Check
from hil.engine.checks.monitors import monitor_for
from hil.engine.conditions import Edge, When, refuse_idle_levels
from hil.engine.coupling.group import Group
from hil.engine.coupling.links import grouped, sort_feeds
from hil.engine.doubts.audit import Audit
from hil.engine.event_log import Emitter
from hil.engine.events import Constant, Parameter, Settable, Setter
from hil.engine.fault_injection import Agenda, FaultInjector
from hil.engine.names import port_of
from hil.engine.ordering import in_dependency_order
from hil.engine.rig import Limits, Part, Rig, Wire
from hil.engine.stages import Advance, Call, Every, Measure, PartStep, Publish, Stage, Step, Tap
from hil.engine.station import Command, Station
from hil.engine.triggers import Follower, Trigger, followers
from hil.engine.trips import TripRelay
from hil.engine.wiring import Wiring
from hil.errors import InputError, Place, RigError, suggest
from hil.expressions.analysis import needed
from hil.recording.result import CheckResult


class System:
    """Lays out the tick: events, measuring, stepping, checks, and then advancing.

    A row is recorded between ``before_recording`` and ``after_recording``.
    """

    def __init__(self, rig: Rig) -> None:
        self.rig, self.log, self.now = rig, rig.log, rig.log.now
        self._wiring = Wiring(rig)
        self.signals, self.routes = self._wiring.signals, self._wiring.routes
        self.faults = FaultInjector(rig.tapped, rig.faults, self.log)
        self._settables: dict[str, Settable] = {}
        self.setter = Setter(self._settables, self.log)
        for part in rig.parts:
            self._add_settables(part)

        plants = rig.plants
        self._resting = {
            port_of(feed.signal): u0
            for plant in reversed(plants)
            for feed, u0 in zip(plant.inputs.values(), plant.resting, strict=True)
            if isinstance(feed, Wire)
        }
        self.followed_feeds, self.held_feeds = sort_feeds(self.routes)
        self.groups = [
            Group(feeds, self.signals, self.faults.taps, self.log)
            for feeds in grouped(self.followed_feeds)
        ]
        self._members = {each.part.name: each for group in self.groups for each in group.members}
        self._phased: dict[Stage, Callable[[], list[Stage]]] = {}
        stepping = [self._stepping(part) for part in rig.parts if part.section != "plants"]
        taps = [tap for part in rig.parts for tap in self._taps(part)]
        lines = self._wiring.delay_lines
        self.monitors = [
            monitor_for(check, ("checks", index), self.signals, self.routes, self.now)
            for index, check in enumerate(rig.checks)
            if isinstance(check, Check)
        ]
        events, trips = list(self._event_calls()), list(self._trip_calls())
        slots, values = self.signals.slots, self.signals.values
        self.before_recording = [
            Stage("events", events),
            *(
                Stage(name, [Publish(self._settables[name].get, values, slots[name]).run])
                for name in self.signals.parameters
                if name in slots
            ),
            Stage("wires", [line.give for line in lines]),
            *(self._jointly(group, group.measure) for group in self.groups),
            *map(self._measuring, plants),
            *in_dependency_order([*stepping, *taps, *self._wiring.computations], self._split),
            *(
                self._wiring.computing(name, expression, slots[name], slots.__getitem__)
                for name, expression in self.signals.computed.items()
            ),
            Stage("checks", [monitor.run for monitor in self.monitors]),
        ]
        self.after_recording = [
            Stage("trips", trips),
            *map(self._advancing, plants),
            *(self._jointly(group, group.advance) for group in self.groups),
            Stage("wires", [line.take for line in lines]),
        ]
        self._phased.clear()
        self.audit = Audit(self)
        self.actions: list[tuple[int, str, float]] = []  # kept only for a second run to replay

    def agenda(self) -> Agenda:
        """Yield what is due at fixed ticks."""
        for event in self.rig.events:
            if event.at is not None:
                yield first_tick(event.at, self.now.period), partial(self.setter.fire, event)
        yield from self.faults.agenda()

    def verdicts(self) -> list[CheckResult]:
        monitors = iter(self.monitors)
        return [(next(monitors) if isinstance(c, Check) else c).verdict() for c in self.rig.checks]

    def settable(self, name: str, place: Place) -> Settable:
        """Return what ``name`` sets, or say why it cannot be set."""
        if name not in self._settables:
            cause = "is driven by a block" if name in self.signals.slots else "does not exist"
            raise RigError(
                place,
                f"'{name}' {cause}. Only constant inputs, declared parameters and a controller's "
                f"mode and outputs can be set. {suggest(name, self._settables)}",
            )
        return self._settables[name]

    def validate(self, name: str, value: float, place: Place, ramp: bool = False) -> None:
        """Refuse a name that cannot be set, or a value of the wrong kind for it."""
        settable = self.settable(name, place)
        if not (hasattr(value, "__float__") and math.isfinite(value)):
            raise RigError(place, f"give a finite number, not {value!r}.")
        if isinstance(settable, Station) and (ramp or value not in (0, 1)):
            raise RigError(place, "a mode is set to true or false.")

    def set(self, values: Mapping[str, float]) -> None:
        """Set values for an operator. If one value is refused, none is set."""
        for name, value in values.items():
            self.validate(name, value, (name,))
            if len(values) > 1:
                _try_on_a_copy(self._settables[name], value, (name,))
        for name, value in values.items():
            try:
                self.setter.set(name, float(value))
            except (ValueError, TypeError) as error:
                raise InputError(f"Cannot set {name}: {error}.") from None
            if self.rig.repeats:
                self.actions.append((self.now.tick, name, float(value)))

    def _stage(
        self,
        part: Part,
        calls: Sequence[Callable[[], None]],
        reads: Sequence[int] = (),
        writes: Sequence[int] = (),
    ) -> Stage:
        if part.stride > 1:
            calls = [Every(part.stride, calls, self.now).run]
        return Stage(part.title, calls, reads, writes)

    def _jointly(self, group: Group, call: Callable[[], None]) -> Stage:
        return replace(self._stage(group.members[0].part, [call]), owner=group.owner)

    def _measuring(self, plant: Part) -> Stage:
        outputs = self._wiring.true(plant, plant.block.outputs)
        emit = None if plant.equipment else Emitter(self.log, plant.name)
        block = self._members.get(plant.name, plant.block)
        return self._stage(plant, [Measure(block, self.signals.values, outputs, emit).run])

    def _advancing(self, plant: Part) -> Stage:
        values, inputs = self.signals.values, self._wiring.seen(plant, plant.block.inputs)
        block = self._members.get(plant.name, plant.block)
        advance = in_port_order(block.advance, plant.block.inputs)
        if plant.real_time:  # What a missing command means for real equipment is its own affair.
            return self._stage(plant, [Call(advance, values, inputs).run])
        return self._stage(plant, [Advance(advance, values, inputs, plant.resting).run])

    def _stepping(self, part: Part) -> Stage:
        block, values = part.block, self.signals.values
        inputs = self._wiring.seen(part, block.inputs)
        outputs = self._wiring.true(part, block.outputs)
        self._require_fresh_inputs(part)
        before, commands = [], {}
        if part.section == "controllers":
            applied = [self.signals.reserve(u0) for u0 in self._first_commands(part)]
            commands = dict(zip(part.commands, self._add_station(part, applied), strict=True))
            if hasattr(block, "track"):
                before = [Call(in_port_order(block.track, part.commands), values, applied).run]
        calls = [
            *before,
            Step(block, values, inputs, outputs).run,
            *(c.run for c in commands.values()),
        ]
        stage = self._stage(part, calls, inputs, outputs)
        if isinstance(block, Phased):
            self._phased[stage] = partial(self._phases, part, before, commands)
        return stage

    def _require_fresh_inputs(self, part: Part) -> None:
        for port in getattr(part.block, "inputs_needed_fresh", ()):
            for route in self.routes.read_by(f"{part.name}.{port}"):
                owner = self.routes.owners.get(route.source)
                if route.delay or (owner and owner.stride > part.stride):
                    raise RigError(
                        (*part.place, "inputs", port),
                        f"it must be new at every sample, and {route.source} comes late or less "
                        "often. Run that block at least as often as this one, with no delay.",
                    )

    def _split(self, stage: Stage) -> list[Stage]:
        return self._phased.pop(stage, list)()

    def _phases(
        self, part: Part, before: Sequence[Callable[[], None]], commands: Mapping[str, Command]
    ) -> list[Stage]:
        """Return stages that do a block's step in pieces. Those that write nothing go last."""
        stages = [self._stage(part, before)]
        for reads, writes, call in sorted(part.block.phases(), key=lambda phase: not phase.writes):
            inputs, outputs = self._wiring.seen(part, reads), self._wiring.true(part, writes)
            calls = [PartStep(call, self.signals.values, inputs, outputs).run]
            calls += [commands[port].run for port in writes if port in commands]
            after = stages[:1] if writes else list(stages)
            stages.append(replace(self._stage(part, calls, inputs, outputs), after=after))
        return stages

    def _first_commands(self, controller: Part) -> Sequence[float]:
        """Start from the controller's own ``u0``, else from that of the plant input it drives."""
        if controller.u0 is not None:
            return controller.u0[: len(controller.commands)]
        return [self._resting.get(name, 0.0) for name in controller.signals(controller.commands)]

    def _add_station(self, part: Part, applied: Sequence[int]) -> Iterator[Command]:
        slots = self._wiring.true(part, part.commands)
        mode = f"{part.name}.manual"
        station = Station(part, self.signals.values, self.signals.slots[mode], applied)
        self._settables[mode] = station
        self.setter.governs[mode] = part.signals(part.commands)
        period = part.stride * self.now.period
        for port, slot, last in zip(part.commands, slots, applied, strict=True):
            command = Command(station, slot, last, part.limits.get(port, Limits()), period)
            self._settables[f"{part.name}.{port}"] = command
            yield command

    def _add_settables(self, part: Part) -> None:
        for attribute in part.parameters:
            self._settables[f"{part.name}.{attribute}"] = Parameter(part.block, attribute)
        for name, feed in zip(part.signals(list(part.inputs)), part.inputs.values(), strict=True):
            if not isinstance(feed, Wire):
                self._settables[name] = Constant(self.signals.values, self.signals.slots[name])

    def _taps(self, part: Part) -> Iterator[Stage]:
        for name in part.signals([*part.block.inputs, *part.block.outputs]):
            if name in self.faults.taps:
                true, seen = self.signals.slots[name], self.signals.slots[f"{name}.seen"]
                tap = Tap(self.faults.taps[name], self.signals.values, true, seen)
                yield self._stage(part, [tap.run], [true], [seen])

    def _event_calls(self) -> Iterator[Callable[[], None]]:
        for index, event in enumerate(self.rig.events):
            for key, changes in {"set": event.set, "ramp": event.ramp}.items():
                for name, value in changes.items():
                    place = ("events", index, key, name)
                    self.validate(name, value, place, ramp=key == "ramp")
                    _try_on_a_copy(self._settables[name], value, place)
            if event.when and event.after is None:
                fire = partial(self.setter.fire, event)
                yield self._trigger(event.when, fire, event.repeat, ("events", index)).run
        for index, fault in enumerate(self.rig.faults):
            if fault.when:
                begin = partial(self.faults.begin, fault)
                yield self._trigger(fault.when, begin, False, ("faults", index)).run
        for index, leader in followers(self.rig.events):
            event = self.rig.events[index]
            fire = partial(self.setter.follow, event)
            trigger = event.when and self._trigger(event.when, fire, False, ("events", index))
            yield Follower(event, leader, trigger or fire, self.now).run
        if any(event.ramp for event in self.rig.events):
            yield self.setter.move_ramps

    def _trigger(self, when: When, action: Callable[[], None], repeat: bool, at: Place) -> Trigger:
        edge = Edge(repeat, first_tick(when.hold, self.now.period))
        slot = self.signals.find(when.signal, place := (*at, "when"))
        refuse_idle_levels(self.signals.names.expression(when.signal, place), when, place)
        return Trigger(when, action, edge, self.signals.values, slot)

    def _trip_calls(self) -> Iterator[Callable[[], None]]:
        for index, trip in enumerate(self.rig.trips):
            place, trips = ("trips", index, "signal"), [trip]
            if expression := self.signals.names.expression(trip.signal, place):
                refuse_idle_levels(expression, trip, place[:-1])
                # "hot and heater on" is known to be false whenever the heater is off, which would
                # restart the count of a lost reading for ever.
                trips = [*map(trip.for_gaps_in, needed(expression.root)), trip]
            for each in trips:
                slot = self.signals.find(each.signal, place)
                yield TripRelay(each, self.signals.values, slot, self.log, self.rig.is_driving).run


def _try_on_a_copy(settable: Settable, value: float, place: Place) -> None:
    """Try an event's value now, so that a bad one is refused before the run and not hours in."""
    if isinstance(settable, Parameter):
        try:
            double = copy.deepcopy(settable)
        except Exception:
            return  # A block that cannot be copied has its say when the event fires.
        try:
            double.set(value)
        except (ValueError, AttributeError) as error:
            raise RigError(place, str(error)) from None
