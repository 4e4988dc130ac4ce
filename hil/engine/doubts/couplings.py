"""Doubts about plants that feed each other, but could not quite be solved as one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from hil.engine.coupling.links import HeldFeed
from hil.engine.doubts.extents import Extents
from hil.engine.routes import Feed
from hil.recording.result import Doubt

if TYPE_CHECKING:
    from hil.engine.system import System

_LARGEST_HELD_ERROR, _LARGEST_ERROR = 1e-2, 1e-3  # of an output's range


def held_wires(system: System, extents: Extents) -> Iterator[Doubt]:
    for feed, reason, is_in_loop, is_algebraic in [*system.held_feeds, *_held_by_faults(system)]:
        # A held signal is half a tick late. In a loop that takes away damping, by an amount that
        # adds up over the run: for an oscillator of frequency ω it is ω² T t / 2.
        error = _least(extents.pace, feed, system) / 2
        if is_in_loop:
            error = max(error, min(4 * _least(extents.activity, feed, system), 1.0))
        if is_algebraic or error > _LARGEST_HELD_ERROR:
            effect = f"That delay may put {feed.plant.name} out by {error:.0%} of its range"
            cure = "Shorten the period, or make them one model"
            if is_algebraic:
                effect, cure = "The loop takes a tick to go round", "Give one of the plants a lag"
            yield Doubt(
                "held-wire",
                feed.input,
                f"{feed.input} gets {feed.route.source} only at the ticks, because {reason}. "
                f"{effect}",
                f"{cure}. If the signal is really sampled, wire it as "
                f'{{ signal = "{feed.entry.wires[-1].signal}", hold = true }}.',
            )


def dead_times(system: System, extents: Extents) -> Iterator[Doubt]:
    for group in system.groups:
        sizes = [extents.range(system.signals.slots[name]) for name in group.outputs]
        errors = zip(group.errors.tolist(), sizes, group.outputs, strict=True)
        error, name = max(((e / size, name) for e, size, name in errors if size), default=(0, ""))
        if error > _LARGEST_ERROR:
            yield Doubt(
                "inexact-coupling",
                name,
                f"{name} may be out by {error:.1%} of its range: within one tick a signal passes "
                "more dead times between the plants than could be followed",
                "Shorten the period.",
            )


def _held_by_faults(system: System) -> Iterator[HeldFeed]:
    for feed in system.followed_feeds:
        ports = [passage.port for passage in feed.route.passages]
        for fault in system.rig.faults:
            if fault.signal in ports and fault.has_sample and not fault.is_linear:
                yield HeldFeed(feed, f"the fault '{fault.name}' works sample by sample")
                break


def _least(measure: Callable[[int], float], feed: Feed, system: System) -> float:
    """The hold matters only if both the signal and the plant that it feeds move far in a period."""
    slots, plant, upstream = system.signals.slots, feed.plant, feed.upstream
    stride = max(plant.stride, upstream.stride)
    sent = measure(slots[feed.route.source]) * stride / upstream.stride
    answers = [measure(slots[name]) for name in plant.signals(plant.block.outputs)]
    return min(sent, max(answers, default=0.0) * stride / plant.stride, 1.0)
