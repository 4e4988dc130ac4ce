"""What only the wall clock can show: real threads, processes, signals and sockets.

Each test waits for an event and never for a time, so it holds however slow the machine is.
"""

import contextlib
import os
import signal
import socket
import subprocess
import threading
import time

import psutil
import pytest

import hil
from hil.blocks import Placement
from hil.bridge.emulator import Emulator
from hil.bridge.errors import NoReply
from hil.bridge.link import Link
from hil.bridge.ports import open_port
from hil.host.clock import WALL_CLOCK
from support.boards import bench, messages, rig_file, step_until
from support.program import HIL, call_json, hil_program
from support.waiting import PATIENCE, eventually
from support.wires import Peer, needs_ptys

pytestmark = [needs_ptys, pytest.mark.real_time]
SAFE = [2, 7]
SERVED = """
format = 1
run = { period = 0.01, duration = 1 }
plants.tank = { type = "state-space", a = [[0]], b = [[2]], c = [[1]], inputs.u = "client.pump" }
[controllers.client]
type = "server"
protocol = "hil"
reads.level = {}
writes.pump = { safe = 1 }
inputs = { level = "tank.y" }
"""


@pytest.fixture
def peer(tmp_path, board):
    with Peer(tmp_path, board) as peer:
        yield peer


def test_an_unplugged_device_aborts_with_status_3_and_keeps_the_run(peer, board, tmp_path):
    def unplug():
        eventually(lambda: len(board.pumps) > 5)
        peer.unplug()

    unplugging = threading.Thread(target=unplug)
    unplugging.start()
    done = hil_program("run", rig_file(tmp_path, peer.port), "--out", tmp_path / "run", status=3)
    unplugging.join()
    assert "was lost" in done.stderr
    assert "not confirmed safe" in done.stderr
    assert "Traceback" not in done.stderr
    assert hil.open_run(tmp_path / "run")["tank.level"][:5].tolist() == [15] * 5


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


def test_probe_shows_raw_and_scaled_values_without_actuating(peer, board, tmp_path):
    (level,) = call_json("probe", rig_file(tmp_path, peer.port))["devices"]["tank"]["reads"]
    assert (level["raw"], level["value"]) == (1.5, 15)
    assert set(board.letters) == {"H", "R"}


def test_a_full_output_buffer_does_not_block(peer):
    peer.unplug()
    peer.reading = False
    peer.plug()
    with (
        contextlib.closing(Link(open_port(peer.port, 115200), WALL_CLOCK)) as link,
        pytest.raises(NoReply, match="not reading"),
    ):
        link.send(b"x" * 1_000_000)


def test_a_silent_port_is_waited_on_for_the_whole_timeout(peer):
    with contextlib.closing(Link(open_port(peer.port, 115200), WALL_CLOCK)) as link:
        start = time.monotonic()
        link.set_timeout(0.05)
        with pytest.raises(NoReply, match="no reply in time"):
            link.receive()
        assert time.monotonic() - start >= 0.05


def test_a_port_that_cannot_be_waited_on_is_polled():
    link = Link(open_port("loop://", 115200), WALL_CLOCK)
    link.set_timeout(PATIENCE)
    link.send(b"round trip")
    assert link.receive() == b"round trip"
    assert link.drain() == b""


@pytest.mark.parametrize("scheme", ["tcp", "socket"])
def test_short_requests_are_not_held_back_on_a_network_port(scheme):
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = open_port(f"{scheme}://127.0.0.1:{server.getsockname()[1]}", 9600)
        with contextlib.closing(port):
            assert port._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@pytest.mark.parametrize(("name", "file"), [("tank.toml", "tank.toml"), ("tank", "tank/rig.toml")])
def test_an_emulator_is_started_from_beside_the_rig_and_ends_with_the_run(tmp_path, name, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text(SERVED)
    before = set(psutil.Process().children())
    with hil.Loop(rig_file(tmp_path, f"serve:{name}")) as loop:
        step_until(loop, lambda: loop["tank.level"] == 800)
        assert set(psutil.Process().children()) - before
    assert not set(psutil.Process().children()) - before
    assert "safe values confirmed" in messages(loop.result(), "link")


@pytest.mark.parametrize(("speed", "given"), [(None, "1"), (2.5, "2.5")])
def test_an_emulator_runs_at_the_speed_of_its_client(speed, given):
    before = set(psutil.Process().children())
    with contextlib.closing(Emulator("serve:tclab-emulator", Placement(speed=speed))):
        (child,) = set(psutil.Process().children()) - before
        assert f"serve tclab-emulator --speed {given} " in " ".join(child.cmdline())


@pytest.mark.parametrize("protocol", ["hil", "tclab"])
def test_a_silent_network_port_is_not_blamed_on_a_baud_rate(protocol):
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = f"socket://127.0.0.1:{server.getsockname()[1]}"
        keys = {"protocol": protocol, "reads": {"T1": {}}, "writes": {}, "inputs": {}}
        found = hil.probe(bench(port, connect_timeout=0.1, **keys))
    assert f"nothing answered on {port} within 0.1 s." in found["tank"]["error"]


def test_an_emulator_that_does_not_start_is_a_refusal(tmp_path):
    with pytest.raises(hil.InputError, match="`hil serve absent` did not start"):
        hil.run(rig_file(tmp_path, "serve:absent"))


@contextlib.contextmanager
def running(*arguments, **options):
    with subprocess.Popen([*HIL, "run", *arguments], **options) as run:
        try:
            yield run
        finally:
            run.kill()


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
