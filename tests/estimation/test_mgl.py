import numpy as np
import pytest
from scipy import stats

import hil
from hil.estimation import Mgl

SCALE = np.array([[2.0, 0.6], [0.6, 1.0]])


@pytest.mark.parametrize("shape", [0.4, 1, 2, 30])
def test_one_dimension_is_the_generalized_normal(shape):
    ours, theirs = Mgl(shape, 4.0, 1.0), stats.gennorm(shape, 1.0, 2.0)
    y = np.linspace(-1, 3, 7)
    assert ours.log_density(y[:, None]) == pytest.approx(theirs.logpdf(y))
    assert ours.covariance.item() == pytest.approx(theirs.var())
    draws = ours.sample(np.random.default_rng(0), 5000)[:, 0]
    assert stats.kstest(draws, theirs.cdf).pvalue > 0.001


def test_shape_two_is_normal_with_half_the_scale():
    y = np.random.default_rng(0).normal(size=(5, 2))
    expected = stats.multivariate_normal([1, 2], SCALE / 2).logpdf(y)
    assert Mgl(2, SCALE, [1, 2]).log_density(y) == pytest.approx(expected)


def test_the_noise_source_has_the_covariance_and_the_tails_asked_for():
    table = {"type": "noise", "distribution": "mgl", "shape": 1}
    sources = {"one": table | {"sigma": 2}, "two": table | {"covariance": SCALE.tolist()}}
    result = hil.run({"format": 1, "run": {"period": 1, "duration": 10_000}, "sources": sources})
    assert stats.kstest(result["one.y"], stats.laplace(0, 2**0.5).cdf).pvalue > 0.001
    assert np.cov(result["two.y1"], result["two.y2"]) == pytest.approx(SCALE, abs=0.13)
