import copy
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import hil
from hil.identification import Model, Noise, RecursiveEstimator, closed_loop_output_error
from hil.identification.online.recursive import RecursiveLeastSquares
from hil.identification.online.residual_chart import ResidualEwma
from hil_rigs.studies._hwang_examples import Setup
from support.rigs import rig

LOOP = Setup("VII", samples=1000, example=2, kc=0.05, hold=2)
LAG = Model([1, -0.8], [0.4], 3, u0=50, y0=300, noise=Noise(0.01, d=[1, -0.9]))


def percent_off(estimates):
    return 100 * abs(np.asarray(estimates)[..., :4] - LOOP.theta).sum(-1) / abs(LOOP.theta).sum()


def fed(block, u, y):
    return np.array([block.step(*sample) for sample in zip(u, y, strict=True)])


def test_the_recursion_is_weighted_least_squares():
    x, target = np.split(np.random.default_rng(0).normal(size=(60, 4)), [3], axis=1)
    fit = RecursiveLeastSquares(3, forgetting=1.0)
    for row, wanted in zip(x, target[:, 0], strict=True):
        fit.update(row, wanted - row @ fit.theta)
    assert fit.theta == pytest.approx(np.linalg.lstsq(x, target[:, 0], rcond=None)[0], abs=1e-6)
    assert fit.trace == pytest.approx(np.trace(np.linalg.inv(x.T @ x)), rel=1e-6)


def test_it_converges_in_closed_loop_and_beats_the_output_error_methods():
    rng, ends = np.random.default_rng(0), []
    for _ in range(7):
        setpoint, u, y, _ = LOOP.run(rng)
        ours = fed(RecursiveEstimator((2, 2, 0), from_rest=True), u, y)[-1, :4]
        cloe = closed_loop_output_error(setpoint, y, (2, 2, 0), *LOOP.controller)[-1]
        ends.append(percent_off([ours, cloe]))
    ours, cloe = np.nanmedian(ends, axis=0)
    assert ours < 2 < cloe


@pytest.mark.parametrize("filtered_from", [None, 300])
def test_closed_loop_output_error_converges_without_noise(filtered_from):
    setup = replace(LOOP, ratio=0, samples=3000)
    setpoint, _, y, _ = setup.run(np.random.default_rng(0))
    found = closed_loop_output_error(
        setpoint, y, (2, 2, 0), *setup.controller, filtered_from=filtered_from
    )
    assert percent_off(found[-1]) < 1


def test_it_finds_the_level_and_skips_missing_values():
    _, u, y, _ = replace(LOOP, kc=0, ratio=0.02).run(np.random.default_rng(0))
    y[::50], u[25::50], y[77] = math.nan, math.nan, math.inf
    block = RecursiveEstimator((2, 2, 0), period=0.5)
    outputs = fed(block, u + 50, y + 300)
    assert np.isnan(outputs[:6]).all() and percent_off(outputs[-1]) < 1
    model, gain = block.model(), outputs[-1, 4]
    assert gain == pytest.approx(7.5, rel=0.02)
    assert model.y0 + gain * (50 - model.u0) == pytest.approx(300, abs=0.1)


def test_forgetting_follows_a_change_and_does_not_wind_up_on_a_constant_input():
    rng = np.random.default_rng(0)
    u = np.concatenate([rng.choice([-1.0, 1], 500), np.ones(3000), rng.choice([-1.0, 1], 600)])
    y = LOOP.plant.simulate(u * np.where(np.arange(4100) < 3500, 1, 2)) + 0.3 * rng.normal(
        size=4100
    )
    outputs = fed(RecursiveEstimator((2, 2, 0), forgetting=0.98), u, y)
    assert outputs[500:, -1].max() <= 10 * outputs[499, -1]
    assert percent_off(outputs[500:3500]).max() < 25
    assert outputs[-1, 4] == pytest.approx(15, rel=0.1)
    assert fed(RecursiveEstimator((2, 2, 0)), u, y)[-1, 4] < 12


def test_the_estimator_is_a_block_whose_forgetting_can_be_set():
    estimator = {"type": "recursive-estimator", "orders": [1, 1, 3]}
    tables = rig(
        400,
        sources={"test": {"type": "prbs", "mean": 50, "amplitude": 10}},
        plants={"lag": {"type": "twin", "model": LAG, "inputs": {"u": "test.y"}}},
        filters={"rls": estimator | {"inputs": {"u": "test.y", "y": "lag.y"}}},
        events=[{"at": 200, "set": {"rls.forgetting": 0.995}}],
    )
    result = hil.run(tables)
    assert (result["rls.a1"][-1], result["rls.b1"][-1]) == pytest.approx((-0.8, 0.4), abs=0.01)
    with pytest.raises(hil.InputError, match="forgetting must be from"):
        hil.run(tables, set={"rls.forgetting": 1.1})


def lag_test(count=300):
    u, e = np.random.default_rng(0).normal(size=(2, count))
    y = lfilter([0, 0, 0, 0, 0.4], [1, -0.8], u) + lfilter([0.1], [1, -0.9], e)
    return u + 50, y + 300, 0.1 * e


def test_the_residual_is_the_white_noise_and_the_chart_its_average():
    u, y, e = lag_test()
    statistic, center, lower, upper, _, residual = fed(ResidualEwma(LAG, u0=50), u, y)[1:].T
    assert residual == pytest.approx(e[1:])
    assert statistic == pytest.approx(lfilter([0.1], [1, -0.9], e[1:]))
    reach = 2.7 * 0.1 * math.sqrt(0.1 / 1.9)
    assert (center[0], lower[0], upper[0]) == pytest.approx((0, -reach, reach))
    raw = ResidualEwma(LAG, whiten=False)
    assert raw.summary()["sigma"] == pytest.approx(0.1 / math.sqrt(1 - 0.81))


def test_a_lasting_shift_leaves_f_of_one_and_raises_an_event():
    u, y, e = lag_test()
    events = []
    chart = ResidualEwma(LAG, u0=50, limit=4, emit=lambda kind, *_, **__: events.append(kind))
    outputs = fed(chart, u, y + 3 * (np.arange(300) >= 200))
    assert outputs[201:, 5] - e[201:] == pytest.approx(0.3)
    assert outputs[:, 4].argmax() == 200 and events == ["alarm"]


def test_a_moving_average_that_cannot_be_inverted_is_whitened_by_its_mirror_image():
    model = replace(LAG, noise=Noise(1, [1, -1.25], [1, -0.88]))
    v = lfilter(model.noise.h, model.noise.d, np.random.default_rng(0).normal(size=3000))
    chart = ResidualEwma(model, u0=50)
    residual = fed(chart, np.full(3000, 50), 300 + v)[100:, 5]
    assert residual.std() == pytest.approx(chart.summary()["sigma"], rel=0.05)
    assert abs(np.corrcoef(residual[1:], residual[:-1])[0, 1]) < 0.06


def test_the_chart_starts_where_the_plant_rests_and_skips_gaps():
    u, y = np.full(30, 60.0), np.full(30, 320.0)
    y[0], y[10], u[20], u[22] = math.nan, math.nan, math.nan, 1e308
    chart = ResidualEwma(LAG, warm_up=4)
    residual = fed(copy.deepcopy(chart), u, y)[:, 5]
    assert np.flatnonzero(np.isnan(residual)).tolist() == [0, 1, 2, 3, 10, 11]
    assert np.nanmax(abs(residual)) < 1e-9


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (replace(LAG, a=[1, -1.1]), "unstable"),
        (replace(LAG, noise=None), "Give sigma or baseline"),
        (replace(LAG, period=2), "sampled every 2 s"),
        (Model([1], [[[1, 2]]], inputs=["p", "q"]), "one input and one output"),
    ],
)
def test_the_chart_refuses_a_model_that_cannot_serve(model, words):
    with pytest.raises(ValueError, match=words):
        ResidualEwma(model, period=1)
