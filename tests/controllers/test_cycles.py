"""Feedback from an output that has no feedthrough."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hil

RUN = {"period": 0.1, "duration": 30}
LAG = {"type": "transfer-function", "numerator": [1], "denominator": [5, 1]}


def with_model(model, measurement="ahead.y", **more):
    wire = {"inputs": {"u": "pi.u"}}
    wires = {"setpoint": 1, "measurement": measurement}
    return {
        "run": RUN,
        "filters": {"ahead": model | wire} | {name: each | wire for name, each in more.items()},
        "controllers": {"pi": {"type": "pid", "kp": 4, "ti": 5, "inputs": wires}},
    }


def undelayed():
    s = control.tf([1, -1], [0.1, 0], 0.1)
    closed = control.feedback(4 * (1 + 1 / (5 * s)) * control.tf(1, [5, 1]).sample(0.1))
    return control.forced_response(closed, np.arange(300) / 10, np.ones(300)).outputs


@pytest.mark.parametrize("ahead", [LAG, {"type": control.tf(1, [5, 1])}])
def test_a_smith_predictor_takes_the_dead_time_out_of_the_loop(ahead):
    rig = with_model(ahead, "pipe.y + ahead.y - late.y", late=LAG | {"delay": 8})
    rig["plants"] = {"pipe": LAG | {"delay": 8, "inputs": {"u": "pi.u"}}}
    assert_allclose(hil.run(rig)["pipe.y"][80:], undelayed()[:-80], atol=1e-9)


def test_an_observer_is_told_the_limited_command():
    a, b, c = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]]), np.array([[1, 0]])
    gain, correction = control.place(a, b, [0.8, 0.85]), control.place(a.T, c.T, [0.4, 0.5]).T
    observer = {"a": a - correction @ c, "b": np.hstack([b, correction]), "c": -gain}
    observer |= {"limits": [-1, 1], "inputs": {"u1": "law.y", "u2": "cart.y"}}
    cart = {"a": a, "b": b, "c": c, "x0": [1, 0], "inputs": {"u": "law.y"}}
    kind = {"type": "state-space"}
    rig = {"run": RUN, "plants": {"cart": kind | cart}, "controllers": {"law": kind | observer}}
    x, estimate = np.array([1.0, 0]), np.zeros(2)
    for command in hil.run(rig)["law.y"]:
        u = np.clip(-gain @ estimate, -1, 1)
        assert command == pytest.approx(u.item(), abs=1e-9)
        x, estimate = a @ x + b @ u, a @ estimate + b @ u + correction @ c @ (x - estimate)


@pytest.mark.parametrize("model", [LAG | {"method": "tustin"}, LAG | {"numerator": [1, 1]}])
def test_true_feedthrough_is_still_a_cycle(model):
    with pytest.raises(hil.InputError, match="is a cycle"):
        hil.run(with_model(model))


def nonlinear(output):
    ports = {"inputs": "u", "outputs": "y", "states": 1}
    return {"type": control.nlsys(lambda t, x, u, params: (u - x) / 5, output, **ports)}


def test_a_nonlinear_model_is_tried_for_feedthrough():
    assert_allclose(hil.run(with_model(nonlinear(None)))["ahead.y"], undelayed(), atol=1e-6)
    with pytest.raises(hil.InputError, match="is a cycle"):
        hil.run(with_model(nonlinear(lambda t, x, u, params: x * u)))
    with pytest.raises(hil.HilError, match="ignored at the start"):
        hil.run(with_model(nonlinear(lambda t, x, u, params: x + u if t > 1 else x)))
