"""Devices for the far end of a pseudo-terminal, and a rig to drive them with."""

import binascii
import struct
import time

import pytest

import hil
from hil.emulation.responder import ServerKeys
from hil.emulation.responders.tclab import TclabResponder
from support.waiting import PATIENCE


def framed(body):
    return b"$%s*%04X\n" % (body, binascii.crc_hqx(body, 0xFFFF))


def hexed(numbers):
    return [struct.pack(">f", number).hex().upper().encode() for number in numbers]


class Board:
    """A device of the hil protocol, written from docs/protocol.md and sharing no code with hil.

    As I/O it has a ``level``, a ``pump`` and a ``spare`` that is safe at 7. As a controller it
    adds up its ``error``.
    """

    def __init__(self, role="io", identity="board", version=1):
        channels = "pump,spare level" if role == "io" else "error u"
        self.hello = f"{version} {identity} {role} {channels}".encode().split()
        self.level, self.deaf = 1.5, False
        self.letters, self.pumps, self._pending = [], [], b""
        self.reset()

    def reset(self):
        self.armed, self.safe, self.inputs = False, [0.0, 7.0], [0.0, 7.0]

    def __call__(self, data):
        *lines, self._pending = (self._pending + data).split(b"\n")
        replies = b""
        for line in lines:
            body = line[line.rfind(b"$") + 1 : -5]
            if not self.deaf and (line + b"\n").endswith(framed(body)):
                letter, sequence, *fields = body.split()
                numbers = [struct.unpack(">f", bytes.fromhex(f.decode()))[0] for f in fields]
                self.letters.append(letter.decode())
                reply, *fields = self._execute(letter.decode(), sequence, numbers)
                replies += framed(b" ".join([reply, sequence, *fields]))
        return replies

    def _execute(self, letter, sequence, numbers):
        if letter == "H":
            return b"h", *self.hello
        if letter == "R":
            return b"r", *hexed([self.level])
        if letter == "A":
            self.period, self.watchdog, *self.safe = numbers
            self.armed, self.inputs, self.total, self._stepped = True, self.safe, numbers[2], None
            return (b"a",)
        if letter == "S":
            self.armed, self.inputs = False, self.safe
            return b"s", *hexed(self.inputs)
        if not self.armed:
            return b"e", b"unarmed"
        if letter == "W":
            self.inputs = numbers
            self.pumps.append(numbers[0])
            return b"w", *hexed(numbers)
        if sequence != self._stepped:
            self._stepped = sequence
            self.total = numbers[1] if letter == "T" else self.total + numbers[0]
        return b"x", *hexed([self.total])


def tclab_board(firmware="2.0.1"):
    keys = ServerKeys(protocol="tclab", identity=firmware)
    board = TclabResponder(keys, TclabResponder.image_for(keys))
    board.image.readings.update(T1=31.25, T2=22.5)
    return board


def bench(port, *, level=None, pump=None, top=None, **keys):
    """A rig of one `Board`."""
    device = {
        "type": "serial",
        "protocol": "hil",
        "port": port,
        "timeout": 1,
        "reads": {"level": level or {}},
        "writes": {"pump": {"safe": 2, **(pump or {})}},
        "inputs": {"pump": 40},
    }
    return {"run": {"period": 0.01, "duration": 1000}, "plants": {"tank": device | keys}} | (
        top or {}
    )


def rig_file(folder, port, more=""):
    """A rig of one `Board` for the wall clock. However busy the machine, no reply is missed."""
    path = folder / "bench.toml"
    path.write_text(
        f'format = 1\n[run]\nperiod = 0.02\nduration = 600\n[plants.tank]\ntype = "serial"\n'
        f'protocol = "hil"\nport = "{port}"\ntimeout = {PATIENCE}\nconnect_timeout = {PATIENCE}\n'
        f"reads.level = {{ scale = 10 }}\nwrites.pump = {{ safe = 2 }}\n"
        f"inputs = {{ pump = 40 }}\n{more}"
    )
    return path


def step_until(loop, condition):
    """Step a loop on the wall clock."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        loop.step()
        time.sleep(0.001)


def step_paced(loop, clock, ticks=1):
    """Let a period of simulated time pass before each tick."""
    for _ in range(ticks):
        clock.sleep(loop.period)
        loop.step()


def abort(loop):
    """Run on at the rig's pace, and return the failure that ends it."""
    with pytest.raises(hil.RunAborted) as aborted:
        loop.run()
    return aborted.value


def counts(result, block="tank"):
    """What a device's summary has counted, leaving out what never happened."""
    summary = result.manifest["summaries"][block]
    return {name: n for name, n in summary.items() if isinstance(n, int) and n}


def messages(result, kind):
    return " | ".join(entry["message"] for entry in result.events if entry["kind"] == kind)
