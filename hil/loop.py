"""A rig that is stepped by its caller."""

import contextlib
import copy
import dataclasses
import functools
import math
import os
import weakref
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from hil.engine.description import describe
from hil.engine.device_safety import Devices
from hil.engine.pacing import Pacer
from hil.engine.rerun import Rerun
from hil.engine.resources import release_resources
from hil.engine.run_writer import RunWriter, log_warning
from hil.engine.schedule import Schedule
from hil.engine.snapshots import SavedSystem
from hil.errors import InputError, RunAborted
from hil.host import interrupts, terminal
from hil.host.clock import WALL_CLOCK, Clock
from hil.recording.folder import FolderRecorder
from hil.recording.manifest import new_manifest
from hil.recording.recorder import MemoryRecorder, Recorder
from hil.recording.result import Entry, Result
from hil.recording.run_format import Lineage
from hil.rigfile.build import build, inspecting
from hil.rigfile.document import Document, RigSource, read_document
from hil.rigfile.overrides import apply_overrides

_BATCH_TICKS = 4096
_PACED_BATCH_SECONDS = 0.4


@dataclasses.dataclass(frozen=True)
class Snapshot:
    """The whole state of a loop between two ticks. It can be restored any number of times."""

    time: float
    _saved: SavedSystem = dataclasses.field(repr=False)
    _lineage: Lineage = dataclasses.field(repr=False)
    _writer: RunWriter = dataclasses.field(repr=False)


class Loop:
    """Steps a rig one tick at a time, for callers who own the clock.

    ``rig`` is a path, a shipped rig's name or a dict; ``set`` overrides its keys. With ``out``
    the run is streamed to that folder, and otherwise kept in memory, unless ``record`` is false.
    ``on_event`` is called with each entry of the event log.

    Use it in a ``with`` statement, or call `close`, to finish the recording. Devices are made
    safe then, and also after the last tick, on a failure, and if the loop is dropped.
    """

    _interactive = False

    def __init__(
        self,
        rig: RigSource | Document,
        *,
        seed: int | None = None,
        set: Mapping[str, Any] | None = None,
        out: str | os.PathLike[str] | None = None,
        record: bool = True,
        on_event: Callable[[Entry], None] = log_warning,
        _clock: Clock = WALL_CLOCK,
    ) -> None:
        document = read_document(rig)
        apply_overrides(document, {**(set or {}), **({} if seed is None else {"run.seed": seed})})
        again = functools.partial(inspecting, read_document(document))
        self._system = system = build(document, self._interactive, _clock)
        self._resource_holders = dict(system.rig.resource_holders)
        self._release = weakref.finalize(self, release_resources, self._resource_holders)
        settings = system.rig.settings
        self.name, self.period, self.ticks = document.name, settings.period, settings.ticks
        self._interval = self.period / system.rig.speed

        document.tables["run"] = dataclasses.asdict(settings)
        manifest = new_manifest(self.name, document.tables, describe(system))
        recorder = MemoryRecorder() if record else Recorder()
        if record and out is not None:
            recorder = FolderRecorder(Path(out), paced=self._interval > 0)
        self._rerun = Rerun(again, _clock) if system.rig.repeats else None
        self._writer = RunWriter(system, recorder, manifest, on_event, self._rerun)
        self._schedule = Schedule(system, self._writer.rows)
        self._devices = Devices(system.rig)
        self._guards = contextlib.ExitStack()
        self._clock, self._pacer = _clock, Pacer(self._interval, system.rig.late, _clock)
        self._flushed_at = -math.inf
        self._opened = self._closed = False

    @property
    def tick(self) -> int:
        """The number of the next tick, which is also how many have run."""
        return self._system.now.tick

    @property
    def time(self) -> float:
        """The time of the next tick, in seconds."""
        return self._system.now.time

    @property
    def done(self) -> bool:
        """Whether the last tick has run, or the loop was closed."""
        return self._closed or self.tick >= self.ticks

    @property
    def signals(self) -> list[str]:
        """The names of the recorded signals."""
        return list(self._system.signals.recorded)

    @property
    def manifest(self) -> dict[str, Any]:
        """A copy of what ``run.json`` says so far: the rig, its blocks, signals and units."""
        return copy.deepcopy(self._writer.manifest)

    def __getitem__(self, signal: str) -> float:
        """Return a signal or a parameter as of the last tick. Before the first, outputs are NaN."""
        signals, settables = self._system.signals, self._system.setter.settables
        if signal in signals.slots:
            return signals.values[signals.slots[signal]]
        if signal in settables:
            return settables[signal].get()
        raise KeyError(signals.names.unknown(signal, ()).message)

    def set(self, values: Mapping[str, float]) -> None:
        """Set constants, declared parameters, or a controller's mode or output, as an operator.

        The next tick sees the change. Setting a controller's output puts it in manual.
        """
        self._system.set(values)
        for name, value in values.items():
            self._system.log.add("action", "", f"{name} = {value:g}", set={name: value})

    def open(self) -> None:
        """Connect the devices and start the recording. The first `step` does so if need be."""
        if self._opened or self._closed:
            return
        if self._system.rig.devices:
            self._guards.enter_context(interrupts.raising())
            self._guards.callback(self._devices.shut_down)
            weakref.finalize(self, self._guards.close)
        try:
            self._writer.announce()  # Warnings come before anything moves.
            self._devices.open()
            self._writer.recorder.start(self._writer.manifest)
            self._opened = True
            self._writer.start_clock()
            self._writer.announce()
        except BaseException as cause:
            self.close(cause)
            raise

    def step(self, ticks: int = 1) -> None:
        """Run the next tick at once, or that many, but never past the end of the run."""
        if self.done:
            raise InputError("The run is over. Test loop.done, or lengthen run.duration.")
        self.open()
        end = min(self.tick + ticks, self.ticks)
        try:
            while self.tick < end:
                self._schedule.run(min(end, self._writer.tick + _BATCH_TICKS) - self.tick)
                if self.tick == self.ticks:
                    self._devices.shut_down()
                self._writer.announce()
                self._flush_if_due()
        except BaseException as cause:
            self.close(cause)
            raise
        if self._devices.unsafe:
            self.close()

    def run(self, progress: Callable[[Self], None] = lambda loop: None) -> Result:
        """Run to the end at the rig's speed and close. ``progress`` is called between steps."""
        pacer = self._pacer if self._interval else None
        with self._undisturbed(), interrupts.raising(), self:
            self._writer.start_clock(pacer)
            while not self.done:
                if pacer:
                    pacer.wait()
                self.step(1 if pacer or self._interactive else _BATCH_TICKS // 8)
                progress(self)
            if pacer and not self._closed:
                pacer.sleep_out()
        return self.result()

    def pace(self, speed: float) -> None:
        """Go on at ``speed`` from now, in a paced `run`. Time lost to a pause is not made up."""
        if not (self._interval and 0 < speed < math.inf):
            raise InputError("Only a paced run can change its speed, and to a number above 0.")
        self._interval = self.period / speed
        self._pacer.restart(self._interval)

    def snapshot(self) -> Snapshot:
        """Copy the state. A device, or a block that cannot be copied, is refused by name."""
        self._writer.audit()
        return Snapshot(self.time, SavedSystem(self._system), self._writer.lineage, self._writer)

    def restore(self, snapshot: Snapshot) -> None:
        """Go on from ``snapshot``. The result then holds the surviving timeline alone."""
        if self._closed:
            raise InputError("The loop is closed. Restore the snapshot into a new one.")
        theirs, ours = describe(snapshot._saved.system), describe(self._system)
        if any(theirs[key] != ours[key] for key in ("period", "planned_ticks", "signals")):
            raise InputError("The snapshot is of another rig: its clock or its signals differ.")
        self.open()
        self._writer.flush()
        self._system = snapshot._saved.restored_over(self._system)
        self._resource_holders |= {
            p.name: p.block for p in self._system.rig.parts if p.name in self._resource_holders
        }
        past = snapshot._lineage if snapshot._writer is self._writer else ()
        self._writer.branch(self._system, past)
        self._schedule = Schedule(self._system, self._writer.rows)

    def result(self) -> Result:
        """Return what has been recorded so far, with the checks judged on it."""
        if not self._opened:
            raise InputError("The loop has not started, so it has no result. Step it first.")
        if not self._closed:
            self._writer.flush()
            self._writer.conclude(None, closed=False)
        return self._writer.recorder.result(self.manifest)

    def close(self, cause: BaseException | None = None) -> None:
        """Make the devices safe and finish the recording, noting the ``cause`` of an early end."""
        if self._closed:
            return
        stop = self._run_again() if self.tick == self.ticks and not cause else None
        with self._guards, interrupts.deferred(), contextlib.ExitStack() as last:
            last.callback(self._release)
            self._devices.shut_down()
            self._writer.manifest["unsafe"] = list(self._devices.unsafe)
            self._closed = True
            if not self._opened:
                self._writer.announce()
                return
            failure = self._finish(cause or stop)
        if isinstance(failure, RunAborted):
            failure.result = self.result()
        if failure and not cause:
            raise failure

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, kind: object, cause: BaseException | None, trace: object) -> None:
        self.close(cause)

    @contextlib.contextmanager
    def _undisturbed(self) -> Iterator[None]:
        """A run that is frozen leaves its outputs on, with no trip to watch them."""
        with contextlib.ExitStack() as stack:
            if self._interval and self._devices.need_safe:
                refusal = "Ctrl-Z is ignored, since outputs would stay on. Ctrl-C ends the run"
                warn = functools.partial(self._system.log.add, "warning", self.name, refusal)
                stack.enter_context(terminal.never_blocking())
                stack.enter_context(interrupts.instead_of_suspending(warn))
            yield

    def _run_again(self) -> BaseException | None:
        """Judge any repeats check, once the blocks have let go. Return what cut that short."""
        try:
            if self._rerun:
                self._writer.flush()
                self._writer.keep_summaries()
                self._release()
                self._rerun.judge(self._system)
        except BaseException as cause:  # The recording must still be finished, as after Ctrl-C.
            return cause
        return None

    def _flush_if_due(self) -> None:
        """Unpaced, batches go by count alone, so that a rerun writes the same bytes."""
        waited = self._clock.now() + self._interval - self._flushed_at if self._interval else 0.0
        if self.tick - self._writer.tick >= _BATCH_TICKS or waited >= _PACED_BATCH_SECONDS:
            self._writer.flush()
            self._flushed_at = self._clock.now()

    def _finish(self, cause: BaseException | None) -> BaseException | None:
        """Write the last batch and the manifest. Return the first thing that went wrong."""
        writer = self._writer
        unsafe = [f"{name} {why}" for name, why in self._devices.unsafe.copy().items()]
        if unsafe and not cause:
            cause, unsafe = RunAborted("; ".join(unsafe)), []
        # Waiting lets the manifest tell of a failed write.
        for action in (writer.flush, writer.recorder.wait):
            try:
                action()
            except Exception as error:  # The disk's, or the listener's.
                cause = cause or error
        writer.conclude(cause, closed=True, unsafe=unsafe)
        try:
            writer.recorder.finish(writer.manifest)
        except RunAborted as error:
            cause = cause or error
            writer.conclude(cause, closed=True, unsafe=unsafe)
        return cause
