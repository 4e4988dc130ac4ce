import copy
import math

import control
import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.special import gammaln
from scipy.stats import multivariate_normal

import hil
from hil.estimation import Alma, GeneralizedGaussian, Kalman, MglfM, MglfS, Mixture, estimate
from hil.estimation._shapes import covariance_factor, likeliest_shape
from hil.estimation.filters import FILTERS
from hil.estimation.process import draw_noise, free_response

EACH = pytest.mark.parametrize("kind", FILTERS.values())


def correlated(variance, rho, size):
    return variance * (rho + (1 - rho) * np.eye(size))


def walks(size, variance=0.01):
    eye = np.eye(size)
    return {"a": eye, "c": eye, "q": correlated(variance, 0.4, size), "r": correlated(1, 0.4, size)}


def random_model(rng, order, channels):
    a, w, v = (rng.normal(size=(n, n)) for n in (order, order, channels))
    return {
        "a": 0.95 * a / np.abs(np.linalg.eigvals(a)).max(),
        "b": rng.normal(size=(order, 2)),
        "c": rng.normal(size=(channels, order)),
        "q": 0.01 * (w @ w.T + np.eye(order)),
        "r": v @ v.T + np.eye(channels),
    }


@pytest.mark.parametrize(
    ("kind", "last"),
    [(Kalman, (0.34234, -0.00083)), (MglfS, (3.24704, 0.13682)), (MglfM, (3.58872, 0.17672))],
)
def test_a_jump_is_followed_as_with_exact_shapes(kind, last):
    y = [(0.3, -0.2), (4, 0.1), (4.4, -0.3), (3.9, 0.2)]
    assert estimate(kind(**walks(2), p0=0), y).x[-1] == pytest.approx(last, abs=1e-4)


@pytest.mark.parametrize(
    ("kind", "rank", "own", "rest", "shape"),
    [
        *[
            (MglfS, 5, u, 0, s)
            for u, s in [(2.738, 2), (10, 1.24773), (100, 0.805), (1e4, 0.50225)]
        ],
        *[(MglfS, 1, u, 0, s) for u, s in [(1.018, 2), (10, 0.59083), (1e30, 0.1)]],
        *[(MglfM, 5, u, 4, s) for u, s in [(1, 1.59193), (10, 0.9144), (100, 0.6013)]],
    ],
)
def test_shapes_match_the_exact_roots(kind, rank, own, rest, shape):
    scores, _ = kind(**walks(5))._tables(5)
    assert likeliest_shape(scores, rank, float(own), float(rest)) == pytest.approx(shape, rel=1e-4)


@pytest.mark.parametrize(("order", "channels"), [(1, 1), (4, 2), (2, 4)])
def test_kalman_matches_filterpy_with_inputs_and_missing_channels(order, channels):
    rng = np.random.default_rng(order)
    keys = random_model(rng, order, channels)
    ours, theirs = Kalman(**keys), KalmanFilter(order, channels)
    theirs.x, theirs.F, theirs.B, theirs.Q = np.zeros(order), keys["a"], keys["b"], keys["q"]
    for _ in range(40):
        y, u, seen = rng.normal(size=channels), rng.normal(size=2), rng.random(channels) > 0.3
        ours.step(*np.where(seen, y, np.nan), *u)
        theirs.predict(u)
        if seen.any():
            theirs.dim_z = seen.sum()
            theirs.update(y[seen], keys["r"][seen][:, seen], keys["c"][seen])
        assert ours.state == pytest.approx(theirs.x, abs=1e-11)
        assert ours.covariance == pytest.approx(theirs.P, abs=1e-11)


@pytest.mark.parametrize(("order", "channels"), [(4, 2), (2, 4), (3, 3)])
def test_shapes_of_any_model_match_a_singular_value_decomposition(order, channels):
    rng = np.random.default_rng(1)
    keys, y = random_model(rng, order, channels), 12 * rng.normal(size=channels)
    prior, c = keys["a"] @ keys["a"].T + keys["q"], keys["c"]
    whiten = np.linalg.inv(np.linalg.cholesky(c @ prior @ c.T + keys["r"]))
    g, m = prior @ c.T @ whiten.T, min(order, channels)
    u, s, vt = np.linalg.svd(g / np.linalg.norm(g, axis=1, keepdims=True), full_matrices=False)
    eta, h = vt @ whiten @ y, u / s

    def likeliest(own):
        def cost(lam):
            powers = (eta @ eta) ** (lam / 2) - (eta @ eta - own) ** (lam / 2)
            return gammaln(m / lam) - gammaln((m - 1) / lam) + powers

        return minimize_scalar(cost, bounds=(0.1, 2), method="bounded").x

    expected = [likeliest(own) for own in (h @ eta) ** 2 / (h * h).sum(axis=1)]
    assert min(expected) < 1.5
    assert MglfM(**keys).step(*y, 0, 0)[-order:] == pytest.approx(expected, rel=4e-3)


def test_the_mixture_is_the_blend_of_two_kalman_filters():
    keys, y = walks(2) | {"p0": 0}, [5.0, -1.0]
    noises = (keys["q"], 100 * np.diag(np.diag(keys["q"])))
    means = np.array([Kalman(**keys | {"q": q}).step(*y)[:2] for q in noises])
    odds = [multivariate_normal(cov=q + keys["r"]).pdf(y) for q in noises] * np.array([999, 1])
    signals = Mixture(**keys).step(*y)
    assert signals[-1] == pytest.approx(odds[1] / odds.sum())
    assert signals[:2] == pytest.approx(odds @ means / odds.sum())


def test_the_generalized_gaussian_has_its_closed_form_when_all_states_are_read():
    keys, y = walks(2) | {"p0": 0}, np.array([5.0, -1.0])
    pull, factor = np.linalg.solve(keys["q"] + keys["r"], y), covariance_factor(1.5, 2)
    weight = 1.5 * factor * (factor * y @ pull) ** -0.25
    assert weight < 1
    assert GeneralizedGaussian(**keys).step(*y)[:2] == pytest.approx(y - weight * keys["r"] @ pull)
    assert GeneralizedGaussian(**keys, shape=2).step(*y)[:-1] == Kalman(**keys).step(*y)


def test_alma_check_values():
    y = [(0.5, 0.2), (9, 0.3), (1.1, math.nan)]
    found = estimate(Alma(a=[[1, 1], [0, 1]], c=np.eye(2), q=0.01, r=1), y)
    assert found.x[-1] == pytest.approx([1.179365, 0.291314], abs=1e-6)
    assert np.diag(found.covariance) == pytest.approx([0.187761, 0.063817], abs=1e-6)
    assert found.weight[1, 0] < 0.2 < 1 < found.weight[1, 1]
    found = estimate(Alma(a=1, c=1, q=0.01, r=1, p0=0.1), [50] * 5)
    expected = [0.011695, 0.024740, 0.039183, 0.055071, 49.993328]
    assert found.x[:, 0] == pytest.approx(expected, abs=1e-6)
    assert found.guard[:, 0].tolist() == [0, 0, 0, 0, 1]


def test_alma_with_light_tails_is_kalman_for_correlated_and_missing_readings():
    rng = np.random.default_rng(2)
    keys, y, u = random_model(rng, 4, 3), rng.normal(size=(50, 3)), rng.normal(size=(50, 2))
    y[rng.random(y.shape) < 0.3] = np.nan
    alma = estimate(Alma(**keys, dof=1e14, patience=0), y, u)
    assert alma.x == pytest.approx(estimate(Kalman(**keys), y, u).x, abs=1e-10)


def test_alma_reports_a_sensor_that_keeps_disagreeing():
    heard = []
    alma = Alma(a=1, c=[[1], [1]], q=0.01, r=1, emit=lambda *entry, **_: heard.append(entry))
    for _ in range(200):
        alma.step(0.0, 100.0)
    assert abs(alma.state[0]) < 1
    assert [kind for kind, _ in heard] == ["guard", "warning"]
    assert "y2" in heard[1][1]


def test_each_filter_wins_at_its_own_job_and_pays_when_all_is_quiet():
    rng, keys = np.random.default_rng(3), {"a": 1, "c": 1, "q": 0.01, "r": 1}
    x, y = (
        a.ravel() for a in free_response(Kalman(**keys), *draw_noise(Kalman(**keys), 1, 20000, rng))
    )
    jumps = 5.0 * (np.arange(len(x)) // 100 % 2)
    spikes = 50.0 * rng.choice([-1, 0, 1], len(x), p=[0.025, 0.95, 0.025])

    def against_kalman(filter, moved=0.0, spoilt=0.0):
        errors = [
            np.mean((estimate(each, y + moved + spoilt).x[:, 0] - x - moved) ** 2)
            for each in (filter, Kalman(**keys))
        ]
        return errors[0] / errors[1]

    assert 1 < against_kalman(MglfS(**keys, gate=0.01)) < 1.15
    assert 1.4 < against_kalman(MglfS(**keys)) < 1.9
    assert 1 < against_kalman(Alma(**keys)) < 1.4
    assert against_kalman(MglfS(**keys, gate=0.01), moved=jumps) < 0.35
    assert against_kalman(Alma(**keys), spoilt=spikes) < 0.05
    assert against_kalman(MglfS(**keys), spoilt=spikes) > 1


@EACH
@settings(max_examples=10, derandomize=True, deadline=None)
@given(seed=st.integers(0, 1000), order=st.integers(1, 4), channels=st.integers(1, 4))
def test_estimates_do_not_depend_on_units(kind, seed, order, channels):
    rng = np.random.default_rng(seed)
    keys, y = random_model(rng, order, channels), 3 * rng.normal(size=(15, channels))
    u, s, t = np.zeros((15, 2)), *(10 ** rng.uniform(-6, 6, (n, 1)) for n in (order, channels))
    scaled = {"a": s * keys["a"] / s.T, "b": s * keys["b"], "c": t * keys["c"] / s.T}
    scaled |= {"q": s * keys["q"] * s.T, "r": t * keys["r"] * t.T, "p0": s.ravel() ** 2}
    found = estimate(kind(**scaled), y * t.T, u).x / s.T
    assert found == pytest.approx(estimate(kind(**keys), y, u).x, abs=1e-6)


def assert_sound(covariance):
    assert (covariance == covariance.T).all()
    np.linalg.cholesky(covariance)


@EACH
@pytest.mark.parametrize("length", [1, 200], ids=["spike", "step"])
@pytest.mark.parametrize(
    "keys", [walks(5), {"a": [[0.9, 0.1], [0, 1]], "c": [[1, 0]], "q": [0.001, 0.01], "r": 1}]
)
def test_covariances_survive_a_reading_of_1e12_sigma(kind, length, keys):
    filter = kind(**keys)
    y = np.random.default_rng(4).normal(size=(220, len(filter.inputs)))
    y[20 : 20 + length, 0] += 1e12
    for row in y:
        assert np.isfinite(filter.step(*row)).all()
        assert_sound(filter.covariance)


@pytest.mark.parametrize("kind", [Kalman, MglfM, Alma])
def test_covariances_survive_a_million_steps(kind):
    # Three states keep this quick. The benchmark does the same with five.
    bank, rng = kind(**walks(3)).bank(), np.random.default_rng(5)
    for _ in range(100):
        bank.filter(rng.standard_t(3, (1, 10_000, 3)))
        assert_sound(bank.covariances[0])


@EACH
def test_blocks_arrays_and_copies_agree_through_gaps(kind):
    rng = np.random.default_rng(6)
    filter = kind(**random_model(rng, 3, 2), u0=[1, 2], y0=[10, 20])
    y, u = 3 * rng.normal(size=(30, 2)) + [10, 20], rng.normal(size=(30, 2))
    y[5], y[9, 0], y[12, 1], u[15] = np.nan, np.inf, 1e300, np.nan
    found, rows = estimate(filter, y, u), []
    for readings, inputs in zip(y, [[np.nan] * 2, *u], strict=False):
        filter = copy.deepcopy(filter)
        rows.append(filter.step(*readings, *inputs))
    assert np.array_equal(np.array(rows)[:, :3], found.x)
    assert np.isfinite(found.x).all()
    assert np.isnan([found.distance[5], found.innovation[9, 0]]).all()


def test_a_rig_gives_a_filter_the_plants_model_with_its_dead_time():
    rig = {
        "run": {"period": 1, "duration": 40},
        "sources": {"wave": {"type": "sine", "amplitude": 1, "frequency": 0.05}},
        "plants": {
            "lag": {"type": "transfer-function", "numerator": [2], "denominator": [5, 1]}
            | {"delay": 2.5, "y0": 20, "inputs": {"u": "wave.y"}}
        },
        "filters": {
            "kf": {"type": "kalman", "model": {"plant": "lag"}, "q": 0.01, "r": 1}
            | {"inputs": {"y1": "lag.y", "u1": {"signal": "wave.y", "delay": 1}}}
        },
    }
    result = hil.run({"format": 1} | rig)
    assert np.ptp(result["lag.y"]) > 1
    assert result["kf.innovation1"] == pytest.approx(0, abs=1e-12)


def test_a_python_control_system_is_sampled_and_its_feedthrough_delayed():
    filter = Kalman(model=control.tf([1, 2], [1, 1]), period=0.5, q=0, r=1, p0=0)
    assert filter.step(math.nan, 1.0)[2] == pytest.approx(2 - math.exp(-0.5))


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        (Kalman, {"r": 0}, "r must be positive definite"),
        (Kalman, {"q": [[1, 2], [2, 1]]}, "q must be positive semidefinite"),
        (Kalman, {"q": [[1, 0.5], [0, 1]]}, "q must be symmetric"),
        (Kalman, {"q": [1, 2, 3]}, "a list of 2"),
        (Kalman, {"c": [[1, 0, 0]]}, "c must be 1 × 2"),
        (Kalman, {"c": None}, "needs the matrices a and c"),
        (Kalman, {"model": control.tf(1, [1, 1])}, "one or the other"),
        (Kalman, {"a": None, "c": None, "model": control.tf(1, [1, 1])}, "give the period"),
        (MglfM, {"gate": 3}, "gate is a false-alarm chance"),
        (Alma, {"dof": 2}, "dof must be above 2"),
    ],
)
def test_mistakes_are_named(kind, keys, words):
    with pytest.raises(ValueError, match=words):
        kind(**walks(2) | keys)
