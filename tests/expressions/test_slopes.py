"""The slope of every function and operator, against differences of its values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hil.expressions.compiling import compiled
from hil.expressions.derivatives import values_and_slopes
from hil.expressions.functions import FUNCTIONS, OPERATORS
from hil.expressions.parsing import parse

CALLS = [
    f"{name}({', '.join('xyz'[:count])})"
    for name, function in FUNCTIONS.items()
    for count in (1, 2, 3)
    if function.takes(count) and name != "interp"
]
OTHERS = ["-x + y * z - x", "x * y if z > 0 else x / y", "interp(x * y, [-1, 0, 2], [3, 1, 7])"]


@pytest.mark.parametrize(
    "text", [*CALLS, *OTHERS, *(f"x {sign} y" for sign in OPERATORS if sign != "not")]
)
def test_slopes_are_the_limits_of_differences(text):
    root = parse(text).root
    function, compared = compiled("xyz", root), 0
    for point in np.random.default_rng(0).uniform(-3, 3, (40, 3)):
        if np.isfinite(value := function(*point.tolist())):
            nudges = 1e-7 * np.eye(3)
            rises = [
                function(*(point + h).tolist()) - function(*(point - h).tolist()) for h in nudges
            ]
            values, slopes = values_and_slopes(
                [root], dict(zip("xyz", point.tolist(), strict=True)), {}, {}
            )
            assert values == [value]
            assert_allclose(slopes[0], np.divide(rises, 2e-7), rtol=1e-6, atol=1e-7)
            compared += 1
    assert compared > 5
