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
from support.boards import counts, messages, step_paced, tclab_board
from support.wires import needs_ptys, once, split, unchanged

pytestmark = needs_ptys


def heater(port, **keys):
    table = {"type": "serial", "protocol": "tclab", "port": port, "timeout": 1, "link_timeout": 60}
    table |= {"inputs": {"Q1": 12.3456}} | keys
    return {"run": {"period": 0.02, "duration": 1000}, "plants": {"heater": table}}


@pytest.fixture(params=["2.0.1", "1.01"])
def board(request):
    return tclab_board(request.param)


@pytest.fixture
def peer(plug, board):
    return plug(board.receive)


def test_it_reads_and_heats_and_ends_cold(relay, board, start):
    with start(heater(relay.port)) as loop:
        loop.step()
        assert (loop["heater.T1"], loop["heater.T2"]) == (31.25, 22.5)
        assert board.image.commands["Q1"] == 12.346
    assert board.image.commands["Q1"] == board.image.commands["Q2"] == 0
    assert relay.received.startswith(b"VER\n")
    assert loop.result().unit("heater.T1") == "°C"


def test_the_older_firmwares_baud_rate_is_found_and_kept_for_a_new_link(plug, start):
    import termios

    def answer(data):
        rates.append(device.settings[4])
        return board.receive(data) if rates[-1] == termios.B9600 else b"\x80\xf8"

    board, rates = tclab_board("1.01"), []
    device = plug(answer)
    with start(heater(device.port, reconnect=10)) as loop:
        device.unplug()
        device.plug()
        loop.step(3)
        assert board.image.commands["Q1"] == 12.346
    assert rates[:2] == [termios.B115200] * 2
    assert set(rates[2:]) == {termios.B9600}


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
def test_a_hang_a_fragment_or_a_shifted_reply_never_gives_a_wrong_value(
    relay, mishap, clock, start
):
    with start(heater(relay.port, timeout=0.1)) as loop:
        loop.step()
        relay.to_host = once(MISHAPS[mishap])
        step_paced(loop, clock, 4)
        assert loop["heater.T2"] == 22.5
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


def test_a_garbled_command_is_mended_within_the_tick(relay, board, start):
    def garble(data):
        if data.startswith(b"Q1"):
            relay.to_device = unchanged
        return [data.replace(b"Q1 1", b"Q1 9")]

    with start(heater(relay.port)) as loop:
        relay.to_device = garble
        loop.step()
        assert board.image.commands["Q1"] == 12.346
    assert loop.result().manifest["summaries"]["heater"]["rejected frames"] == 1


def test_an_open_sensor_is_missing_and_a_hot_board_ends_the_run(relay, board, start):
    with start(heater(relay.port)) as loop:
        board.image.readings.update(T1=99.99, T2=math.nan)
        loop.step()
        assert math.isnan(loop["heater.T2"])
        board.image.readings["T1"] = 100.0
        with pytest.raises(hil.RunAborted, match="T1 is 100 °C"):
            loop.step()
    assert board.image.commands["Q1"] == 0


def test_a_reset_shows_in_the_read_back(plug, start):
    board = tclab_board()
    with start(heater(plug(board.receive).port)) as loop:
        loop.step(2)
        board.image.commands["Q1"] = 0.0
        loop.step(3)
        assert board.image.commands["Q1"] == 12.346
    assert "as after a reset" in messages(loop.result(), "warning")


def test_channels_can_be_renamed_limited_and_calibrated(relay, board, start):
    keys = {
        "reads": {"kelvin": {"channel": "T1", "offset": 273.15}},
        "writes": {"Q1": {"max": 10}},
    }
    with start(heater(relay.port, **keys)) as loop:
        loop.step()
        assert (loop["heater.kelvin"], board.image.commands["Q1"]) == (304.4, 10)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"writes": {"Q2": {"channel": "Q1"}}}, "Q2 is also the name of the board's other"),
        ({"reads": {"T1": {"channel": "T2"}}}, "T1 is also the name of the board's other"),
        ({"reads": {"oven": {"channel": "t2"}}}, "Did you mean 'T2'?"),
        ({"writes": {"Q1": {"scale": 2}}}, "Q1 needs safe"),
        ({"writes": {"Q2": {"min": 10}}}, "Q2 is not wired, and its safe value is outside"),
    ],
)
def test_channels_that_would_heat_or_read_the_wrong_thing_are_refused(keys, message, start):
    with pytest.raises(hil.InputError, match=message):
        start(heater("nowhere", **keys))


def test_a_board_that_is_found_too_hot_is_switched_off_but_not_by_a_probe(
    peer, board, probe, refusal
):
    board.image.readings["T1"], board.image.commands["Q1"] = 120.0, 100.0
    with pytest.raises(hil.InputError, match="T1 is 120 °C"):
        probe(heater(peer.port))
    assert board.image.commands["Q1"] == 100
    assert "T1 is 120 °C" in refusal(heater(peer.port))
    assert board.image.commands["Q1"] == 0


def test_a_garbled_version_does_not_become_the_identity(relay, board, probe):
    relay.to_host = once(lambda data: [data.replace(b"1", b"7")])
    found = probe(heater(relay.port))
    assert found["identity"] == board.receive(b"VER\n").decode().strip()


def test_control_characters_in_the_version_stay_text(plug, run):
    def answer(data):
        return board.receive(data).replace(b"Uno", b"\x1b]0;title\x07\t\x9b2J")

    board = tclab_board()
    result = run(heater(plug(answer).port), set={"run.duration": 0.02})
    assert r"Arduino \x1b]0;title\x07\t\x9b2J" in messages(result, "link")
    assert result.manifest["summaries"]["heater"]["device"].isprintable()


def test_a_tclab_is_no_controller(start):
    rig = heater("nowhere")
    with pytest.raises(hil.InputError, match="Move the block under plants"):
        start({"run": rig["run"], "controllers": rig["plants"]})


@pytest.mark.parametrize(("firmware", "read_back"), [("2.0.1", "R1 R2 "), ("1.01", "")])
def test_what_is_asked_from_start_to_end(firmware, read_back, plug, run):
    device = plug(tclab_board(firmware).receive)
    result = run(heater(device.port), set={"run.duration": 0.02})
    cold = "Q1 0.000 Q2 0.000 VER"
    tick = f"T1 T2 {read_back}VER Q1 12.346 Q2 0.000 VER"
    assert device.received.decode().split() == f"VER VER VER T1 T2 VER {cold} {tick} {cold}".split()
    assert counts(result, "heater") == {}


@pytest.mark.parametrize(
    ("writes", "command", "level"),
    [({}, 250, 100), ({}, -5, 0), ({}, 0.5, 0.5)]
    + [({"Q1": {"scale": 0.1, "safe": 0}}, *pair) for pair in [(25, 100), (-5, 0), (5, 50)]],
)
def test_a_heater_is_never_asked_for_more_than_it_has(peer, writes, command, level, start):
    with start(heater(peer.port, writes=writes, inputs={"Q1": command})) as loop:
        loop.step()
        assert peer.received.endswith(f"Q1 {level:.3f}\nQ2 0.000\nVER\n".encode())
    assert ("was held to" in messages(loop.result(), "warning")) == (
        not writes and command != level
    )


@pytest.mark.parametrize("change", [-0.007, -0.005, 0.005, 0.007])
def test_a_heater_that_is_off_by_more_than_rounding_has_been_reset(change, plug, start):
    board = tclab_board()
    with start(heater(plug(board.receive).port, inputs={"Q1": 20, "Q2": 50})) as loop:
        loop.step()
        board.image.commands["Q2"] += change
        loop.step()
    is_reset = "Q2 has changed by itself" in messages(loop.result(), "warning")
    assert is_reset == (abs(change) == 0.007)


@pytest.mark.parametrize("wrong", [b"19.990", b"20.010"])
def test_a_heater_that_is_set_wrongly_twice_is_given_up_for_the_tick(relay, wrong, start):
    with start(heater(relay.port, inputs={"Q1": 20})) as loop:
        relay.to_device = lambda data: [data.replace(b"20.000", wrong)]
        loop.step()
    assert relay.received.count(b"Q1 20.000") == 2
    assert f"set to [{float(wrong)}, 0.0] instead of [20.0, 0.0]" in messages(loop.result(), "link")
    assert counts(loop.result(), "heater") == {"rejected frames": 2, "requests unanswered": 1}


@pytest.mark.parametrize(
    ("unasked", "late"), [(b"1.000\r\n2.000\r\n", 2), (b"x" * 80 + b"\n", 1), (b"1.0", 0)]
)
def test_what_comes_between_ticks_is_passed_over(peer, unasked, late, start):
    with start(heater(peer.port)) as loop:
        peer.send(unasked)
        peer.received = b""
        loop.step()
    assert peer.received.startswith(b"VER\nT1\n")
    assert loop["heater.T1"] == 31.25
    assert counts(loop.result(), "heater") == ({"late replies": late} if late else {})


def test_lines_that_are_out_of_turn_are_counted_as_late(relay, board, start):
    version = board.receive(b"VER\n")
    with start(heater(relay.port)) as loop:
        relay.to_host = once(lambda data: [version, version, data])
        loop.step()
        relay.send(b"1.0")
        relay.to_host = once(lambda data: [b"\nready\n", data])
        loop.step()
    assert loop.result()["heater.T1"].tolist() == [31.25, 31.25]
    assert counts(loop.result(), "heater") == {"late replies": 4}


@pytest.mark.parametrize("reply", ["31.2", "31.2500", "1031.250", "1031.25", "31", "nan"])
def test_a_number_of_another_form_than_the_firmwares_is_rejected(relay, reply, start):
    with start(heater(relay.port)) as loop:
        relay.to_host = once(lambda data: [f"{reply}\r\n".encode()])
        loop.step()
    assert f"T1 was answered with '{reply}'" in messages(loop.result(), "link")
    assert counts(loop.result(), "heater")["rejected frames"] == 1


@pytest.mark.parametrize(
    ("channel", "is_valid"),
    [
        ({"scale": 2}, True),
        ({"scale": 0.5}, True),
        ({"scale": -2}, True),
        ({"scale": 2, "min": 70}, False),
        ({"scale": -2, "max": -70}, False),
    ],
)
def test_a_rigs_own_limit_replaces_that_of_an_open_sensor(peer, channel, is_valid, probe):
    first, _ = probe(heater(peer.port, reads={"T1": channel}))["reads"]
    assert (first["raw"], first["out_of_range"]) == (31.25, not is_valid)


def test_ports_are_in_the_boards_order_whatever_the_rig_names(peer, probe):
    found = probe(heater(peer.port, reads={"air": {"channel": "T2"}}, writes={"Q2": {"safe": 5}}))
    assert [(r["port"], r["value"], r["unit"]) for r in found["reads"]] == [
        ("T1", 31.25, "°C"),
        ("air", 22.5, "°C"),
    ]
    assert [(w["port"], w["safe"]) for w in found["writes"]] == [("Q1", 0), ("Q2", 5)]


def test_a_tick_of_150_bytes_is_reckoned_with(peer, run):
    result = run(heater(peer.port, baud=9600), set={"run.duration": 0.02})
    assert "150 bytes take 156 ms" in messages(result, "warning")


def test_a_line_of_more_than_80_bytes_is_no_reply(peer, start):
    with start(heater(peer.port)) as loop:
        peer.send(b"x" * 81 + b"\n")
        loop.step()
    assert counts(loop.result(), "heater") == {}


def test_a_reply_that_is_32_requests_late_is_not_taken_for_another(peer, board, clock, start):
    withheld = []
    with start(heater(peer.port, timeout=0.01, reads={"T1": {"stale": 0}})) as loop:
        peer.answer = lambda data: withheld.append(board.receive(data))
        loop.step(16)
        assert len(withheld) == 32
        board.image.readings["T1"] = 40.0
        peer.answer = lambda data: b"".join(withheld) + board.receive(withheld.clear() or data)
        step_paced(loop, clock, 2)
    assert loop["heater.T1"] == 40
    assert counts(loop.result(), "heater")["late replies"] == 32
