import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import hil
from hil_controllers.minimum_variance import MinimumVariance
from hil_plants.twin import Twin
from hil_rigs.studies._hwang_examples import Setup
from support.rigs import rig

EXAMPLE = Setup("VIII", period=0.25, example=2).model()


def pulse_response(model, weight):
    """Return the loop's output after a single unit shock, whose squares add up to its variance."""
    plant, control, outputs = Twin(model, noise=0), MinimumVariance(model, weight), []
    for v in lfilter(model.noise.h, model.noise.d, np.eye(1, 1500, 1)[0]):
        outputs.append(plant.measure() + v)
        plant.advance(control.step(0.0, outputs[-1]))
    return np.array(outputs[1:])


@pytest.mark.parametrize(("weight", "variance"), [(0, 1), (0.1, 1.854), (1, 5.619), (1e9, 5.874)])
def test_the_variance_has_its_check_values(weight, variance):
    assert np.sum(pulse_response(EXAMPLE, weight) ** 2) == pytest.approx(variance, abs=1e-3)


def test_with_dead_time_it_leaves_only_what_it_cannot_reach():
    response = pulse_response(replace(EXAMPLE, delay=3), 0)
    assert response[:4] == pytest.approx(lfilter(EXAMPLE.noise.h, EXAMPLE.noise.d, [1, 0, 0, 0]))
    assert response[4:] == pytest.approx(0, abs=1e-9)


def test_a_noise_model_that_cannot_be_inverted_gives_a_stable_loop():
    assert pulse_response(Setup("III").model(), 1)[-100:] == pytest.approx(0, abs=1e-6)


def test_an_unstable_design_is_refused_with_a_weight_that_serves():
    model = Setup("VI").model()
    for weight in (0, 0.3):
        with pytest.raises(ValueError, match=r"makes the loop unstable.*stable at 0\.[34]"):
            MinimumVariance(model, weight)
    assert pulse_response(model, 0.5)[-100:] == pytest.approx(0, abs=1e-3)
    with pytest.raises(ValueError, match="model is unstable"):
        MinimumVariance(replace(EXAMPLE, a=[1, -1.2]), 1)


@pytest.mark.parametrize("sign", [1, -1])
def test_it_reaches_the_set_point_through_limits_and_a_dropout(sign):
    model = replace(EXAMPLE, b=sign * EXAMPLE.b, u0=50, y0=300)
    controller = {
        "type": "minimum-variance",
        "model": model,
        "input_weight": 0.5,
        "limits": [48, 52],
    }
    wiring = {"setpoint": 400.0, "measurement": "tank.y"}
    result = hil.run(
        rig(
            900,
            0.25,
            plants={"tank": {"type": "twin", "model": model, "noise": 0, "inputs": {"u": "c.u"}}},
            controllers={"c": controller | {"inputs": wiring}},
            events=[{"at": 100, "set": {"c.setpoint": 305}}],
            faults=[{"signal": "tank.y", "type": "dropout", "at": 110, "until": 112}],
        )
    )
    assert result["c.u"][399] == 50 + 2 * sign and result["c.u"][400] == 50 - 2 * sign
    assert np.ptp(result["c.u"][439:448]) == 0
    assert result["tank.y"][-1] == pytest.approx(305, abs=1e-3)


def test_it_holds_until_its_first_reading():
    assert MinimumVariance(replace(EXAMPLE, u0=7), 1).step(0, math.nan) == 7
