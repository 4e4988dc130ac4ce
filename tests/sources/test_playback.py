from math import nan

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hil

UNEVEN = "t,x\n0,1\n0.25,2\n0.3,3\n0.5,4\n"


@pytest.fixture
def play(tmp_path):
    def play(text, ticks=10, **keys):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        source = {"type": "playback", "file": tmp_path / "log.csv", **keys}
        return hil.run({"run": {"period": 0.1, "duration": ticks / 10}, "sources": {"log": source}})

    return play


@pytest.mark.parametrize(
    ("end", "tail"), [("missing", [nan] * 4), ("hold", [3] * 4), ("repeat", [1, nan, 3, 1])]
)
def test_without_a_time_column_each_row_lasts_a_tick(play, end, tail):
    result = play("x,note,z\n1,a,5\n,b,6\n3,c,7\n", 7, end=end)
    assert_array_equal(result["log.x"], [1, nan, 3, *tail])
    assert_array_equal(result["log.z"][:3], [5, 6, 7])


@pytest.mark.parametrize(
    ("end", "tail"), [("missing", [nan] * 4), ("hold", [4] * 4), ("repeat", [1, 1, 1, 3])]
)
def test_with_uneven_times_each_row_holds_until_the_next(play, end, tail):
    assert_array_equal(play(UNEVEN, 11, time="t", end=end)["log.x"], [1, 1, 1, 3, 3, 4, 4, *tail])


def test_rows_can_be_joined_by_straight_lines(play):
    result = play(UNEVEN, time=1, interpolate=True, end="hold")
    assert_allclose(result["log.x"], np.interp(result.time, [0, 0.25, 0.3, 0.5], [1, 2, 3, 4]))


def test_start_is_the_tables_time_at_the_first_tick(play):
    assert_array_equal(play(UNEVEN, 3, time="t", start=0.3)["log.x"], [3, 3, 4])
    assert_array_equal(play(UNEVEN, 3, time="t", start=-0.2)["log.x"], [nan, nan, 1])


def test_no_row_is_lost_to_the_rounding_of_a_unix_clock(play):
    rows = "".join(f"{1_700_000_000 + (k + 1) / 10:.1f},{k}\n" for k in range(50))
    result = play(f"t,x\n{rows}", 50, time="t", start=1_700_000_000.1)
    assert_array_equal(result["log.x"], range(50))


@pytest.mark.parametrize(("unit", "second_row"), [("s", 0.6), ("ms", 600), ("min", 0.01)])
def test_the_unit_in_the_time_columns_heading_counts(play, unit, second_row):
    result = play(f"Time ({unit}),x\n0,1\n{second_row},2\n", 8, time="time")
    assert_array_equal(result["log.x"], [1] * 6 + [2] * 2)


def test_the_file_is_found_from_the_rigs_folder(tmp_path):
    (tmp_path / "log.txt").write_text("1 2\n3 4\n", encoding="utf-8")
    rig = "format = 1\nrun = { period = 1, duration = 2 }\n"
    rig += 'sources.log = { type = "playback", file = "log.txt", columns = [2] }'
    (tmp_path / "rig.toml").write_text(rig, encoding="utf-8")
    assert_array_equal(hil.run(tmp_path / "rig.toml")["log.column2"], [2, 4])


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("t,x\n1,1\n0,2\n", {"time": "t"}, "backwards at data row 2"),
        ("t,x\n0,1\n,2\n", {"time": "t"}, "empty in data row 2"),
        ("time,x\n0,1\n", {"time": "tiem"}, "Did you mean 'time'"),
        ("t\n0\n1\n", {"time": "t"}, "no column of numbers"),
        (UNEVEN, {"columns": "x"}, "should be a list"),
        (UNEVEN, {"end": "loop"}, "'repeat'"),
        (UNEVEN, {"file": "nowhere.csv"}, "no such file"),
    ],
)
def test_a_table_that_cannot_be_played_is_refused(play, text, keys, words):
    with pytest.raises(hil.InputError, match=words):
        play(text, **keys)


@pytest.mark.parametrize("heading", ["flow rate", " FLOW  Rate ", "Flow rate (l/s)"])
@pytest.mark.parametrize("keys", [{}, {"columns": ["Flow Rate "]}])
def test_a_rig_fits_a_file_however_its_columns_are_headed(tmp_path, heading, keys):
    (tmp_path / "log.csv").write_text(f"time_ms,{heading}\n0,1\n2000,2\n", encoding="utf-8")
    log = {"type": "playback", "file": str(tmp_path / "log.csv"), "time": "TIME_MS", **keys}
    check = {"type": "bounds", "signal": "log.flow rate", "max": 2}
    run = {"period": 1, "duration": 3}
    result = hil.run({"run": run, "sources": {"log": log}, "checks": [check]})
    assert_array_equal(result["log.flow rate"], [1, 1, 2])
