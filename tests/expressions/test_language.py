import math
import warnings
from math import inf, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.expressions.analysis import weights
from hil.expressions.compiling import compiled
from hil.expressions.functions import FUNCTIONS, OPERATORS
from hil.expressions.parsing import parse
from hil.expressions.tree import ExpressionError
from support.expressions import noise, well_formed


def value(text, **names):
    return compiled(list(names), parse(text, own=names).root)(*map(float, names.values()))


def refusal(text):
    with pytest.raises(ExpressionError) as caught:
        parse(text)
    return caught.value.message


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3 ** 2", 19),
        ("-2 ** 2", -4),
        ("2 ** -1 + 7 // 2 + -7 % 3", 5.5),
        ("1e3 + 1_000 + .5 + 5. + 007", 2012.5),
        ("1 < 2 <= 2 and not 3 == 4", 1),
        ("3 > 2 > 2", 0),
        ("-sqrt(25) or 0", 1),
        ("1 if 0 else 2 if true else 3", 2),
        ("clip(5, 0, 2) + sign(-3) + abs(-1) + min(4, 3, 9) + max(1, 2)", 7),
        ("wrap(350 - 10)", -20),
        ("wrap(3 * pi / 2, 2 * pi)", -math.pi / 2),
        ("interp(2.5, [-1, 2, 4], [0, 10, -10])", 5),
        ("log(e) + log(8, 2) + degrees(atan2(1, 1))", 49),
        ("\n  1 +  # a comment\n  2\n", 3),
        ("1 / 0", inf),
        ("log(0)", -inf),
        ("1 / (1 + exp(1000))", 0),
        ("10 ** 400", inf),
        ("sqrt(-1)", nan),
        ("(-8) ** 0.5", nan),
        ("0 / 0", nan),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected, nan_ok=True)


def test_names_are_as_written_and_own_ones_come_before_constants():
    text = "`feed tank`.level + `a-b.y` * tank.in + µ.y.seen - lambda + pi.u + pi + time"
    names = ["feed tank.level", "a-b.y", "tank.in", "µ.y.seen", "lambda", "pi.u", "time"]
    assert parse(text).root.names == names
    assert value("e + 1", e=1) == 2


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - {"missing", "implies", "interp"}))
@pytest.mark.parametrize("other", [0, 1, inf])
def test_any_function_of_a_missing_value_is_missing(name, other):
    for count in filter(FUNCTIONS[name].takes, range(1, 4)):
        for place in range(count):
            arguments = ", ".join("x" if n == place else "y" for n in range(count))
            assert math.isnan(value(f"{name}({arguments})", x=nan, y=other))


@pytest.mark.parametrize("sign", [*"+-*", *sorted(OPERATORS.keys() - {"and", "or", "not"})])
def test_so_is_any_operation_on_one(sign):
    for text in (f"x {sign} 0", f"x {sign} 1", f"0 {sign} x", f"1 {sign} x"):
        assert math.isnan(value(text, x=nan))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("not x > 1", nan),
        ("x > 1 and 1", nan),
        ("x > 1 or 0", nan),
        ("1 if x else 1", nan),
        ("interp(x, [0, 1], [2, 2])", nan),
        ("missing(x) or x > 1", 1),
        ("not missing(x) and x > 1", 0),
        ("7 if missing(x) else x", 7),
        ("implies(0, x)", 1),
    ],
)
def test_logic_is_missing_unless_what_is_known_decides_it(text, expected):
    assert value(text, x=nan) == pytest.approx(expected, nan_ok=True)


@given(st.floats(-5, 5), st.lists(st.integers(-400, 400), min_size=2, unique=True), st.randoms())
def test_interp_agrees_with_numpy(x, hundredths, random):
    xs = [each / 100 for each in sorted(hundredths)]
    ys = [random.uniform(-1, 1) for _ in xs]
    assert value(f"interp(x, {xs}, {ys})", x=x) == pytest.approx(np.interp(x, xs, ys), abs=1e-12)


def test_random_expressions_mean_what_they_do_in_python():
    rng, compared = np.random.default_rng(0), 0
    for _ in range(1500):
        text, names = well_formed(rng), dict(zip("xyz", rng.normal(0, 2, 3).tolist(), strict=True))
        try:
            expected = float(eval(text, vars(math) | names))
        except (ArithmeticError, ValueError, TypeError):
            assert isinstance(value(text, **names), float)
        else:
            assert value(text, **names) == pytest.approx(expected, rel=1e-12), text
            compared += 1
    assert compared > 900


@pytest.mark.parametrize(
    ("text", "spot", "words"),
    [
        ("a.y ^ 2", "^", "Write **"),
        ("a.y > 1 && b.y", "&", "'and'"),
        ("a.y = 1", "=", "=="),
        ("2 * (a.y + 1", "(", "never closed"),
        ("a.y + 1)", ")", "closes nothing"),
        ("2a.y", "a.y", "operator"),
        ("2 (a.y)", "(", "operator"),
        ("µ.y + * 2", "*", "cannot go on"),
        ("a.y +", "+", "stops short"),
        ("1 if a.y", "1", "else"),
        ("0,5 * a.y", "0,5 * a.y", "decimal"),
        ("a.y < 2 or 3", "3", "no condition"),
        ("abs(2 - a.y < 3)", "2 - a.y < 3", "Close the bracket of abs"),
        ("a.y > 1 -> b.y", "->", "implies"),
        ("always[0, 5](a.y)", "[", "always(p, 0, 5)"),
        ("a.y(1 - b.y)", "a.y", "put *"),
        ("sqr(a.y)", "sqr", "Did you mean 'sqrt'?"),
        ("np.exp(a.y)", "np.exp", "Did you mean 'exp'?"),
        ("1 + clip(a.y, 1)", "clip", "clip(x, low, high)"),
        ("always(a.y > 1)", "always", "requirement"),
        ("interp(a.y, [0, 2, 1], [1, 2, 3])", "1", "must rise"),
        ("interp(a.y, [0, 1], [1, 2, 3])", "[1, 2, 3]", "give 2 numbers"),
        ("interp(a.y, [0, b.y], [1, 2])", "[0, b.y]", "numbers"),
        ("1 +\n\t2 $ 3\n+ 4", "$", "no meaning"),
        ("1 + " * 40 + "@" + " + 1" * 40, "@", "no meaning"),
    ],
)
def test_a_mistake_is_pointed_at(text, spot, words):
    problem, line, carets = refusal(text).split("\n")
    assert words in problem
    assert line[carets.index("^") : len(carets)] == spot
    assert len(line) < 100


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "().__class__",
        "(1).real",
        "a.y.hex()",
        "[x for x in a]",
        "(lambda: 1)()",
        "a[0]",
        "abs(*a)",
        "abs(**a)",
        "abs(1)(2)",
        "(x := 1)",
        "eval(a)",
        "f'{a}'",
        "a; b",
        "a << 2",
        "",
    ],
)
def test_nothing_that_could_run_code_is_read(text):
    refusal(text)


@pytest.mark.parametrize(
    "text",
    [
        "1+" * 5000 + "1",
        "(" * 33 + "1" + ")" * 33,
        "-" * 9000 + "1",
        "1+" * 4000 + "1",
        "2**" * 3000 + "2",
    ],
    ids=["length", "brackets", "signs", "sum", "powers"],
)
def test_length_and_nesting_are_limited(text):
    assert "over the limit" in refusal(text)


@pytest.mark.parametrize(
    "text", ["1/" * 100 + "x", "1 if x else " * 100 + "x", "1 if (" * 32 + "x" + ") else 2" * 32]
)
def test_what_is_at_the_limits_runs(text):
    assert value(text, x=1) == 1


def is_read_or_refused(text):
    with warnings.catch_warnings(action="error"):
        try:
            root = parse(text).root
        except ExpressionError:
            return False
        for x in (0.0, -1.5, inf, nan):
            assert type(compiled(root.names, root)(*[x] * len(root.names))) is float
        weights(root)
        return True


@settings(max_examples=200)
@given(st.text())
def test_any_text_is_read_or_refused(text):
    is_read_or_refused(text)


def test_damaged_expressions_are_read_or_refused():
    rng = np.random.default_rng(0)
    assert 100 < sum(is_read_or_refused(noise(rng)) for _ in range(3000)) < 2000


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3 * (a - b / 2) - -a + sqrt(4)", {"a": 4, "b": -1.5}),
        ("a * pi", {"a": math.pi}),
        ("a * b + c", {"a": nan, "b": nan, "c": 1}),
        ("1 / a", {"a": nan}),
        ("a / 0", {"a": nan}),
        ("2 * abs(a)", {"a": nan}),
    ],
)
def test_a_weighted_sum_is_known_for_one(text, expected):
    assert weights(parse(text).root) == pytest.approx(expected, nan_ok=True)
