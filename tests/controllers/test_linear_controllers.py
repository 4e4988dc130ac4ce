import subprocess
import sys

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hil
from hil_controllers.linear import StateSpaceController

PERIOD = 0.1
PI = {"type": "transfer-function", "numerator": [2.5, 0.5], "denominator": [1, 0]}
TANK = {"type": "transfer-function", "numerator": [1], "denominator": [5, 6, 1]}


def driven(block, section="filters", faults=()):
    tables = {"sources": {"hiss": {"type": "noise"}}, "faults": faults}
    tables[section] = {"it": block | {"inputs": {"u": "hiss.y"}}}
    return hil.run({"run": {"period": PERIOD, "duration": 10}, **tables})


def loop(controller, *events, output="y"):
    return hil.run(
        {
            "run": {"period": PERIOD, "duration": 60},
            "plants": {"tank": TANK | {"inputs": {"u": f"it.{output}"}}},
            "controllers": {"it": {"inputs": {"u": "1 - tank.y"}} | controller},
            "events": [{"at": at, "set": values} for at, values in events],
        }
    )


@pytest.mark.parametrize("section", ["filters", "controllers"])
@pytest.mark.parametrize("method", [None, "tustin", "zoh", "discrete"])
@pytest.mark.parametrize("kind", ["transfer-function", "state-space"])
def test_it_is_python_controls(kind, method, section):
    system = control.tf([1, 2], [1, 3, 1, 0])
    sampled = system.sample(PERIOD, "zoh" if method == "zoh" else "tustin")
    given = sampled if method == "discrete" else system
    keys = {"numerator": given.num[0][0], "denominator": given.den[0][0]}
    if kind == "state-space":
        keys = dict(zip("abcd", control.ssdata(given), strict=True))
    keys |= (
        {"continuous": False} if method == "discrete" else {"continuous": True, "method": method}
    )
    keys |= {"delay": 0.3, "input_offset": 1, "output_offset": 7}
    result = driven({"type": kind, **keys}, section)
    late = np.concatenate([np.zeros(3), result["hiss.y"][:-3] - 1])
    expected = 7 + control.forced_response(sampled, result.time, late).outputs
    assert_allclose(result["it.y"], expected, atol=1e-8, rtol=0)


def test_a_fraction_of_a_tick_of_delay_is_the_plants():
    model = TANK | {"delay": 0.25}
    assert_allclose(driven(model)["it.y"], driven(model, "plants")["it.y"], atol=1e-12)
    with pytest.raises(hil.InputError, match=r"it\.delay: .*whole number"):
        driven(model | {"method": "tustin"})


def test_matrices_are_discrete_unless_told_and_start_from_x0():
    model = {"type": "state-space", "a": [[0.5]], "b": [[0]], "c": [[1]], "x0": 8}
    assert_array_equal(driven(model)["it.y"][:3], [8, 4, 2])
    with pytest.raises(hil.InputError, match="continuous = true"):
        driven(model | {"method": "zoh"})


def test_it_stands_still_while_its_input_is_missing():
    y = driven(PI, faults=[{"type": "dropout", "signal": "hiss.y", "at": 2, "until": 3}])["it.y"]
    assert_array_equal(y[20:30], y[19])
    assert np.isfinite(y).all()


def test_limits_and_manual_act_on_an_integrator_as_on_the_pids():
    """The PID's backward differences, written as a transfer function in z."""
    limits = {"limits": [0, 1.2], "rate_limit": 2}
    ratio = PI | {"numerator": [2.55, -2.5], "denominator": [1, -1], "continuous": False}
    pid = {"type": "pid", "kp": 2.5, "ki": 0.5, "inputs": {"setpoint": 1, "measurement": "tank.y"}}
    assert_allclose(loop(ratio | limits)["it.y"], loop(pid | limits, output="u")["it.u"], atol=1e-9)


@pytest.mark.parametrize("denominator", [[1, 0], [0.2, 1, 0], [0.02, 0.3, 1, 0]])
def test_an_integrator_neither_winds_up_nor_bumps(denominator):
    model = PI | {"denominator": denominator, "limits": [0, 1.1]}
    result = loop(model, (30, {"it.y": 0.4}), (40, {"it.manual": False}))
    assert result["tank.y"][:300].max() < 1.01
    assert result["it.y"][400] == pytest.approx(0.4)
    assert 0.4 < result["it.y"][401] < 0.45
    assert not [entry for entry in result.events if entry["kind"] == "warning"]


def test_what_cannot_be_kept_from_winding_up_says_so_once():
    double = PI | {"numerator": [2, 0.5, 0.02], "denominator": [1, 0, 0]}
    for limits, count in ([-9, 9], 0), ([0, 1.1], 1):
        events = loop(double | {"limits": limits}).events
        assert sum("wind up" in entry["message"] for entry in events) == count


@pytest.mark.parametrize("seed", range(10))
def test_the_phases_do_what_step_does(seed):
    dice = np.random.default_rng(seed)
    a, b, c = dice.normal(size=(3, 3, 3)) / 3
    d, delay = dice.normal(size=(3, 3)) * (dice.random((3, 3)) < 0.5), dice.choice([0, 0, 2], 3)
    keys = {"delay": delay, "input_offset": [1, 2, 3], "output_offset": 4, "x0": 1, "period": 1}
    whole, parted = (StateSpaceController(a, b, c, d, **keys) for _ in range(2))
    phases = parted.phases()
    for row, port in enumerate(parted.outputs):
        (reads,) = (phase.reads for phase in phases if port in phase.writes)
        assert list(reads) == [f"u{n + 1}" for n in range(3) if d[row, n] and not delay[n]]
    for inputs in dice.normal(size=(20, 3)).tolist():
        values = dict(zip(parted.inputs, inputs, strict=True))
        for reads, writes, call in phases:
            values |= zip(writes, np.ravel(call(*map(values.get, reads))), strict=False)
        assert_allclose([values[port] for port in parted.outputs], whole.step(*inputs), atol=1e-12)


def test_python_control_is_not_imported():
    script = "import sys, hil_controllers.linear; sys.exit('control' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
