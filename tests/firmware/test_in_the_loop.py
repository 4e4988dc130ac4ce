"""Rigs whose controller, or whose plant's I/O, is a sketch on an emulated Uno."""

import re
import subprocess
import tomllib
from math import inf
from pathlib import Path

import numpy as np
import pytest

import hil
from support.program import HIL
from support.rigs import assert_same_run
from support.waiting import PATIENCE, eventually

ROOT = Path(__file__).parents[2]

# The plant is an RC filter from D3 to A0, so 3 V takes a duty of 255 · 3/5 = 153.
CIRCUIT = """
format = 1
run = {{ period = 0.05, duration = {duration} }}

[plants.circuit]
type = "serial"
protocol = "hil"
port = "{port}"
timeout = {timeout}
connect_timeout = {timeout}
watchdog = {watchdog}
reads.volts = {{ channel = "A0", scale = 0.004887586 }}
writes.drive = {{ channel = "D3", safe = 7 }}
inputs = {{ drive = "pi.u" }}

[controllers.pi]
type = "pid"
kp = 20
ki = 200
limits = [20, 255]
inputs = {{ setpoint = 3, measurement = "circuit.volts" }}
"""


def reactor():
    return tomllib.loads((ROOT / "rigs" / "reactor.toml").read_text("utf-8"))


def eventful_reactor():
    """A minute that reaches the limits, loses readings, goes through manual and is retuned."""
    rig = reactor() | {"charts": {}, "checks": []}
    rig["run"]["duration"] = 60
    rig["faults"].append({"type": "dropout", "signal": "reactor.temperature", "chance": 0.15})
    rig["events"] = [
        {"at": 5, "set": {"pid.setpoint": 364}},
        {"at": 12, "set": {"pid.setpoint": 350}},
        {"at": 25, "set": {"pid.u": 295}},
        {"at": 29, "set": {"pid.manual": False}},
        {"at": 40, "set": {"pid.kp": 10, "pid.kd": 6}},
    ]
    return rig


def on_the_board(rig, board):
    """``rig`` with the controller's table that the manual gives."""
    manual = (ROOT / "docs" / "firmware.md").read_text("utf-8")
    table = tomllib.loads(re.search(r"(\[controllers\.pid\].*?)```", manual, re.S)[1])
    table["controllers"]["pid"] |= {"port": board.port, "timeout": PATIENCE}
    table["controllers"]["pid"]["connect_timeout"] = PATIENCE
    return rig | table


def assert_same_to_single_precision(board, python):
    # A single near 350 K is rounded by up to 1.5e-5 K. Two successive errors reach the command
    # through kp + 2·kd, about 24, and the sums near 300 add a few roundings of their own.
    np.testing.assert_allclose(board["pid.u"], python["pid.u"], rtol=0, atol=1e-3)
    assert not np.array_equal(board["pid.u"], python["pid.u"])


@pytest.fixture
def pid_board(plug_in):
    board = plug_in("PidController")
    board.start(speed=inf)
    return board


@pytest.fixture
def io_board(plug_in):
    board = plug_in("IoBoard")
    board.wire_circuit(time_constant=0.1)
    return board


@pytest.fixture
def start(io_board, clock):
    """`hil.Loop`, on a simulated time that the board keeps too."""
    clock.every(0.005, lambda: io_board.run(0.005))
    return lambda rig: hil.Loop(rig, _clock=clock)


@pytest.fixture
def circuit(io_board, tmp_path):
    def circuit(duration, watchdog=60, timeout=2):
        text = CIRCUIT.format(
            port=io_board.port, timeout=timeout, duration=duration, watchdog=watchdog
        )
        file = tmp_path / "circuit.toml"
        file.write_text(text, encoding="utf-8")
        return file

    return circuit


@pytest.mark.real_time
def test_the_pid_sketch_holds_the_reactor_as_the_python_pid_does(pid_board):
    result = hil.run(on_the_board(reactor(), pid_board), speed=inf)
    assert result.passed, result
    assert len(result.checks) == 6
    assert_same_to_single_precision(result, hil.run("reactor"))


@pytest.mark.real_time
def test_they_agree_through_limits_gaps_manual_and_new_gains(pid_board):
    result = hil.run(on_the_board(eventful_reactor(), pid_board), speed=inf)
    assert {270, 295, 330} <= set(result["pid.u"])
    assert np.isnan(result["reactor.temperature.seen"]).any()
    assert_same_to_single_precision(result, hil.run(eventful_reactor()))


@pytest.mark.real_time
def test_a_lockstep_run_is_the_same_at_any_speed_and_with_pauses(pid_board):
    rig = on_the_board(eventful_reactor(), pid_board)
    flat_out = hil.run(rig, speed=inf)
    pid_board.start(speed=1)
    assert_same_run(hil.run(rig, speed=50), flat_out)
    with hil.Loop(rig) as loop:
        loop.step(27)
        pid_board.run(3.5)  # several periods, and more than a watchdog would allow
        loop.step(33)
    assert_same_run(loop.result(), flat_out)


def test_the_io_sketch_closes_a_loop_through_its_adc_and_pwm(io_board, circuit, start):
    duties = []
    result = start(circuit(duration=2)).run(lambda loop: duties.append(io_board.duty(3)))
    assert result["circuit.volts"][-1] == pytest.approx(3, abs=0.03)
    assert duties[-2:] == [pytest.approx(153, abs=2), 7]


@pytest.mark.real_time
def test_the_watchdog_drops_the_pwm_when_the_host_is_killed(io_board, circuit, tmp_path):
    def is_driven():
        io_board.run(0.005)  # The board's time passes only here.
        return io_board.duty(3) > 100 or host.poll() is not None

    rig = circuit(duration=600, watchdog=2, timeout=PATIENCE)
    command = [*HIL, "run", rig, "--out", tmp_path / "run"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as host:
        try:
            eventually(is_driven)
            assert host.poll() is None
        finally:
            host.kill()
    io_board.run(0.05)
    assert io_board.duty(3) > 100
    io_board.run(2)
    assert io_board.duty(3) == 7


def test_a_board_that_resets_on_opening_is_waited_for(io_board, circuit, clock, start):
    io_board.reset_on_opening(deaf_for=1.5)
    with start(circuit(duration=0.5)) as loop:
        assert clock.elapsed == pytest.approx(1.6, abs=0.05)  # It is asked every 0.4 s.
        result = loop.run()
    assert result.complete
    assert np.nanmax(result["circuit.volts"]) > 0.5
    assert io_board.duty(3) == 7


def test_an_io_board_that_resets_in_mid_run_is_armed_again(io_board, circuit, start):
    with start(circuit(duration=10)) as loop:
        loop.step(5)
        io_board.reset()
        io_board.run(0.005)
        assert io_board.duty(3) == 0
        loop.step(5)
        assert io_board.duty(3) == round(loop["pi.u"])
    warnings = [event["message"] for event in loop.result().events if event["kind"] == "warning"]
    assert len([text for text in warnings if "reset" in text]) == 1, warnings
    assert io_board.duty(3) == 7


@pytest.mark.real_time
def test_a_reset_ends_a_lockstep_run(pid_board):
    with hil.Loop(on_the_board(reactor(), pid_board)) as loop:
        loop.step(5)
        pid_board.reset()
        pid_board.run(0.005)
        with pytest.raises(hil.RunAborted, match="reset") as stop:
            loop.step()
    assert stop.value.result.ticks == 5
