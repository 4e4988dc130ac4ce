"""The ``server`` block."""

import importlib
import threading
from dataclasses import dataclass

from hil.blocks import Equipment
from hil.bridge.channels import Write
from hil.bridge.errors import PortFailure
from hil.emulation.endpoints import Endpoint, open_endpoint
from hil.emulation.responder import Responder, ServerKeys
from hil.errors import InputError
from hil.host.clock import Repetition

__all__ = ["Server"]


@dataclass(kw_only=True)
class Server(ServerKeys, Equipment):
    """Serves a simulated rig on a port, in the place of its controller.

    ``reads`` are what the client may read, and so this block's inputs; ``writes`` are its outputs.
    ``port`` is a serial port or ``tcp://HOST:PORT``; the default is a new pseudo-terminal.
    Requests are answered at once from the latest tick, and commands act from the next.
    """

    period: float

    ports = "what its client reads → what its client writes"
    real_time = True
    catches_up = True  # If its clock slipped, the client would see a plant that is too slow.

    def __post_init__(self) -> None:
        super().__post_init__()
        module = importlib.import_module(f"hil.emulation.responders.{self.protocol}")
        self._kind: type[Responder] = getattr(module, f"{self.protocol.title()}Responder")
        self._image = image = self._kind.image_for(self)
        self._kind(self, image)  # It refuses a bad channel now, and not when a client comes.
        self.inputs, self.outputs = tuple(image.reads), tuple(image.writes)
        self.units = {port: channel.unit for port, channel in (image.reads | image.writes).items()}
        self._responders: dict[int, Responder] = {}
        self._endpoint: Endpoint | None = None
        self._lock = threading.Lock()
        self._answering: Repetition | None = None
        self._tick = 0

    def open(self) -> None:
        try:
            self._endpoint = open_endpoint(self, self.baud or self._kind.baud)
        except PortFailure as error:
            raise InputError(str(error)) from None
        port = self._endpoint.name
        if self.protocol == "modbus" and self.modbus_framing == "tcp":
            port = port.replace("socket:", "tcp:")  # To a client, this spelling means Modbus TCP.
        self.emit("link", f"serving {self.protocol} on {port}", port=port)

    def step(self, *values: float) -> list[float]:
        assert self._endpoint
        if self._answering and self._answering.failure:
            raise self._answering.failure
        image = self._image
        with self._lock:
            for (port, read), value in zip(image.reads.items(), values, strict=True):
                image.readings[port] = read.raw(read.clamp(value))
            for client in self._endpoint.clients():
                if unasked := self._responder(client).tick(self._tick * self.period):
                    self._endpoint.send(client, unasked)
            commands = [_limited(w, image.commands[port]) for port, w in image.writes.items()]
        if not self._answering:  # Only now is there something true to answer with.
            self._answering = self.placement.clock.repeat(self._answer)
        self._tick += 1
        return commands

    def close(self) -> None:
        if self._answering:
            self._answering.stop()
        if self._endpoint:
            self._endpoint.close()

    def _responder(self, client: int) -> Responder:
        if client not in self._responders:
            self._responders[client] = self._kind(self, self._image)
        return self._responders[client]

    def _answer(self) -> None:
        assert self._endpoint
        received = self._endpoint.receive(0.05)
        with self._lock:
            for client, data in received:
                if reply := self._responder(client).receive(data):
                    self._endpoint.send(client, reply)
            for gone in self._responders.keys() - self._endpoint.clients():
                self._responders.pop(gone).hang_up()


def _limited(write: Write, raw: float) -> float:
    """A safe value may lie outside the limits, as "off" does for a pump with a lowest speed."""
    value = write.value(raw)
    return value if raw == write.raw_safe else write.clamp(value)
