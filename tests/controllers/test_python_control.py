import copy
import math

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from hil_controllers.python_control import PythonControlController

ERRORS = np.random.default_rng(0).normal(size=30)
TIMES = np.arange(30) * 0.5
LEAD = control.tf([2, 3, 1], [1, 4, 0], inputs="error", outputs="u")


def saturating_pi(dt):
    return control.nlsys(
        lambda t, x, e, p: x + 0.5 * e if dt else e,
        lambda t, x, e, p: np.tanh(p["gain"] * e + x),
        inputs="error",
        outputs="u",
        states=1,
        params={"gain": 2.0},
        dt=dt,
    )


def run(controller, errors):
    return [controller.step(error) for error in errors]


@pytest.mark.parametrize(
    ("system", "method", "sampled"),
    [
        (LEAD, None, LEAD.sample(0.5, "tustin")),
        (control.ss(LEAD), "zoh", LEAD.sample(0.5, "zoh")),
        (LEAD.sample(0.5, "euler"), None, LEAD.sample(0.5, "euler")),
    ],
)
def test_a_linear_system_agrees_with_forced_response(system, method, sampled):
    controller = PythonControlController(system, method=method, period=0.5)
    assert (controller.inputs, controller.outputs) == (("error",), ("u",))
    expected = control.forced_response(sampled, inputs=ERRORS).outputs
    assert_allclose(run(controller, ERRORS), expected, atol=1e-11)


def test_a_gain_matrix_acts_at_once_about_its_offsets():
    gains = control.ss([], [], [], [[1, 2], [3, 4]])
    controller = PythonControlController(gains, input_offset=[1, 0], output_offset=300, period=1)
    assert controller.step(2, 1) == (303, 307)


@pytest.mark.parametrize("method", ["tustin", "zoh"])
def test_the_starting_state_keeps_its_meaning(method):
    controller = PythonControlController(control.ss(-1, 1, 2, 0), x0=3, method=method, period=0.5)
    assert controller.step(0) == pytest.approx(6)


@pytest.mark.parametrize("dt", [0, 0.5, True])
def test_a_nonlinear_system_agrees_with_input_output_response(dt):
    controller = PythonControlController(saturating_pi(dt), x0=0.1, period=0.5)
    assert controller.parameters == ("gain",)
    controller.gain = 0.3
    expected = control.input_output_response(
        saturating_pi(0.5), TIMES, ERRORS, 0.1, params={"gain": 0.3}
    )
    assert_allclose(run(controller, ERRORS), expected.outputs, atol=1e-10)


@pytest.mark.parametrize("system", [LEAD, saturating_pi(0.5)])
def test_a_missing_input_holds_the_outputs_and_the_state(system):
    controller = PythonControlController(system, period=0.5)
    assert math.isnan(controller.step(math.nan))
    last = run(controller, ERRORS)[-1]
    unbroken = copy.deepcopy(controller)
    assert run(controller, [math.nan] * 3) == [last] * 3
    assert run(controller, ERRORS) == run(unbroken, ERRORS)


def test_time_goes_on_while_an_input_is_missing():
    clock = control.nlsys(None, lambda t, x, u, p: [t], inputs=1, outputs=1)
    assert run(PythonControlController(clock, period=2), [0, math.nan, 0]) == [0, 0, 4]


@pytest.mark.parametrize(
    ("system", "keys", "message"),
    [
        (LEAD.sample(0.1), {}, "Set period = 0.1"),
        (control.tf([1, 1, 1], [1, 0]), {}, "Add a fast lag"),
        (LEAD, {"method": "euler"}, "method must be"),
        (control.tf(1, [1, -4]), {}, "pole at 2/period = 4"),
        (control.tf(1, [1, -1e4]), {"method": "zoh"}, "grows beyond any number"),
        (LEAD, {"x0": 1}, "a transfer function has none"),
        (LEAD, {"output_offset": [1, 2]}, "output_offset must be"),
        (saturating_pi(0), {"method": "tustin"}, "for linear systems"),
    ],
)
def test_what_cannot_run_is_refused_with_the_remedy(system, keys, message):
    with pytest.raises(ValueError, match=message):
        PythonControlController(system, **keys, period=0.5)
