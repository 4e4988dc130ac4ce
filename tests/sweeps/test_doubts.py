"""A sweep tells each doubt once, with the runs that had it."""

import shlex
from pathlib import Path
from xml.etree import ElementTree

import pytest

import hil
from support.doubtful import FAULT, write_rig
from support.program import call, call_json
from support.sweeps import rows

GRID = ("tank.toml", "--vary=faults.1.at=5,50", "--vary=p.life=1000,70", "--seeds=2")


@pytest.fixture(autouse=True)
def in_a_folder_with_the_rig(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_rig()


def test_doubts_are_grouped_and_a_grave_one_fails_its_runs():
    found = call_json("sweep", *GRID, "--workers=1", "--out=out", status=1)
    assert (found["runs"], found["failed"], found["doubted"]) == (8, 4, 6)
    told = [(d["kind"], d["subject"], d["fails"], d["runs"], d["where"]) for d in found["doubts"]]
    assert told == [
        ("dead-controller", "p", True, 4, {"p.life": "70"}),
        ("idle-fault", FAULT, False, 4, {"faults.1.at": "50"}),
    ]
    dead, idle = found["doubts"]
    again = call_json(*shlex.split(idle["command"])[1:], "--no-report")
    assert again["doubts"][0]["message"] == idle["message"]
    assert {run["status"] for run in found["worst"][:4]} == {"failed"}

    for row in rows("out"):
        is_dead, is_late = row["p.life"] == "70", row["faults.1.at"] == "50"
        assert row["status"] == ("failed" if is_dead else "passed")
        assert (dead["message"] in row["message"]) == is_dead
        assert (idle["message"] in row["doubts"]) == is_late

    suite = ElementTree.parse("out/junit.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "skipped")] == ["9", "4", "1"]
    page = Path("out/report.html").read_text("utf-8")
    assert "In 4 of 8 runs, all with p.life=70" in page
    assert (page.count("? 2/2"), page.count("✓ 2/2"), page.count("✕ 0/2")) == (1, 1, 2)
    assert FAULT not in page

    resumed = call("sweep", *GRID, "--out=out", "--no-report", status=1).stdout
    assert "8 were saved earlier" in resumed
    assert resumed.count(idle["message"]) == 1
    assert "Failed 4 of 8 runs, with doubts in 6" in resumed

    with pytest.raises(hil.InputError, match="has changed: --strict"):
        hil.sweep(
            "tank.toml",
            vary={"faults.1.at": [5, 50], "p.life": [1000, 70]},
            seeds=2,
            set={"run.strict": True},
            out="out",
        )


def test_a_strict_sweep_fails_on_any_doubt_and_so_does_the_runs_command():
    arguments = ("sweep", *GRID[:2], "--strict", "--workers=1", "--no-report", "--out=out")
    assert call_json(*arguments, status=1)["statuses"] == {"passed": 1, "failed": 1}
    call(*shlex.split(rows("out")[1]["command"])[1:], "--no-report", status=1)
