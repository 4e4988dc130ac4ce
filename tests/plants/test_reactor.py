import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.signal import find_peaks

from hil_plants.reactor import Reactor
from support.stepping import drive, predict


def reference(start, coolant, seconds, feed=350, strength=1, q=100, ua=5e4, activity=1):
    """Integrate the published equations, in minutes, far more tightly than the plant does."""

    def rates(_, state):
        temperature, concentration = state
        reaction = activity * 7.2e10 * np.exp(-8750 / temperature) * concentration
        heat = 5e4 * reaction + ua / 100 * (coolant - temperature)
        return [
            q / 100 * (feed - temperature) + heat / 239,
            q / 100 * (strength - concentration) - reaction,
        ]

    minutes = seconds / 60
    return solve_ivp(rates, (0, minutes[-1]), start, "LSODA", minutes, rtol=1e-13, atol=1e-14).y.T


def eigenvalues(**keys):
    return np.sort_complex(60 * np.log(np.linalg.eigvals(Reactor(**keys, period=1).linearise().a)))


@pytest.mark.parametrize(
    ("start", "state", "poles"),
    [
        ("low", (324.475443, 0.877253), [-1.0489 - 0.5388j, -1.0489 + 0.5388j]),
        ("middle", (350.005529, 0.499918), [-0.4542, 2.8344]),
        ("high", (369.704913, 0.208761), [1.3573 - 1.5402j, 1.3573 + 1.5402j]),
    ],
)
def test_the_three_steady_states(start, state, poles):
    states = drive(Reactor(start=start, period=1), [300] * 60)
    assert_allclose(states, [state] * 60, rtol=0, atol=5e-7)
    assert_allclose(eigenvalues(start=start), poles, rtol=0, atol=7e-5)


@pytest.mark.parametrize(("inside", "outside"), [(298.09, 298.07), (303.22, 303.24)])
def test_the_range_of_coolant_with_three_steady_states(inside, outside):
    assert eigenvalues(start="middle", u0=inside).real.max() > 0
    with pytest.raises(ValueError, match="the only steady state is at"):
        Reactor(start="middle", u0=outside, period=1)


def test_the_high_state_turns_stable():
    assert eigenvalues(start="high", u0=306.21).real.max() > 0
    assert eigenvalues(start="high", u0=306.23).real.max() < 0


def test_a_step_of_colder_coolant():
    states = drive(Reactor(period=1), [290] * 1800)
    for tick, expected in ((60, (313.9659, 0.912196)), (-1, (312.6562, 0.951941))):
        assert (abs(states[tick] - expected) < (5e-5, 5e-7)).all()


def test_ignition_and_the_limit_cycle():
    temperature = drive(Reactor(period=0.02), [305] * 90_000)[:, 0]
    assert temperature.max() == pytest.approx(476.3, abs=0.05)
    assert temperature.argmax() * 0.02 / 60 == pytest.approx(2.52, abs=0.005)
    cycle = temperature[60_000:]
    assert_allclose([cycle.min(), cycle.max()], [362.45, 405.45], rtol=0, atol=0.005)
    assert np.diff(find_peaks(cycle)[0]).mean() * 0.02 / 60 == pytest.approx(2.193, abs=5e-4)


@pytest.mark.parametrize("period", [0.05, 0.3, 1.2, 6, 60, 300])
def test_ignition_is_accurate_at_any_period(period):
    times = np.arange(round(600 / period) + 1) * period
    states = drive(Reactor(period=period), [305] * len(times))
    assert (abs(states - reference(states[0], 305, times)).max(axis=0) < (1e-3, 1e-5)).all()


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("feed_temperature", "feed", 345),
        ("feed_concentration", "strength", 3),
        ("flow", "q", 0),
        ("heat_transfer", "ua", 0),
        ("activity", "activity", 0.5),
    ],
)
def test_a_parameter_can_be_set_during_a_run(name, key, value):
    reactor = Reactor(period=1)
    drive(reactor, [300] * 3)
    assert name in reactor.parameters
    setattr(reactor, name, value)
    states = drive(reactor, [300] * 300)
    expected = reference(states[0], 300, np.arange(300), **{key: value})
    assert (abs(states - expected).max(axis=0) < (1e-3, 1e-5)).all()


def test_the_linear_model_predicts_a_small_step():
    reactor = Reactor(period=2)
    model, inputs = reactor.linearise(), [300.001] * 100
    assert_allclose(drive(reactor, inputs) - model.y0, predict(model, inputs) - model.y0, rtol=1e-3)


def test_a_copy_has_the_same_future_through_ignition():
    reactor = Reactor(start={"temperature": 330, "concentration": 0.9}, period=1)
    assert drive(reactor, [305] * 10)[0].tolist() == [330, 0.9]
    twin = copy.deepcopy(reactor)
    assert_array_equal(drive(reactor, [305] * 300), drive(twin, [305] * 300))


@pytest.mark.parametrize("coolant", [-1e4, 0, 1e4])
def test_absurd_coolant_from_a_controller_without_limits_is_survived(coolant):
    assert np.isfinite(drive(Reactor(period=5), [coolant] * 50)).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"start": "hihg"}, "Did you mean 'high'"),
        ({"start": {"temperature": 300}}, "a temperature and a concentration"),
        ({"start": {"temperature": 0, "concentration": 1}}, "start.temperature must be"),
        ({"flow": -1}, "flow must be"),
        ({"flow": 0}, "with flow = 0"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Reactor(**keys, period=1)
