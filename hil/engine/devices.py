"""Opens the blocks that hold equipment, and makes them safe again whatever happens."""

from __future__ import annotations

from collections.abc import Sequence

from hil.engine import interrupts
from hil.engine.journal import Journal
from hil.engine.rig import Part
from hil.errors import HilError, InputError, RunAborted, own_traceback


class Devices:
    """The ``open``, ``safe`` and ``close`` of a rig's blocks."""

    def __init__(self, parts: Sequence[Part], journal: Journal) -> None:
        self._parts, self._journal = [part for part in parts if part.is_device], journal
        self._live = [part for part in self._parts if not hasattr(part.block, "open")]
        self.troubles: list[str] = []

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
            with interrupts.deferred():
                live, self._live = self._live, []
                self._release(live)

    def _release(self, live: Sequence[Part]) -> None:
        failures = {"safe": "is not confirmed safe", "close": "did not close"}
        for method, failure in failures.items():
            for part in live:
                try:
                    getattr(part.block, method, lambda: None)()
                except BaseException as error:
                    self._journal.log("warning", part.name, f"{failure}: {_told(error)}")
                    if method == "safe":
                        self.troubles.append(f"{part.name} {failure}: {_told(error)}")


def _not_opened(part: Part, error: BaseException) -> HilError:
    message = f"{part.section}.{part.name} did not open: {_told(error)}"
    if isinstance(error, InputError):
        return InputError(message)
    failure = RunAborted(message)
    failure.trace = "" if isinstance(error, HilError) else own_traceback(error)
    return failure


def _told(error: BaseException) -> str:
    return str(error) if isinstance(error, HilError) else f"{type(error).__name__}: {error}"
