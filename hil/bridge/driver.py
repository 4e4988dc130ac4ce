"""What the host needs of a protocol."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace

from hil.bridge.channels import AnyChannel, Read, Write
from hil.bridge.link import Link
from hil.bridge.setup import Setup

Readings = Mapping[str, float]
"""Raw values by port. One that did not come is left out; one that came empty or invalid is NaN."""


class Driver(ABC):
    """Speaks one protocol in raw values. ``reads`` and ``writes`` map ports to their channels.

    The constructor does no I/O, and raises `ValueError` for channels that the protocol cannot
    carry. Every other method makes one attempt within the link's deadline, and raises one of
    `hil.bridge.errors` if that fails. Sequences are in the order of ``writes``. NaN in one means
    "no value": it is given only to controllers, and to `make_safe` for a channel to leave alone.
    """

    bauds: Sequence[int] = (115_200,)
    """The rates to try in turn, if the rig gives none."""
    has_watchdog = False
    streams = False
    """Whether the device talks unasked, so that a tick without news is normal."""

    link: Link

    def __init__(self, setup: Setup) -> None:
        self.setup, self.clock = setup, setup.placement.clock
        wired = {port: Write() for port in setup.placement.wired if setup.is_controller}
        self.reads: dict[str, Read] = named(setup.reads)
        self.writes: dict[str, Write] = named({**setup.writes, **wired, **setup.writes})

    def attach(self, link: Link) -> None:
        """Start afresh on a port that has just been opened."""
        self.link = link

    @abstractmethod
    def bytes_a_tick(self) -> int:
        """Return how many bytes cross the wire, one after another, in a tick."""

    @abstractmethod
    def identify(self) -> str:
        """Say what the device is, by a query that cannot actuate anything."""

    @abstractmethod
    def read(self) -> Readings: ...

    @abstractmethod
    def write(self, values: Sequence[float]) -> None:
        """Send commands, and check the device's confirmation if the protocol has one."""

    def arm(self, rest: Sequence[float]) -> None:
        """Start the run: a plant from its safe values, a controller from its first commands."""
        if self.writes and not self.setup.is_controller:
            self.write(rest)

    def step(
        self, values: Sequence[float], applied: Sequence[float], takes_over: bool, again: bool
    ) -> Readings:
        """Step a controller. ``again`` repeats a step whose reply was lost."""
        self.write(values)
        return self.read()

    def make_safe(self, values: Sequence[float]) -> bool:
        """Send the safe values. Return False if the protocol has no way to confirm them."""
        self.write(values)
        return True


def named(channels: Mapping[str, AnyChannel]) -> dict[str, AnyChannel]:
    """Give each channel that has no name of its own that of its port."""
    return {port: replace(c, channel=c.channel or port) for port, c in channels.items()}


def driver_for(setup: Setup) -> Driver:
    """Each protocol's library is imported only if a rig uses it."""
    module = importlib.import_module(f"hil.bridge.protocols.{setup.protocol}")
    driver: Driver = getattr(module, f"{setup.protocol.title()}Driver")(setup)
    targets = [w.channel for w in driver.writes.values()]
    if twice := [name for name in targets if targets.count(name) > 1]:
        raise ValueError(f"writes has two ports for the channel '{twice[0]}'. Keep one")
    return driver
