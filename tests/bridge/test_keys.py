"""The keys of a serial block: what is refused, what is warned of, and the usual values."""

import math
import re

import pytest

import hil
from hil.bridge.channels import Read, Write
from hil.bridge.device import SerialDevice
from support.boards import bench


def as_controller(rig):
    return {"run": rig["run"], "controllers": rig["plants"]}


def warnings(rig, **settings):
    """Give what is said before the port, which is not there, is opened."""
    heard = []
    with pytest.raises(hil.InputError, match="there is no port"):
        overrides = {f"run.{key}": value for key, value in settings.items()}
        hil.Loop(rig, set=overrides, on_event=heard.append).open()
    return " | ".join(entry["message"] for entry in heard if entry["kind"] == "warning")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"writes": {"pump": {}}}, "writes.pump needs safe"),
        ({"reads": {}, "writes": {}, "inputs": {}}, "give it reads, writes or both"),
        ({"level": {"scal": 2}}, "Did you mean 'scale'?"),
        ({"level": {"scale": 0}}, "scale must not be 0"),
        ({"level": {"offset": math.inf}}, "offset must be"),
        ({"level": {"min": 1, "max": 1}}, "min must be below max"),
        ({"pump": {"min": 2, "max": 1}}, "min must be below max"),
        ({"level": {"stale": -0.5}}, "stale must be 0 or more seconds"),
        ({"level": {"trip_missing": -0.5}}, "trip_missing must be 0 or more seconds"),
        ({"pump": {"trip_missing": -0.5}}, "trip_missing must be 0 or more seconds"),
        ({"pump": {"rate_limit": 0}}, "rate_limit must be"),
        ({"pump": {"safe": math.inf}}, "safe must be"),
        ({"pump": {"max": 1}, "inputs": {}}, "would be driven at 1."),
        ({"pump": {"min": 3}, "inputs": {}}, "would be driven at 3."),
        ({"level": {"address": 2}}, "are for Modbus"),
        ({"pump": {"table": "coil"}}, "are for Modbus"),
        ({"protocol": "tclab", "level": {"type": "int16"}}, "are for Modbus"),
        ({"device_id": 2}, 'device_id is for protocol = "modbus"'),
        ({"device_id": 0}, 'device_id is for protocol = "modbus"'),
        ({"framing": "tcp"}, 'framing is for protocol = "modbus"'),
        ({"protocol": "tclab", "talker": "II"}, 'talker is for protocol = "nmea"'),
        ({"talker": "II"}, 'talker is for protocol = "nmea"'),
        ({"lockstep": True}, "lockstep is for a controller"),
        ({"watchdog": 0.005}, "longer than a tick"),
        ({"watchdog": 0.01}, "longer than a tick"),
        ({"protocol": "nmea", "watchdog": 5}, "watchdog is for a plant"),
        ({"reconnect": -0.5}, "reconnect must be 0 or more"),
        *[({key: 0}, f"{key} must be") for key in ("baud", "timeout", "link_timeout", "watchdog")],
        ({"connect_timeout": 0}, "connect_timeout must be"),
        ({"stop_bits": 0}, "1 or 2"),
        ({"stop_bits": 3}, "1 or 2"),
        ({"protocol": "can"}, "'hil', 'tclab', 'modbus' or 'nmea'"),
    ],
)
def test_a_mistake_is_refused_before_the_port_is_touched(keys, message):
    with pytest.raises(hil.InputError, match=re.escape(message)):
        hil.Loop(bench("nowhere", **keys))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pump": {"rate_limit": 1}}, "drop its rate_limit"),
        ({"watchdog": 5}, "watchdog is for a plant"),
        ({"protocol": "nmea", "lockstep": True}, "lockstep is for a controller with protocol"),
    ],
)
def test_a_controller_is_refused_what_only_a_plant_can_have(keys, message):
    with pytest.raises(hil.InputError, match=message):
        hil.Loop(as_controller(bench("nowhere", **keys)))


def test_two_ports_cannot_write_to_one_channel():
    writes = {name: {"safe": 0, "channel": name[0]} for name in ("a1", "b1", "b2", "c1", "c2")}
    with pytest.raises(hil.InputError, match="two ports for the channel 'b'"):
        hil.Loop(bench("nowhere", writes=writes, inputs={}))


def test_the_ports_are_the_channels_and_an_unwired_one_rests_at_its_safe_value():
    reads, writes = {"level": Read(unit="cm")}, {"pump": Write(unit="%", safe=2.0, min=2)}
    device = SerialDevice(protocol="hil", port="nowhere", period=1, reads=reads, writes=writes)
    assert (device.inputs, device.outputs) == (("pump",), ("level",))
    assert (device.units, device.defaults) == ({"level": "cm", "pump": "%"}, {"pump": 2})


@pytest.mark.parametrize(
    ("keys", "milliseconds"),
    [({}, 82.3), ({"parity": "even"}, 90.5), ({"stop_bits": 2, "parity": "odd"}, 98.8)],
)
def test_the_time_on_the_wire_includes_parity_and_stop_bits(keys, milliseconds):
    said = warnings(bench("nowhere", baud=9600, **keys), period=0.1, speed=2.5)
    assert f"79 bytes take {milliseconds} ms on the wire, but a tick lasts 40 ms" in said


def test_traffic_that_just_fits_is_not_warned_of():
    assert not warnings(bench("nowhere", baud=790), period=1)
    assert "on the wire" in warnings(bench("nowhere", baud=789), period=1)


@pytest.mark.parametrize(("section", "size"), [("plants", 52 + 9 * 7), ("controllers", 26 + 9 * 8)])
def test_a_ticks_bytes_are_its_frames_and_nine_for_each_number(section, size):
    reads, writes = {name: {} for name in "abc"}, {name: {"safe": 0} for name in ("pump", "valve")}
    rig = bench("nowhere", baud=300, reads=reads, writes=writes)
    assert f"a tick's {size} bytes" in warnings({"run": rig["run"], section: rig["plants"]})


@pytest.mark.parametrize("port", ["socket://unopened:1", "serve:unopened"])
def test_a_port_with_no_wire_has_no_wire_time_unless_a_baud_rate_is_given(port):
    def said(**keys):
        log, keys = [], keys | {"port": port, "period": 0.001, "reads": {"level": Read()}}
        SerialDevice(protocol="hil", emit=lambda *entry: log.append(entry), **keys)
        return log

    assert not said()
    assert "on the wire" in said(baud=115_200)[0][1]


@pytest.mark.parametrize(("speed", "is_warned_of"), [(0.5, True), (1, False), (2, True)])
def test_real_equipment_is_not_hurried_without_a_warning(speed, is_warned_of):
    said = warnings(bench("nowhere"), period=1, speed=speed)
    assert ("keeps real time" in said) == is_warned_of


def test_lock_step_has_no_time_to_keep():
    assert not warnings(as_controller(bench("nowhere", baud=300, lockstep=True)), speed=5)


def test_only_a_plant_that_is_driven_is_warned_of_for_having_no_watchdog():
    keys = {"protocol": "nmea", "reads": {"heading": {}}, "inputs": {}}
    driven = bench("nowhere", writes={"rudder_order": {"safe": 0}}, **keys)
    assert "nmea has no watchdog" in warnings(driven, period=1)
    assert not warnings(as_controller(driven), period=1)
    assert not warnings(bench("nowhere", writes={}, **keys), period=1)
