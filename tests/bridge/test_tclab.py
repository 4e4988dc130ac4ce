import contextlib
import math
import random
from collections import Counter

import numpy as np
import pytest

import hil
from hil.bridge.driver import driver_for
from hil.bridge.errors import NoReply
from hil.bridge.setup import Setup
from support.boards import messages, step_until, tclab_board
from support.wires import Peer, Relay, needs_ptys, once, split, unchanged

pytestmark = needs_ptys


def heater(port, **keys):
    table = {"type": "serial", "protocol": "tclab", "port": port, "timeout": 1, "link_timeout": 60}
    table |= {"inputs": {"Q1": 12.3456}} | keys
    return {"run": {"period": 0.02, "duration": 1000}, "plants": {"heater": table}}


@pytest.fixture(params=["2.0.1", "1.01"])
def board(request):
    return tclab_board(request.param)


@pytest.fixture
def relay(tmp_path, board):
    with Peer(tmp_path, board.receive) as peer, Relay(tmp_path, peer.port) as relay:
        yield relay


def test_it_reads_and_heats_and_ends_cold(relay, board):
    with hil.Loop(heater(relay.port)) as loop:
        loop.step()
        assert (loop["heater.T1"], loop["heater.T2"]) == (31.25, 22.5)
        assert board.image.commands["Q1"] == 12.346
    assert board.image.commands["Q1"] == board.image.commands["Q2"] == 0
    assert relay.received.startswith(b"VER\n")
    assert loop.result().unit("heater.T1") == "°C"


def test_the_older_firmwares_baud_rate_is_found(tmp_path):
    import termios

    def answer(data):
        is_slow = termios.tcgetattr(peer._far)[4] == termios.B9600
        return board.receive(data) if is_slow else b"\x80\xf8"

    board = tclab_board("1.01")
    with Peer(tmp_path, answer) as peer:
        assert "1.01" in hil.probe(heater(peer.port, timeout=0.3))["heater"]["identity"]


MISHAPS = {
    "hang": lambda data: [],
    "late": lambda data: [0.25, data],
    "head only": lambda data: [data[:2]],
    "tail only": lambda data: [data[3:]],
    "digit lost": lambda data: [data[:4] + data[5:]],
    "shifted": lambda data: [data, 0.002, data],
    "unasked lines": lambda data: [b"High Temp 1 (>100C): \r\n", 0.002, b"99.50\r\n", data],
    "split": split,
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_hang_a_fragment_or_a_shifted_reply_never_gives_a_wrong_value(relay, mishap):
    with hil.Loop(heater(relay.port, timeout=0.1)) as loop:
        step_until(loop, lambda: loop["heater.T1"] == 31.25)
        relay.to_host = once(MISHAPS[mishap])
        loop.step(4)
        step_until(loop, lambda: loop["heater.T2"] == 22.5)
    for name, true in {"heater.T1": 31.25, "heater.T2": 22.5}.items():
        values = loop.result()[name]
        assert set(values[~np.isnan(values)]) == {true}


class Laggard:
    """A link on which replies keep their order, but any one may be lost, or up to 25 behind."""

    def __init__(self, board, seed):
        self.board, self.luck, self.replies = board, random.Random(seed), []
        self.counts, self.late, self.lost = Counter(), 0, 0

    def send(self, data):
        lines = self.board.receive(data).splitlines(keepends=True)
        self.replies += [line for line in lines if self.luck.random() >= self.lost]

    def drain(self):
        return b""

    def receive(self):
        is_late = len(self.replies) < 25 and self.luck.random() < self.late
        if is_late or not self.replies:
            raise NoReply("no reply in time")
        return self.replies.pop(0)


@pytest.mark.parametrize(("late", "lost"), [(0.15, 0), (0.15, 0.1), (0.3, 0)])
def test_no_pattern_of_loss_and_delay_makes_a_heater_level_a_temperature(board, late, lost):
    for seed in range(20):
        driver, link = driver_for(Setup(protocol="tclab", port="", period=1)), Laggard(board, seed)
        driver.attach(link)
        driver.identify()
        link.late, link.lost = late, lost
        for tick in range(50):
            if tick % 3 == 2:  # As when the link is lost, this sends without waiting its turn.
                with contextlib.suppress(NoReply):
                    driver.make_safe([0, 0])
            with contextlib.suppress(NoReply):
                assert driver.read() == {"T1": 31.25, "T2": 22.5}
            with contextlib.suppress(NoReply):
                driver.write([40, 0])
        link.late = link.lost = 0
        assert driver.read() == {"T1": 31.25, "T2": 22.5}


def test_a_garbled_command_is_mended_within_the_tick(relay, board):
    def garble(data):
        if data.startswith(b"Q1"):
            relay.to_device = unchanged
        return [data.replace(b"Q1 1", b"Q1 9")]

    with hil.Loop(heater(relay.port)) as loop:
        relay.to_device = garble
        loop.step()
        assert board.image.commands["Q1"] == 12.346
    assert loop.result().manifest["summaries"]["heater"]["rejected frames"] == 1


def test_an_open_sensor_is_missing_and_a_hot_board_ends_the_run(relay, board):
    with hil.Loop(heater(relay.port)) as loop:
        board.image.readings["T2"] = math.nan
        loop.step()
        assert math.isnan(loop["heater.T2"])
        board.image.readings["T1"] = 101.0
        with pytest.raises(hil.RunAborted, match="T1 is 101 °C"):
            loop.step()
    assert board.image.commands["Q1"] == 0


def test_a_reset_shows_in_the_read_back(tmp_path):
    board = tclab_board()
    with Peer(tmp_path, board.receive) as peer, hil.Loop(heater(peer.port)) as loop:
        loop.step(2)
        board.image.commands["Q1"] = 0.0
        step_until(loop, lambda: board.image.commands["Q1"])
    assert "as after a reset" in messages(loop.result(), "warning")


def test_channels_can_be_renamed_limited_and_calibrated(relay, board):
    keys = {
        "reads": {"kelvin": {"channel": "T1", "offset": 273.15}},
        "writes": {"Q1": {"max": 10}},
    }
    with hil.Loop(heater(relay.port, **keys)) as loop:
        loop.step()
        assert (loop["heater.kelvin"], board.image.commands["Q1"]) == (304.4, 10)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"writes": {"Q2": {"channel": "Q1"}}}, "Q2 is also the name of the board's other"),
        ({"reads": {"T1": {"channel": "T2"}}}, "T1 is also the name of the board's other"),
        ({"reads": {"oven": {"channel": "t2"}}}, "Did you mean 'T2'?"),
        ({"writes": {"Q2": {"min": 10}}}, "Q2 is not wired, and its safe value is outside"),
    ],
)
def test_channels_that_would_heat_or_read_the_wrong_thing_are_refused(keys, message):
    with pytest.raises(hil.InputError, match=message):
        hil.Loop(heater("nowhere", **keys))


def test_a_board_that_is_found_too_hot_is_switched_off_but_not_by_a_probe(tmp_path):
    board = tclab_board()
    board.image.readings["T1"], board.image.commands["Q1"] = 120.0, 100.0
    with Peer(tmp_path, board.receive) as peer:
        assert "T1 is 120 °C" in hil.probe(heater(peer.port))["heater"]["error"]
        assert board.image.commands["Q1"] == 100
        with pytest.raises(hil.InputError, match="T1 is 120 °C"):
            hil.run(heater(peer.port))
    assert board.image.commands["Q1"] == 0


def test_a_garbled_version_does_not_become_the_identity(relay, board):
    relay.to_host = once(lambda data: [data.replace(b"1", b"7")])
    found = hil.probe(heater(relay.port))["heater"]
    assert found["identity"] == board.receive(b"VER\n").decode().strip()


def test_control_characters_in_the_version_stay_text(tmp_path):
    def answer(data):
        return board.receive(data).replace(b"Uno", b"\x1b]0;title\x07\t\x9b2J")

    board = tclab_board()
    with Peer(tmp_path, answer) as peer:
        result = hil.run(heater(peer.port), set={"run.duration": 0.02})
    assert r"Arduino \x1b]0;title\x07\t\x9b2J" in messages(result, "link")
    assert result.manifest["summaries"]["heater"]["device"].isprintable()
