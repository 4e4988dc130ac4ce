import pickle
from math import inf, nan

import numpy as np
import pytest
from pytest import approx
from scipy import signal

import hil
from hil.spc import Oscillation, review

T = np.arange(5000)


def noise(count=5000):
    return np.random.default_rng(0).standard_normal(count)


def wave(period, count=5000):
    return np.sin(2 * np.pi * np.arange(count) / period + 1)


def ringing(damping):
    pole, turn = np.exp(-damping * 0.2), 0.2
    return signal.lfilter([1], [1, -2 * pole * np.cos(turn), pole**2], T // 1200 % 2)


def loop(controller, *faults):
    plant = {"type": "transfer-function", "numerator": [1], "denominator": [10, 1], "delay": 4}
    wires = {"setpoint": 1.03, "measurement": "p.y"}
    return hil.run(
        {
            "run": {"period": 0.5, "duration": 1500},
            "plants": {"p": plant | {"inputs": {"u": "c.u"}}},
            "controllers": {"c": {"type": "pid", "inputs": wires} | controller},
            "charts": {"hunting": {"type": "oscillation", "inputs": {"x": "p.y"}}},
            "faults": [{"type": "noise", "signal": "p.y", "sigma": 0.003}, *faults],
        }
    )


def crossing_period(y):
    late = y[len(y) // 2 :]
    return 0.5 * np.diff(np.flatnonzero(np.diff((late > late.mean()) * 1) > 0)).mean()


@pytest.mark.parametrize("period", [2, 2.7, 3.8, 5.5, 7.6, 11, 30, 77, 250])
def test_any_period_is_measured_through_noise_and_drift(period):
    found = review(Oscillation, 40 + 5 * wave(period) + noise() / 2 + T / period)
    assert len(found.alarms) == 1
    assert found["alarm"][-1] == 1
    assert found.last("period") == approx(period, rel=0.02)
    if period > 2:  # At two samples a cycle, what is seen depends on the phase.
        assert found.last("amplitude") == approx(5, rel=0.1)


@pytest.mark.parametrize(
    "x",
    [
        noise(),
        noise().cumsum(),
        T * 0.1,
        np.round(T * 0.03),
        np.full(500, 0.1),
        ringing(0.02),
        ringing(0.1) + noise() / 10,
        np.where(T % 10, nan, T),
        np.where(T % 7, noise(), inf),
    ],
)
def test_what_does_not_oscillate_raises_no_alarm(x):
    assert not review(Oscillation, x).alarms


def test_one_alarm_outlasts_a_step_and_gaps_and_ends_with_the_oscillation():
    x = wave(40) * (T < 4000) + 20 * (T > 2000) + noise() / 20
    x[::13] = nan
    found = review(Oscillation, x)
    assert len(found.alarms) == 1
    assert found["alarm"][700:4000].all()
    assert not found["alarm"][4300:].any()
    assert np.isnan(found["statistic"][::13]).all()


def test_a_growing_oscillation_is_found():
    assert review(Oscillation, wave(20, 400) * np.exp(np.arange(400) / 100)).alarms


def test_a_square_wave_gives_its_fundamental():
    found = review(Oscillation, np.sign(wave(90)))
    assert (found.last("period"), found.last("amplitude")) == approx((90, 4 / np.pi), rel=0.03)


def test_amplitude_says_what_is_too_small_to_matter():
    ripple = np.minimum(T, 600) + 0.2 * wave(30)
    alarms = [len(review(Oscillation, ripple, amplitude=a).alarms) for a in (None, 0.1, 0.3)]
    assert alarms == [0, 1, 0]
    assert review(Oscillation, 1e5 + wave(30)).alarms


@pytest.mark.parametrize(
    ("controller", "faults"),
    [
        ({"kp": 8, "ki": 0.1, "limits": [0, 2]}, []),
        ({"kp": 1, "ki": 0.12}, [{"type": "stiction", "signal": "p.u", "band": 0.2}]),
    ],
)
def test_a_limit_cycle_and_a_sticky_valve_are_found_with_their_period(controller, faults):
    result = loop(controller, *faults)
    (alarm,) = (event for event in result.events if event["kind"] == "alarm")
    assert result["hunting.period"][-1] == approx(crossing_period(result["p.y"]), rel=0.05)
    assert f"a period of {alarm['period']:.3g} s" in alarm["message"]
    assert result.unit("hunting.period") == "s"


def test_the_same_loop_is_quiet_when_it_is_well():
    assert not loop({"kp": 1, "ki": 0.12})["hunting.alarm"].any()


@pytest.mark.parametrize(
    ("rig", "signals"),
    [
        ("column", ["column.top", "column.bottom"]),
        ("cruise-control", ["car.speed"]),
        ("dc-motor", ["motor.angle"]),
        ("kiln", ["kiln.probe"]),
        ("level-cascade", ["tank.level", "tank.inflow"]),
        ("pendulum", ["cart.x", "cart.angle"]),
        ("reactor", ["reactor.temperature"]),
        ("ship-autopilot", ["ship.gyro"]),
        ("ship-roll", ["ship.gyro", "ship.roll"]),
    ],
)
def test_shipped_rigs_are_quiet(rig, signals):
    result = hil.run(rig)
    assert not [name for name in signals if review(Oscillation, result[name]).alarms]


def test_memory_is_bounded():
    chart, sizes = Oscillation(), []
    for _ in range(2):
        for x in noise(8000).tolist():
            chart.step(x)
        sizes.append(len(pickle.dumps(chart)))
    assert sizes[1] < 1.2 * sizes[0]


@pytest.mark.parametrize("keys", [{"cycles": 3}, {"amplitude": -1}, {"amplitude": nan}])
def test_bad_keys_are_refused_by_name(keys):
    with pytest.raises(ValueError, match=next(iter(keys))):
        Oscillation(**keys)
