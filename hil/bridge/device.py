"""The ``serial`` block."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from hil.blocks import Equipment
from hil.bridge import emulator
from hil.bridge.channels import Read, Write
from hil.bridge.connection import Connection
from hil.bridge.driver import Readings, driver_for
from hil.bridge.errors import NoReply, PortFailure, WrongDevice
from hil.bridge.guards import Actuator, Sensor
from hil.bridge.ports import is_network
from hil.bridge.setup import Setup
from hil.errors import InputError, RunAborted

__all__ = ["SerialDevice"]

_STREAM_STALE_SECONDS = 2.0


@dataclass(kw_only=True)
class SerialDevice(Setup, Equipment):
    """A plant or a controller on a serial port.

    ``protocol`` is hil, tclab, modbus or nmea. ``port`` is a path, a pyserial URL,
    ``usb:SERIAL_NUMBER``, or ``serve:RIG`` for an emulator. ``reads`` and ``writes`` are tables of
    channels, with calibration, range and staleness limits; each write of a plant needs a ``safe``
    value. Nothing is actuated until the device is identified, every exchange is bounded, and the
    safe values go out however the run ends.
    """

    ports = "its writes → its reads; tclab: Q1, Q2 → T1, T2"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._driver = driver = driver_for(self)
        if not driver.reads and not driver.writes:
            raise ValueError("give it reads, writes or both, as in reads.T = { scale = 0.1 }")
        for port, write in driver.writes.items():
            self._check_write(port, write)
        stale = _STREAM_STALE_SECONDS if driver.streams else 0.0
        self._sensors = [Sensor(*item, stale, self.emit) for item in driver.reads.items()]
        self._actuators = [Actuator(*i, self.period, self.emit) for i in driver.writes.items()]
        self._has_ages = driver.streams and not self.is_controller
        ages = [f"{port}_age" for port in driver.reads if self._has_ages]

        self.inputs, self.outputs = tuple(driver.writes), (*driver.reads, *ages)
        self.units = {port: c.unit for port, c in (driver.reads | driver.writes).items()}
        self.units |= dict.fromkeys(ages, "s")
        self.defaults = {port: w.safe for port, w in driver.writes.items() if w.safe is not None}
        self.real_time = not self.lockstep

        wire_seconds = self._wire_seconds()
        # Of the period, not the paced tick: hurrying a run does not make a reply come sooner.
        timeout = 0.5 if self.lockstep else min(max(self.period / 2, 0.02), 1.0)
        self._connection = Connection(driver, self.timeout or timeout + wire_seconds)
        self._applied: Sequence[float] = [0.0] * len(driver.reads)
        self._takes_over = self._needs_safe = self._has_stepped = False
        self._ending: dict[str, str] = {}
        self._warn_beforehand(wire_seconds)

    @property
    def is_connected(self) -> bool:  # type: ignore[override]
        return self._connection.is_up

    def open(self) -> None:
        with _refusing():
            self._connection.open()
            try:
                readings = self._first_readings()
            except RunAborted:  # It is in danger already, perhaps left on by a run that was killed.
                self._needs_safe = True
                raise
            shown = "".join(f"; {_describe(r)}" for r in readings if not math.isnan(r["raw"]))
            self.emit("link", f"connected to {self._connection.identity} on {self.port}{shown}")
            for reading in readings:
                if reading["out_of_range"] and not self.is_controller:
                    raise InputError(
                        f"{_describe(reading)} is outside its min and max, so nothing was actuated."
                        " Check the sensor, and the channel's scale, address and word order."
                    )
            self._needs_safe = True
            if not self.is_controller:
                self._connection.retry(partial(self._arm, self._connection.safe_values))

    def probe(self) -> dict[str, Any]:
        """Identify the device and read it once, without actuating anything."""
        with _refusing(), contextlib.closing(self._connection):
            self._connection.open()
            writes = [
                {"port": p, "channel": w.channel, "unit": w.unit, "safe": w.safe, "raw": w.raw_safe}
                for p, w in self._driver.writes.items()
            ]
            identity = self._connection.identity
            return {"identity": identity, "reads": self._first_readings(), "writes": writes}

    def measure(self) -> list[float]:
        connection = self._connection
        is_asked = self._sensors or not connection.is_up
        values = self._values(connection.attempt("read", self._driver.read) if is_asked else {})
        return values + [sensor.age for sensor in self._sensors if self._has_ages]

    def advance(self, *commands: float) -> None:
        connection = self._connection
        if not connection.is_up:
            return
        if not connection.is_armed:
            connection.attempt("write", partial(self._arm, connection.safe_values))
        elif commands:
            now = self._now()
            raw = [a.command(x, now) for a, x in zip(self._actuators, commands, strict=True)]
            connection.attempt("write", partial(self._driver.write, raw))

    def track(self, *applied: float) -> None:
        self._applied = [s.read.raw(x) for s, x in zip(self._sensors, applied, strict=True)]

    def take_over(self, *applied: float) -> None:
        self._takes_over = True

    def step(self, *inputs: float) -> list[float]:
        raw = [
            a.controller_input(x, self._now()) for a, x in zip(self._actuators, inputs, strict=True)
        ]
        readings = self._connection.attempt("step", partial(self._step, raw, again=False))
        while readings is None and self.lockstep:  # The connection ends this if the link is lost.
            readings = self._connection.attempt("step", partial(self._step, raw, again=True))
        return self._values(readings)

    def safe(self) -> None:
        if not self._needs_safe or all(map(math.isnan, self._connection.safe_values)):
            return
        self._ending["safe values"] = "not confirmed"
        if self._connection.make_safe():
            self._ending["safe values"] = "confirmed"
            self.emit("link", "safe values confirmed")
        else:
            self.emit("warning", f"safe values were sent, but {self.protocol} cannot confirm them")

    def close(self) -> None:
        self._connection.close()

    def summary(self) -> dict[str, Any]:
        trips = self._connection.round_trips.milliseconds()
        counts = dict.fromkeys(("requests unanswered", "rejected frames", "late replies"), 0)
        return {
            "device": f"{self._connection.identity} on {self.port}",
            **self._ending,
            **{f"round trip {name}, ms": ms for name, ms in trips.items()},
            **(counts | self._connection.counts),
            "stale or invalid readings": sum(sensor.missed for sensor in self._sensors),
        }

    def _check_write(self, port: str, write: Write) -> None:
        if write.rate_limit and self.is_controller:
            raise ValueError(f"writes.{port} is an input of a controller: drop its rate_limit")
        if write.safe is None:
            if not self.is_controller:
                raise ValueError(f"writes.{port} needs safe: its value whenever the run ends")
        elif port not in self.placement.wired and write.clamp(write.safe) != write.safe:
            raise ValueError(
                f"writes.{port} is not wired, and its safe value is outside its min and max, so it "
                f"would be driven at {write.clamp(write.safe):g}. Wire it, or drop the limits"
            )

    def _arm(self, rest: Sequence[float]) -> None:
        self._driver.arm(rest)
        self._connection.is_armed = True
        for actuator in self._actuators:
            actuator.start_from_safe()

    def _step(self, raw: Sequence[float], again: bool) -> Readings:
        if not self._connection.is_armed:
            self._arm(self._applied)
            # After a reset in mid-run, the controller joins a moving plant as if from manual.
            self._takes_over, again = self._takes_over or self._has_stepped, False
        readings = self._driver.step(raw, self._applied, self._takes_over, again)
        self._takes_over, self._has_stepped = False, True
        return readings

    def _now(self) -> float:
        """In lock-step the wall clock must decide nothing, so there it stands still."""
        return 0.0 if self.lockstep else self.placement.clock.now()

    def _values(self, readings: Readings | None) -> list[float]:
        now = self._now()
        # The rig has said how long to wait for the link, but no other device may run blind so long.
        if not (self._connection.is_up or self.rig_is_driving()):
            for sensor in self._sensors:
                sensor.restart_timer()
        found = readings or {}
        return [sensor.update(found.get(sensor.name), now) for sensor in self._sensors]

    def _first_readings(self) -> list[dict[str, Any]]:
        driver, clock, raw = self._driver, self.placement.clock, dict[str, float]()
        if driver.streams:
            deadline = clock.now() + min(self.connect_timeout, _STREAM_STALE_SECONDS)
            while len(raw) < len(driver.reads) and clock.now() < deadline:
                with contextlib.suppress(NoReply):
                    raw |= driver.read()
                clock.sleep(0.01)
        elif driver.reads and not (self.is_controller and self.protocol == "hil"):
            raw |= self._connection.retry(driver.read)
        return [_reading(p, read, raw.get(p, math.nan)) for p, read in driver.reads.items()]

    def _wire_seconds(self) -> float:
        if (is_network(self.port) or self.port.startswith(emulator.PREFIX)) and not self.baud:
            return 0.0
        return self._driver.bytes_a_tick() * self.bits_a_byte / (self.baud or self._driver.bauds[0])

    def _warn_beforehand(self, wire_seconds: float) -> None:
        if self.lockstep:
            return
        if wire_seconds > self.interval:
            self.emit(
                "warning",
                f"a tick's {self._driver.bytes_a_tick()} bytes take {1e3 * wire_seconds:.3g} ms on "
                f"the wire, but a tick lasts {1e3 * self.interval:.3g} ms. Lengthen the period, "
                "raise baud, or use fewer channels",
            )
        if self.port.startswith(emulator.PREFIX):
            return
        if self.placement.speed not in (None, 1):
            self.emit("warning", "the run's speed is not 1, but real equipment keeps real time")
        if self._actuators and not (self.is_controller or self._driver.has_watchdog):
            self.emit(
                "warning",
                f"{self.protocol} has no watchdog: if this computer is killed or freezes, the "
                "outputs stay as they are. Fit a cut-out before you leave the rig alone",
            )


@contextlib.contextmanager
def _refusing() -> Iterator[None]:
    """Before the clock starts, trouble with a device is a refusal and not an aborted run."""
    try:
        yield
    except (NoReply, PortFailure, RunAborted, WrongDevice) as error:
        raise InputError(str(error)) from None


def _reading(port: str, read: Read, raw: float) -> dict[str, Any]:
    value = read.value(raw)
    reading = {"port": port, "channel": read.channel, "unit": read.unit, "value": value}
    return reading | {"raw": raw, "out_of_range": value < read.min or value > read.max}


def _describe(reading: dict[str, Any]) -> str:
    raw = "" if reading["raw"] == reading["value"] else f" (raw {reading['raw']:.6g})"
    return f"{reading['port']} = {reading['value']:.6g} {reading['unit']}".rstrip() + raw
