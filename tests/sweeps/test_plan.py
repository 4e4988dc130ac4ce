"""Which runs a sweep's options make, and in what order."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hil
from hil.rigfile.document import read_document
from hil.sweeps.tolerances import read_tolerance
from support.sweeps import planned

STUCK = {"type": "stuck", "signal": "tank.y"}

pytestmark = pytest.mark.usefixtures("project")


def every_run(plan):
    return [plan.run(number) for number in range(1, len(plan) + 1)]


def test_runs_go_by_controller_fault_grid_and_seed():
    options = {"controllers": {"weak": {"gain": 1}}, "faults": [STUCK], "seeds": 2, "seed": 7}
    runs = every_run(planned(vary={"tank.leak": "0.5,1,2"}, **options))
    assert [run.title for run in runs] == [
        f"controller={controller}, fault={fault}, tank.leak={leak}, seed={seed}"
        for controller in ("p", "weak")
        for fault in ("none", "stuck on tank.y")
        for leak in (0.5, 1, 2)
        for seed in (7, 8)
    ]
    assert [run.number for run in runs] == list(range(1, 25))
    assert runs[0].overrides == {"tank.leak": 0.5}
    assert runs[-1].overrides == {"p.gain": 1, "faults.2": STUCK, "tank.leak": 2}
    assert runs[0].command == "hil run tank.toml --seed 7 --set tank.leak=0.5"


@pytest.mark.parametrize(
    ("options", "seeds"),
    [
        ({}, [0]),
        ({"tolerances": {"p.gain": "1%"}}, range(20)),
        ({"set": {"run.seed": 5}, "seeds": 2}, [5, 6]),
        ({"set": {"run.seed": 5}, "seed": 0}, [0]),
    ],
)
def test_seeds_count_up_from_the_rigs_own(options, seeds):
    assert [run.seed for run in every_run(planned(**options))] == list(seeds)


def test_what_is_varied_acts_after_what_is_set():
    run = planned(set={"p.gain": 1, "p.mood": "x"}, vary={"p.gain": [np.int64(3)]}).run(1)
    assert list(run.overrides.items()) == [("p.mood", "x"), ("p.gain", 3)]


def test_a_rival_of_another_type_keeps_the_wiring_and_the_actuator_unless_it_has_its_own():
    rivals = {"a": "pid", "b": {"type": "pid", "limits": [0, 1]}}
    _, a, b = (run.overrides.get("controllers.p") for run in every_run(planned(controllers=rivals)))
    inputs = {"setpoint": "demand.level", "measurement": "tank.y"}
    assert a == {"type": "pid", "inputs": inputs, "limits": [-20, 20]}
    assert b == a | {"limits": [0, 1]}


def test_a_rivals_file_is_beside_the_rig_or_else_here(project, monkeypatch):
    monkeypatch.chdir(project / "data")
    for name in ("mine.py", "here.py"):
        Path(name).touch()
    rivals = {name: f"{name}.py:A" for name in ("mine", "here", "absent")}
    runs = every_run(planned("../tank.toml", controllers=rivals))[1:]
    kinds = [run.overrides["controllers.p"]["type"] for run in runs]
    assert kinds == ["mine.py:A", f"{Path.cwd() / 'here.py'}:A", "absent.py:A"]


def test_faults_get_labels_of_their_own_and_follow_the_rigs():
    faults = [STUCK, STUCK, STUCK | {"name": "none"}, STUCK]
    labels = ["none", "stuck on tank.y", "stuck on tank.y (2)", "none (2)", "stuck on tank.y (3)"]
    assert planned(faults=faults).factors[0].labels == labels
    for own in ([], [STUCK] * 3):
        overrides = planned(faults=faults, set={"faults": own}).run(2).overrides
        assert list(overrides)[-1] == f"faults.{len(own) + 1}"
    Path("bare.toml").write_text("format = 1\nrun = { period = 1, duration = 1 }", "utf-8")
    assert list(planned("bare.toml", faults=faults).run(2).overrides) == ["faults.1"]


def test_the_samples_try_each_case_with_each_word_and_the_ends_and_middle_of_numbers():
    vary = {"p.mood": [0, "a", 2, 3, "b"], "tank.leak": range(7)}
    plan = planned(controllers={"weak": {"gain": 1}}, faults=[STUCK], vary=vary, seeds=2)
    groups = [[tuple(run.labels.values()) for run in group] for group in plan.samples()]
    tried = [("0", "0"), ("0", "3"), ("0", "6"), ("a", "0"), ("2", "0"), ("b", "0")]
    cases = [("p", "none"), ("weak", "none"), ("p", "stuck on tank.y")]
    assert groups == [[(*case, *values) for values in tried] for case in cases]
    assert {run.seed for group in plan.samples() for run in group} == {0}


def test_the_options_that_a_resumed_sweep_must_repeat_are_written_as_they_were_stored():
    plan = planned(
        set={"p.mood": "x"},
        vary={"tank.leak": [1]},
        tolerances={"tank.poles": "5%"},
        controllers={"weak": {"gain": 1}},
        faults=[STUCK],
        seeds=3,
        seed=4,
    )
    assert plan.options == {
        "--set": ["p.mood=x"],
        "--tolerance": ["tank.poles=5%"],
        "--seeds": 3,
        "--seed": 4,
        "--controller": ["p: {}", 'weak: {"p.gain" = 1}'],
        "--faults": [
            "none: {}",
            'stuck on tank.y: {"faults.2" = {type = "stuck", signal = "tank.y"}}',
        ],
        "--vary": ['1: {"tank.leak" = 1}'],
    }


def test_the_largest_sweep_has_ten_million_runs():
    assert len(planned(seeds=10**7)) == len(planned(seeds=5 * 10**6, vary={"a.b": [1, 2]}))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rig": {}}, "a rig file or a name"),
        ({"vary": {"p.gain": [1, 2, 3, 2]}}, "it has 2 twice"),
        ({"vary": {"p.gain": []}}, "no values"),
        ({"vary": {"p.gain": 1}}, "and a list"),
        ({"vary": {"fault": [1]}}, "give block.key"),
        ({"vary": {"run.seed": [1, 2]}}, "--seeds"),
        ({"vary": {"p.type": [object]}}, "cannot be written"),
        ({"vary": {"a.b": range(11)}, "seeds": 909_091}, "10,000,001 runs"),
        *[({"seeds": count}, "--seeds must be") for count in (0, 10**7 + 1)],
        *[({"seed": seed}, "whole number") for seed in (-1, 0.5)],
        ({"controllers": {"a": "pid"}, "in_place_of": "q"}, "Choose from: p"),
        ({"controllers": {"a": "pid"}, "set": {"controllers.q": {}}}, "--in-place-of"),
        ({"controllers": {"a": "pid"}, "set": {"controllers": {}}}, "--in-place-of"),
        ({"controllers": {"p": "pid"}}, "a new label"),
        (
            {"vary": {"p.gain": [1]}, "tolerances": {"controllers.p.gain": 1}},
            "--vary sets p.gain and --tolerance sets controllers.p.gain",
        ),
        ({"vary": {"tank.poles.1": [1]}, "tolerances": {"tank.poles": "1%"}}, "undo"),
        ({"controllers": {"a": {"gain": 1}}, "vary": {"p.gain": [2]}}, "--controller sets p.gain"),
        ({"controllers": {"a": {"gain": 1}}, "tolerances": {"p.gain": "1%"}}, "undo"),
        ({"faults": "tank.toml"}, "nothing else"),
        ({"faults": [STUCK, 1]}, "nothing else"),
        ({"faults": "absent.toml"}, "no file absent.toml"),
        ({"tolerances": {"p.gian": "1%"}}, "Did you mean 'gain'"),
        ({"tolerances": {"p.type": "1%"}}, "no number"),
        ({"tolerances": {"p.gain": "1%"}, "set": {"p.gain": np.inf}}, "no number"),
        ({"tolerances": {"p.gain": "1%"}, "set": {"p.gain": 0}}, "is 0, so 1% of it is nothing"),
        *[
            ({"tolerances": {"p.gain": text}}, "Write 10%")
            for text in (
                *("lots", 0, "-1%", "1e999", "normal(1,0)", "normal(1,-1)", "normal(1,1e999)"),
                *("uniform(2,2)", "uniform(3,2)", "uniform(0,1e999)"),
            )
        ],
    ],
)
def test_a_mistake_in_the_options_is_refused(options, words):
    with pytest.raises(hil.InputError, match=words):
        planned(**options)


@pytest.mark.parametrize(
    ("key", "text", "law"),
    [
        ("p.gain", "10%", stats.uniform(3.6, 0.8)),
        ("tank.leak", "0.5", stats.uniform(0.5, 1)),
        ("tank.poles.1", "uniform(1, 3)", stats.uniform(1, 2)),
        ("p.gain", "normal(2,0.5)", stats.norm(2, 0.5)),
    ],
)
def test_tolerances_follow_their_laws(key, text, law):
    tolerance = read_tolerance(key, text, read_document("tank.toml"))
    assert stats.kstest([tolerance.draw(seed) for seed in range(1000)], law.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("key", "text", "centre", "width"),
    [
        ("p.limits", "±2.5%", [-20, 20], [0.5, 0.5]),
        ("plants.tank.leak", 0.25, 1, 0.25),
        ("tank.y", 3, 0, 3),
        ("p.gain", "uniform(-0.25,0.5)", 0.125, 0.375),
    ],
)
def test_a_tolerance_finds_its_centre_in_the_rig_or_the_block(key, text, centre, width):
    tolerance = read_tolerance(key, text, read_document("tank.toml"))
    np.testing.assert_array_equal([tolerance.centre, tolerance.width], [centre, width])


def test_each_number_and_each_key_has_a_draw_of_its_own():
    tolerances = dict.fromkeys(["p.limits", "p.gain"], 1)
    run = planned(tolerances=tolerances, set={"p.limits": [4, 4]}).run(3)
    assert len({*run.overrides["p.limits"], run.overrides["p.gain"]}) == 3
    assert float(run.labels["p.gain"]) == run.overrides["p.gain"]
