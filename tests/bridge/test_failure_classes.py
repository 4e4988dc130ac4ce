"""One group of tests for each row of "When things go wrong" in docs/serial.md."""

import math
import random

import numpy as np
import pytest

import hil
from support.boards import Board, abort, bench, counts, messages, step_paced
from support.wires import needs_ptys, once

pytestmark = needs_ptys
QUICK = {"timeout": 0.05, "link_timeout": 0.3}
# Sums of this period are exact, so that a test can tell the very tick on which a time is up.
EIGHTHS = {"run": {"period": 0.125, "duration": 1000}}


def test_a_board_that_is_still_booting_is_asked_until_it_answers(peer, board, clock, start):
    def boot(data):
        board.deaf = peer.received.count(b"$H") < 3
        return board(data)

    peer.answer = boot
    with start(bench(peer.port, timeout=20)) as loop:
        assert (loop.tick, clock.elapsed) == (0, 2)
        loop.step()
        assert loop["tank.level"] == 1.5
    assert board.letters[0] == "H"


def test_a_reset_in_mid_run_is_logged_and_the_board_restarts_from_safe(peer, board, start, clock):
    with start(bench(peer.port, pump={"rate_limit": 100})) as loop:
        loop.step(5)
        board.reset()
        step_paced(loop, clock, 4)
    assert board.pumps == [3, 4, 5, 6, 7, 3, 4]
    assert board.letters.count("H") == 2
    assert "was reset" in messages(loop.result(), "warning")
    assert counts(loop.result()) == {"restarts": 1, "stale or invalid readings": 1}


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
def test_a_wrong_port_baud_or_firmware_is_named_and_never_actuated(peer, answer, message, refusal):
    peer.answer = answer
    assert message in refusal(bench(peer.port, identity="board", connect_timeout=1, timeout=0.3))
    assert {line[:2] for line in peer.received.splitlines()} == {b"$H"}


def test_a_missing_port_or_channel_is_named(peer, tmp_path, refusal):
    assert "there is no port" in refusal(bench(str(tmp_path / "ttyUSB9")))
    for address in ("tcp://127.0.0.1", "127.0.0.1:502"):
        assert "tcp://HOST:PORT" in refusal(bench(address))
    assert "Did you mean 'level'?" in refusal(bench(peer.port, level={"channel": "levl"}))


def test_noise_fragments_and_endless_lines_are_counted_and_skipped(peer, board, run):
    noise = random.Random(0)
    rubbish = [b"debug: 12\n", b"$r 00", b"x" * 3000, b"$" + b"7" * 900, noise.randbytes(200)]
    peer.answer = lambda data: noise.choice(rubbish) + board(data)
    result = run(bench(peer.port), set={"run.duration": 0.4})
    assert result["tank.level"].tolist() == [1.5] * 40
    assert result.manifest["summaries"]["tank"]["rejected frames"] >= 40


def test_a_late_reply_and_a_backlog_are_not_taken_for_the_newest(relay, board, start):
    withheld = []
    with start(bench(relay.port, timeout=0.3, writes={}, inputs={})) as loop:
        relay.to_host = lambda data: withheld.append(data) or []
        loop.step(2)
        assert math.isnan(loop["tank.level"])
        board.level = 9.0
        relay.to_host = once(lambda data: [*withheld, 0.02, data])
        loop.step()
        assert loop["tank.level"] == 9
    assert loop.result().manifest["summaries"]["tank"]["late replies"] == 2


@pytest.mark.parametrize("bad", [math.nan, math.inf, 500.0])
def test_a_bad_reading_is_missing_for_charts_and_controllers_and_then_trips(
    peer, board, bad, start
):
    chart = {"type": "individuals", "center": 1.5, "sigma": 0.1, "inputs": {"x": "tank.level"}}
    level = {"max": 100, "trip_missing": 0.2}
    with start(bench(peer.port, level=level, top={"charts": {"c": chart}})) as loop:
        loop.step(2)
        board.level = bad
        failure = abort(loop)
    assert "level has been missing for 0.2 s" in str(failure)
    assert np.isnan(failure.result["tank.level"][2:]).all()
    assert not failure.result["c.alarm"].any()
    assert board.inputs == [2, 7]


def test_a_reading_is_held_only_as_long_as_stale_allows(peer, board, start):
    with start(bench(peer.port, level={"stale": 1}, timeout=0.25, writes={}, inputs={})) as loop:
        loop.step()
        board.deaf = True
        loop.step(6)
    np.testing.assert_equal(loop.result()["tank.level"], [1.5] * 5 + [math.nan] * 2)
    assert counts(loop.result()) == {"requests unanswered": 6, "stale or invalid readings": 2}


def test_short_gaps_in_a_reading_do_not_add_up_to_a_trip(peer, board, start):
    def drop_out(loop):
        board.level = 1.5 if loop.tick in (4, 9) else math.nan

    with pytest.raises(hil.RunAborted, match=r"missing for 0\.5 s") as aborted:
        start(bench(peer.port, level={"trip_missing": 0.5}, top=EIGHTHS)).run(drop_out)
    assert aborted.value.result.ticks == 14
    assert board.inputs == [2, 7]


def test_a_rate_limit_acts_both_ways_but_the_safe_value_does_not_wait(peer, board, start):
    with start(bench(peer.port, pump={"rate_limit": 80}, top=EIGHTHS)) as loop:
        loop.step(5)
        loop.set({"tank.pump": 15})
        loop.step(4)
    assert board.pumps == [12, 22, 32, 40, 40, 30, 20, 15, 15]
    assert board.inputs == [2, 7]


def test_a_command_is_clamped_or_held_before_it_is_sent(peer, board, start):
    class Wild:
        inputs, outputs = (), ("u",)
        commands = iter([math.nan, 30, math.inf, 1e300, math.nan, -5])

        def step(self):
            return next(self.commands, math.nan)

    pump = {"min": 0, "max": 80, "scale": 0.5, "trip_missing": 1}
    top = {"sources": {"s": {"type": Wild}}}
    with start(bench(peer.port, pump=pump, inputs={"pump": "s.u"}, top=top)) as loop:
        failure = abort(loop)
    assert board.pumps[:7] == [4, 60, 60, 160, 160, 0, 0]
    assert "pump has been missing" in str(failure)
    assert "held to 80" in messages(failure.result, "warning")
    assert board.inputs == [4, 7]


@pytest.mark.parametrize("how", ["silent", "not reading"])
def test_a_dead_peer_cannot_hang_the_run(peer, board, how, start):
    with start(bench(peer.port, **QUICK)) as loop:
        loop.step(3)
        board.deaf, peer.reading = True, how == "silent"
        failure = abort(loop)
    assert "was lost" in str(failure)
    assert "not confirmed safe" in messages(failure.result, "warning")
    assert failure.result.ticks >= 3


def test_a_replugged_device_is_found_by_its_serial_number(peer, board, listed, plug, start, clock):
    listing = listed(peer.port, "A17")
    with start(bench(peer.port, reconnect=30)) as loop:
        loop.step(3)
        peer.unplug()
        step_paced(loop, clock, 3)
        assert math.isnan(loop["tank.level"])
        board.reset()
        listing.device = plug(board).port
        loop.step(2)
        assert len(board.pumps) == 4
    assert "connected again" in messages(loop.result(), "link")
    assert board.inputs == [2, 7]


def test_a_stranger_on_the_old_port_is_never_actuated(peer, start):
    with start(bench(peer.port, reconnect=30)) as loop:
        loop.step()
        peer.unplug()
        peer.answer = stranger = Board(identity="kiln")
        peer.plug()
        assert "'kiln', not 'board'" in str(abort(loop))
    assert set(stranger.letters) == {"H"}


@pytest.mark.parametrize(("reconnect", "seconds"), [(2, 2), (0.25, 1)])
def test_reconnecting_gives_up_in_the_end_but_not_before_link_timeout(
    peer, reconnect, seconds, clock, start
):
    with start(bench(peer.port, reconnect=reconnect, link_timeout=1, top=EIGHTHS)) as loop:
        loop.step()
        peer.unplug()
        assert f"not back within {seconds} s: there is no port" in str(abort(loop))
    assert clock.elapsed == seconds


def test_safe_values_go_out_at_the_end_on_an_exception_and_on_a_trip(peer, board, start, run):
    result = run(bench(peer.port), set={"run.duration": 0.05})
    assert (board.pumps, board.inputs) == ([40] * 5, [2, 7])
    assert "safe values confirmed" in messages(result, "link")

    with pytest.raises(KeyError), start(bench(peer.port)) as loop:
        loop.step()
        assert board.inputs == [40, 7]
        loop["no such signal"]
    assert board.inputs == [2, 7]

    board.pumps.clear()
    trips = [{"name": "overflow", "signal": "tank.level", "above": 70}]
    with start(bench(peer.port, top={"trips": trips})) as loop:
        loop.step(2)
        board.level = 71.0
        failure = abort(loop)
    assert "'overflow' tripped at t = 0.02 s: tank.level is 71, above 70" in str(failure)
    assert (board.pumps, board.inputs) == ([40, 40], [2, 7])
    assert failure.result["tank.level"][-1] == 71


def test_a_run_whose_safe_values_are_not_confirmed_does_not_pass(peer, board, run):
    peer.answer = lambda data: b"" if len(board.pumps) == 3 else board(data)
    with pytest.raises(hil.RunAborted, match="tank is not confirmed safe") as aborted:
        run(bench(peer.port, timeout=0.3), set={"run.duration": 0.03})
    assert not aborted.value.result.passed


def test_a_device_gets_a_watchdog_or_else_a_warning_before_it_is_opened(
    peer, board, tmp_path, start, run
):
    run(bench(peer.port, watchdog=0.5), set={"run.duration": 0.01})
    assert board.watchdog == 0.5

    heard = []
    heater = {"type": "serial", "protocol": "tclab", "port": str(tmp_path / "absent")}
    rig = {"run": {"period": 1, "duration": 1}, "plants": {"heater": heater}}
    with pytest.raises(hil.InputError):
        start(rig, on_event=heard.append).open()
    assert "tclab has no watchdog" in heard[0]["message"]


def test_a_busy_port_is_named(peer, start, refusal):
    with start(bench(peer.port)):
        assert "is busy" in refusal(bench(peer.port))


def test_an_echo_is_removed_or_ignored(relay, run):
    relay.echo = True
    for echo in (True, False):
        result = run(bench(relay.port, echo=echo), set={"run.duration": 0.1})
        assert result["tank.level"].tolist() == [1.5] * 10


def test_a_first_reading_out_of_range_refuses_the_run(peer, board, refusal):
    message = refusal(bench(peer.port, level={"scale": 1000, "max": 100}))
    assert "level = 1500 (raw 1.5) is outside its min and max" in message
    assert set(board.letters) == {"H", "R"}


def test_a_missed_deadline_is_counted_and_the_clock_slips(relay, board, clock, run):
    relay.to_device = lambda data: [0.1, data] if len(board.pumps) == 3 else [data]
    timing = run(bench(relay.port), set={"run.duration": 0.1}).manifest["timing"]
    assert (timing["speed"], timing["late"]) == (1, "slip")
    assert timing["late_ticks"] == 1
    assert timing["lateness_ms"]["max"] == pytest.approx(190)  # Both its read and write.
    assert clock.elapsed == pytest.approx(0.29)


def test_traffic_that_cannot_fit_the_baud_rate_is_warned_of(peer, run):
    slow = run(bench(peer.port, baud=9600), set={"run.duration": 0.01})
    assert "79 bytes take 82.3 ms on the wire" in messages(slow, "warning")
    assert not messages(run(bench(peer.port), set={"run.duration": 0.01}), "warning")
