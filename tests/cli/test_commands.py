import csv

import pytest

import hil
from support.program import call, call_json, modules_loaded_by


def test_help_loads_no_heavy_library():
    modules = modules_loaded_by(
        "import hil.cli; hil.cli.application()(['--help'], standalone_mode=False)"
    )
    assert not {"numpy", "scipy", "control", "numba", "matplotlib", "nicegui", "pyarrow"} & modules
    assert "Usage" in call("--help").stdout


def test_every_public_name_resolves():
    assert all(callable(getattr(hil, name)) for name in hil.__all__)


def test_list_shows_rigs_keys_and_ports():
    printed = call("list").stdout
    for expected in ("ship-autopilot", "kp*", "coolant → temperature, concentration", "stiction"):
        assert expected in printed
    assert "Did you mean 'pid'?" in call("list", "pd", status=2).stderr
    assert "reads={}" in call("list", "serial").stdout


def test_every_block_type_loads_and_names_its_ports():
    for block in hil.catalogue()["blocks"]:
        assert block["ports"].partition("→")[2].strip(), block["name"]


def test_a_new_rig_runs_as_it_is_and_is_never_overwritten(tmp_path):
    rig = call_json("new", "my tank")["rig"]
    result = hil.run(tmp_path / rig)
    assert (result.name, result.passed, len(result.checks)) == ("my tank", True, 4)
    assert not hil.run(tmp_path / rig, set={"mine.ki": 0.5}).passed
    (tmp_path / rig).write_text("mine")
    call("new", "my tank", status=2)
    assert (tmp_path / rig).read_text() == "mine"


def test_a_shipped_rig_or_exercise_is_copied_with_its_files(tmp_path):
    rig = call_json("new", "mine", "--from", "residual-chart")["rig"]
    short = {"run.duration": 20}
    copy, shipped = hil.run(tmp_path / rig, set=short), hil.run("residual-chart", set=short)
    assert copy.name == "mine"
    assert [copy[s].tobytes() for s in copy] == [shipped[s].tobytes() for s in shipped]
    drill = hil.new_rig(tmp_path / "drill", from_="column-stuck-analyser")
    assert hil.train(drill, actions="reference").passed
    with pytest.raises(hil.InputError, match="Did you mean 'reactor'"):
        hil.new_rig(tmp_path / "other", from_="reacter")


def test_a_recorded_run_is_reported_and_exported(tmp_path):
    result = hil.run("profile-line", out=tmp_path / "run", report=False)
    assert call_json("report", "run")["passed"]
    assert (tmp_path / "run" / "report.html").exists()
    call("export", "run", "--to", "run.csv")
    with (tmp_path / "run.csv").open() as file:
        assert [float(row["level.u"]) for row in csv.DictReader(file)] == list(result["level.u"])
    call("export", "run", "--to", "run.csv", status=2)
    call("report", ".", status=2)
