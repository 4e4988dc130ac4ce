"""Devices and rigs on simulated time. A test that needs the wall clock is marked real_time."""

import contextlib

import pytest
from serial.tools.list_ports_common import ListPortInfo

import hil
from hil.rigfile.build import build
from hil.rigfile.document import read_document
from support.boards import Board
from support.wires import Peer, Relay


@pytest.fixture(autouse=True)
def listed(monkeypatch):
    """Adds a port to the system's list, which has no pseudo-terminal. Real ones are hidden."""

    def listed(name, serial_number=None, description=None):
        present.append(ListPortInfo(name, skip_link_detection=True))
        present[-1].serial_number, present[-1].description = serial_number, description
        return present[-1]

    present = []
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: present)
    return listed


@pytest.fixture
def plug(tmp_path, clock):
    """Plugs in a device that answers with ``answer(data)``, for the rest of the test."""
    with contextlib.ExitStack() as stack:
        yield lambda answer=lambda data: b"": stack.enter_context(Peer(tmp_path, answer, clock))


@pytest.fixture
def board():
    return Board()


@pytest.fixture
def peer(plug, board):
    return plug(board)


@pytest.fixture
def relay(tmp_path, peer, clock):
    with Relay(tmp_path, peer.port, clock) as relay:
        yield relay


@pytest.fixture
def start(clock):
    """`hil.Loop`, on simulated time."""
    return lambda rig, **options: hil.Loop(rig, _clock=clock, **options)


@pytest.fixture
def run(start):
    """`hil.run`, on simulated time."""
    return lambda rig, **options: start(rig, **options).run()


@pytest.fixture
def refusal(start):
    """Gives the reason for which a rig does not open."""

    def refusal(rig):
        with pytest.raises(hil.InputError) as refused, start(rig):
            pass
        return str(refused.value)

    return refusal


@pytest.fixture
def probe(clock):
    """Probes a rig's first block, on simulated time."""
    return lambda rig: build(read_document(rig), clock=clock).rig.parts[0].block.probe()
