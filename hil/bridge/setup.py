"""The keys of a ``serial`` block, and those that it shares with a ``server``."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from hil.blocks import Emit, Placement, ignore, require_positive
from hil.bridge.channels import Read, Write

ProtocolName = Literal["hil", "tclab", "modbus", "nmea"]

_KEYS_OF_ONE_PROTOCOL = {"device_id": "modbus", "framing": "modbus", "talker": "nmea"}


@dataclass(kw_only=True)
class LinkKeys:
    """What both ends of a link agree on. ``reads`` and ``writes`` are as the client sees them."""

    protocol: ProtocolName
    port: str
    reads: Mapping[str, Read] = field(default_factory=dict)
    writes: Mapping[str, Write] = field(default_factory=dict)
    baud: int | None = None
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    identity: str | None = None
    device_id: int = 1
    framing: Literal["rtu", "tcp"] | None = None
    talker: str | None = None
    placement: Placement = field(default_factory=Placement)
    emit: Emit = ignore

    def __post_init__(self) -> None:
        if self.baud is not None:
            require_positive(baud=self.baud)
        for key, protocol in _KEYS_OF_ONE_PROTOCOL.items():
            if self.protocol != protocol and getattr(self, key) != getattr(LinkKeys, key):
                raise ValueError(f'{key} is for protocol = "{protocol}"')
        if self.protocol == "modbus" and self.identity is not None:
            raise ValueError("a Modbus device is known by its device_id, so leave out identity")
        for port, channel in [*self.reads.items(), *self.writes.items()]:
            register = (channel.table, channel.address, channel.type, channel.word_order)
            if self.protocol != "modbus" and register != (None,) * 4:
                raise ValueError(f"{port}: table, address, type and word_order are for Modbus")

    @property
    def bits_a_byte(self) -> int:
        """On the wire, with the start, parity and stop bits."""
        return 9 + self.stop_bits + (self.parity != "none")


@dataclass(kw_only=True)
class Setup(LinkKeys):
    """``reads`` become the block's outputs and ``writes`` its inputs. Times are wall seconds."""

    echo: bool = False
    timeout: float | None = None
    connect_timeout: float = 5.0
    link_timeout: float = 3.0
    reconnect: float = 0.0
    watchdog: float | None = None
    lockstep: bool = False
    log: Path | None = None
    period: float

    def __post_init__(self) -> None:
        super().__post_init__()
        times = ("timeout", "connect_timeout", "link_timeout", "watchdog")
        require_positive(**{k: getattr(self, k) for k in times if getattr(self, k) is not None})
        if not self.reconnect >= 0:
            raise ValueError("reconnect must be 0 or more seconds, or inf to try for ever")
        if self.lockstep and not (self.protocol == "hil" and self.is_controller):
            raise ValueError('lockstep is for a controller with protocol = "hil"')
        if self.watchdog is not None and (self.protocol != "hil" or self.is_controller):
            raise ValueError('watchdog is for a plant with protocol = "hil"')
        if self.watchdog is not None and self.watchdog <= self.interval:
            raise ValueError(f"watchdog must be longer than a tick, {self.interval:g} s")

    @property
    def is_controller(self) -> bool:
        return self.placement.section not in ("plants", "")

    @property
    def interval(self) -> float:
        """The wall seconds from one of this block's ticks to the next."""
        return self.period / (self.placement.speed or 1.0)
