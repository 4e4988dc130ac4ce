"""The `requirement` check, as its user meets it."""

import tracemalloc
from math import inf, nan

import pytest

import hil
from hil.engine.checks.temporal.evaluation import Evaluation
from hil.engine.checks.temporal.formula import Formula
from hil.expressions.parsing import parse
from support.formulas import required
from support.rigs import assert_same_run, noisy_loop

STOPS = "always(implies(s.x > 2, eventually(s.y < 0.1, 0, 2)))"


def check_of(holds, period=1.0, keys=(), **signals):
    return required(holds, period, keys, **signals).checks[0]


@pytest.mark.parametrize(
    ("holds", "passed"),
    [
        *((f"always(s.x {sign} 2)", "=" in sign) for sign in ("<", "<=", ">", ">=", "==")),
        ("always(s.x != 2)", False),
        ("always(not s.x < 2)", True),
        ("not eventually(s.x <= 2)", False),
        ("always(1 < s.x <= 2)", True),
    ],
)
def test_at_a_margin_of_nothing_the_verdict_is_the_truth(holds, passed):
    found = check_of(holds, x=[2, 2, 2])
    assert (found.passed, str(found.margin)) == (passed, "0.0")


def test_a_flag_hides_no_margin_and_has_one_of_its_own():
    assert check_of("always(implies(s.x, s.y < 9))", x=[0, 1, 0], y=[20, 4, 20]).margin == 5
    assert check_of("always(not s.x)", x=[0, 0]).margin == 1
    assert check_of("always(not s.x)", x=[0, 1]).margin == -1


def test_infinite_values_compare_as_numbers():
    assert check_of("always(s.x <= s.y)", x=[1, inf], y=[inf, inf]).passed
    assert not check_of("always(s.x < 2)", x=[1, inf]).passed


@pytest.mark.parametrize(
    ("holds", "time", "message"),
    [
        (
            STOPS,
            4,
            "eventually(s.y < 0.1, 0, 2) was false at 2 s, though s.x > 2 was true at 2 s: "
            "it came closest at 3 s, with s.y = 0.3 (failed at 4 s, margin -0.2)",
        ),
        ("always(s.y < 9 and s.x < 2.5)", 2, "s.x < 2.5 was false at 2 s, with s.x = 3 (failed"),
        ("always(s.x < 1 or s.y > 5)", 2, "s.y > 5 was false at 2 s, with s.x = 3, s.y = 1 ("),
        ("until(s.x < 1, s.y < 0.5)", 2, "was false at 0 s: s.x < 1 was false at 2 s, with s.x"),
        ("not eventually(s.x > 3.5)", 3, "s.x > 3.5 was true at 3 s"),
        ("always(0 <= (s.x + 1) < 3)", 2, "s.x + 1 < 3 was false at 2 s"),
    ],
)
def test_a_failure_gives_the_moment_and_the_part(holds, time, message):
    found = check_of(holds, x=[0, 0, 3, 4, 0, 0, 0], y=[1, 1, 1, 0.3, 1, 0, 0])
    assert (found.passed, found.time) == (False, time)
    assert message in found.message


def test_a_failure_is_found_across_batches():
    x = [3 * (k in (1023, 2047, 4000)) for k in range(5000)]
    found = check_of(STOPS, x=x, y=[0 if k == 1025 else 1 + k / 1e4 for k in range(5000)])
    assert (found.time, found.margin) == (2049, -1)
    found = check_of("eventually(s.x > 5)", x=x)
    assert (found.time, found.margin) == (4999, -2)
    assert "closest at 1023 s" in found.message


@pytest.mark.parametrize(
    ("holds", "passed"),
    [
        ("always(s.x < 2)", False),
        ("not eventually(s.x > 2)", False),
        ("always(implies(s.x > 2, false))", False),
        ("eventually(s.x < 0.5, 0, 2)", False),
        ("always(missing(s.x) or s.x < 2)", True),
        ("always(implies(missing(s.x), eventually(s.x < 2, 0, 2)))", True),
        ("always(s.x < 2, 3, 4)", True),
    ],
)
def test_a_missing_sample_fails_it_if_it_was_needed(holds, passed):
    found = check_of(holds, x=[1, nan, nan, 1, 1])
    assert found.passed == passed
    assert passed or (found.time == 1 and "s.x was missing at 1 s" in found.message)


def test_an_undefined_value_is_no_pass():
    assert "undefined at 1 s" in check_of("always(sqrt(s.x) < 2)", x=[1, -1]).message


@pytest.mark.parametrize("operator", ["always", "eventually"])
def test_stated_bounds_must_lie_within_the_run(operator):
    assert check_of(f"{operator}(s.x < 2, 0, 3)", x=[1] * 4).passed
    found = check_of(f"{operator}(s.x < 2, 0, 4)", x=[1] * 4)
    assert not found.passed
    assert "as far as 4 s, and the run's last tick was at 3 s" in found.message
    assert not check_of(f"{operator}(s.x < 2, 0, 1e300)", x=[1] * 4).passed
    assert not check_of(f"{operator}(s.x < 2)", keys={"until": 5}, x=[1] * 4).passed
    assert not check_of(f"{operator}(s.x < 2)", keys={"from": 4}, x=[1] * 4).passed


def test_in_the_last_stretch_what_is_decided_counts_and_what_is_open_is_a_doubt():
    answered = required(STOPS, x=[0, 0, 0, 3, 0], y=[1, 1, 1, 1, 0])
    assert answered.passed and not answered.doubts
    waiting = required(STOPS, x=[0, 0, 0, 3, 0], y=[1] * 5)
    assert waiting.passed and waiting.checks[0].margin == 2
    assert [(d.kind, "from 3 s on" in d.message) for d in waiting.doubts] == [("weak-check", True)]
    stays = "always(implies(s.x > 2, always(s.y < 0.1, 0, 5)))"
    assert not required(stays, x=[0, 0, 0, 3, 0], y=[0, 0, 0, 0, 1]).passed
    assert not required("always(eventually(s.x > 2, 0, 9))", x=[0] * 5).passed


def test_windows_look_past_until_but_unbounded_operators_stop_there():
    signals = {"x": [0, 3, 0, 0, 3, 0], "y": [1, 1, 1, 0, 1, 1]}
    result = required(STOPS, keys={"until": 2}, **signals)
    assert result.passed and not result.doubts
    assert not required("eventually(s.y < 1)", keys={"until": 3}, **signals).passed
    assert not required("always(implies(s.x > 2, eventually(s.y < 1)))", **signals).passed


@pytest.mark.parametrize(
    ("holds", "keys", "words"),
    [
        ("always(implies(s.x > 9, s.y < 9))", {}, "s.x > 9 never held"),
        ("always(implies(s.x > 2, s.y < 9), 0, 1)", {}, "s.x > 2 never held"),
        (STOPS, {"until": 2}, "s.x > 2 never held"),
        ("always(implies(s.x > 2, implies(s.y > 0, false)))", {}, "s.y > 0 never held"),
        ("implies(eventually(s.x > 9), always(s.y < 0))", {}, "eventually(s.x > 9) never held"),
        ("s.x < 1", {}, "only one sample"),
        ("always(implies(s.x > 2, s.y < 9))", {}, None),
        ("eventually(always(implies(s.x > 2, s.y < 9), 1, 2), 0, 0)", {}, None),
        ("implies(eventually(s.x > 2), always(s.y < 9))", {}, None),
    ],
)
def test_a_pass_that_was_never_tested_is_a_doubt(holds, keys, words):
    result = required(holds, keys=keys, x=[0, 0, 3, 0, 0], y=[1, 1, 0, 1, 1])
    assert result.passed
    assert [words in doubt.message for doubt in result.doubts] == [True] * bool(words)


def test_what_lasts_only_because_the_run_ends_is_a_doubt():
    late, early = (required("eventually(always(s.x < 1))", x=[2] * n + [0] * 2) for n in (40, 10))
    assert late.passed and "for only the last 2 s" in late.doubts[0].message
    assert early.passed and not early.doubts


def test_until_is_broken_even_past_the_window_on_the_way_to_its_first_bound():
    found = check_of("until(s.x < 1, s.x > 5, 3, inf)", keys={"until": 1}, x=[0, 0, 4])
    assert (found.name, found.margin, found.time) == ("requirement", -3, 2)


def test_bounds_take_the_ticks_that_lie_within_them():
    x = [0, 0, 0, 1, 0, 0]
    bounds = {"0, 0.3": True, "0, 0.29": False, "0.21, 0.39": True, "0.1 * 3, 0.4": True}
    for given, passed in (bounds | {"0.31, 0.5": False}).items():
        assert check_of(f"eventually(s.x, {given})", 0.1, x=x).passed == passed, given


@pytest.mark.parametrize(
    ("holds", "words", "spot"),
    [
        ("always(s.x < s.yy)", "s.y", "s.yy"),
        ("eventually(s.x > 1, 5)", "give both bounds", "5"),
        ("always(s.x > 1, 3, 2)", "not above the second", "3"),
        ("always(s.x > 1, -1, 2)", "0 or more", "-1"),
        ("always(s.x > 1, 0, s.y)", "fixed number", "s.y"),
        ("always(s.x > 1, 0, always(1))", "no number", "always(1)"),
        ("always(s.x > 1, 0.2, 0.7)", "no tick lies", "0.2, 0.7"),
        ("always(s.x) > 0", "no number", "always(s.x)"),
        ("always(true)", "names no signal", "always(true)"),
    ],
)
def test_a_mistake_is_pointed_out_in_the_text(holds, words, spot):
    with pytest.raises(hil.InputError, match=r"checks\[1\]\.holds") as caught:
        required(holds, x=[0], y=[0])
    *problem, line, carets = str(caught.value).splitlines()
    assert words in " ".join(problem)
    assert line[carets.index("^") : len(carets)] == spot


def test_a_restored_run_forgets_its_old_future():
    holds = "always(implies(dice.y > 1, eventually(tank.y < 40, 0, 9))) and always(p.setpoint < 50)"
    tables = noisy_loop(2500, checks=[{"type": "requirement", "holds": holds}])
    with hil.Loop(tables) as loop:
        loop.step(1500)
        snapshot = loop.snapshot()
        loop.set({"p.setpoint": 60})
        loop.step(800)
        assert not loop.result().checks[0].passed
        loop.restore(snapshot)
        loop.step(1000)
    assert loop.result().checks[0].passed
    assert_same_run(loop.result(), hil.run(tables))


@pytest.mark.parametrize("holds", [STOPS, "until(s.x < 9, always(s.y > 9, 0, 50))"])
def test_memory_does_not_grow_with_the_run(holds):
    def peak(ticks):
        evaluation = Evaluation(Formula(parse(holds, temporal=True), 1.0), ticks)
        tracemalloc.start()
        for _ in range(ticks):
            evaluation.add((1.0, 1.0))
        evaluation.ended()
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(40_000) < 1.5 * peak(4000)
