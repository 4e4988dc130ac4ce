"""Which files a rig is found to need, and their copies on another machine."""

import hashlib
from pathlib import Path

import pytest

import hil
from hil.sweeps.input_files import InputFiles

FILES = [
    *("top.py", "unused.py", "a.csv", "data/b.csv", "old/run.json", "old/x.parquet", "out/c.csv"),
    *("pack/__init__.py", "pack/near.py", "pack/deep/__init__.py", "pack/deep/far.py"),
    "data/__pycache__/x.pyc",
]


@pytest.fixture
def found(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in map(Path, FILES):
        path.parent.mkdir(exist_ok=True, parents=True)
        path.touch()
    return lambda values, extra=(): InputFiles(values, tmp_path, extra, Path("out"))


@pytest.mark.parametrize(
    ("values", "names"),
    [
        ({"type": "top.py:A"}, ["top.py"]),
        ({"b.type": "pack.near:A"}, ["pack/__init__.py", "pack/near.py"]),
        ({"type": "top", "a": "top.py:A", "z": "top.py:A"}, []),
        ([{"files": ["a.csv", "data", "out/c.csv", "x" * 999, 1]}], ["a.csv"]),
        ({"port": "serve:a.csv"}, ["a.csv"]),
        ({"run": "old"}, ["old/run.json", "old/x.parquet"]),
        ({"a.b.log": "a.csv", "name": "a.csv", "description": "a.csv"}, []),
    ],
)
def test_a_rig_needs_the_files_that_it_names(found, values, names):
    assert list(found(values).digests()) == names


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ("import os, top", ["top.py"]),
        ("import far", ["pack/deep/far.py"]),
        ("from top import name", ["top.py"]),
        ("from . import far, top, near", ["pack/deep/far.py"]),
        ("from ..near import far", ["pack/near.py"]),
        ("from ... import top, near", ["top.py"]),
        ("x = HERE / 'data' / 'b.csv'", ["data/b.csv"]),
        ("x = 'data' + 'b.csv', 'a' / x", []),
        ("open('a.csv'), open('far.py', 'rb')", ["a.csv", "pack/deep/far.py"]),
        ("load('a.csv', 'w')", ["a.csv"]),
        ("open('a.csv', 'w'), Path('top.py').open(mode='ab'), frame.to_csv('data/b.csv')", []),
        ("import top (", []),
    ],
)
def test_source_is_followed_to_what_it_imports_and_reads(found, source, names):
    Path("pack/deep/mine.py").write_text(source)
    digests = found({"type": "pack/deep/mine.py:A"}).digests()
    assert digests.pop("pack/deep/mine.py") == hashlib.sha256(source.encode()).hexdigest()
    assert list(digests) == names


def test_a_folder_that_is_shipped_goes_whole(found):
    files = found({}, ["data", "a.csv"])
    assert (list(files.digests()), files.extra) == (["a.csv", "data/b.csv"], ["data", "a.csv"])


def test_data_that_a_run_writes_is_dropped_but_changed_source_never_is(found):
    files = found({}, ["a.csv", "data", "top.py"])
    assert files.drop_written() == []
    Path("a.csv").write_text("more")
    assert files.drop_written() == ["a.csv"]
    files.require_unchanged()
    Path("top.py").unlink()
    assert files.drop_written() == []
    with pytest.raises(hil.RunAborted, match=r"top\.py changed"):
        files.require_unchanged()


def test_whole_paths_are_pointed_at_the_copies(found, tmp_path):
    Path("a.csv").write_text("1")
    values = {
        "type": f"{tmp_path}/top.py:A",
        "files": [f"{tmp_path}/{n}" for n in ("old", "a.csv")],
    }
    others = {"near": "a.csv", "absent": f"{tmp_path}/absent", "number": 1}
    bundle, root = found(values).packed(), tmp_path / "far" / "away"
    bundle.unpack(root)
    there = root / bundle.folder
    assert bundle.relocated(values | others, root) == others | {
        "type": f"{there}/top.py:A",
        "files": [f"{there}/old", f"{there}/a.csv"],
    }
    assert (there / "a.csv").read_text() == "1"
    assert (there / "old" / "x.parquet").is_file()
