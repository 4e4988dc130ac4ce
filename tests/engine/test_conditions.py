"""Levels, and the moments at which they are crossed."""

import copy
from math import inf, nan

import pytest

from hil.engine.conditions import Condition, Edge, When

VALUES = [-inf, 0, 1, 1.5, 2, 3, inf]


@pytest.mark.parametrize(
    ("levels", "met_by"),
    [
        ({"above": 1}, [1.5, 2, 3, inf]),
        ({"below": 2}, [-inf, 0, 1, 1.5]),
        ({"above": 0}, [1, 1.5, 2, 3, inf]),
        ({"below": 0}, [-inf]),
        ({"above": 1, "below": 2}, [1.5]),
        ({"above": 2, "below": 1}, [-inf, 0, 3, inf]),
        ({"above": 1, "below": 1}, [-inf, 0, 1.5, 2, 3, inf]),
    ],
)
def test_a_level_is_met_only_beyond_it_and_nothing_is_said_of_a_gap(levels, met_by):
    condition = copy.deepcopy(Condition(signal="s.y", **levels))
    assert [value for value in VALUES if condition.holds(value)] == met_by
    assert condition.holds(nan) is None


def test_a_deadband_moves_each_level_toward_normal():
    assert Condition(signal="y", above=7, below=-3).relaxed(2) == Condition(
        signal="y", above=5, below=-1
    )
    assert Condition(signal="y", above=7).relaxed(2) == Condition(signal="y", above=5)
    assert Condition(signal="y", below=7).relaxed(2) == Condition(signal="y", below=9)


@pytest.mark.parametrize(
    ("levels", "words"),
    [
        ({}, "give a level"),
        ({"above": 2, "below": 1}, "nothing is both above 2 and below 1"),
        ({"above": 1, "below": 1}, "nothing is both"),
    ],
)
def test_a_when_that_could_never_be_met_is_refused(levels, words):
    with pytest.raises(ValueError, match=words):
        When(signal="s.y", **levels)


def test_a_when_reads_as_a_phrase():
    assert str(When(signal="s.y", below=0)) == "s.y below 0"
    assert str(When(signal="s.y", above=1, below=2.5)) == "s.y above 1 and below 2.5"


@pytest.mark.parametrize(("edge", "moments"), [(Edge(), [0, 5, 8]), (Edge(repeat=False), [0])])
def test_an_edge_is_armed_again_only_by_a_value_that_fails_the_condition(edge, moments):
    findings = [True, True, None, True, False, True, False, None, True]
    assert [tick for tick, holds in enumerate(findings) if edge.rises(holds)] == moments
