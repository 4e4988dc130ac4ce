import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from hil.linear.arrays import matrices, one_each
from hil.linear.models import DelayedModel, LinearModel, Tap, realise, sample

A = [[-0.5, 2.0], [-1.0, -0.3]]
B = [[1.0, 0.2], [0.0, -1.0]]
C = [[1.0, 0.5], [0.0, 2.0]]
D = [[0.1, 0.0], [0.3, -0.4]]


def respond(model, inputs):
    system = control.ss(model.a, model.b, model.c, model.d, model.period)
    return control.forced_response(system, inputs=inputs, squeeze=False).outputs


def test_sampling_without_dead_time_agrees_with_python_control():
    model = LinearModel.from_continuous(A, B, C, D, period=0.3)
    expected = control.ss(A, B, C, D).sample(0.3)
    for name in "abcd":
        assert_allclose(getattr(model, name), getattr(expected, name.upper()), atol=1e-14)
    assert (model.inputs, model.outputs) == (("u1", "u2"), ("y1", "y2"))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 35), st.integers(0, 35))
def test_any_dead_time_agrees_with_a_ten_times_finer_simulation(first, second):
    inputs = np.random.default_rng(0).normal(size=(2, 12))
    model = LinearModel.from_continuous(A, B, C, D, period=0.5, delay=[first / 20, second / 20])
    fine = [
        np.pad(np.repeat(row, 10), (shift, 0))[:120]
        for row, shift in zip(inputs, (first, second), strict=True)
    ]
    expected = control.forced_response(control.ss(A, B, C, D).sample(0.05), inputs=fine).outputs
    assert_allclose(respond(model, inputs), expected[:, ::10], atol=1e-12)


def test_a_delayed_integrator_ramps_from_the_end_of_its_dead_time():
    model = LinearModel.from_continuous(*realise([2], [1, 0]), period=1, delay=2.25)
    assert_allclose(respond(model, np.ones(6))[0], [0, 0, 0, 1.5, 3.5, 5.5], atol=1e-14)


def test_a_decimal_dead_time_is_a_whole_number_of_ticks():
    assert sample([[-1]], [[1]], [[1]], period=0.1, delay=0.3).taps == (Tap(0, 3),)


def test_the_operating_point_and_names_are_kept():
    model = LinearModel.from_continuous(
        A, B, C, period=1, u0=3, y0=[1, 2], inputs=["p", "q"], outputs=["r", "s"]
    )
    assert (model.u0.tolist(), model.y0.tolist()) == ([3, 3], [1, 2])
    assert (model.inputs, model.outputs) == (("p", "q"), ("r", "s"))


@pytest.mark.parametrize(
    ("numerator", "denominator"),
    [([3], [2]), ([0, 0, 1], [0, 2, 1]), ([1, 3, 6], [2, 3, 1]), ([0], [1, 1])],
)
def test_a_realisation_has_the_value_of_its_polynomials(numerator, denominator):
    a, b, c, d = realise(numerator, denominator)
    s = 0.3 + 0.7j
    value = c @ np.linalg.solve(s * np.eye(len(a)) - a, b) + d
    assert_allclose(value, np.polyval(numerator, s) / np.polyval(denominator, s))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: matrices([[1, 2]], B, C), "a must be 1 × 1 .* not 1 × 2"),
        (lambda: matrices(A, [[1]], C), "b must be 2 × 1 .* not 1 × 1"),
        (lambda: matrices(A, [[], []], C), "b must be 2 × 1 .* not 2 × 0"),
        (lambda: matrices(A, B, [[1]]), "c must be 1 × 2"),
        (lambda: matrices(A, B, C, [[1]]), "d must be 2 × 2"),
        (lambda: matrices([[1, 2], [3]], B, C), "a must be a list of rows of equal length"),
        (lambda: matrices(A, [1, 2], C), "b must be a list of rows"),
        (lambda: matrices(A, B, [[np.nan, 1]]), "c must hold finite numbers"),
        (lambda: one_each("u0", [1, 2, 3], 2, "input"), "u0 must be one number, or a list of 2"),
        (lambda: sample(A, B, C, period=1, delay=-1), "delay must be .* 0 or more"),
        (lambda: sample(A, B, C, period=0), "period must be .* above 0"),
        (lambda: sample([[1e4]], [[1]], [[1]], period=1), "grows beyond any number"),
        (lambda: DelayedModel.from_discrete(A, B, C, period=1, delay=1.5), "is 1.5 ticks"),
        (lambda: realise([1, 0], [1]), "numerator has degree 1"),
        (lambda: realise([1], [0]), "denominator must have a coefficient"),
        (lambda: realise([], [1]), "numerator must be a list"),
    ],
)
def test_a_bad_model_is_refused_by_name(build, message):
    with pytest.raises(ValueError, match=message):
        build()
