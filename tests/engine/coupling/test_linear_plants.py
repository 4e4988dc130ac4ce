import math

import control
import numpy as np
import pytest
from scipy import signal, special

import hil
from support.couplings import driven, error, junction, kinds, lag, steps, tf
from support.rigs import assert_same_run, rig


def pi_loop(plants, ticks=120, **tables):
    pi = {"type": "pid", "kp": 3, "ki": 0.6, "inputs": {"setpoint": 1, "measurement": "out.y"}}
    return rig(ticks, 0.5, plants=plants, controllers={"c": pi}, **tables)


def valve_process_sensor(wire=str):
    return {"v": lag(1, "c.u"), "p": lag(5, wire("v.y")), "out": lag(0.5, wire("p.y"))}


def test_three_plants_in_series_overshoot_as_their_product_does():
    result = hil.run(pi_loop(valve_process_sensor()))
    z = control.tf([1, 0], [1], 0.5)
    loop = (3 + 0.3 * z / (z - 1)) * control.c2d(control.tf([1], [2.5, 8, 6.5, 1]), 0.5)
    expected = control.step_response(control.feedback(loop), result["time"]).outputs
    assert error(result["out.y"], expected) < 1e-9
    assert result["out.y"].max() == pytest.approx(1.296, abs=5e-4)
    assert not result.doubts


def test_wires_that_are_told_to_hold_are_sampled_and_held():
    result = hil.run(pi_loop(valve_process_sensor(lambda name: {"signal": name, "hold": True})))
    assert result["out.y"].max() == pytest.approx(1.589, abs=5e-4)
    assert not result.doubts


def random_chain(rng):
    """Two to five plants, with integrators, leads, resonances and every sort of dead time."""
    period, chain = 10 ** rng.uniform(-2, 1), []
    for _ in range(rng.integers(2, 6)):
        tau = period * 10 ** rng.uniform(-1.5, 1.5)
        top, bottom = [
            ([1], [tau, 1]),
            ([1], [tau * 20, 0]),
            ([tau * rng.uniform(-2, 3), 1], [tau, 1]),
            ([1], [tau**2, 2 * rng.uniform(0.1, 1) * tau, 1]),
            ([1], [1]),
        ][rng.choice(5, p=[0.35, 0.1, 0.25, 0.2, 0.1])]
        ticks = [0, rng.integers(1, 5), rng.uniform(0, 4), rng.integers(1, 7) / 3][rng.integers(4)]
        chain.append((np.multiply(top, rng.uniform(-3, 3)), bottom, float(ticks * period)))
    return period, chain


def chain_error(seed):
    rng = np.random.default_rng(seed)
    period, chain = random_chain(rng)
    plants, feed, top, bottom, delay = {}, "s.y", [1.0], [1.0], 0.0
    for number, (numerator, denominator, dead_time) in enumerate(chain):
        top, bottom = np.convolve(top, numerator), np.convolve(bottom, denominator)
        delay += dead_time
        plants[f"p{number}"] = tf(numerator, denominator, feed, delay=dead_time)
        plants[f"whole{number}"] = tf(top, bottom, "s.y", delay=delay)
        feed = f"p{number}.y"
    result = driven(
        steps(60, seed), {name: plants[name] for name in rng.permutation(list(plants))}, period
    )
    assert not result.doubts
    return max(error(result[f"p{n}.y"], result[f"whole{n}.y"]) for n in range(len(chain)))


def test_random_chains_with_dead_times_equal_their_combined_models():
    assert max(map(chain_error, range(100))) < 1e-6


def test_a_chain_with_dead_times_has_the_step_response_of_the_closed_form():
    delays = {"a": 0.37, "b": 2.0, "c": 1.91}
    feeds = dict(zip(delays, ["s.y", "a.y", "b.y"], strict=True))
    result = driven([1] * 30, {n: lag(1.5, feeds[n], delay=delays[n]) for n in delays})
    expected = special.gammainc(3, np.maximum(result["time"] - 4.28, 0) / 1.5)
    assert error(result["c.y"], expected) < 1e-12


def test_an_unstable_plant_behind_a_dead_time_stays_in_hand_for_ever():
    split = {"p": tf([0.5], [5, -1], "c.u"), "out": lag(0.2, "p.y", delay=0.3)}
    whole = {"out": tf([0.5], np.convolve([5, -1], [0.2, 1]), "c.u", delay=0.3)}
    found, expected = (hil.run(pi_loop(plants, 4000))["out.y"] for plants in (split, whole))
    assert expected[-1] == pytest.approx(1)
    assert error(found, expected) < 1e-9


@pytest.mark.parametrize("last", [([1], [3, 1]), ([2, 1], [3, 1])])
def test_a_delayed_wire_is_a_dead_time(last):
    wire = {"signal": "a.y", "delay": 2, "initial": 0}
    whole = tf(np.convolve([1, 1], last[0]), np.convolve([2, 1], last[1]), "s.y", delay=2.5)
    plants = {"a": tf([1, 1], [2, 1], "s.y", delay=0.5), "b": tf(*last, wire), "whole": whole}
    result = driven(steps(30), plants)
    assert error(result["b.y"], result["whole.y"]) < 1e-12


def test_operating_points_and_starting_states_carry_along_the_chain():
    first = {
        "type": "state-space",
        "a": [[-0.5]],
        "b": [[0.5]],
        "c": [[1]],
        "x0": 4,
        "y0": 20,
        "u0": 7,
    }
    plants = {
        "a": first | {"continuous": True, "inputs": {"u": 7}},
        "b": lag(2, "a.y", u0=20, y0=100),
        "gain": tf([3], [1], "a.y", u0=20),
    }
    result = driven([0] * 20, plants)
    time = result["time"]
    assert error(result["b.y"], 100 + 2 * time * np.exp(-time / 2)) < 1e-12
    assert error(result["gain.y"], 12 * np.exp(-time / 2)) < 1e-12
    assert not result.events  # Its feedthrough is not late, so there is nothing to warn of.


def test_valves_before_the_column_follow_each_of_its_own_dead_times():
    column = {"type": "column", "inputs": {"reflux": "valve.y", "steam": 1.71}}
    plants = {
        "valve": lag(40, "s.y", y0=1.95),
        "column": column,
        "top": tf([12.8], np.convolve([40, 1], [16.7 * 60, 1]), "s.y", delay=60, y0=96.25),
        "bottom": tf([6.6], np.convolve([40, 1], [10.9 * 60, 1]), "s.y", delay=420, y0=0.5),
    }
    result = driven(steps(60), plants, period=25)
    assert error(result["column.top"], result["top.y"]) < 1e-9
    assert error(result["column.bottom"], result["bottom.y"]) < 1e-9


def test_signals_are_followed_through_sums():
    inputs = {"u1": "a.y", "u2": "b.y", "u3": "s.y"}
    sums = {
        "inner": {"type": "sum", "gains": [2, -1, 0.5], "inputs": inputs},
        "outer": {"type": "sum", "gains": [3, 1], "inputs": {"u1": "inner.y", "u2": "a.y"}},
    }
    plants = {
        "a": lag(1, "s.y"),
        "b": lag(3, "s.y", delay=0.4),
        "out": lag(2, "outer.y", delay=0.7),
        "by_a": tf([7], [2, 3, 1], "s.y", delay=0.7),
        "by_b": tf([-3], [6, 5, 1], "s.y", delay=1.1),
        "by_s": lag(2, "s.y", 1.5, delay=0.7),
    }
    result = driven(steps(40), plants, sources=sums)
    assert error(result["out.y"], sum(result[f"by_{n}.y"] for n in "abs")) < 1e-12
    assert not result.doubts


def test_a_loop_of_plants_equals_its_closed_loop_model():
    plants = {
        "error": junction((1, "s.y"), (-1, "back.y")) | {"continuous": True},
        "forth": tf([4], [1, 1, 0], "error.y"),
        "back": tf([0.5, 1], [0.1, 1], "forth.y"),
    }
    result = driven(u := steps(40), plants, period=0.5)
    whole = control.feedback(control.tf([4], [1, 1, 0]), control.tf([0.5, 1], [0.1, 1]))
    _, expected, _ = signal.lsim(
        (whole.num[0][0], whole.den[0][0]), u, result["time"], interp=False
    )
    assert error(result["forth.y"], expected) < 1e-9
    assert not result.doubts


def recycle(gain, seconds, dead_time, ticks=40):
    """Return a run and the closed form: the n-th time round adds a step through n + 1 lags."""
    mix = junction((1, "s.y"), (gain, "pipe.y")) | {"continuous": True}
    plants = {
        "mix": mix,
        "tank": lag(seconds, "mix.y"),
        "pipe": tf([1], [1], "tank.y", delay=dead_time),
    }
    result = driven([1] * ticks, plants)
    rounds = np.arange(min(math.ceil(ticks / dead_time), 3000))[:, None]
    ages = np.maximum(result["time"] - rounds * dead_time, 0) / seconds
    return result, (gain**rounds * special.gammainc(rounds + 1, ages)).sum(axis=0)


def test_a_recycle_with_a_dead_time_matches_its_closed_form():
    result, expected = recycle(0.7, 2.0, 1.3)
    assert error(result["tank.y"], expected) < 1e-6
    assert not result.doubts


def test_random_recycles_are_right_to_a_thousandth_or_doubted():
    rng, doubted = np.random.default_rng(1), []
    for _ in range(30):
        seconds, dead_time = 10 ** rng.uniform(-1.5, 1), 10 ** rng.uniform(-1.3, 1)
        result, expected = recycle(rng.uniform(-0.95, 0.95), seconds, dead_time)
        assert error(result["tank.y"], expected) < 1e-3 or result.doubts
        doubted += [seconds] if result.doubts else []
    assert max(doubted, default=0) < 0.5


def test_a_recycle_that_goes_round_many_times_in_a_tick_is_doubted():
    result, expected = recycle(0.95, 0.01, 0.03, ticks=10)
    assert error(result["tank.y"], expected) > 1e-3
    assert [kind for kind, _ in kinds(result)] == ["inexact-coupling"]


def test_a_pipeline_of_twenty_dead_times_is_exact():
    plants = {f"p{n}": lag(4, f"p{n - 1}.y" if n else "s.y", delay=0.5) for n in range(20)}
    result = driven([1] * 150, plants)
    expected = special.gammainc(20, np.maximum(result["time"] - 10, 0) / 4)
    assert error(result["p19.y"], expected) < 1e-12
    assert not result.doubts


def test_plants_with_one_longer_period_are_solved_together():
    plants = {"a": lag(2, "s.y", period=3), "b": lag(2, "a.y", period=3)}
    result = driven([1] * 30, plants)
    assert error(result["b.y"], special.gammainc(2, result["time"] // 3 * 3 / 2)) < 1e-12


def test_a_disturbance_is_the_same_noise_as_alone_and_is_held_on_its_way_downstream():
    noisy = lag(2, "s.y", disturbance={"sigma": 0.1})
    alone = driven(u := steps(30), {"a": noisy, "clean": lag(2, "s.y")})
    chain = driven(u, {"a": noisy, "b": lag(3, "a.y"), "clean": tf([1], [6, 5, 1], "s.y")})
    through = driven(alone["a.y"] - alone["clean.y"], {"b": lag(3, "s.y")})
    assert error(chain["a.y"], alone["a.y"]) < 1e-12
    assert error(chain["b.y"], chain["clean.y"] + through["b.y"]) < 1e-12


def test_a_restored_chain_goes_on_as_it_would_have():
    plants = valve_process_sensor() | {
        "out": lag(0.5, "p.y", delay=1.2, disturbance={"sigma": 0.01})
    }
    with hil.Loop(contents := pi_loop(plants)) as loop:
        loop.step(20)
        snapshot = loop.snapshot()
        loop.set({"c.setpoint": 5})
        loop.step(30)
        loop.restore(snapshot)
        assert_same_run(loop.run(), hil.run(contents))


def test_a_chain_that_diverges_names_the_plant():
    with pytest.raises(hil.RunAborted, match=r"plants\.a .* diverged"):
        driven([1] * 400, {"a": tf([1], [1, -1], "s.y"), "b": lag(1, "a.y")})


@pytest.mark.parametrize("gain", [control.tf([2], [1]), control.ss([], [], [], [[2]])])
def test_a_python_control_gain_is_no_sampler(gain):
    plants = {"a": lag(1, "s.y"), "g": {"type": gain, "inputs": {"u": "a.y"}}, "b": lag(2, "g.y")}
    result = driven(steps(30), plants | {"whole": tf([2], [2, 3, 1], "s.y")})
    assert error(result["b.y"], result["whole.y"]) < 1e-12


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (([1], [100, 1]), ([1, 0, 0], [1e-8, 2e-4, 1])),
        (([1], [1e4, 1]), ([1, 0, 0], [1e-12, 2e-6, 1])),
        (([1, -1], [1, 2, 1]), ([1], [1, -1])),
    ],
)
def test_a_chain_that_rounding_spoils_is_doubted(first, second):
    (doubt,) = driven([1] * 30, {"a": tf(*first, "s.y"), "b": tf(*second, "a.y")}, 0.1).doubts
    assert "rounding" in doubt.message
