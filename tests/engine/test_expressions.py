"""An expression can stand wherever a signal is read, and reads what that place reads."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

import hil
from support.couplings import driven, error, kinds, lag, pid_loop, steps, tf
from support.program import call
from support.reports import Page
from support.rigs import Gain, Play, Tank, aborted, assert_same_run, block, played, rig

BIAS = {"type": "bias", "signal": "s.y", "offset": 10}
nan = math.nan


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def formula(**outputs):
    return {"type": "formula", "outputs": outputs}


def refusal(contents):
    with pytest.raises(hil.InputError) as caught:
        hil.run(contents)
    return str(caught.value)


def test_a_wire_reads_what_the_instruments_say_in_the_same_tick():
    filters = {"f": block(Gain, x="2 * s.y + g.y + time"), "g": block(Gain, x="s.y.true")}
    result = played([1, 2, nan], filters=filters, faults=[BIAS])
    np.testing.assert_array_equal(result["f.y"], [23, 27, nan])
    np.testing.assert_array_equal(result["f.x"], result["f.y"])
    np.testing.assert_array_equal(result["f.x.true"], [3, 7, nan])


def test_a_wire_with_an_expression_can_be_delayed_and_faulted():
    wire = {"signal": "f.y + s.y", "delay": 1, "initial": 0}
    faults = [{"type": "gain", "signal": "f.x", "factor": 2}]
    result = played([1, 1, 1, 1], filters={"f": block(Gain, x=wire)}, faults=faults)
    assert result["f.y"].tolist() == [0, 2, 6, 14]


def test_a_check_and_its_target_read_true_values_unless_they_say_seen():
    checks = [
        {"type": "bounds", "signal": "abs(s.y - 2)", "max": 1},
        {"type": "bounds", "signal": "s.y - s.y.seen", "min": -5},
        {"type": "rms", "signal": "s.y", "target": "time + 1", "max": 0},
    ]
    result = played([1, 2, 3], faults=[BIAS], checks=checks)
    assert [check.passed for check in result.checks] == [True, False, True]
    assert result["abs(s.y - 2)"].tolist() == [1, 0, 1]
    assert result["s.y - s.y.seen"].tolist() == [-10] * 3


def test_a_check_on_an_expression_fails_where_that_is_missing():
    (check,) = played([4, -1], checks=[{"type": "bounds", "signal": "sqrt(s.y)", "max": 9}]).checks
    assert (check.passed, check.time) == (False, 1)


@pytest.mark.parametrize(
    "when", ["s.y > 1 and time < 9", {"signal": "s.y - 1 > 0"}, {"signal": "s.y * 2", "above": 2}]
)
def test_events_and_faults_act_on_the_tick_after_a_true_value_meets_them(when):
    result = played(
        [0, nan, 2, 0, 0],
        filters={"f": block(Gain, x=0), "g": block(Gain, x=1)},
        events=[{"when": when, "set": {"f.x": 1}}],
        faults=[BIAS, {"type": "gain", "signal": "g.x", "factor": 5, "when": when}],
    )
    assert result["f.y"].tolist() == [0, 0, 0, 1, 1]
    assert result["g.y"].tolist() == [1, 1, 1, 5, 5]


@pytest.mark.parametrize(
    ("trip", "words"),
    [
        ({"signal": "s.y > 1 and time > 0"}, "t = 2 s: s.y > 1 and time > 0 is true"),
        ({"signal": "s.y * time", "above": 5}, "t = 2 s: s.y * time is 6, above 5"),
        ({"signal": "s.y", "above": 1, "hold": 2}, "t = 5 s: s.y is 3, above 1 for 2 s"),
    ],
)
def test_a_trip_takes_a_condition_and_a_gap_does_not_restart_its_hold(trip, words):
    assert words in str(aborted([3, 0, 3, nan, 3, 3, 3], run=played, trips=[trip]))


def test_a_name_that_looks_like_arithmetic_is_still_that_signal():
    sources = {"feed-a": Play([5]), "feed": Play([7]), "a": Play([1])}
    filters = {"f": block(Gain, x="feed-a.y"), "g": block(Gain, x="`feed-a`.y - `feed-a.y` / 5")}
    result = hil.run(rig(1, sources=sources, filters=filters))
    assert (result["f.y"][0], result["g.y"][0]) == (5, 4)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("abs(tank.yy)", "Did you mean 'tank.y'?\n    abs(tank.yy)\n        ^^^^^^^"),
        ("abs(feed-a.y)", "write `feed-a.y` in backticks"),
        ("feed-a.y + 1", "write `feed-a.y` in backticks"),
        ("feed-a.yy", "there is no signal 'feed-a.yy'. Did you mean 'feed-a.y'?"),
        ("tank.y ^ 2", "Write ** for a power"),
        ("tank.y.__class__ + 1", "there is no signal"),
    ],
)
@pytest.mark.parametrize(
    ("place", "tables"),
    [
        ("filters.f.inputs.x", lambda text: {"filters": {"f": block(Gain, x=text)}}),
        (
            "checks[1].signal",
            lambda text: {"checks": [{"type": "travel", "signal": text, "max": 1}]},
        ),
        ("trips[1].signal", lambda text: {"trips": [{"signal": text, "above": 1}]}),
        ("events[1].when", lambda text: {"events": [{"name": "e", "when": text}]}),
    ],
)
def test_a_mistake_is_pointed_out_wherever_it_is(place, tables, text, words):
    message = refusal(rig(sources={"tank": Play([]), "feed-a": Play([])}, **tables(text)))
    assert message.startswith(f"rig: {place}: ")
    assert words in message


def test_a_formula_names_signals_in_any_order_and_has_numbers_for_events_to_set():
    table = formula(area="pi * r ** 2", r="s.y * e + time") | {"inputs": {"e": 1}}
    events = [{"at": 1, "set": {"f.e": 2}}]
    result = played([1, 2], filters={"f": table}, events=events, faults=[BIAS])
    assert result["f.r"].tolist() == [11, 25]
    assert result["f.area"] == pytest.approx(math.pi * result["f.r"] ** 2)


@pytest.mark.parametrize(
    ("outputs", "words"),
    [
        (
            {"a": "1 + s.yy"},
            "filters.f.outputs.a: there is no signal 's.yy'. Did you mean 's.y'?\n",
        ),
        ({"error": "s.y", "b": "eror"}, "outputs.b: there is no 'eror'. Did you mean 'error'?"),
        ({"a": "b + 1", "b": "2 * a"}, "needs"),
        ({"a": "f.a + 1"}, "cycle with no delay"),
        ({"a": "1 +"}, "filters.f.outputs.a: the expression stops short"),
    ],
)
def test_a_formulas_mistakes_are_named(outputs, words):
    assert words in refusal(rig(sources={"s": Play([])}, filters={"f": formula(**outputs)}))


def test_one_formula_may_feed_a_controller_and_read_it_too():
    contents = pid_loop(filters={"f": formula(power="c.u * p.y", level="2 * p.y")})
    result = hil.run(contents, set={"c.inputs.measurement": "f.level"})
    assert result["p.y"][-1] == pytest.approx(0.5, abs=1e-3)
    np.testing.assert_array_equal(result["f.power"], result["c.u"] * result["p.y"])


def test_a_formula_in_a_cycle_is_still_a_controller_with_limits_and_manual():
    law = formula(u="5 * (1 - p.y)", echo="g.y") | {"limits": {"u": [0, 2]}}
    contents = pid_loop(controllers={"c": law}, filters={"g": block(Gain, x="c.u")})
    result = hil.run(contents | {"events": [{"at": 30, "set": {"c.u": 0.25}}]})
    assert (result["c.u"][0], result["c.echo"][0], result["g.y"][-1]) == (2, 2, 0.25)


@pytest.mark.parametrize("feed", ["(3 * a.y - s.y) / 2", "f.mix"])
def test_a_weighted_sum_between_plants_is_followed_between_the_ticks(feed):
    plants = {"a": lag(1, "s.y"), "b": lag(2, feed), "whole": tf([-0.5, 1], [2, 3, 1], "s.y")}
    filters = {"f": formula(mix="(thrice - s.y) / 2", thrice="3 * a.y", other="abs(b.y)")}
    result = driven(steps(30), plants, filters=filters)
    assert error(result["b.y"], result["whole.y"]) < 1e-12
    assert not result.doubts


def test_any_other_expression_between_plants_is_held_and_doubted():
    result = driven(steps(30), {"a": lag(1, "s.y"), "b": lag(2, "abs(a.y)")})
    assert kinds(result) == [("held-wire", "b.u")]
    assert '{ signal = "abs(a.y)", hold = true }' in result.doubts[0].remedy


@pytest.mark.parametrize(
    ("signal", "doubts"),
    [
        ("abs(p.y - 1)", 0),
        ("9 * (p.y > 9)", 0),
        ("f.true", 0),
        ("f.read", 1),
        ("abs(c.measurement)", 1),
    ],
)
def test_doubts_follow_a_faulted_reading_through_expressions(signal, doubts):
    contents = pid_loop(
        filters={"f": formula(read="p.y - 1", true="p.y.true - 1")},
        faults=[BIAS | {"signal": "p.y", "offset": 0.1}],
        checks=[{"name": "k", "type": "bounds", "signal": signal, "max": 5}],
    )
    result = hil.run(contents, set={"c.inputs.measurement": "1 * p.y"})
    assert kinds(result) == [("faulted-check", "k")] * doubts


def test_a_sensors_fault_that_reaches_a_plant_through_an_expression_is_doubted():
    plants = {"a": lag(1, "s.y"), "b": lag(2, "2 * a.y")}
    result = driven(steps(9), plants, faults=[BIAS | {"signal": "a.y"}])
    assert kinds(result) == [("faulted-feed", "b.u")]


def test_a_played_files_columns_are_found_from_within_an_expression():
    Path("log.csv").write_text("Flow Rate,B\n1,5\n2,6\n", encoding="utf-8")
    sources = {"log": {"type": "playback", "file": "log.csv"}}
    result = hil.run(
        rig(2, sources=sources, filters={"f": block(Gain, x="`log.flow rate` + log.b")})
    )
    assert result["f.y"].tolist() == [6, 8]


def test_a_recorded_expression_has_a_unit_a_panel_and_a_safe_heading(tmp_path):
    texts = ["-abs(p.y - 1)", "p.y - p.y.seen", "p.y *  # twice\n 2"]
    checks = [{"type": "bounds", "signal": text, "max": -0.5} for text in texts]
    result = hil.run(pid_loop(checks=checks), set={"p.units": {"y": "m"}}, out="run", report=False)
    assert [result.unit(check.signal) for check in result.checks] == ["m", "m", ""]
    assert Page(result, tmp_path).text.count("Failed at") == 3
    call("export", "run", "--to=run.csv")
    with Path("run.csv").open(encoding="utf-8-sig") as file:
        assert not [name for name in next(csv.reader(file)) if name[0] in "=+-@"]


def test_a_restored_run_with_expressions_goes_on_as_it_would_have():
    contents = pid_loop(
        filters={"f": formula(a="p.y * c.u")},
        events=[{"when": {"signal": "f.a > 0.5", "hold": 9}, "set": {"c.setpoint": 2}}],
    )
    with hil.Loop(contents) as loop:
        loop.step(50)
        snapshot = loop.snapshot()
        loop.step(200)
        loop.restore(snapshot)
        assert_same_run(loop.run(), hil.run(contents))


def test_a_parameter_that_is_read_is_recorded_as_events_change_it():
    result = hil.run(
        rig(
            4,
            plants={"t": block(Tank, u=0) | {"units": {"pole": "m"}}, "unread": block(Tank, u=0)},
            filters={"f": block(Gain, x="10 * t.pole")},
            events=[{"at": 2, "set": {"t.pole": 0.25}}],
            checks=[{"type": "bounds", "signal": "t.pole", "min": 0.3}],
        )
    )
    assert result["f.y"].tolist() == [5, 5, 2.5, 2.5]
    assert (result.checks[0].time, result.unit("t.pole")) == (2, "m")
    assert "unread.pole" not in result.signals


@pytest.mark.parametrize("keys", [{"above": 5}, {"above": 1}, {"below": 0}])
def test_a_level_that_a_comparison_can_never_pass_is_refused(keys):
    condition = {"signal": "s.y > 5", **keys}
    for tables in ({"trips": [condition]}, {"events": [{"name": "e", "when": condition}]}):
        assert "only ever true or false" in refusal(rig(sources={"s": Play([])}, **tables))


@pytest.mark.parametrize(
    ("check", "words"),
    [
        ({"type": "bounds", "signal": "s.y > 2", "max": 2}, "true or false"),
        ({"type": "requirement", "holds": "always(s.y)"}, "whenever it is not exactly 0"),
        ({"type": "requirement", "holds": "eventually(implies(s.y > 2, s.y < 0))"}, "any moment"),
    ],
)
def test_a_check_that_a_slip_makes_always_true_is_doubted(check, words):
    (doubt,) = played([0.5, 3, 3], checks=[check]).doubts
    assert words in doubt.message


def test_a_failed_requirement_says_whose_margin_it_gives():
    holds = "always(s.y > 0 and s.y < 5)"
    (check,) = played([1, -0.1, 1, 9], checks=[{"type": "requirement", "holds": holds}]).checks
    assert check.margin == -4
    assert check.message.startswith("s.y > 0 was false at 1 s")
    assert "the margin is that of s.y < 5, at 3 s" in check.message
