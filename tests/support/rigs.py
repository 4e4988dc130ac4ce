"""Small blocks whose behaviour is plain to see, and shorthand for rigs made of them."""

import numpy as np
import pytest

import hil


def rig(ticks=10, period=1.0, seed=0, **tables):
    return {"run": {"period": period, "duration": ticks * period, "seed": seed}, **tables}


def block(kind, /, **inputs):
    """A block's table, wired by keyword."""
    return {"type": kind, "inputs": inputs}


def played(values, period=1.0, **tables):
    """Run a rig whose signal ``s.y`` takes ``values``, one a tick."""
    sources = {"s": Play(values), **tables.pop("sources", {})}
    return hil.run(rig(len(values), period, sources=sources, **tables))


def named(unit="", **signals):
    """A run of one block, with a port for each list of values."""
    block = Play(zip(*signals.values(), strict=True))
    block.outputs, block.units = tuple(signals), dict.fromkeys(signals, unit)
    return hil.run(rig(len(block.values), sources={"s": block}))


def aborted(*arguments, run=hil.run, **keys):
    """Return the `RunAborted` that the run must end in."""
    with pytest.raises(hil.RunAborted) as caught:
        run(*arguments, **keys)
    return caught.value


def noisy_loop(ticks=40, **tables):
    """A loop with every kind of state: noise, a ramp, a trigger, faults, a delay and checks."""
    contents = {
        "sources": {"dice": Dice},
        "plants": {"tank": block(Tank, u="p.u")},
        "filters": {"slow": block(Gain, x={"signal": "dice.y", "delay": 3}) | {"period": 2}},
        "controllers": {"p": block(Proportional, setpoint=1, y="tank.y") | {"rate_limit": 0.3}},
        "events": [
            {"at": 5, "ramp": {"p.setpoint": 3, "tank.pole": 0.7}, "over": 20},
            {"when": {"signal": "dice.y", "above": 0.5}, "repeat": True, "set": {"p.gain": 0.4}},
            {"at": 28, "set": {"p.u": 0.2}},
            {"at": 33, "set": {"p.manual": False}},
        ],
        "faults": [
            {"type": "noise", "signal": "tank.y", "sigma": 0.1, "at": 3, "until": 30},
            {"type": "delay", "signal": "tank.u", "delay": 2, "at": 10, "until": 20},
            {"type": "stuck", "signal": "tank.y", "at": 14, "until": 18},
        ],
        "checks": [
            {"type": "iae", "signal": "tank.y", "target": "p.setpoint", "max": 100, "from": 4},
            {"type": "travel", "signal": "p.u", "max": 100},
        ],
    }
    return rig(ticks, **(contents | tables))


def assert_same_run(one, other):
    """The same rows to the last bit, and the same events and verdicts, on whatever branches."""
    assert one.signals == other.signals
    for name in ["time", *one.signals]:
        np.testing.assert_array_equal(one[name], other[name], err_msg=name)
    assert [e | {"branch": 0} for e in one.events] == [e | {"branch": 0} for e in other.events]
    assert one.checks == other.checks
    assert one.verdict == other.verdict


class Play:
    """Returns the given values in turn, and raises those that are exceptions."""

    inputs, outputs = (), ("y",)

    def __init__(self, values):
        self.values, self.count = list(values), 0

    def step(self):
        value = self.values[self.count]
        self.count += 1
        if isinstance(value, BaseException):
            raise value
        return value


class Dice:
    inputs, outputs = (), ("y",)

    def __init__(self, rng):
        self.rng = rng

    def step(self):
        return self.rng.standard_normal()


class Gain:
    inputs, outputs = ("x",), ("y",)

    def __init__(self, gain=1.0):
        self.gain = gain

    def step(self, x):
        return self.gain * x


class Tank:
    """y[k+1] = pole·y[k] + u[k]."""

    inputs, outputs, parameters = ("u",), ("y",), ("pole",)

    def __init__(self, pole=0.5, u0=0.0):
        self.pole, self.u0, self.y, self.given = pole, u0, 0.0, []

    def measure(self):
        return self.y

    def advance(self, u):
        self.given.append(u)
        self.y = self.pole * self.y + u


class Proportional:
    inputs, outputs, parameters = ("setpoint", "y"), ("u",), ("gain",)

    def __init__(self, gain=0.5):
        self.gain, self.tracked, self.taken_over = gain, [], []

    def step(self, setpoint, y):
        return self.gain * (setpoint - y)

    def track(self, u):
        self.tracked.append(u)

    def take_over(self, u):
        self.taken_over.append(u)


class Device:
    """Notes its calls in ``calls``, and raises what ``fails`` gives for a method."""

    inputs, outputs = (), ("y",)

    def __init__(self, calls, name="", **fails):
        self.calls, self.name, self.fails = calls, name, fails

    def _note(self, method):
        self.calls.append(f"{self.name}{method}")
        if method in self.fails:
            raise self.fails[method]

    def open(self):
        self._note("open")

    def step(self):
        self._note("step")
        return 1.0

    def safe(self):
        self._note("safe")

    def close(self):
        self._note("close")
