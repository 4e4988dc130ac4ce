"""Plain functions and callable objects as controllers."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from simple_pid import PID

import hil

WIRES = {"setpoint": 1, "measurement": "tank.y"}
LEVELS = 1 - 0.8 ** np.arange(20)


def rig_of(law, inputs=WIRES, events=(), faults=(), **keys):
    tank = {"type": "transfer-function", "numerator": [1], "denominator": [1, 0]}
    return {
        "run": {"period": 0.1, "duration": 2},
        "plants": {"tank": tank | {"inputs": {"u": "p.u"}}},
        "controllers": {"p": {"type": law, "inputs": inputs, **keys}},
        "events": events,
        "faults": faults,
    }


def proportional(measurement, setpoint, gain: float = 1.0):
    return gain * (setpoint - measurement)


@dataclass
class Gain:
    gain: float = 2.0

    def __call__(self, setpoint, measurement):
        return self.gain * (setpoint - measurement)

    def law(self, setpoint, measurement):
        return self(setpoint, measurement)


def closure(gain):
    return lambda setpoint, measurement: gain * (setpoint - measurement)


@pytest.mark.parametrize(
    ("law", "keys"),
    [
        (proportional, {"gain": 2}),
        (functools.partial(proportional, gain=2), {}),
        (
            lambda setpoint, measurement, /, dt, *, period: 10 * (dt + period) * (1 - measurement),
            {},
        ),
        (lambda setpoint, measurement, **more: more["k"] * (setpoint - measurement), {"k": 2}),
        (lambda setpoint, measurement: (2 - 2 * measurement, 0), {"outputs": ["u", "v"]}),
        (lambda setpoint, measurement: {"v": 0, "u": 2 - 2 * measurement}, {"outputs": ["u", "v"]}),
        (Gain(), {}),
        (Gain(5), {"gain": 2}),
        (Gain().law, {}),
        (Gain, {"gain": 2, "if_missing": 0}),
        (closure, {"gain": 2}),
    ],
)
def test_a_function_an_object_or_what_makes_one(law, keys):
    assert_allclose(hil.run(rig_of(law, **keys))["tank.y"], LEVELS, atol=1e-12)


def test_overrides_and_events_reach_its_keys_and_inputs():
    result = hil.run(rig_of(proportional), set={"p.gain": 2, "p.setpoint": 3})
    assert_allclose(result["tank.y"], 3 * LEVELS, atol=1e-12)
    for law in (proportional, Gain):
        u = hil.run(rig_of(law, events=[{"at": 1, "set": {"p.gain": 0}}]))["p.u"]
        assert u[:10].all()
        assert not u[10:].any()


def test_simple_pid_runs_on_the_rigs_clock():
    theirs, level, expected = PID(2, 1, 0.1, setpoint=1), 0.0, []
    for _ in range(20):
        expected.append(level)
        level += 0.1 * theirs(level, dt=0.1)
    for rig in (
        rig_of(PID(2, 1, 0.1)),
        rig_of(PID(2, 1, 0.1, setpoint=1), {"input_": "tank.y"}),
        rig_of(PID(2, 1, 0.1, setpoint=1), {"level": "tank.y"}),
        rig_of("simple_pid:PID", Kp=2, Ki=1, Kd=0.1) | {"checks": [{"type": "repeats"}]},
    ):
        result = hil.run(rig)
        assert_allclose(result["tank.y"], expected, atol=1e-12)
        assert result.passed


def test_an_override_sets_the_input_that_a_constructor_names_too():
    result = hil.run(rig_of(PID, Kp=2), set={"p.setpoint": 3})
    assert_allclose(result["tank.y"], 3 * LEVELS, atol=1e-12)


def test_a_factory_whose_arguments_are_named_like_its_inputs_stays_one():
    class Block:
        inputs, outputs = tuple(WIRES), ("u",)

        def step(self, setpoint, measurement):
            return 2 * (setpoint - measurement)

    for rig in (
        rig_of(lambda setpoint, measurement: Block(), setpoint=5, measurement=6),
        rig_of(lambda period, setpoint=5, measurement=6: Block()),
    ):
        assert_allclose(hil.run(rig)["tank.y"], LEVELS, atol=1e-12)
    with pytest.raises(hil.HilError, match="taken for a control law"):
        hil.run(rig_of(lambda setpoint, measurement: Block()))


@pytest.mark.parametrize(("if_missing", "expected"), [("hold", 1), (0, 0), ("call", -1)])
def test_a_missing_reading(if_missing, expected):
    def law(setpoint, measurement):
        return -1 if math.isnan(measurement) else 1

    lost = [{"type": "dropout", "signal": "tank.y", "at": 1}]
    assert_array_equal(
        hil.run(rig_of(law, faults=lost, if_missing=if_missing))["p.u"][10:], expected
    )


def test_an_object_is_rewound_and_a_closure_that_remembers_is_refused():
    with hil.Loop(rig_of(PID(2, 1))) as loop:
        start = loop.snapshot()
        loop.step(5)
        first = loop["p.u"]
        loop.restore(start)
        loop.step(5)
        assert loop["p.u"] == first
    total = 0

    def integral(setpoint, measurement):
        nonlocal total
        total += setpoint - measurement
        return total

    with hil.Loop(rig_of(integral)) as loop, pytest.raises(hil.InputError, match="closure"):
        loop.snapshot()


@pytest.mark.parametrize(
    ("rig", "words"),
    [
        (rig_of(proportional, gian=2), "Did you mean 'gain'"),
        (rig_of(proportional, gain="x"), "should be a number"),
        (rig_of(proportional, {"setpoint": 1, "measurment": 0}), "Did you mean 'measurement'"),
        (rig_of(proportional, {"setpoint": 1}), "needs 'measurement'"),
        (rig_of(proportional, setpoint=2), "an input too"),
        (rig_of(proportional, if_missing="off"), "a finite number"),
        (rig_of(proportional, outputs="u"), "a list"),
        (rig_of(lambda measurement=0: 1.0), "returned a number"),
        (rig_of(lambda setpoint, measurement: (1, 2)), "need one number"),
        (rig_of(lambda setpoint, measurement: 1 / measurement), "ZeroDivisionError"),
    ],
)
def test_mistakes_are_named(rig, words):
    with pytest.raises(hil.HilError, match=words):
        hil.run(rig)


def test_a_factory_that_is_a_method_and_takes_the_limits_is_no_law():
    from hil_controllers.pid import Pid

    class Maker:
        def make(self, limits, period):
            return Pid(limits[1] / 4, period=period)

    assert hil.run(rig_of(Maker().make, limits=[0, 2]))["p.u"][0] == 0.5
