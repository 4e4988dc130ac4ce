import numpy as np
import pytest
import tclab

from hil_plants.tclab import Tclab


def after(plant, ticks, *inputs):
    for _ in range(ticks):
        plant.advance(*inputs)
    return plant.measure()


def test_a_step_ends_at_the_steady_state():
    plant = Tclab(period=1, noise=0, resolution=0)
    assert after(plant, 3000, 50) == pytest.approx([50.970, 25.995], abs=0.001)


def test_it_follows_the_clients_own_model():
    theirs, ours = tclab.TCLabModel(synced=False), Tclab(period=5, noise=0, resolution=0)
    theirs.tlast, theirs.P2 = 0, 255
    theirs.maxstep = 0.005  # Its usual Euler step, 0.2 s, is itself 0.02 K out.
    for tick, (q1, q2) in enumerate(np.random.default_rng(0).uniform(0, 100, (80, 2)), start=1):
        theirs.Q1(q1), theirs.Q2(q2)
        theirs.update(5 * tick)
        assert after(ours, 1, q1, q2, 200, 255) == pytest.approx(
            [theirs._T1, theirs._T2], abs=0.001
        )


def test_readings_are_floored_to_the_converters_steps():
    plant = Tclab(period=1)
    counts = np.array([after(plant, 1, 100)[0] for _ in range(100)]) / 0.3223
    assert counts == pytest.approx(counts.round())
    assert counts[-1] > counts[0] + 20


def test_it_follows_the_ambient():
    plant = Tclab(period=100, noise=0, resolution=0)
    plant.ambient = 30
    assert plant.measure() == [21, 21]
    assert after(plant, 50) == pytest.approx([30, 30])
