"""Doubts about what is in the rig, but played no part in the run."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from hil.blocks import first_tick
from hil.engine.doubts.extents import Extents
from hil.engine.events import Event
from hil.engine.faults import Fault
from hil.engine.rig import Rig
from hil.engine.routes import Route, Routes
from hil.recording.result import Doubt

if TYPE_CHECKING:
    from hil.engine.system import System


def faults(rig: Rig, routes: Routes) -> Iterator[Doubt]:
    if not rig.faults:
        return
    read = {passage.port for route in _readings(rig, routes) for passage in route.passages}
    for fault in rig.faults:
        if found := _why_idle(fault, rig, fault.signal in read):
            cause, remedy = found
            yield Doubt("idle-fault", fault.name, f"The fault '{fault.name}' {cause}", remedy)


def _why_idle(fault: Fault, rig: Rig, is_read: bool) -> tuple[str, str] | None:
    period, ticks = rig.settings.period, rig.settings.ticks
    if fault.began_at is None and (fault.when or first_tick(fault.at, period) >= ticks):
        return _why_never(fault, rig)
    if not fault.has_sample:
        window = f"from {fault.at:g} to {min(fault.until, ticks * period):g} s"
        return f"never acted: {fault.signal} has no sample {window}", "Widen its window."
    if fault.acted_at is None:
        cause = f"never acted: it left every sample of {fault.signal} as it was"
        return cause, "Make it larger or likelier, or have the signal move while it lasts."
    if rig.signal_checks and not is_read:
        cause = f"reached nothing: no check, chart or controller depends on {fault.signal}.seen"
        return cause, f'Look for a wire that passes it by, or check "{fault.signal}.seen".'
    ends = [min(first_tick(check.until, period), ticks) for check in rig.signal_checks]
    if ends and first_tick(fault.acted_at, period) >= max(ends) - 1 > 0:
        cause = f"first acted at {fault.acted_at:g} s, too late for any check to see what it did"
        return cause, "Bring it forward, or let a check run on."
    return None


def events(rig: Rig) -> Iterator[Doubt]:
    idle = {event.name for event in rig.events if event.began_at is None}
    for number, event in enumerate(rig.events, start=1):
        if event.began_at is None and event.after not in idle:  # That one's doubt says why.
            cause, remedy = _why_never(event, rig)
            title = f"The event '{event.name}'" if event.name else f"Event {number} ({event})"
            yield Doubt("idle-event", event.name or str(number), f"{title} {cause}", remedy)


def _why_never(due: Fault | Event, rig: Rig) -> tuple[str, str]:
    if due.when:
        cause = f"never acted: it waited in vain for {due.when}"
        return cause, "Change the level, or drive the signal to it."
    if isinstance(due, Event) and due.after:
        return f"never acted: the run ended too soon after '{due.after}'", "Lengthen run.duration."
    last = (rig.settings.ticks - 1) * rig.settings.period
    cause = f"never acted: it is due at {due.at:g} s, and the last tick is at {last:g} s"
    return cause, "Bring it forward, or lengthen run.duration."


def controllers(system: System, extents: Extents) -> Iterator[Doubt]:
    """Checks that pass say nothing of a controller that had no hand in it."""
    rig, slots = system.rig, system.signals.slots
    parts = [part for part in rig.parts if part.section == "controllers" and part.commands]
    if not (parts and rig.signal_checks and rig.plants):
        return
    read = {route.source for route in _readings(rig, system.routes)}
    commands = [name for part in parts for name in part.signals(part.commands)]
    are_still = all(extents.is_still(slots[name]) for name in commands) and rig.settings.ticks > 1
    for part in parts:
        first = f"{part.name}.{part.commands[0]}"
        if read.isdisjoint(part.signals(part.block.outputs)):
            cause = f"drives nothing: no check, chart or controller depends on {first}"
            remedy = "Follow its wires to the plant, or remove the controller."
        elif are_still and extents.low[slots[f"{part.name}.manual"]]:
            cause, remedy = "was in manual for the whole run", "Put it in auto."
        elif are_still:
            cause = (
                f"did nothing: {first} stayed at {extents.low[slots[first]]:g} for the whole run"
            )
            remedy = "Check its wires and limits, and give it a step or an upset to answer."
        else:
            continue
        yield Doubt("idle-controller", part.name, f"The controller {part.name} {cause}", remedy)


def _readings(rig: Rig, routes: Routes) -> Iterator[Route]:
    """Yield the routes behind each check, trigger, trip, controller, chart and device."""
    names = [name for check in rig.signal_checks for name in (*check.judged, check.reference()[1])]
    names += [trip.signal for trip in rig.trips]
    for when in [*(event.when for event in rig.events), *(fault.when for fault in rig.faults)]:
        names += [when.signal] if when else []
    for part in rig.parts:
        is_an_end = part.section == "controllers" or part.is_chart or not part.block.outputs
        if is_an_end or part.equipment:
            names += [f"{name}.seen" for name in part.signals(part.block.inputs)]
    starts = [route for name in names if isinstance(name, str) for route in routes.read_by(name)]
    return routes.behind(starts, routes.owners)
