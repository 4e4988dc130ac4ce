"""The keys of a ``serial`` block."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from hil.blocks import Emit, Placement, ignore, require_positive
from hil.bridge.channels import Read, Write

ProtocolName = Literal["hil", "tclab", "modbus", "nmea"]


@dataclass(kw_only=True)
class Setup:
    """``reads`` become the block's outputs and ``writes`` its inputs. Times are wall seconds."""

    protocol: ProtocolName
    port: str
    reads: Mapping[str, Read] = field(default_factory=dict)
    writes: Mapping[str, Write] = field(default_factory=dict)
    baud: int | None = None
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    echo: bool = False
    identity: str | None = None
    timeout: float | None = None
    connect_timeout: float = 5.0
    link_timeout: float = 3.0
    reconnect: float = 0.0
    watchdog: float | None = None
    lockstep: bool = False
    device_id: int = 1
    framing: Literal["rtu", "tcp"] | None = None
    talker: str | None = None
    log: Path | None = None
    period: float
    placement: Placement = field(default_factory=Placement)
    emit: Emit = ignore

    def __post_init__(self) -> None:
        times = ("baud", "timeout", "connect_timeout", "link_timeout", "watchdog")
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
