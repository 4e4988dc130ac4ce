import os
import signal
import subprocess
import sys
from xml.etree import ElementTree

import pytest

import hil
from support.program import HIL, call, call_json, hil_json, hil_program
from support.waiting import eventually


def test_a_run_goes_to_a_fresh_folder_and_says_where(tmp_path):
    printed = hil_program("run", "profile-line").stdout
    (folder,) = (tmp_path / "runs").iterdir()
    files = {"run.json", "signals.arrow", "events.jsonl", "report.html"}
    assert {file.name for file in folder.iterdir()} == files
    assert "Passed 7 checks" in printed
    assert f"{folder.name}{os.sep}report.html" in printed


def test_a_failed_check_gives_status_1_and_a_junit_failure():
    options = ["--set", "level.ki=0", "--seed", 3, "--junit", "ci/junit.xml", "--no-report"]
    verdict = call_json("run", "profile-line", *options, "--out", "here", status=1)
    assert (verdict["passed"], verdict["ticks"], verdict["seed"]) == (False, 600, 3)
    assert verdict["out"] == "here"
    assert verdict["loop_seconds"] > 0
    failed = [check for check in verdict["checks"] if not check["passed"]]
    assert len(ElementTree.parse("ci/junit.xml").findall(".//failure")) == len(failed) > 0


def test_a_refusal_gives_status_2_and_leaves_nothing(tmp_path):
    done = hil_program("run", "profile-line", "--set", "level.kii=1", status=2)
    assert "Did you mean 'ki'?" in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())
    assert "Did you mean 'reactor'?" in call_json("run", "reacter", status=2)["error"]


def test_a_misspelt_option_still_gives_one_json_object():
    assert hil_json("run", "reactor", "--sed", 2, status=2)["passed"] is False


def test_a_folder_stands_for_its_rig_and_an_exercise_is_pointed_to_its_command():
    assert hil.run(hil.new_rig("mine").parent).passed
    with pytest.raises(hil.InputError, match="hil train ship-gyro-drift"):
        hil.run("ship-gyro-drift")


def test_a_folder_in_use_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert "not empty" in call("run", "profile-line", "--out", ".", status=2).stderr
    assert [file.name for file in tmp_path.iterdir()] == ["notes.txt"]


def test_a_controller_that_raises_gives_status_3_and_its_own_traceback():
    controller = hil.new_rig("mine").with_name("controller.py")
    line = "error = setpoint - measurement"
    spoilt = f"print('noise'); {line} + 0 / (1 - setpoint)"
    controller.write_text(controller.read_text().replace(line, spoilt))
    done = hil_program("run", "mine/rig.toml", "--out", "run", "--json", status=3)
    assert "controllers.mine raised ZeroDivisionError at tick 50" in done.stderr
    assert done.stderr.count('  File "') == 1
    assert "noise" not in done.stdout
    assert hil.open_run("run").ticks == 50


def test_a_paced_run_reports_its_lateness():
    # No machine keeps this pace, so each tick after the first is late.
    verdict = call_json("run", "profile-line", "--speed", 1e12, "--no-report")
    lateness = verdict["lateness_ms"]
    assert 0 < lateness["p50"] <= lateness["p99"] <= lateness["max"]
    assert 599 <= verdict["late_ticks"] <= 600


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_gives_128_plus_its_number_and_keeps_the_run(name, tmp_path):
    number = getattr(signal, name)
    command = [*HIL, "run", "ship-autopilot", "--speed", "20", "--out", "run"]
    command += [] if name == "SIGINT" else ["--no-report"]  # Drawing it once is enough.
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as process:
        rows = tmp_path / "run" / "signals.arrow"
        eventually(lambda: process.poll() is not None or (rows.exists() and rows.stat().st_size))
        process.send_signal(number)
        assert "Incomplete" in process.communicate()[0]
    assert process.returncode == 128 + number
    assert hil.open_run("run").ticks > 0
