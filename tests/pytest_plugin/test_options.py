"""Options that pytest misreads, and ports that nothing uses, cannot end in a quiet pass."""

import os
import subprocess
import sys

import pytest

SOCKET = """
class Socket:
    inputs, outputs = (), ("y",)
    def __init__(self, port: str): pass
    def step(self): return 0.0
"""
RIG = """
format = 1
run = { period = 1, duration = 1 }
sources.heater = { type = "../socket_block.py:Socket", port = "absent" }
"""
TESTS = """
def test_unit(): pass
def test_rig(hil_run): hil_run("rigs/bench.toml")
def test_port(hil_port): pass
"""
SETTINGS = {"mine/pytest.ini": "[pytest]\nxfail_strict = true"}
OTHERS = {"other/pytest.ini": "[pytest]\nxfail_strict = true"}


def run_pytest(folder, files, arguments, addopts=""):
    standing = {"mine/test_it.py": TESTS, "mine/socket_block.py": SOCKET, "other/port": ""}
    for name, text in (standing | {"mine/rigs/bench.toml": RIG} | files).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    environment = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": addopts}
    environment["PYTEST_PLUGINS"] = "hil.pytest_plugin.hooks"
    done = subprocess.run(
        [sys.executable, "-m", "pytest", f"--basetemp={folder / 'base'}", *arguments.split()],
        cwd=folder / "mine",
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=False,
    )
    return done.returncode, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("files", "arguments", "addopts", "harm"),
    [
        (SETTINGS, "--hil-port ../other/port", "", "did not read"),
        (SETTINGS, "--hil-port ../other/port", "--hil-port=../other/port", "did not read"),
        (SETTINGS, "", "--hil-out ../other", "did not read"),
        (SETTINGS, "--hil-rigs ../other test_it.py", "", None),
        (SETTINGS | {"mine/conftest.py": "import absent"}, "--hil-rigs ../other", "", "did not"),
        (OTHERS, "--hil-out ../other", "", "so read"),
        ({"mine/conftest.py": "", "mine/rigs/setup.py": ""}, "--hil-rigs rigs", "", "conftest.py"),
        (SETTINGS, "--hil-out=../other", "", None),
        (SETTINGS, "--hil-out rigs", "", None),
        (SETTINGS, "--hil-out ../other -c pytest.ini", "", None),
        ({"mine/pyproject.toml": "[project]"}, "--hil-out ../other", "", None),
        (OTHERS, "--hil-rigs ../other", "", None),
    ],
)
def test_a_path_after_a_space_is_refused_only_if_it_changed_the_settings(
    tmp_path, files, arguments, addopts, harm
):
    status, output = run_pytest(tmp_path, files, f"{arguments} -k test_unit", addopts)
    assert status == (4 if harm else 0), output
    if harm:
        assert harm in output
        assert "=".join((arguments or addopts).split()) in output


@pytest.mark.parametrize(
    ("arguments", "status", "unused"),
    [
        ("--hil-port=haeter=1 --hil-rigs=rigs -k bench", 4, "haeter=1"),
        ("--hil-port=haeter=1 -k test_rig", 4, "haeter=1"),
        ("--hil-port=a=1 --hil-port=b=2 -k test_port", 4, "a=1, b=2"),
        ("--hil-port=heater=1 --hil-port=b=2 -k test_rig", 0, "b=2"),
        ("--hil-port=1 --hil-rigs=rigs -k bench", 0, None),
        ("--hil-port=1 -k test_port", 0, None),
    ],
)
def test_an_unused_port_fails_a_session_that_lacked_one(tmp_path, arguments, status, unused):
    found, output = run_pytest(tmp_path, SETTINGS, arguments)
    assert found == status, output
    assert (f"No test used --hil-port {unused}" if unused else "1 passed") in output
    assert ("No test used" in output) == bool(unused)
