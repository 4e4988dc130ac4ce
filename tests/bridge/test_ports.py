"""Finding and opening ports, and saying why one does not open."""

import contextlib
import errno
import os
import subprocess

import pytest
import serial

import hil
from hil.bridge.errors import PortFailure
from hil.bridge.ports import is_network, open_port, persistent_name
from support.boards import bench
from support.program import HIL
from support.wires import needs_ptys


def why_not(name):
    with pytest.raises(PortFailure) as failure:
        open_port(name, 9600)
    return str(failure.value)


def test_only_plain_tcp_has_no_baud_rate():
    names = ["tcp", "tcp://plc:502", "socket://hub:1", "rfc2217://hub:1", "tcpip", "COM3", "usb:1"]
    assert [name for name in names if is_network(name)] == names[:3]


def test_a_port_is_known_by_its_serial_number_only_if_that_is_its_own(listed):
    for name, number in {"a": "1", "b": "2", "c": "3", "d": "3", "e": None, "x://f": "4"}.items():
        listed(name, number)
    names = ["a", "b", "c", "e", "x://f", "unlisted"]
    assert list(map(persistent_name, names)) == ["usb:1", "usb:2", *names[2:]]


@needs_ptys
def test_a_serial_number_must_name_exactly_one_port(peer, listed):
    assert why_not("usb:B").endswith("None is listed: is the device plugged in?")
    for name, number in [("one", "A"), (peer.port, "B"), ("two", "C"), ("two2", "C")]:
        listed(name, number)
    with contextlib.closing(open_port("usb:B", 9600)) as port:
        assert port.name == peer.port
    assert why_not("usb:C").startswith("2 ports have the serial number C. This machine has ")
    assert why_not("usb:D").startswith("no ports have the serial number D.")


@needs_ptys
def test_an_empty_serial_number_does_not_pick_a_port_that_has_none(peer, listed):
    listed(peer.port)
    assert "needs a serial number" in hil.probe(bench("usb:"))["tank"].get("error", "")


def test_what_a_usb_device_says_of_itself_stays_text(listed):
    listed("COM4")
    listed("COM3", "A\x0717", "Uno\n\x1b[2J é")
    shown = {"port": "COM3", "description": r"Uno\n\x1b[2J é", "serial_number": r"A\x0717"}
    assert hil.list_ports() == [shown, {"port": "COM4", "description": "", "serial_number": ""}]


@pytest.mark.parametrize(
    ("settings", "expected"), [((), ("N", 1)), (("even", 2), ("E", 2)), (("odd", 1), ("O", 1))]
)
def test_the_line_settings_reach_the_port(settings, expected):
    with contextlib.closing(open_port("loop://", 4800, *settings)) as port:
        assert (port.baudrate, port.parity, port.stopbits) == (4800, *expected)
        assert (port.timeout, port.write_timeout) == (0.002, 0.1)


def test_no_write_timeout_is_asked_of_a_port_that_refuses_one(monkeypatch):
    monkeypatch.setattr(serial, "serial_for_url", lambda name, **keys: keys)
    assert open_port("rfc2217://unopened:1", 9600)["write_timeout"] is None


@needs_ptys
def test_a_file_or_a_folder_is_not_a_serial_port(tmp_path):
    (tmp_path / "file").touch()
    for path in (tmp_path, tmp_path / "file"):
        assert why_not(str(path)).startswith(f"{path} is not a serial port.")


@pytest.mark.parametrize(
    ("name", "error", "message"),
    [
        ("COM9", serial.SerialException("could not open: FileNotFoundError(2)"), "is no port COM9"),
        ("COM9", serial.SerialException("could not open: PermissionError(13)"), "COM9 is busy"),
        ("port", OSError(errno.EBUSY, ""), "port is busy"),
        ("port", OSError(errno.EPERM, ""), "no permission to open port"),
        ("port", OSError(errno.EACCES, ""), "no permission to open port"),
        ("port", OSError(errno.EINVAL, "odd"), "port does not open: [Errno 22] odd. Check"),
        ("port", ValueError("not a valid baudrate"), "port does not open: not a valid baudrate"),
        ("tcp://plc:502", serial.SerialException("refused"), "502 does not open: refused"),
    ],
)
def test_each_failure_to_open_has_its_remedy(monkeypatch, name, error, message):
    def fail(*arguments, **keys):
        raise error

    monkeypatch.setattr(serial, "serial_for_url", fail)
    assert message in why_not(name)


@needs_ptys
def test_a_forbidden_port_is_named(peer):
    # Root may open anything, so the attempt is made by a process that has given root up.
    script = (
        "import os, sys, encodings.idna\nfrom hil.bridge.ports import open_port\n"
        "os.getuid() or os.setuid(65534)\nopen_port(sys.argv[1], 9600)"
    )
    terminal = os.path.realpath(peer.port)
    os.chmod(terminal, 0)  # noqa: PTH101
    done = subprocess.run([HIL[0], "-c", script, terminal], capture_output=True, text=True)
    assert "no permission" in done.stderr
    assert "dialout" in done.stderr
