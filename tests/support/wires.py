"""Real pseudo-terminals for testing the bridge: a served rig, a scripted peer, a faulty relay."""

import contextlib
import os
import select
import subprocess
import threading
import time

import pytest

from support.program import HIL

needs_ptys = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs pseudo-terminals")


@contextlib.contextmanager
def served(rig, *options):
    """Run the real `hil serve`, and give its port."""
    command = [*HIL, "serve", str(rig), "--until-input-ends", *map(str, options)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as p:
        first_line = p.stdout.readline()
        assert first_line.startswith("port: ")
        yield first_line.removeprefix("port: ").strip()


class Peer:
    """The far end of a pseudo-terminal. ``answer(data)`` returns the bytes to send back.

    ``port`` is a link to the terminal, so that it can be unplugged and plugged in again.
    """

    def __init__(self, folder, answer=lambda data: b""):
        self.port, self.answer = str(folder / f"port-{id(self)}"), answer
        self.received, self.reading = b"", True
        self._thread = None

    def plug(self):
        import tty

        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        os.symlink(os.ttyname(self._far), self.port)  # noqa: PTH211
        self._plugged = True
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._thread:
            self._plugged = False
            self._thread.join()
            self._thread = None
            os.unlink(self.port)  # noqa: PTH108
            os.close(self._near)
            os.close(self._far)

    def send(self, data):
        with contextlib.suppress(BlockingIOError):
            os.write(self._near, data)

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()

    def _run(self):
        while self._plugged:
            self._serve()

    def _serve(self, others=()):
        ready = select.select([*([self._near] * self.reading), *others], [], [], 0.01)[0]
        if self._near in ready:
            data = os.read(self._near, 4096)
            self.received += data
            self.send(self.answer(data) or b"")
        return ready


def unchanged(data):
    return [data]


class Relay(Peer):
    """Stands between the host, on ``port``, and the terminal of a device.

    ``to_device`` and ``to_host`` turn each burst into a list of pieces to pass on, in which a
    number is a pause in seconds. ``echo`` also sends the host's bytes back to it.
    """

    def __init__(self, folder, device_port):
        super().__init__(folder, self._forward)
        self.to_device = self.to_host = unchanged
        self.echo = False
        self._device_port = device_port

    def __enter__(self):
        self._device = os.open(self._device_port, os.O_RDWR | os.O_NOCTTY)
        return super().__enter__()

    def __exit__(self, *_):
        self.unplug()
        os.close(self._device)

    def _forward(self, data):
        if self.echo:
            self.send(data)
        self._play(self.to_device(data), lambda piece: os.write(self._device, piece))

    def _serve(self):
        if self._device in super()._serve([self._device]):
            self._play(self.to_host(os.read(self._device, 4096)), self.send)

    @staticmethod
    def _play(pieces, write):
        for piece in pieces:
            write(piece) if isinstance(piece, bytes) else time.sleep(piece)


def once(spoil):
    """Spoil the next burst only."""
    turns = iter([spoil])
    return lambda data: next(turns, unchanged)(data)


def split(data):
    return [piece for byte in data for piece in (bytes([byte]), 0.0002)]


def corrupt(index, mask):
    """Flip the bits of ``mask`` in one byte of a burst."""

    def spoil(data):
        at = index % len(data)
        return [data[:at] + bytes([data[at] ^ mask]) + data[at + 1 :]]

    return spoil
