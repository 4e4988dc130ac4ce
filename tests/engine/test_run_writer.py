"""What the manifest and the event log say of a run, however it ends."""

import hashlib
import time

import numpy as np
import pytest

import hil
from support.rigs import Dice, Play, aborted, played, rig

NEVER = [{"type": "bounds", "signal": "d.y", "min": 99}]


def standing(result):
    return tuple(result.manifest[key] for key in ("status", "reason", "ticks", "passed"))


@pytest.mark.parametrize(
    ("cause", "status", "reason"),
    [
        (None, "stopped", "it was closed early"),
        (KeyboardInterrupt(), "stopped", "it was stopped by Ctrl-C"),
        (OSError("no disk"), "stopped", "no disk"),
        (OSError(), "stopped", "it was stopped by OSError"),
        (hil.RunAborted("it broke"), "aborted", "it broke"),
    ],
)
def test_a_run_that_ends_early_says_why(cause, status, reason):
    loop = hil.Loop(rig(4, sources={"d": Dice}))
    loop.step(3)
    assert standing(loop.result()) == ("running", "it is still running", 3, False)
    loop.close(cause)
    assert standing(loop.result()) == (status, reason, 3, False)


@pytest.mark.parametrize(("checks", "passed"), [([], True), (NEVER, False)])
def test_a_run_that_reached_its_end_is_finished_whatever_then_stops_it(checks, passed):
    loop = hil.Loop(rig(4, sources={"d": Dice}, checks=checks))
    loop.step(4)
    loop.close(KeyboardInterrupt())
    assert standing(loop.result()) == ("finished", "", 4, passed)


def test_the_loops_time_lies_within_the_calls():
    start = time.perf_counter()
    timing = played([1]).manifest["timing"]
    assert list(timing) == ["loop_seconds"]
    assert 0 < timing["loop_seconds"] < time.perf_counter() - start


def test_a_summary_that_fails_costs_no_other():
    good = type("Good", (Dice,), {"summary": lambda self: {"count": np.int64(2)}})
    bad = type("Bad", (Dice,), {"summary": lambda self: {}["x"]})
    assert hil.run(rig(sources={"bad": bad, "d": Dice, "good": good})).manifest["summaries"] == {
        "bad": {"no summary": "KeyError: 'x'"},
        "good": {"count": 2},
    }


class Talker:
    inputs, outputs = (), ()

    def __init__(self, emit):
        self.emit = emit

    def step(self):
        for kind in ("alarm", "warning", "zone"):
            self.emit(kind, f"a {kind}", size=np.float32(2), tick=99)


def test_entries_are_stamped_heard_once_each_and_only_warnings_are_printed(caplog):
    assert len(hil.run(rig(1, sources={"t": Talker})).events) == 3
    assert caplog.messages == ["t: a warning"]
    heard = []
    with hil.Loop(rig(3, 0.5, sources={"t": Talker}), on_event=heard.append) as loop:
        loop.step()
        loop.step(2)
    assert heard == loop.result().events
    assert [entry["tick"] for entry in heard] == [0] * 3 + [1] * 3 + [2] * 3
    stamp = {"time": 1, "tick": 2, "kind": "zone", "source": "t", "branch": 0}
    assert heard[-1] == stamp | {"message": "a zone", "size": 2}


def test_each_restore_starts_a_new_branch_and_a_foreign_one_counts_its_own_ticks():
    heard, tables = [], rig(5, sources={"t": Talker})
    loop, other = hil.Loop(tables, on_event=heard.append), hil.Loop(tables)
    loop.step(2)
    snapshot = loop.snapshot()
    for _ in range(3):
        loop.step()
        loop.restore(snapshot)
    assert [entry["branch"] for entry in heard[::3]] == [0, 0, 0, 1, 2]
    other.restore(snapshot)
    assert (loop.run().manifest["ticks"], other.run().manifest["ticks"]) == (5, 3)


def test_our_own_error_in_a_block_needs_no_traceback():
    failure = aborted(rig(2, 0.5, sources={"s": Play([1, hil.InputError("no file")])}))
    assert (str(failure), failure.trace) == ("sources.s at tick 1 (t = 0.5 s): no file", "")


def test_a_stream_is_the_seeds_child_by_the_hash_of_its_name():
    """A stored run can be repeated only for as long as this holds."""
    key = int.from_bytes(hashlib.sha256(b"d").digest()[:16], "little")
    expected = np.random.default_rng(np.random.SeedSequence(5, spawn_key=[key])).standard_normal(3)
    assert hil.run(rig(3, seed=5, sources={"d": Dice}))["d.y"].tolist() == expected.tolist()
