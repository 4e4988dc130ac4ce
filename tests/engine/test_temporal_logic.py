"""A requirement's robustness against its definition, and against rtamt, on random formulas."""

import random
import sys
from math import inf, isnan, nan

import pytest

from hil.engine.checks.temporal.evaluation import Evaluation
from hil.engine.checks.temporal.formula import Formula
from hil.engine.checks.temporal.robustness import BEST, SO_FAR, SURE, TIE
from hil.expressions.parsing import parse
from support.formulas import (
    FALSE,
    TRUE,
    brute_force,
    random_formula,
    required,
    rtamt_robustness,
    rtamt_text,
    text,
)

X, Y = [0, 1, 3, 2, -1, 0, 4, 1], [-2, -1, -3, 1, 2, -1, 0, 3]


@pytest.mark.parametrize(
    ("holds", "margins"),
    [
        ("always(s.x >= 0, 0, 2)", [0, 1, -1, -1, -1, 0]),
        ("eventually(s.x >= 2, 1, 3)", [1, 1, 0, 2, 2]),
        ("until(s.x >= -0.5, s.y >= 0, 1, 3)", [0.5, 1.5, 2, 2, -0.5]),
        ("always(implies(s.x >= 2, eventually(s.y >= 1.5, 0, 2)), 0, 4)", [0.5, 0.5]),
    ],
)
def test_known_margins_and_no_pass_once_the_bounds_leave_the_run(holds, margins):
    found = [required(holds, keys={"from": t}, x=X, y=Y).checks[0] for t in range(8)]
    assert [check.margin for check in found[: len(margins)]] == margins
    assert [c.passed for c in found] == [m >= 0 for m in margins] + [False] * (8 - len(margins))


def evaluated(formula, signals, window, batch):
    read = Formula(parse(text(formula), temporal=True), 1.0)
    evaluation = Evaluation(read, window, batch)
    for row in zip(*(signals[name[2:]] for name in read.names), strict=True):
        evaluation.add(row)
    return evaluation.ended(), read


def random_case(dice):
    formula = random_formula(dice, dice.randint(1, 4), dice.choice([0, 0.3]), flags=0.1)
    if dice.random() < 0.4:
        formula = dice.choice(["always", "eventually"]), formula, 0, inf
    count, lost = dice.randint(1, 40), dice.choice([0, 0.1])
    signals = {
        name: [nan if dice.random() < lost else float(dice.randint(-1, 5)) for _ in range(count)]
        for name in "xy"
    }
    return formula, signals, dice.choice([count, dice.randint(1, count)])


def test_robustness_and_truth_are_those_of_the_definition_whatever_the_batch(cases=600, seed=0):
    dice = random.Random(seed)
    for _ in range(cases):
        formula, signals, window = case = random_case(dice)
        at = brute_force(signals, window)
        unseen = [(FALSE, FALSE), (FALSE, TRUE), (TRUE, TRUE)]
        expected = [at(formula, 0, *taken) for taken in unseen]
        for batch in (1, 1024):
            ended, read = evaluated(*case, batch)
            value = ended.value(read.root)
            found = [(0 if abs(x) == TIE else x, x > 0) for x in value[[SURE, SO_FAR, BEST]]]
            assert found == expected, case
            if value[BEST] < 0:
                atom, tick, _ = ended.breach(read.root).sample
                row = read.row(*(signals[name[2:]][tick] for name in read.names))
                sides = row[atom.column : atom.column + len(atom.sides)]
                assert not any(map(isnan, sides)), case
                assert bool(eval(f" {atom.node.kind} ".join(map(str, sides)))) == atom.is_negated
            elif value[SO_FAR] < 0:
                atom, tick, _ = ended.gap(read.root)
                assert isnan(signals[atom.node.names[0][2:]][tick]), case


def test_a_run_passes_without_a_doubt_only_on_what_it_saw(cases=250, seed=1):
    dice, outcomes = random.Random(seed), set()
    for _ in range(cases):
        formula, signals, window = case = random_case(dice)
        result = required(text(formula), keys={"until": window}, **signals)
        (check,), at = result.checks, brute_force(signals, window)
        is_sure, may_hold = at(formula, 0, FALSE, FALSE)[1], at(formula, 0, FALSE, TRUE)[1]
        if check.passed:
            assert is_sure or (may_hold and result.doubts), case
        elif is_sure:
            assert "looks as far as" in check.message, case
        outcomes.add((check.passed, is_sure))
    assert len(outcomes) == 4


if sys.version_info < (3, 13):  # rtamt cannot be installed on a later one.

    @pytest.mark.filterwarnings("ignore::DeprecationWarning")
    def test_the_margin_is_rtamts(cases=150, seed=2):
        dice = random.Random(seed)
        for _ in range(cases):
            unbounded = dice.choice([0, 0, 1])
            formula = random_formula(dice, dice.randint(1, 4), unbounded)
            formula = from_now(formula) if unbounded else formula
            signals = {name: [dice.gauss(2, 2) for _ in range(40)] for name in "xy"}
            (check,) = required(text(formula), **signals).checks
            assert check.margin == rtamt_robustness(rtamt_text(formula), **signals), formula


def from_now(formula):
    """rtamt has no first bound without a second."""
    inner = tuple(from_now(each) if isinstance(each, tuple) else each for each in formula)
    return (*inner[:-2], 0, inf) if inner[-1] == inf else inner
