"""Rise time, peak time and undershoot, and checks that judge each step of their target."""

from itertools import pairwise
from math import nan

import control
import numpy as np
import pytest

import hil
from support.rigs import Play, assert_same_run, noisy_loop, played, rig

FIGURES = {"rise-time": "RiseTime", "peak-time": "PeakTime", "undershoot": "Undershoot"}
KINDS = [
    *({"type": kind, "max": 30} for kind in (*FIGURES, "overshoot")),
    {"type": "settling", "within": 9, "band": 0.1},
    {"type": "steady-error", "within": 8, "max": 0.1},
]


def test_the_figures_are_those_of_step_info():
    dice, time = np.random.default_rng(0), np.arange(600) * 0.05
    for _ in range(40):
        gain, speed, damping = (
            dice.choice([-3, 0.5, 2]),
            dice.uniform(1, 3),
            dice.uniform(0.15, 0.8),
        )
        numerator = [gain * speed**2 * dice.uniform(-2, 1), gain * speed**2]
        denominator = [1, 2 * damping * speed, speed**2]
        plant = {"type": "transfer-function", "numerator": numerator, "denominator": denominator}
        checks = [{"type": kind, "signal": "p.y", "target": gain, "max": 99} for kind in FIGURES]
        result = hil.run(rig(600, 0.05, plants={"p": plant | {"inputs": {"u": 1}}}, checks=checks))
        info = control.step_info(control.tf(numerator, denominator), time)
        expected = [info[name] for name in FIGURES.values()]
        assert [check.value for check in result.checks] == pytest.approx(expected, abs=1e-7)


def judged(values, **check):
    return played(values, checks=[{"signal": "s.y", **check}])


@pytest.mark.parametrize(
    ("kind", "value"), [("rise-time", 2), ("peak-time", 5), ("undershoot", 25)]
)
def test_a_step_may_start_anywhere_and_go_round_north(kind, value):
    headings = (300 + 160 * np.array([9, 0, -0.25, 0.2, 0.6, 0.95, 1.2, 1, 1])) % 360
    keys = {"type": kind, "target": 100, "wrap": 360, "from": 1}
    (found,) = judged(headings, max=value + 1, **keys).checks
    assert (found.passed, found.value) == (True, pytest.approx(value))
    assert not judged(headings, max=value - 1, **keys).passed


@pytest.mark.parametrize(
    ("kind", "values", "words"),
    [
        *((kind, [1, 1, 1], "starts on target") for kind in FIGURES),
        *((kind, [0, 0.5, nan, 1.2, 1], "missing") for kind in FIGURES),
        ("rise-time", [0, 0, 0], "never came 10 %"),
        ("rise-time", [0, 0.5, 0.8], "ended before"),
        ("rise-time", [0] + [0.8] * 9, "still short of 90 % after 9 s"),
        ("peak-time", [0, 0.01, 0], "never came halfway"),
        ("peak-time", [0, 0.6, 0.9], "ended before"),
        ("peak-time", 1 - 0.5 ** np.arange(9), "still no peak after 8 s"),
    ],
)
def test_what_was_not_seen_is_no_pass(kind, values, words):
    (found,) = judged(values, type=kind, target=1, max=5).checks
    assert not found.passed and words in found.message


@pytest.mark.parametrize(("kind", "values"), [("undershoot", [0, 0]), ("peak-time", [0, -2, 1, 1])])
def test_a_pass_for_the_wrong_reason_is_a_doubt(kind, values):
    result = judged(values, type=kind, target=1, max=5)
    assert result.passed and [doubt.kind for doubt in result.doubts] == ["weak-check"]


def following(values, targets, checks, **source):
    checks = [{"signal": "s.y", "target": "r.y", **check} for check in checks]
    return played(values, sources={"r": {"type": Play, "values": targets, **source}}, checks=checks)


def answers(targets, dice):
    """A second-order response whose damping changes at random."""
    values, speed = [targets[0]], 0.0
    for target in targets[:-1]:
        speed = dice.uniform(0.1, 0.5) * speed + 0.7 * (target - values[-1])
        values.append(values[-1] + speed * (-0.3 if abs(speed) > 2 and dice.random() < 0.3 else 1))
    return values


@pytest.mark.parametrize("check", KINDS, ids=lambda check: check["type"])
def test_each_step_is_the_worst_of_one_check_a_step(check):
    dice = np.random.default_rng(1)
    for _ in range(10):
        starts = np.cumsum(dice.integers(20, 30, 5)).tolist()
        targets = np.repeat(dice.normal(0, 5, 5), np.diff([0, *starts])).tolist()
        spans = list(pairwise(starts))
        singles = [check | {"from": start, "until": end} for start, end in spans]
        for single in singles if check["type"] == "steady-error" else ():
            single["from"] += single.pop("within")
        checks = [check | {"each_step": True}, *singles]
        found, *each = following(answers(targets, dice), targets, checks).checks
        worst = min(each, key=lambda single: single.margin)
        assert (found.passed, found.value, found.time) == (worst.passed, worst.value, worst.time)
        assert f"the step at {starts[each.index(worst)]} s, the worst of 4" in found.message


@pytest.mark.parametrize("check", KINDS, ids=lambda check: check["type"])
@pytest.mark.parametrize(
    ("targets", "source"),
    [([1] * 40, {}), ([0, 0, *range(20), *[19] * 18], {}), (list(range(10)), {"period": 4})],
    ids=["constant", "ramp", "slow ramp"],
)
def test_a_target_that_makes_no_step_is_no_pass(check, targets, source):
    (found,) = following([0] + [1] * 39, targets, [check | {"each_step": True}], **source).checks
    assert not found.passed and "made no step" in found.message


STEPS = {"type": "overshoot", "max": 10, "each_step": True}


def test_a_ramp_ends_a_step_and_the_window_chooses_the_steps():
    targets = [0, 0, 1, 1, 1, 0.7, 0.4, 0.1, 0.1, 0.1, 2, 2, 2]
    values = [0, 0, 0, 1.05, 1, 1, 0.9, 0.6, 0.3, 0.1, 0, 3, 2]
    windows = [{}, {"from": 2, "until": 10}, {"from": 3}]
    found = following(values, targets, [STEPS | window for window in windows]).checks
    assert [check.value for check in found] == pytest.approx([50, 5, 50])
    assert ["only one" in check.message for check in found] == [False, True, True]


def test_a_whole_turn_is_no_step():
    (found,) = following([0] * 4, [0, 0, 360, 360], [STEPS | {"wrap": 360}]).checks
    assert "made no step" in found.message


@pytest.mark.parametrize("check", KINDS[-2:], ids=lambda check: check["type"])
def test_a_step_that_is_cut_short_is_no_pass(check):
    targets = [0] + [1] * 3 + [2] * 20
    (found,) = following([0, *targets[:-1]], targets, [check | {"each_step": True}]).checks
    assert (found.passed, found.time) == (False, 1)
    assert "the step at 1 s could not be judged" in found.message and "run" not in found.message


def test_a_missing_sample_or_a_weak_step_is_not_hidden_by_the_others():
    targets = [0, 1, 1, 1, 2, 2, 2]
    assert "missing" in following([0, 0, 1, nan, 1, 2, 2], targets, [STEPS]).checks[0].message
    (doubt,) = following([0, 0, 1, 1, 1, 1, 1], targets, [STEPS]).doubts
    assert "never came halfway" in doubt.message and "step at 4 s" in doubt.message


@pytest.mark.parametrize(
    ("check", "words"),
    [
        (STEPS | {"target": 1}, "a target that is a signal"),
        (STEPS | {"type": "steady-error"}, "needs within"),
        ({"type": "steady-error", "max": 1, "within": 1}, "goes with each_step"),
        (STEPS | {"type": "iae"}, "no such key"),
    ],
)
def test_keys_that_make_no_sense_are_refused(check, words):
    with pytest.raises(hil.InputError, match=words):
        following([0], [0], [check])


def test_a_restored_run_forgets_the_steps_of_its_old_future():
    events = [{"at": at, "set": {"p.setpoint": at}} for at in (5, 25)]
    check = STEPS | {"signal": "tank.y", "target": "p.setpoint"}
    tables = noisy_loop(events=events, checks=[check])
    with hil.Loop(tables) as loop:
        loop.step(10)
        snapshot = loop.snapshot()
        loop.set({"p.setpoint": -3})
        loop.step(20)
        loop.restore(snapshot)
        loop.step(30)
    assert "the worst of 2" in loop.result().checks[0].message
    assert_same_run(loop.result(), hil.run(tables))
