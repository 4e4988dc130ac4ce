import datetime
import math
import shlex
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.errors import InputError
from hil.rigfile.overrides import parse_overrides
from hil.sweeps.command_line import format_value, parse_values, run_line, split_assignments

TEXT = st.text() | st.text("a1 .=#,{[\"'\\\n\r\t\x00\x1b\x7fé温", max_size=6)
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | TEXT,
    lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner),
    max_leaves=6,
)


@settings(max_examples=400)
@given(VALUES)
def test_any_value_is_read_back_as_it_was_written(value):
    assert repr(parse_overrides([f"key={format_value(value)}"])["key"]) == repr(value)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        ("mine.py:Mine", "mine.py:Mine"),
        ("température", "température"),
        ("true", '"true"'),
        ("", '""'),
        ('a\t"b"\x1b', r'"a\t\"b\"\u001b"'),
        (Path("log.csv"), '"log.csv"'),
        ((True, 2.0, 1e-7, 1e22, -math.inf), "[true, 2.0, 1e-07, 1e+22, -inf]"),
        (np.eye(2, dtype=int), "[[1, 0], [0, 1]]"),
        ({"a.b": {"é": [{}], "k": 1}, "c": "温"}, '{"a.b" = {"é" = [{}], k = 1}, c = "温"}'),
    ],
)
def test_values_keep_the_text_by_which_a_saved_sweep_is_known(value, text):
    assert format_value(value) == text


@pytest.mark.parametrize("value", [None, [int], {"at": datetime.date(2024, 1, 1)}])
def test_a_value_that_no_rig_takes_is_refused(value):
    with pytest.raises(InputError, match="cannot be written on a `hil run` line"):
        format_value(value)


def test_a_run_line_survives_the_shell():
    overrides = {"tank.poles": [0.9, 0.3], "name": "a tank"}
    *start, _, first, _, second = shlex.split(run_line("-tank.toml", 3, overrides))
    assert start == ["hil", "run", "./-tank.toml", "--seed", "3"]
    assert parse_overrides([first, second]) == overrides


def test_lists_of_values():
    assert parse_values("0.1:0.5:5") == [0.1, 0.2, 0.3, 0.4, 0.5]
    assert parse_values("[1,2],[3,4]") == [[1, 2], [3, 4]]
    assert parse_values("a.py:A, 2") == ["a.py:A", 2]


def test_a_range_has_from_two_to_100_000_values_to_twelve_digits():
    assert parse_values("3:-1:2") == [3, -1]
    assert parse_values("0:1:4")[1] == 0.333333333333
    assert len(parse_values("0:1:100000")) == 100_000
    for count in (0, 1, 2.5, 100_001):
        with pytest.raises(InputError, match="first:last:count"):
            parse_values(f"0:1:{count}")


def test_an_assignment_is_split_at_its_first_equals_sign_after_the_name():
    texts = [" a = b=c ", "=x=1"]
    assert split_assignments(texts, "--vary", "k=v") == {"a": "b=c", "=x": "1"}
    for bad, words in [(["a"], "write it as"), (["a="], "write it as"), (["a=1", "a=2"], "twice")]:
        with pytest.raises(InputError, match=words):
            split_assignments(bad, "--vary", "k=v")
