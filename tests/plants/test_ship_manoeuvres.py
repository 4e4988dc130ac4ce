"""The hulls in calm water, against accurate integrations of their published equations."""

import math

import numpy as np
import pytest
from scipy import signal
from scipy.integrate import solve_ivp

from hil_plants.ship import Ship

HULLS = ["frigate", "mariner", "full-mariner", "container"]


def sail(ship, orders):
    """Return each output at every tick, the first and the last included, with whole turns kept."""
    rows = [ship.measure()]
    for order in orders:
        ship.advance(order)
        rows.append(ship.measure())
    log = dict(zip(ship.outputs, np.array(rows).T, strict=True))
    log["heading"] = np.unwrap(log["heading"], period=360)
    return log


@pytest.mark.parametrize(
    ("hull", "order", "rate", "time_to_90", "advance", "diameter", "speed"),
    [
        ("frigate", 10, 1.7989, 76.35, 500.8, 643.0, 9),
        ("frigate", 20, 3.5915, 48.58, 327.5, 371.5, 9),
        ("mariner", 10, 0.7218, 146.74, 780.8, 1241.0, 7.7175),
        ("mariner", 35, 1.2065, 82.85, 430.7, 729.9, 7.7175),
        ("full-mariner", 10, 0.5138, 168.67, 888.5, 1472.8, 6.797),
        ("full-mariner", 35, 0.6195, 116.15, 570.2, 1029.2, 6.009),
        ("full-mariner", -35, -0.6011, 121.59, 596.7, -1070.3, 6.040),
    ],
)
def test_turning_circle(hull, order, rate, time_to_90, advance, diameter, speed):
    log = sail(Ship(0.25, hull=hull), [order] * 6000)
    turned = log["heading"] * np.sign(order)
    measured = (
        log["rate"][-1],
        np.interp(90, turned, 0.25 * np.arange(6001)),
        np.interp(90, turned, log["north"]),
        np.interp(180, turned, log["east"]),
        log["speed"][-1],
    )
    assert measured == pytest.approx((rate, time_to_90, advance, diameter, speed), rel=1e-3)


@pytest.mark.parametrize(
    ("hull", "angle", "reversals", "overshoots"),
    [
        ("frigate", 10, (20.37, 67.11), (6.28, 10.38)),
        ("frigate", 20, (20.62, 69.33), (14.69, 23.73)),
        ("mariner", 10, (31.72, 107.03), (4.34, 6.00)),
        ("mariner", 20, (33.42, 110.07), (8.15, 7.90)),
        ("full-mariner", 10, (30.02, 120.15), (4.93, 4.46)),
        ("full-mariner", 20, (34.20, 135.73), (7.78, 6.31)),
        ("container", 10, (41.03, 139.95), (4.18, 7.90)),
    ],
)
def test_zig_zag(hull, angle, reversals, overshoots):
    period = 0.005  # a late reversal adds to the overshoot
    ship = Ship(period, hull=hull, heading=180)
    side, times, headings = 1, [], []
    while len(times) < 3 and len(headings) < 400 / period:
        heading = ship.measure()[1] - 180
        if side * heading >= angle:
            side = -side
            times.append(len(headings) * period)
        headings.append(heading)
        ship.advance(side * angle)
    assert times[:2] == pytest.approx(reversals, rel=1e-3)
    assert (max(headings) - angle, -min(headings) - angle) == pytest.approx(overshoots, abs=0.05)


@pytest.mark.parametrize(
    ("hull", "heading", "rate"), [("frigate", 125.27, 3.1877), ("mariner", 46.34, 0.9824)]
)
def test_a_minute_at_twenty_degrees(hull, heading, rate):
    log = sail(Ship(0.25, hull=hull), [20] * 240)
    assert log["heading"][-1] == pytest.approx(heading, abs=0.01)
    assert log["rate"][-1] == pytest.approx(rate, abs=1e-4)


@pytest.mark.parametrize(
    ("speed", "gain", "lag", "cubic"),
    [(6, 0.08, 20, 0.4), (7.5, 0.13, 23.5, 0.5), (11, 0.64 / 3, 23, 0.4), (12, 0.23, 21, 0.3)],
)
@pytest.mark.parametrize("period", [0.1, 0.6, 7.5, 30])
def test_frigate_agrees_with_scipy_at_any_speed_and_period(speed, gain, lag, cubic, period):
    def slopes(_, state):
        rudder, rate, heading = state[:3]
        turning = (gain * math.radians(rudder) - rate - cubic * rate**3) / lag
        track = speed * math.cos(heading), speed * math.sin(heading)
        return np.clip(30 - rudder, -10, 10), turning, rate, *track

    end = solve_ivp(slopes, (0, 90), np.zeros(5), rtol=1e-9, atol=1e-11).y[:, -1]
    log = sail(Ship(period, speed=speed), [45] * round(90 / period))
    assert log["rate"][-1] == pytest.approx(math.degrees(end[1]), rel=1e-4)
    assert log["heading"][-1] % 360 == pytest.approx(math.degrees(end[2]) % 360, abs=0.02)
    assert (log["north"][-1], log["east"][-1]) == pytest.approx(end[3:], abs=0.1)


def test_container_heels_outward_in_a_steady_turn():
    log = sail(Ship(1, hull="container"), [10] * 2000)
    assert log["rate"][-1] == pytest.approx(1.1684, abs=1e-4)
    assert log["roll"][-1] == pytest.approx(-11.67, abs=0.005)
    assert log["speed"][-1] == pytest.approx(math.hypot(7, 1.801), abs=1e-3)
    course = math.atan2(np.diff(log["east"])[-1], np.diff(log["north"])[-1])
    slip = course - math.radians(log["heading"][-2:].mean())
    assert 7 * math.tan(slip) == pytest.approx(-1.801, abs=1e-3)


def test_container_poles():
    poles = np.log(np.linalg.eigvals(Ship(1, hull="container").linearise().a).astype(complex))
    servo, heading, roll = -1, 0, -0.008736 + 0.21666j
    expected = [servo, -0.12170, roll.conjugate(), roll, -0.008306, heading]
    assert np.sort_complex(poles) == pytest.approx(expected, rel=1e-4, abs=1e-9)


def test_full_mariner_linearises_to_the_published_nomoto_figures():
    period = 0.01
    model = Ship(period, hull="full-mariner").linearise()
    # Without the heading, the last state, the rate has a steady gain.
    a, b, c = model.a[:-1, :-1], model.b[:-1], model.c[[model.outputs.index("rate")], :-1]
    poles, zeros = np.linalg.eigvals(a), np.roots(signal.ss2tf(a, b, c, 0)[0][0])
    assert (c @ np.linalg.solve(np.eye(3) - a, b)).item() == pytest.approx(0.1850, abs=1e-4)
    assert sorted(-period / np.log(poles)) == pytest.approx([1, 7.76, 117.98], abs=0.01)
    assert -period / np.log(zeros.max()) == pytest.approx(18.53, abs=0.01)


@pytest.mark.parametrize("hull", HULLS)
def test_linear_model_predicts_small_rudder_movements(hull):
    orders = 0.1 * np.sin(np.arange(60) / 3)
    model = Ship(0.5, hull=hull, heading=70).linearise()
    steered, amidships = (
        sail(Ship(0.5, hull=hull, heading=70, gyro_noise=0, gyro_resolution=0), helm)
        for helm in (orders, 0 * orders)
    )
    _, predicted, _ = signal.dlsim((model.a, model.b, model.c, model.d, model.period), orders)
    assert ("roll" in model.outputs) == (hull == "container")
    for name, y0, column in zip(model.outputs, model.y0, predicted.T, strict=True):
        assert steered[name][0] == y0
        change = (steered[name] - amidships[name])[:-1]
        assert change == pytest.approx(column, abs=0.02 * np.abs(column).max())


def test_own_figures_can_rebuild_the_mariner():
    figures = {"gain": 0.185, "time_constants": [118, 7.8, 18.5], "cubic_damping": 3}
    own = Ship(1, hull="nomoto", length=160.93, speed=7.7175, wave_height=3, **figures)
    mariner = Ship(1, hull="mariner", wave_height=3)
    for ship in own, mariner:
        sail(ship, [40] * 50)
    assert own.measure() == mariner.measure()


@pytest.mark.parametrize(
    ("lags", "numerator", "denominator"),
    [([0.1], [0.5], [0.1, 1]), ([2, 0.05, 0.4], [0.2, 0.5], [0.1, 2.05, 1])],
)
def test_a_model_boat_quicker_than_the_usual_step(lags, numerator, denominator):
    boat = Ship(0.25, hull="nomoto", gain=0.5, time_constants=lags, length=1, speed=1)
    with_servo = (numerator, np.polymul(denominator, [1, 1]))
    _, expected = signal.step(with_servo, T=0.25 * np.arange(21))
    assert sail(boat, [1] * 20)["rate"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("lags", [[5], [5, 2, 1]])
def test_strong_cubic_damping_settles_on_its_root(lags):
    figures = {"gain": 1, "time_constants": lags, "cubic_damping": 500, "length": 9, "speed": 3}
    rate = sail(Ship(1, hull="nomoto", **figures), [35] * 60)["rate"][-1]
    assert rate + 500 * rate**3 == pytest.approx(35, rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "limit", "rate"),
    [
        ({"hull": "frigate"}, 30, 10),
        ({"hull": "mariner"}, 35, 5),
        ({"hull": "full-mariner"}, 40, 5),
        ({"hull": "container"}, 10, 5),
        ({"rudder_limit": 20, "rudder_rate": 2.3}, 20, 2.3),
    ],
)
@pytest.mark.parametrize("side", [1, -1])
def test_rudder_slews_then_settles_on_its_stop(keys, limit, rate, side):
    time = 0.7 * np.arange(31)
    knee = limit / rate - 1
    expected = np.where(time < knee, rate * time, limit - rate * np.exp(knee - time))
    rudder = sail(Ship(0.7, **keys), [side * math.inf] * 30)["rudder"]
    assert rudder == pytest.approx(side * expected, abs=1e-10)
