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
from hil.bridge.link import Link
from hil.bridge.ports import open_port
from hil.bridge.protocols.hil import Frame, from_fields, to_fields
from support.boards import Board, bench, step_until
from support.wires import Peer, Relay, corrupt, needs_ptys, once, split, unchanged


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


def test_a_port_that_cannot_be_waited_on_is_polled():
    link = Link(open_port("loop://", 115200))
    link.set_timeout(5)
    link.send(b"round trip")
    assert link.receive() == b"round trip"
    assert link.drain() == b""


@needs_ptys
def test_no_corrupted_byte_on_the_wire_gives_a_wrong_value(tmp_path):
    board = Board()
    with Peer(tmp_path, board) as peer, Relay(tmp_path, peer.port) as relay:
        rig = bench(relay.port, timeout=0.03, link_timeout=60, level={"trip_missing": math.inf})
        with hil.Loop(rig) as loop:
            for at in range(22):
                relay.to_host = once(corrupt(at, 1 << at % 7))
                relay.to_device = lambda data, at=at: (
                    corrupt(at, 1)(data) if b"$W" in data else [data]
                )
                loop.step()
                relay.to_device = unchanged
                step_until(loop, lambda: loop["tank.level"] == 1.5)
    levels = loop.result()["tank.level"]
    assert np.isnan(levels).sum() >= 20
    assert set(levels[~np.isnan(levels)]) == {1.5}
    assert set(board.pumps) == {40}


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
def test_a_lock_step_run_is_the_same_whatever_the_link_does(tmp_path):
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

    with Peer(tmp_path, Board("controller")) as peer, Relay(tmp_path, peer.port) as relay:
        clean = hil.run(integrating_rig(relay.port))
        paced = hil.run(integrating_rig(relay.port), speed=300)
        relay.to_device = relay.to_host = unreliable
        rough = hil.run(integrating_rig(relay.port))
    assert "speed" not in clean.manifest["timing"]
    assert clean["board.u"][0] == pytest.approx(4.2)
    assert clean["tank.y"][-1] == pytest.approx(5, abs=1e-4)
    assert rough.manifest["summaries"]["board"]["requests unanswered"] > 3
    assert clean["board.u"].tolist() == paced["board.u"].tolist() == rough["board.u"].tolist()


@needs_ptys
def test_a_device_controller_takes_over_from_manual_and_a_reset_ends_lock_step(tmp_path):
    board = Board("controller")
    with Peer(tmp_path, board) as peer, hil.Loop(integrating_rig(peer.port)) as loop:
        loop.set({"board.u": 1.0})
        loop.step(5)
        loop.set({"board.manual": 0})
        loop.step()
        assert loop["board.u"] == 1
        board.reset()
        with pytest.raises(hil.RunAborted, match="was reset"):
            loop.step()


@needs_ptys
def test_a_paced_controller_rejoins_after_a_reset_without_a_bump(tmp_path):
    board = Board("controller")
    paced = {"lockstep": False, "timeout": 2}
    with Peer(tmp_path, board) as peer, hil.Loop(integrating_rig(peer.port, **paced)) as loop:
        loop.step(4)
        before = loop["board.u"]
        board.reset()
        loop.step()
        step_until(loop, lambda: not math.isnan(loop["board.u"]))
        assert loop["board.u"] == before


@needs_ptys
def test_a_real_sensor_and_a_real_actuator_work_beside_a_simulated_plant(tmp_path):
    sensor, actuator = Board(), Board()
    with Peer(tmp_path, sensor) as first, Peer(tmp_path, actuator) as second:
        rig = bench(first.port, writes={}, inputs={}, log=tmp_path / "traffic.log")
        model = {"type": "state-space", "a": [[0]], "b": [[2]], "c": [[1]]}
        rig["plants"]["model"] = model | {"inputs": {"u": "tank.level"}}
        rig["plants"]["valve"] = bench(second.port, reads={}, inputs={"pump": "model.y"})["plants"][
            "tank"
        ]
        rig["faults"] = [{"signal": "tank.level", "type": "bias", "offset": 1, "at": 0.02}]
        hil.run(rig, set={"run.duration": 0.05})
    assert actuator.pumps == [0, 3, 3, 5, 5]
    assert re.search(r"> \$R \w{4}\*\w{4}\\n\n\S+ < \$r", (tmp_path / "traffic.log").read_text())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"writes": {"pump": {}}}, "writes.pump needs safe"),
        ({"level": {"scal": 2}}, "Did you mean 'scale'?"),
        ({"level": {"address": 2}}, "are for Modbus"),
        ({"device_id": 2}, 'device_id is for protocol = "modbus"'),
        ({"framing": "tcp"}, 'framing is for protocol = "modbus"'),
        ({"talker": "II"}, 'talker is for protocol = "nmea"'),
        ({"lockstep": True}, "lockstep is for a controller"),
        ({"watchdog": 0.005}, "longer than a tick"),
        ({"protocol": "can"}, "'hil', 'tclab', 'modbus' or 'nmea'"),
    ],
)
def test_a_mistake_is_refused_before_the_port_is_touched(keys, message):
    with pytest.raises(hil.InputError, match=re.escape(message)):
        hil.Loop(bench("nowhere", **keys))
