"""A rig that nobody is watching: no failure of one part may leave another part's actuator on."""

import contextlib
import math
import os
import signal
import subprocess
import threading

import pytest

import hil
from support.boards import Board, bench, messages, rig_file, step_until, tclab_board
from support.program import HIL
from support.waiting import PATIENCE, eventually
from support.wires import Peer, needs_ptys

pytestmark = needs_ptys
SAFE = [2, 7]
# A trip counts ticks, so its five seconds need not be waited out.
HURRIED = {"run": {"period": 0.01, "duration": 1000, "speed": 20}}


def thermometer(port, **keys):
    return {"type": "serial", "protocol": "hil", "port": port, "reads": {"level": {}}} | keys


def tclab(port, **keys):
    heater = {"type": "serial", "protocol": "tclab", "port": port, "timeout": 0.3}
    heater |= {"inputs": {"Q1": 60, "Q2": 70}}
    return {"run": {"period": 0.01, "duration": 1000}, "plants": {"heater": heater | keys}}


@contextlib.contextmanager
def running(*arguments, **options):
    with subprocess.Popen([*HIL, "run", *arguments], **options) as run:
        try:
            yield run
        finally:
            run.kill()


def test_a_lost_sensor_is_not_waited_for_while_another_device_is_driven(peer, board, tmp_path):
    with Peer(tmp_path, Board()) as sensor:
        rig = bench(peer.port)
        reads = {"level": {"trip_missing": 0.2}}
        rig["plants"]["probe"] = thermometer(sensor.port, reconnect=math.inf, reads=reads)
        with hil.Loop(rig) as loop:
            loop.step(2)
            sensor.unplug()
            with pytest.raises(hil.RunAborted, match=r"probe .* level has been missing"):
                step_until(loop, lambda: False, seconds=10)
    assert board.inputs == SAFE


@pytest.mark.parametrize("bad", [math.nan, 500.0], ids=["invalid", "out of range"])
def test_a_trip_that_cannot_see_its_signal_acts(peer, board, bad):
    trips = [{"name": "overflow", "signal": "tank.level", "above": 70}]
    level = {"max": 100, "trip_missing": math.inf}
    with hil.Loop(bench(peer.port, level=level, top=HURRIED | {"trips": trips})) as loop:
        loop.step(2)
        board.level = bad
        with pytest.raises(hil.RunAborted, match=r"t = 5\.02 s: tank.level has been missing for 5"):
            loop.step(600)
    assert board.inputs == SAFE


def test_a_trip_waits_for_a_lost_link_while_nothing_is_driven(peer, board):
    trips = [{"signal": "tank.level", "above": 70}]
    with hil.Loop(bench(peer.port, reconnect=60, top=HURRIED | {"trips": trips})) as loop:
        loop.step(2)
        peer.unplug()
        loop.step(600)
        peer.plug()
        step_until(loop, lambda: len(board.pumps) > 2)


def test_a_bad_cable_does_not_bury_a_lost_link_in_the_log(peer, board):
    with hil.Loop(bench(peer.port, reconnect=60, timeout=0.05, link_timeout=60)) as loop:
        for level in range(12):
            board.deaf = True
            loop.step()
            board.deaf, board.level = False, level
            step_until(loop, lambda: loop["tank.level"] == board.level)
        peer.unplug()
        loop.step()
        peer.plug()
    result = loop.result()
    assert messages(result, "link").count("no reply") == 5
    assert "link lost" in messages(result, "warning")
    assert result.manifest["summaries"]["tank"]["requests unanswered"] >= 24
    assert result.manifest["summaries"]["tank"]["safe values"] == "confirmed"


def test_a_stranger_with_a_longer_name_is_never_actuated(peer):
    with hil.Loop(bench(peer.port, reconnect=30)) as loop:
        loop.step()
        peer.unplug()
        peer.answer = stranger = Board(identity="board-2")
        peer.plug()
        with pytest.raises(hil.RunAborted, match="'board-2', not 'board'"):
            step_until(loop, lambda: stranger.pumps)
    assert set(stranger.letters) == {"H"}


def test_a_tclab_whose_replies_are_lost_is_still_switched_off(peer):
    board = tclab_board()
    peer.answer = board.receive
    with hil.Loop(tclab(peer.port, link_timeout=0.5)) as loop:
        step_until(loop, lambda: board.image.commands["Q2"] == 70)
        peer.answer = lambda data: board.receive(data) and b""
        with pytest.raises(hil.RunAborted, match="was lost"):
            step_until(loop, lambda: False)
    eventually(lambda: (board.image.commands["Q1"], board.image.commands["Q2"]) == (0, 0))
    assert "not confirmed safe" in loop.result().verdict


@pytest.mark.parametrize("calibration", [{"offset": 0.5}, {"scale": 1.8}, {"scale": -1}])
def test_an_open_tclab_sensor_is_missing_whatever_its_calibration(peer, calibration):
    board = tclab_board()
    peer.answer = board.receive
    with hil.Loop(tclab(peer.port, reads={"T1": calibration})) as loop:
        step_until(loop, lambda: math.isfinite(loop["heater.T1"]))
        board.image.readings["T1"] = -50.0
        loop.step(2)
        assert math.isnan(loop["heater.T1"])


def test_a_port_that_is_slow_to_reopen_does_not_hold_up_the_rig(peer, monkeypatch):
    import serial

    # As when the other end of a network port has lost power, and nothing refuses the call.
    answered, opener = threading.Event(), serial.serial_for_url
    with hil.Loop(bench(peer.port, reconnect=60, timeout=0.1)) as loop:
        loop.step()
        peer.unplug()
        peer.plug()
        waits = []
        monkeypatch.setattr(
            serial,
            "serial_for_url",
            lambda *a, **k: (waits.append(answered.wait(PATIENCE)), opener(*a, **k))[1],
        )
        loop.step(4)
        answered.set()
        step_until(loop, lambda: loop["tank.level"] == 1.5)
    assert waits == [True]


def test_a_terminal_that_is_not_read_does_not_hold_up_a_trip(peer, board, tmp_path):
    rig = rig_file(tmp_path, peer.port, '[[trips]]\nsignal = "tank.level"\nabove = 70\n')
    ours, theirs = os.pipe()
    with running(rig, "--out", tmp_path / "run", "--no-report", stderr=theirs) as run:
        eventually(lambda: board.pumps)
        with open(f"/dev/fd/{theirs}", "wb", buffering=0) as filler:  # noqa: PTH123
            os.set_blocking(filler.fileno(), False)
            while filler.write(b" "):
                pass
            os.set_blocking(filler.fileno(), True)
        board.reset()  # This earns a warning, which cannot be printed.
        eventually(lambda: board.armed)
        board.level = 8.0
        eventually(lambda: not board.armed)
        assert board.inputs == SAFE
        os.close(theirs)
        with os.fdopen(ours, "rb") as terminal:
            said = terminal.read().decode()
        assert run.wait() == 3
    assert said.index("was reset") < said.index("safe values confirmed") < said.index("tripped")


def test_ctrl_z_does_not_freeze_a_run_with_its_outputs_on(peer, board, tmp_path):
    rig = rig_file(tmp_path, peer.port)
    with running(rig, "--out", tmp_path / "run", process_group=0) as run:
        eventually(lambda: board.pumps)
        run.send_signal(signal.SIGTSTP)
        count = len(board.pumps)
        eventually(lambda: len(board.pumps) > count + 10)
        run.terminate()
        run.wait()
    assert "Ctrl-Z" in messages(hil.open_run(tmp_path / "run"), "warning")


def test_a_full_disk_leaves_safe_outputs_and_a_run_that_says_why(peer, board, tmp_path):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    rig = rig_file(tmp_path, peer.port)
    options = {"env": os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}, "preexec_fn": limit}
    out = ["--out", tmp_path / "run", "--speed", "50", "--no-report"]
    with running(rig, *out, stderr=subprocess.PIPE, text=True, **options) as run:
        assert "Traceback" not in run.stderr.read()
        assert run.wait() == 3
    result = hil.open_run(tmp_path / "run")
    assert board.inputs == SAFE
    assert result.ticks
    assert "cannot be written" in result.verdict
