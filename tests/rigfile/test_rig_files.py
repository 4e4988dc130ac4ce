"""The example rig, however it is saved, and its overrides."""

import copy
import json
import tomllib

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hil
from hil.rigfile.overrides import parse_overrides


def by_hand(kp=0.5, setpoint=1.0, stuck_from=100, ticks=1000):
    a, b = np.array([[0.95, 0.1], [0.0, 0.9]]), np.array([0.0, 0.1])
    x, integral, levels = np.zeros(2), 0.0, []
    for k in range(ticks):
        levels.append(x[0])
        seen = levels[stuck_from] if stuck_from <= k < 120 else x[0]
        error = (setpoint if k < 500 else 2.0) - seen
        integral += 0.1 * 0.1 * error
        x = a @ x + b * (kp * error + integral)
    return levels


def tables(rig):
    return tomllib.loads(rig.read_text(encoding="utf-8"))


def test_the_example_rig_is_the_loop_written_by_hand(tank):
    result = hil.run(tank)
    assert result.passed
    assert_allclose(result.time, 0.1 * np.arange(1000))
    assert_allclose(result["tank.y"], by_hand(), atol=1e-12)
    assert_array_equal(result["tank.y.seen"][100:120], result["tank.y"][100])
    assert [path.name for path in tank.parent.iterdir()] == ["tank.toml"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_rig_saved_on_windows_is_the_same_rig(tank, encoding):
    tank.write_text(tank.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert_allclose(hil.run(tank)["tank.y"], by_hand(), atol=1e-12)


@pytest.mark.parametrize(
    ("overrides", "change"),
    [
        ({"pi.kp": 0.2}, {"kp": 0.2}),
        ({"controllers.pi.kp": np.float32(0.25)}, {"kp": 0.25}),
        ({"pi.setpoint": 1.5}, {"setpoint": 1.5}),
        ({"pi.inputs.setpoint": 1.5}, {"setpoint": 1.5}),
        ({"run.duration": 60}, {"ticks": 600}),
        ({"faults.frozen.at": 3}, {"stuck_from": 30}),
        ({"faults.1.at": 3}, {"stuck_from": 30}),
        ({"pi.inputs": {"measurement": "tank.y"}, "pi.inputs.setpoint": 0.5}, {"setpoint": 0.5}),
    ],
)
def test_an_override_changes_the_run_and_not_the_callers_dicts(tank, overrides, change):
    rig = tables(tank)
    rig["faults"][0]["name"] = "frozen"
    before = copy.deepcopy((rig, overrides))
    assert_allclose(hil.run(rig, set=overrides, seed=5)["tank.y"], by_hand(**change), atol=1e-12)
    assert (rig, overrides) == before


def test_an_unwired_input_can_be_overridden(tank):
    assert hil.run(tank, set={"pi.feedforward": 3})["pi.u"][0] == pytest.approx(3.51)


def test_the_recorded_rig_runs_again_with_its_overrides(tank):
    first = hil.run(tank, set={"pi.setpoint": 1.5, "pi.kp": 0.2}, out="out", report=False)
    recorded = json.loads((tank.parent / "out/run.json").read_text(encoding="utf-8"))["rig"]
    assert_array_equal(hil.run(recorded)["tank.y"], first["tank.y"])


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("pi.kpp", 1, "as overridden: controllers.pi.kpp: .* Did you mean 'kp'"),
        ("pi.setpont", 1, "as overridden: .* Did you mean 'setpoint'"),
        ("pi.setpoint", "high", "as overridden: controllers.pi.inputs.setpoint"),
        ("pi.kp", "high", "as overridden: controllers.pi.kp: .* number"),
        ("pie.kp", 1, "Did you mean 'pi'"),
        ("kp", 1, "block.key"),
        ("pi.kp.x", 1, "not a table"),
        ("run.duraton", 1, "as overridden: .* Did you mean 'duration'"),
        ("faults.2.at", 1, "there is no '2'"),
        ("controllers.pie.kp", 1, "Did you mean 'pi'"),
        ("checks.level stays in rang.max", 1, "Did you mean 'level stays in range'"),
    ],
)
def test_a_bad_override_is_blamed_and_not_the_file(tank, key, value, words):
    with pytest.raises(hil.InputError, match=words):
        hil.run(tank, set={key: value})


def test_overrides_from_a_command_line_are_toml_or_else_text():
    texts = ["pi.kp=2", "pi.limits = [0, 1.5]", "pi.manual=true", "log.file=C:\\a=b.csv"]
    values = {"pi.kp": 2, "pi.limits": [0, 1.5], "pi.manual": True, "log.file": "C:\\a=b.csv"}
    assert parse_overrides(texts) == values
    with pytest.raises(hil.InputError, match="key=value"):
        parse_overrides(["pi.kp"])
