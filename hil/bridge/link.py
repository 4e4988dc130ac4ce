"""An open port on which nothing waits past a deadline."""

import contextlib
from collections import Counter
from typing import Any

import serial

from hil.bridge.errors import NoReply, PortFailure
from hil.bridge.ports import POLL_SECONDS
from hil.bridge.traffic import TrafficLog
from hil.host.clock import Clock

_CHUNK = 4096
_MOST_DRAINED = 64 * _CHUNK


class Link:
    """Moves bytes in bulk, and leaves framing to the driver.

    pyserial's own line reading restarts its timeout at each byte and returns fragments, and an
    unplugged port raises any of three unrelated exceptions. Here those all become `PortFailure`.
    ``counts`` is where drivers tally ``rejected frames`` and ``late replies``. ``heard`` keeps
    the first bytes received, to show if the device cannot be identified.
    """

    def __init__(
        self,
        port: Any,
        clock: Clock,
        *,
        echo: bool = False,
        log: TrafficLog | None = None,
        counts: Counter[str] | None = None,
    ) -> None:
        self.counts: Counter[str] = Counter() if counts is None else counts
        self.heard = self.last_sent = b""
        self._port, self._clock, self._echo, self._log = port, clock, echo, log
        self._echo_left = 0
        self._deadline, self._expired = 0.0, True
        try:
            self._descriptor: int | None = port.fileno()
            port.timeout = 0
        except Exception:  # Windows ports and some URLs cannot be waited on, so they are polled.
            self._descriptor = None

    @property
    def baud(self) -> int:
        return int(self._port.baudrate)

    def set_baud(self, baud: int) -> None:
        try:
            self._port.baudrate = baud
        except Exception as error:
            raise PortFailure(f"the port refused {baud} baud: {error}") from None

    def set_timeout(self, seconds: float) -> None:
        """Give what follows ``seconds`` in all."""
        self._deadline, self._expired = self._clock.now() + seconds, False

    @property
    def time_left(self) -> float:
        return max(self._deadline - self._clock.now(), 0.0)

    def send(self, data: bytes) -> None:
        self.last_sent = data
        self._echo_left += len(data) * self._echo
        if self._log:
            self._log.note(">", data)
        try:
            self._port.write(data)
        except serial.SerialTimeoutException:
            raise NoReply("the device is not reading") from None
        except Exception as error:
            raise PortFailure(f"the port failed: {error}") from None

    def receive(self) -> bytes:
        """Return the next bytes to arrive, or raise `NoReply` when the time is up."""
        while not self._expired:
            # One last look is taken after the deadline, since it may be the host that stalled.
            left = self.time_left
            self._expired = not left
            if data := self.poll(left):
                return data
        raise NoReply("no reply in time")

    def drain(self) -> bytes:
        """Return all that has arrived, without waiting. A flood cannot keep it for ever."""
        data = b""
        while len(data) < _MOST_DRAINED and (more := self.poll(0)):
            data += more
        return data

    def poll(self, seconds: float) -> bytes:
        """Return what arrives within ``seconds``, which may be nothing."""
        try:
            data = self._read(seconds)
        except Exception as error:
            raise PortFailure(f"the port failed: {error}") from None
        if data and self._log:
            self._log.note("<", data)
        if self._echo_left:
            self._echo_left, data = max(self._echo_left - len(data), 0), data[self._echo_left :]
        if len(self.heard) < 200:
            self.heard += data[:200]
        return data

    def discard_output(self) -> None:
        """Drop what has not been sent, so that an old command cannot arrive later."""
        self._echo_left = 0
        if self._descriptor is not None or isinstance(self._port, serial.Serial):
            with contextlib.suppress(Exception):
                self._port.reset_output_buffer()

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._port.close()

    def _read(self, seconds: float) -> bytes:
        port = self._port
        if self._descriptor is not None:
            ready = self._clock.readable([self._descriptor], seconds)
            return bytes(port.read(_CHUNK)) if ready else b""
        end = self._clock.now() + seconds
        while not port.in_waiting:
            if self._clock.now() + POLL_SECONDS / 2 > end:
                return b""
            if first := port.read(1):
                return bytes(first + port.read(port.in_waiting))
        return bytes(port.read(port.in_waiting))
