"""What only a real process can show: signals, a full disk and reruns from a cold start."""

import os
import random
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import hil
from support.killing import seconds_lost
from support.waiting import eventually

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and resource limits")

PRELUDE = """
import signal, sys, time
import hil
from support.rigs import *

class Heater(Play):
    def step(self):
        if self.count == 150:
            print("running", flush=True)
        return super().step()
    def safe(self):
        print("safe", flush=True)
    def close(self):
        print("close", flush=True)

out = sys.argv[1]
"""
# A test runner in the background may hand these down as ignored.
ENDLESS = """
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
hil.run(rig(99_000, 0.002, sources={"h": Heater(range(99_000))}), out=out, speed=1, report=False)
"""


def start(script, out, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", PRELUDE + script, str(out)],
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])} | environment,
        stdout=subprocess.PIPE,
        encoding="utf-8",
    )


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_a_signal_leaves_a_readable_run_and_if_it_can_be_caught_a_safe_device(tmp_path, name):
    number = getattr(signal, name)
    with start(ENDLESS, tmp_path) as process:
        assert process.stdout.readline() == "running\n"
        eventually(lambda: hil.open_run(tmp_path).ticks)
        process.send_signal(number)
        said = process.stdout.read().split()
    result = hil.open_run(tmp_path)
    assert result["h.y"].tolist() == list(range(result.ticks))
    assert result.verdict.startswith("Incomplete")
    # Python ends by the signal itself after a KeyboardInterrupt, which a shell shows as 128 + n.
    assert process.returncode == (-number if name in ("SIGINT", "SIGKILL") else 128 + number)
    if name != "SIGKILL":
        assert said == ["safe", "close"]
        assert result.ticks >= 150
        assert ("Ctrl-C" if name == "SIGINT" else name) in result.verdict


@posix
@pytest.mark.parametrize("seed", range(2))
def test_a_kill_loses_at_most_the_last_second(tmp_path, seed):
    assert 0 <= seconds_lost(tmp_path, random.Random(seed).uniform(1.5, 2.5)) <= 1


@posix
def test_a_signal_does_not_cut_safe_short(tmp_path):
    script = """
class Interrupted(Heater):
    def safe(self):
        signal.raise_signal(signal.SIGTERM)
        super().safe()
hil.run(rig(2, sources={"h": Interrupted([1, 2])}), out=out, report=False)
"""
    with start(script, tmp_path) as process:
        assert process.stdout.read().split() == ["safe", "close"]
    assert process.returncode == 128 + signal.SIGTERM
    assert hil.open_run(tmp_path).ticks == 2


@posix
@pytest.mark.parametrize("ticks", [6000, 100_000], ids=["in the last batch", "midway"])
def test_a_full_disk_aborts_the_run_and_keeps_the_whole_batches(tmp_path, ticks):
    script = f"""
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
try:
    hil.run(rig({ticks}, sources=dict(h=Heater(range({ticks})))), out=out, report=False)
except hil.RunAborted as error:
    print(error.result.ticks, error)
"""
    with start(script, tmp_path, PYTHONDONTWRITEBYTECODE="1") as process:
        *said, failure = process.stdout.read().splitlines()
    result = hil.open_run(tmp_path)
    assert said == ["running", "safe", "close"]
    assert failure.startswith(f"{result.ticks} the run cannot be written")
    assert 0 < result.ticks < ticks
    assert result["h.y"].tolist() == list(range(result.ticks))
    assert "cannot be written" in result.verdict


def test_two_processes_write_the_same_bytes(tmp_path):
    script = "hil.run(noisy_loop(9000), out=out, report=False)"
    for name in "12":
        with start(script, tmp_path / name, PYTHONHASHSEED=name) as process:
            assert process.wait() == 0
    for file in ("signals.arrow", "events.jsonl"):
        assert (tmp_path / "1" / file).read_bytes() == (tmp_path / "2" / file).read_bytes()
