"""The law must be the published one, which multiplies the ship's and the sea's models."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.identification import Model
from hil_controllers._ar_helm import Helm
from hil_controllers._ar_law import ArLaw

A, B = np.reshape([1.5, -0.5], (2, 1, 1)), np.reshape([0.1, 0.05], (2, 1, 1))


def combined(a, b, c):
    long_a, long_b = (np.pad(each, ((0, len(c)), (0, 0), (0, 0))) for each in (a, b))
    for i, ci in enumerate(c, 1):
        long_a[i - 1] += ci
        long_a[i : i + len(a)] -= ci @ a
        long_b[i : i + len(b)] -= ci @ b
    return long_a, long_b


def published_gain(a, b, weights):
    d, states = len(weights), b.size
    f = np.eye(states + 1, k=d)
    f[:states, :d], f[:, -1] = a.reshape(-1, d), np.append(b, 1)
    g, q = f[:, -1], np.diag([*weights, *[0] * (states - d), 0.1])
    p = np.zeros_like(q)
    for _ in range(1500):
        s = q + p
        gain = -(g @ s @ f) / (g @ s @ g + 1)
        p = f.T @ s @ (f + np.outer(g, gain))
        p = (p + p.T) / 2
    return gain


def akaike_state(a, b, y, r):
    """``y[k]`` is y(n − k), and ``r[k]`` is r(n − k)."""
    later = [
        sum(a[j] @ y[j - i + 1] + b[j, :, 0] * r[j - i + 1] for j in range(i, len(a)))
        for i in range(1, len(a))
    ]
    return np.concatenate([y[0], *later, [r[1]]])


def test_the_check_values():
    gain = ArLaw(A, B, np.ones(1), 0.1, 1).gain
    assert gain == pytest.approx([-1.266992, -1.188886, -0.547678, 0], abs=1e-6)
    a, b = combined(A, B, np.reshape([0.6, -0.2], (2, 1, 1)))
    assert a.ravel() == pytest.approx([2.1, -1.6, 0.6, -0.1])
    assert b.ravel() == pytest.approx([0.1, -0.01, -0.01, 0.01])
    expected = [-2.090592, -1.903126, -1.591376, -1.202925, -0.547678]
    assert ArLaw(a, b, np.ones(1), 0.1, 1).gain[:-1] == pytest.approx(expected, abs=1e-6)


@settings(max_examples=12)
@given(st.integers(0, 999), st.integers(1, 2), st.integers(0, 4))
def test_the_order_is_that_of_the_combined_model(seed, d, sea_order):
    rng = np.random.default_rng(seed)
    alpha = np.concatenate([np.eye(d)[None], rng.uniform(-0.2, 0.2, (2, d, d))])
    b, c = rng.uniform(0.05, 0.2, (3, d, 1)), rng.uniform(-0.12, 0.12, (sea_order, d, d))
    names, weights = ["heading", "roll"][:d], [1, 0.7][:d]
    model = Model(alpha, b, outputs=names, integrated=[True, False][:d])
    keys = {"rudder_weight": 0.1, "movement_weight": 1, "servo_lag": 0, "trim_time": np.inf}
    helm = Helm(model, weights, residual_order=4, **keys)
    y, r = rng.normal(size=(20, d)), rng.normal(size=21)
    for k in reversed(range(20)):
        helm.observe(r[k + 1], y[k].tolist())
    helm.redesign(c)

    long_a, long_b = combined(-model.polynomials()[0][1:], b, c)
    move = published_gain(long_a, long_b, weights) @ akaike_state(long_a, long_b, y, r)
    assert helm.wanted() == pytest.approx(r[1] + move, abs=1e-6)


def test_a_design_that_is_not_finite_leaves_the_old_gain():
    keys = {"rudder_weight": 0.1, "movement_weight": 1, "servo_lag": 1, "trim_time": 300}
    helm = Helm(Model([1, -0.5], [0.1, 0.05], integrated=True), [1], residual_order=1, **keys)
    helm.observe(1.0, [2.0])
    before = helm.wanted()
    helm.redesign(np.full((1, 1, 1), 5.0))
    assert helm.wanted() == before
