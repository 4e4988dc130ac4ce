"""Where an emulated device can be reached: a new pseudo-terminal, a real port, or TCP."""

import contextlib
import os
import socket
import sys
from typing import Protocol
from urllib.parse import urlsplit

from hil.bridge.errors import NoReply, PortFailure
from hil.bridge.link import Link
from hil.bridge.ports import is_network, open_port
from hil.bridge.setup import LinkKeys
from hil.host.clock import Clock

_MOST_CLIENTS = 16
_MOST_UNREAD = 3000  # bytes, a little under what a terminal holds


class Endpoint(Protocol):
    """Clients are numbered, and only TCP has more than one. None can block the server."""

    name: str

    def clients(self) -> list[int]:
        return [0]

    def receive(self, seconds: float) -> list[tuple[int, bytes]]: ...
    def send(self, client: int, data: bytes) -> None: ...
    def close(self) -> None: ...


def open_endpoint(keys: LinkKeys, baud: int) -> Endpoint:
    """An empty ``port`` asks for a pseudo-terminal or, where there are none, for loopback TCP."""
    port, clock = keys.port, keys.placement.clock
    if is_network(port) or (not port and sys.platform == "win32"):
        return TcpListener(port, clock)
    if port:
        return RealPort(port, Link(open_port(port, baud, keys.parity, keys.stop_bits), clock))
    return PseudoTerminal(clock)


class PseudoTerminal(Endpoint):
    def __init__(self, clock: Clock) -> None:
        import tty

        # Holding the far end open too lets clients come and go without an error at this one.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.name, self._clock = os.ttyname(self._far), clock

    def receive(self, seconds: float) -> list[tuple[int, bytes]]:
        if self._clock.readable([self._near], seconds):
            with contextlib.suppress(BlockingIOError):
                return [(0, os.read(self._near, 4096))]
        return []

    def send(self, client: int, data: bytes) -> None:
        import fcntl
        import termios

        unread = int.from_bytes(fcntl.ioctl(self._far, termios.FIONREAD, bytes(4)), sys.byteorder)
        if unread > _MOST_UNREAD:  # Nobody is reading. On a wire, too, the old news would be gone.
            termios.tcflush(self._far, termios.TCIFLUSH)
        with contextlib.suppress(BlockingIOError):
            os.write(self._near, data)

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)


class RealPort(Endpoint):
    def __init__(self, name: str, link: Link) -> None:
        self.name, self._link = name, link

    def receive(self, seconds: float) -> list[tuple[int, bytes]]:
        return [(0, data)] if (data := self._link.poll(seconds)) else []

    def send(self, client: int, data: bytes) -> None:
        try:
            self._link.send(data)
        except NoReply:
            self._link.discard_output()

    def close(self) -> None:
        self._link.close()


class TcpListener(Endpoint):
    """``tcp://HOST:PORT``. The host defaults to loopback, and the port to any that is free."""

    def __init__(self, port: str, clock: Clock) -> None:
        try:
            address = urlsplit(port if "//" in port else f"tcp://{port.removeprefix('tcp')}")
            self._server = socket.create_server(
                (address.hostname or "127.0.0.1", address.port or 0)
            )
        except (OSError, ValueError) as error:
            raise PortFailure(f"cannot listen on {port}: {error}. Choose another.") from None
        self.name = "socket://{}:{}".format(*self._server.getsockname())
        self._sockets: dict[int, socket.socket] = {}
        self._clock, self._accepted = clock, 0

    def clients(self) -> list[int]:
        return list(self._sockets)

    def receive(self, seconds: float) -> list[tuple[int, bytes]]:
        ready = self._clock.readable([self._server, *self._sockets.values()], seconds)
        received = []
        for client, connection in list(self._sockets.items()):
            if connection in ready:
                data = b""
                with contextlib.suppress(OSError):
                    data = connection.recv(4096)
                if data:
                    received.append((client, data))
                else:
                    self._sockets.pop(client).close()
        if self._server in ready:
            with contextlib.suppress(OSError):
                self._accept()
        return received

    def send(self, client: int, data: bytes) -> None:
        with contextlib.suppress(OSError, KeyError):  # It has gone, or is not reading.
            self._sockets[client].send(data)

    def close(self) -> None:
        for connection in [self._server, *self._sockets.values()]:
            connection.close()

    def _accept(self) -> None:
        connection, _ = self._server.accept()
        if len(self._sockets) >= _MOST_CLIENTS:
            connection.close()
            return
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._accepted += 1
        self._sockets[self._accepted] = connection
