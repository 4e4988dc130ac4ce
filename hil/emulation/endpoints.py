"""Where an emulated device can be reached: a new pseudo-terminal, a real port, or TCP."""

from __future__ import annotations

import contextlib
import os
import select
import socket
import sys
from typing import Protocol
from urllib.parse import urlsplit

from hil.bridge.errors import NoReply, PortFailure
from hil.bridge.link import Link
from hil.bridge.ports import is_network, open_port

_MOST_CLIENTS = 16
_MOST_UNREAD = 3000  # bytes, a little under what a terminal holds


class Endpoint(Protocol):
    """Clients are numbered, and only TCP has more than one. None can block the server."""

    name: str

    def clients(self) -> list[int]: ...
    def receive(self, seconds: float) -> list[tuple[int, bytes]]: ...
    def send(self, client: int, data: bytes) -> None: ...
    def close(self) -> None: ...


def open_endpoint(port: str, baud: int, parity: str, stop_bits: int) -> Endpoint:
    """An empty ``port`` asks for a pseudo-terminal or, where there are none, for loopback TCP."""
    if is_network(port) or (not port and sys.platform == "win32"):
        return Listener(port)
    return RealPort(port, baud, parity, stop_bits) if port else PseudoTerminal()


class PseudoTerminal:
    def __init__(self) -> None:
        import tty

        # Holding the far end open too lets clients come and go without an error at this one.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.name = os.ttyname(self._far)

    def clients(self) -> list[int]:
        return [0]

    def receive(self, seconds: float) -> list[tuple[int, bytes]]:
        if select.select([self._near], [], [], seconds)[0]:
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


class RealPort:
    def __init__(self, port: str, baud: int, parity: str, stop_bits: int) -> None:
        self.name, self._link = port, Link(open_port(port, baud, parity, stop_bits))

    def clients(self) -> list[int]:
        return [0]

    def receive(self, seconds: float) -> list[tuple[int, bytes]]:
        return [(0, data)] if (data := self._link.poll(seconds)) else []

    def send(self, client: int, data: bytes) -> None:
        try:
            self._link.send(data)
        except NoReply:
            self._link.abandon()

    def close(self) -> None:
        self._link.close()


class Listener:
    """``tcp://HOST:PORT``. The host defaults to loopback, and the port to any that is free."""

    def __init__(self, port: str) -> None:
        try:
            address = urlsplit(port if "//" in port else f"tcp://{port.removeprefix('tcp')}")
            self._server = socket.create_server(
                (address.hostname or "127.0.0.1", address.port or 0)
            )
        except (OSError, ValueError) as error:
            raise PortFailure(f"cannot listen on {port}: {error}. Choose another.") from None
        self.name = "socket://{}:{}".format(*self._server.getsockname())
        self._sockets: dict[int, socket.socket] = {}
        self._accepted = 0

    def clients(self) -> list[int]:
        return list(self._sockets)

    def receive(self, seconds: float) -> list[tuple[int, bytes]]:
        ready = select.select([self._server, *self._sockets.values()], [], [], seconds)[0]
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
