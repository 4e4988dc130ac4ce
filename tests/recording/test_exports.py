import csv
from math import inf, nan
from xml.etree import ElementTree

import pyarrow.parquet
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import hil
from support.rigs import Play, played

VALUES = [0.1 + 0.2, nan, -1e-300, inf, *range(5000)]


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    return {name: [float(row[name] or nan) for row in rows] for name in rows[0]}


def read_parquet(path):
    return pyarrow.parquet.read_table(path).to_pydict()


def read_mat(path):
    variables = scipy.io.loadmat(path, squeeze_me=True)
    return {name.replace("_", "."): x for name, x in variables.items() if name[0] != "_"}


@pytest.mark.parametrize(
    ("name", "read"), [("a.csv", read_csv), ("a.parquet", read_parquet), ("a.mat", read_mat)]
)
def test_an_export_keeps_every_bit(tmp_path, name, read):
    hil.export(played(VALUES, 0.1), tmp_path / name)
    columns = read(tmp_path / name)
    assert list(columns) == ["time", "s.y"]
    assert_array_equal(columns["s.y"], VALUES)
    assert_array_equal(columns["time"], [k * 0.1 for k in range(len(VALUES))])
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_names_that_matlab_would_confuse_stay_apart(tmp_path):
    sources = {"a-b": Play([2]), "a_b": Play([3]), "1é": Play([4])}
    hil.export(played([1], sources=sources), tmp_path / "a.mat")
    assert sorted(read_mat(tmp_path / "a.mat").values()) == [0, 1, 2, 3, 4]


def test_an_export_overwrites_only_when_asked(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes(b"mine")
    with pytest.raises(hil.InputError, match="exists"):
        hil.export(played([1]), path)
    assert path.read_bytes() == b"mine"
    hil.export(played([1]), path, overwrite=True)
    assert read_csv(path)["s.y"] == [1]


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(hil.InputError, match=r"\.csv, \.parquet or \.mat"):
        hil.export(played([1]), tmp_path / "a.doc")


def junit(result, folder):
    hil.write_junit(result, folder / "junit.xml")
    return ElementTree.parse(folder / "junit.xml").find("testsuite")


def test_junit_has_a_case_a_check_and_names_stay_text(tmp_path):
    names = ["<a b='c'>&amp;]]>\"°\n", "bell\x07\x00\ud800"]
    checks = [
        {"name": name, "type": "bounds", "signal": "s.y", "max": limit}
        for name, limit in zip(names, (5, 1), strict=True)
    ]
    suite = junit(played([1, 3], checks=checks, name="<rig>"), tmp_path)
    assert [suite.get(key) for key in ("name", "tests", "failures")] == ["<rig>", "2", "1"]
    good, bad = suite
    assert (good.get("name"), good.find("failure")) == (names[0], None)
    assert bad.get("name") == "bell" + "\ufffd" * 3
    assert "failed at 1 s, margin -2" in bad.find("failure").get("message")


def test_junit_shows_an_aborted_run_as_an_error(tmp_path):
    with pytest.raises(hil.RunAborted) as caught:
        played([1, ValueError("oh")], checks=[{"type": "bounds", "signal": "s.y", "max": 5}])
    suite = junit(caught.value.result, tmp_path)
    assert suite.get("errors") == "1"
    assert "ValueError" in suite.find("testcase/error").text
