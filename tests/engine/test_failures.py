"""Blocks that go wrong, and devices that must be left safe whatever happens."""

import gc
import signal
import threading

import numpy as np
import pytest

import hil
from support.rigs import Device, Play, Tank, aborted, block, played, rig
from support.waiting import PATIENCE


@pytest.mark.parametrize("error", [ZeroDivisionError("oh"), SystemExit(0), StopIteration()])
def test_a_block_that_raises_is_named_with_its_tick_and_its_own_traceback(tmp_path, error):
    failure = aborted(rig(sources={"mine": Play([1, 2, error])}), out=tmp_path, report=False)
    assert f"mine raised {type(error).__name__} at tick 2" in str(failure)
    assert failure.__cause__ is error
    assert failure.trace.count('File "') == 1
    assert "raise value" in failure.trace
    for result in (failure.result, hil.open_run(tmp_path)):
        assert result["mine.y"].tolist() == [1, 2]
        assert not result.passed
        assert str(failure) in result.verdict


def test_a_plant_that_fails_in_the_last_advance_aborts_the_run():
    class Leaky(Tank):
        def advance(self, u):
            self.y = 1 / u

    failure = aborted([1, 0], run=played, plants={"tank": block(Leaky, u="s.y")})
    assert "tank raised ZeroDivisionError at tick 1" in str(failure)
    assert (failure.result.ticks, failure.result.passed) == (2, False)


@pytest.mark.parametrize("error", [OSError("no"), SystemExit(0)])
@pytest.mark.parametrize("change", [{"set": {"t.pole": 1}}, {"ramp": {"t.pole": 1}, "over": 2}])
def test_a_parameter_that_fails_when_it_is_set_aborts_the_run(change, error):
    class Touchy(Tank):
        def __setattr__(self, name, value):
            if name == "pole" and getattr(self, "given", None):
                raise error
            super().__setattr__(name, value)

    failure = aborted(rig(plants={"t": block(Touchy, u=1)}, events=[{"at": 3, **change}]))
    assert f"t.pole raised {type(error).__name__} at tick 3" in str(failure)


@pytest.mark.parametrize(
    "wrong", [None, (1, 2), [], "1", 1j, np.ones(2), [None], {0: 5}, {5}, b"1"]
)
def test_a_wrong_shape_aborts_the_run(wrong):
    failure = aborted([1, wrong], run=played)
    assert "sources.s at tick 1" in str(failure)
    assert "one number" in str(failure)
    assert failure.result["s.y"].tolist() == [1]


@pytest.mark.parametrize("wrong", [1.0, (1, 2, 3), np.ones(1), [1, "2"], [[1], [1, 2]]])
def test_a_block_with_two_outputs_must_return_two_numbers(wrong):
    pair = Play([(1, 2), np.array([[3], [4]]), wrong])
    pair.outputs = ("a", "b")
    failure = aborted(rig(3, sources={"pair": pair}))
    assert "its outputs (a, b) need 2 numbers" in str(failure)
    assert failure.result["pair.b"].tolist() == [2, 4]


def test_hundreds_of_outputs_may_come_as_an_array():
    wide = Play([np.arange(300)])
    wide.outputs = tuple(f"y{number}" for number in range(300))
    assert hil.run(rig(1, sources={"wide": wide}))["wide.y299"].tolist() == [299]


def test_one_output_may_come_in_any_numeric_form():
    forms = [1, True, 1.0, (1,), [1.0], np.float32(1), np.array(1.0), np.ones(1), np.ones((1, 1))]
    assert played(forms)["s.y"].tolist() == [1] * len(forms)


def test_a_plant_that_diverges_aborts_the_run():
    failure = aborted(rig(plants={"tank": block(Tank(1e200), u=1)}))
    assert "tank at tick 3" in str(failure)
    assert "diverged" in str(failure)
    assert failure.result["tank.y"].tolist() == [0, 1, 1e200]


def test_a_device_is_opened_as_the_run_starts_and_released_once():
    calls, handler = [], signal.getsignal(signal.SIGTERM)
    loop = hil.Loop(rig(2, sources={"d": Device(calls)}))
    assert calls == []
    loop.step(2)
    assert calls == ["open", "step", "step", "safe", "close"]
    loop.close()
    assert len(calls) == 5
    assert signal.getsignal(signal.SIGTERM) == handler


@pytest.mark.parametrize(
    ("method", "error", "raised"),
    [
        ("open", OSError("gone"), hil.RunAborted),
        ("open", SystemExit(0), hil.RunAborted),
        ("open", KeyboardInterrupt(), KeyboardInterrupt),
        ("step", OSError("gone"), hil.RunAborted),
        ("step", KeyboardInterrupt(), KeyboardInterrupt),
        ("safe", OSError("gone"), hil.RunAborted),
    ],
)
def test_all_are_made_safe_and_then_closed_whatever_fails(method, error, raised, monkeypatch):
    # Otherwise b goes first if a busy machine holds this thread up.
    monkeypatch.setattr("hil.engine.device_safety._HEAD_START_SECONDS", PATIENCE)
    calls = []
    sources = {"a": Device(calls, "a."), "b": Device(calls, "b.", **{method: error})}
    with pytest.raises(raised):
        hil.run(rig(sources=sources))
    assert calls[-4:] == ["a.safe", "b.safe", "a.close", "b.close"]


def test_a_safe_that_fails_is_no_pass_and_spares_no_other_device(tmp_path):
    calls = []
    sources = {"a": Device(calls, "a.", safe=OSError("gone")), "b": Device(calls, "b.")}
    failure = aborted(rig(sources=sources), out=tmp_path, report=False)
    assert "a is not confirmed safe" in str(failure)
    assert "b.safe" in calls
    assert not hil.open_run(tmp_path).passed


def test_a_safe_that_fails_does_not_hide_the_first_failure(caplog):
    device = Device([], step=OSError("first"), safe=OSError("second"))
    assert "first" in str(aborted(rig(sources={"d": device})))
    assert "not confirmed safe" in caplog.text


def test_the_callers_own_error_makes_devices_safe():
    calls = []
    with pytest.raises(KeyError), hil.Loop(rig(sources={"d": Device(calls)})):
        raise KeyError
    assert calls == ["open", "safe", "close"]


def test_dropping_a_loop_makes_devices_safe():
    calls = []
    hil.Loop(rig(sources={"d": Device(calls)})).step()
    gc.collect()
    assert calls == ["open", "step", "safe", "close"]


def test_a_safe_that_is_slow_does_not_keep_the_other_devices_on():
    calls, third_is_safe = [], threading.Event()

    class Slow(Device):
        def safe(self):
            assert third_is_safe.wait(PATIENCE)

    class Third(Device):
        def safe(self):
            super().safe()
            third_is_safe.set()

    sources = {"a": Slow(calls, "a."), "b": Slow(calls, "b."), "c": Third(calls, "c.")}
    assert hil.run(rig(1, sources=sources)).passed
    assert calls[-4:] == ["c.safe", "a.close", "b.close", "c.close"]
    assert calls.count("c.safe") == 1


def test_each_device_waits_a_quarter_of_a_second_at_most_for_each_before_it(monkeypatch):
    waits, timer = {}, threading.Timer

    def noting(seconds, function, names):
        waits[names[0]] = seconds
        return timer(seconds, function, names)

    monkeypatch.setattr(threading, "Timer", noting)
    hil.run(rig(1, sources={name: Device([]) for name in "abcd"}))
    assert waits == {"b": 0.25, "c": 0.5, "d": 0.75}


def test_a_safe_that_hangs_can_be_interrupted_in_the_end(monkeypatch):
    class Stuck(Device):
        def safe(self):
            signal.raise_signal(signal.SIGTERM)
            self.calls.append("hanging")

    monkeypatch.setattr("hil.engine.device_safety._UNINTERRUPTED_SECONDS", -1)
    calls = []
    loop = hil.Loop(rig(1, sources={"a": Stuck(calls, "a."), "b": Device(calls, "b.")}))
    with pytest.raises(SystemExit):
        loop.run()
    assert calls[-4:] == ["b.step", "b.safe", "a.close", "b.close"]
    assert "a is not confirmed safe" in loop.result().verdict
    assert not loop.result().passed


def test_a_listener_that_always_raises_costs_neither_safety_nor_the_recording(tmp_path):
    def listener(entry):
        raise LookupError("the listener broke")

    calls = []
    tables = {"plants": {"t": block(Tank, u=1)}, "events": [{"at": 3, "set": {"t.u": 2}}]}
    sources = {"d": Device(calls, close=OSError("more to tell"))}
    loop = hil.Loop(rig(sources=sources, **tables), out=tmp_path, on_event=listener)
    with pytest.raises(LookupError):
        loop.step(5)
    result = hil.open_run(tmp_path)
    assert calls[-2:] == ["safe", "close"]
    assert result.verdict == "Incomplete after 5 of 10 ticks: the listener broke"
    assert "did not close" in result.events[-1]["message"]
