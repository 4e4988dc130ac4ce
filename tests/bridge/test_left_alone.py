"""A rig that nobody is watching: no failure of one part may leave another part's actuator on."""

import math
import re

import pytest

import hil
from support.boards import Board, abort, bench, messages, tclab_board
from support.wires import needs_ptys

pytestmark = needs_ptys
SAFE = [2, 7]


def thermometer(port, **keys):
    return {"type": "serial", "protocol": "hil", "port": port, "reads": {"level": {}}} | keys


def tclab(port, **keys):
    heater = {"type": "serial", "protocol": "tclab", "port": port, "timeout": 0.3}
    heater |= {"inputs": {"Q1": 60, "Q2": 70}}
    return {"run": {"period": 0.01, "duration": 1000}, "plants": {"heater": heater | keys}}


def test_a_lost_sensor_is_not_waited_for_while_another_device_is_driven(
    peer, board, clock, plug, start
):
    rig, sensor = bench(peer.port), plug(Board())
    reads = {"level": {"trip_missing": 0.205}}
    rig["plants"]["probe"] = thermometer(sensor.port, reconnect=math.inf, reads=reads)
    with start(rig) as loop:
        loop.step(2)
        sensor.unplug()
        clock.sleep(1)
        assert re.search(r"probe .* level has been missing", str(abort(loop)))
    assert clock.elapsed == pytest.approx(1.21)
    assert board.inputs == SAFE


def test_a_lost_sensor_is_waited_for_while_nothing_is_driven(peer, board, clock, start):
    with start(bench(peer.port, level={"trip_missing": 1}, reconnect=60)) as loop:
        peer.unplug()
        loop.step()
        clock.sleep(30)
        loop.step()
        peer.plug()
        loop.step(2)
        assert loop["tank.level"] == 1.5


@pytest.mark.parametrize("bad", [math.nan, 500.0], ids=["invalid", "out of range"])
def test_a_trip_that_cannot_see_its_signal_acts(peer, board, bad, start):
    trips = [{"name": "overflow", "signal": "tank.level", "above": 70}]
    level = {"max": 100, "trip_missing": math.inf}
    with start(bench(peer.port, level=level, top={"trips": trips})) as loop:
        loop.step(2)
        board.level = bad
        with pytest.raises(hil.RunAborted, match=r"t = 5\.02 s: tank.level has been missing for 5"):
            loop.step(600)
    assert board.inputs == SAFE


def test_a_trip_waits_for_a_lost_link_while_nothing_is_driven(peer, board, start):
    trips = [{"signal": "tank.level", "above": 70}]
    with start(bench(peer.port, reconnect=60, top={"trips": trips})) as loop:
        loop.step(2)
        peer.unplug()
        loop.step(600)
        peer.plug()
        loop.step(2)
    assert len(board.pumps) == 3


def test_a_bad_cable_does_not_bury_a_lost_link_in_the_log(peer, board, start):
    with start(bench(peer.port, reconnect=60, timeout=0.05, link_timeout=60)) as loop:
        for level in range(12):
            board.deaf = True
            loop.step()
            board.deaf, board.level = False, level
            loop.step()
            assert loop["tank.level"] == level
        peer.unplug()
        loop.step()
        peer.plug()
    result = loop.result()
    assert messages(result, "link").count("no reply") == 5
    assert messages(result, "link").partition("only counted")[0].count("no reply") == 5
    assert messages(result, "link").count("only counted") == 1
    assert "link lost" in messages(result, "warning")
    assert result.manifest["summaries"]["tank"]["requests unanswered"] == 24
    assert result.manifest["summaries"]["tank"]["safe values"] == "confirmed"


def test_a_stranger_with_a_longer_name_is_never_actuated(peer, start):
    with start(bench(peer.port, reconnect=30)) as loop:
        loop.step()
        peer.unplug()
        peer.answer = stranger = Board(identity="board-2")
        peer.plug()
        with pytest.raises(hil.RunAborted, match="'board-2', not 'board'"):
            loop.step(2)
    assert set(stranger.letters) == {"H"}


def test_a_tclab_whose_replies_are_lost_is_still_switched_off(peer, start):
    board = tclab_board()
    peer.answer = board.receive
    with start(tclab(peer.port, link_timeout=0.5)) as loop:
        loop.step()
        assert board.image.commands["Q2"] == 70
        peer.answer = lambda data: board.receive(data) and b""
        with pytest.raises(hil.RunAborted, match="was lost"):
            loop.run()
    assert (board.image.commands["Q1"], board.image.commands["Q2"]) == (0, 0)
    assert "not confirmed safe" in loop.result().verdict


@pytest.mark.parametrize("calibration", [{"offset": 0.5}, {"scale": 1.8}, {"scale": -1}])
def test_an_open_tclab_sensor_is_missing_whatever_its_calibration(peer, calibration, start):
    board = tclab_board()
    peer.answer = board.receive
    with start(tclab(peer.port, reads={"T1": calibration})) as loop:
        board.image.readings["T1"] = -40.0
        loop.step()
        assert math.isfinite(loop["heater.T1"])
        board.image.readings["T1"] = -40.001
        loop.step()
        assert math.isnan(loop["heater.T1"])
