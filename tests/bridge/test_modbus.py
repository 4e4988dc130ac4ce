"""The Modbus client: its map, third-party servers, and a line that misbehaves."""

import asyncio
import contextlib
import math
import re
import struct
import threading
from functools import partial

import minimalmodbus
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymodbus.framer import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

import hil
from hil.blocks import Placement
from hil.bridge.channels import Read, Write
from hil.bridge.driver import driver_for
from hil.bridge.errors import NoReply, WrongDevice
from hil.bridge.link import Link
from hil.bridge.ports import open_port
from hil.bridge.setup import Setup
from hil.host.clock import WALL_CLOCK
from support.boards import abort, messages
from support.waiting import PATIENCE
from support.wires import Relay, corrupt, needs_ptys, once, served_on, split

pytestmark = needs_ptys

FLOAT = {"type": "float32", "word_order": "high-first"}
TEMPERATURE = {"table": "input", "address": 0, **FLOAT}
COOLANT = {"table": "holding", "address": 0, "type": "uint16", "scale": 0.01, "safe": 300}
GAP = 3.5 * 11 / 19_200
RESTING = {"T": pytest.approx(324.475, abs=1e-3)}


def holding(address, type="uint16", **keys):
    return {"table": "holding", "address": address, "type": type, **keys}


def frame(data):
    data = bytes.fromhex(data) if isinstance(data, str) else data
    return data + minimalmodbus._calculate_crc(data)


def registers(request):
    """Answer as an RTU device in which each register holds its address, and every bit is 0."""
    address, count = struct.unpack(">HH", request[2:6])
    if request[1] > 4:
        return frame(request[:6])
    words = struct.pack(f">{count}H", *range(address, address + count))
    data = words if request[1] > 2 else bytes((count + 7) // 8)
    return frame(request[:2] + bytes([len(data)]) + data)


def driver(port="unused", reads=None, writes=None, **keys):
    reads = {name: Read(**channel) for name, channel in (reads or {}).items()}
    writes = {name: Write(**channel) for name, channel in (writes or {}).items()}
    return driver_for(
        Setup(protocol="modbus", port=port, period=1, reads=reads, writes=writes, **keys)
    )


@contextlib.contextmanager
def connected(clock, port, reads=None, writes=None, **keys):
    client = driver(port, reads, writes, placement=Placement(clock=clock), **keys)
    with contextlib.closing(Link(open_port(port, 19_200), clock, echo=client.setup.echo)) as link:
        client.attach(link)
        link.set_timeout(PATIENCE)
        yield client


@pytest.fixture
def connect(clock):
    with contextlib.ExitStack() as stack:
        yield lambda port, *channels, **keys: stack.enter_context(
            connected(clock, port, *channels, **keys)
        )


@pytest.fixture
def peer(plug):
    return plug()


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
        ({"reads": {"a": {"table": "coil"}}}, "a needs a table (holding, input, coil or discrete)"),
        ({"reads": {"a": {"table": "coil", "address": 0, "word_order": "low-first"}}}, "one bit"),
        ({"writes": {"a": holding(0), "b": holding(0)}}, "overlap at holding 0"),
        ({"device_id": 0}, "from 1 to 247"),
        ({"device_id": 248}, "from 1 to 247"),
        ({"device_id": -1, "framing": "tcp"}, "from 0 to 255"),
        ({"device_id": 256, "port": "tcp://unused:502"}, "from 0 to 255 for Modbus TCP"),
        ({"identity": "PLC"}, "leave out identity"),
    ],
)
def test_bad_maps_are_refused(keys, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        driver(**keys)


@pytest.mark.parametrize(("order", "value"), [("high-first", 123.456), ("low-first", -1.88337e25)])
def test_real_frames_and_word_orders(order, value, peer, connect):
    reads = {"n": holding(2), "x": holding(0, "float32", word_order=order)}
    reply = bytes.fromhex("01 03 06 42 f6 e9 79 00 02 82 06")
    peer.answer = lambda _: reply
    client = connect(peer.port, reads)
    assert client.read() == {"x": pytest.approx(value, rel=3e-6), "n": 2}
    assert peer.received == bytes.fromhex("01 03 00 00 00 03 05 cb")


@pytest.mark.parametrize(
    ("reads", "code", "message"),
    [
        ({"a": holding(40003)}, 2, r"a at holding 40003 gave exception 2 .*40003 is .*address = 2"),
        ({"a": holding(7)}, 1, r"a at holding 7 gave exception 1 \(illegal function.* from 1"),
        ({"a": holding(7), "b": holding(8)}, 3, r"a, b at holding 7 to 8 gave .*the count\)"),
        ({"a": holding(7), "b": holding(8), "c": holding(9, **FLOAT)}, 6, r".* 7 to 10 .*busy\)"),
    ],
)
def test_an_exception_at_the_start_is_a_wrong_device_with_the_remedy(
    peer, reads, code, message, connect
):
    peer.answer = lambda _: frame(bytes([1, 0x83, code]))
    with pytest.raises(WrongDevice, match=rf"^reading {message}\.$"):
        connect(peer.port, reads).identify()


def test_an_exception_from_a_device_that_was_known_is_no_reason_to_give_up(peer, connect):
    client, peer.answer = connect(peer.port, {"a": holding(0)}, device_id=9), registers
    assert client.identify() == "Modbus RTU device 9"
    peer.answer = lambda _: frame("09 83 06")
    with pytest.raises(NoReply, match="busy"):
        client.identify()


def test_a_device_failure_loses_only_its_own_readings(peer, connect):
    def answer(request):
        return frame("01 83 04" if request[3] == 0 else "01 03 02 0007")

    reads = {"a": holding(0), "b": holding(5)}
    peer.answer = answer
    client = connect(peer.port, reads)
    assert client.read() == pytest.approx({"a": math.nan, "b": 7}, nan_ok=True)


def test_an_illegal_address_is_still_named_after_a_lost_request(peer, connect):
    client = connect(peer.port, {"a": holding(7)})
    with pytest.raises(NoReply):
        within(0.05, client.identify)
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


@pytest.mark.real_time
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
        with connected(WALL_CLOCK, port, reads | writes, writes) as client:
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


@pytest.mark.real_time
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


def test_a_reply_later_than_any_wait_is_not_taken_for_the_next(peer, connect):
    """The device stays one reply behind, so each comes just when the next is expected."""
    replies, behind = [], 1

    def answer(request):
        address, count = struct.unpack(">HH", request[2:6])
        replies.append(frame(bytes([1, 3, 2 * count]) + struct.pack(">H", address) * count))
        return b"".join(replies.pop(0) for _ in range(len(replies) - behind))

    reads = {"a": holding(11), "b": holding(22)}
    peer.answer = answer
    client = connect(peer.port, reads)
    for _ in range(4):
        with pytest.raises(NoReply):
            within(0.15, client.read)
    behind = 0
    assert within(20, client.read) == {"a": 11, "b": 22}
    assert client.link.counts["late replies"]


@pytest.mark.parametrize(("baud", "gap"), [(1200, 3.5 * 11 / 1200), (115_200, 0.00175)])
def test_frames_are_three_and_a_half_characters_apart(peer, baud, gap, clock, connect):
    times = []
    peer.answer = lambda request: times.append(clock.elapsed) or registers(request)
    client = connect(peer.port, {"a": holding(0)})
    client.link.set_baud(baud)
    for _ in range(3):
        within(0, client.read)  # The gap is kept even if it is the host that has run out of time.
    assert times == pytest.approx([0, gap, 2 * gap])


def test_a_device_with_only_function_6_is_written_but_an_echo_confirms_nothing(peer, connect):
    def answer(request):
        return {3: frame("01 03 04 0000 0000"), 6: request, 16: frame("01 90 01")}[request[1]]

    writes = {"a": holding(0), "b": holding(1)}
    peer.answer = answer
    client = connect(peer.port, writes=writes)
    client.write([5, 6])
    assert frame("01 06 0000 0005") in peer.received
    assert frame("01 06 0001 0006") in peer.received
    peer.answer = lambda request: request
    with pytest.raises(NoReply, match="echo = true"):
        client.write([7, 8])


def test_every_safe_value_goes_out_though_no_reply_comes_back(peer, connect):
    writes = {"a": holding(0), "b": holding(9)}
    client = connect(peer.port, writes=writes)
    with pytest.raises(NoReply):
        within(0.05, client.write, [5, 6])
    with pytest.raises(NoReply):
        within(0.05, client.make_safe, [1, 2])
    safe = [frame("01 10 0000 0001 02 0001"), frame("01 10 0009 0001 02 0002")]
    assert all(request in peer.received for request in safe)


@pytest.fixture
def relay(tmp_path, clock):
    with served_on(clock, "reactor-modbus") as port, Relay(tmp_path, port, clock) as relay:
        yield relay


@pytest.fixture
def client(relay, connect):
    client = connect(relay.port, {"T": TEMPERATURE}, {"coolant": COOLANT})
    client.identify()
    return client


@pytest.mark.parametrize(
    "damage",
    [lambda _: [], lambda data: [data[:4]], lambda data: [0.4, data]]
    + [corrupt(index, 0x80) for index in range(9)],
)
def test_a_damaged_reply_gives_no_value_and_the_next_is_right(relay, client, damage):
    relay.to_host = once(damage)
    with pytest.raises(NoReply):
        within(0.1, client.read)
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


def test_an_echo_is_named_unless_declared(relay, clock):
    relay.echo = True
    channels = {"T": TEMPERATURE}, {"coolant": COOLANT}
    with connected(clock, relay.port, *channels, echo=True) as client:
        assert client.step([30_000], [], False, False) == RESTING
    relay.to_device = lambda _: []
    with (
        connected(clock, relay.port, *channels) as client,
        pytest.raises(WrongDevice, match="echo = t"),
    ):
        client.identify()
    with (
        connected(clock, relay.port, *channels) as client,
        pytest.raises(NoReply, match="echo = true"),
    ):
        client.write([30_000])


def loop_rig(port, duration):
    plant = {"type": "serial", "protocol": "modbus", "port": port, "timeout": 5}
    plant |= {"reads": {"T": TEMPERATURE}, "writes": {"coolant": COOLANT}}
    pid = {"type": "pid", "kp": 4, "ki": 0.15, "limits": [270, 330]}
    return {
        "run": {"period": 2, "duration": duration},
        "plants": {"reactor": plant | {"inputs": {"coolant": "pid.u"}}},
        "controllers": {"pid": pid | {"inputs": {"setpoint": 320, "measurement": "reactor.T"}}},
    }


def test_a_loop_settles_and_leaves_the_safe_value(relay, run, connect):
    result = run(loop_rig(relay.port, 480))
    assert connect(relay.port, {"coolant": holding(0)}).read() == {"coolant": 30_000}
    assert result.passed
    assert result["reactor.T"][-1] == pytest.approx(320, abs=0.1)


def test_a_cut_line_aborts_the_run(relay, clock, start):
    clock.after(5, relay.unplug)
    assert "was lost" in str(abort(start(loop_rig(relay.port, 6000))))


def test_a_device_is_the_controller(plug, run):
    written = [0]

    def doubles(request):
        if request[1] == 16:
            written.append(int.from_bytes(request[7:9], "big"))
            return frame(request[:6])
        return frame(b"\x01\x03\x02" + struct.pack(">H", 2 * written[-1]))

    plc = {"type": "serial", "protocol": "modbus", "port": plug(doubles).port}
    plc |= {"reads": {"u": holding(1)}, "writes": {"y": holding(0)}, "inputs": {"y": 21}}
    result = run({"run": {"period": 0.02, "duration": 0.1}, "controllers": {"plc": plc}})
    assert set(result["plc.u"]) == {42}
    assert written == [0] + [21] * 5


@pytest.mark.parametrize(
    "keys",
    [
        {"device_id": 247},
        {"device_id": 0, "framing": "tcp"},
        {"device_id": 255, "framing": "tcp"},
        {"reads": {"a": holding(65535), "b": holding(65533, **FLOAT)}},
        {"reads": {"a": holding(0), "b": holding(0) | {"table": "input"}}},
    ],
)
def test_the_ends_of_each_range_are_allowed(keys):
    assert driver(**keys).reads.keys() == keys.get("reads", {}).keys()


@pytest.mark.parametrize(
    ("keys", "size"),
    [({}, (8 + 4) + (9 + 4) + (11 + 4) + (8 + 4)), ({"framing": "tcp"}, 12 + 13 + 15 + 12)],
)
def test_a_ticks_bytes_are_its_requests_their_replies_and_on_rtu_the_gaps(keys, size):
    assert driver(reads={"T": TEMPERATURE}, writes={"c": COOLANT}, **keys).bytes_a_tick() == size


def test_adjacent_channels_share_a_request_and_a_gap_is_never_spanned(peer, connect):
    channels = {"a": holding(0), "b": holding(1, **FLOAT), "c": holding(4)}
    channels |= {name: {"table": "coil", "address": at} for at, name in enumerate("def", 5)}
    client, peer.answer = connect(peer.port, writes=channels), registers
    client.identify()
    client.write([1, 2, 3, 1, 0, 1])
    reads = ["01 01 0005 0003", "01 03 0000 0003", "01 03 0004 0001"]
    writes = [
        "01 0f 0005 0003 01 05",
        "01 10 0000 0003 06 0001 40000000",
        "01 10 0004 0001 02 0003",
    ]
    assert peer.received == b"".join(map(frame, reads + writes))
    assert not +client.link.counts


def test_each_warning_is_given_once(peer, connect):
    said = []
    client = connect(
        peer.port, {"a": holding(5)}, {"b": holding(0)}, emit=lambda *e: said.append(e)
    )
    peer.answer = lambda request: frame("01 83 04") if request[1] == 3 else registers(request)
    client.write([65_535])
    assert not said
    for value in (-1, 70_000):
        client.step([value], [], False, False)
    assert [kind for kind, _ in said] == ["warning"] * 2
    assert said[0][1].startswith("writes.b was held to the range of its uint16")
    assert said[1][1].startswith("reading a at holding 5 gave exception 4")


@pytest.mark.parametrize(
    ("channel", "code", "functions"),
    [(holding(0), 1, [16, 6]), (holding(0), 2, [16]), (holding(0, **FLOAT), 1, [16])],
    ids=["neither function", "another exception", "too wide for function 6"],
)
def test_a_refused_write_is_tried_singly_only_if_that_can_help(
    peer, channel, code, functions, connect
):
    tried = []
    peer.answer = lambda request: (
        tried.append(request[1]) or frame(bytes([1, tried[-1] | 128, code]))
    )
    with pytest.raises(NoReply, match=f"writing a at holding 0.* gave exception {code}"):
        connect(peer.port, writes={"a": channel}).write([1])
    assert tried == functions


def test_a_single_write_is_followed_by_a_read_that_no_echo_could_answer(peer, connect):
    def answer(request):
        functions.append(request[1])
        return frame("01 8f 01") if request[1] == 15 else registers(request)

    functions, peer.answer = [], answer
    coils = {name: {"table": "coil", "address": at} for at, name in enumerate("ab")}
    client = connect(peer.port, {"x": holding(3), "y": holding(9)}, coils)
    client.write([1, 0])
    peer.received = b""
    assert client.make_safe([0, 1]) is True
    assert functions == [15] + [5, 3] * 4
    test = "01 03 0003 0001"
    assert peer.received == b"".join(map(frame, ["01 05 0000 0000", test, "01 05 0001 ff00", test]))


def test_each_safe_value_has_time_of_its_own_and_the_first_failure_is_told(peer, clock, connect):
    client = connect(peer.port, writes={name: holding(at) for name, at in {"a": 0, "b": 9}.items()})
    peer.answer = lambda request: b"" if request[3] else frame("01 90 06")
    with pytest.raises(NoReply, match=r"writing a .* busy"):
        within(1, client.make_safe, [1, 2])
    assert clock.elapsed == pytest.approx(1 + GAP)


def test_after_a_timeout_the_line_is_left_silent_and_a_marker_goes_first(peer, clock, connect):
    client, times = connect(peer.port, {"a": holding(11)}), []
    with pytest.raises(NoReply, match="no reply in time"):
        within(0.01, client.read)
    with pytest.raises(NoReply, match="waiting for a late reply"):
        within(0.01, client.read)
    assert clock.elapsed == pytest.approx(0.02)
    peer.answer = lambda request: times.append(clock.elapsed) or registers(request)
    assert within(1, client.read) == {"a": 11}
    silent_until = 8 * 11 / 19_200 + GAP + 0.05
    assert times == pytest.approx([silent_until, silent_until + GAP])
    assert peer.received == b"".join(frame(f"01 03 000b 000{count}") for count in (1, 2, 1))
    assert not +client.link.counts


@pytest.mark.parametrize(
    ("reads", "marker"),
    [
        ({"a": holding(4, **FLOAT)}, "03 0004 0001"),
        ({"a": holding(4), "b": holding(7, **FLOAT)}, "03 0004 0003"),
        (
            {"a": holding(4, **FLOAT), "b": holding(7, "float64", word_order="low-first")},
            "03 0004 0001",
        ),
        ({"a": holding(4), "b": holding(7, "float64", word_order="low-first")}, "03 0007 0002"),
        ({"a": {"table": "coil", "address": 4}}, "01 0004 0009"),
    ],
)
def test_a_marker_has_a_reply_of_its_own_length_and_is_in_the_map_if_it_can_be(
    peer, reads, marker, connect
):
    client = connect(peer.port, reads)
    for _ in range(4):
        with pytest.raises(NoReply):
            within(1, client.read)
    assert peer.received[8:] == frame(f"01 {marker}") * 3


def test_a_marker_whose_repeats_are_still_due_gives_way_to_the_other(peer, connect):
    client = connect(peer.port, {"a": holding(11)})
    for _ in range(3):
        with pytest.raises(NoReply):
            within(1, client.read)
    peer.answer = lambda request: b"" if request[5] == 1 else registers(request)
    with pytest.raises(NoReply):
        within(1, client.read)
    peer.answer = registers
    assert within(1, client.read) == {"a": 11}
    assert list(peer.received[5::8]) == [1, 2, 2, 2, 1, 3, 1]


def test_a_late_reply_is_counted_and_spares_the_marker(peer, connect):
    client = connect(peer.port, {"a": holding(11)})
    with pytest.raises(NoReply):
        within(1, client.read)
    peer.send(frame("01 03 02 0063"))
    peer.answer = registers
    assert within(1, client.read) == {"a": 11}
    assert peer.received == frame("01 03 000b 0001") * 2
    assert +client.link.counts == {"late replies": 1}


def test_a_line_that_is_never_silent_is_not_talked_over(peer, clock, connect):
    client = connect(peer.port, {"a": holding(0)})
    peer.send(b"\xff")
    clock.every(0.001, lambda: peer.send(b"\xff"))
    with pytest.raises(NoReply, match="never silent"):
        within(0.0105, client.read)
    assert (peer.received, clock.elapsed) == (b"", pytest.approx(0.012))


@pytest.mark.parametrize(
    ("before", "after", "rejected"),
    [(b"\xff", b"", 2), (b"", b"\xff\xff", 1), (b"", b"\x01", 1), (frame("02 03 02 0001"), b"", 2)],
)
def test_each_stretch_of_noise_is_one_rejected_frame(peer, before, after, rejected, connect):
    client = connect(peer.port, {"a": holding(11)})
    peer.answer = lambda request: before + registers(request) + after
    assert client.read() == client.read() == {"a": 11}
    assert +client.link.counts == {"rejected frames": rejected}


def test_a_write_is_confirmed_only_for_its_own_address_and_count(peer, connect):
    client = connect(peer.port, writes={"a": holding(1)})
    peer.answer = lambda _: frame("01 10 0001 0002")
    with pytest.raises(NoReply, match="no reply in time"):
        client.write([5])


def test_an_echo_that_comes_in_pieces_is_named(peer, clock, connect):
    def trickle(request):
        for at in range(len(request)):
            clock.after(at / 1000, partial(peer.send, request[at : at + 1]))

    peer.answer = trickle
    with pytest.raises(WrongDevice, match="echo = true"):
        connect(peer.port, {"T": TEMPERATURE}).identify()


def tcp_reply(number, value):
    return struct.pack(">HHHBBBH", number, 0, 5, 1, 3, 2, value)


def test_on_tcp_requests_are_numbered_and_need_neither_gap_nor_marker(peer, clock, connect):
    client = connect(peer.port, {"a": holding(11)}, framing="tcp")
    with pytest.raises(NoReply):
        within(1, client.read)
    peer.answer = lambda request: tcp_reply(0, 99) + tcp_reply(1, 11)
    assert within(1, client.read) == {"a": 11}
    assert peer.received == bytes.fromhex(
        "0000 0000 0006 01 03 000b 0001 0001 0000 0006 01 03 000b 0001"
    )
    assert (clock.elapsed, +client.link.counts) == (1, {"late replies": 1})


@pytest.mark.parametrize(("lost", "counted"), [(16, "late replies"), (17, "rejected frames")])
def test_on_tcp_the_last_sixteen_requests_are_remembered(peer, lost, counted, connect):
    client = connect(peer.port, {"a": holding(11)}, framing="tcp")
    for _ in range(lost - 1):
        with pytest.raises(NoReply):
            within(1, client.read)
    peer.answer = lambda request: tcp_reply(0, 99) + tcp_reply(lost - 1, 11)
    assert within(1, client.read) == {"a": 11}
    assert +client.link.counts == {counted: 1}


def test_on_tcp_the_numbers_wrap(peer, connect):
    client = connect(peer.port, {"a": holding(11)}, framing="tcp")
    client._client._number = 0xFFFE  # As after eleven minutes at 100 Hz.
    peer.answer = lambda request: request[:2] + tcp_reply(0, 11)[2:]
    for _ in range(3):
        assert client.read() == {"a": 11}
    assert [peer.received[at : at + 2].hex() for at in (0, 12, 24)] == ["fffe", "ffff", "0000"]


def test_the_usual_rate_is_19200_and_a_silent_device_has_its_own_advice(peer, refusal):
    plant = {"type": "serial", "protocol": "modbus", "port": peer.port, "reads": {"a": holding(0)}}
    message = refusal({"run": {"period": 1, "duration": 1}, "plants": {"plc": plant}})
    assert "at 19200 baud within 5 s" in message
    assert message.endswith("Check baud, parity and device_id too.")


@pytest.mark.parametrize(("table", "other"), [("holding", 4), ("input", 3), ("coil", 4)])
def test_a_run_of_exceptions_is_ended_by_a_read_of_another_table(peer, table, other, connect):
    place = {"table": table, "address": 7} | ({} if table == "coil" else {"type": "uint16"})
    client = connect(peer.port, {"a": place})
    with pytest.raises(NoReply):
        within(1, client.read)
    peer.answer = lambda request: frame(bytes([1, request[1] | 0x80, 2]))
    with pytest.raises(NoReply, match="illegal address"):
        within(1, client.read)
    assert peer.received[16:] == frame(f"01 0{other} 0000 0001") + peer.received[:8]


def test_an_echo_that_has_the_checksum_of_a_reply_is_not_a_reading(peer, connect, clock):
    request = frame("04 03 02b0 0001")
    assert request[:7] == frame(request[:5])
    peer.answer = lambda data: clock.after(0.0005, partial(peer.send, data[7:])) or data[:7]
    with pytest.raises(NoReply, match="echo = true"):
        connect(peer.port, {"a": holding(0x02B0)}, device_id=4).read()
    assert peer.received == request + frame("04 03 02b0 0002")


def test_a_command_waits_its_turn_but_a_safe_value_does_not(peer, clock, connect):
    client = connect(peer.port, writes={"a": holding(0)})
    for request, value in [(client.write, 5), (client.write, 6), (client.make_safe, 1)]:
        with pytest.raises(NoReply):
            within(1, request, [value])
    markers = ["01 03 0000 0002"] * 2
    sent = ["01 10 0000 0001 02 0005", *markers, "01 10 0000 0001 02 0001"]
    assert (peer.received, clock.elapsed) == (b"".join(map(frame, sent)), 4)


def test_a_controller_is_read_first_but_not_refused_for_its_old_command(peer, start):
    peer.answer = registers
    plc = {"type": "serial", "protocol": "modbus", "port": peer.port}
    plc |= {"reads": {"u": holding(9, max=5)}}
    with start({"run": {"period": 1, "duration": 1}, "controllers": {"plc": plc}}) as loop:
        assert messages(loop.result(), "link").endswith("; u = 9")
