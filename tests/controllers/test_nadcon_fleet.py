"""NADCON away from its own rig. tests/benchmarks/bench_fleet.py has the whole populations."""

import math
from dataclasses import replace

import numpy as np
import pytest

import hil
from hil.blocks import wrapped
from hil_controllers.nadcon import Nadcon
from hil_rigs.studies._voyage import SEAS, rig, trial_model
from support.fleet import (
    SETTLING,
    Voyage,
    alarms,
    at_another_speed,
    cost,
    own_model,
    random_voyage,
    tuned_pids,
)

FRIGATE = Voyage(100, 9, 0.18, 27, (SEAS["calm"], SEAS["bow"]))
BOAT = Voyage(15, 10, 1.5, 5, ((0.5, 5, 60), (1.4, 6, 70)))
TANKER = Voyage(330, 8, 0.05, 150, (SEAS["calm"], SEAS["quarter"]))


@pytest.fixture(scope="module")
def model():
    return trial_model("frigate", seed=1)


@pytest.mark.parametrize("share", [0.4, 0.5, 1.5])
def test_it_keeps_its_head_at_another_speed(model, share):
    fixed, untold, told = at_another_speed(FRIGATE, model, share, 2400)
    assert cost(untold, SETTLING) < 1.5 * cost(fixed, SETTLING)
    assert cost(told, SETTLING) < min(cost(fixed, SETTLING), 3)
    assert not alarms(told)
    if share < 1:
        assert alarms(untold)[-1]["rudder_effect"] == pytest.approx(share**2, rel=0.5)


def test_it_follows_a_rudder_that_weakens_and_then_recovers(model):
    table = rig("frigate", {"type": "nadcon", "model": model}, [SEAS["bow"]], 5000)
    weak = {"signal": "ship.order", "type": "gain", "factor": 0.25, "at": 1000, "until": 3000}
    result = hil.run(table | {"faults": [weak]})
    found = {event["time"]: event.get("rudder_effect") for event in alarms(result)}
    assert 1000 < min(found) < 2000
    assert found[min(found)] < 0.6
    assert cost(result, 3800) < 2.5


def test_its_own_trial_measures_the_speed():
    table = rig("frigate", {}, [SEAS["calm"]], 700)
    nadcon = Nadcon(trial=600, period=1, placement=hil.blocks.Placement(wired=("speed",)))
    wires = table["controllers"]["helm"]["inputs"] | {"speed": "ship.speed"}
    hil.run(table | {"controllers": {"helm": {"type": nadcon, "inputs": wires}}})
    assert nadcon.trial_speed == pytest.approx(9)


@pytest.mark.parametrize(("voyage", "period"), [(BOAT, 0.1), (FRIGATE, 0.25), (TANKER, 0.4)])
def test_its_own_trial_works_with_default_keys(voyage, period):
    result = voyage.sail({"type": "nadcon"}, leg=1200, period=period)
    rival = voyage.sail(tuned_pids(voyage)[0][0], leg=1200, period=period)
    assert cost(result) < 1.2 * cost(rival)
    assert not alarms(result)


def test_its_own_trial_works_with_a_slow_gear():
    assert cost(TANKER.sail({"type": "nadcon", "rudder_rate": 2.3}, leg=1200)) < 3


def test_a_sudden_turn_does_not_leave_a_boat_swinging():
    nadcon = {"type": "nadcon", "model": own_model(BOAT), "turn_rate": math.inf}
    result = replace(BOAT, seas=BOAT.seas[:1]).sail(nadcon, trial=900, setpoint=60)
    assert abs(wrapped(result["ship.heading"][600:] - 60)).max() < 6
    assert "cannot keep up" in alarms(result)[0]["message"]


def test_it_beats_pids_that_are_tuned_for_each_hull():
    ratios = []
    for voyage in map(random_voyage, range(4000, 4004)):
        (pid, foreseen), _ = tuned_pids(voyage)
        sailed = cost(voyage.sail(pid))
        assert sailed == pytest.approx(foreseen, rel=0.3)
        ratios.append(cost(voyage.sail({"type": "nadcon"})) / sailed)
    assert np.median(ratios) < 1
    assert max(ratios) < 1.5


def test_refusals(model):
    for keys, wires, words in [
        ({"model": model}, {"speed": "ship.speed"}, "speed needs trial_speed"),
        ({"model": model, "trial_speed": 9}, {}, "needs the input speed"),
        ({"model": model, "trial_speed": 0}, {"speed": 9}, "trial_speed must be"),
        ({"trial": 700, "motion_weights": {"a": 1, "b": 1}}, {"a": 0, "b": 0}, "at least 800 s"),
    ]:
        with pytest.raises(hil.InputError, match=words):
            FRIGATE.sail({"type": "nadcon", **keys}, **wires)
