"""Runs that raise, hang and crash, sweeps that are killed, and devices."""

import os
import signal
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

import hil
from hil import sweep
from support.program import HIL, call, call_json
from support.sweeps import noted, rows
from support.waiting import eventually, is_gone

HEATER = """
import os, time
import hil

class Heater:
    inputs, outputs = ("u",), ("y",)
    def __init__(self, poles: list, mood: str = "calm"):
        self.mood = mood
    def tell(self, word):
        with open("heater.log", "a") as log:
            log.write(word + " ")
    def open(self):
        if os.path.exists("unplugged"):
            raise hil.InputError("it is unplugged.")
        self.tell("open")
    def safe(self):
        time.sleep(0.2)
        self.tell("safe")
    def measure(self):
        return 1.0
    def advance(self, u):
        if self.mood == "hang":
            self.tell("hang")
            time.sleep(99)
        if self.mood == "exit":
            os._exit(1)
"""


@pytest.fixture
def start(project):
    started = []

    def start(*options):
        command = [*HIL, "sweep", "tank.toml", "--out", "out", "--no-report", *map(str, options)]
        started.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_each_mishap_belongs_to_its_own_run(project, notes):
    moods = ["calm", "raise", "exit", "hang", "well"]
    found = sweep(
        "tank.toml", vary={"p.mood": moods}, set={"p.notes": notes}, timeout=3, out="out", workers=2
    )
    table = rows("out")
    assert [row["status"] for row in table] == ["passed", "error", "crashed", "timeout", "passed"]
    assert "status 7" in table[2]["message"]
    assert (found.failed, [run["run"] for run in found.worst[:3]]) == (3, [2, 3, 4])
    assert all(is_gone(pid) for pid, _ in noted(notes))
    errors = ElementTree.parse("out/junit.xml").findall(".//error")
    assert len(errors) == 3
    assert "<b>=no</b>" in errors[0].get("message")
    assert "<b>=no" not in found.report.read_text("utf-8")


def test_a_run_whose_worker_is_killed_from_outside_is_run_again(start, notes):
    running = start("--set", "p.mood=wait", "--set", f"p.notes={notes}")
    os.kill(eventually(lambda: noted(notes))[0][0], signal.SIGKILL)
    (notes / "go").touch()
    assert running.wait() == 0
    assert len(noted(notes)) == 2


def test_a_killed_sweep_resumes_with_nothing_lost_or_repeated(start, notes):
    options = ["--vary", "p.mood=calm,wait", "--set", f"p.notes={notes}", "--seeds", 5]
    running = start(*options, "--workers", 1)
    eventually((notes / "wait").exists)
    second = call("sweep", "tank.toml", "--out", "out", *options, "--workers", 1, status=2)
    assert "Another sweep is running" in second.stderr
    running.kill()
    running.wait()
    eventually(lambda: all(is_gone(pid) for pid, _ in noted(notes)))
    (notes / "go").touch()
    found = call_json("sweep", "tank.toml", "--out", "out", "--no-report", *options)
    assert (found["runs"], found["resumed"], found["failed"]) == (10, 5, 0)
    figures = [row["tracks: value"] for row in rows("out")]
    assert figures[:5] == figures[5:]
    assert len(set(figures)) == 5


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_no_hung_run_outlives_its_sweep(start, notes, number, status):
    running = start("--set", "p.mood=hang", "--set", f"p.notes={notes}")
    ((pid, _),) = eventually(lambda: noted(notes))
    running.send_signal(number)
    assert running.wait() == status
    eventually(lambda: is_gone(pid))


def test_devices_go_one_at_a_time_and_always_end_safe(project, caplog):
    Path("heater.py").write_text(HEATER, encoding="utf-8")
    options = {"set": {"tank.type": "heater.py:Heater"}, "out": "out", "report": False}
    with pytest.raises(hil.InputError, match="Drop --scheduler"):
        sweep("tank.toml", scheduler="unused", **options)
    sweep(
        "tank.toml", vary={"tank.mood": ["a", "b", "hang", "exit"]}, timeout=3, workers=2, **options
    )
    table = rows("out")
    assert [row["status"] for row in table] == ["passed", "passed", "timeout", "crashed"]
    assert ["made its devices safe" in row["message"] for row in table[2:]] == [False, True]
    assert caplog.messages == ["The rig has a device, so its runs go one at a time."]
    assert (
        Path("heater.log").read_text("utf-8")
        == "open safe open safe open hang safe open open safe "
    )


def test_a_trip_on_real_equipment_stops_the_sweep_until_it_is_resumed(project, caplog):
    Path("heater.py").write_text(HEATER, encoding="utf-8")
    changes = {"tank.type": "heater.py:Heater", "trips": [{"signal": "time", "above": -1}]}
    options = {"set": changes, "seeds": 2, "out": "out", "report": False}
    with pytest.raises(hil.RunAborted, match=r"Run 1 was aborted.*tripped"):
        sweep("tank.toml", **options)
    assert Path("heater.log").read_text("utf-8") == "open safe "
    sweep("tank.toml", **options)
    assert [row["status"] for row in rows("out")] == ["error", "error"]
    assert caplog.messages == []


def test_a_device_that_does_not_open_stops_the_sweep_and_spends_no_run(project):
    Path("heater.py").write_text(HEATER, encoding="utf-8")
    options = {"set": {"tank.type": "heater.py:Heater"}, "seeds": 2, "out": "out", "report": False}

    def unplug(done, total):
        if done == 1:
            Path("unplugged").touch()

    with pytest.raises(hil.InputError, match=r"unplugged.*before run 2"):
        sweep("tank.toml", progress=unplug, **options)
    Path("unplugged").unlink()
    assert sweep("tank.toml", **options).statuses == {"passed": 2}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_device_is_made_safe_when_its_sweep_ends(start, number):
    Path("heater.py").write_text(HEATER, encoding="utf-8")
    log = Path("heater.log")
    log.touch()
    running = start("--set", "tank.type=heater.py:Heater", "--set", "tank.mood=hang")
    eventually(lambda: "hang" in log.read_text("utf-8"))
    running.send_signal(number)
    running.wait()
    eventually(lambda: log.read_text("utf-8") == "open hang safe ")
