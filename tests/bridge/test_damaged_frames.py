"""Each protocol's two ends, joined by a wire that damages what either of them says."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pynmeagps import calc_checksum

from hil.blocks import Placement
from hil.bridge.channels import Read, Write
from hil.bridge.driver import driver_for
from hil.bridge.errors import NoReply
from hil.bridge.link import Link
from hil.bridge.protocols.modbus_codec import Framing
from hil.bridge.setup import Setup
from hil.emulation.responder import ServerKeys
from hil.emulation.responders.hil import HilResponder
from hil.emulation.responders.modbus import ModbusResponder
from hil.emulation.responders.nmea import NmeaResponder
from hil.emulation.responders.tclab import TclabResponder
from hil.errors import HilError
from support.boards import framed
from support.clock import SimulatedClock
from support.damage import damaged

READING, COMMAND = 31.25, 12.0
FLOAT = {"type": "float32", "word_order": "high-first"}
REGISTERS = {
    "reads": {"y": Read(table="input", address=0, **FLOAT)},
    "writes": {"u": Write(table="holding", address=0, type="uint16", safe=0)},
}
DEVICES = {
    "hil": (HilResponder, {"reads": {"y": Read()}, "writes": {"u": Write(safe=0)}}),
    "tclab": (TclabResponder, {}),
    "modbus rtu": (ModbusResponder, REGISTERS | {"framing": "rtu"}),
    "modbus tcp": (ModbusResponder, REGISTERS | {"framing": "tcp"}),
    "nmea": (
        NmeaResponder,
        {
            "reads": {name: Read() for name in ("heading", "rudder", "latitude", "speed")},
            "writes": {"rudder_order": Write(safe=0)},
        },
    ),
}
FEWER = settings(max_examples=settings().max_examples // 4)
WELL_CHECKED = ("hil", "modbus rtu")
WORDS = st.sampled_from(["", "-", "nan", "1e999", "-1", "9" * 40, "7FC00000", "7F800000", "A", "²"])


class Wire(Link):
    """A link with the device at its far end, on which a reply that has not come never will."""

    baud = 115_200

    def __init__(self, name):
        kind, keys = DEVICES[name]
        self.clock = SimulatedClock()
        super().__init__(None, self.clock)
        keys = keys | {"protocol": name.split()[0], "placement": Placement(clock=self.clock)}
        self.device = kind(ServerKeys(**keys), kind.image_for(ServerKeys(**keys)))
        self.device.image.readings.update(dict.fromkeys(self.device.image.reads, READING))
        self.spoil, self.waiting, self.seconds = lambda data: data, b"", 0
        self.host = driver_for(Setup(port="", period=1, **keys))
        self.host.attach(self)

    def send(self, data):
        self.waiting += self.spoil(self.device.receive(self.spoil(data)))

    def poll(self, seconds):
        data, self.waiting = self.waiting, b""
        self.clock.stall(0 if data else seconds)
        return data

    def receive(self):
        if not self.waiting:
            raise NoReply("no reply")
        return self.poll(0)

    def request(self, method, *arguments):
        self.seconds += 1
        self.waiting += self.spoil(self.device.tick(self.seconds))
        self.set_timeout(5)
        return method(*arguments)

    def session(self):
        host = self.host
        self.request(host.identify)
        self.request(host.arm, [0.0] * len(host.writes))
        self.request(host.write, [COMMAND] * len(host.writes))
        return self.request(host.read)


def resealed(name, frame, data):
    """Damage a frame and give it the right checksum, as a device with a bug would."""
    if name.startswith("modbus"):
        framing = Framing(name[-3:], 1)
        message = data.draw(damaged(framing.unwrap(frame))) or b"\0"
        return framing.wrap(message[:253], int.from_bytes(frame[:2], "big"))
    gap = "," if name == "nmea" else " "
    line = data.draw(st.sampled_from(frame.decode("latin-1").splitlines()))
    words = line.removeprefix("$").partition("*")[0].split(gap)
    at = data.draw(st.integers(0, len(words)))
    words[at : at + data.draw(st.integers(0, 2))] = data.draw(st.lists(WORDS, max_size=2))
    text = gap.join(words)
    line = f"${text}*{calc_checksum(text)}" if name == "nmea" else text
    return framed(text.encode()) if name == "hil" else f"{line}\r\n".encode("latin-1")


def rough_sessions(wire, spoil, data):
    """Yield what each of three sessions read, if it got so far. Only our own errors may come."""
    wire.spoil = lambda sent: spoil(sent) if sent and not data.draw(st.integers(0, 4)) else sent
    for _ in range(3):
        try:
            yield wire.session()
        except HilError:
            yield {}
    wire.spoil = lambda sent: sent


def assert_recovers(wire):
    for _ in range(100):
        try:
            readings = wire.session()
        except NoReply:
            continue
        if readings and all(
            value == pytest.approx(READING, abs=0.01) for value in readings.values()
        ):
            break
    else:
        pytest.fail("the two ends never got back in step")
    wire.session()
    assert {wire.device.image.commands[port] for port in wire.host.writes} == {COMMAND}


@pytest.mark.parametrize("name", DEVICES)
@FEWER
@given(data=st.data())
def test_noise_is_survived_and_a_crc_lets_no_wrong_value_through(name, data):
    wire = Wire(name)
    for readings in rough_sessions(wire, lambda sent: data.draw(damaged(sent)), data):
        if name in WELL_CHECKED:
            assert set(readings.values()) <= {READING}
            assert wire.device.image.commands["u"] in (0, COMMAND)
    assert_recovers(wire)


@pytest.mark.parametrize("name", DEVICES)
@FEWER
@given(data=st.data())
def test_nonsense_under_a_right_checksum_is_survived(name, data):
    wire = Wire(name)
    for _ in rough_sessions(wire, lambda sent: resealed(name, sent, data), data):
        assert all(map(math.isfinite, wire.device.image.commands.values()))
    assert_recovers(wire)
