"""What a release promises: its public names, its dependencies, and that stored files open."""

import ast
import importlib
import json
import re
import shlex
import shutil
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.identification import load_model
from hil.rigfile.overrides import parse_overrides
from support.surface import broken, public_modules, surface
from support.sweeps import rows

ROOT = Path(__file__).parent.parent
STORED = Path(__file__).parent / "stored" / "format-1"
MANUAL = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))


@pytest.mark.parametrize(("name", "pages"), public_modules().items())
def test_every_public_name_has_a_docstring_and_is_on_its_page(name, pages):
    module = importlib.import_module(name)
    text = "".join(page.read_text("utf-8") for page in pages)
    assert set(module.__all__) <= set(re.findall(r"(?:[`.]|import )(\w+)(?=[`(\n])", text))
    docstrings = {each: getattr(module, each).__doc__ for each in module.__all__}
    # A dataclass without a docstring is given its signature for one.
    assert [n for n, words in docstrings.items() if not words or words.startswith(f"{n}(")] == []


def test_the_manual_imports_only_public_names():
    imported = re.findall(r"^from (hil[\w.]*) import ([\w, ]+)", MANUAL, re.MULTILINE)
    names = {f"{module}.{name.strip()}" for module, line in imported for name in line.split(",")}
    assert names <= set(surface())


def test_all_that_was_released_is_still_there():
    """A line is added to this file with each new name, and none is ever changed or removed."""
    released = (STORED.parent / "surface.txt").read_text("utf-8").splitlines()
    assert broken(dict(line.split(":") for line in released), surface()) == []


def test_a_lost_name_or_argument_counts_as_broken():
    released = {"f": "a b | c=", "g": ""}
    assert broken(released, {"f": "a b d= | c= e=", "g": "| x=", "h": "y"}) == []
    assert broken(released, {"f": "a b | c="}) == ["g"]
    for changed in ("b a | c=", "a b", "a | b c=", "a b | c", "a b | c= d"):
        assert broken(released, {"f": changed, "g": ""}) == ["f"]


def test_the_manual_names_every_command_and_block_type():
    commands = [f"hil {file.stem}" for file in (ROOT / "hil" / "cli").glob("[a-z]*.py")]
    types = [block["name"] for block in hil.catalogue()["blocks"]]
    missing = [command for command in commands if command not in MANUAL]
    missing += [name for name in types if not re.search(f'[`"]{name}[`"]', MANUAL)]
    assert missing == []


def test_the_dependencies_are_exactly_what_is_imported():
    def normal(requirement):
        return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")

    imported = set()
    for folder in ("hil", "plants", "controllers", "rigs"):
        for file in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(file.read_bytes())):
                if isinstance(node, ast.Import):
                    imported |= {alias.name.partition(".")[0] for alias in node.names}
                elif isinstance(node, ast.ImportFrom):
                    imported.add(node.module.partition(".")[0])
    foreign = {m for m in imported - sys.stdlib_module_names if not m.startswith("hil")}
    distributions = packages_distributions()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    declared = [*project["dependencies"], *project["optional-dependencies"]["cluster"]]
    # pytest is imported only by the plug-in, which pytest itself loads.
    assert {normal(distributions[m][0]) for m in foreign} - {"pytest"} == set(map(normal, declared))


# The files in stored/ were written by the first release. They must never be edited or remade.


def test_a_stored_run_opens_whole(tmp_path):
    run = hil.open_run(STORED / "run")
    assert (run.name, run.passed, run.ticks, len(run.checks)) == ("tank", True, 40, 2)
    assert run.unit("tank.y") == "m"
    assert np.flatnonzero(np.isnan(run["tank.y.seen"])).tolist() == [10, 11, 12, 13]
    assert [entry["kind"] for entry in run.events] == ["fault", "fault", "event", "alarm"]
    assert "Passed 2 checks" in hil.write_report(run, tmp_path / "report.html").read_text("utf-8")


def test_a_stored_rig_still_gives_its_stored_run():
    again, stored = hil.run(STORED / "tank.toml"), hil.open_run(STORED / "run")
    assert again.passed
    for signal in stored.signals:
        np.testing.assert_allclose(again[signal], stored[signal], rtol=1e-9, atol=1e-12)


def test_a_stored_model_opens_and_runs():
    # It was fitted to 2 / (5 s + 1), sampled each second.
    system = load_model(STORED / "model.json").to_control()
    assert system.dcgain() == pytest.approx(2, rel=0.01)
    twin = {"type": "twin", "model": STORED / "model.json", "inputs": {"u": 1}}
    result = hil.run({"run": {"period": 1, "duration": 60}, "plants": {"twin": twin}})
    assert result["twin.y"][-1] == pytest.approx(2, abs=0.1)


def test_a_stored_exercise_and_its_actions_give_the_stored_score():
    debrief = hil.train(STORED / "exercise.toml", actions=STORED / "actions.json")
    assert (debrief.score, debrief.passed) == (90, True)


def resume(folder):
    """The stored sweep was stopped after five of its eight runs."""
    return hil.sweep(
        STORED / "tank.toml",
        controllers={"eager": {"ki": 3}},
        faults=[{"type": "bias", "signal": "tank.y", "offset": -1}],
        vary={"pi.kp": [1, 2]},
        tolerances={"tank.numerator": "10%"},
        set={"tank.delay": 0.5},
        seeds=1,
        timeout=60,
        workers=1,
        out=folder,
    )


def test_a_stored_sweep_resumes_under_another_version_and_says_so(tmp_path):
    path = shutil.copytree(STORED / "sweep", tmp_path / "sweep") / "sweep.json"
    saved = json.loads(path.read_text("utf-8"))
    saved["versions"]["hil"] = "0.0.1"
    path.write_text(json.dumps(saved), "utf-8")
    found = resume(path.parent)
    assert (found.runs, found.resumed) == (8, 5)
    assert "began with hil 0.0.1" in found.report.read_text("utf-8")
    assert any("did not look for doubts" in warning for warning in found.warnings)
    for row in rows(path.parent):
        _, _, rig, _, seed, *words = shlex.split(row["command"])
        check = hil.run(rig, seed=int(seed), set=parse_overrides(words[1::2])).checks[0]
        assert float(row[f"{check.name}: value"]) == pytest.approx(check.value, rel=1e-9)


@pytest.mark.parametrize(
    ("file", "opener"),
    [
        ("run/run.json", lambda path: hil.open_run(path.parent)),
        ("tank.toml", hil.run),
        ("model.json", load_model),
        ("sweep/sweep.json", lambda path: resume(path.parent)),
        ("exercise.toml", hil.train),
        ("actions.json", lambda path: hil.train(STORED / "exercise.toml", actions=path)),
    ],
)
def test_a_newer_format_is_refused_by_name(tmp_path, file, opener):
    path = shutil.copytree(STORED, tmp_path / "newer") / file
    text = path.read_text("utf-8")
    if path.suffix == ".json":
        path.write_text(json.dumps(json.loads(text) | {"format": 2}))
    else:
        path.write_text(text.replace("format = 1", "format = 2"), "utf-8")
    with pytest.raises(hil.InputError, match=r"format 2.*Upgrade hil"):
        opener(path)
