"""One group of tests for each row of "When things go wrong" in docs/serial.md."""

import math
import os
import random
import signal
import subprocess
import threading

import numpy as np
import pytest
from serial.tools.list_ports_common import ListPortInfo

import hil
from hil.blocks import ignore
from hil.bridge import ports
from hil.bridge.channels import Write
from hil.bridge.guards import Actuator
from support.boards import Board, bench, messages, rig_file, step_until
from support.program import HIL, call_json, hil_program
from support.waiting import eventually
from support.wires import Peer, needs_ptys, once

pytestmark = needs_ptys
QUICK = {"timeout": 0.05, "link_timeout": 0.3, "connect_timeout": 20}


def refusal(rig):
    with pytest.raises(hil.InputError) as refused:
        hil.run(rig)
    return str(refused.value)


def abort(loop):
    with pytest.raises(hil.RunAborted) as aborted:
        step_until(loop, lambda: False)
    return aborted.value


def test_a_board_that_is_still_booting_is_asked_until_it_answers(peer, board):
    def boot(data):
        board.deaf = peer.received.count(b"$H") < 3
        return board(data)

    peer.answer = boot
    with hil.Loop(bench(peer.port, timeout=20)) as loop:
        assert loop.tick == 0
        step_until(loop, lambda: loop["tank.level"] == 1.5)
    assert board.letters[0] == "H"


def test_a_reset_in_mid_run_is_logged_and_the_board_restarts_from_safe(peer, board):
    with hil.Loop(bench(peer.port, pump={"rate_limit": 100})) as loop:
        loop.step(5)
        board.reset()
        step_until(loop, lambda: len(board.pumps) == 7)
    assert board.pumps == [3, 4, 5, 6, 7, 3, 4]
    assert board.letters.count("H") == 2
    assert "was reset" in messages(loop.result(), "warning")


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda data: b"", "nothing answered"),
        (lambda data: b"\xf8\x00\x80\xfe", "noise at 115200 baud: f8 00 80 fe"),
        (lambda data: b"Marlin ready\r\n", "does not speak hil. It sent b'Marlin ready"),
        (lambda data: data, "sends our requests back"),
        (Board(version=2), "version 2 of the hil protocol"),
        (Board(role="controller"), "belongs under controllers"),
        (Board(identity="oven"), "'oven', not 'board'"),
    ],
)
def test_a_wrong_port_baud_or_firmware_is_named_and_never_actuated(peer, answer, message):
    peer.answer = answer
    assert message in refusal(bench(peer.port, identity="board", connect_timeout=1, timeout=0.3))
    assert {line[:2] for line in peer.received.splitlines()} == {b"$H"}


def test_a_missing_port_or_channel_is_named(peer, tmp_path):
    assert "there is no port" in refusal(bench(str(tmp_path / "ttyUSB9")))
    for address in ("tcp://127.0.0.1", "127.0.0.1:502"):
        assert "tcp://HOST:PORT" in refusal(bench(address))
    assert "Did you mean 'level'?" in refusal(bench(peer.port, level={"channel": "levl"}))


def test_noise_fragments_and_endless_lines_are_counted_and_skipped(peer, board):
    noise = random.Random(0)
    rubbish = [b"debug: 12\n", b"$r 00", b"x" * 3000, b"$" + b"7" * 900, noise.randbytes(200)]
    peer.answer = lambda data: noise.choice(rubbish) + board(data)
    result = hil.run(bench(peer.port), set={"run.duration": 0.4})
    assert result["tank.level"].tolist() == [1.5] * 40
    assert result.manifest["summaries"]["tank"]["rejected frames"] > 0


def test_a_late_reply_and_a_backlog_are_not_taken_for_the_newest(relay, board):
    withheld = []
    with hil.Loop(bench(relay.port, timeout=0.3, writes={}, inputs={})) as loop:
        relay.to_host = lambda data: withheld.append(data) or []
        loop.step(2)
        assert math.isnan(loop["tank.level"])
        eventually(lambda: len(b"".join(withheld).splitlines()) == 2)
        board.level = 9.0
        relay.to_host = once(lambda data: [*withheld, 0.02, data])
        step_until(loop, lambda: not math.isnan(loop["tank.level"]))
        assert loop["tank.level"] == 9
    assert loop.result().manifest["summaries"]["tank"]["late replies"] >= 2


@pytest.mark.parametrize("bad", [math.nan, math.inf, 500.0])
def test_a_bad_reading_is_missing_for_charts_and_controllers_and_then_trips(peer, board, bad):
    chart = {"type": "individuals", "center": 1.5, "sigma": 0.1, "inputs": {"x": "tank.level"}}
    level = {"max": 100, "trip_missing": 0.2}
    with hil.Loop(bench(peer.port, level=level, top={"charts": {"c": chart}})) as loop:
        loop.step(2)
        board.level = bad
        failure = abort(loop)
    assert "level has been missing for 0.2 s" in str(failure)
    assert np.isnan(failure.result["tank.level"][2:]).all()
    assert not failure.result["c.alarm"].any()
    assert board.inputs == [2, 7]


def test_a_reading_is_held_only_as_long_as_stale_allows(peer, board):
    with hil.Loop(bench(peer.port, level={"stale": 1}, timeout=0.05, link_timeout=60)) as loop:
        step_until(loop, lambda: loop["tank.level"] == 1.5)
        board.deaf = True
        step_until(loop, lambda: math.isnan(loop["tank.level"]))
        board.deaf = False
    assert loop.result().manifest["summaries"]["tank"]["requests unanswered"] > 2


def test_a_command_is_clamped_or_held_before_it_is_sent(peer, board):
    class Wild:
        inputs, outputs = (), ("u",)
        commands = iter([math.nan, 30, math.inf, 1e300, math.nan, -5])

        def step(self):
            return next(self.commands, math.nan)

    pump = {"min": 0, "max": 80, "scale": 0.5, "trip_missing": 1}
    top = {"sources": {"s": {"type": Wild}}}
    with hil.Loop(bench(peer.port, pump=pump, inputs={"pump": "s.u"}, top=top)) as loop:
        failure = abort(loop)
    assert board.pumps[:7] == [4, 60, 60, 160, 160, 0, 0]
    assert "pump has been missing" in str(failure)
    assert "held to 80" in messages(failure.result, "warning")
    assert board.inputs == [4, 7]


@pytest.mark.parametrize(
    ("method", "value", "sent"), [("command", 1e308, 200), ("inform", math.inf, math.nan)]
)
def test_a_value_that_would_be_infinite_on_the_wire_is_missing(method, value, sent):
    send = getattr(Actuator("pump", Write(scale=0.01, safe=2), 1, ignore), method)
    assert send(value, 0) == pytest.approx(sent, nan_ok=True)
    with pytest.raises(hil.RunAborted, match="missing for 5 s"):
        send(value, 5)


@pytest.mark.parametrize("how", ["silent", "not reading"])
def test_a_dead_peer_cannot_hang_the_run(peer, board, how):
    with hil.Loop(bench(peer.port, **QUICK)) as loop:
        loop.step(3)
        board.deaf, peer.reading = True, how == "silent"
        failure = abort(loop)
    assert "was lost" in str(failure)
    assert "not confirmed safe" in messages(failure.result, "warning")
    assert failure.result.ticks >= 3


def test_a_full_output_buffer_does_not_block(peer):
    from hil.bridge.errors import NoReply
    from hil.bridge.link import Link

    peer.reading = False
    link = Link(ports.open_port(peer.port, 115200))
    with pytest.raises(NoReply, match="not reading"):
        link.send(b"x" * 1_000_000)
    link.close()


def test_an_unplugged_device_aborts_with_status_3_and_keeps_the_run(peer, board, tmp_path):
    def unplug():
        eventually(lambda: len(board.pumps) > 5)
        peer.unplug()

    threading.Thread(target=unplug).start()
    done = hil_program("run", rig_file(tmp_path, peer.port), "--out", tmp_path / "run", status=3)
    assert "was lost" in done.stderr
    assert "not confirmed safe" in done.stderr
    assert "Traceback" not in done.stderr
    assert hil.open_run(tmp_path / "run")["tank.level"][:5].tolist() == [15] * 5


def test_a_replugged_device_is_found_by_its_serial_number(peer, board, tmp_path, monkeypatch):
    # Pseudo-terminals are never listed, so the listing has to be supplied.
    listed = [{"port": peer.port, "serial_number": "A17", "description": ""}]
    monkeypatch.setattr(ports, "list_ports", lambda: listed)
    with hil.Loop(bench(peer.port, reconnect=30)) as loop:
        loop.step(3)
        peer.unplug()
        loop.step(3)
        assert math.isnan(loop["tank.level"])
        board.reset()
        with Peer(tmp_path, board) as renamed:
            listed[0]["port"] = renamed.port
            step_until(loop, lambda: len(board.pumps) > 3)
            loop.close()
    assert "connected again" in messages(loop.result(), "link")
    assert board.inputs == [2, 7]


def test_an_empty_serial_number_does_not_pick_a_port_that_has_none(peer, monkeypatch):
    listed = [{"port": peer.port, "serial_number": "", "description": ""}]
    monkeypatch.setattr(ports, "list_ports", lambda: listed)
    assert "needs a serial number" in hil.probe(bench("usb:"))["tank"].get("error", "")
    assert not peer.received


def test_what_a_usb_device_says_of_itself_stays_text(monkeypatch):
    listed = ListPortInfo("COM3", skip_link_detection=True)
    listed.description, listed.serial_number = "Uno\n\x1b[2J é", "A\x0717"
    monkeypatch.setattr(ports.system_ports, "comports", lambda: [listed])
    shown = {"port": "COM3", "description": r"Uno\n\x1b[2J é", "serial_number": r"A\x0717"}
    assert hil.list_ports() == [shown]


def test_a_stranger_on_the_old_port_is_never_actuated(peer):
    with hil.Loop(bench(peer.port, reconnect=30)) as loop:
        loop.step()
        peer.unplug()
        peer.answer = stranger = Board(identity="kiln")
        peer.plug()
        assert "'kiln', not 'board'" in str(abort(loop))
    assert set(stranger.letters) == {"H"}


def test_reconnecting_gives_up_in_the_end(peer):
    with hil.Loop(bench(peer.port, reconnect=0.3, **QUICK)) as loop:
        loop.step()
        peer.unplug()
        assert "not back within 0.3 s" in str(abort(loop))


def test_safe_values_go_out_at_the_end_on_an_exception_and_on_a_trip(peer, board):
    result = hil.run(bench(peer.port), set={"run.duration": 0.05})
    assert (board.pumps, board.inputs) == ([40] * 5, [2, 7])
    assert "safe values confirmed" in messages(result, "link")

    with pytest.raises(KeyError), hil.Loop(bench(peer.port)) as loop:
        loop.step()
        assert board.inputs == [40, 7]
        loop["no such signal"]
    assert board.inputs == [2, 7]

    board.pumps.clear()
    trips = [{"name": "overflow", "signal": "tank.level", "above": 70}]
    with hil.Loop(bench(peer.port, top={"trips": trips})) as loop:
        loop.step(2)
        board.level = 71.0
        failure = abort(loop)
    assert "'overflow' tripped at t = 0.02 s: tank.level is 71, above 70" in str(failure)
    assert (board.pumps, board.inputs) == ([40, 40], [2, 7])
    assert failure.result["tank.level"][-1] == 71


def test_a_run_whose_safe_values_are_not_confirmed_does_not_pass(peer, board):
    peer.answer = lambda data: b"" if len(board.pumps) == 3 else board(data)
    with pytest.raises(hil.RunAborted, match="tank is not confirmed safe") as aborted:
        hil.run(bench(peer.port, timeout=0.3), set={"run.duration": 0.03})
    assert not aborted.value.result.passed


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_safe_values_go_out_on_a_signal_even_if_it_is_repeated(peer, board, tmp_path, name):
    number = getattr(signal, name)
    command = [*HIL, "run", rig_file(tmp_path, peer.port), "--out", tmp_path / "run"]
    with subprocess.Popen(command, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)) as run:
        eventually(lambda: board.pumps)

        def signal_again(data):
            if b"$S" in data:
                run.send_signal(number)
            return board(data)

        peer.answer = signal_again
        run.send_signal(number)
    assert run.returncode == 128 + number
    assert (board.inputs, board.armed) == ([2, 7], False)
    assert "safe values confirmed" in messages(hil.open_run(tmp_path / "run"), "link")


def test_a_device_gets_a_watchdog_or_else_a_warning_before_it_is_opened(peer, board, tmp_path):
    hil.run(bench(peer.port, watchdog=0.5), set={"run.duration": 0.01})
    assert board.watchdog == 0.5

    heard = []
    heater = {"type": "serial", "protocol": "tclab", "port": str(tmp_path / "absent")}
    rig = {"run": {"period": 1, "duration": 1}, "plants": {"heater": heater}}
    with pytest.raises(hil.InputError):
        hil.Loop(rig, on_event=heard.append).open()
    assert "tclab has no watchdog" in heard[0]["message"]


def test_a_busy_port_is_named(peer):
    with hil.Loop(bench(peer.port)):
        assert "is busy" in refusal(bench(peer.port))


def test_a_forbidden_port_is_named(peer):
    # Root may open anything, so the attempt is made by a process that has given root up.
    script = (
        "import os, sys, encodings.idna\nfrom hil.bridge.ports import open_port\n"
        "os.getuid() or os.setuid(65534)\nopen_port(sys.argv[1], 9600)"
    )
    terminal = os.path.realpath(peer.port)
    os.chmod(terminal, 0)  # noqa: PTH101
    done = subprocess.run([HIL[0], "-c", script, terminal], capture_output=True, text=True)
    assert "no permission" in done.stderr
    assert "dialout" in done.stderr


def test_an_echo_is_removed_or_ignored(relay):
    relay.echo = True
    for echo in (True, False):
        result = hil.run(bench(relay.port, echo=echo), set={"run.duration": 0.1})
        assert result["tank.level"].tolist() == [1.5] * 10


def test_probe_shows_raw_and_scaled_values_without_actuating(peer, board, tmp_path):
    (level,) = call_json("probe", rig_file(tmp_path, peer.port))["devices"]["tank"]["reads"]
    assert (level["raw"], level["value"]) == (1.5, 15)
    assert set(board.letters) == {"H", "R"}


def test_a_first_reading_out_of_range_refuses_the_run(peer, board):
    message = refusal(bench(peer.port, level={"scale": 1000, "max": 100}))
    assert "level = 1500 (raw 1.5) is outside its min and max" in message
    assert set(board.letters) == {"H", "R"}


def test_a_missed_deadline_is_counted_and_the_clock_slips(relay, board):
    relay.to_device = lambda data: [0.1, data] if len(board.pumps) == 3 else [data]
    timing = hil.run(bench(relay.port), set={"run.duration": 0.1}).manifest["timing"]
    assert (timing["speed"], timing["late"]) == (1, "slip")
    assert timing["late_ticks"] >= 1


def test_traffic_that_cannot_fit_the_baud_rate_is_warned_of(peer):
    slow = hil.run(bench(peer.port, baud=9600), set={"run.duration": 0.01})
    assert "79 bytes take 82.3 ms on the wire" in messages(slow, "warning")
    assert not messages(hil.run(bench(peer.port), set={"run.duration": 0.01}), "warning")
