from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import freqz, lfilter

from hil.errors import InputError
from hil.identification import balanced_reduction, estimate
from hil.identification.fitting.regression import Orders, regress
from hil.identification.models.polynomials import is_stable, mirrored
from hil_rigs.studies._hwang_examples import Setup, disturbance, percent_errors, plant

TRUE = Setup("I").theta
polynomials = st.lists(st.floats(-3, 3).map(lambda x: round(x, 2)), min_size=1, max_size=6).map(
    lambda rest: np.array([1.0, *rest])
)


def theta(model):
    return np.append(model.a[1:], model.b)


def records(setup, count):
    rng = np.random.default_rng(0)
    return [setup.run(rng)[1:3] for _ in range(count)]


def errors(data, **options):
    estimates = [theta(estimate(u, y, orders=(3, 3, 2), **options)) for u, y in data]
    return percent_errors(np.array(estimates), TRUE)


def test_the_examples_have_the_published_coefficients():
    assert (
        pytest.approx([-2.507779, 2.093547, -0.581778, -0.007940, 0.004090, 0.007841], abs=1e-6)
        == TRUE
    )
    assert np.concatenate(plant(2, 1.0)[:2]) == pytest.approx([1, -1.5, 0.7, 1, 0.5], abs=1e-4)
    assert disturbance("V", 0.5)[0] == pytest.approx([1, -1.9724, 1.4297, -0.3616], abs=1e-4)


@pytest.mark.parametrize("from_rest", [True, False])
@pytest.mark.parametrize(
    "options",
    [{"weight": weight} for weight in (0.01, 0.1, 1, None)]
    + [{"method": method} for method in ("ewma-ls", "ewma-iv", "ls", "gls", "iv4")],
    ids=str,
)
def test_exact_data_from_any_first_state_give_the_plant(options, from_rest):
    [(u, y)] = records(Setup("I", ratio=0, starts_moving=True), 1)
    model = estimate(u, y, orders=(3, 3, 2), from_rest=from_rest, **options)
    assert theta(model) == pytest.approx(TRUE, abs=1e-10)


@pytest.mark.parametrize(("u_size", "y_size"), [(1, 1), (1e-9, 1e9), (1e6, -1e-6)])
def test_the_operating_point_and_the_units_do_not_matter(u_size, y_size):
    [(u, y)] = records(Setup("III"), 1)
    plain = estimate(u, y, orders=(3, 3, 2))
    moved = estimate(u_size * (u + 50), y_size * (y + 300), orders=(3, 3, 2))
    assert moved.a == pytest.approx(plain.a)
    assert moved.b * u_size / y_size == pytest.approx(plain.b)
    assert moved.y0 / y_size == pytest.approx(plain.y0 + 300)
    assert moved.noise.sigma / abs(y_size) == pytest.approx(plain.noise.sigma)


def test_the_operating_point_of_a_step_test_is_on_the_static_line():
    u = np.repeat([10.0, 60, 30], [10, 100, 40])
    y = 300 + lfilter([0, 0.02], [1, -0.99], u - 10)
    model = estimate(u, y, orders=(1, 1, 0))
    assert model.y0 == pytest.approx(300 + 2 * (model.u0 - 10))


def test_instrumental_variables_solve_their_normal_equations_over_many_blocks():
    u, y, w = np.random.default_rng(0).normal(size=(3, 10_000))
    y += w

    def smoothed(*columns):
        return lfilter([0.2], [1, -0.8], np.column_stack(columns), axis=0)

    phi, psi = (smoothed(-each[1:-1], -each[:-2], u[:-2]) for each in (y, w))
    expected = np.linalg.solve(psi.T @ phi, psi.T @ smoothed(y[2:])).ravel()
    assert theta(regress(u, y, Orders(2, 1, 1), 0.2, instrument=w)) == pytest.approx(expected)


def test_refinement_narrows_the_spread_on_disturbance_three():
    data, options = records(Setup("III"), 25), {"from_rest": True, "weight": 0.1, "noise_order": 1}
    assert errors(data, refine=True, **options)[1] < 0.75 * errors(data, **options)[1]


def test_the_best_weight_works_in_closed_loop_where_least_squares_fails():
    data = records(Setup("VI", kc=1), 25)
    error, spread = errors(data)
    assert spread < 4 and error < 3 * spread / np.sqrt(25)  # within three standard errors
    assert errors(data, method="ls")[0] > 20


def test_a_fixed_weight_fails_at_slow_sampling_and_the_best_does_not():
    setup = Setup("I", period=3)
    data = records(setup, 15)

    def spread(weight):
        models = (estimate(u, y, orders=(3, 3, 2), weight=weight, from_rest=True) for u, y in data)
        return percent_errors(np.array(list(map(theta, models))), setup.theta)[1]

    assert spread(None) < 6 and spread(0.1) > 20


# Unrefined ARMAX has the bias of the paper's own estimates, to which the study holds it.
@pytest.mark.parametrize(
    ("noise", "kind", "refine"),
    [
        ("box-jenkins", "VI", False),
        ("ararx", "I", False),
        ("ar", "IV", False),
        ("box-jenkins", "VI", True),
        ("ararx", "I", True),
        ("armax", "V", True),
    ],
)
def test_each_noise_model_has_the_spectrum_of_its_disturbance(noise, kind, refine):
    setup = Setup(kind, samples=6000)
    _, u, y, sigma = setup.run(np.random.default_rng(0))
    weight = 1 if kind == "I" else 0.1
    found = estimate(u, y, orders=(3, 3, 2), weight=weight, noise=noise, refine=refine).noise
    angles = np.geomspace(0.2, 2, 20)
    true = sigma * abs(freqz(*disturbance(kind, 0.5), angles)[1])
    assert found.sigma * abs(freqz(found.h, found.d, angles)[1]) == pytest.approx(true, rel=0.3)


def test_balanced_reduction_gives_the_check_values():
    h, d, values = balanced_reduction([1, -1.055, -0.2508, 0.3125, 0.1972, -0.052, -0.0911], 2)
    assert h == pytest.approx([1, -0.321709, 0.364280], abs=1e-6)
    assert d == pytest.approx([1, -1.376515, 0.452464], abs=1e-6)
    assert values == pytest.approx(
        [3.763658, 0.491125, 0.120536, 0.035293, 0.019379, 0.016408], abs=1e-6
    )


def test_balanced_reduction_undoes_the_expansion_of_a_first_order_model():
    h, d, _ = balanced_reduction(lfilter([1, -0.9], [1, 0.4], np.eye(1, 30)[0]), 1)
    assert [*h, *d] == pytest.approx([1, 0.4, 1, -0.9], abs=1e-8)
    assert balanced_reduction([1, 0, 0], 2).d.tolist() == [1]


@given(polynomials)
def test_mirroring_makes_a_polynomial_stable_and_keeps_its_spectrum(polynomial):
    sizes = abs(np.roots(polynomial))
    if abs(sizes - 1).min() > 1e-3:
        assert is_stable(polynomial) == (sizes < 1).all()
        assert is_stable(mirrored(polynomial))
        before, after = (abs(freqz(each, 1, 8)[1]) for each in (polynomial, mirrored(polynomial)))
        assert before == pytest.approx(after * sizes.clip(1).prod(), rel=1e-5)


@pytest.mark.parametrize("delay", [-1, 0, 4, 37])
def test_the_order_and_the_delay_are_found(delay):
    setup = Setup("VII", period=1, example=2, samples=300)
    rng = np.random.default_rng(0)
    u = rng.choice([-1.0, 1.0], 300)
    y = setup.plant._replace(delay=delay).simulate(u) + 0.2 * rng.normal(size=300)
    model = estimate(u, y, weight=0.3)
    assert (len(model.a) - 1, model.delay) == (2, delay)


def test_a_long_record_is_searched_where_its_input_moves():
    u = np.append(np.zeros(25_000), np.random.default_rng(0).normal(size=3000))
    model = estimate(u, plant(2, 1.0).simulate(u), weight=1, delays=(0, 1))
    assert theta(model) == pytest.approx(replace(Setup("I", 1.0), example=2).theta)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"orders": (0, 1, 0)}, "na and nb from 1"),
        ({"orders": (1, 1)}, "three whole numbers"),
        ({"orders": (2, 2, 90)}, "too few rows: 100 to fit, and orders 2,2,90 need at least 119"),
        ({"method": "iv"}, "Did you mean 'iv4'"),
        ({"weight": 0}, "weight must be above 0"),
        ({"weight": 0.5, "method": "gls"}, "gls has no weight"),
        ({"delays": (3, 1)}, "a first and a last"),
        ({"noise_order": 40}, "too few rows"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        estimate(*np.random.default_rng(0).normal(size=(2, 100)), **options)
