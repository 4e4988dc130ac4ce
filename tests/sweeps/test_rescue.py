"""Devices that a run leaves unsafe: a second process tries, or else the sweep stops."""

from pathlib import Path

import pytest

import hil
from hil import sweep
from support.program import call
from support.sweeps import rows

DEVICES = """
import os, time
import hil

class Heater:
    inputs, outputs = ("u",), ("y",)
    def __init__(self, failures: int, mood: str = ""):
        self.failures, self.mood = failures, mood
    def tell(self, word):
        with open("heater.log", "a+") as log:
            log.write(word + " ")
            log.seek(0)
            return log.read().count(word)
    def open(self):
        if self.mood == "absent":
            raise hil.InputError("it does not answer")
    def measure(self):
        return 0.0
    def advance(self, u):
        self.tell("run")
        if self.mood == "exit":
            os._exit(1)
        time.sleep(99 * (self.mood == "hang"))
    def safe(self):
        if self.tell("safe") <= self.failures:
            raise OSError("no reply")

class Talker:
    inputs, outputs = (), ()
    def __init__(self, emit):
        self.emit = emit
    def step(self):
        pass
    def safe(self):
        for number in range(5):
            self.emit("warning", f"{number} is not confirmed safe")
"""
RIG = """
format = 1
run = { period = 1, duration = 1 }
plants.heater = { type = "devices.py:Heater", failures = 0, inputs = { u = 0 } }
charts.talker = { type = "devices.py:Talker" }
"""


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("devices.py").write_text(DEVICES, encoding="utf-8")
    Path("rig.toml").write_text(RIG, encoding="utf-8")
    return Path("heater.log")


@pytest.mark.parametrize(
    ("mood", "devices", "calls"),
    [
        ("hang", "heater", "run safe safe "),
        ("calm", "heater", "run safe safe "),
        ("exit", "its devices", "run safe "),
        ("absent", "heater", "safe safe "),
    ],
)
def test_a_device_that_cannot_be_made_safe_stops_the_sweep_whatever_is_said_after(
    log, mood, devices, calls, capfd
):
    options = ["--set", "heater.failures=9", "--set", f"heater.mood={mood}", "--timeout", 3]
    said = call("sweep", "rig.toml", "--seeds", 2, "--out", "out", *options, status=3)
    assert f"without making {devices} safe, and a second try failed" in " ".join(
        said.stderr.split()
    )
    assert log.read_text("utf-8") == calls
    assert "talker: 0 is not" in capfd.readouterr().err  # Whoever stands by hears at once.


@pytest.mark.parametrize(
    ("failures", "mood", "run", "saved"), [([0, 9], "calm", 2, 2), ([9], "absent", 1, 0)]
)
def test_the_run_that_left_a_device_on_is_named_and_not_repeated_if_it_ran(
    log, failures, mood, run, saved
):
    def stop_at_once(done, total):
        raise KeyboardInterrupt(done)

    options = {"vary": {"heater.failures": failures}, "set": {"heater.mood": mood}, "out": "out"}
    with pytest.raises(hil.RunAborted, match=rf"^The sweep stopped at run {run}\. The run ended"):
        sweep("rig.toml", **options)
    with pytest.raises(KeyboardInterrupt, match=str(saved)):
        sweep("rig.toml", progress=stop_at_once, **options)


def test_a_second_process_makes_safe_what_the_first_could_not(log):
    found = sweep("rig.toml", set={"heater.failures": 1}, out="out", report=False)
    assert found.statuses == {"error": 1}
    assert rows("out")[0]["message"].endswith("another process then made its devices safe")
    assert log.read_text("utf-8") == "run safe safe "


def test_words_alone_call_for_no_rescue_and_the_last_three_warnings_are_kept(log):
    found = sweep("rig.toml", out="out", report=False)
    assert found.passed
    assert found.warnings == [f"talker: {number} is not confirmed safe" for number in (2, 3, 4)]
    assert log.read_text("utf-8") == "run safe "
