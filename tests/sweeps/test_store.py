"""The saved sweep, and the folders that are refused."""

import contextlib
import json

import pytest

import hil
from hil.recording.result import CheckResult
from hil.sweeps.jobs import Outcome
from hil.sweeps.store import OutcomeStore, require_usable

IDENTITY = {"files": {"a.py": "1", "my.log": "2"}, "options": {"--seeds": 2}}


def opened(folder):
    return contextlib.closing(OutcomeStore(folder, IDENTITY))


def test_an_outcome_comes_back_whole_and_is_never_kept_twice(tmp_path):
    check = CheckResult("c", "iae", "y", False, "é", 0.1, 1e-300, -1.0, 2.0, "m")
    outcome = Outcome("failed", "no", [check], "trace", ["mind"])
    with opened(tmp_path) as store:
        store.add(7, outcome)
    with opened(tmp_path) as store:
        with pytest.raises(hil.RunAborted, match="cannot go on"):
            store.add(7, Outcome("passed"))
        assert (len(store), 7 in store, 1 in store, store[7]) == (1, True, False, outcome)
        assert store.warnings() == []


@pytest.mark.parametrize("version", ["0.0", "999"])
def test_a_sweep_that_began_with_another_version_goes_on_and_says_so(tmp_path, version):
    saved = {"format": 1, "versions": {"numpy": version}, **IDENTITY}
    (tmp_path / "sweep.json").write_text(json.dumps(saved))
    with opened(tmp_path) as store:
        (warning,) = store.warnings()
    assert f"began with numpy {version}" in warning


@pytest.mark.parametrize("seeds", [1, 3])
def test_all_that_changed_is_named_but_a_file_that_was_dropped(tmp_path, seeds):
    with opened(tmp_path) as store:
        store.describe(without=["my.log"])
    with pytest.raises(hil.InputError, match=r"has changed: a\.py, --seeds\. "):
        require_usable(tmp_path, {"files": {"my.log": "3"}, "options": {"--seeds": seeds}})


def test_a_folder_takes_one_sweep_at_a_time(tmp_path):
    with opened(tmp_path), pytest.raises(hil.InputError, match="Another sweep is running"):
        opened(tmp_path)


def test_the_draft_of_a_sweep_that_was_killed_is_no_obstacle(tmp_path):
    (tmp_path / ".draft-sweep.json").touch()
    assert set(require_usable(tmp_path, IDENTITY)) == {"hil", "numpy"}


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("mine.txt", "", "holds no sweep"),
        ("sweep.json", '{"format": 2}', "sweep format 2"),
        *[("sweep.json", text, "is damaged") for text in ("{", "{}", "[]", "[" * 10**5)],
        ("sweep.json", '{"format": 1, "versions": {}, "files": []}', "is damaged"),
        ("sweep.json/x", "", "cannot be used"),
    ],
    ids=lambda value: value[:20],
)
def test_a_folder_that_holds_something_else_is_refused(tmp_path, name, text, words):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text(text)
    with pytest.raises(hil.InputError, match=words):
        opened(tmp_path)


def test_damaged_outcomes_are_refused(tmp_path):
    with opened(tmp_path):
        pass
    (tmp_path / "outcomes.sqlite").write_text("no database " * 99)
    with pytest.raises(hil.InputError, match=r"outcomes\.sqlite cannot be used"):
        opened(tmp_path)
