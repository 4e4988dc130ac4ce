"""The real serial block, on pseudo-terminals."""

import contextlib
import math

import numpy as np
import pynmea2
import pytest
import serial

from hil.blocks import Placement, wrapped
from hil.bridge.channels import Read, Write
from hil.bridge.device import SerialDevice
from hil.bridge.protocols.nmea_sentences import encode
from hil.errors import InputError, RunAborted
from support.wires import Peer, Relay, corrupt, needs_ptys, served_on, split, unchanged

pytestmark = needs_ptys

INF = math.inf
DEPTH = f"{pynmea2.DPT('SD', 'DPT', ('3', '0'))}\r\n".encode()
HELM = {"rudder_order": Write(safe=0)}


def gyro(heading):
    return f"{pynmea2.HDT('HE', 'HDT', (str(heading), 'T'))}\r\n".encode()


def block(clock, port, **keys):
    reads = {"heading": Read(stale=600, trip_missing=INF)}
    usual = {"reads": reads, "link_timeout": 60, "period": 1.0, "placement": Placement(clock=clock)}
    return SerialDevice(protocol="nmea", port=port, **(usual | keys))


@contextlib.contextmanager
def talking(peer, data, interval=0.125):
    stop = peer.clock.every(interval, lambda: peer.send(data))
    try:
        yield
    finally:
        stop()


def tick(device, seconds=0.125):
    """Let ``seconds`` pass, and give the first reading."""
    device.placement.clock.sleep(seconds)
    return device.measure()[0]


def rejected(device):
    return device.summary()["rejected frames"]


@pytest.fixture
def bus(tmp_path, clock):
    """Give a ship, the relay in front of it, and a way to open a block that then reads 1°."""
    with contextlib.ExitStack() as stack:
        ship = stack.enter_context(Peer(tmp_path, clock=clock))
        relay = stack.enter_context(Relay(tmp_path, ship.port, clock))

        def connect(greeting=b"", **keys):
            device = stack.enter_context(contextlib.closing(block(clock, relay.port, **keys)))
            with talking(ship, greeting + gyro(0)):
                device.open()
            ship.send(gyro(1))
            assert tick(device) == 1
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
        assert tick(device) == start / 8
        rows.append(device.measure())
    _, magnetic, to_steer = np.array(rows).T[:3]
    assert (magnetic.min(), magnetic.max(), magnetic[-1]) == (181.7, 182.1, 181.9)
    assert set(to_steer[~np.isnan(to_steer)]) == {213.9}
    assert rejected(device) == 106


def test_split_and_delayed_sentences_are_read_whole(bus):
    ship, relay, connect = bus
    device = connect()
    for heading, damage in [(123.4, split), (234.5, lambda data: [data[:9], 0.2, data[9:]])]:
        before, relay.to_host = device.measure()[0], damage
        ship.send(gyro(heading))
        assert [tick(device, 0.0001), tick(device, 1)] == [before, heading]
    assert rejected(device) == 0


def test_a_dropped_or_corrupted_byte_never_gives_a_wrong_value(bus):
    ship, relay, connect = bus
    device, victim = connect(), gyro(222.2)
    places = range(len(victim) - 2)
    damages = [corrupt(at, mask) for at in places for mask in (0x01, 0x08, 0x80)]
    damages += [lambda data, at=at: [data[:at] + data[at + 1 :]] for at in places]
    for count, damage in enumerate(damages, 1):
        relay.to_host, before = damage, rejected(device)
        ship.send(victim)
        assert tick(device) == count
        assert rejected(device) > before
        relay.to_host = unchanged
        ship.send(gyro(count + 1))
        assert tick(device) == count + 1


def test_one_tick_takes_the_newest_of_a_backlog(tmp_path, clock):
    with Peer(tmp_path, clock=clock) as ship, contextlib.closing(block(clock, ship.port)) as device:
        ship.send(gyro(300) * 50)
        with talking(ship, gyro(0)):
            device.open()
        assert device.measure()[0] != 300
        ship.send(b"".join(gyro(tenths / 10) for tenths in range(401)))
        assert device.measure() == [40, 0]


@pytest.mark.parametrize(("stale", "fresh_ticks"), [(0.5, 2), (None, 8)])
def test_a_reading_ages_goes_stale_and_trips_while_other_sentences_come(
    bus, stale, fresh_ticks, clock
):
    ship, _, connect = bus
    device, rows = connect(reads={"heading": Read(stale=stale, trip_missing=1)}), []
    with talking(ship, DEPTH), pytest.raises(RunAborted, match="no fresh reading"):
        for _ in range(20):
            clock.sleep(0.25)
            rows.append(device.measure())
    heading, age = np.array(rows).T
    np.testing.assert_equal(heading, [1] * fresh_ticks + [math.nan] * 4)
    assert age == pytest.approx(0.25 * np.arange(1, fresh_ticks + 5))
    assert (device.outputs, device.units["heading_age"]) == (("heading", "heading_age"), "s")


def test_our_echo_is_not_taken_for_the_device(bus, clock):
    ship, relay, connect = bus
    reads = {name: Read(stale=600, trip_missing=INF) for name in ("heading", "rudder_order")}
    device = connect(encode("AG", "HTD", {"rudder_order": 3}), reads=reads, writes=HELM)
    relay.echo = True
    ship.send(encode("AG", "HTD", {"rudder_order": 4}))
    device.advance(-7)
    clock.settle()
    assert b",7.00,L," in ship.received
    ship.send(gyro(2))
    assert tick(device) == 2
    assert (device.measure()[1], rejected(device)) == (4, 0)


def test_the_safe_order_goes_first_and_last_and_is_not_called_confirmed(bus, clock):
    ship, _, connect = bus
    log = []
    device = connect(writes=HELM, talker="EI", emit=lambda *entry: log.append(entry))
    device.advance(5)
    device.safe()
    clock.settle()
    orders = [text[:15] for text in ship.received.split()]
    assert orders == [b"$EIHTC,V,0.00,R", b"$EIHTC,V,5.00,R", b"$EIHTC,V,0.00,R"]
    assert device.summary()["safe values"] == "not confirmed"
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
        for _ in range(3):
            tick(device)


def test_it_reconnects_whichever_sentence_comes_first(bus):
    ship, relay, connect = bus
    device = connect(reconnect=30)
    relay.unplug()
    device.measure()
    relay.plug()
    with talking(ship, encode("GN", "THS", {"heading": 9})):
        assert [tick(device), tick(device)] == [1, 9]
    assert device.summary()["links lost"] == 1


def test_a_slow_talker_is_identified_without_a_byte_sent(tmp_path, clock):
    with Peer(tmp_path, clock=clock) as ship, talking(ship, DEPTH + gyro(8), 1.0):
        found = block(clock, ship.port, writes=HELM, identity="HEHDT").probe()
    assert (found["identity"], ship.received) == ("NMEA 0183 with HEHDT", b"")
    assert (found["reads"][0]["value"], found["reads"][0]["unit"]) == (8, "°")


@pytest.mark.parametrize(
    ("data", "message"), [(DEPTH, "from SDDPT', not 'HE'"), (b"Hello\r\n", "does not speak nmea")]
)
def test_a_stranger_is_sent_nothing(tmp_path, data, message, clock):
    with (
        Peer(tmp_path, clock=clock) as ship,
        talking(ship, data),
        pytest.raises(InputError, match=message),
    ):
        block(clock, ship.port, writes=HELM, identity="HE", connect_timeout=1.5).probe()
    assert ship.received == b""


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reads": {"headng": Read()}}, "Did you mean 'heading'"),
        ({"reads": {"h": Read(channel="HDM.heading")}}, "cannot be pinned to 'HDM'"),
        ({"writes": {"h": Write(channel="APB.heading_to_steer")}}, "can only be read"),
        ({"writes": HELM | {"heading_to_steer": Write(safe=0)}}, "cannot both be sent in HTC"),
        (
            {"writes": {"heading": Write(), "h": Write(channel="HE.heading")}},
            "heading and h cannot",
        ),
        ({"talker": "PA"}, "not begin with P"),
        ({"talker": "gyro"}, "two capitals"),
    ],
)
def test_mistakes_are_refused(keys, message, clock):
    with pytest.raises(ValueError, match=message):
        block(clock, "unopened", **keys)


def test_traffic_that_cannot_fit_is_warned_of(clock):
    log = []
    placement = Placement("controllers", ("heading", "rudder", "heading_to_steer"), speed=10)
    block(clock, "unopened", reads={}, placement=placement, emit=lambda *entry: log.append(entry))
    assert "85 bytes take 177 ms" in log[0][1]


def test_a_pid_steers_the_served_ship_across_north(clock, run):
    with served_on(clock, "ship-nmea") as port:
        ship = {"type": "serial", "protocol": "nmea", "port": port, "link_timeout": 30}
        ship |= {"reads": {"heading": {}, "rudder": {}}, "writes": {"rudder_order": {"safe": 0}}}
        pid = {"type": "pid", "kp": 1.2, "kd": 22, "derivative_filter": 4, "wrap": 360}
        pid |= {"limits": [-15, 15], "inputs": {"setpoint": 320, "measurement": "ship.heading"}}
        result = run(
            {
                "run": {"period": 0.25, "duration": 140},
                "plants": {"ship": ship | {"inputs": {"rudder_order": "pid.u"}}},
                "controllers": {"pid": pid},
            }
        )
    error = np.array([wrapped(heading - 320) for heading in result["ship.heading"]])
    assert np.nanmax(error) > 30
    assert abs(np.nanmedian(error[-120:])) < 3
    assert np.nanmin(result["ship.rudder"]) < -10


def test_a_pilot_on_the_port_steers_a_simulated_ship(tmp_path, clock, run):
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
    with Peer(tmp_path, steer, clock) as pilot, talking(pilot, encode("AG", "HTD", {}), 4):
        device = {"type": "serial", "protocol": "nmea", "port": pilot.port, "inputs": inputs}
        rig = {
            "run": {"period": 0.25, "duration": 100},
            "plants": {"ship": {"type": "ship", "inputs": {"order": "pilot.u"}}},
            "controllers": {"pilot": device | {"reads": {"u": {"channel": "rudder_order"}}}},
        }
        result = run(rig)
    assert result["ship.heading"][-1] == pytest.approx(330, abs=2)


def test_silence_between_sentences_is_not_an_unanswered_request(bus):
    _, _, connect = bus
    device = connect(link_timeout=1)
    assert [tick(device, 0.25) for _ in range(4)] == [1] * 4
    assert device.summary()["requests unanswered"] == 0
    with pytest.raises(RunAborted, match="no sentence came for 1 s"):
        tick(device, 0.25)


@pytest.mark.parametrize(
    ("period", "ticks_apart"), [(0.25, 4), (0.3, 3), (0.4, 2), (0.6, 2), (2, 1)]
)
def test_slow_sentences_go_out_on_the_tick_nearest_to_each_second(bus, period, ticks_apart, clock):
    ship, _, connect = bus
    writes = {"heading": Write(safe=0), "speed": Write(safe=0)}
    device, has_speed = connect(writes=writes, period=period + 1e-6), []
    clock.sleep(5)
    for _ in range(2 * ticks_apart + 1):
        ship.received = b""
        device.advance(10, 2)
        clock.sleep(device.period)
        assert ship.received.count(b"$HEHDT,10.00,") == 1
        has_speed.append(b"$VWVHW" in ship.received)
    assert np.flatnonzero(has_speed).tolist() == [0, ticks_apart, 2 * ticks_apart]


def test_only_sentences_with_a_safe_value_go_out_at_a_controllers_end(bus, clock):
    ship, _, connect = bus
    writes = {"heading": Write(), "rudder": Write(safe=1), "speed": Write(safe=0)}
    device = connect(writes=writes, placement=Placement("controllers", clock=clock))
    device.safe()
    clock.settle()
    assert [text[:12] for text in ship.received.split()] == [b"$IIRSA,1.00,", b"$VWVHW,,T,,M"]
    assert device.outputs == ("heading",)


@pytest.mark.parametrize(("period", "size"), [(0.1, 20 + 13), (0.5, 20 + 62), (4, 20 + 123)])
def test_a_tick_bears_its_share_of_the_slow_sentences(period, size, clock):
    log, writes = [], {name: Write(safe=0) for name in ("heading", "speed", "latitude")}
    block(clock, "unopened", writes=writes, period=period, baud=50, emit=lambda *e: log.append(e))
    assert f"a tick's {size} bytes" in log[0][1]


@pytest.mark.parametrize(
    ("keys", "unit"),
    [({}, "m/s"), ({"unit": "kn"}, "kn"), ({"scale": 2}, ""), ({"scale": 0.5}, "")],
)
def test_a_channel_has_its_quantitys_unit_unless_it_is_scaled(keys, unit, clock):
    assert block(clock, "unopened", reads={"speed": Read(**keys)}).units["speed"] == unit


@pytest.mark.parametrize(("connect_timeout", "waited"), [(5, 2), (1, 1)])
def test_first_readings_are_waited_for_but_not_for_long(connect_timeout, waited, clock, plug):
    ship, reads = plug(), {"heading": Read(), "rudder": Read()}
    with talking(ship, gyro(8)):
        found = block(clock, ship.port, reads=reads, connect_timeout=connect_timeout).probe()
    assert found["identity"] == "NMEA 0183"
    np.testing.assert_equal([read["value"] for read in found["reads"]], [8, math.nan])
    assert clock.elapsed == pytest.approx(0.125 + waited, abs=0.011)


def test_the_wait_for_first_readings_ends_when_all_have_come(clock, plug):
    ship = plug()
    clock.after(0.125, lambda: ship.send(DEPTH))
    clock.after(0.5, lambda: ship.send(gyro(8)))
    assert block(clock, ship.port).probe()["reads"][0]["value"] == 8
    assert clock.elapsed == pytest.approx(0.515)


def test_thirty_other_sentences_are_named_before_the_time_to_connect_is_up(clock, plug):
    ship, kinds = plug(), [f"Z{n:02}" for n in range(40)]
    lines = [f"$II{k}*{pynmea2.NMEASentence.checksum(f'II{k}'):02X}\r\n".encode() for k in kinds]
    clock.after(1, lambda: ship.send(b"".join(lines[:20])))
    with talking(ship, b"".join(lines[20:])), pytest.raises(InputError) as refused:
        block(clock, ship.port, identity="HE", connect_timeout=10).probe()
    assert f"from {', '.join(f'II{kind}' for kind in kinds[:30])}', not" in str(refused.value)
    assert clock.elapsed == 7.125


def test_after_a_lost_link_the_talker_may_be_slower_to_start_than_the_others(bus):
    ship, relay, connect = bus
    device = connect(identity="HEHDT", reconnect=60, connect_timeout=1)
    relay.unplug()
    device.measure()
    relay.plug()
    with talking(ship, DEPTH):
        for _ in range(10):
            tick(device)
    assert not device.is_connected
    with talking(ship, gyro(9)):
        assert [tick(device), tick(device)] == [1, 9]


def test_both_usual_rates_are_tried(clock, plug):
    with pytest.raises(InputError, match="at 4800 or 38400 baud"):
        block(clock, plug().port).probe()


@pytest.mark.parametrize(("later", "heard"), [(63, math.nan), (64, -7)])
def test_an_echo_is_known_among_the_last_64_sentences_sent(bus, later, heard):
    ship, _, connect = bus
    reads = {name: Read(stale=600, trip_missing=INF) for name in ("heading", "rudder_order")}
    device = connect(reads=reads, writes=HELM, echo=True)
    for order in [-7] + [1] * later:
        device.advance(order)
    ship.send(encode("II", "HTC", {"rudder_order": -7}))
    np.testing.assert_equal(device.measure()[1], heard)


@pytest.mark.parametrize("is_controller", [False, True])
def test_orders_that_cannot_be_sent_are_dropped(bus, clock, monkeypatch, is_controller):
    def time_out(port, data):
        raise serial.SerialTimeoutException

    _, _, connect = bus
    placement = Placement("controllers" if is_controller else "plants", clock=clock)
    device, resets = connect(writes=HELM, placement=placement), []
    monkeypatch.setattr(serial.Serial, "write", time_out)
    monkeypatch.setattr(serial.Serial, "reset_output_buffer", lambda port: resets.append(port))
    (device.step if is_controller else device.advance)(5)
    assert resets
    assert device.summary()["requests unanswered"] == (not is_controller)
