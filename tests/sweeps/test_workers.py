"""One worker process and its supervisor, a job at a time."""

import os
import pickle
import signal
from concurrent.futures import CancelledError
from pathlib import Path

import pytest

from hil.host.processes import Child
from hil.rigfile.document import read_document
from hil.sweeps.input_files import InputFiles
from hil.sweeps.jobs import STARTED, Job
from hil.sweeps.supervision import WorkerPool
from support.waiting import PATIENCE, eventually, is_gone

BLOCKS = """
import os, subprocess, sys, threading, time

class Doer:
    inputs, outputs = (), ()
    def __init__(self, emit, deed: str = "0"):
        self.emit, self.deed = emit, deed
        emit("warning", f"{os.getpid()} {__file__}")
    def step(self):
        exec(self.deed)

class Device(Doer):
    def safe(self):
        open("safe", "w").close()
"""
RIG = """
format = 1
run = { period = 1, duration = 1 }
sources.d.type = "blocks.py:Doer"
"""
DEVICE = {"d.type": "blocks.py:Device"}


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("blocks.py").write_text(BLOCKS, encoding="utf-8")
    Path("rig.toml").write_text(RIG, encoding="utf-8")
    document = read_document("rig.toml")
    return lambda deed="0", keys=(), **fields: Job(
        document, 0, {"d.deed": deed, **dict(keys)}, **fields
    )


@pytest.fixture
def perform():
    pool = WorkerPool()
    yield lambda job, is_wanted=lambda: True: pool.perform(job, is_wanted)
    pool.close()


def pid_of(outcome):
    return int(outcome.warnings[0].split()[1])


def test_one_process_serves_every_way_in_which_a_job_can_end_in_order(job, perform):
    checks = [{"name": n, "type": "bounds", "signal": "time", "min": 1} for n in "ab"]
    passed, failed, raised, stopped = found = [
        perform(job()),
        perform(job(keys={"checks": checks})),
        perform(job("1 / 0")),
        perform(job("raise KeyboardInterrupt")),
    ]
    assert [each.status for each in found] == ["passed", "failed", "error", "error"]
    assert failed.message == "; ".join(f"{c.name}: {c.message}" for c in failed.checks)
    assert (passed.message, len(failed.checks)) == ("", 2)
    assert "ZeroDivisionError" in raised.trace
    assert stopped.message.startswith("KeyboardInterrupt")
    assert len(set(map(pid_of, found))) == 1

    assert not perform(job("1 / 0", action="build")).has_devices
    assert perform(job(keys=DEVICE, action="build")).has_devices
    refused = perform(job(keys=DEVICE))
    assert (refused.status, refused.has_devices) == ("refused", False)
    assert "cannot run beside others" in refused.message
    assert not Path("safe").exists()
    assert perform(job("1 / 0", DEVICE, action="secure", is_alone=True)).status == "passed"
    assert Path("safe").exists()


def test_a_process_that_died_while_idle_costs_no_run(job, perform):
    os.kill(pid := pid_of(perform(job())), signal.SIGKILL)
    os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
    assert perform(job(keys=DEVICE, is_alone=True)).message == ""


def test_a_crash_is_told_by_its_signal_and_ends_all_that_the_run_started(job, perform):
    deed = (
        "if not (child := os.fork()): time.sleep(999)\n"
        "open(f'child-{child}', 'w').close(); os.kill(os.getpid(), 9)"
    )
    outcome = perform(job(deed))
    assert (outcome.status, outcome.message) == (
        "crashed",
        "its worker process was killed by SIGKILL",
    )
    children = [int(path.name[6:]) for path in Path().glob("child-*")]
    assert len(children) == 2
    eventually(lambda: all(map(is_gone, children)))


def test_the_time_limit_leaves_out_the_start_and_a_job_that_is_not_wanted_is_ended(job, perform):
    hang = "open(f'hung-{os.getpid()}', 'w').close(); time.sleep(999)"
    with pytest.raises(CancelledError):
        perform(job(hang), lambda: not any(Path().glob("hung-*")))
    assert is_gone(int(next(Path().glob("hung-*")).name[5:]))
    slow_start = "import time; time.sleep(0.5); open('built', 'w').close()"
    Path("blocks.py").write_text(BLOCKS + slow_start, encoding="utf-8")
    outcome = perform(job(hang, timeout=0.01))
    assert (outcome.status, outcome.message) == (
        "timeout",
        "it was ended at the time limit of 0.01 s",
    )
    assert Path("built").exists()


def test_a_users_packages_are_imported_afresh_for_each_run_and_libraries_once(job, perform):
    Path("pack").mkdir()
    for name in ("pack/__init__.py", "pack/inner.py", "lone.py"):
        Path(name).write_text("runs = []", encoding="utf-8")
    deed = """
import json, lone, pack.inner
json.runs = getattr(json, "runs", [])
for module in (json, lone, pack, pack.inner):
    module.runs.append(1)
    self.emit("warning", len(module.runs)) if module is not pack else None
"""
    Path("blocks.py").write_text(f"import lone, pack.inner\n{BLOCKS}", encoding="utf-8")
    perform(job(deed))
    assert perform(job(deed)).warnings == ["d: 2", "d: 1", "d: 1"]


def test_a_run_on_copies_names_the_users_own_files(job, tmp_path):
    failing = job("open('copy', 'w').close(); raise ValueError(__file__)")
    files = InputFiles(failing.document.tables, tmp_path, [], tmp_path / "out")
    pool = pickle.loads(pickle.dumps(WorkerPool(files.packed())))
    outcome = pool.perform(failing, lambda: True)
    pool.close()
    for text in (outcome.message, outcome.warnings[0], outcome.trace.replace('"', " ")):
        assert str(tmp_path / "blocks.py") in text.split()
    assert not Path("copy").exists()
    assert is_gone(pid_of(outcome))


@pytest.mark.parametrize("ignored", ["()", "BaseException"], ids=["asleep", "deaf"])
def test_a_worker_whose_input_closes_makes_its_devices_safe(job, ignored):
    deed = f"while True:\n try: open('hung', 'w'); time.sleep(999)\n except {ignored}: pass"
    with Child("hil.sweeps.worker") as worker:
        try:
            pickle.dump(job(deed, DEVICE, is_alone=True), worker.stdin)
            worker.stdin.flush()
            assert pickle.load(worker.stdout) == STARTED
            eventually(Path("hung").exists)
            worker.hang_up()
            eventually(Path("safe").exists)
            if ignored == "()":
                assert worker.wait(PATIENCE) == 0
        finally:
            worker.kill()
