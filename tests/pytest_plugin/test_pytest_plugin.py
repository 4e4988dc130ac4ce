"""pytest itself, run on a user's project."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import hil
from hil.pytest_plugin.rigs import split_port
from support.sweeps import RIG

STRICT = '[[checks]]\nname = "stays low"\ntype = "bounds"\nsignal = "tank.y"\nmax = 0.1\n'
BENCH = """
format = 1
run = { period = 1, duration = 3, speed = 50 }
plants.heater = { type = "serial", protocol = "tclab", port = "absent", timeout = 20 }
"""
TESTS = """
def test_override(hil_run):
    assert not hil_run("tank.toml", set={"p.gain": 0}, check=False)["tank.y"].any()

def test_rig(hil_run):
    hil_run("tank.toml", seed=3)

def test_port(hil_port):
    assert hil_port == "serve:tclab-emulator"
"""


def run_pytest(*arguments):
    command = [sys.executable, "-m", "pytest", "-p", "hil.pytest_plugin.hooks", "-v", *arguments]
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    return done.stdout + done.stderr


def verdicts(output):
    return dict(re.findall(r"^\S*?([\w.]+::.+?) (PASSED|FAILED|SKIPPED)", output, re.M))


def test_it_is_inert_until_used(project):
    light = "import sys\ndef test_light():\n    assert not {'numpy', 'hil.loop'} & set(sys.modules)"
    Path("test_light.py").write_text(light, encoding="utf-8")
    assert verdicts(run_pytest()) == {"test_light.py::test_light": "PASSED"}


def test_checks_are_tests_and_a_failure_says_when_how_much_and_where(project):
    files = {"tank.toml": RIG + STRICT, "bench.toml": BENCH, "test_mine.py": TESTS}
    files |= {"broken.toml": RIG.replace("gain", "gian"), "other.toml": "[tool]"}
    for name, text in files.items():
        Path(name).write_text(text, encoding="utf-8")
    output = run_pytest("--hil-rigs=.", "--hil-out=kept", "test_mine.py")
    assert verdicts(output) == {
        "bench.toml::the run finishes": "SKIPPED",
        "broken.toml::the run finishes": "FAILED",
        "tank.toml::tracks": "PASSED",
        "tank.toml::stays low": "FAILED",
        "test_mine.py::test_override": "PASSED",
        "test_mine.py::test_rig": "FAILED",
        "test_mine.py::test_port": "SKIPPED",
    }
    assert "Did you mean 'gain'" in output
    time, margin, report = re.search(
        r"time: (\S+) s\n.*margin: (\S+)\n.*report: (.+)", output
    ).groups()
    check = hil.open_run(Path(report).parent).checks[1]
    assert (float(time), margin) == (check.time, f"{check.margin:.5g}")
    assert Path(report).is_file()


def test_a_device_takes_its_port_from_the_option(project):
    Path("rigs").mkdir()
    Path("rigs/bench.toml").write_text(BENCH, encoding="utf-8")
    Path("test_mine.py").write_text(TESTS, encoding="utf-8")
    options = ["--hil-rigs=rigs", "--hil-port=heater=serve:tclab-emulator", "--basetemp=../base"]
    assert verdicts(run_pytest("test_mine.py::test_port", *options)) == {
        "bench.toml::the run finishes": "PASSED",
        "test_mine.py::test_port": "PASSED",
    }


@pytest.mark.parametrize(
    ("ini", "arguments", "names"),
    [
        ("", "--hil-rigs=rigs", "a b test_in test_top"),
        ("", "--hil-rigs=more test_top.py::test_it", "bad test_top"),
        ("", "--hil-rigs=rigs rigs/deep", "b"),
        ("", "--hil-rigs=rigs rigs/test_in.py::test_it", "a b test_in"),
        ("hil_rigs = more", "test_top.py", "test_top"),
        ("hil_rigs = more\ntestpaths = rigs", "", "bad test_in"),
    ],
)
def test_a_path_among_the_rigs_chooses_and_any_other_adds(project, ini, arguments, names):
    files = dict.fromkeys(["rigs/a.toml", "rigs/deep/b.toml", "rigs/c.ini", "rigs/c.yaml"], BENCH)
    files |= dict.fromkeys(["test_top.py", "rigs/test_in.py"], "def test_it(): pass")
    for name, text in (files | {"more/bad.toml": "[run", "pytest.ini": f"[pytest]\n{ini}"}).items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")
    found = verdicts(run_pytest(*arguments.split()))
    assert sorted(name.partition(".")[0] for name in found) == names.split()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--hil-rigs=absent", "ERROR: There is no folder of rigs"),
        ("--hil-port=x -p xdist.plugin -n 2", "ERROR: Tests that share a device cannot run in"),
        ("--hil-port=a=1 --hil-port=b=2 -k test_port", "test_port SKIPPED"),
    ],
)
def test_options_that_cannot_be_followed_run_nothing(project, arguments, words):
    Path("test_mine.py").write_text(TESTS, encoding="utf-8")
    assert words in run_pytest(*arguments.split())


def test_a_blocks_name_and_a_port_may_each_hold_an_equals_sign():
    url = "socket://127.0.0.1:7?logging=debug"
    assert split_port(url) == ("", url)
    assert split_port(f"=$a'={url}") == ("=$a'", url)
