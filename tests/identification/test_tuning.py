import math

import control
import numpy as np
import pytest

import hil
from hil.identification import Model, suggest_pi
from hil.identification.models.characteristics import modes
from hil_rigs.studies._hwang_examples import Setup
from support.rigs import rig

MODELS = {
    "inverse response": Setup("I").model(),
    "resonant": Setup("I", example=2).model(),
    "negative gain and dead time": Model([1, -0.9], [-0.3], 8, period=2),
    "slow": Model([1, -0.999], [0.001], 3),
    "integrator": Model([1, -0.5], [0.1], 1, integrated=True),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_margins_are_those_that_python_control_finds(model):
    suggestions, z = suggest_pi(model), control.tf([1, 0], 1, model.period)
    for settings, bound in zip(suggestions, (1.2, 1.4, 1.8), strict=True):
        pi = settings.kp + settings.ki * model.period * z / (z - 1)
        loop = control.ss(pi) * model.to_control()
        assert abs(control.feedback(loop).poles()).max() < 1
        response = control.frd(loop, np.geomspace(1e-4, 3.1, 300) / model.period, smooth=True)
        gain, phase, distance, _, crossover, _ = control.stability_margins(response)
        assert (settings.gain_margin, settings.phase_margin) == pytest.approx((gain, phase), 0.01)
        assert settings.delay_margin == pytest.approx(math.radians(phase) / crossover, rel=0.01)
        assert settings.peak_sensitivity == pytest.approx(1 / distance, rel=0.01)
        assert settings.peak_sensitivity < 1.005 * bound
    assert abs(suggestions[0].ki) < abs(suggestions[1].ki) < abs(suggestions[2].ki)


def test_the_pid_block_goes_unstable_at_the_gain_margin():
    model = MODELS["negative gain and dead time"]
    settings = suggest_pi(model)[1]

    def last_error(factor):
        wiring = {"setpoint": 1.0, "measurement": "lag.y"}
        gains = {"kp": factor * settings.kp, "ki": factor * settings.ki}
        plants = {"lag": {"type": "twin", "model": model, "inputs": {"u": "pi.u"}}}
        controllers = {"pi": {"type": "pid", "inputs": wiring, **gains}}
        result = hil.run(rig(3000, 2.0, plants=plants, controllers=controllers))
        return abs(result["lag.y"][-100:] - 1).max()

    assert (
        last_error(0.95 * settings.gain_margin) < 0.1 < 10 < last_error(1.05 * settings.gain_margin)
    )


def test_the_modes_are_those_of_the_continuous_plant():
    assert [m.time_constant for m in modes(Setup("I").model())] == pytest.approx([4, 3, 2])
    pole = np.roots([1, 0.3567, 0.2426])[0]
    expected = (-1 / pole.real, math.tau / abs(pole.imag))
    assert modes(MODELS["resonant"]) == [pytest.approx(expected)]
