"""Opens the blocks that hold equipment, and makes them safe again whatever happens."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Sequence

from hil.engine.rig import Part, Rig
from hil.errors import HilError, InputError, RunAborted, own_traceback
from hil.host import interrupts

_HEAD_START_SECONDS = 0.25
_UNINTERRUPTED_SECONDS = 10.0


class Devices:
    """The ``open``, ``safe`` and ``close`` of a rig's blocks."""

    def __init__(self, rig: Rig) -> None:
        self._parts, self._log = [part for part in rig.parts if part.is_device], rig.log
        self._live = [part for part in self._parts if not hasattr(part.block, "open")]
        self.unsafe: list[str] = []
        self.need_safe = any(hasattr(part.block, "safe") for part in self._parts)
        for part in self._parts:
            if hasattr(part.block, "rig_is_driving"):
                part.block.rig_is_driving = rig.is_driving

    def open(self) -> None:
        for part in self._parts:
            if hasattr(part.block, "open"):
                self._live.append(part)  # First, because a failed open may have got half way.
                try:
                    part.block.open()
                except interrupts.Terminated:
                    raise
                except (Exception, SystemExit) as error:
                    raise _not_opened(part, error) from error

    def release(self) -> None:
        """Make all safe, then close all. One failure never keeps another block from its turn."""
        if self._live:
            with interrupts.deferred(_UNINTERRUPTED_SECONDS):
                live, self._live = self._live, []
                self._make_all_safe(live)
                for part in live:
                    self._call(part, "close", "did not close")

    def _make_all_safe(self, parts: Sequence[Part]) -> None:
        """Go in order, on this thread. But one whose turn is slow to come goes ahead on its own."""
        waiting = {part.name: part for part in parts}

        def make_safe(name: str) -> None:
            if (part := waiting.pop(name, None)) and (
                trouble := self._call(part, "safe", "is not confirmed safe")
            ):
                self.unsafe.append(f"{name} {trouble}")

        timers = []
        with contextlib.suppress(RuntimeError):  # No thread can start while Python is exiting.
            for place, part in enumerate(parts[1:], 1):
                timer = threading.Timer(place * _HEAD_START_SECONDS, make_safe, [part.name])
                timer.daemon = True
                timer.start()
                timers.append((part.name, timer))
        for part in parts:
            make_safe(part.name)
        for name, timer in timers:
            timer.cancel()
            try:
                timer.join()
            except InterruptedError as error:
                self.unsafe.append(f"{name} is not confirmed safe: {error}")

    def _call(self, part: Part, method: str, failure: str) -> str:
        """Call a block's method if it has it. Log what went wrong, and return that."""
        try:
            getattr(part.block, method, lambda: None)()
        except BaseException as error:
            trouble = f"{failure}: {_told(error)}"
            self._log.add("warning", part.name, trouble)
            return trouble
        return ""


def _not_opened(part: Part, error: BaseException) -> HilError:
    message = f"{part.section}.{part.name} did not open: {_told(error)}"
    if isinstance(error, InputError):
        return InputError(message)
    failure = RunAborted(message)
    failure.trace = "" if isinstance(error, HilError) else own_traceback(error)
    return failure


def _told(error: BaseException) -> str:
    return str(error) if isinstance(error, HilError) else f"{type(error).__name__}: {error}"
