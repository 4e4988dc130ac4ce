"""Doubts are listed after the tests, and fail those of a strict session."""

import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from support.doubtful import DEAD, FAULT, write_rig

TESTS = f"""
def test_late(hil_run): hil_run("rigs/late.toml")
def test_meant(hil_run): hil_run("rigs/late.toml", set={{"run.strict": False}})
def test_dead(hil_run): hil_run("rigs/sound.toml", set={DEAD})
def test_unchecked(hil_run): assert not hil_run("rigs/sound.toml", set={DEAD}, check=False).passed
"""


@pytest.mark.parametrize(
    ("options", "failures"),
    [
        ("-W error::UserWarning -p xdist.plugin -n 1", []),
        ("--hil-strict", ["late.toml:not high", "late.toml:not low", "test_mine:test_late"]),
    ],
)
def test_doubts_are_listed_once_and_fail_what_they_should(tmp_path, options, failures):
    (tmp_path / "rigs").mkdir()
    write_rig(tmp_path / "rigs", "sound.toml")
    write_rig(tmp_path / "rigs", "late.toml", late=True)
    (tmp_path / "test_mine.py").write_text(TESTS, encoding="utf-8")
    options += " -p hil.pytest_plugin.hooks --hil-rigs=rigs --hil-out=out --junitxml=all.xml -rN"
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options.split()],
        cwd=tmp_path,
        env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    cases = {
        f"{case.get('classname').removeprefix('rigs.')}:{case.get('name')}": case
        for case in ElementTree.parse(tmp_path / "all.xml").iter("testcase")
    }
    failed = {name: case.find("failure") for name, case in cases.items()}
    failed = {name: failure.text for name, failure in failed.items() if failure is not None}
    assert (len(cases), sorted(failed)) == (8, sorted([*failures, "test_mine:test_dead"]))
    assert all("doubt: " in text and "report: " in text for text in failed.values())
    noted = [name for name, case in cases.items() if case.find("properties") is not None]
    assert set(cases) - set(noted) == {"sound.toml:not high", "sound.toml:not low"}
    summary = done.stdout.partition("= hil doubts =")[2]
    assert (summary.count(FAULT), summary.count("  sound: p.u")) == (1, 1), done.stdout
