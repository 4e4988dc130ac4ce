import json
import math
import re
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hil
from hil.training.session import Session
from support.boards import Board, bench
from support.wires import Peer, needs_ptys

ALARM = {"name": "high", "signal": "tank.y1", "above": 2, "deadband": 0.5}
BAND = {"signal": "tank.y1", "limit": 1, "points": 1}


def tank(top=None, **exercise):
    plant = {"type": "state-space", "a": [[0.8]], "b": [[0.2]], "c": [[1], [2]]}
    pi = {"type": "pid", "kp": 0.5, "ki": 0.1, "limits": [-5, 5]}
    return {
        "run": {"period": 1, "duration": 100},
        "plants": {"tank": plant | {"inputs": {"u": "pi.u"}}},
        "filters": {"secret": {"type": "sum", "gains": [1], "inputs": {"u": "tank.y2"}}},
        "controllers": {"pi": pi | {"inputs": {"setpoint": 0, "measurement": "tank.y1"}}},
        "faults": [
            {"name": "hiss", "signal": "tank.y1", "type": "noise", "sigma": 0.01},
            {"name": "leak", "signal": "tank.y1", "type": "bias", "offset": 3, "at": 20},
        ],
        "checks": [{"type": "bounds", "signal": "tank.y1", "min": -1}],
        "exercise": {
            "briefing": "Mind the tank.",
            "instruments": ["tank.y1"],
            "malfunctions": ["leak"],
            "controls": {"pi.setpoint": [-2, 2]},
            "alarms": [ALARM],
        }
        | exercise,
    } | (top or {})


def played(tmp_path, actions, exercise):
    (tmp_path / "actions.json").write_text(json.dumps({"format": 1, "actions": actions}))
    return hil.train(exercise, actions=tmp_path / "actions.json")


def test_the_operator_sees_sensors_after_faults_and_commands_before_them():
    session = Session(tank())
    session.act("instructor", {"inject": {"signal": "tank.u", "type": "gain", "factor": 0}})
    session.loop.step(21)
    operator, instructor = (session.view(role).values() for role in ("operator", "instructor"))
    assert set(operator) == {"tank.y1", "pi.u", "pi.manual", "pi.setpoint", "pi.feedforward"}
    assert operator["tank.y1"] == instructor["tank.y1.seen"] == pytest.approx(3, abs=0.05)
    assert (instructor["tank.y1"], instructor["tank.u.seen"]) == (0, 0)
    assert operator["pi.u"] < -1


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ({"set": {"pi.setpoint": 2.5}}, "at least -2 and at most 2"),
        ({"set": {"pi.u": -6}}, "at least -5"),
        ({"set": {"pi.setpoint": math.nan}}, "finite"),
        ({"set": {"pi.manual": 0.5}}, "true or false"),
        ({"set": {"pi.setpoint": 1, "pi.kp": 9}}, "cannot set 'pi.kp'"),
        ({"clear": "leak"}, "Only the instructor"),
        ({"acknowledge": "hihg"}, "Did you mean 'high'?"),
        ({"shelve": "high", "seconds": -1}, "can be shelved"),
        ({"explode": True}, "no such key"),
    ],
)
def test_an_entry_that_is_refused_changes_nothing(action, message):
    session = Session(tank())
    session.loop.step()
    with pytest.raises(hil.InputError, match=re.escape(message)):
        session.act("operator", action)
    assert session.loop["pi.setpoint"] == session.loop["pi.manual"] == 0
    assert not [entry for entry in session.finish().result.events if entry["kind"] == "action"]


def test_the_instructor_can_inject_clear_and_forestall_faults():
    session = Session(tank())
    session.act("instructor", {"clear": "leak"})
    session.loop.step(5)
    session.act("instructor", {"inject": {"signal": "tank.y2", "type": "stuck", "value": 7}})
    session.loop.step(5)
    assert [fault["name"] for fault in session.faults()] == ["hiss", "stuck on tank.y2"]
    session.act("instructor", {"clear": "stuck on tank.y2"})
    session.loop.step(90)
    result = session.finish().result
    assert np.flatnonzero(result["tank.y2.seen"] == 7).tolist() == [5, 6, 7, 8, 9]
    assert abs(result["tank.y1.seen"]).max() < 0.1


def test_a_malfunction_can_be_triggered_or_drawn_from_the_seed():
    faults = [
        {"name": "leak", "signal": "tank.y1", "type": "bias", "offset": 3, "between": [10, 60]},
        {"signal": "tank.y2", "type": "drift", "rate": 1, "when": {"signal": "pi.u", "below": -1}},
    ]
    onsets = set()
    for seed in (0, 0, 1, 2):
        result = hil.run(tank({"faults": faults}), seed=seed)
        leak, drift = (entry["time"] for entry in result.events)
        assert 10 <= leak == drift - 1 <= 60
        assert (result["tank.y2.seen"] - result["tank.y2"])[-1] == pytest.approx(99 - drift)
        onsets.add(leak)
    assert len(onsets) == 3


def test_the_score_is_the_sum_of_its_marks(tmp_path):
    scoring = {
        "objectives": 20,
        "time_to_acknowledge": {"limit": 4, "points": 20},
        "time_to_act": {"limit": 1, "points": 20},
        "time_out_of_band": {"signal": "pi.manual", "max": 0.5, "limit": 50, "points": 20},
        "moves": {"limit": 0, "points": 10},
        "alarm_load": {"limit": 1, "points": 10},
    }
    actions = [
        {"at": 21, "set": {"pi.u": 0}},
        {"on": "high", "after": 5, "acknowledge": "all"},
    ]
    debrief = played(tmp_path, actions, tank(scoring=scoring))
    # Acknowledged after 5 s, acted after 1 s, and in manual for 79 s.
    assert [mark.earned for mark in debrief.marks] == pytest.approx([20, 15, 20, 8.4, 10, 0, 0])
    assert (debrief.score, debrief.passed) == (73.4, True)
    assert not played(tmp_path, actions, tank(scoring=scoring | {"pass_mark": 75})).passed


DEEDS = st.one_of(
    st.tuples(st.just("wait"), st.integers(1, 15)),
    st.tuples(st.just("back"), st.floats(0, 1)),
    st.tuples(st.just("snapshot"), st.none()),
    st.tuples(st.just("operator"), st.floats(-2, 2).map(lambda x: {"set": {"pi.setpoint": x}})),
    st.tuples(
        st.just("operator"),
        st.sampled_from(
            [{"acknowledge": "all"}, {"shelve": "high", "seconds": 9}, {"set": {"pi.u": 1}}]
        ),
    ),
    st.tuples(
        st.just("instructor"),
        st.sampled_from(
            [{"inject": {"signal": "tank.u", "type": "noise", "sigma": 1}}, {"clear": "leak"}]
        ),
    ),
)


@settings(max_examples=40)
@given(st.lists(DEEDS, min_size=8, max_size=20), st.booleans())
def test_a_replay_gives_the_same_signals_and_score_whatever_was_done(tmp_path_factory, deeds, ends):
    from hil.training.actions import script_of

    exercise = tank(scoring={"time_to_acknowledge": {"limit": 10, "points": 40}})
    session = Session(exercise, seed=3, live=True)
    loop = session.loop
    loop.step(15)
    for what, detail in deeds:
        if what == "wait":
            loop.step(min(detail, 99 - loop.tick))
        elif what == "back":
            session.backtrack(detail * loop.time)
        elif what == "snapshot":
            session.snapshot()
        else:
            session.act(what, detail)
    loop.step(100 if ends else 1)
    live = session.finish()
    file = tmp_path_factory.mktemp("replay") / "actions.json"
    file.write_text(json.dumps(script_of(live.result)))
    replay = hil.train(exercise, actions=file)
    assert (replay.score, replay.marks, replay.passed) == (live.score, live.marks, live.passed)
    for signal in live.result.signals:
        np.testing.assert_array_equal(replay.result[signal], live.result[signal])


def test_a_backtrack_rewinds_alarms_and_forgets_the_abandoned_future():
    session = Session(tank(), live=True)
    session.loop.step(21)
    session.act("operator", {"acknowledge": "high"})
    session.snapshot()
    session.backtrack(10)
    assert (session.loop.time, session.snapshots) == (10, [0])
    assert session.alarms()[0]["state"] == "normal"
    with pytest.raises(hil.InputError, match="to now"):
        session.backtrack(11)
    assert [e["kind"] for e in session.finish().result.events] == ["fault"]


@needs_ptys
def test_real_equipment_keeps_real_time_and_a_stop_makes_it_safe(tmp_path):
    board = Board()
    with Peer(tmp_path, board) as peer:
        exercise = {"exercise": {"briefing": "", "speed": 10}}
        session = Session(bench(peer.port, top=exercise), live=True)
        session.loop.step(2)
        with pytest.raises(hil.InputError, match="no snapshot"):
            session.backtrack(0)
        assert session.speed == 1
        assert not session.finish().passed
    assert board.inputs == [2, 7]


@needs_ptys
def test_finishing_a_session_that_never_started_opens_no_device(tmp_path):
    board = Board()
    with Peer(tmp_path, board) as peer, pytest.raises(hil.InputError, match="not started"):
        Session(bench(peer.port, top={"exercise": {"briefing": ""}})).finish()
    assert board.letters == []


class Awkward:
    """It cannot be copied, has a parameter with no value yet, and has alarms of its own."""

    inputs, outputs, parameters = (), ("y",), ("limit",)

    def __init__(self, emit):
        self.emit, self.limit, self.lock = emit, None, threading.Lock()

    def step(self):
        self.emit("alarm", "mine", priority="high")
        return 0.0


def test_a_users_own_block_can_be_in_an_exercise():
    exercise = tank({"sources": {"own": {"type": Awkward}}})
    assert hil.train(exercise).marks == hil.train(tank()).marks
    session = Session(exercise, live=True)
    assert math.isnan(session.view("instructor").values()["own.limit"])
    with pytest.raises(hil.InputError, match="own cannot be copied"):
        session.snapshot()


def test_a_block_with_the_annunciators_name_is_not_lost():
    chart = {"type": "individuals", "center": 0, "sigma": 1, "inputs": {"x": "tank.y1"}}
    with pytest.raises(hil.InputError, match="keeps this name"):
        Session(tank({"charts": {"annunciator": chart}}))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"instruments": ["tank.y3"]}, "exercise.instruments: there is no signal 'tank.y3'"),
        ({"instruments": []}, "the operator cannot see 'tank.y1'"),
        ({"controls": {"pi.kpp": [0, 1]}}, "Did you mean 'pi.kp'?"),
        ({"malfunctions": ["leek"]}, "Did you mean 'leak'?"),
        ({"scoring": {"move": {}}}, "Did you mean 'moves'?"),
        ({"answers": {"a": [{"on": "hi", "acknowledge": "all"}]}}, "Did you mean 'high'?"),
        ({"answers": {"a": [{"at": 1, "set": {"pi.kp": 1}}]}}, "answers.a[1]: The operator cannot"),
        ({"alarms": [ALARM | {"above": math.nan}]}, "above must be a finite number"),
        ({"alarms": [ALARM | {"name": "any"}]}, "stand for every alarm"),
        ({"alarms": [ALARM | {"below": 1}]}, "could never return"),
        ({"scoring": {"time_out_of_band": BAND}}, "give min, max or both"),
        ({"scoring": {"time_out_of_band": BAND | {"min": 2, "max": 1}}}, "min less than max"),
    ],
)
def test_a_mistake_in_an_exercise_is_pointed_at(keys, message):
    with pytest.raises(hil.InputError, match=re.escape(message)):
        Session(tank(**keys))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.json", '{"format": 2}', "actions format 2"),
        ("a.toml", "format = 2", "actions format 2"),
        ("a.json", "[1", "not valid JSON"),
        ("a.json", "[]", "format should be a whole number"),
        ("a.json", '{"format": 0}', "format should be a whole number"),
        ("a.json", '{"format": 1, "seed": -1}', "a.json: seed"),
    ],
)
def test_a_bad_file_of_actions_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(hil.InputError, match=message):
        hil.train(tank(), actions=tmp_path / name)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ({"on": "hihg", "acknowledge": "all"}, "actions[1].on: there is no alarm 'hihg'"),
        ({"at": 99.5, "acknowledge": "all"}, "The last tick is at 99 s"),
        ({"at": 5, "shelve": "all", "seconds": 1}, "actions[1].shelve"),
        ({"at": 5, "clear": "leak"}, "actions[1]: Only the instructor"),
    ],
)
def test_an_action_that_could_never_be_done_is_refused_before_the_run(tmp_path, action, message):
    with pytest.raises(hil.InputError, match=re.escape(message)):
        played(tmp_path, [action], tank())


def test_actions_from_another_exercise_are_played_with_a_warning(tmp_path, caplog):
    (tmp_path / "a.json").write_text('{"format": 1, "exercise": "other"}')
    hil.train(tank(), actions=tmp_path / "a.json")
    assert "was recorded in 'other'" in caplog.text


@pytest.mark.parametrize(
    ("name", "message"),
    [("mien.toml", "Did you mean 'mine.toml'"), ("column", "no exercise:"), ("x" * 300, "xxx")],
    ids=["misspelt", "a rig", "too long"],
)
def test_a_wrong_name_is_refused_in_words(tmp_path, monkeypatch, name, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.toml").touch()
    with pytest.raises(hil.InputError, match=message):
        hil.train(name)


def test_an_instructors_words_stay_text_in_the_debrief(tmp_path):
    markup = "<script>alert(1)</script>"
    alarms = [{"name": f'">{markup}', "signal": "tank.y1", "above": 2}]
    exercise = tank(title=markup, briefing=markup, lesson=markup, alarms=alarms)
    page = hil.train(exercise, out=tmp_path / "run").page.read_text("utf-8")
    assert "<script" not in page
    assert page.count("&lt;script&gt;") >= 5


@pytest.mark.parametrize(
    "alarm",
    [{"signal": "abs(tank.y1 - pi.setpoint)", "above": 2}, {"signal": "tank.y1 > 2 + 0 * time"}],
)
def test_an_alarm_on_an_expression_hears_what_the_instruments_say(alarm, tmp_path):
    result = played(tmp_path, [], tank(alarms=[{"name": "off", **alarm}])).result
    assert [entry["time"] for entry in result.events if entry["kind"] == "alarm"] == [20]
    assert result["tank.y1"].max() < 1


@pytest.mark.parametrize("signal", ["tank.y2 > 1", "tank.y1.true > 1", "secret.y + 1 > 1"])
def test_an_alarm_cannot_read_what_the_operator_cannot_see(signal):
    with pytest.raises(hil.InputError, match=r"alarms\[1\]\.signal"):
        Session(tank(alarms=[{"name": "off", "signal": signal}]))


@pytest.mark.parametrize(("text", "is_shown"), [("2 * tank.y1", True), ("2 * tank.y1.true", False)])
def test_the_operator_sees_an_expression_only_if_it_is_made_of_instruments(text, is_shown):
    contents = tank({"checks": [{"type": "bounds", "signal": "abs(tank.y1)", "max": 9}]})
    contents["controllers"]["pi"]["inputs"]["measurement"] = text
    session = Session(contents)
    shown = session.view("operator").values()
    assert ("pi.measurement" in shown, "abs(tank.y1)" in shown) == (is_shown, False)
    with pytest.raises(hil.InputError, match="cannot set"):
        session.act("instructor", {"set": {"pi.measurement": 1}})


def test_a_true_value_does_not_reach_the_operator_by_way_of_a_controllers_input():
    spy = {"type": "formula", "outputs": {"y": "pi.measurement.true"}}
    assert "spy.y" not in Session(tank({"filters": {"spy": spy}})).view("operator").values()


@pytest.mark.parametrize("keys", [{"above": 2}, {"deadband": 0.5}])
def test_an_alarm_on_a_comparison_takes_no_level_or_deadband(keys):
    with pytest.raises(hil.InputError, match=rf"alarms\[1\]\.{next(iter(keys))}"):
        Session(tank(alarms=[{"name": "off", "signal": "tank.y1 > 2", **keys}]))
