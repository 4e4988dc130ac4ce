import socket
import time

import pytest
import serial
import tclab
from serial.tools.list_ports_common import ListPortInfo

import hil
from hil.bridge.channels import Write
from hil.emulation.responder import ServerKeys
from hil.emulation.responders.hil import HilResponder
from support.boards import framed, hexed, step_until
from support.program import call, call_json, hil_program
from support.waiting import eventually
from support.wires import Peer, needs_ptys, served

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
    table = {"type": "serial", "protocol": "hil", "port": port, "timeout": 1, "inputs": {"pump": 5}}
    table |= {"reads": {"level": {"scale": 0.5}}, "writes": {"pump": {"safe": 3}}} | keys
    return {"run": {"period": 0.01, "duration": 1000}, "plants": {"tank": table}}


@pytest.fixture
def tank(tmp_path):
    (tmp_path / "tank.toml").write_text(TANK)
    return tmp_path / "tank.toml"


def test_a_served_plant_makes_up_lost_time_unless_it_drives_a_device(tank):
    def late(**keys):
        return hil.run(tank, set={"run.duration": 0.05, **keys}).manifest["timing"]["late"]

    class Lamp:
        inputs, outputs, real_time = (), ("y",), True

        def step(self):
            return 1.0

    assert late() == "catch-up"
    assert late(**{"sources.lamp.type": Lamp}) == late(**{"run.late": "slip"}) == "slip"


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
    with served("tclab-emulator") as port, serial.Serial(port, timeout=20) as board:
        board.write(b"q1 12,5\r\nQ2 abc\nwhat\nR1\nT1B\n")
        lines = [board.readline() for _ in range(4)]
        assert lines == [b"12.000\r\n", b"0.000\r\n", b"WHAT\r\n", b"0.000\r\n"]
        assert len(board.read(4)) == 4


@pytest.mark.parametrize("options", [(), ("--port", "tcp")])
def test_a_served_rig_is_a_device_like_any_other(tank, options):
    with served(tank, *options) as port:
        with hil.Loop(client(port)) as loop:
            step_until(loop, lambda: loop["tank.level"] == 10)
        eventually(lambda: hil.probe(client(port))["tank"]["reads"][0]["value"] == 6)
    assert port.startswith("socket://127.0.0.1:" if options else "/dev/")


def test_the_emulated_watchdog_acts_when_the_host_freezes(tank):
    with served(tank) as port, hil.Loop(client(port, watchdog=0.3)) as loop:
        step_until(loop, lambda: loop["tank.level"] == 10)
        time.sleep(1)
        loop.step()
        assert loop["tank.level"] == 6


@pytest.mark.parametrize("times", [(0, 1), (-1, 1), (1, -1)])
def test_the_emulator_is_not_armed_with_a_time_that_makes_no_sense(times):
    service = ServerKeys(protocol="hil", writes={"pump": Write(safe=1)})
    device = HilResponder(service, HilResponder.image_for(service))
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


def test_it_serves_on_a_named_port(tmp_path):
    with Peer(tmp_path) as peer, served("tclab-emulator", "--port", peer.port) as port:
        assert port == peer.port
        peer.send(b"VER\n")
        eventually(lambda: b"TCLab Firmware" in peer.received)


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
