"""Blocks that hold a resource, and blocks whose state a deep copy cannot reach."""

import gc
import os
import threading

import pytest

import hil
from hil.rigfile.build import inspecting
from support.rigs import Device, Dice, Play, aborted, assert_same_run, rig


@pytest.fixture
def calls():
    return []


@pytest.fixture
def holder(calls):
    class Holder:
        inputs, outputs = (), ("y",)

        def __init__(self, name="held", fails=False):
            self.name, self.fails = name, fails

        def step(self):
            return 0.0

        def release_resources(self):
            calls.append(self.name)
            if self.fails:
                raise OSError("busy")

    return Holder


def test_resources_go_once_after_the_devices_are_safe_and_the_last_built_first(holder, calls):
    sources = {name: {"type": holder, "name": name} for name in "ab"} | {"d": Device(calls)}
    loop = hil.Loop(rig(1, sources=sources))
    loop.run()
    loop.close()
    del loop
    gc.collect()
    assert calls == ["open", "step", "safe", "close", "b", "a"]


def test_resources_go_however_the_rig_ends(holder, calls):
    aborted(rig(sources={"h": holder, "s": Play([OSError()])}))
    with pytest.raises(hil.InputError):
        hil.Loop(rig(sources={"h": holder, "s": {"type": "absent"}}))
    with inspecting(rig(sources={"h": holder})):
        assert len(calls) == 2
    hil.Loop(rig(sources={"h": holder}))
    gc.collect()
    assert calls == ["held"] * 4


def test_a_block_that_the_caller_built_stays_the_callers_to_release(holder, calls):
    hil.run(rig(sources={"h": holder()}))
    assert calls == []


def test_a_failed_release_is_a_warning_and_spares_no_other(holder, calls, caplog):
    sources = {"a": holder, "b": {"type": holder, "name": "b", "fails": True}}
    assert hil.run(rig(sources=sources)).passed
    assert calls == ["b", "held"]
    assert "b: its resources were not released: OSError: busy" in caplog.text


class Walker:
    """A random walk, with a lock that no deep copy can take."""

    inputs, outputs, parameters = (), ("y",), ("stride",)

    def __init__(self, rng, emit):
        self.rng, self.emit, self.lock = rng, emit, threading.Lock()
        self.stride, self.path = 1.0, [0.0]

    def step(self):
        self.path.append(self.path[-1] + self.stride * self.rng.standard_normal())
        self.emit("note", f"step {len(self.path)}")
        return self.path[-1]

    def get_state(self):
        return self.path

    def set_state(self, state):
        self.path = state


def walking(kind=Walker):
    return rig(12, sources={"w": kind}, events=[{"at": 8, "set": {"w.stride": 3}}])


def test_a_block_that_cannot_be_copied_is_rewound_by_its_own_state():
    loop = hil.Loop(walking())
    loop.step(5)
    snapshot = loop.snapshot()
    for stride in (0.1, 9):
        loop.set({"w.stride": stride})
        loop.step(2)
        loop.restore(snapshot)
    assert_same_run(loop.run(), hil.run(walking()))


def test_a_restore_sets_only_the_parameters_that_have_changed(calls):
    class Retuned(Walker):
        def __setattr__(self, name, value):
            calls.append(name)
            super().__setattr__(name, value + 0.0 if name == "stride" else value)

    loop = hil.Loop(walking(Retuned))
    snapshot = loop.snapshot()
    loop.set({"w.stride": 1})
    calls.clear()
    loop.restore(snapshot)
    assert calls == ["path"]


def test_such_a_snapshot_goes_on_in_another_loop_and_leaves_the_first_alone():
    first, second = hil.Loop(walking()), hil.Loop(walking())
    first.step(5)
    second.restore(first.snapshot())
    tail, whole = second.run(), first.run()
    assert tail["w.y"].tolist() == whole["w.y"][5:].tolist()
    assert_same_run(whole, hil.run(walking()))


@pytest.mark.parametrize("rise", [1, -1])
def test_state_outside_a_block_is_rewound_too(rise):
    library = {"count": 0}

    class Wrapper:
        inputs, outputs = (), ("y",)

        def step(self):
            library["count"] += rise
            return library["count"]

        def get_state(self):
            return library["count"]

        def set_state(self, state):
            library["count"] = state

    loop = hil.Loop(rig(4, sources={"w": Wrapper}))
    loop.step(2)
    snapshot = loop.snapshot()
    loop.step(1)
    loop.restore(snapshot)
    assert (loop.run()["w.y"] * rise).tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "get_state",
    [
        lambda self: 1,
        lambda self, key: key,
        lambda self: self.rng.normal(),
        lambda self: os.urandom(8),
    ],
    ids=["plain", "with a key", "noisy", "never the same"],
)
def test_methods_of_those_names_that_mean_something_else_do_no_harm(get_state):
    kind = type("Mine", (Dice,), {"get_state": get_state, "set_state": lambda self, a, b: None})
    loop = hil.Loop(rig(3, sources={"d": kind}))
    snapshot = loop.snapshot()
    loop.step(2)
    loop.restore(snapshot)
    assert_same_run(loop.run(), hil.run(rig(3, sources={"d": Dice})))


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"get_state": lambda self: self.lock}, "w.get_state failed.*pickled"),
        ({"set_state": lambda self, state: 1 / 0}, "(?s)w.set_state failed.*ZeroDivisionError"),
    ],
)
def test_a_state_that_cannot_be_kept_or_put_back_is_blamed_on_its_method(members, words):
    loop = hil.Loop(walking(type("Mine", (Walker,), members)))
    with pytest.raises(hil.InputError, match=words):
        loop.restore(loop.snapshot())


@pytest.mark.parametrize(
    "tie",
    [
        lambda self, rng: lambda: rng.standard_normal() * 2,
        lambda self, rng: [1.0].pop,
        lambda self, rng: lambda: self.outputs,
    ],
    ids=["random stream", "list", "closure"],
)
def test_state_hidden_in_a_function_is_refused_with_the_remedy(tie):
    class Hiding(Play):
        def __init__(self, rng):
            self.harmless, self.draw = abs, tie(self, rng)

    with pytest.raises(hil.InputError, match=r"^h .*'draw' is a function.*get_state\(\)"):
        hil.Loop(rig(sources={"h": Hiding})).snapshot()
