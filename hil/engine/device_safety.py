"""Opens a rig's devices, and makes them safe again whatever happens."""

import contextlib
import threading
from collections.abc import Sequence

from hil.engine.equipment import implements
from hil.engine.rig import Part, Rig
from hil.errors import HilError, InputError, RunAborted, own_traceback
from hil.host import interrupts

_HEAD_START_SECONDS = 0.25
_UNINTERRUPTED_SECONDS = 10.0
_UNCONFIRMED = "is not confirmed safe"


class Devices:
    """``unsafe`` maps each device that may have been left on to the reason."""

    def __init__(self, rig: Rig) -> None:
        self._parts, self._devices, self._log = rig.parts, rig.devices, rig.log
        # One with nothing to open may have been driving since it was built.
        self._live = [name for name, each in self._devices.items() if not implements(each, "open")]
        self.unsafe: dict[str, str] = {}
        self.need_safe = any(implements(device, "safe") for device in self._devices.values())
        for device in self._devices.values():
            device.rig_is_driving = rig.is_driving

    def open(self) -> None:
        for part in self._parts:
            if part.equipment and part.name not in self._live:
                self._live.append(part.name)  # First, because a failed open may have got half way.
                try:
                    part.equipment.open()
                except interrupts.Terminated:
                    raise
                except (Exception, SystemExit) as error:
                    raise _not_opened(part, error) from error

    def shut_down(self) -> None:
        """Make all safe, then close all. One failure never keeps another block from its turn."""
        if self._live:
            with interrupts.deferred(_UNINTERRUPTED_SECONDS):
                # Unsafe until each is confirmed, since another thread may ask in the meantime.
                self.unsafe |= dict.fromkeys(self._live, _UNCONFIRMED)
                live, self._live = self._live, []
                self._make_all_safe(live)
                for name in live:
                    self._call(name, "close", "did not close")

    def _make_all_safe(self, names: Sequence[str]) -> None:
        """Go in order, on this thread. But one whose turn is slow to come goes ahead on its own."""
        waiting = dict.fromkeys(names, True)

        def make_safe(name: str) -> None:
            if waiting.pop(name, False):
                if failure := self._call(name, "safe", _UNCONFIRMED):
                    self.unsafe[name] = failure
                else:
                    self.unsafe.pop(name, None)

        timers = {}
        with contextlib.suppress(RuntimeError):  # No thread can start while Python is exiting.
            for place, name in enumerate(names[1:], 1):
                timer = threading.Timer(place * _HEAD_START_SECONDS, make_safe, [name])
                timer.daemon = True
                timer.start()
                timers[name] = timer
        for name in names:
            make_safe(name)
        for name, timer in timers.items():
            timer.cancel()
            try:
                timer.join()
            except InterruptedError as error:
                self.unsafe[name] = f"{_UNCONFIRMED}: {error}"

    def _call(self, name: str, method: str, consequence: str) -> str:
        """Call a device's method. Log what went wrong, and return that."""
        try:
            getattr(self._devices[name], method)()
        except BaseException as error:
            failure = f"{consequence}: {_told(error)}"
            self._log.add("warning", name, failure)
            return failure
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
