import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import hil
from hil import sweep
from hil.rigfile.document import read_document
from support.program import call, hil_json
from support.sweeps import rows

FAULTS = """
[[faults]]
name = "=1+1 <script>it's $HOME"
type = "bias"
signal = "tank.y"
offset = 0.3
"""


def test_a_whole_campaign_and_a_line_that_repeats_its_run(project):
    Path("faults.toml").write_text(FAULTS, encoding="utf-8")
    found = hil_json(
        *["sweep", "tank.toml", "--out", "out", "--seeds", 4, "--faults", "faults.toml"],
        *["--vary", "tank.poles.2=0.1,0.2", "--tolerance", "tank.leak=1%"],
        *["--controller", "same={gain=4}", "--controller", "mine.py:Proportional"],
        status=1,
    )
    table = rows("out")
    assert found["runs"] == len(table) == 3 * 2 * 2 * 4
    assert 0 < found["failed"] == sum(row["passed"] == "false" for row in table) < 48
    assert len({(row["seed"], row["tank.leak"]) for row in table}) == 4
    assert table[-1]["fault"] == "'=1+1 <script>it's $HOME"

    iae = np.array([float(row["tracks: value"]) for row in table]).reshape(3, 4, 4)
    same, weak = (row for row in found["differences"] if row["figure"] == "tracks")
    assert (same["mean"], same["interval"]) == (0, [0, 0])
    student = stats.ttest_rel(iae[2].mean(axis=0), iae[0].mean(axis=0)).confidence_interval()
    assert weak["interval"] == pytest.approx(list(student))
    assert (weak["worse"], weak["pairs"]) == (16, 16)

    worst = found["worst"][0]
    assert worst["run"] == iae.argmax() + 1
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    again = subprocess.run(
        worst["command"] + " --json --no-report",
        shell=True,
        capture_output=True,
        env=os.environ | {"PATH": path},
        check=False,
    )
    assert json.loads(again.stdout)["checks"][0]["value"] == iae.max()

    suite = ElementTree.parse("out/junit.xml").getroot()
    assert len(suite.findall(".//failure")) == int(suite.get("failures")) == found["failed"]
    page = Path("out/report.html").read_text("utf-8")
    assert "<script>" not in page
    assert page.count('class="cells"') == 3
    assert "same minus p" in page


def test_results_do_not_depend_on_the_number_of_workers(project):
    for workers in (1, 3):
        sweep(
            "tank.toml",
            vary={"p.gain": [2, 5]},
            seeds=5,
            workers=workers,
            out=f"w{workers}",
            report=False,
        )
    for name in ("results.csv", "junit.xml"):
        assert Path("w1", name).read_bytes() == Path("w3", name).read_bytes()
    assert len({row["tracks: value"] for row in rows("w1")}) == 10


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vary": {"p.gian": [1, 2]}}, "Did you mean 'gain'"),
        ({"vary": {"p.gain": []}}, "no values"),
        ({"controllers": {"a": "sub/absent:A"}}, "^The controller 'a' is refused. [^T].*no module"),
        ({"faults": [{"name": "f", "type": "x"}]}, "^The fault 'f' is refused"),
        ({"map": ["p.gain", "x"]}, "not swept"),
        *[({"timeout": seconds}, "--timeout") for seconds in (0, -1, np.inf)],
        ({"workers": 0}, "--workers"),
        ({"ship": ["absent"]}, "no file or folder"),
        ({"out": "data"}, "holds no sweep"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(project, options, words):
    with pytest.raises(hil.InputError, match=words):
        sweep("tank.toml", **{"out": "out", "workers": 1} | options)
    assert not Path("out").exists()


def test_progress_goes_on_from_what_was_saved_and_the_files_go_where_asked(project):
    heard = []

    def hear(done, total):
        heard.append((done, total))
        if len(heard) == 3:
            raise KeyboardInterrupt

    options = {"out": "out", "seeds": 4, "timeout": 99, "workers": 1, "progress": hear}
    with pytest.raises(KeyboardInterrupt):
        sweep("tank.toml", **options)
    found = sweep("tank.toml", junit="ci.xml", **options)
    assert heard == [(done, 4) for done in (0, 1, 2, 2, 3, 4)]
    assert (found.resumed, found.report) == (2, Path("out/report.html"))
    assert (Path("ci.xml").exists(), Path("out/junit.xml").exists()) == (True, False)
    assert sweep("tank.toml", report=False, **options).report is None


def test_a_value_that_is_refused_fails_its_own_run_alone(project):
    found = sweep("tank.toml", vary={"p.gain": ["x", 4]}, out="out", workers=1, report=False)
    assert found.statuses == {"refused": 1, "passed": 1}


def test_a_cluster_without_dask_says_what_to_install(project, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(hil.InputError, match=r"hil\[cluster\]"):
        sweep("tank.toml", out="out", scheduler="unused")


def test_resuming_is_refused_after_any_change(project):
    options = {"out": "out", "seeds": 2, "report": False, "workers": 1}
    sweep("tank.toml", **options)
    for name in ("tank.toml", "mine.py", "helper.py", "data/scale.txt", "data/demand.csv"):
        before = Path(name).read_bytes()
        Path(name).write_bytes(before + b"\n")
        with pytest.raises(
            hil.InputError, match="changed: " + name.replace("tank.toml", "the rig")
        ):
            sweep("tank.toml", **options)
        Path(name).write_bytes(before)
    with pytest.raises(hil.InputError, match="changed: --vary"):
        sweep("tank.toml", vary={"p.gain": [1]}, **options)
    assert sweep("tank.toml", **options).resumed == 2


def test_a_newer_file_of_faults_is_refused_by_name(project):
    Path("faults.toml").write_text(f"format = 2{FAULTS}", encoding="utf-8")
    with pytest.raises(hil.InputError, match=r"faults\.toml has rig format 2.*Upgrade hil"):
        sweep("tank.toml", faults="faults.toml", out="out")


def test_a_rival_in_this_folder_meets_a_shipped_rigs_controller(project):
    line = ["reactor", "--controller", "p=mine.py:Proportional", "--set", "run.duration=400"]
    said = call("sweep", *line, "--out", "out", "--no-report", "--workers", 1, status=1)
    assert [row["controller"] for row in rows("out") if row["message"]][-1] == "p"
    assert {row["status"] for row in rows("out")} <= {"passed", "failed"}
    assert "Mean differences from pid" in said.stdout


def test_an_edit_during_the_sweep_stops_it(project):
    def edit(done, total):
        if done == 2:
            Path("data/scale.txt").write_text("2.0", encoding="utf-8")

    with pytest.raises(hil.RunAborted, match=r"scale\.txt changed"):
        sweep("tank.toml", out="out", seeds=9, workers=1, progress=edit)


def test_a_log_that_the_runs_write_is_no_change(project):
    with Path("helper.py").open("a", encoding="utf-8") as helper:
        helper.write("LOG = 'mine.log'\nprint(1, file=open(LOG, 'a'), flush=True)\n")
    Path("mine.log").touch()
    options = {"out": "out", "seeds": 3, "workers": 1, "report": False}
    assert sweep("tank.toml", **options).passed
    assert sweep("tank.toml", **options).resumed == 3


def test_overrides_leave_the_callers_lists_alone(project):
    document = read_document("tank.toml")
    changes = {"tank.poles.2": 0.3, "faults.2": {"type": "stuck", "signal": "tank.u"}}
    rig = hil.Loop(document, set=changes).manifest["rig"]
    assert (rig["plants"]["tank"]["poles"], len(rig["faults"])) == ([0.9, 0.3], 2)
    assert document.tables == read_document("tank.toml").tables
