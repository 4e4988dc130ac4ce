"""Bytes on a port: deadlines, echoes, lines and the log of traffic."""

import contextlib
import itertools
import re

import pytest
import serial

from hil.bridge.errors import NoReply, PortFailure
from hil.bridge.lines import LineFramer
from hil.bridge.link import Link
from hil.bridge.ports import open_port
from hil.bridge.traffic import TrafficLog, escaped, is_text
from hil.errors import InputError
from support.waiting import eventually
from support.wires import needs_ptys


@pytest.fixture
def peer(plug):
    return plug()


@pytest.fixture
def link_to(clock):
    with contextlib.ExitStack() as stack:
        yield lambda peer, **options: stack.enter_context(
            contextlib.closing(Link(open_port(peer.port, 9600), clock, **options))
        )


class PolledPort:
    """A port with no descriptor, as on Windows, whose read waits 2 ms for a first byte."""

    def __init__(self, clock):
        self.clock, self.waiting = clock, b""

    @property
    def in_waiting(self):
        return len(self.waiting)

    def read(self, count):
        if count and not self.waiting:
            self.clock.sleep(0.002)
        data, self.waiting = self.waiting[:count], self.waiting[count:]
        return data


@needs_ptys
def test_a_trickle_of_bytes_does_not_move_the_deadline(peer, link_to, clock):
    link, heard = link_to(peer), []
    clock.every(0.375, lambda: peer.send(b"x"))
    link.set_timeout(1)
    with pytest.raises(NoReply, match="no reply in time"):
        for _ in range(9):
            heard.append((link.receive(), link.time_left))
    assert (heard, clock.elapsed) == ([(b"x", 0.625), (b"x", 0.25)], 1)


@needs_ptys
def test_a_host_that_stalled_takes_one_last_look_each_time(peer, link_to, clock):
    link = link_to(peer)
    for _ in range(2):
        link.set_timeout(1)
        peer.send(b"in time")
        clock.stall(5)
        assert (link.time_left, link.receive()) == (0, b"in time")
        peer.send(b"too late")
        with pytest.raises(NoReply):
            link.receive()
        assert link.drain() == b"too late"
    assert clock.elapsed == 10


@needs_ptys
def test_a_flood_is_drained_only_so_far(peer, link_to, monkeypatch):
    link = link_to(peer)
    flood = itertools.chain([bytes(250 * 1024)], itertools.repeat(b"x"))
    monkeypatch.setattr(link, "poll", lambda seconds: next(flood))
    assert len(link.drain()) == 256 * 1024


@needs_ptys
def test_an_echo_is_removed_however_it_is_cut(peer, link_to):
    link, heard = link_to(peer, echo=True), []
    link.send(b"ask")
    link.send(b"ed")
    for piece in (b"as", b"ke", b"d!", b"more"):
        peer.send(piece)
        heard.append(link.poll(1))
    assert heard == [b"", b"", b"!", b"more"]


@needs_ptys
def test_after_a_timeout_no_echo_is_awaited(peer, link_to):
    link = link_to(peer, echo=True)
    link.send(b"lost")
    link.discard_output()
    peer.send(b"reply")
    assert link.drain() == b"reply"


@needs_ptys
@pytest.mark.real_time
def test_a_command_that_could_not_be_sent_does_not_arrive_later(peer, link_to, clock, monkeypatch):
    monkeypatch.setattr("hil.bridge.ports._WRITE_SECONDS", 0.1)
    link, peer.reading = link_to(peer), False
    with pytest.raises(NoReply, match="not reading"):
        link.send(bytes(6000) + b"old" * 300_000)
    link.discard_output()
    peer.reading = True
    with contextlib.suppress(NoReply):  # It is sent, even if the host stalls for those 0.1 s.
        link.send(b"new")
    clock.settle()
    assert peer.received.strip(b"\0") == b"new"


@needs_ptys
def test_only_the_first_bytes_are_kept_to_be_shown(peer, link_to):
    link = link_to(peer)
    for piece in (b"a" * 199, b"b" * 300, b"c"):
        peer.send(piece)
        link.drain()
    assert link.heard == b"a" * 199 + b"b" * 200


@needs_ptys
def test_whatever_an_unplugged_port_raises_is_a_port_failure(peer, link_to):
    link = link_to(peer)
    peer.unplug()
    for action in (link.drain, lambda: link.send(b"x"), lambda: link.set_baud(4800)):
        with pytest.raises(PortFailure):
            action()
    link.discard_output()


@pytest.mark.parametrize(
    ("seconds", "waited"), [(0, 0), (0.0009, 0), (0.0011, 0.002), (0.0109, 0.01), (0.0111, 0.012)]
)
def test_a_polled_port_is_waited_on_to_the_nearest_poll(seconds, waited, clock):
    assert Link(PolledPort(clock), clock).poll(seconds) == b""
    assert clock.elapsed == pytest.approx(waited)


def test_a_polled_port_gives_all_that_has_come_as_soon_as_it_has(clock):
    port = PolledPort(clock)
    link = Link(port, clock)
    clock.after(0.005, lambda: setattr(port, "waiting", b"reply"))
    assert (link.poll(1), clock.elapsed) == (b"reply", pytest.approx(0.006))
    port.waiting = b"more"
    assert link.poll(0) == b"more"


@pytest.mark.parametrize(("kind", "is_reset"), [(serial.Serial, True), (PolledPort, False)])
def test_output_is_discarded_on_a_local_port_but_no_remote_one_is_asked_to(kind, is_reset, clock):
    class Port(kind):
        def reset_output_buffer(self):
            resets.append(self)

    resets = []
    Link(Port(None), clock).discard_output()
    assert bool(resets) == is_reset


@pytest.mark.parametrize(
    ("options", "pieces", "lines", "dropped"),
    [
        ({}, [b"abcd\r\n\nef\r"], [b"abcd", b"ef"], 0),
        ({}, [b"abcd", b"\n"], [b"abcd"], 0),
        ({}, [b"abcde\nf\nabcde\n"], [b"f"], 2),
        ({}, [b"abcde", b"f\ng\n"], [b"g"], 1),
        ({}, [b"abcde", b"\n\n"], [], 1),
        ({"start": b"$"}, [b"x$a$bcd\n$e\n"], [b"$bcd", b"$e"], 0),
        ({"start": b"$"}, [b"$abcde", b"f$g\n"], [b"$g"], 0),
        ({"start": b"$"}, [b"ab\n$abcd\n"], [], 2),
        ({"keeps_tail": True}, [b"abcdef", b"g\nhi\n"], [b"defg", b"hi"], 0),
    ],
)
def test_lines_that_are_too_long_or_unmarked_are_dropped_and_counted(
    options, pieces, lines, dropped
):
    framer = LineFramer(4, **options)
    assert [line for piece in pieces for line in framer.feed(piece)] == lines
    assert framer.dropped == dropped


def test_a_framer_knows_whether_a_line_has_begun():
    framer, states = LineFramer(4), []
    for piece in (b"", b"a", b"\n", b"abcde", b"\n"):
        framer.feed(piece)
        states.append(framer.mid_line)
    assert states == [False, True, False, True, False]


@needs_ptys
@pytest.mark.real_time
def test_the_log_is_appended_to_with_text_as_text_and_all_else_in_hex(peer, link_to, tmp_path):
    file = tmp_path / "traffic.log"
    file.write_text("before\n")
    with contextlib.closing(TrafficLog(file)) as log:
        link = link_to(peer, log=log)
        link.send(b"T1\n")
        link.drain()
        peer.send(b"\x01\xff")
        link.drain()
        eventually(lambda: file.read_text().count("\n") == 3)  # It can be read while it is open.
    when = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}"
    assert re.fullmatch(rf"before\n{when} > T1\\n\n{when} < 01 ff\n", file.read_text())


def test_a_log_that_cannot_be_written_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot be written: No such file"):
        TrafficLog(tmp_path / "absent" / "traffic.log")


def test_text_is_at_least_nine_tenths_printable():
    printable = [byte for byte in range(256) if is_text(bytes([byte]))]
    assert printable == [*b"\t\n\r", *range(32, 127)]
    assert is_text(b"\xff" * 2 + b"a" * 18)
    assert not is_text(b"\xff" * 2 + b"a" * 17)


def test_control_characters_are_spelt_out():
    assert escaped("é\x1b[2J\n") == r"é\x1b[2J\n"
