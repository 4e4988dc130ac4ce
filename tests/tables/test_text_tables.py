import math

import pytest
from numpy.testing import assert_array_equal

from hil.errors import InputError
from hil.tables import limits, read_table
from support.program import modules_loaded_by

NAN = math.nan
CLEAN = "time,T °C\n0,20.5\n1,-21.25\n2,1400\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r", "\r\n", "\r\r\n", "\n\n", ",\n", ",,,\n")),
        *(CLEAN.replace(",", between) for between in (";", "\t", "|", " , ", "   ")),
        *(GERMAN.replace(";", between) for between in (";", "\t")),
        GERMAN.replace("1400", "1.400,0"),
        GERMAN.replace("1400", "1\u202f400"),
        CLEAN.replace("1400", '"1,400.0"'),
        CLEAN.replace("1400", "1.4D+03").replace("-", "−"),
        CLEAN.rstrip(),
        CLEAN + "\n,\n\x1a",
        CLEAN + "\0" * 99,
        "sep=;\n" + GERMAN,
        "Step test\n\n" + CLEAN,
        "Step test,\n,\n" + CLEAN,
        "Step test, rig 2, March\n" + GERMAN,
        "Operator,Ann\nSample time,1\nDate,2024-01-05\n\n" + CLEAN,
        '# a "quote, left open\n' + CLEAN.replace("1,-", "# valve opened, 2\n#5,6\n1,-"),
        "# " + CLEAN,
        CLEAN.replace("C\n", "C\n,-\n"),
        (CLEAN + "# é ").encode() + b"\xff\n",
        CLEAN.replace("C\n", "C\ns,degC\n"),
        CLEAN.replace("1,-", ",\n1,-"),
        '"time" "T °C"\n 0  20.5\n 1 -21.25\n 2  1400\n',
    ],
)
def test_files_as_people_save_them_read_like_the_clean_one(read, content):
    table = read(content)
    assert table.names == ("time", "T °C")
    assert_array_equal(table.column(1), [0, 1, 2])
    assert_array_equal(table.column(2), [20.5, -21.25, 1400])


@pytest.mark.parametrize(
    ("content", "options", "last_column"),
    [
        ("x\n1\n\n3\n\n", {"empty_rows": "missing"}, [1, NAN, 3]),
        ("x\n\n1\n\n2\n\n3\n", {}, [1, 2, 3]),
        ("x\n1,5\n2\n\n3,25\n", {"empty_rows": "missing"}, [1.5, 2, NAN, 3.25]),
        ("x\n\n2\n3\n", {"empty_rows": "missing"}, [NAN, 2, 3]),
        ("x\n1\n\n3\n\n", {"empty_rows": "skip"}, [1, 3]),
        ('x\n1\n""\n3\n""\n', {}, [1, NAN, 3, NAN]),
        ("u,y\n1,5\n\n0,7\n", {}, [5, 7]),
        ("lot,y\n1,5\n1,6\n,\n2,7\n2,8\n,\n3,9\n", {}, [5, 6, 7, 8, 9]),
        ("u,Time (s),y\n1,0,5\n,,\n0,1,7\n", {}, [5, 7]),
        ("t,y\n0,5\n1,7\n,\nTotal,12\nMax,7\n", {}, [5, 7]),
        ("who,y\nAnn,5\nMax,7\n", {}, [5, 7]),
        ("kind,y\npart,5\ntotal,5\npart,7\ntotal,7\n", {}, [5, 5, 7, 7]),
        ("0,20\n0.5,20.5\n1.5,21.5\n2.5,22.5\n", {}, [20, 20.5, 21.5, 22.5]),
        ("Boiler log\nx\n2\n3\n", {}, [2, 3]),
        ("Flow rate\n1.5\n2\n", {}, [1.5, 2]),
        ("1,5\n2,5\n", {"decimal": ","}, [1.5, 2.5]),
        ("1,5\n2,5\n", {"delimiter": ","}, [5, 5]),
        ("1,5;2,5\n3,5;4,5\n", {}, [2.5, 4.5]),
        ("1,5 200,5\n3,5 400,5\n", {}, [200.5, 400.5]),
        ("Boiler\n100,200,300\n101,201,301\n", {}, [300, 301]),
        ("u,y\n1,5\n,\n0,7\n", {"empty_rows": "missing"}, [5, NAN, 7]),
        ("t,y\n0,NA\n1,\n2,#N/A\n3,TRUE\n4,false\n", {}, [NAN, NAN, NAN, 1, 0]),
        ("u,y\n#N/A,1\n#DIV/0!,2\n3,3\n", {}, [1, 2, 3]),
        ("part,y\n#1,5\n#2,6\n", {}, [5, 6]),
        ("name,y\nSample 1,74\nSample 2,75\n", {}, [74, 75]),
        ("t;y\n0;1,234\n1;0,5\n", {}, [1.234, 0.5]),
        ("t;y\n0;1.234\n", {"decimal": ","}, [1234]),
        ("t,y\n0,1.234\n", {}, [1.234]),
        ("id,2,4\n1,7,11\n", {"header": True}, [11]),
        ("ERR,2,4\n1,7,11\n", {"header": False}, [4, 11]),
        (",0,1\n0,5,6\n1,7,8\n", {}, [6, 8]),
        ('note,y\n"two\nlines, here",1\nb,2\n', {}, [1, 2]),
        ("time y\n2024-01-05 10:00:00 1\n2024-01-05 10:00:01 2\n", {}, [1, 2]),
        ("Time (s) T1 (degC)\n0 1\n1 2\n", {}, [1, 2]),
        ("1,2,\n3,4,5\n6,7,\n", {}, [NAN, 5, NAN]),
    ],
)
def test_awkward_layouts(read, content, options, last_column):
    table = read(content, **options)
    assert_array_equal(table.column(len(table.names)), last_column)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of data"),
        ("t,y\n", "no rows of data"),
        ("x\n1\n\n3\n", "line 3: this empty row .* Set empty_rows"),
        ("u,y\n1,5\n,\n0,7\n", "line 3: this empty row .* Set empty_rows"),
        ("u,y\n1,5\nERR,6\n,\n0,7\n", "line 4: this empty row"),
        ("u,y\n0,5\n,\n0,6\n1,7\n2,7\n", "line 3: this empty row"),
        ("0,1\n0.5,1.5\n-0.3,0.2\n1.1,-0.4\n", "line 1: .* Set header"),
        ("400,450,520\n7,3,5\n6,4,5\n8,2,6\n", "line 1: .* Set header"),
        ("1,5\n2,5\n", "Set decimal to ',' for one column"),
        ("t;y\n0;1,234\n", r"line 2, column 'y': '1,234' .* Set decimal"),
        ("t;y\n0;999\n1;1.000\n", r"line 3, column 'y': '1.000' .* Set decimal"),
        ("t;y\n0;1,5\n1;2.5\n", "line 3.*Use one mark"),
        ("t,y\n0,1,5\n1,2,5\n", "line 2: this row has 3 cells where the table has 2"),
        ("t,u,y\n0,1,2\n1,3\n2,3,4\n", "line 3: this row has 2 cells"),
        ("x,y\n1,2\n3\n4\n", "line 3: this row has 1 cell "),
        ("0,1\n1,2,3\n2,4\n", "line 2: this row has 3 cells"),
        ("t,u,y\n0,1,2\n1,3", "line 3.*cut off"),
        ("t,y\n" + "0,2.500e+01\n" * 30 + "1,2.50", "line 32.*cut off"),
        ("t,y\n\n0,ERR\n1,2\n2,3\n", "log.csv, line 3, column 'y': 'ERR' is not a number"),
        ("x\n#DIV/0!\n1\n2\n", "line 2, column 'x'"),
        ("x\nabout 1.5\n1\n2\n", "line 2, column 'x'"),
        ("u,y\nERR,ERR\n1,2\n2,3\n", "line 2, column 'y'"),
        ("t,y\n0,1\nt,y\n1,2\n", "line 3, column 'y': 'y' is not a number"),
        ("t,y\n0,1\n1,1_000\n", "not a number"),
        ("id,2,4\n1,7,11\n2,7,11\n", "line 1.*Set header"),
        ('t,n,y\n0,"a,1\n1,b,2\n', "line 2: a quote"),
        ('t,n,y\n0,"a,1\n1,b",2\n', "line 2: a quote"),
        ("t,y\n0,1\n\0\0\n1,2\n", "line 3: a zero byte"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
        (b"\xd0\xcf\x11\xe0", "Save it as xlsx"),
    ],
)
def test_what_is_broken_or_ambiguous_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        table = read(content)
        table.column(len(table.names))


@pytest.mark.parametrize("option", ["delimiter", "decimal", "encoding", "empty_rows"])
def test_a_wrong_option_is_named(read, option):
    with pytest.raises(InputError, match=f"Set {option} to"):
        read(CLEAN, **{option: "nonsense"})


def test_a_bad_cell_spoils_only_its_own_column(read):
    table = read("t,y,shift\n0,1, early\n1,oops,late\n")
    assert [table.is_numeric(name) for name in table.names] == [True, False, False]
    assert_array_equal(table.column("t"), [0, 1])
    assert table.labels("shift") == ["early", "late"]


def test_columns_are_found_by_name_number_or_name_without_unit(read):
    table = read(" Time [s] ,T1 (degC),p,P\n0,1,2,3\n")
    assert table.units == {"Time [s]": "s", "T1 (degC)": "degC"}
    for key in ("T1 (degC)", " t1 ", "T1[degC]", 2, "2"):
        assert table.find(key) == "T1 (degC)"
    assert table.find("P") == "P"
    for key, message in [("T1 (K)", "no column"), ("Tme [s]", "Did you mean"), (0, "1 to 4")]:
        with pytest.raises(InputError, match=message):
            table.find(key)


def test_a_units_row_gives_units(read):
    table = read("Rig 2\nt,T1,n\n[s],°C,-\n0,1,2\n")
    assert table.units == {"t": "s", "T1": "°C"}
    assert table.find("T1 (°C)") == "T1"


@pytest.mark.parametrize(
    "header",
    [
        "t,flow,level\nSekunden,Grad,mmHg",
        "t,flow,level\nticks,furlongs,furlongs",
        "t,flow,level\nticks,firkins,furlongs",
        "t,flow,level\ns,l/min,m\nSmp,Avg,Avg",
        "t,flow,level\nThe clock,Into the tank,Of the tank",
        "clock,Tank 1,Tank 1\nt,flow,level",
        "Operator,Ann,Shift 2\nt,flow,level\ns,l/min,m",
    ],
)
def test_a_column_is_found_by_its_name_in_a_header_of_several_rows(read, header):
    table = read(header + "\n0,1.5,7\n1,2.5,8\n")
    assert [table.column(name).tolist() for name in ("Flow", "level")] == [[1.5, 2.5], [7, 8]]


@pytest.mark.parametrize(
    ("heading", "size"),
    [("Time", 1), ("time_ms", 1e-3), ("Zeit [Min.]", 60), ("t (h since start)", 3600)],
)
def test_times_are_read_in_the_unit_of_their_heading(read, heading, size):
    assert read(f"{heading},y\n0,5\n2,7\n").seconds(1).tolist() == [0, 2 * size]


@pytest.mark.parametrize("unit", ["ticks", "m", "10 ms"])
def test_an_unknown_unit_of_time_is_not_taken_for_seconds(read, unit):
    with pytest.raises(InputError, match=f"'{unit}' is not a known unit of time"):
        read(f"Time ({unit}),y\n0,5\n2,7\n").seconds("time")


def test_spaces_in_a_title_and_a_name_do_not_split_a_lone_column(read):
    table = read("Exported 2024-03-11\nvalve position\n10.5\n13.5\n9.25\n")
    assert table.column("valve position").tolist() == [10.5, 13.5, 9.25]


def test_a_lone_column_with_decimal_commas_may_hold_exponents(read):
    assert read("0,5\n1e-05\n", decimal=",").column(1).tolist() == [0.5, 1e-5]


def test_a_shared_name_never_picks_a_column(read):
    table = read("T,,T\n1,2,3\n")
    assert table.names == ("T#1", "column2", "T#3")
    assert table.column(3)[0] == 3
    with pytest.raises(InputError, match="'T#1' or 'T#3'"):
        table.column("T")


def test_code_pages(read):
    russian = "Время;Температура воды;Давление на входе\n0;1;2\n".encode("cp1251")
    assert read(russian).names[0] == "Время"
    polish = "t;ciśnienie\n0;1\n".encode("cp1250")
    assert read(polish, encoding="cp1250").names[1] == "ciśnienie"
    with pytest.raises(InputError, match="set encoding"):
        read(polish).find("ciśnienie")


@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        ("2024-02-28 23:59:59", "2024-03-01T00:00:00.25", 86_401.25),
        ("2024-03-31T01:59:00+01:00", "2024-03-31T03:00:00+0200", 60),
        ("2024-01-01T00:00:00Z", "2023-12-31 19:00:01 -05:00", 1),
        ("01.02.2024 10:00", "02.02.2024 10:00:00,5", 86_400.5),
        ("12/31/2023 11:59:00 PM", "1/1/2024 12:01:00 AM", 120),
        ("12/01/24", "13/01/24", 86_400),
        ("01/02/2024 10:00", "01/02/2024 10:01", 60),
        ("05-Jan-2024 10:00:00", "January 6, 2024 10:00", 86_400),
        ("Fri Jan  5 10:00:00 2024", "20240105T100002", 2),
        ("23:59:58", "00:00:01", 3),
        ("59:59.5", "60:00.0", 0.5),
    ],
)
def test_timestamps_become_seconds_from_the_first(read, first, second, seconds):
    table = read(f"time;y\n{first};1\n;2\n{second};3\n")
    assert_array_equal(table.seconds("time"), [0, NAN, seconds])


@pytest.mark.parametrize("digits", [5, 7, 10])
@pytest.mark.parametrize(("name", "period"), [("time", 1), ("time", 60), ("Date", 86_400)])
def test_dates_that_have_lost_their_format_are_timestamps(read, digits, name, period):
    rows = "".join(f"{45362 + (36_000 + k * period) / 86_400:.{digits}f},1\n" for k in range(50))
    assert_array_equal(read(f"{name},y\n{rows}").seconds(1), range(0, 50 * period, period))


@pytest.mark.parametrize(("name", "period"), [("time", 0.01), ("time", 1), ("time_s", 1 / 1440)])
def test_seconds_since_midnight_are_not_dates(read, name, period):
    times = [36_000 + k * period for k in range(50)]
    assert_array_equal(read(f"{name},y\n" + "".join(f"{t},1\n" for t in times)).seconds(1), times)


def test_day_and_month_are_not_guessed(read):
    content = "day,y\n01/02/2024,1\n01/03/2024,2\n"
    with pytest.raises(InputError, match=r"line 3.*Set day_first"):
        read(content).seconds("day")
    assert read(content, day_first=True).seconds("day")[1] == 29 * 86_400
    assert read(content, day_first=False).seconds("day")[1] == 86_400


@pytest.mark.parametrize("second", ["2024-02-30 10:00", "10:00", "2024-01-05 10:00Z", "5"])
def test_a_time_unlike_the_first_is_refused(read, second):
    with pytest.raises(InputError, match="line 3"):
        read(f"t,y\n2024-01-05 09:00,1\n{second},2\n").seconds("t")


def test_rows_and_line_numbers_survive_a_long_file(read):
    rows = "".join(f"{n},{n / 8},{n}\n" for n in range(80_000))
    table = read(f"n,x,y\n{rows}80000,10000,bad\n")
    assert_array_equal(table.column("x") * 8, range(80_001))
    with pytest.raises(InputError, match="line 80002"):
        table.column("y")


@pytest.mark.parametrize("limit", ["FILE_BYTES", "LINE_CHARACTERS", "COLUMNS", "CELLS"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match="over the limit of 1"):
        read(CLEAN)


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "log.csv").touch()
    with pytest.raises(InputError, match=r"Did you mean 'log\.csv'"):
        read_table(tmp_path / "logs.csv")


def test_reading_text_imports_no_heavy_library(tmp_path):
    (tmp_path / "log.csv").write_text(CLEAN, encoding="utf-8")
    code = "import hil.tables; hil.tables.read_table('log.csv').column(2)"
    modules = modules_loaded_by(code, cwd=tmp_path)
    assert not {"pyarrow", "openpyxl", "charset_normalizer"} & modules
