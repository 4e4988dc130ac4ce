import json
import math
from datetime import datetime, time, timedelta

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

from hil.errors import InputError
from hil.tables import limits, read_table

NAN = math.nan
START = datetime(2024, 1, 2, 23, 59, 59)


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "log.xlsx")
        return tmp_path / "log.xlsx"

    return save


def test_a_sheet_with_a_title_a_margin_units_and_typed_cells(workbook):
    rows = [
        ["Step test"],
        [],
        [None, "when", "clock", "elapsed", "T", "on"],
        [None, None, None, "h", "degC"],
        [None, START, time(1, 0), timedelta(hours=23), 1.234, True],
        [None, START + timedelta(seconds=1.5), time(1, 1), timedelta(hours=25), "2,5"],
    ]
    table = read_table(workbook(Notes=[["Taken by Ann"]], Data=rows))
    assert table.names == ("when", "clock", "elapsed", "T", "on")
    assert table.units["T"] == "degC"
    assert [table.seconds(n)[1] for n in (1, 2, 3)] == [1.5, 60, 7200]
    assert_array_equal(table.column("T"), [1.234, 2.5])
    assert_array_equal(table.column("on"), [1, NAN])


def test_a_choice_of_sheets_is_left_to_the_user(workbook):
    path = workbook(Monday=[["y"], [1]], Tuesday=[["y"], [2]])
    with pytest.raises(InputError, match="Set sheet to one of 'Monday', 'Tuesday'"):
        read_table(path)
    assert read_table(path, sheet="tuesday").column("y")[0] == 2
    assert read_table(path, sheet=2).column("y")[0] == 1
    with pytest.raises(InputError, match="Did you mean 'Monday'"):
        read_table(path, sheet="Mondy")


@pytest.mark.parametrize(
    ("cell", "message"),
    [("=A2*2", "never calculated"), ("#DIV/0!", "not a number"), ("1,234", "Set decimal")],
)
def test_cells_without_a_sure_value_are_refused(workbook, cell, message):
    with pytest.raises(InputError, match=f"sheet 'Data', row 3.*{message}"):
        read_table(workbook(Data=[["t", "y"], [0, 1.5], [1, cell]])).column("y")


@pytest.mark.parametrize("limit", ["WORKBOOK_BYTES", "SHEET_ROWS", "SHEET_CELLS"])
def test_workbook_limits(workbook, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match="over the limit"):
        read_table(workbook(Data=[["y"], [1]]))


def test_parquet(tmp_path):
    times = pa.array([START, None, START + timedelta(seconds=2.5)], pa.timestamp("ns", "UTC"))
    stored = pa.table(
        {"t": times, "n": [1, None, 3], "on": [True, False, None], "lot": list("aab")}
    )
    schema = stored.schema.set(1, pa.field("n", pa.int64(), metadata={"unit": "rpm"}))
    pq.write_table(stored.cast(schema), tmp_path / "log.parquet")
    table = read_table(tmp_path / "log.parquet")
    assert table.units == {"n": "rpm"}
    assert_array_equal(table.seconds("t"), [0, NAN, 2.5])
    assert_array_equal(table.column("on"), [1, 0, NAN])
    assert table.labels("n") == ["1", "", "3"]
    with pytest.raises(InputError, match="row 1, column 'lot'"):
        table.column("lot")


def test_cut_off_binary_files_are_refused(tmp_path, workbook):
    pq.write_table(pa.table({"y": [1.0]}), tmp_path / "log.parquet")
    for path in (tmp_path / "log.parquet", workbook(Data=[[1]])):
        path.write_bytes(path.read_bytes()[:-30])
        with pytest.raises(InputError, match=r"cut off|not a readable"):
            read_table(path)


def test_a_run_folder(tmp_path):
    with pytest.raises(InputError, match="is not a run"):
        read_table(tmp_path)
    manifest = {"format": 1, "signals": {"tank.level": "m"}}
    (tmp_path / "run.json").write_text(json.dumps(manifest), encoding="utf-8")
    branch = pa.array([0, 0], pa.int32())
    batch = pa.record_batch({"time": [0.0, 0.5], "tank.level": [1.0, NAN], "branch": branch})
    with pa.ipc.new_stream(str(tmp_path / "signals.arrow"), batch.schema) as stream:
        stream.write_batch(batch, custom_metadata={"tick": "0"})
    table = read_table(tmp_path)
    assert table.units == {"time": "s", "tank.level": "m"}
    assert_array_equal(table.column("tank.level"), [1, NAN])
    (tmp_path / "run.json").write_text('{"format": 2}', encoding="utf-8")
    with pytest.raises(InputError, match="format 2"):
        read_table(tmp_path)
