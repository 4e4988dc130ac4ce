"""The real serial block, on pseudo-terminals."""

import contextlib
import math
import threading

import numpy as np
import pynmea2
import pytest

import hil
from hil.blocks import Placement, wrapped
from hil.bridge.channels import Read, Write
from hil.bridge.device import SerialDevice
from hil.bridge.protocols.nmea_sentences import encode
from hil.errors import InputError, RunAborted
from support.waiting import eventually
from support.wires import Peer, Relay, corrupt, needs_ptys, served, split, unchanged

pytestmark = needs_ptys

INF = math.inf
DEPTH = f"{pynmea2.DPT('SD', 'DPT', ('3', '0'))}\r\n".encode()
HELM = {"rudder_order": Write(safe=0)}


def gyro(heading):
    return f"{pynmea2.HDT('HE', 'HDT', (str(heading), 'T'))}\r\n".encode()


def block(port, **keys):
    reads = {"heading": Read(stale=600, trip_missing=INF)}
    usual = {"reads": reads, "link_timeout": 60, "connect_timeout": 20}
    return SerialDevice(protocol="nmea", port=port, period=1.0, **(usual | keys))


@contextlib.contextmanager
def talking(peer, data, interval=0.02):
    def talk():
        while not stop.wait(interval):
            peer.send(data)

    stop = threading.Event()
    thread = threading.Thread(target=talk)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def follow(device, last):
    """Tick until the first reading is ``last``, and give the different values on the way."""
    seen = []

    def arrived():
        if (value := device.measure()[0]) not in seen:
            seen.append(value)
        return value == last

    eventually(arrived)
    return seen


def rejected(device):
    return device.summary()["rejected frames"]


@pytest.fixture
def bus(tmp_path):
    """Give a ship, the relay in front of it, and a way to open a block that then reads 1°."""
    with contextlib.ExitStack() as stack:
        ship = stack.enter_context(Peer(tmp_path))
        relay = stack.enter_context(Relay(tmp_path, ship.port))

        def connect(greeting=b"", **keys):
            device = stack.enter_context(contextlib.closing(block(relay.port, **keys)))
            with talking(ship, greeting + gyro(0)):
                device.open()
            ship.send(gyro(1))
            follow(device, 1)
            return device

        yield ship, relay, connect


def test_a_real_log_is_played_into_the_block(bus, reference_data):
    ship, _, connect = bus
    names = "HE.heading", "magnetic_heading", "heading_to_steer"
    reads = {name: Read(channel=name, stale=600, trip_missing=INF) for name in names}
    device = connect(reads=reads)
    lines = (reference_data / "nmea/plotter_hdg_apb.nmea").read_bytes().splitlines(keepends=True)
    rows = []
    for start in range(0, len(lines), 16):
        ship.send(b"".join(lines[start : start + 16]) + gyro(start / 8))
        follow(device, start / 8)
        rows.append(device.measure())
    _, magnetic, to_steer = np.array(rows).T[:3]
    assert (magnetic.min(), magnetic.max(), magnetic[-1]) == (181.7, 182.1, 181.9)
    assert set(to_steer[~np.isnan(to_steer)]) == {213.9}
    assert rejected(device) == 106


def test_split_and_delayed_sentences_are_read_whole(bus):
    ship, relay, connect = bus
    device = connect()
    for heading, spoil in [(123.4, split), (234.5, lambda data: [data[:9], 0.2, data[9:]])]:
        before, relay.to_host = device.measure()[0], spoil
        ship.send(gyro(heading))
        assert set(follow(device, heading)) <= {before, heading}
    assert rejected(device) == 0


def test_a_dropped_or_corrupted_byte_never_gives_a_wrong_value(bus):
    ship, relay, connect = bus
    device, victim = connect(), gyro(222.2)
    places = range(len(victim) - 2)
    spoils = [corrupt(at, mask) for at in places for mask in (0x01, 0x08, 0x80)]
    spoils += [lambda data, at=at: [data[:at] + data[at + 1 :]] for at in places]
    for count, spoil in enumerate(spoils, 1):
        relay.to_host, before = spoil, rejected(device)
        ship.send(victim)
        eventually(lambda before=before: device.measure() and rejected(device) > before)
        assert device.measure()[0] == count
        relay.to_host = unchanged
        ship.send(gyro(count + 1))
        follow(device, count + 1)


def test_one_tick_takes_the_newest_of_a_backlog(tmp_path):
    with Peer(tmp_path) as ship, contextlib.closing(block(ship.port)) as device:
        ship.send(gyro(300) * 50)
        with talking(ship, gyro(0)):
            device.open()
        assert device.measure()[0] != 300
        ship.send(b"".join(gyro(tenths / 10) for tenths in range(401)))
        assert device.measure() == [40, 0]


def test_a_reading_ages_goes_stale_and_trips_while_other_sentences_come(bus):
    ship, relay, connect = bus
    device = connect(reads={"heading": Read(stale=0.3, trip_missing=1)})
    relay.to_host, rows = (lambda data: [DEPTH]), []
    with talking(ship, gyro(2)), pytest.raises(RunAborted, match="no fresh reading"):
        eventually(lambda: rows.append(device.measure()))
    heading, age = np.array(rows).T
    assert np.all(np.diff(age) > 0)
    np.testing.assert_equal(heading, np.where(age <= 0.3, 1, math.nan))
    assert math.isnan(heading[-1])


def test_our_echo_is_not_taken_for_the_device(bus):
    ship, relay, connect = bus
    reads = {name: Read(stale=600, trip_missing=INF) for name in ("heading", "rudder_order")}
    device = connect(encode("AG", "HTD", {"rudder_order": 3}), reads=reads, writes=HELM)
    relay.echo = True
    ship.send(encode("AG", "HTD", {"rudder_order": 4}))
    device.advance(-7)
    eventually(lambda: b",7.00,L," in ship.received)
    ship.send(gyro(2))
    follow(device, 2)
    assert (device.measure()[1], rejected(device)) == (4, 0)


def test_the_safe_order_goes_first_and_last_and_is_not_called_confirmed(bus):
    ship, _, connect = bus
    log = []
    device = connect(writes=HELM, talker="EI", emit=lambda *entry: log.append(entry))
    device.advance(5)
    device.safe()
    eventually(lambda: ship.received.count(b"\n") == 3)
    orders = [text[:15] for text in ship.received.split()]
    assert orders == [b"$EIHTC,V,0.00,R", b"$EIHTC,V,5.00,R", b"$EIHTC,V,0.00,R"]
    assert log[-1] == ("warning", "safe values were sent, but nmea cannot confirm them")


@pytest.mark.parametrize("is_unplugged", [False, True])
def test_a_cut_ends_the_run(bus, is_unplugged):
    ship, relay, connect = bus
    device = connect()
    device.link_timeout = 0.2
    relay.to_host = lambda data: []
    if is_unplugged:
        relay.unplug()
    cause = "the port failed" if is_unplugged else "no sentence came"
    with talking(ship, gyro(2)), pytest.raises(RunAborted, match=cause):
        eventually(lambda: not device.measure())


def test_it_reconnects_whichever_sentence_comes_first(bus):
    ship, relay, connect = bus
    device = connect(reconnect=30)
    relay.unplug()
    device.measure()
    relay.plug()
    with talking(ship, encode("GN", "THS", {"heading": 9})):
        follow(device, 9)
    assert device.summary()["links lost"] == 1


def test_a_slow_talker_is_identified_without_a_byte_sent(tmp_path):
    with Peer(tmp_path) as ship, talking(ship, DEPTH + gyro(8), 1.0):
        found = block(ship.port, writes=HELM, identity="HEHDT").probe()
    assert (found["identity"], ship.received) == ("NMEA 0183 with HEHDT", b"")
    assert (found["reads"][0]["value"], found["reads"][0]["unit"]) == (8, "°")


@pytest.mark.parametrize(
    ("data", "message"), [(DEPTH, "from SDDPT', not 'HE'"), (b"Hello\r\n", "does not speak nmea")]
)
def test_a_stranger_is_sent_nothing(tmp_path, data, message):
    with Peer(tmp_path) as ship, talking(ship, data), pytest.raises(InputError, match=message):
        block(ship.port, writes=HELM, identity="HE", connect_timeout=1.5).probe()
    assert ship.received == b""


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reads": {"headng": Read()}}, "Did you mean 'heading'"),
        ({"reads": {"h": Read(channel="HDM.heading")}}, "cannot be pinned to 'HDM'"),
        ({"writes": {"h": Write(channel="APB.heading_to_steer")}}, "can only be read"),
        ({"writes": HELM | {"heading_to_steer": Write(safe=0)}}, "cannot both be sent in HTC"),
        ({"talker": "gyro"}, "two capitals"),
    ],
)
def test_mistakes_are_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        block("unopened", **keys)


def test_traffic_that_cannot_fit_is_warned_of():
    log = []
    placement = Placement("controllers", ("heading", "rudder", "heading_to_steer"), speed=10)
    block("unopened", reads={}, placement=placement, emit=lambda *entry: log.append(entry))
    assert "85 bytes take 177 ms" in log[0][1]


def test_a_pid_steers_the_served_ship_across_north():
    with served("ship-nmea", "--speed", 20) as port:
        ship = {"type": "serial", "protocol": "nmea", "port": port, "link_timeout": 30}
        ship |= {"reads": {"heading": {}, "rudder": {}}, "writes": {"rudder_order": {"safe": 0}}}
        pid = {"type": "pid", "kp": 1.2, "kd": 22, "derivative_filter": 4, "wrap": 360}
        pid |= {"limits": [-15, 15], "inputs": {"setpoint": 320, "measurement": "ship.heading"}}
        result = hil.run(
            {
                "run": {"period": 0.25, "duration": 140, "speed": 20},
                "plants": {"ship": ship | {"inputs": {"rudder_order": "pid.u"}}},
                "controllers": {"pid": pid},
            }
        )
    error = np.array([wrapped(heading - 320) for heading in result["ship.heading"]])
    assert np.nanmax(error) > 30
    assert abs(np.nanmedian(error[-120:])) < 3
    assert np.nanmin(result["ship.rudder"]) < -10


def test_a_pilot_on_the_port_steers_a_simulated_ship(tmp_path):
    """The pilot is a PD law that reads with pynmea2, which has no HTC, and by splitting."""
    known, unread = {}, bytearray()

    def steer(data):
        *lines, unread[:] = (bytes(unread) + data).split(b"\r\n")
        for text in map(bytes.decode, lines):
            fields = text.split(",") if "HTC" in text else [0, *pynmea2.parse(text, True).data]
            known[text[3:6]] = float(fields[10 if "HTC" in text else 1])
        if len(known) < 3:
            return b""
        order = 1.2 * wrapped(known["HTC"] - known["HDT"]) - 22 * known["ROT"] / 60
        content = f"AGHTD,V,{abs(order):.1f},{'LR'[order > 0]},H,N,,,,,,,,T,A,A,A,"
        return f"${content}*{pynmea2.NMEASentence.checksum(content):02X}\r\n".encode()

    inputs = {"heading": "ship.gyro", "rate_of_turn": "ship.rate", "heading_to_steer": 330}
    with Peer(tmp_path, steer) as pilot, talking(pilot, encode("AG", "HTD", {}), 0.5):
        device = {"type": "serial", "protocol": "nmea", "port": pilot.port, "inputs": inputs}
        rig = {
            "run": {"period": 0.25, "duration": 100, "speed": 40},
            "plants": {"ship": {"type": "ship", "inputs": {"order": "pilot.u"}}},
            "controllers": {"pilot": device | {"reads": {"u": {"channel": "rudder_order"}}}},
        }
        result = hil.run(rig)
    assert result["ship.heading"][-1] == pytest.approx(330, abs=2)
