"""Turns the signals that end a program into exceptions, so that clean-up gets its turn."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_ENDING = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
_SUSPENDING = [getattr(signal, name) for name in ("SIGTSTP",) if hasattr(signal, name)]


class Terminated(SystemExit):
    """The process was told to end. Its ``code`` is the usual 128 + the signal's number."""

    def __str__(self) -> str:
        return f"it was stopped by {signal.Signals(self.args[0] - 128).name}"


class _Raiser:
    """One handler shared by all open loops, which may close in any order."""

    def __init__(self) -> None:
        self.users, self.raised_at = 0, -math.inf
        self.installed = contextlib.ExitStack()

    def __call__(self, number: int, frame: object) -> None:
        # A closing terminal sends several signals at once, and the first is being dealt with.
        if time.monotonic() - self.raised_at > 1:
            self.raised_at = time.monotonic()
            raise KeyboardInterrupt if number == signal.SIGINT else Terminated(128 + number)


_raiser = _Raiser()


@contextlib.contextmanager
def raising() -> Iterator[None]:
    """Raise on each signal that would end the process. One that is ignored or handled stays so."""
    if not _on_main_thread():
        yield
        return
    if not _raiser.users:
        untouched = (signal.SIG_DFL, signal.default_int_handler)
        _raiser.raised_at = -math.inf
        _raiser.installed.enter_context(_handling(_ENDING, _raiser, lambda old: old in untouched))
    _raiser.users += 1
    try:
        yield
    finally:
        _raiser.users -= 1
        if not _raiser.users and _on_main_thread():
            _raiser.installed.close()


@contextlib.contextmanager
def deferred(seconds: float = math.inf) -> Iterator[None]:
    """Hold signals back until the end of the block, which a second Ctrl-C must not cut short.

    One that comes after ``seconds`` also interrupts whatever is taking so long.
    """
    held: list[int] = []
    patient_until = time.monotonic() + seconds

    def hold(number: int, frame: object) -> None:
        held.append(number)
        if time.monotonic() > patient_until:
            raise InterruptedError("it did not return, and was interrupted")

    try:
        with _handling(_ENDING, hold, lambda old: old is not None):
            yield
    finally:
        if held:
            signal.raise_signal(held[0])


def instead_of_suspending(action: Callable[[], None]) -> contextlib.AbstractContextManager[None]:
    """Call ``action`` on Ctrl-Z, and carry on."""
    return _handling(_SUSPENDING, lambda *_: action(), lambda old: old == signal.SIG_DFL)


@contextlib.contextmanager
def _handling(
    numbers: list[int], handler: Callable[[int, Any], None], replaces: Callable[[Any], bool]
) -> Iterator[None]:
    with contextlib.ExitStack() as restore:
        for number in numbers if _on_main_thread() else ():
            if replaces(signal.getsignal(number)):
                restore.callback(signal.signal, number, signal.signal(number, handler))
        yield


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
