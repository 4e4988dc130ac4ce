import math
from collections import Counter

import pynmea2
import pytest
import serial

import hil
from hil.bridge.channels import Read, Write
from hil.emulation.responder import ServerKeys
from hil.emulation.responders.nmea import NmeaResponder
from support.waiting import PATIENCE
from support.wires import needs_ptys, served_on


def line(content):
    return f"${content}*{pynmea2.NMEASentence.checksum(content):02X}\r\n".encode()


def responder(**keys):
    reads = {name: Read() for name in ("heading", "rate_of_turn", "rudder", "speed", "latitude")}
    server = ServerKeys(
        protocol="nmea", reads=reads, writes={"rudder_order": Write(safe=0)}, **keys
    )
    return NmeaResponder(server, NmeaResponder.image_for(server))


def listen(clock, port, until):
    """Give the newest sentence of each type, once they satisfy ``until`` at an RMC."""
    newest = {}
    for _ in range(5000):
        assert clock.readable([port], 2)
        sentence = pynmea2.parse(port.readline().decode(), check=True)
        newest[sentence.sentence_type] = sentence
        if sentence.sentence_type == "RMC" and len(newest) == 5 and until(newest):
            return newest
    pytest.fail("it never happened")


@needs_ptys
def test_pynmea2_reads_the_ship_and_sees_it_obey(clock):
    with served_on(clock, "ship-nmea") as name, serial.Serial(name, timeout=PATIENCE) as port:
        first = listen(clock, port, lambda _: True)
        port.write(line("IIHTC,V,10.0,L,R,N,,,,,,,,T"))
        last = listen(clock, port, lambda newest: 180 < newest["HDT"].heading < 270)
    assert set(first) == {"HDT", "ROT", "RSA", "VHW", "RMC"}
    assert (first["RMC"].latitude, first["RMC"].longitude) == pytest.approx((60, -20), abs=0.05)
    assert float(first["VHW"].water_speed_knots) == pytest.approx(9 * 3600 / 1852, abs=0.01)
    assert first["RMC"].is_valid
    assert float(last["RSA"].rsa_starboard) == pytest.approx(-10, abs=0.01)
    assert -120 < float(last["ROT"].rate_of_turn) < -60  # K·10° is 108° a minute.
    assert last["RMC"].true_course == pytest.approx(float(last["HDT"].heading), abs=0.5)
    north = (last["RMC"].latitude - first["RMC"].latitude) * 60 * 1852
    west = (first["RMC"].longitude - last["RMC"].longitude) * 60 * 1852 * math.cos(math.pi / 3)
    assert north > 300
    assert 250 < west < 600  # The turning circle's radius is about 300 m.


@needs_ptys
def test_left_alone_the_ship_passes_and_its_chart_is_quiet():
    result = hil.run("ship-nmea", set={"run.speed": math.inf})
    assert result.passed
    assert not [entry for entry in result.events if entry["kind"] == "alarm"]


@pytest.mark.parametrize(("baud", "rate"), [(2400, 1), (None, 4), (38_400, 10)])
def test_the_rates_fit_the_baud_rate(baud, rate):
    ship = responder(baud=baud)
    ship.image.readings.update(heading=300, rate_of_turn=-3, rudder=-30, speed=12, latitude=60)
    data = b"".join(ship.tick(tick * 0.05) for tick in range(200))
    counts = Counter(text[3:6] for text in data.decode().split())
    assert counts == dict.fromkeys(["HDT", "ROT", "RSA"], 10 * rate) | {"VHW": 10, "RMC": 10}
    assert len(data) < (baud or 4800)


def test_a_baud_rate_that_is_too_low_is_refused():
    with pytest.raises(ValueError, match="Raise baud"):
        responder(baud=1200)


def test_missing_readings_are_empty_and_invalid():
    assert responder().tick(0).startswith(b"".join(map(line, ["HEHDT,,T", "TIROT,,V"])))


def test_the_last_valid_order_stands():
    ship, order = responder(), line("IIHTC,V,5,R,R,N,,,,,,,,T")
    for byte in order + order.replace(b"5", b"6", 1) + line("IIHTC,V,,,H,N,,,,,90,,,T"):
        assert ship.receive(bytes([byte])) == b""
    assert ship.image.commands == {"rudder_order": 5}
