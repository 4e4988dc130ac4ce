"""What the server needs of a protocol."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from hil.bridge.channels import Read, Write
from hil.bridge.driver import named
from hil.bridge.ports import is_network
from hil.bridge.setup import LinkKeys


@dataclass(kw_only=True)
class ServerKeys(LinkKeys):
    """The keys of a ``server`` block."""

    port: str = ""

    @property
    def modbus_framing(self) -> str:
        return self.framing or ("tcp" if is_network(self.port) else "rtu")


class ProcessImage:
    """The raw values that a server and its responders share, by port.

    A reading of NaN is missing. A command is NaN until it is first written, unless it has a safe
    value. ``reads`` and ``writes`` have their channel names filled in.
    """

    def __init__(self, reads: Mapping[str, Read], writes: Mapping[str, Write]) -> None:
        self.reads, self.writes = named(reads), named(writes)
        self.readings = dict.fromkeys(self.reads, math.nan)
        self.commands = {port: write.raw_safe for port, write in self.writes.items()}


class Responder(ABC):
    """One client's conversation. The server's lock is held during each call.

    The constructor raises `ValueError` for channels that the protocol cannot carry.
    """

    baud = 115_200
    """The rate of a real port, if the rig gives none."""

    def __init__(self, keys: ServerKeys, image: ProcessImage) -> None:
        self.keys, self.image, self.clock = keys, image, keys.placement.clock

    @classmethod
    def image_for(cls, keys: ServerKeys) -> ProcessImage:
        """Return the channels, with any that the protocol always has."""
        return ProcessImage(keys.reads, keys.writes)

    @abstractmethod
    def receive(self, data: bytes) -> bytes:
        """Take bytes, cut anywhere and perhaps damaged, and return the replies that they earn."""

    def tick(self, time: float) -> bytes:
        """Return what the device says unasked, once new readings are in. ``time`` is simulated."""
        return b""

    def hang_up(self) -> None:  # noqa: B027 (most devices cannot tell)
        """Learn that a TCP client has gone."""
