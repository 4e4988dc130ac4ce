"""How long a device is waited for, how often it is asked, and what the log says of it."""

import math
import threading

import pytest

from hil.bridge import ports
from hil.host.clock import WALL_CLOCK
from support.boards import Board, abort, bench, counts, messages, step_paced, step_until
from support.waiting import PATIENCE
from support.wires import needs_ptys

pytestmark = needs_ptys
# Sums of this period are exact, so that a test can tell the very tick on which a time is up.
EIGHTHS = {"run": {"period": 0.125, "duration": 1000}}
SENSOR = {"writes": {}, "inputs": {}, "level": {"trip_missing": math.inf}}


def letters(peer):
    return "".join(line[1] for line in peer.received.decode().splitlines())


def link_changes(result):
    return [(e["kind"], e["connected"]) for e in result.events if "connected" in e]


def as_controller(rig, **keys):
    table = rig["plants"]["tank"] | {"reads": {}, "writes": {}, "inputs": {"error": 1}} | keys
    return {"run": rig["run"], "controllers": {"tank": table}}


@pytest.mark.parametrize(
    ("timeout", "connect_timeout", "apart", "asked"),
    [(0.5, 5, 0.5, 10), (20, 10, 2, 5), (20, 2.5, 0.5, 5), (0.01, 1, 0.3, 4), (20, 0.1, 0.3, 1)],
)
def test_a_silent_device_is_asked_until_connect_timeout(
    timeout, connect_timeout, apart, asked, clock, plug, refusal
):
    device = plug()
    message = refusal(bench(device.port, timeout=timeout, connect_timeout=connect_timeout))
    assert message.endswith(
        f"nothing answered on {device.port} at 115200 baud within {connect_timeout} s. "
        "Check the port (`hil ports`) and that the device has power."
    )
    assert (letters(device), clock.elapsed) == ("H" * asked, pytest.approx(apart * asked))


def test_each_rate_is_tried_twice_in_turn_unless_the_rig_gives_one(plug, refusal):
    import termios

    rates = []
    device = plug(lambda data: rates.append(device.settings[4]))
    keys = {"protocol": "tclab", "reads": {}, "writes": {}, "inputs": {}}
    assert "at 115200 or 9600 baud" in refusal(bench(device.port, **keys))
    message = refusal(bench(device.port, baud=4800, connect_timeout=0.5, **keys))
    assert "at 4800 baud" in message
    assert message.endswith("has power.")
    fast, slow = termios.B115200, termios.B9600
    assert rates == [fast, fast, slow, slow, fast, termios.B4800, termios.B4800]


@pytest.mark.parametrize(
    ("reply", "ending"),
    [
        (bytes(range(128, 228)), f": {bytes(range(128, 152)).hex(' ')}. Check baud and parity."),
        (b"y" * 300, f"It sent b'{'y' * 80}'. Check its firmware and the rig's protocol."),
        (b"$H!", "Check its firmware and the rig's protocol."),
    ],
    ids=["noise", "text", "not quite an echo"],
)
def test_only_the_start_of_what_a_stranger_says_is_shown(reply, ending, plug, refusal):
    assert refusal(bench(plug(lambda _: reply).port)).endswith(ending)


def test_an_echo_that_is_declared_but_missing_is_named(peer, refusal):
    assert "set echo = false" in refusal(bench(peer.port, echo=True))


@pytest.mark.parametrize("identity", ["board", "oar", ""])
def test_a_part_of_the_identity_is_enough(peer, identity, probe):
    assert probe(bench(peer.port, identity=identity))["identity"] == "board"


@pytest.mark.parametrize("name", ["aboard", "boar"])
def test_the_device_that_comes_back_must_have_the_very_same_name(peer, name, start):
    with start(bench(peer.port, identity="boa", reconnect=5)) as loop:
        peer.unplug()
        peer.answer = stranger = Board(identity=name)
        peer.plug()
        assert f"'{name}', not 'board'" in str(abort(loop))
    assert set(stranger.letters) == {"H"}
    assert loop.result().manifest["summaries"]["tank"]["safe values"] == "not confirmed"


def test_noise_from_a_board_that_is_booting_is_not_held_against_the_run(peer, board, run):
    peer.answer = lambda data: (b"" if board.letters else b"$boot\n") + board(data)
    assert counts(run(bench(peer.port), set={"run.duration": 0.01})) == {}


def test_a_probe_gives_raw_and_scaled_values_and_leaves_the_port_free(peer, probe):
    level = {"scale": 2, "offset": 1, "unit": "cm", "min": 4, "max": 5}
    rig = bench(peer.port, reads={"h": level | {"channel": "level"}}, pump={"scale": 0.5})
    read = {"port": "h", "channel": "level", "unit": "cm", "value": 4, "raw": 1.5}
    write = {"port": "pump", "channel": "pump", "unit": "", "safe": 2, "raw": 4}
    expected = {"identity": "board", "reads": [read | {"out_of_range": False}], "writes": [write]}
    assert probe(rig) == probe(rig) == expected
    assert letters(peer) == "HRHR"


@pytest.mark.parametrize(
    ("limits", "is_out"),
    [({"min": 1.5}, False), ({"max": 1.5}, False), ({"min": 1.6}, True), ({"max": 1.4}, True)],
)
def test_a_first_reading_may_lie_on_a_limit_but_not_beyond(peer, limits, is_out, probe):
    assert probe(bench(peer.port, level=limits))["reads"][0]["out_of_range"] == is_out


@pytest.mark.parametrize(
    ("raw", "level", "shown"),
    [
        (1.5, {}, "; level = 1.5"),
        (1.5, {"scale": 2, "unit": "cm"}, "; level = 3 cm (raw 1.5)"),
        (1.5, {"scale": -2}, "; level = -3 (raw 1.5)"),
        (math.nan, {}, ""),
    ],
)
def test_the_log_opens_with_the_first_readings(peer, board, raw, level, shown, start):
    board.level = raw
    with start(bench(peer.port, level=level)) as loop:
        assert messages(loop.result(), "link") == f"connected to board on {peer.port}{shown}"


@pytest.mark.parametrize(("timeout", "each"), [(0.01, 0.3), (2, 2)])
def test_the_first_reading_is_asked_for_five_times(peer, board, timeout, each, clock, refusal):
    peer.answer = lambda data: b"" if b"$R" in data else board(data)
    assert "no reply in time" in refusal(bench(peer.port, timeout=timeout))
    assert (letters(peer), clock.elapsed) == ("HRRRRR", pytest.approx(5 * each))


@pytest.mark.parametrize(("lost", "outcome"), [(4, "confirmed"), (5, "not confirmed")])
def test_the_safe_values_are_sent_up_to_five_times(peer, board, lost, outcome, start):
    loop = start(bench(peer.port))
    loop.step()
    peer.received = b""
    peer.answer = lambda data: board(data) if len(letters(peer)) > lost else b""
    loop.close(KeyError())
    assert loop.result().manifest["summaries"]["tank"]["safe values"] == outcome
    assert letters(peer) == ("SSSSSAS" if outcome == "confirmed" else "SSSSS")


@pytest.mark.parametrize(("lost", "asked"), [(9, "H" * 10 + "SAS"), (10, "H" * 10)])
def test_a_port_that_failed_unnoticed_is_reopened_for_the_safe_values(
    peer, board, lost, asked, clock, start
):
    loop = start(bench(peer.port))
    loop.step()
    peer.unplug()
    peer.plug()
    peer.received = b""
    peer.answer = lambda data: board(data) if len(letters(peer)) > lost else b""
    loop.close(KeyError())
    assert (letters(peer), clock.elapsed) == (asked, lost)


@pytest.mark.parametrize(
    ("period", "keys", "seconds"),
    [(0.01, {}, 0.02), (0.5, {}, 0.25), (10, {}, 1), (10, {"timeout": 1.5}, 1.5)],
)
def test_the_usual_timeout_is_half_a_period_and_the_time_on_the_wire(
    peer, board, period, keys, seconds, clock, start
):
    rig = bench(peer.port, **SENSOR | {"timeout": None} | keys)
    with start(rig, set={"run.period": period, "run.speed": 4}) as loop:
        board.deaf = True
        loop.step()
    assert clock.elapsed == pytest.approx(seconds + (0 if keys else 61 * 10 / 115_200))


def test_lock_step_asks_again_each_half_second_until_the_link_is_lost(clock, plug, start):
    board = Board("controller")
    device = plug(board)
    with start(as_controller(bench(device.port), lockstep=True, timeout=None, reconnect=9)) as loop:
        loop.step()
        board.deaf, device.received = True, b""
        assert "was lost: no reply in time for 3 s" in str(abort(loop))
    assert len(set(device.received.splitlines())) == 1
    assert letters(device) == "X" * 7
    assert clock.elapsed == pytest.approx(7 * (0.5 + 53 * 10 / 115_200))


def test_in_lock_step_no_pause_makes_a_missing_input_trip(clock, plug, start):
    class Missing:
        inputs, outputs = (), ("y",)

        def step(self):
            return math.nan

    rig = as_controller(bench(plug(Board("controller")).port), lockstep=True)
    rig["controllers"]["tank"]["inputs"] = {"error": "source.y"}
    with start(rig | {"sources": {"source": {"type": Missing}}}) as loop:
        loop.step()
        clock.sleep(60)
        loop.step()
    assert loop.result().ticks == 2


def test_a_paced_controller_is_not_asked_twice_in_a_tick(plug, start):
    board = Board("controller")
    device = plug(board)
    with start(as_controller(bench(device.port))) as loop:
        loop.step()
        board.deaf = True
        loop.step(2)
    assert letters(device) == "HAXXX"
    assert len(set(device.received.splitlines())) == 5


def test_a_controller_is_told_its_applied_command_in_raw_units(plug, start):
    board = Board("controller")
    rig = as_controller(bench(plug(board).port), reads={"u": {"scale": 4, "offset": 2}})
    with start(rig) as loop:
        loop.set({"tank.u": 10})
        loop.step(2)
        loop.set({"tank.manual": 0})
        loop.step()
        assert (board.total, loop["tank.u"]) == (2, 10)


def test_a_controller_takes_over_once_after_each_reset(plug, start):
    board = Board("controller")
    with start(as_controller(bench(plug(board).port))) as loop:
        for _ in range(2):
            loop.step(2)
            board.reset()
            loop.step(3)
        loop.step()
    assert "".join(board.letters) == "HA" + "XXXHAT" * 2 + "X"
    assert counts(loop.result())["restarts"] == 2


def test_the_link_is_lost_when_link_timeout_has_passed_between_attempts(peer, board, clock, start):
    with start(bench(peer.port, timeout=0.0625, link_timeout=1, top=EIGHTHS, **SENSOR)) as loop:
        board.deaf = True
        result = abort(loop).result
    assert (counts(result)["requests unanswered"], clock.elapsed) == (9, 1.0625)
    assert link_changes(result) == [("link", False)]


def test_short_silences_do_not_add_up_to_a_lost_link(peer, board, clock, start):
    with start(bench(peer.port, timeout=0.0625, link_timeout=1, top=EIGHTHS, **SENSOR)) as loop:
        for _ in range(3):
            board.deaf = True
            step_paced(loop, clock, 5)
            board.deaf = False
            loop.step()
    assert messages(loop.result(), "link").count("read: no reply in time") == 3
    assert link_changes(loop.result()) == []


def test_one_stall_of_the_host_is_not_a_lost_link(peer, board, clock, start):
    with start(bench(peer.port, **SENSOR)) as loop:
        peer.answer = lambda data: clock.stall(60)
        loop.step()
        peer.answer = board
        loop.step()
    assert (loop["tank.level"], link_changes(loop.result())) == (1.5, [])


def test_a_device_that_reads_but_ignores_writes_is_lost_and_sent_its_safe_values(
    peer, board, start
):
    peer.answer = lambda data: b"" if b"$W" in data else board(data)
    with start(bench(peer.port, timeout=0.5, link_timeout=1, reconnect=5)) as loop:
        loop.step(3)
        assert letters(peer) == "HRSA" + "RW" * 3 + "SAS"
        loop.step()
        assert link_changes(loop.result()) == [("warning", False), ("link", True)]


def test_an_old_silence_does_not_count_against_a_new_link(peer, board, start):
    peer.answer = lambda data: b"" if b"$R" in data and board.armed else board(data)
    with start(bench(peer.port, timeout=0.5, link_timeout=1, reconnect=5, **SENSOR)) as loop:
        loop.step(6)
        assert link_changes(loop.result()) == [("warning", False), ("link", True)]
        loop.step()
        assert link_changes(loop.result())[2:] == [("warning", False)]


@pytest.mark.parametrize("keys", [{}, {"reads": {}}], ids=["with reads", "with only writes"])
def test_each_loss_and_return_of_the_link_is_logged_with_its_state(peer, board, keys, start):
    with start(bench(peer.port, reconnect=60, **keys)) as loop:
        for _ in range(2):
            loop.step()
            peer.unplug()
            board.reset()
            loop.step(3)
            peer.plug()
            loop.step()
            assert (board.armed, board.inputs) == (True, [2, 7])
    result = loop.result()
    assert link_changes(result) == [("warning", False), ("link", True)] * 2
    assert [e["tick"] for e in result.events if "connected" in e] == [1, 4, 6, 9]
    assert (counts(result)["links lost"], board.pumps) == (2, [40, 40])


def test_a_silent_device_is_sought_one_timeout_a_tick_and_made_safe_when_it_is_back(
    peer, board, clock, start
):
    with start(bench(peer.port, timeout=0.25, reconnect=60)) as loop:
        loop.step()
        peer.unplug()
        peer.plug()
        board.deaf, peer.received = True, b""
        loop.step(4)
        assert (letters(peer), clock.elapsed) == ("HHH", 0.75)
        board.deaf = False
    assert (letters(peer), board.inputs) == ("HHH" + "HSAS", [2, 7])


def test_a_port_that_fails_again_while_it_is_being_sought_is_opened_afresh(peer, board, start):
    with start(bench(peer.port, reconnect=60)) as loop:
        for board.deaf in (True, False):
            peer.unplug()
            peer.plug()
            loop.step(2)
        loop.step()
    assert board.pumps == [40]


@pytest.mark.real_time
def test_a_port_that_is_slow_to_reopen_does_not_hold_up_the_rig(peer, monkeypatch, clock, start):
    def slow(*arguments):
        """As when the other end of a network port has lost power, and nothing refuses the call."""
        waits.append(answered.wait(PATIENCE))
        return open_port(*arguments)

    answered, open_port, waits = threading.Event(), ports.open_port, []
    with start(bench(peer.port, reconnect=60, timeout=0.01)) as loop:
        peer.unplug()
        peer.plug()
        monkeypatch.setattr(ports, "open_port", slow)
        monkeypatch.setattr(clock, "finishes", WALL_CLOCK.finishes)
        loop.step(4)
        answered.set()
        step_until(loop, lambda: loop["tank.level"] == 1.5)
    assert waits == [True]


def test_a_reopening_that_failed_meanwhile_does_not_keep_the_safe_values_back(
    peer, board, monkeypatch, clock, start
):
    finishes = clock.finishes
    with start(bench(peer.port, reconnect=60)) as loop:
        loop.step()
        peer.unplug()
        # The port is slower than a tick to fail.
        monkeypatch.setattr(clock, "finishes", lambda work, s: finishes(work, s) and s is None)
        loop.step(2)
        peer.plug()
    assert board.inputs == [2, 7]


def test_a_port_that_opens_too_late_for_the_run_is_closed_again(peer, monkeypatch, clock, start):
    finishes = clock.finishes
    with start(bench(peer.port, reconnect=60, **SENSOR)) as loop:
        peer.unplug()
        peer.plug()
        opened, open_port = [], ports.open_port
        monkeypatch.setattr(
            ports, "open_port", lambda *a: opened.append(open_port(*a)) or opened[0]
        )
        monkeypatch.setattr(clock, "finishes", lambda work, s: finishes(work, s) and s is None)
        loop.step(3)
        assert [port.is_open for port in opened] == [True]
    assert not opened[0].is_open


def test_the_safe_values_go_out_even_when_no_thread_can_start(peer, board, monkeypatch, start):
    def refuse(thread):
        raise RuntimeError("can't create new thread at interpreter shutdown")

    with start(bench(peer.port)) as loop:
        loop.step()
        peer.unplug()
        peer.plug()
        monkeypatch.setattr(threading.Thread, "start", refuse)
    assert board.inputs == [2, 7]


def test_the_summary_gives_the_round_trips(relay, run):
    relay.to_host = lambda data: [0.004, data]
    summary = run(bench(relay.port), set={"run.duration": 0.05}).manifest["summaries"]["tank"]
    trips = {f"round trip {name}, ms": 4 for name in ("p50", "p90", "p99", "max")}
    zeros = ["requests unanswered", "rejected frames", "late replies", "stale or invalid readings"]
    assert summary.pop("device") == f"board on {relay.port}"
    assert summary.pop("safe values") == "confirmed"
    assert summary == pytest.approx(trips | dict.fromkeys(zeros, 0), rel=0.01)
