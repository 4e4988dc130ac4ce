"""However a live run ends, the outputs go safe, the pages say so and the run is kept."""

import os
import signal

import numpy as np
import pytest
from playwright.sync_api import expect

import hil
from hil.console import Watcher, web_process
from hil.errors import RunAborted
from support.boards import Board
from support.console import Console, press, seconds, trend, web_process_of
from support.program import call
from support.waiting import eventually
from support.wires import Peer, needs_ptys

pytestmark = needs_ptys

BENCH = """
format = 1
run = {{ period = {period}, duration = 3600 }}
exercise = {{ briefing = "Mind the pump.", instruments = ["tank.level"] }}
[plants.tank]
type = "serial"
protocol = "hil"
port = "{port}"
timeout = 5
reads.level = {{}}
writes.pump = {{ safe = 2 }}
inputs = {{ pump = 40 }}
"""


@pytest.fixture
def board(tmp_path):
    """A device on a pseudo-terminal. ``rig(period)`` writes a file that drives it."""
    board = Board()
    peer = Peer(tmp_path, board)

    def rig(period=0.05):
        path = tmp_path / "bench.toml"
        path.write_text(BENCH.format(port=peer.port, period=period), encoding="utf-8")
        return path

    board.rig = rig
    peer.plug()
    yield board
    peer.unplug()


def is_safe(board):
    return board.letters[-1] == "S" and board.inputs[0] == 2


def test_real_equipment_cannot_be_frozen_and_stops_without_waiting_for_a_tick(
    board, tmp_path, visit
):
    with Console("train", board.rig(period=600), out=tmp_path / "run") as console:
        operator, instructor = map(visit, console.urls.values())
        expect(instructor.get_by_role("button", name="Freeze")).to_be_disabled()
        expect(instructor.get_by_label("Speed")).to_be_disabled()
        expect(instructor.get_by_role("button", name="Go back")).to_have_count(0)
        expect(instructor.get_by_role("button", name="Stop: safe outputs")).to_be_enabled()
        assert board.letters == []

        press(operator, "Start")
        eventually(lambda: board.pumps == [40])
        freeze = instructor.get_by_role("button", name="Freeze")
        freeze.evaluate("(button) => { button.disabled = false; button.click() }")
        expect(instructor.locator(".refusal")).to_contain_text("cannot be frozen")

        press(operator, "Stop: safe outputs")
        expect(instructor.locator(".banner")).to_contain_text("the operator stopped it. Score")
        assert is_safe(board)
        console.program.send_signal(signal.SIGINT)
        assert console.wait()[0] == 1  # Ctrl-C after the end only closes the pages.
    assert (console.out / "debrief.html").is_file()


def test_a_stop_before_the_start_touches_nothing_and_says_so(board, tmp_path, visit):
    with Console("train", board.rig(), out=tmp_path / "run") as console:
        press(visit(console.urls["instructor"]), "Stop: safe outputs")
        status, errors = console.wait()
    assert (status, board.letters) == (3, [])
    assert "the instructor stopped it before the start" in errors


def test_if_the_web_process_dies_the_outputs_go_safe(board, tmp_path, visit):
    with Console("train", board.rig(), out=tmp_path / "run") as console:
        page = visit(console.urls["instructor"])
        press(page, "Run")
        eventually(lambda: len(board.pumps) > 5)
        console.web.kill()
        status, errors = console.wait()
        assert (status, is_safe(board)) == (3, True)
        assert "web process died" in errors
        expect(page.locator("#popup")).to_have_css("opacity", "1")
    assert hil.open_run(console.out).ticks >= 5
    assert (console.out / "debrief.html").is_file()


def test_if_the_loop_dies_the_pages_say_so_and_the_run_is_kept(tank, tmp_path, visit):
    with Console("train", tank, out=tmp_path / "run") as console:
        page = visit(console.urls["instructor"])
        press(page, "Run")
        eventually(lambda: seconds(page) > 5)
        press(page, "Freeze")
        expect(page.locator(".run-state")).to_have_text("Frozen")
        frozen_at = seconds(page)
        eventually(lambda: hil.open_run(console.out).ticks >= 2 * frozen_at)
        console.program.kill()
        expect(page.locator(".banner")).to_contain_text("The loop has died")
        page.reload()
        expect(page.locator(".banner")).to_contain_text("The loop has died")
        expect(page.get_by_role("button", name="Inject")).to_be_disabled()
        page.close()
        assert "Traceback" not in console.wait()[1]  # Its pipes close when the orphan has gone.
    assert not hil.open_run(console.out).complete


def test_ctrl_c_in_mid_exercise_still_gives_a_debrief(tank, tmp_path):
    with Console("train", tank, out=tmp_path / "run") as console:
        eventually((console.out / "run.json").exists)
        console.program.send_signal(signal.SIGINT)
        status, errors = console.wait()
        assert (status, "Traceback" in errors, console.web.is_running()) == (130, False, False)
    assert (console.out / "debrief.html").is_file()


def test_a_serial_rig_is_watched_and_a_hung_browser_loses_nothing(board, tmp_path, visit):
    with Console("run", board.rig(period=0.2), "--watch", out=tmp_path / "run") as console:
        page = visit(console.urls["watch"])
        expect(page.locator(".pictures")).to_contain_text("1.500")
        expect(page.locator("button, input")).to_have_count(0)

        # The page's script blocks until the device has been written to ten more times.
        page.route("**/held", lambda route: hold(route, len(board.pumps) + 10))

        def hold(route, count):
            board.level = 2.5
            eventually(lambda: len(board.pumps) >= count)
            board.level = 3.5
            route.fulfill(body="")

        page.evaluate("const r = new XMLHttpRequest(); r.open('GET', 'held', false); r.send()")
        expect(page.locator(".pictures")).to_contain_text("3.50")
        page.get_by_label("Time span").select_option("whole")
        eventually(lambda: trend(page, "tank.level")[0][-1][1] == 3.5)
        times, levels = zip(*trend(page, "tank.level")[0], strict=True)
        assert np.allclose(times, 0.2 * np.arange(len(times)))
        assert levels.count(2.5) >= 9

        console.program.send_signal(signal.SIGINT)
        expect(page.locator(".banner")).to_contain_text("stopped by Ctrl-C")
        assert (console.wait()[0], is_safe(board)) == (130, True)


def test_watching_changes_nothing_in_a_run(tmp_path):
    options = ("--watch", "--speed", 1e5, "--no-report")
    with Console("run", "column", *options, out=tmp_path / "run") as console:
        assert console.wait() == (0, "")
    assert np.array_equal(hil.open_run(console.out)["column.top"], hil.run("column")["column.top"])


def test_a_web_process_that_hangs_ends_the_run(board, monkeypatch):
    def hang(url):
        web_process_of(os.getpid()).suspend()

    monkeypatch.setattr(web_process, "_HUNG_SECONDS", 1.0)
    with pytest.raises(RunAborted, match="stopped answering"):
        Watcher(open_browser=False, on_ready=hang).run(hil.Loop(board.rig()))
    assert is_safe(board)


def test_an_hour_of_unread_pulses_does_not_end_the_run():
    web = web_process.WebProcess({}, "127.0.0.1", None, False)
    for kind in ["pulse"] * 3600 + ["command"]:
        web._inbox.put({"kind": kind})
    assert web.receive() == {"kind": "command"}


def test_the_pages_port_is_not_taken_for_a_serial_port(tmp_path):
    errors = call("run", "reactor", "--port", 3, "--out", tmp_path, status=2).stderr
    assert "belong to --watch" in errors
