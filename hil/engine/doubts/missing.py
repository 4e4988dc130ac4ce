"""Doubts about missing values: a block that died, one that was blind, a plant left to itself."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil.engine.rig import Part, Rig
from hil.engine.routes import Routes
from hil.engine.signals import Signals
from hil.linear.arrays import Array
from hil.recording.result import Doubt

_DEAD_SAMPLES = 3
_LONG_SHARE, _LONG_SAMPLES = 0.1, (10, 1000)  # A share of the run, kept within so many samples.


@dataclass
class Gap:
    """Ticks on end in which a signal is missing. In ``fed`` of them its block had every input."""

    start: int
    began_fed: bool
    ticks: int = 0
    fed: int = 0


class Gaps:
    """Follows the gaps in ``signal``, a port of ``part``. ``open`` is the one that has not ended.

    ``slowest`` is the most ticks for which the block had its inputs before it recovered.
    """

    def __init__(self, part: Part, signal: str, slot: int, inputs: Sequence[int] = ()) -> None:
        self.part, self.signal, self.slot, self._inputs = part, signal, slot, list(inputs)
        self.open: Gap | None = None
        self.longest, self.slowest = Gap(0, began_fed=False), 0

    def take(self, present: NDArray[np.bool_], tick: int) -> None:
        """Add the ticks from ``tick`` on, given as a row for each slot."""
        fed = np.logical_and.reduce(present[self._inputs])
        fed_before = np.concatenate([[0], np.cumsum(fed)])
        edges = np.flatnonzero(np.diff(present[self.slot], prepend=True, append=True))
        for start, end in edges.reshape(-1, 2).tolist():
            if start:
                self._close()
            self.open = gap = self.open or Gap(tick + start, bool(fed[start]))
            gap.ticks += end - start
            gap.fed += fed_before.item(end) - fed_before.item(start)
            if gap.ticks > self.longest.ticks:
                self.longest = gap
        if present[self.slot, -1]:
            self._close()

    def _close(self) -> None:
        if gap := self.open:
            self.slowest = max(self.slowest, gap.fed)
            self.open = None

    def stall(self) -> Gap | None:
        """Return the open gap, unless the block has been known to recover from the like."""
        return self.open if self.open and self.open.fed > 2 * self.slowest else None


class MissingValues:
    """Follows the commands, whatever else feeds a controller or a plant, and their inputs."""

    def __init__(self, rig: Rig, signals: Signals, routes: Routes) -> None:
        self._period, self._routes = rig.settings.period, routes
        slots, needed = signals.slots, set()
        self._inputs: list[Gaps] = []
        self._outputs: list[Gaps] = []
        for part in rig.parts:
            if part.section in ("plants", "controllers", "charts"):
                wired = routes.into(part)
                needed |= {end.source for route in wired.values() for end in routes.ends(route)}
                if not part.real_time:  # A device deals with a missing input in its own way.
                    self._inputs += [Gaps(part, name, slots[f"{name}.seen"]) for name in wired]
        for part in rig.parts:
            if part.section in ("filters", "controllers"):
                # A block that is told its own last output would never have all its inputs back.
                own = set(part.signals(part.block.outputs))
                outer = [name for name in routes.into(part) if own.isdisjoint(self._sources(name))]
                inputs = [slots[f"{name}.seen"] for name in outer]
                names = needed.intersection(part.signals(part.block.outputs))
                names.update(part.signals(part.commands[:1]))
                self._outputs += [Gaps(part, name, slots[name], inputs) for name in sorted(names)]

    def take(self, columns: Array, tick: int) -> None:
        present = np.isfinite(columns)
        is_whole = np.logical_and.reduce(present, axis=1).tolist()
        for gaps in (*self._inputs, *self._outputs):
            if gaps.open or not is_whole[gaps.slot]:
                gaps.take(present, tick)

    def doubts(self, ticks: int) -> Iterator[Doubt]:
        """Where a block has died, what follows from that is left unsaid."""
        dead = set()
        for gaps in self._outputs:
            if gap := gaps.stall():
                dead.add(gaps.signal)
                yield self._death(gaps, gap)
        for gaps in self._inputs:
            if not gaps.longest.ticks or dead & self._sources(gaps.signal):
                continue
            if gaps.part.section != "plants":
                if gaps.longest.ticks == ticks:
                    yield _blindness(gaps)
            elif _is_long(gaps.longest.ticks / gaps.part.stride, ticks / gaps.part.stride):
                yield self._holding(gaps)

    def _sources(self, signal: str) -> set[str]:
        return {route.source for route in self._routes.read_by(signal)}

    def _death(self, gaps: Gaps, gap: Gap) -> Doubt:
        part, time = gaps.part, gap.start * self._period
        is_command = gaps.signal in part.signals(part.commands)
        inputs = "though its inputs were there" if gap.began_fed else "though its inputs came back"
        remedy = "Keep NaN out of its state: while an input is missing, return the last output."
        if part.equipment:
            remedy = "Check that the device is connected and answers."
        elif gap.began_fed:
            remedy = "Look for what makes NaN in its step, such as 0/0 or an overflow."
        return Doubt(
            "dead-controller" if is_command else "dead-block",
            part.name,
            f"{gaps.signal} was missing from {time:g} s to the end, {inputs}",
            remedy,
            time,
            fails=is_command and gap.fed >= _DEAD_SAMPLES * part.stride,
        )

    def _holding(self, gaps: Gaps) -> Doubt:
        time, seconds = gaps.longest.start * self._period, gaps.longest.ticks * self._period
        return Doubt(
            "held-input",
            gaps.signal,
            f"{gaps.signal} was missing for {seconds:g} s from {time:g} s, and the plant kept its "
            "last input meanwhile",
            "Have the controller give a command while its readings are missing. To freeze an "
            "actuator on purpose, use a stuck fault.",
            time,
        )


def _is_long(samples: float, of: float) -> bool:
    least, most = _LONG_SAMPLES
    return samples == of or samples > min(max(_LONG_SHARE * of, least), most)


def _blindness(gaps: Gaps) -> Doubt:
    message = f"{gaps.signal} was missing for the whole run, so {gaps.part.name} never read it"
    return Doubt("no-reading", gaps.signal, message, "Check its wire, and any dropout on the way.")
