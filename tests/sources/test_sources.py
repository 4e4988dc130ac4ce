import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import hil


def play(kind, ticks=20, seed=0, **keys):
    run = {"period": 0.1, "duration": ticks * 0.1, "seed": seed}
    return hil.run({"run": run, "sources": {"s": {"type": kind, **keys}}})["s.y"]


TIME = 0.1 * np.arange(20)


@pytest.mark.parametrize(("at", "tick"), [(0, 0), (0.3, 3), (0.7, 7), (0.31, 4)])
def test_a_step_comes_on_the_first_tick_at_or_after_its_time(at, tick):
    assert play("step", at=at, before=2, after=-1).tolist() == [2] * tick + [-1] * (20 - tick)


def test_a_ramp_climbs_between_its_times():
    ramp = play("ramp", rate=-2, at=0.25, until=1.25, before=5)
    assert_allclose(ramp, np.interp(TIME, [0.25, 1.25], [5, 3]))


def test_a_sine_is_in_hertz_and_degrees():
    wave = play("sine", frequency=0.7, amplitude=2, mean=3, phase=90)
    assert_allclose(wave, 3 + 2 * np.cos(2 * np.pi * 0.7 * TIME))


def test_a_slow_source_keeps_time_and_holds():
    assert_allclose(play("ramp", period=0.5), np.repeat([0, 0.5, 1, 1.5], 5))


@pytest.mark.parametrize("order", [2, 5, 9])
def test_prbs_has_the_autocorrelation_of_a_maximum_length_sequence(order):
    length = 2**order - 1
    first, second = play("prbs", 2 * length, order=order).reshape(2, -1)
    assert_array_equal(first, second)
    assert [first @ np.roll(first, lag) for lag in range(length)] == [length] + [-1] * (length - 1)


def test_prbs_holds_each_bit_at_its_levels():
    bits = play("prbs", 21, order=3, hold=0.3, mean=5, amplitude=2).reshape(7, 3)
    assert (bits == bits[:, :1]).all()
    assert sorted(bits[:, 0]) == [3, 3, 3, 7, 7, 7, 7]


@pytest.mark.parametrize("kind", ["prbs", "noise"])
def test_the_seed_decides_a_random_source(kind):
    assert_array_equal(play(kind, seed=1), play(kind, seed=1))
    assert (play(kind, seed=1) != play(kind, seed=2)).any()


@pytest.mark.parametrize("heavy", [False, True])
def test_noise_is_white_and_has_its_distribution(heavy):
    keys = {"distribution": "student-t", "dof": 3} if heavy else {}
    draws = play("noise", 20_000, mean=4, sigma=2, **keys)
    laws = [stats.norm(4, 2), stats.t(3, 4, 2)]
    assert stats.kstest(draws, laws[heavy].cdf).pvalue > 1e-3
    assert stats.kstest(draws, laws[not heavy].cdf).pvalue < 1e-9
    assert stats.spearmanr(draws[1:], draws[:-1]).pvalue > 1e-3


def test_a_sum_weights_offsets_and_wraps():
    assert play("sum", gains=[2, -1], offset=10, inputs={"u1": 3, "u2": 4})[0] == 12
    assert play("sum", gains=[1, -1], wrap=360, inputs={"u1": 5, "u2": 355})[0] == 10
    assert_allclose(play("sum", gains=[3], inputs={"u": "time"}), 3 * TIME)


@pytest.mark.parametrize(
    ("kind", "keys", "blamed"),
    [
        ("step", {"at": -1}, "at"),
        ("ramp", {"at": 2, "until": 1}, "until"),
        ("sine", {"frequency": 0}, "frequency"),
        ("prbs", {"order": 1}, "order"),
        ("prbs", {"hold": 0}, "hold"),
        ("noise", {"sigma": -1}, "sigma"),
        ("noise", {"dof": 3}, "dof"),
        ("noise", {"distribution": "normal"}, "distribution"),
        ("sum", {"gains": []}, "gains"),
    ],
)
def test_a_senseless_key_is_refused_by_name(kind, keys, blamed):
    with pytest.raises(hil.InputError, match=rf"sources\.s\.{blamed}: "):
        play(kind, **keys)
