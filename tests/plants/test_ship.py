"""The ship's sea, gyro, random streams and refusals."""

import copy
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from hil.blocks import wrapped
from hil_plants.ship import Ship
from hil_plants.ship._sea import Sea, _oscillator

HULLS = ["frigate", "mariner", "full-mariner", "container"]
OWN = {"hull": "nomoto", "gain": 0.1, "time_constants": [20], "length": 50, "speed": 5}


def sail(ship, orders):
    rows = []
    for order in orders:
        ship.advance(order)
        rows.append(ship.measure())
    return dict(zip(ship.outputs, np.array(rows).T, strict=True))


@pytest.mark.parametrize(
    ("state", "drift", "frigate", "mariner"),
    [
        ((1.5, 7, 150), (0.169, 0.48), (1.538, 0.352), (1.447, 0.176)),
        ((4, 9, 135), (1.697, 1.58), (1.014, 1.051), (0.969, 0.652)),
        ((5, 10, 45), (2.652, 2.30), (0.372, 1.226), (0.409, 0.838)),
        ((3, 8, 70), (1.269, 1.02), (0.592, 0.593), (0.619, 0.330)),
    ],
)
def test_four_seas(state, drift, frigate, mariner):
    for hull, waves in (((100, 9), frigate), ((160.93, 7.7175), mariner)):
        sea = Sea(*hull, step=1.0, rng=np.random.default_rng(0))
        sea.change(*state)
        assert (sea.drift_mean, sea.drift_deviation) == pytest.approx(drift, abs=5e-4)
        assert (sea.encounter_frequency, sea.yaw_deviation) == pytest.approx(waves, abs=5e-4)
    drifts, yaws = np.array([(sea.advance(), sea.yaw) for _ in range(200_000)]).T
    assert yaws.std() == pytest.approx(mariner[1], rel=0.05)
    assert drifts.std() == pytest.approx(drift[1], rel=0.05)
    assert drifts.mean() == pytest.approx(drift[0], abs=0.1 * drift[1])
    assert np.corrcoef(drifts[1:], drifts[:-1])[0, 1] == pytest.approx(math.exp(-1 / 60), abs=2e-3)
    turn = expm(mariner[0] * 3 * np.array([[0, 1], [-1, -0.2]]))
    assert np.corrcoef(yaws[3:], yaws[:-3])[0, 1] == pytest.approx(turn[1, 1], abs=0.01)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.floats(-9, 2))
def test_wave_oscillator_is_exact_and_keeps_unit_covariance(exponent):
    phase = 10**exponent
    f11, f12, f22, c11, c12, c22 = _oscillator(phase)
    f, c = np.array([[f11, f12], [-f12, f22]]), np.array([[c11, c12], [0, c22]])
    assert f == pytest.approx(expm(phase * np.array([[0, 1], [-1, -0.2]])), abs=1e-12)
    assert f @ f.T + c @ c.T == pytest.approx(np.eye(2), abs=1e-12)


def test_keeping_pace_with_the_waves_leaves_a_slow_yaw():
    sea = Sea(100, 9, step=0.25, rng=np.random.default_rng(0))
    sea.change(3, period=math.tau * 9 / 9.81, angle=0)
    assert sea.encounter_frequency == 0.1


def test_calm_water_has_no_drift():
    log = sail(Ship(1, heading=90), [0] * 100)
    assert set(log["heading"]) == {90}
    assert (log["north"][-1], log["east"][-1]) == pytest.approx((0, 900), abs=1e-9)


def test_a_sea_turns_the_ship_like_rudder_and_its_waves_show_in_the_heading_alone():
    log = sail(Ship(0.25, wave_height=4, wave_period=9, wave_angle=135), [0] * 120_000)
    assert log["rate"].mean() == pytest.approx(0.18 * 1.697, rel=0.2)
    of_the_hull = 0.25 * (np.cumsum(log["rate"]) - log["rate"] / 2)
    assert wrapped(log["heading"] - of_the_hull).std() == pytest.approx(1.051, rel=0.05)


def test_a_changed_sea_keeps_its_state():
    ship = Ship(1, heading=180, wave_height=2)
    yaw = ship.measure()[1] - 180
    ship.wave_height = 6
    assert yaw != 0
    assert ship.measure()[1] - 180 == pytest.approx(3 * yaw)


def test_a_sea_set_later_is_the_sea_given_at_first():
    state = {"wave_height": 5, "wave_period": 10, "wave_angle": 45}
    given_first, set_later = Ship(1, **state), Ship(1)
    for name in Ship.parameters:
        setattr(set_later, name, state[name])
        assert getattr(set_later, name) == state[name]
    np.testing.assert_equal(sail(given_first, [3] * 50), sail(set_later, [3] * 50))


def test_draws_depend_on_neither_steering_sea_nor_gyro():
    linear = OWN | {"gyro_resolution": 0}
    quiet = Ship(1, gyro_noise=0, **linear)
    busy = Ship(1, gyro_noise=1, wave_height=6, wave_angle=20, **linear)
    sail(quiet, [0] * 700)
    sail(busy, 30 * np.sin(np.arange(700)))
    turns = []
    for ship in quiet, busy:
        ship.wave_height, ship.wave_angle = 3, 90
        # The hull forgets its past, so that only the draws can make a difference.
        turns.append(wrapped(np.diff(sail(ship, [0] * 600)["heading"][-50:])))
    assert turns[0].std() > 0.05
    assert turns[0] == pytest.approx(turns[1], abs=1e-8)


def test_gyro_noise_is_the_same_in_any_sea():
    logs = (
        sail(Ship(1, wave_height=height, gyro_resolution=0), [order] * 600)
        for height, order in ((0, 0), (5, 20))
    )
    calm, rough = (wrapped(log["gyro"] - log["heading"]) for log in logs)
    assert calm == pytest.approx(rough, abs=1e-10)


def test_a_longer_period_samples_the_same_voyage():
    fine = sail(Ship(0.25, wave_height=4), [5] * 800)
    coarse = sail(Ship(2, wave_height=4), [5] * 100)
    for name in "heading", "rate", "north":
        assert list(coarse[name]) == list(fine[name][7::8])


def test_the_voyage_follows_the_seed():
    first, again, other = (
        sail(Ship(1, wave_height=3, rng=np.random.default_rng(seed)), [0] * 9)["heading"].tolist()
        for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize("hull", HULLS)
def test_a_copy_has_the_same_future(hull):
    ship = Ship(0.5, hull=hull, wave_height=3)
    sail(ship, [10] * 77)
    twin = copy.deepcopy(ship)
    assert ship.measure() == ship.measure()
    np.testing.assert_equal(sail(ship, [-5] * 600), sail(twin, [-5] * 600))


@pytest.mark.parametrize("hull", HULLS)
@pytest.mark.parametrize("order", [90, -90])
def test_the_worst_sea_with_the_helm_hard_over_stays_finite(hull, order):
    log = sail(Ship(10, hull=hull, wave_height=20, wave_angle=90), [order] * 720)
    assert np.isfinite(list(log.values())).all()
    assert log["speed"].max() < 40


def test_gyro_noise_and_rounding_across_north():
    gyro = sail(Ship(0.25, gyro_noise=0.5), [0] * 20_000)["gyro"]
    assert (gyro.min(), gyro.max()) == (0, 359.9)
    assert all(reading == round(reading, 1) for reading in gyro.tolist())
    assert wrapped(gyro).std() == pytest.approx(math.sqrt(0.5**2 + 0.1**2 / 12), rel=0.02)
    assert wrapped(gyro).mean() == pytest.approx(0, abs=0.015)


@settings(derandomize=True, deadline=None)
@given(
    st.floats(-1000, 1000) | st.sampled_from([-1e-20, -0.04, 359.97, 360]),
    st.sampled_from([0, 0.1, 1 / 6, 0.7, 1, 11.25]),
)
def test_headings_stay_on_the_compass(start, resolution):
    gyro, heading, *_ = Ship(1, heading=start, gyro_noise=0, gyro_resolution=resolution).measure()
    assert 0 <= gyro < 360
    assert 0 <= heading < 360
    assert abs(wrapped(heading - start)) < 1e-9
    assert abs(wrapped(gyro - start)) <= resolution / 2 + 1e-9


def test_a_missing_order_leaves_the_last_one_standing():
    np.testing.assert_equal(sail(Ship(1), [12, math.nan, math.nan]), sail(Ship(1), [12] * 3))


@pytest.mark.parametrize("hull", HULLS)
def test_every_port_has_a_unit(hull):
    ship = Ship(1, hull=hull)
    assert set(ship.units) == {*ship.inputs, *ship.outputs, *ship.parameters}
    assert ("roll" in ship.outputs) == (hull == "container")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"hull": "frigat"}, "Did you mean 'frigate'"),
        ({"speed": 13}, "speed must be from 6 to 12"),
        ({"hull": "container", "speed": 9}, "known at 7 m/s only"),
        ({"gain": 0.2}, "has its own gain"),
        ({"hull": "nomoto", "gain": 0.2}, "also needs time_constants, length, speed"),
        (OWN | {"time_constants": [20, 3]}, r"\[T\] or \[T1, T2, T3\]"),
        (OWN | {"time_constants": [20, 0, 3]}, "time_constants must be .* above 0"),
        (OWN | {"cubic_damping": -1}, "cubic_damping"),
        ({"heading": math.nan}, "heading"),
        ({"gyro_noise": -1}, "gyro_noise"),
        ({"rudder_rate": 0}, "rudder_rate"),
        ({"rudder_limit": 120}, "rudder_limit"),
        ({"wave_height": 21}, "wave_height"),
    ],
)
def test_bad_keys_are_refused_by_name(keys, message):
    with pytest.raises(ValueError, match=message):
        Ship(1, **keys)


@pytest.mark.parametrize(
    ("name", "value"), [("wave_height", -1), ("wave_period", 0), ("wave_angle", math.nan)]
)
def test_a_refused_sea_changes_nothing(name, value):
    ship = Ship(1, wave_height=2)
    with pytest.raises(ValueError, match=name):
        setattr(ship, name, value)
    assert (ship.wave_height, ship.wave_period, ship.wave_angle) == (2, 8, 135)
