import socket
import struct

import pytest
import tclab
from serial.tools.list_ports_common import ListPortInfo

import hil
from hil.blocks import Placement
from hil.bridge.channels import Read, Write
from hil.emulation.responder import ServerKeys
from hil.emulation.responders.hil import HilResponder
from hil.emulation.server import Server
from support.boards import framed, hexed, step_paced, step_until, tclab_board
from support.program import call, call_json, hil_program
from support.waiting import PATIENCE, eventually
from support.wires import Peer, needs_ptys, served, served_on

pytestmark = needs_ptys

TANK = """
format = 1
run = { period = 0.01, duration = 1 }
plants.tank = { type = "state-space", a = [[0]], b = [[2]], c = [[1]], inputs.u = "client.pump" }
[controllers.client]
type = "server"
protocol = "hil"
reads.level = { scale = 0.5 }
writes.pump = { safe = 1 }
inputs = { level = "tank.y" }
"""


def client(port, **keys):
    table = {"type": "serial", "protocol": "hil", "port": port, "inputs": {"pump": 5}}
    table |= {"timeout": PATIENCE, "connect_timeout": PATIENCE}
    table |= {"reads": {"level": {"scale": 0.5}}, "writes": {"pump": {"safe": 3}}} | keys
    return {"run": {"period": 0.01, "duration": 1000}, "plants": {"tank": table}}


@pytest.fixture
def tank(tmp_path):
    (tmp_path / "tank.toml").write_text(TANK)
    return tmp_path / "tank.toml"


def test_a_served_plant_makes_up_lost_time_unless_it_drives_a_device(tank, clock):
    def late(**keys):
        return hil.Loop(tank, set=keys, _clock=clock).run().manifest["timing"]["late"]

    class Lamp:
        inputs, outputs, real_time = (), ("y",), True

        def step(self):
            return 1.0

    assert late() == "catch-up"
    assert late(**{"sources.lamp.type": Lamp}) == late(**{"run.late": "slip"}) == "slip"


@pytest.mark.real_time
@pytest.mark.parametrize("firmware", ["2.0.1", "1.01"])
def test_the_official_tclab_client_drives_the_emulator(firmware, monkeypatch):
    with served("tclab-emulator", "--speed", 50, "--set", f'client.identity="{firmware}"') as port:
        # The client looks only for USB ports.
        monkeypatch.setattr(tclab.tclab, "find_arduino", lambda _: (port, "Arduino Uno"))
        with tclab.TCLab() as lab:
            assert firmware in lab.version
            assert pytest.approx(21, abs=0.5) == lab.T1
            assert lab.Q1(150) == 100
            eventually(lambda: lab.T1 > 30)
            far, near = lab.T2 - 21, lab.T1 - 21  # In this order, a hold-up only widens the gap.
            assert far < 0.4 * near
            if firmware == "2.0.1":
                lab.P1 = 255
                assert (lab.P1, lab.Q1(), lab.LED(50), lab.scan()[2:]) == (255, 100, 50, (100, 0))


def test_the_emulator_has_the_boards_habits():
    replies = tclab_board().receive(b"q1 12,5\r\nQ2 abc\nwhat\nR1\nT1B\n")
    assert replies == b"12.000\r\n0.000\r\nWHAT\r\n0.000\r\n" + struct.pack("<f", 31.25)


@pytest.mark.real_time
@pytest.mark.parametrize("options", [(), ("--port", "tcp")])
def test_a_served_rig_is_a_device_like_any_other(tank, options):
    with served(tank, *options) as port:
        with hil.Loop(client(port, watchdog=PATIENCE)) as loop:
            step_until(loop, lambda: loop["tank.level"] == 10)
        eventually(lambda: hil.probe(client(port))["tank"]["reads"][0]["value"] == 6)
    assert port.startswith("socket://127.0.0.1:" if options else "/dev/")


@pytest.mark.parametrize(("frozen_for", "level"), [(0.295, 10), (0.325, 6)])
def test_the_emulated_watchdog_acts_each_time_that_the_host_freezes(tank, frozen_for, level, clock):
    with served_on(clock, tank) as port, hil.Loop(client(port, watchdog=0.3), _clock=clock) as loop:
        for _ in range(2):
            step_paced(loop, clock, 5)
            assert loop["tank.level"] == 10
            clock.sleep(frozen_for)
            loop.step()
            assert loop["tank.level"] == level


def test_a_server_answers_only_once_it_has_stepped(tmp_path, clock):
    with Peer(tmp_path, clock=clock) as peer:
        keys = {"port": peer.port, "period": 1, "placement": Placement(clock=clock)}
        server = Server(protocol="hil", reads={"level": Read(scale=2, max=8)}, **keys)
        server.open()
        peer.send(framed(b"R 0001"))
        clock.sleep(1)
        assert peer.received == b""
        server.step(9)
        clock.sleep(1)
        server.close()
    assert peer.received == framed(b"r 0001 " + hexed([4])[0])


def test_a_modbus_server_on_a_real_port_keeps_the_gap_before_its_reply(tmp_path, clock):
    times = []
    with Peer(tmp_path, lambda _: times.append(clock.elapsed), clock) as peer:
        with served_on(
            clock, "reactor-modbus", set={"client.port": peer.port, "client.baud": 1200}
        ):
            peer.send(bytes.fromhex("01 03 00 00 00 03 05 cb"))
            clock.sleep(1)
        assert times == [pytest.approx(3.5 * 11 / 1200)]


@pytest.mark.real_time
def test_a_failure_while_answering_ends_the_run(tank, tmp_path):
    with (
        Peer(tmp_path) as peer,
        hil.Loop(tank, set={"client.port": peer.port, "run.duration": 1e6}) as loop,
    ):
        loop.step()
        peer.unplug()
        with pytest.raises(hil.RunAborted, match="the port failed"):
            step_until(loop, lambda: False)


@pytest.mark.parametrize("times", [(0, 1), (-1, 1), (1, -1)])
def test_the_emulator_is_not_armed_with_a_time_that_makes_no_sense(times):
    keys = ServerKeys(protocol="hil", writes={"pump": Write(safe=1)})
    device = HilResponder(keys, HilResponder.image_for(keys))
    reply = device.receive(framed(b" ".join([b"A 0001", *hexed([*times, 9])])))
    assert (reply, device.image.commands) == (framed(b"e 0001 malformed"), {"pump": 1})


def test_a_served_command_rests_at_its_safe_value_even_outside_its_limits(tank):
    result = hil.run(tank, set={"client.writes.pump.min": 20, "run.duration": 0.02})
    assert result["client.pump"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [("baud", -1, "above 0"), ("talker", "II", "is for"), ("reads.level.address", 1, "for Modbus")],
)
def test_a_server_refuses_what_a_client_would(tank, key, value, message):
    with pytest.raises(hil.InputError, match=message):
        hil.Loop(tank, set={f"client.{key}": value})


@pytest.mark.real_time
def test_it_serves_on_a_named_port(tmp_path):
    with Peer(tmp_path) as peer, served("tclab-emulator", "--port", peer.port) as port:
        assert port == peer.port
        peer.send(b"VER\n")
        eventually(lambda: b"TCLab Firmware" in peer.received)


@pytest.mark.real_time
def test_what_cannot_be_served_is_refused():
    assert "nothing to serve" in call("serve", "column", status=2).stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        assert (
            "cannot listen"
            in hil_program("serve", "tclab-emulator", "--port", port, status=2).stderr
        )


def test_ports_are_listed(monkeypatch):
    # A machine that runs tests seldom has a serial port.
    present = [ListPortInfo(name, skip_link_detection=True) for name in ("COM3", "COM4")]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: present)
    assert [port["port"] for port in call_json("ports")["ports"]] == ["COM3", "COM4"]
