"""Which blocks are devices, and what the engine makes of each member of `Equipment`."""

from math import inf, nan

import pytest
from numpy.testing import assert_array_equal

import hil
from hil.blocks import Equipment
from support.program import call
from support.rigs import Device, Dice, Play, Tank, aborted, block, played, rig


def having(base=Dice, **members):
    return type("Mine", (base,), members)


class Heater(Tank, Equipment):
    def safe(self):
        pass


class Bare(Dice, Equipment):
    pass


@pytest.mark.parametrize(
    ("kind", "is_device"),
    [
        (Bare, True),
        (having(real_time=True), True),
        *[(having(**{name: lambda self: None}), True) for name in ("open", "safe", "close")],
        (Dice, False),
        (having(real_time=False, is_connected=True), False),
        (having(release_resources=lambda self: None), False),
    ],
)
def test_a_device_subclasses_the_protocol_or_has_a_member_that_implies_one(kind, is_device):
    result = hil.run(rig(2, sources={"d": kind}), speed=inf)
    assert (result.passed, result.manifest["has_devices"]) == (True, is_device)
    assert result.manifest["unsafe"] == []


@pytest.mark.parametrize(
    ("kinds", "speed", "late"),
    [
        ([Bare], inf, "catch-up"),
        ([Bare, having(Bare, real_time=True)], 1, "slip"),
        ([having(real_time=True, catches_up=True)], 1, "catch-up"),
        ([having(real_time=True, catches_up=True), having(real_time=True)], 1, "slip"),
    ],
)
def test_devices_decide_the_pace_unless_the_rig_does(kinds, speed, late):
    tables = rig(sources={f"d{i}": kind for i, kind in enumerate(kinds)})
    usual = hil.Loop(tables)._system.rig
    assert (usual.speed, usual.late) == (speed, late)
    chosen = hil.Loop(tables, set={"run.speed": 3, "run.late": "stop"})._system.rig
    assert (chosen.speed, chosen.late) == (3, "stop")


def test_a_real_time_plant_is_told_that_its_command_is_missing():
    plant = having(Tank, real_time=True)(pole=0)
    hil.run(
        rig(3, sources={"s": Play([1, nan, 2])}, plants={"t": block(plant, u="s.y")}), speed=inf
    )
    assert_array_equal(plant.given, [1, nan, 2])


def test_a_devices_missing_reading_is_no_sign_of_divergence():
    class Meter(Equipment):
        inputs, outputs, readings = (), ("y",), iter([1e20, nan, 1])

        def measure(self):
            return next(self.readings)

        def advance(self):
            pass

    result = played([0] * 3, plants={"meter": Meter})
    assert (result.passed, result.events) == (True, [])


def test_each_device_can_ask_whether_any_is_being_driven():
    meter, heater, plain = Bare(None), Heater(), Device([])
    assert not meter.rig_is_driving()
    hil.Loop(rig(sources={"m": meter, "p": plain}, plants={"t": block(Tank, u=1)}))
    assert not meter.rig_is_driving()
    hil.Loop(rig(sources={"m": meter}, plants={"t": block(Tank, u=1), "h": block(heater, u=1)}))
    assert meter.rig_is_driving()
    heater.is_connected = False
    assert not meter.rig_is_driving()
    assert not hasattr(plain, "rig_is_driving")


def test_the_manifest_lists_the_devices_that_were_not_confirmed_safe(tmp_path):
    failing = {"a": OSError("gone"), "c": hil.RunAborted("no reply")}
    sources = {n: Device([], safe=failing[n]) if n in failing else Device([]) for n in "abc"}
    failure = aborted(rig(sources=sources), out=tmp_path, report=False)
    assert hil.open_run(tmp_path).manifest["unsafe"] == ["a", "c"]
    assert str(failure) == (
        "a is not confirmed safe: OSError: gone; c is not confirmed safe: no reply"
    )
    assert failure.result.manifest["reason"] == str(failure)


def test_an_unsafe_device_is_added_to_the_reason_of_a_run_that_had_failed():
    device = Device([], step=hil.RunAborted("It broke."), safe=OSError("gone"))
    manifest = aborted(rig(sources={"d": device})).result.manifest
    assert (manifest["status"], manifest["unsafe"]) == ("aborted", ["d"])
    assert manifest["reason"].endswith("It broke; d is not confirmed safe: OSError: gone")


def test_a_device_that_fails_to_close_is_still_safe():
    result = hil.run(rig(1, sources={"d": Device([], close=OSError("busy"))}))
    assert (result.passed, result.manifest["unsafe"]) == (True, [])
    assert result.events[-1]["message"] == "did not close: OSError: busy"


@pytest.mark.parametrize(
    ("error", "raised", "cause", "has_trace"),
    [
        (hil.InputError("no port"), hil.InputError, "no port", False),
        (hil.RunAborted("no reply"), hil.RunAborted, "no reply", False),
        (OSError("gone"), hil.RunAborted, "OSError: gone", True),
    ],
)
def test_a_device_that_does_not_open_is_named_and_those_after_it_are_left_alone(
    error, raised, cause, has_trace
):
    calls = []
    sources = {"a": Device(calls, "a.", open=error, safe=OSError()), "b": Device(calls, "b.")}
    loop = hil.Loop(rig(sources=sources))
    with pytest.raises(raised) as caught:
        loop.open()
    assert str(caught.value) == f"sources.a did not open: {cause}"
    assert bool(getattr(caught.value, "trace", "")) == has_trace
    assert calls == ["a.open", "a.safe", "a.close"]
    assert loop.manifest["unsafe"] == ["a"]  # A failed open may have got half way.


def test_a_device_with_nothing_to_open_is_made_safe_even_if_the_run_never_starts():
    calls = []
    hil.Loop(rig(sources={"d": having(Bare, safe=lambda self: calls.append("safe"))})).close()
    assert calls == ["safe"]


async def later(self):
    pass


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (having(Heater, safe=Equipment.safe), r"takes commands, so it needs a method safe\(self\)"),
        (having(Heater, safe=later), "safe would never be awaited"),
        (having(Heater, safe=lambda self, value: None), r"callable as safe\(self\)"),
        (having(Heater, safe=0.0), "Mine.safe is kept for a device's method"),
        (having(Tank, open=False), "Mine.open is kept for a device's method"),
    ],
)
def test_a_device_that_could_not_be_made_safe_is_refused_before_it_is_driven(kind, words):
    with pytest.raises(hil.InputError, match=words):
        hil.Loop(rig(plants={"heater": block(kind, u=1)}))


def test_a_compiled_function_may_be_a_devices_method():
    assert hil.run(rig(plants={"heater": block(having(Heater, safe=dict), u=1)})).passed


def test_a_probe_shows_whatever_a_users_device_returns(tmp_path):
    source = "class Meter:\n inputs = outputs = ()\n def step(self): pass\n"
    (tmp_path / "meter.py").write_text(source + " def probe(self): return {'az': 35.5, 'on': True}")
    tables = "format = 1\nrun = { period = 1, duration = 1 }\nsources.m.type = 'meter.py:Meter'"
    (tmp_path / "rig.toml").write_text(tables)
    assert call("probe", tmp_path / "rig.toml").stdout == "m: az = 35.5, on = True\n"


def test_the_protocol_hides_no_constructor():
    class First(Equipment, Dice):
        pass

    class Alone(Equipment):
        inputs = outputs = ()

    assert hil.run(rig(sources={"d": First})).passed
    with pytest.raises(hil.InputError, match="Did you mean 'inputs'"):
        hil.Loop(rig(sources={"d": {"type": Alone, "inptus": {}}}))
