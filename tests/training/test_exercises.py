import json

import pytest

import hil
from hil.training.session import Session
from support.program import call, call_json, hil_json

EXERCISES = [entry["name"] for entry in hil.catalogue()["exercises"]]


def test_there_are_two_for_each_kind_of_plant():
    kinds = [name.partition("-")[0].replace("column", "reactor") for name in EXERCISES]
    assert sorted(kinds) == ["profile", "profile", "reactor", "reactor", "ship", "ship"]


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", EXERCISES)
def test_the_model_answer_passes_and_the_wrong_one_and_idleness_fail(name, seed):
    assert hil.train(name, actions="reference", seed=seed).passed
    assert not hil.train(name, actions="wrong", seed=seed).passed
    assert hil.train(name, seed=seed).passed == (name == "profile-steady-line")


@pytest.mark.parametrize("name", ["reactor-cooling-loss", "ship-gyro-drift"])
def test_the_chart_warns_after_the_malfunction_and_well_before_any_alarm(name):
    events = hil.train(name).result.events
    onset = next(e["time"] for e in events if e["kind"] in ("fault", "event") and e["time"])
    chart = next(e["time"] for e in events if e["kind"] == "alarm" and "priority" not in e)
    alarm = next(e["time"] for e in events if "priority" in e)
    assert onset <= chart < alarm - 60


@pytest.mark.parametrize("name", EXERCISES)
def test_nothing_that_the_operator_gets_names_a_malfunction_or_a_true_value(name):
    session = Session(name)
    view, heard = session.view("operator"), []
    session.listeners.append(lambda entry: view.shows(entry) and heard.append(entry))
    session.loop.step(int(0.45 * session.loop.ticks))  # past each malfunction, short of a trip
    sent = json.dumps([view.layout, list(view.values()), heard])
    secrets = [*session.exercise.malfunctions, ".seen", "true_", "ship.heading", "heat_transfer"]
    assert [secret for secret in secrets if secret in sent] == []


def test_the_command_scores_records_and_replays(tmp_path):
    play = ["train", "reactor-cooling-loss", "--headless"]
    first = hil_json(*play, "--actions", "reference", "--seed", 4, "--out", tmp_path / "a")
    assert (first["score"], first["passed"]) == (100, True)
    assert "The jacket fouled" in (tmp_path / "a" / "debrief.html").read_text("utf-8")
    again = call_json(*play, "--actions", tmp_path / "a" / "actions.json", "--out", tmp_path / "b")
    assert again["marks"] == first["marks"]
    assert (tmp_path / "a/signals.arrow").read_bytes() == (
        tmp_path / "b/signals.arrow"
    ).read_bytes()
    assert "tripped (runaway)" in call(*play, "--out", tmp_path / "c", status=1).stdout
