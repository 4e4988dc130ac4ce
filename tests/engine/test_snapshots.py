import functools
import tempfile
import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hil
from support.rigs import Device, Dice, Play, assert_same_run, noisy_loop, rig

unbroken = functools.cache(hil.run)


@given(
    st.lists(st.tuples(st.integers(0, 40), st.integers(0, 99)), min_size=1, max_size=5),
    st.booleans(),
)
def test_any_series_of_backtracks_leaves_the_unbroken_run(moves, on_disk):
    """Each move steps on, takes a snapshot, and restores any one, abandoned or not."""
    with tempfile.TemporaryDirectory() as folder:
        loop = hil.Loop(noisy_loop(), out=folder if on_disk else None)
        snapshots = [loop.snapshot()]
        for ticks, choice in moves:
            if not loop.done:
                loop.step(ticks)
            snapshots.append(loop.snapshot())
            loop.restore(snapshots[choice % len(snapshots)])
        result = loop.run()
        assert_same_run(hil.open_run(folder) if on_disk else result, hil.run(noisy_loop()))


@pytest.mark.parametrize("tick", range(40))
def test_a_snapshot_at_any_tick_can_be_restored_twice(tick):
    loop = hil.Loop(noisy_loop())
    loop.step(tick)
    snapshot = loop.snapshot()
    for _ in range(2):
        loop.set({"p.setpoint": -9, "tank.pole": 0.1})
        loop.step(7)
        loop.restore(snapshot)
        assert loop.tick == tick
    assert_same_run(loop.run(), hil.run(noisy_loop()))


@pytest.mark.parametrize("name", ["ship-autopilot", "reactor", "column", "profile-line"])
@settings(max_examples=4)
@given(share=st.floats(0.01, 0.99))
def test_a_shipped_rig_has_the_same_future_after_a_restore(name, share):
    loop = hil.Loop(name)
    loop.step(int(share * loop.ticks))
    snapshot = loop.snapshot()
    loop.step(loop.ticks // 10)
    loop.restore(snapshot)
    assert_same_run(loop.run(), unbroken(name))


def test_an_action_before_a_snapshot_is_logged_once_and_holds():
    straight, rewound = hil.Loop(noisy_loop()), hil.Loop(noisy_loop())
    for loop in (straight, rewound):
        loop.step(9)
        loop.set({"p.setpoint": 5})
    snapshot = rewound.snapshot()
    rewound.step(5)
    rewound.restore(snapshot)
    assert_same_run(rewound.run(), straight.run())


@pytest.mark.parametrize("on_disk", [False, True])
def test_a_snapshot_goes_on_in_another_loop(tmp_path, on_disk):
    first, second = (
        hil.Loop(noisy_loop()),
        hil.Loop(noisy_loop(), out=tmp_path if on_disk else None),
    )
    first.step(15)
    second.step(20)
    second.restore(first.snapshot())
    tail, whole = second.run(), first.run()
    assert tail.time.tolist() == list(range(15, 40))
    assert tail["tank.y"].tolist() == whole["tank.y"][15:].tolist()
    assert tail.checks == whole.checks


def test_closing_just_after_a_restore_drops_the_abandoned_future(tmp_path):
    with hil.Loop(noisy_loop(), out=tmp_path) as loop:
        loop.step(4)
        snapshot = loop.snapshot()
        loop.step(36)
        loop.restore(snapshot)
    result = hil.open_run(tmp_path)
    assert (result.ticks, result.passed) == (4, False)
    assert max(entry["tick"] for entry in result.events) < 4


def test_a_snapshot_of_another_rig_is_refused():
    with pytest.raises(hil.InputError, match="another rig"):
        hil.Loop(noisy_loop()).restore(hil.Loop(rig(40, sources={"d": Dice})).snapshot())


@pytest.mark.parametrize("awkward", [Device([]), Play([threading.Lock()])])
def test_what_cannot_be_copied_is_refused_by_name(awkward):
    with pytest.raises(hil.InputError, match=r"^awkward "):
        hil.Loop(rig(sources={"d": Dice, "awkward": awkward})).snapshot()
