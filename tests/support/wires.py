"""Real pseudo-terminals for testing the bridge: a served rig, a scripted peer, a faulty relay."""

import contextlib
import os
import subprocess
import time
from collections import deque

import pytest

import hil
from hil.host.clock import WALL_CLOCK
from support.program import HIL
from support.waiting import PATIENCE

needs_ptys = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs pseudo-terminals")
_TERMINAL_BYTES = 4000  # a little under what a terminal holds


@contextlib.contextmanager
def served(rig, *options):
    """Run the real `hil serve`, and give its port."""
    command = [*HIL, "serve", str(rig), "--until-input-ends", *map(str, options)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as p:
        first_line = p.stdout.readline()
        assert first_line.startswith("port: ")
        yield first_line.removeprefix("port: ").strip()


@contextlib.contextmanager
def served_on(clock, rig, speed=1, set=None):
    """Serve a rig in this process, on a `SimulatedClock`, and give its port."""
    entries, keys = [], {"run.duration": 1e6, **(set or {})}
    with hil.Loop(rig, set=keys, record=False, on_event=entries.append, _clock=clock) as loop:
        loop.step()
        stop = clock.every(loop.period / speed, loop.step)
        try:
            yield next(entry["port"] for entry in entries if "port" in entry)
        finally:
            stop()


class Peer:
    """The far end of a pseudo-terminal. ``answer(data)`` returns the bytes to send back.

    ``port`` is a link to the terminal, so that it can be unplugged and plugged in again.
    """

    def __init__(self, folder, answer=lambda data: b"", clock=WALL_CLOCK):
        self.port, self.answer, self.clock = str(folder / f"port-{id(self)}"), answer, clock
        self.received, self.reading = b"", True
        self._serving = None

    def plug(self):
        import tty

        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        os.symlink(os.ttyname(self._far), self.port)  # noqa: PTH211
        self._serving = self.clock.repeat(self._serve)

    def unplug(self):
        if self._serving:
            serving, self._serving = self._serving, None
            serving.stop()
            os.unlink(self.port)  # noqa: PTH108
            os.close(self._near)
            os.close(self._far)
            if serving.failure:
                raise serving.failure

    @property
    def settings(self):
        """The line's settings, as `termios.tcgetattr` gives them."""
        import termios

        return termios.tcgetattr(self._far)

    def send(self, data):
        if not (data and self._serving):
            return
        with contextlib.suppress(BlockingIOError):
            total = min(self._unread() + os.write(self._near, data), _TERMINAL_BYTES)
            # The kernel hands it on in its own time, which would decide how bursts are cut.
            deadline = time.monotonic() + PATIENCE
            while self.clock is not WALL_CLOCK and self._unread() < total:
                assert time.monotonic() < deadline
                time.sleep(1e-5)

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()

    def _unread(self):
        import fcntl
        import termios

        return int.from_bytes(fcntl.ioctl(self._far, termios.FIONREAD, bytes(4)), "little")

    def _serve(self, others=()):
        ready = self.clock.readable([*([self._near] * self.reading), *others], 0.01)
        if self._near in ready:
            data = _read_all(self._near)
            self.received += data
            self.send(self.answer(data))
        return ready


def _read_all(descriptor):
    data = b""
    with contextlib.suppress(BlockingIOError):
        while more := os.read(descriptor, 4096):
            data += more
    return data


def unchanged(data):
    return [data]


class Relay(Peer):
    """Stands between the host, on ``port``, and the terminal of a device.

    ``to_device`` and ``to_host`` turn each burst into a list of pieces to pass on, in which a
    number is a pause in seconds. ``echo`` also sends the host's bytes back to it.
    """

    def __init__(self, folder, device_port, clock=WALL_CLOCK):
        super().__init__(folder, self._forward, clock)
        self.to_device = self.to_host = unchanged
        self.echo = False
        self._device_port, self._queue, self._is_paused = device_port, deque(), False

    def __enter__(self):
        self._device = os.open(self._device_port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        return super().__enter__()

    def __exit__(self, *_):
        self.unplug()
        self._queue.clear()
        os.close(self._device)

    def _forward(self, data):
        if self.echo:
            self.send(data)
        self._pass_on(self.to_device(data), lambda piece: os.write(self._device, piece))

    def _serve(self):
        if self._device in super()._serve([self._device]):
            self._pass_on(self.to_host(_read_all(self._device)), self.send)

    def _pass_on(self, pieces, write):
        self._queue += [(piece, write) for piece in pieces]
        if not self._is_paused:
            self._play()

    def _play(self):
        self._is_paused = False
        while self._queue and not self._is_paused:
            piece, write = self._queue.popleft()
            if isinstance(piece, bytes):
                write(piece)
            elif self.clock is WALL_CLOCK:
                time.sleep(piece)
            else:
                self._is_paused = True
                self.clock.after(piece, self._play)


def once(damage):
    """Damage the next burst only."""
    turns = iter([damage])
    return lambda data: next(turns, unchanged)(data)


def split(data):
    return [piece for byte in data for piece in (bytes([byte]), 0.0002)]


def corrupt(index, mask):
    """Flip the bits of ``mask`` in one byte of a burst."""

    def damage(data):
        at = index % len(data)
        return [data[:at] + bytes([data[at] ^ mask]) + data[at + 1 :]]

    return damage
