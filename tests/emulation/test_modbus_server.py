"""The Modbus server, against third-party clients and byte by byte."""

import math
import re
import shutil
import struct
import subprocess

import minimalmodbus
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.blocks import Placement
from hil.bridge.channels import Read, Write
from hil.emulation.responder import ServerKeys
from hil.emulation.responders.modbus import ModbusResponder
from support.clock import SimulatedClock
from support.waiting import PATIENCE, eventually
from support.wires import needs_ptys, served

FLOAT = {"type": "float32", "word_order": "high-first"}
REQUEST = bytes.fromhex("01 03 00 00 00 03 05 cb")
REPLY = bytes.fromhex("01 03 06 42 f6 e9 79 00 02 82 06")


def frame(text):
    data = bytes.fromhex(text)
    return data + minimalmodbus._calculate_crc(data)


def responder(clock=None, **keys):
    placement = Placement(clock=clock or SimulatedClock())
    reads = {
        "x": Read(table="holding", address=0, **FLOAT),
        "n": Read(table="holding", address=2, type="int16"),
        "full": Read(table="discrete", address=0),
    }
    writes = {
        "u": Write(table="holding", address=10, safe=1, **FLOAT),
        "pump": Write(table="coil", address=0, safe=0),
    }
    server = ServerKeys(protocol="modbus", reads=reads, writes=writes, placement=placement, **keys)
    image = ModbusResponder.image_for(server)
    image.readings.update(x=123.456, n=2, full=1)
    return ModbusResponder(server, image)


def test_real_frames():
    assert responder().receive(REQUEST) == REPLY
    assert responder().receive(frame("01 03 0064 0001")) == bytes.fromhex("01 83 02 c0 f1")


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        ("01 02 0000 0001", "01 02 01 01"),
        ("01 03 0001 0002", "01 03 04 e979 0002"),
        ("01 03 000a 0002", "01 03 04 3f80 0000"),
        ("01 11", "01 91 01"),
        ("01 41 010203", "01 c1 01"),
        ("01 03 0002 0002", "01 83 02"),
        ("01 04 0000 0001", "01 84 02"),
        ("01 06 0002 0001", "01 86 02"),
        ("01 06 000a 0001", "01 86 02"),
        ("01 03 0000 0000", "01 83 03"),
        ("01 03 0000 007e", "01 83 03"),
        ("01 05 0000 1234", "01 85 03"),
        ("01 10 000a 0002 04 7fc0 0000", "01 90 03"),
        ("01 10 000a 0002 02 4000", "01 90 03"),
        ("01 10 000a 0002 00", "01 90 03"),
    ],
)
def test_answers_that_change_nothing(request_, reply):
    device = responder()
    assert device.receive(frame(request_)) == frame(reply)
    assert device.image.commands == {"u": 1, "pump": 0}


def test_other_ids_get_silence_and_a_broadcast_is_obeyed():
    device = responder()
    assert device.receive(frame("02 05 0000 ff00")) == b""
    assert device.image.commands["pump"] == 0
    assert device.receive(frame("00 05 0000 ff00")) == b""
    assert device.image.commands["pump"] == 1


def test_a_missing_reading_is_never_zero_and_a_large_one_never_wraps():
    device = responder()
    device.image.readings.update(x=math.nan, n=math.nan, full=math.nan)
    assert math.isnan(struct.unpack(">f", device.receive(frame("01 03 0000 0002"))[3:7])[0])
    assert device.receive(REQUEST) == frame("01 83 04")
    assert device.receive(frame("01 02 0000 0001")) == frame("01 82 04")
    device.image.readings.update(n=40_000)
    assert device.receive(frame("01 03 0002 0001")) == frame("01 03 02 7fff")


@settings(derandomize=True, deadline=None)
@given(st.binary(max_size=300) | st.just(bytes.fromhex("01 10 0000 0078 f0")), st.integers(0, 8))
def test_a_request_is_found_after_any_noise(noise, cut):
    device = responder()
    assert (device.receive(noise + REQUEST[:cut]) + device.receive(REQUEST[cut:])).endswith(REPLY)


@pytest.mark.parametrize("lookalike", ["00 41", "01 41"])
def test_a_write_that_trickles_in_is_not_mistaken_for_a_frame_inside_it(lookalike):
    device, value = responder(), frame(lookalike)
    request = frame(f"01 10 000a 0002 04 {value.hex()}")
    assert b"".join(device.receive(bytes([byte])) for byte in request) == frame("01 10 000a 0002")
    assert (device.image.commands["u"],) == struct.unpack(">f", value)


@settings(derandomize=True, deadline=None)
@given(st.sampled_from([1, 2, 3, 4, 5, 6, 8, 15, 16, 43, 200]), st.binary(max_size=12))
def test_any_tcp_message_gets_its_reply(function, data):
    request = struct.pack(">HHHBB", 77, 0, len(data) + 2, 255, function) + data
    device = responder(port="tcp")
    reply = b"".join(device.receive(bytes([byte])) for byte in request)
    assert struct.unpack_from(">HHHB", reply) == (77, 0, len(reply) - 6, 255)
    assert reply[7] in (function, function | 0x80)


def test_tcp_says_that_there_is_no_such_device():
    reply = responder(port="tcp").receive(bytes.fromhex("0001 0000 0006 09 03 0000 0001"))
    assert reply == bytes.fromhex("0001 0000 0003 09 83 0b")


@pytest.mark.parametrize(("pause", "reply"), [(0.5, REPLY), (0.501, b"")])
def test_half_a_request_is_forgotten_after_half_a_second(clock, pause, reply):
    device = responder(clock)
    device.receive(REQUEST[:4])
    clock.sleep(pause)
    assert device.receive(REQUEST[4:]) == reply


@needs_ptys
@pytest.mark.real_time
def test_minimalmodbus_drives_the_reactor():
    with served("reactor-modbus") as port:
        client = minimalmodbus.Instrument(port, 1)
        client.serial.timeout = PATIENCE
        with client.serial:
            assert client.read_float(0, functioncode=4) == pytest.approx(324.475, abs=1e-3)
            assert client.read_register(2, 4, functioncode=4) == 0.8773
            client.write_register(0, 280, 2)
            assert client.read_register(0, 2) == 280
            eventually(lambda: client.read_float(0, functioncode=4) < 324.3)


@pytest.mark.real_time
@pytest.mark.skipif(not shutil.which("mbpoll"), reason="needs mbpoll")
@pytest.mark.parametrize("framing", [pytest.param("rtu", marks=needs_ptys), "tcp"])
def test_mbpoll_drives_the_reactor(framing):
    with served("reactor-modbus", *(["--port", "tcp"] if framing == "tcp" else [])) as port:
        where = f"-p {port.rpartition(':')[2]} 127.0.0.1" if framing == "tcp" else f"-P none {port}"

        def mbpoll(options, value=""):
            command = f"mbpoll -m {framing} -0 -1 -o 10 {options} {where} {value}".split()
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            return done.stdout + done.stderr

        def temperature():
            return float(re.search(r"\[0\]:\s+(\S+)", mbpoll("-t 3:float -B -r 0"))[1])

        assert temperature() == pytest.approx(324.475, abs=1e-3)
        assert "Written 1" in mbpoll("-t 4 -r 0", 28000)
        eventually(lambda: temperature() < 324.3)
        assert "Illegal data address" in mbpoll("-t 4 -r 7")
