import contextlib
import re
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from hil.errors import InputError
from hil.tables import read_table
from support.saving import saved_table

DIALECTS = [(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", "."), (" ", ",")]
PIECES = [
    *',;\t |"#.-:/()[]\n\n\n\r\0',
    *("1", "23", "1,234", "0.5", "1e9", "x", "s", "NA", "é", "10:00", "01/02/2024", "sep=", "pm"),
]
numbers = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-5000, 5000)
grids = st.integers(1, 4).flatmap(
    lambda width: st.lists(st.lists(numbers, min_size=width, max_size=width), min_size=1)
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "log.csv"


def settled(path, read, answers):
    """Read as a user would, who sets each option that a refusal asks for."""
    options = {}
    while True:
        try:
            return read(read_table(path, **options))
        except InputError as error:
            asked = re.search(r"Set (\w+)", str(error))[1]
            options[asked] = answers.pop(asked)


@settings(max_examples=200)
@given(
    rows=grids,
    dialect=st.sampled_from(DIALECTS),
    header=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_numbers_come_back_exactly_or_the_doubt_is_named(
    path, rows, dialect, header, encoding, ending
):
    delimiter, decimal = dialect
    lines = [[repr(number).replace(".", decimal) for number in row] for row in rows]
    lines[:0] = [[f"y{n}" for n in range(len(rows[0]))]] if header else []
    path.write_bytes("".join(delimiter.join(line) + ending for line in lines).encode(encoding))

    def read(table):
        return list(zip(*map(table.column, table.names), strict=True))

    assert_array_equal(settled(path, read, {"decimal": decimal, "header": header}), rows)


@settings(max_examples=200)
@given(rng=st.randoms(use_true_random=True))
def test_a_table_reads_the_same_however_it_was_saved(path, rng):
    data, columns, answers = saved_table(rng)
    path.write_bytes(data)

    def read(table):
        return [table.seconds(name) if name == "time" else table.column(name) for name in columns]

    assert_array_equal(settled(path, read, answers), list(columns.values()))


@given(
    times=st.lists(st.datetimes(datetime(1970, 1, 1), datetime(2068, 1, 1)), min_size=1),
    spelling=st.sampled_from(
        ["%Y-%m-%dT%H:%M:%S.%f", "%d.%m.%y %H:%M:%S,%f", "%d-%b-%Y %I:%M:%S.%f %p"]
    ),
)
def test_seconds_agree_with_datetime(path, times, spelling):
    path.write_text("t;y\n" + "".join(f"{t:{spelling}};1\n" for t in times), encoding="utf-8")
    expected = [(time - times[0]).total_seconds() for time in times]
    assert_allclose(read_table(path).seconds("t"), expected, rtol=1e-15, atol=1e-12)


@settings(max_examples=300)
@given(
    content=st.lists(st.sampled_from(PIECES), max_size=40).map(lambda p: "".join(p).encode())
    | st.binary(),
    header=st.sampled_from([None, True, False]),
)
def test_any_bytes_give_whole_columns_or_an_input_error(path, content, header):
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        table = read_table(path, header=header)
        assert len(set(table.names)) == len(table.names) > 0
        for name in table.names:
            assert len(table.labels(name)) == len(table)
            with contextlib.suppress(InputError):
                assert len(table.seconds(name)) == len(table)
