import math

import numpy as np
import pytest

from hil.estimation import ScalarFilter, estimate_level
from hil.estimation.scalar import has_two_modes


@pytest.mark.parametrize(
    ("keys", "last"),
    [
        ({"method": "kalman"}, (2.095238, 0.619048)),
        ({}, (1.254997, 0.314408)),
        ({"method": "likelihood"}, (1.254997, 0.314408)),
        ({"sensitivity": 1}, (1.021526, 0.230948)),
        ({"sensitivity": 1, "iterations": 1}, (1.066230, 0.146960)),
        ({"method": "biweight"}, (1.216416, 0.300480)),
        ({"method": "west"}, (0.354445, 0.713317)),
    ],
)
def test_check_values_as_a_block_and_on_arrays(keys, last):
    filter = ScalarFilter(q=1, r=1, **keys)
    found = estimate_level(filter, [0.5, 6, 1])
    assert (found["x"][-1], found["variance"][-1]) == pytest.approx(last, abs=1e-6)
    assert [filter.step(y)[0] for y in (0.5, 6, 1)] == found["x"].tolist()


def test_two_modes_are_three_real_roots_of_the_posteriors_slope():
    cases = 10 ** np.random.default_rng(0).uniform([0, -1, 0.4], [3, 2, 1], (2000, 3))
    found = [has_two_modes(*case, False) for case in cases]
    cubics = [[1, -math.sqrt(z), d + (d + 1) * rho, -d * math.sqrt(z)] for z, rho, d in cases]
    assert found == [np.isreal(np.roots(cubic)).all() for cubic in cubics]
    assert 10 < sum(found) < 1990


def test_a_missing_reading_only_widens_the_variance():
    x, variance, innovation, _ = ScalarFilter(q=0.5, r=1, x0=3).step(math.nan)
    assert (x, variance) == (3, 1.5)
    assert math.isnan(innovation)
