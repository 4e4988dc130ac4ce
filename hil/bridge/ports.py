"""Finds and opens ports, and explains why one does not open."""

import errno
import re
import socket
import threading
from concurrent.futures import Future
from typing import Any

import serial
from serial.tools import list_ports as system_ports

from hil.bridge.errors import PortFailure
from hil.bridge.traffic import escaped

POLL_SECONDS = 0.002
_WRITE_SECONDS = 0.1  # Never 0, with which pyserial spins for ever on a full buffer.


def list_ports() -> list[dict[str, str]]:
    """Return the serial ports of this machine: ``port``, ``description``, ``serial_number``."""
    return [
        {
            "port": port.device,
            "description": escaped(port.description or ""),
            "serial_number": escaped(port.serial_number or ""),
        }
        for port in sorted(system_ports.comports())
    ]


def is_network(name: str) -> bool:
    """Whether ``name`` is a plain TCP connection, which has no baud rate."""
    return name == "tcp" or name.startswith(("tcp:", "socket:"))


def persistent_name(name: str) -> str:
    """Return ``usb:SERIAL`` for a port that has one, since a replugged device may be renamed."""
    ports = [] if "://" in name else list_ports()
    numbers = [port["serial_number"] for port in ports]
    for port in ports:
        if port["port"] == name and numbers.count(port["serial_number"]) == 1:
            return f"usb:{port['serial_number']}" if port["serial_number"] else name
    return name


def open_port(name: str, baud: int, parity: str = "none", stop_bits: int = 1) -> Any:
    """Open a path, a pyserial URL or ``usb:SERIAL`` for our use alone."""
    device = _by_serial_number(name[4:]) if name.startswith("usb:") else name
    try:
        port = serial.serial_for_url(
            device.replace("tcp://", "socket://", 1),
            baudrate=baud,
            parity=parity[0].upper(),
            stopbits=stop_bits,
            timeout=POLL_SECONDS,
            write_timeout=None if name.startswith("rfc2217:") else _WRITE_SECONDS,
            exclusive=True,
        )
    except Exception as error:  # pyserial lets termios.error and ValueError through as well.
        raise PortFailure(_why_not(name, error)) from None
    if connection := getattr(port, "_socket", None):
        # pyserial leaves Nagle's algorithm on, which holds short requests back.
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return port


def open_port_in_background(name: str, baud: int, parity: str, stop_bits: int) -> Future[Any]:
    """Start `open_port` on a thread of its own."""
    opening = Future[Any]()

    def open_it() -> None:
        try:
            opening.set_result(open_port(name, baud, parity, stop_bits))
        except Exception as error:
            opening.set_exception(error)

    try:
        threading.Thread(target=open_it, name="hil-opener", daemon=True).start()
    except RuntimeError:  # No thread can start while Python is exiting.
        open_it()
    return opening


def _by_serial_number(number: str) -> str:
    if not number:  # It would match any port that has none.
        raise PortFailure("usb: needs a serial number after it. `hil ports` shows them.")
    found = [port["port"] for port in list_ports() if port["serial_number"] == number]
    if len(found) != 1:
        raise PortFailure(f"{len(found) or 'no'} ports have the serial number {number}. {_here()}")
    return found[0]


def _why_not(name: str, error: Exception) -> str:
    # On Windows pyserial keeps only the text of the cause.
    code, text = getattr(error, "errno", None), str(error)
    looks_like_address = is_network(name) or re.fullmatch(r"[\w.-]+:\d+", name)
    if looks_like_address and not re.search(r"://.+:\d", name):
        return f"{name} should be socket://HOST:PORT or, for Modbus TCP, tcp://HOST:PORT."
    if code == errno.ENOENT or "FileNotFoundError" in text:
        return f"there is no port {name}. {_here()}"
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return f"{name} is busy. Close the program that has it open, such as a serial monitor."
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"you have no permission to open {name}. On Linux, join its group (usually with "
            "`sudo usermod -aG dialout $USER`) and log in again."
        )
    if type(error.__context__).__module__ == "termios" or code == errno.EISDIR:
        return f"{name} is not a serial port. {_here()}"
    return f"{name} does not open: {text}. Check the address and the port settings."


def _here() -> str:
    ports = ", ".join(port["port"] for port in list_ports())
    return f"This machine has {ports}." if ports else "None is listed: is the device plugged in?"
