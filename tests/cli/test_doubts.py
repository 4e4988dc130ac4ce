"""A doubt stands beside the verdict of a run and of a comparison, wherever that is given."""

import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

import hil
from hil.rigfile.document import read_document
from hil.rigfile.plugins import shipped_rigs
from support.doubtful import DEAD, FAULT, LATE, options, write_rig
from support.program import call, call_json
from support.reports import Page

STORED = Path(__file__).parents[1] / "stored" / "format-1"


@pytest.mark.parametrize(
    ("words", "kind", "subject", "fails"),
    [
        (options(LATE), "idle-fault", FAULT, False),
        ([*options(LATE), "--strict"], "idle-fault", FAULT, True),
        (options(DEAD), "dead-controller", "p", True),
    ],
)
def test_a_doubt_is_in_the_terminal_json_junit_and_report(words, kind, subject, fails, tmp_path):
    arguments = ("run", write_rig(), *words, "--no-report")
    printed = call(*arguments, "--out=run", "--junit=run.xml", status=int(fails)).stdout
    result = hil.open_run("run")
    (doubt,) = result.doubts
    assert (doubt.kind, doubt.subject, doubt.fails) == (kind, subject, fails)

    label = "DOUBT" if fails else "doubt"
    assert f"  {label} {doubt.message}.\n        {doubt.remedy}\n{result.verdict}\n" in printed

    found = call_json(*arguments, status=int(fails))
    assert (found["passed"], found["doubts"], found["unsafe"]) == (not fails, [vars(doubt)], [])

    suite = ElementTree.parse("run.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("3", str(int(fails)))
    assert suite[2].find("failure" if fails else "skipped").get("message") == str(doubt)

    page = Page(result, tmp_path)
    assert f"verdict {'failed' if fails else 'doubted'}" in page.classes
    assert (
        page.text.index(doubt.message) < page.text.index(doubt.remedy) < page.text.index("Checks")
    )
    assert ("any doubt fails it" in page.text) == ("--strict" in words)
    assert "<i>drift" not in Path("page.html").read_text("utf-8")


def test_a_sound_run_passes_strictly_with_no_word_of_doubt(tmp_path):
    printed = call("run", write_rig(), "--strict", "--out=run", "--junit=run.xml", "--no-report")
    assert "doubt" not in printed.stdout + Path("run.xml").read_text("utf-8")
    assert "doubts" not in Page(hil.open_run("run"), tmp_path).classes


def test_a_run_of_the_first_release_has_no_doubts_and_no_word_on_safety():
    found = call_json("report", shutil.copytree(STORED / "run", "run"))
    assert (found["doubts"], found["unsafe"]) == ([], None)


def test_json_names_a_device_that_was_left_unsafe():
    Path("stuck.py").write_text(
        "class Stuck:\n"
        "    inputs, outputs = (), ('y',)\n"
        "    def open(self): pass\n"
        "    def step(self): return 0.0\n"
        "    def safe(self): raise OSError('jammed')\n"
        "    def close(self): pass\n",
        encoding="utf-8",
    )
    text = 'format = 1\nrun = {period = 0.001, duration = 0.002}\nsources.s.type = "stuck.py:Stuck"'
    Path("rig.toml").write_text(text, encoding="utf-8")
    assert call_json("run", "rig.toml", "--no-report", status=3)["unsafe"] == ["s"]


@pytest.mark.parametrize("shipped", [None, *shipped_rigs()])
def test_a_new_rig_is_strict_and_otherwise_as_shipped(shipped):
    tables = read_document(hil.new_rig("mine", from_=shipped)).tables
    assert tables["run"].pop("strict") is True
    if shipped:
        assert not re.search(r"^#.*\nstrict", Path("mine/rig.toml").read_text("utf-8"), re.M)
        assert tables | {"name": ""} == read_document(shipped).tables | {"name": ""}


@pytest.mark.parametrize("seed", range(1, 6))
def test_the_starter_rig_has_no_doubts(seed):
    result = hil.run(hil.new_rig("mine"), seed=seed)
    assert (result.passed, result.doubts) == (True, [])


@pytest.mark.parametrize("words", [[], ['--set=checks.3={ type = "repeats" }']])
def test_repeat_adds_its_check_once_and_after_the_others(words, tmp_path):
    found = call_json("run", write_rig(), "--repeat", *words, "--out=run", "--no-report")
    assert [check["type"] for check in found["checks"]][2:] == ["repeats"]
    assert "a second run gave the same" in Page(hil.open_run("run"), tmp_path).text


def test_a_rig_that_does_not_repeat_fails_and_its_report_shows_where(tmp_path):
    Path("dice.py").write_text(
        "import os\n"
        "class Dice:\n"
        "    inputs, outputs = (), ('y',)\n"
        "    def step(self): return int.from_bytes(os.urandom(6))\n",
        encoding="utf-8",
    )
    text = 'format = 1\nrun = {period = 1, duration = 5}\nsources.s.type = "dice.py:Dice"'
    Path("rig.toml").write_text(text, encoding="utf-8")
    printed = call("run", "rig.toml", "--repeat", "--out=run", "--no-report", status=1).stdout
    assert "part at tick 0" in printed
    assert "Failed at 0 s: repeats" in Page(hil.open_run("run"), tmp_path).text


def test_runs_that_agree_because_a_fault_acted_in_neither_are_in_doubt():
    for name in ("old", "new"):
        (doubt,) = hil.run(write_rig(late=True), out=name, report=False).doubts
    printed = call("compare", "old", "new").stdout
    assert printed.count(doubt.message) == 1
    assert "ticks, with 1 doubt\n" in printed
    page = Path("new/comparison.html").read_text("utf-8")
    assert "verdict doubted" in page
    assert "In the baseline and the run." in page

    found = call_json("compare", "old", "new", "--strict", "--no-report", status=1)
    assert found["doubts"] == [vars(doubt) | {"fails": True, "of": ["baseline", "run"]}]
    assert found["verdict"].startswith("Failed on 1 doubt")


def test_a_comparison_says_which_run_is_in_doubt_and_leaves_its_verdict_aside():
    sound, dead = hil.run(write_rig()), hil.run(write_rig(), set=DEAD)
    assert hil.compare(sound, sound, strict=True).passed
    found = hil.compare(sound, dead, until=6)
    assert found.passed
    assert [(doubt["kind"], doubt["of"]) for doubt in found.doubts] == [
        ("dead-controller", ["run"])
    ]
