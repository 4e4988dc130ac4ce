import math
import random
import re
import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hil
from hil.bridge.lines import LineFramer
from hil.bridge.protocols.hil import LONGEST_FRAME, MOST_NUMBERS, Frame, from_fields, to_fields
from support.boards import Board, bench, counts, framed, hexed, messages
from support.wires import Relay, corrupt, needs_ptys, once, split, unchanged


def crc_bit_by_bit(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ 0x1021 * (crc >> 15)) & 0xFFFF
    return crc


def test_the_manuals_frame_is_what_is_sent():
    page = (Path(__file__).parents[2] / "docs" / "protocol.md").read_text("utf-8")
    frame = Frame("W", 42, to_fields([50])).encode()
    assert frame.decode() in page
    assert crc_bit_by_bit(b"123456789") == 0x29B1
    assert int(frame[-5:], 16) == crc_bit_by_bit(frame[1:-6])


@given(st.lists(st.floats(width=32), max_size=26), st.integers(0, 0xFFFF))
def test_every_single_survives_the_wire(numbers, sequence):
    (line,) = LineFramer(250, b"$").feed(Frame("r", sequence, to_fields(numbers)).encode())
    frame = Frame.decode(line)
    assert frame.sequence == sequence
    np.testing.assert_array_equal(from_fields(frame.fields, len(numbers)), numbers)


def test_a_number_too_large_for_a_single_stays_finite():
    assert from_fields(to_fields([-1e300, 1]), 2) == (
        struct.unpack(">f", b"\xff\x7f\xff\xff")[0],
        1,
    )


def test_no_changed_lost_or_added_byte_makes_another_frame():
    frame = Frame("r", 7, to_fields([24.75, -3.0]))
    sent = frame.encode()
    for at in range(len(sent)):
        changes = [
            b"",
            *(bytes([b]) for b in range(256)),
            *(bytes([b, sent[at]]) for b in range(256)),
        ]
        for change in changes:
            lines = LineFramer(250, b"$").feed(sent[:at] + change + sent[at + 1 :] + b"\n")
            assert set(map(Frame.decode, lines)) <= {None, frame}


@given(
    st.lists(st.sampled_from([b"$", b"\n", b"\r", b"ab", b"c" * 7])), st.sampled_from([b"", b"$"])
)
def test_lines_do_not_depend_on_how_the_bytes_were_cut(pieces, start):
    framer = LineFramer(10, start)
    lines = [line for piece in pieces for line in framer.feed(piece)]
    whole = re.split(rb"[\r\n]", b"".join(pieces))[:-1]
    whole = [line[line.rfind(start) :] for line in whole if start in line] if start else whole
    assert lines == [line for line in whole if 0 < len(line) <= 10]


@needs_ptys
def test_no_corrupted_byte_on_the_wire_gives_a_wrong_value(relay, board, start):
    with start(bench(relay.port, timeout=0.03)) as loop:
        for at in range(22):
            relay.to_host = once(corrupt(at, 1 << at % 7))
            relay.to_device = lambda data, at=at: corrupt(at, 1)(data) if b"$W" in data else [data]
            loop.step()
            relay.to_device = unchanged
            loop.step()
    np.testing.assert_equal(loop.result()["tank.level"], [math.nan, 1.5] * 22)
    assert board.pumps == [40] * 22


def integrating_rig(port, **keys):
    controller = {"type": "serial", "protocol": "hil", "port": port, "lockstep": True}
    controller |= {"timeout": 0.03, "link_timeout": 20, "inputs": {"error": "error.y"}}
    plant = {"type": "state-space", "a": [[0.5]], "b": [[0.5]], "c": [[1]], "u0": 4, "y0": 4}
    return {
        "run": {"period": 1, "duration": 60},
        "plants": {"tank": plant | {"inputs": {"u": "board.u"}}},
        "filters": {
            "error": {"type": "sum", "gains": [0.2, -0.2], "inputs": {"u1": 5, "u2": "tank.y"}}
        },
        "controllers": {"board": controller | keys},
    }


@needs_ptys
def test_a_lock_step_run_is_the_same_whatever_the_link_does(tmp_path, clock, plug, run):
    luck = random.Random(1)
    mishaps = [
        lambda d: [],
        split,
        corrupt(9, 4),
        lambda d: [0.05, d],
        lambda d: [d, d],
        lambda d: [d[:9]],
    ]

    def unreliable(data):
        return luck.choice([*mishaps, *[unchanged] * 20])(data)

    with Relay(tmp_path, plug(Board("controller")).port, clock) as relay:
        clean = run(integrating_rig(relay.port))
        paced = run(integrating_rig(relay.port), set={"run.speed": 300})
        relay.to_device = relay.to_host = unreliable
        rough = run(integrating_rig(relay.port))
    assert "speed" not in clean.manifest["timing"]
    assert clean["board.u"][0] == pytest.approx(4.2)
    assert clean["tank.y"][-1] == pytest.approx(5, abs=1e-4)
    assert rough.manifest["summaries"]["board"]["requests unanswered"] > 3
    assert clean["board.u"].tolist() == paced["board.u"].tolist() == rough["board.u"].tolist()


@needs_ptys
def test_a_device_controller_takes_over_from_manual_and_a_reset_ends_lock_step(plug, start):
    board = Board("controller")
    with start(integrating_rig(plug(board).port)) as loop:
        loop.set({"board.u": 1.0})
        loop.step(5)
        loop.set({"board.manual": 0})
        loop.step()
        assert loop["board.u"] == 1
        board.reset()
        with pytest.raises(hil.RunAborted, match="was reset"):
            loop.step()


@needs_ptys
def test_a_paced_controller_rejoins_after_a_reset_without_a_bump(plug, start):
    board = Board("controller")
    paced = {"lockstep": False, "timeout": 2}
    with start(integrating_rig(plug(board).port, **paced)) as loop:
        loop.step(4)
        before = loop["board.u"]
        board.reset()
        loop.step(3)
        assert loop["board.u"] == before


@needs_ptys
def test_a_real_sensor_and_a_real_actuator_work_beside_a_simulated_plant(tmp_path, plug, run):
    sensor, actuator = Board(), Board()
    rig = bench(plug(sensor).port, writes={}, inputs={}, log=tmp_path / "traffic.log")
    model = {"type": "state-space", "a": [[0]], "b": [[2]], "c": [[1]]}
    valve = bench(plug(actuator).port, reads={}, inputs={"pump": "model.y"})["plants"]["tank"]
    rig["plants"] |= {"model": model | {"inputs": {"u": "tank.level"}}, "valve": valve}
    rig["faults"] = [{"signal": "tank.level", "type": "bias", "offset": 1, "at": 0.02}]
    run(rig, set={"run.duration": 0.05})
    assert "".join(actuator.letters) == "HSAWWWWWSAS"
    assert ("".join(sensor.letters), sensor.watchdog) == ("HRSARRRRR", 0)
    assert actuator.pumps == [0, 3, 3, 5, 5]
    assert re.search(r"> \$R \w{4}\*\w{4}\\n\n\S+ < \$r", (tmp_path / "traffic.log").read_text())


@pytest.mark.parametrize(
    ("fields", "count"),
    [(" 42480000", 0), (" 42480000", 2), ("", 1), (" 4248000g", 1), (" 424800000", 1)],
)
def test_fields_are_exactly_the_numbers_expected(fields, count):
    assert from_fields(fields, count) is None


def test_an_overflow_changes_no_other_number():
    assert to_fields([1e39, math.nan, -3e38, 0]) == " 7F7FFFFF 7FC00000 FF61B1E6 00000000"
    assert to_fields([]) == ""


def test_a_frame_of_250_bytes_is_the_longest_that_is_read():
    assert len(Frame("r", 0, to_fields([0] * MOST_NUMBERS)).encode()) <= LONGEST_FRAME == 250
    assert len(Frame("r", 0, to_fields([0] * (MOST_NUMBERS + 1))).encode()) > LONGEST_FRAME


def replying(board, letter, reply):
    """A board whose reply to ``letter`` is ``reply``, in which # is the sequence number."""

    def answer(data):
        usual = board(data)
        return framed(reply.replace(b"#", data[3:7])) if data[1:2] == letter else usual

    return answer


@needs_ptys
def test_a_plant_is_asked_what_the_manual_says_and_the_sequence_wraps(peer, clock, run):
    clock.stall(0xFFFC / 1e6 + 5e-7)  # The first number comes from the time.
    run(bench(peer.port), set={"run.duration": 0.01})
    arming = b" ".join(hexed([0.01, 2, 2, 7]))
    requests = [b"H FFFD", b"R FFFE", b"S FFFF", b"A 0000 " + arming, b"R 0001"]
    requests += [b"W 0002 42200000 40E00000", b"S 0003", b"A 0004 " + arming, b"S 0005"]
    assert peer.received == b"".join(map(framed, requests))


@needs_ptys
def test_a_controller_is_asked_what_the_manual_says(plug, run):
    board = Board("controller")
    device = plug(board)
    run(integrating_rig(device.port), set={"run.duration": 2})
    arming = [line for line in device.received.splitlines() if line.startswith(b"$A")]
    assert "".join(board.letters) == "HAXX"
    assert arming[0][8:-5].split() == hexed([1, 0, 4])


@needs_ptys
def test_a_controller_with_a_safe_input_is_only_disarmed_at_the_end(plug, run):
    board = Board("controller")
    run(integrating_rig(plug(board).port, writes={"error": {"safe": 0}}), set={"run.duration": 1})
    assert "".join(board.letters) == "HAXS"


@needs_ptys
@pytest.mark.parametrize(
    ("period", "speed", "watchdog"), [(0.5, 1, 2), (2, 1, 6), (8, 2, 12), (2, 0.5, 12)]
)
def test_the_usual_watchdog_is_three_ticks_and_at_least_two_seconds(
    peer, board, period, speed, watchdog, start
):
    with start(bench(peer.port), set={"run.period": period, "run.speed": speed}):
        assert (board.period, board.watchdog) == (period, watchdog)


@needs_ptys
@pytest.mark.parametrize(
    ("hello", "message"),
    [
        (b"", "speaks version ? of"),
        (b" 0 board io pump level", "speaks version 0 of"),
        (b" 1 board io pump", "Flash the firmware"),
        (b" 1 board io pump level more", "Flash the firmware"),
        (b" 1 board io - level", "'board' has no input 'pump'"),
        (b" 1 board io pump -", "'board' has no output 'level'"),
    ],
)
def test_a_handshake_that_does_not_fit_is_refused(board, hello, message, plug, refusal):
    assert message in refusal(bench(plug(replying(board, b"H", b"h #" + hello)).port))


@needs_ptys
@pytest.mark.parametrize(
    ("hello", "message"),
    [
        (b"io error u", "belongs under plants"),
        (b"controller gain,error,bias u", "needs these inputs too: gain, bias."),
    ],
)
def test_a_controller_that_does_not_fit_is_refused(board, hello, message, plug, refusal):
    device = plug(replying(board, b"H", b"h # 1 board " + hello))
    assert message in refusal(integrating_rig(device.port))


@needs_ptys
def test_channels_are_placed_by_the_handshake_and_not_by_the_rigs_order(board, plug, start):
    board.hello[-2:] = b"spare,pump", b"flow,depth,level"
    device = plug(replying(board, b"R", b" ".join([b"r #", *hexed([10, 20, 30])])))
    with start(bench(device.port, reads={"level": {}, "flow": {}})) as loop:
        loop.step()
        assert (loop["tank.level"], loop["tank.flow"], board.inputs) == (30, 10, [0, 40])


@needs_ptys
@pytest.mark.parametrize(
    ("letter", "reply", "message", "counted"),
    [
        (b"R", b"r #", "read: the reply does not hold 1 numbers", "rejected frames"),
        (b"W", b"w # 42200000", "write: the reply does not hold 2 numbers", "rejected frames"),
        (b"W", b"e # malformed", "write: the device refused W as malformed", None),
        (b"R", b"e # unarmed", "read: the device refused R as unarmed", None),
        (b"R", b"w # 42200000", "read: no reply in time", "late replies"),
        (b"R", b"r FFF0 42200000", "read: no reply in time", "late replies"),
        (b"R", b"R # 42200000", "read: no reply in time", None),
        (b"R", b"r #  ", "read: no reply in time", "rejected frames"),
        (b"R", b"r # " + b"0" * 250, "read: no reply in time", "rejected frames"),
    ],
)
def test_a_reply_that_is_not_the_answer_is_counted(
    peer, board, letter, reply, message, counted, start
):
    with start(bench(peer.port, level={"stale": 60})) as loop:
        loop.step()
        peer.answer = replying(board, letter, reply)
        loop.step(2)
    assert messages(loop.result(), "link").count(message) == 1
    assert counts(loop.result()) == {"requests unanswered": 2} | ({counted: 2} if counted else {})


@needs_ptys
def test_a_watchdog_that_acted_is_named(peer, board, start):
    with start(bench(peer.port)) as loop:
        peer.answer = replying(board, b"W", b"e # watchdog")
        loop.step()
    assert "watchdog acted; starting it again" in messages(loop.result(), "warning")
