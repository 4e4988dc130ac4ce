"""The Modbus client: its map, third-party servers, and a line that misbehaves."""

import asyncio
import contextlib
import math
import re
import struct
import threading
import time

import minimalmodbus
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymodbus.framer import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

import hil
from hil.bridge.channels import Read, Write
from hil.bridge.driver import driver_for
from hil.bridge.errors import NoReply, WrongDevice
from hil.bridge.link import Link
from hil.bridge.ports import open_port
from hil.bridge.setup import Setup
from hil.errors import RunAborted
from support.waiting import eventually
from support.wires import Peer, Relay, corrupt, needs_ptys, once, served, split

pytestmark = needs_ptys

FLOAT = {"type": "float32", "word_order": "high-first"}
TEMPERATURE = {"table": "input", "address": 0, **FLOAT}
COOLANT = {"table": "holding", "address": 0, "type": "uint16", "scale": 0.01, "safe": 300}
RESTING = {"T": pytest.approx(324.475, abs=1e-3)}


def holding(address, type="uint16", **keys):
    return {"table": "holding", "address": address, "type": type, **keys}


def frame(data):
    data = bytes.fromhex(data) if isinstance(data, str) else data
    return data + minimalmodbus._calculate_crc(data)


def driver(port="unused", reads=None, writes=None, **keys):
    reads = {name: Read(**channel) for name, channel in (reads or {}).items()}
    writes = {name: Write(**channel) for name, channel in (writes or {}).items()}
    return driver_for(
        Setup(protocol="modbus", port=port, period=1, reads=reads, writes=writes, **keys)
    )


@contextlib.contextmanager
def connected(port, reads=None, writes=None, **keys):
    client = driver(port, reads, writes, **keys)
    with contextlib.closing(Link(open_port(port, 19_200), echo=client.setup.echo)) as link:
        client.attach(link)
        link.set_timeout(20)
        yield client


def within(seconds, request, *arguments):
    request.__self__.link.set_timeout(seconds)
    return request(*arguments)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reads": {"a": {"address": 40001}}}, 'table = "holding", address = 0'),
        ({"reads": {"a": holding(300011)}}, 'table = "input", address = 10'),
        ({"reads": {"a": holding(-1)}}, "from 0 to 65535"),
        ({"reads": {"a": holding(65535, **FLOAT)}}, "from 0 to 65534"),
        ({"reads": {"a": holding(0, None)}}, "reads.a needs a type"),
        ({"reads": {"a": holding(0, "int32")}}, "needs word_order"),
        ({"reads": {"a": {"table": "coil", "address": 0, "type": "int16"}}}, "is one bit"),
        ({"reads": {"a": holding(0, **FLOAT), "b": holding(1)}}, "overlap at holding 1"),
        ({"reads": {"a": holding(0, **FLOAT)}, "writes": {"b": holding(1)}}, "overlap"),
        ({"writes": {"a": TEMPERATURE}}, "read-only"),
        ({"writes": {"a": holding(0, safe=-1)}}, "does not fit its uint16"),
        ({"device_id": 0}, "from 1 to 247"),
        ({"identity": "PLC"}, "leave out identity"),
    ],
)
def test_bad_maps_are_refused(keys, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        driver(**keys)


@pytest.mark.parametrize(("order", "value"), [("high-first", 123.456), ("low-first", -1.88337e25)])
def test_real_frames_and_word_orders(tmp_path, order, value):
    reads = {"n": holding(2), "x": holding(0, "float32", word_order=order)}
    reply = bytes.fromhex("01 03 06 42 f6 e9 79 00 02 82 06")
    with Peer(tmp_path, lambda _: reply) as peer, connected(peer.port, reads) as client:
        assert client.read() == {"x": pytest.approx(value, rel=3e-6), "n": 2}
        assert peer.received == bytes.fromhex("01 03 00 00 00 03 05 cb")


def test_an_illegal_address_is_a_wrong_device_with_the_remedy(tmp_path):
    with (
        Peer(tmp_path, lambda _: bytes.fromhex("01 83 02 c0 f1")) as peer,
        connected(peer.port, {"a": holding(40003)}) as client,
        pytest.raises(WrongDevice, match=r"illegal address.*40003 is .*address = 2"),
    ):
        client.identify()


def test_a_device_failure_loses_only_its_own_readings(tmp_path):
    def answer(request):
        return frame("01 83 04" if request[3] == 0 else "01 03 02 0007")

    reads = {"a": holding(0), "b": holding(5)}
    with Peer(tmp_path, answer) as peer, connected(peer.port, reads) as client:
        assert client.read() == pytest.approx({"a": math.nan, "b": 7}, nan_ok=True)


def test_an_illegal_address_is_still_named_after_a_lost_request(tmp_path):
    with Peer(tmp_path) as peer, connected(peer.port, {"a": holding(7)}) as client:
        with pytest.raises(NoReply):
            within(0.05, client.identify)
        eventually(lambda: peer.received)
        peer.answer = lambda request: frame(bytes([1, request[1] | 0x80, 2]))
        with pytest.raises(WrongDevice, match="illegal address"):
            within(20, client.identify)


@contextlib.contextmanager
def pymodbus_server(framing):
    async def start():
        bits = [[SimData(0, values=[False, True] * 8, datatype=DataType.BITS)] for _ in range(2)]
        values = [0x42F6, 0xE979, 0xFFFE, *range(3, 200)]
        words = [[SimData(0, values=values, datatype=DataType.REGISTERS)] for _ in range(2)]
        server = ModbusTcpServer(
            SimDevice(1, (*bits, *words)), address=("127.0.0.1", 0), framer=framing
        )
        await server.serve_forever(background=True)
        return server

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(start())
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield server.transport.sockets[0].getsockname()[1]
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@pytest.mark.parametrize(
    ("scheme", "framing"), [("tcp", FramerType.SOCKET), ("socket", FramerType.RTU)]
)
def test_against_the_server_of_pymodbus(scheme, framing):
    coil = {"table": "coil", "address": 2}
    writes = {"wide": holding(10, "int32", word_order="low-first"), "u": holding(12), "on": coil}
    reads = {"x": TEMPERATURE, "n": holding(2, "int16"), "bit": {"table": "discrete", "address": 1}}
    reads |= {f"r{n}": holding(n) | {"table": "input"} for n in range(20, 160)}
    with pymodbus_server(framing) as number:
        port = f"{scheme}://127.0.0.1:{number}"
        with connected(port, reads | writes, writes) as client:
            client.identify()
            assert client.step([-70_000.4, 70_000, 1], [], False, False) == {
                "x": pytest.approx(123.456),
                "n": -2,
                "bit": 1,
                "wide": -70_000,
                "u": 65_535,
                "on": 1,
                **{f"r{n}": n for n in range(20, 160)},
            }
            after = client.step([math.nan, -5, math.inf], [], False, False)
            assert [after[port] for port in writes] == [-70_000, 0, 1]


def test_the_wrong_framing_is_named():
    with pymodbus_server(FramerType.SOCKET) as number:
        plant = {"type": "serial", "protocol": "modbus", "port": f"socket://127.0.0.1:{number}"}
        plant |= {"connect_timeout": 0.1, "reads": {"T": TEMPERATURE}}
        found = hil.probe({"run": {"period": 0.1, "duration": 1}, "plants": {"plc": plant}})
    assert "tcp:// carries Modbus TCP" in found["plc"]["error"]


class Tardy:
    """A link to a device that answers in order, but loses or holds replies as ``fates`` says.

    Each register reads as its address plus 100 times the number of the request.
    """

    baud, time_left = 115_200, 1.0

    def __init__(self, fates):
        self.fates, self.held, self.ready, self.sent = iter(fates), [], [], 0
        self.counts = {"rejected frames": 0, "late replies": 0}

    def send(self, request):
        self.sent += 1
        address, count = struct.unpack(">HH", request[2:6])
        data = struct.pack(">H", address + 100 * self.sent) * count
        is_mapped = request[1] == 3 and count < 3
        reply = bytes([1, 3, len(data), *data] if is_mapped else [1, request[1] | 0x80, 2])
        is_lost, released = next(self.fates, (False, 99))
        self.held += [] if is_lost else [frame(reply)]
        self.ready, self.held = self.ready + self.held[:released], self.held[released:]

    def receive(self):
        if not self.ready:
            raise NoReply("no reply in time")
        return self.ready.pop(0)

    def drain(self):
        return b""

    def poll(self, seconds):
        return b""


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.tuples(st.booleans(), st.integers(0, 2)), max_size=25))
def test_no_pattern_of_loss_and_delay_gives_an_old_or_foreign_value(fates):
    client, link, readings = driver(reads={"a": holding(11), "b": holding(22)}), Tardy(fates), None
    client.attach(link)
    client._client._await_silence = lambda: None  # The order of replies must be enough alone.
    for _ in range(40):
        before, readings = link.sent, None
        with contextlib.suppress(NoReply):
            readings = client.read()
            assert (readings["a"] % 100, readings["b"] % 100) == (11, 22)
            assert min(readings.values()) // 100 > before
    assert readings


def test_a_reply_later_than_any_wait_is_not_taken_for_the_next(tmp_path):
    """The device stays one reply behind, so each comes just when the next is expected."""
    replies, behind = [], 1

    def answer(request):
        address, count = struct.unpack(">HH", request[2:6])
        replies.append(frame(bytes([1, 3, 2 * count]) + struct.pack(">H", address) * count))
        return b"".join(replies.pop(0) for _ in range(len(replies) - behind))

    reads = {"a": holding(11), "b": holding(22)}
    with Peer(tmp_path, answer) as peer, connected(peer.port, reads) as client:
        for _ in range(4):
            with pytest.raises(NoReply):
                within(0.15, client.read)
        behind = 0
        assert within(20, client.read) == {"a": 11, "b": 22}
        assert client.link.counts["late replies"]


def test_frames_are_three_and_a_half_characters_apart(tmp_path):
    times = []

    def answer(_):
        times.append(time.monotonic())
        return frame("01 03 02 0007")

    with Peer(tmp_path, answer) as peer, connected(peer.port, {"a": holding(0)}) as client:
        client.link.set_baud(1200)
        for _ in range(4):
            client.read()
    assert min(np.diff(times)) >= 3.5 * 11 / 1200


def test_a_device_with_only_function_6_is_written_but_an_echo_confirms_nothing(tmp_path):
    def answer(request):
        return {3: frame("01 03 04 0000 0000"), 6: request, 16: frame("01 90 01")}[request[1]]

    writes = {"a": holding(0), "b": holding(1)}
    with Peer(tmp_path, answer) as peer, connected(peer.port, writes=writes) as client:
        client.write([5, 6])
        assert frame("01 06 0000 0005") in peer.received
        assert frame("01 06 0001 0006") in peer.received
        peer.answer = lambda request: request
        with pytest.raises(NoReply, match="echo = true"):
            client.write([7, 8])


def test_every_safe_value_goes_out_though_no_reply_comes_back(tmp_path):
    writes = {"a": holding(0), "b": holding(9)}
    with Peer(tmp_path) as peer, connected(peer.port, writes=writes) as client:
        with pytest.raises(NoReply):
            within(0.05, client.write, [5, 6])
        with pytest.raises(NoReply):
            within(0.05, client.make_safe, [1, 2])
        safe = [frame("01 10 0000 0001 02 0001"), frame("01 10 0009 0001 02 0002")]
        eventually(lambda: all(request in peer.received for request in safe))


@pytest.fixture(scope="module")
def resting_reactor():
    with served("reactor-modbus") as port:
        yield port


@pytest.fixture
def relay(tmp_path, resting_reactor):
    with Relay(tmp_path, resting_reactor) as relay:
        yield relay


@pytest.fixture
def client(relay):
    with connected(relay.port, {"T": TEMPERATURE}, {"coolant": COOLANT}) as client:
        client.identify()
        yield client


@pytest.mark.parametrize(
    "spoil",
    [lambda _: [], lambda data: [data[:4]], lambda data: [0.4, data]]
    + [corrupt(index, 0x80) for index in range(9)],
)
def test_a_spoilt_reply_gives_no_value_and_the_next_is_right(relay, client, spoil):
    has_come = threading.Event()
    relay.to_host = once(lambda data: has_come.set() or spoil(data))
    with pytest.raises(NoReply):
        within(0.1, client.read)
    assert has_come.wait(20)
    assert within(20, client.read) == RESTING


def test_no_value_of_any_one_byte_gives_a_wrong_reading():
    good = frame("01 04 04 42f6 e979")
    for index in range(len(good)):
        for mask in range(1, 256):
            client, link = driver(reads={"T": TEMPERATURE}), Tardy([(True, 0)])
            link.ready = corrupt(index, mask)(good)
            client.attach(link)
            with pytest.raises(NoReply):
                client.read()


def test_split_replies_and_noise_before_them_do_no_harm(relay, client):
    relay.to_device, relay.to_host = split, lambda data: split(b"\x01\x04\x04\xff" + data)
    assert client.read() == RESTING
    client.write([30_000])
    assert client.link.counts["rejected frames"]


def test_an_echo_is_named_unless_declared(relay):
    relay.echo = True
    channels = {"T": TEMPERATURE}, {"coolant": COOLANT}
    with connected(relay.port, *channels, echo=True) as client:
        assert client.step([30_000], [], False, False) == RESTING
    relay.to_device = lambda _: []
    with connected(relay.port, *channels) as client, pytest.raises(WrongDevice, match="echo = t"):
        client.identify()
    with connected(relay.port, *channels) as client, pytest.raises(NoReply, match="echo = true"):
        client.write([30_000])


def loop_rig(port, duration):
    plant = {"type": "serial", "protocol": "modbus", "port": port, "timeout": 5}
    plant |= {"reads": {"T": TEMPERATURE}, "writes": {"coolant": COOLANT}}
    pid = {"type": "pid", "kp": 4, "ki": 0.15, "limits": [270, 330]}
    return {
        "run": {"period": 2, "duration": duration, "speed": 60},
        "plants": {"reactor": plant | {"inputs": {"coolant": "pid.u"}}},
        "controllers": {"pid": pid | {"inputs": {"setpoint": 320, "measurement": "reactor.T"}}},
    }


def test_a_loop_settles_and_leaves_the_safe_value():
    with served("reactor-modbus", "--speed", 60) as port:
        result = hil.run(loop_rig(port, 480))
        with connected(port, {"coolant": holding(0)}) as client:
            assert client.read() == {"coolant": 30_000}
    assert result.passed
    assert result["reactor.T"][-1] == pytest.approx(320, abs=0.1)


def test_a_cut_line_aborts_the_run(relay):
    rig = loop_rig(relay.port, 6000)
    rig["controllers"]["pid"]["limits"] = [299.999, 300.001]

    def cut():
        eventually(lambda: len(relay.received) > 100)
        relay.unplug()

    cutter = threading.Thread(target=cut)
    cutter.start()
    with pytest.raises(RunAborted, match="was lost"):
        hil.run(rig)
    cutter.join()


def test_a_device_is_the_controller(tmp_path):
    written = [0]

    def doubles(request):
        if request[1] == 16:
            written.append(int.from_bytes(request[7:9], "big"))
            return frame(request[:6])
        return frame(b"\x01\x03\x02" + struct.pack(">H", 2 * written[-1]))

    with Peer(tmp_path, doubles) as peer:
        plc = {"type": "serial", "protocol": "modbus", "port": peer.port, "timeout": 5}
        plc |= {"reads": {"u": holding(1)}, "writes": {"y": holding(0)}, "inputs": {"y": 21}}
        result = hil.run({"run": {"period": 0.02, "duration": 0.1}, "controllers": {"plc": plc}})
    assert set(result["plc.u"]) == {42}
