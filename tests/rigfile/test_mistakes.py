"""What a new user gets wrong, and what they are told."""

import copy
import math
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hil

TEXT = Path(__file__).with_name("tank.toml").read_text(encoding="utf-8")
KP, A = "kp = 0.5", "a = [[0.95, 0.1], [0.0, 0.9]]"

# The right text, the wrong text, the line, the place, and words of the remedy.
MISTAKES = [
    (KP, "Kp = 0.5", 17, "controllers.pi.Kp", "Did you mean 'kp'?"),
    (KP, "kp = 0.5\nlimit = [0, 1]", 18, "controllers.pi.limit", "'limits'"),
    (KP, "kp = 0.5\nsetpoint = 1", 18, "controllers.pi.setpoint", "inputs = { setpoint"),
    (KP, "", 15, "controllers.pi", "needs 'kp'"),
    (KP, 'kp = "high"', 17, "controllers.pi.kp", "'high' should be a number"),
    (KP, "kp = true", 17, "controllers.pi.kp", "number"),
    (KP, "kp = [0.5]", 17, "controllers.pi.kp", "number"),
    (KP, "kp = nan", 17, "controllers.pi.kp", "number"),
    (KP, "kp = inf", 17, "controllers.pi.kp", "finite"),
    (KP, "kp = -0.5", 17, "controllers.pi.kp", "same sign"),
    (KP, "kp = 0.5\nlimits = [1, 0]", 18, "controllers.pi.limits", "[lowest, highest]"),
    (KP, "kp = 0.5\nlimits = 5", 18, "controllers.pi.limits", "[lowest, highest]"),
    (KP, "kp = 0.5\nlimits = [0]", 18, "controllers.pi.limits", "[lowest, highest]"),
    (KP, "kp = 0.5\nlimits = { min = 0 }", 18, "controllers.pi.limits", "[lowest, highest]"),
    (KP, "kp = 0.5\nlimits = { v = [0, 1] }", 18, "controllers.pi.limits.v", "from: u"),
    (KP, "kp = 0.5\nrate_limit = 0", 18, "controllers.pi.rate_limit", "above 0"),
    (KP, "kp = 0.5\nperiod = 0.25", 18, "controllers.pi.period", "multiple of the run's"),
    (KP, "kp = 0.5\nperiod = 0", 18, "controllers.pi.period", "multiple of the run's"),
    (KP, 'kp = 0.5\nmanual = "maybe"', 18, "controllers.pi.manual", "true or false"),
    (KP, 'kp = 0.5\nunits = { uu = "V" }', 18, "controllers.pi.units.uu", "'u'"),
    ("period = 0.1", "dt = 0.1", 4, "run.dt", "period"),
    ("period = 0.1", "period = 0", 4, "run.period", "above 0"),
    ("period = 0.1", 'period = "100 ms"', 4, "run.period", "number"),
    ("duration = 100", "duration = 0.01", 5, "run.duration", "one period"),
    ("duration = 100", "", 3, "run", "needs 'duration'"),
    ("seed = 1", "seed = 1.5", 6, "run.seed", "should be a whole number."),
    ("seed = 1", 'late = "catchup"', 6, "run.late", "'catch-up'"),
    ("[run]", "[runs]", 3, "runs", "'run'"),
    ("[plants.tank]", "[plant.tank]", 8, "plant", "'plants'"),
    ("[plants.tank]", "[plants]", 8, "plants", "[plants.mine]"),
    ("[plants.tank]", "[[plants.tank]]", 8, "plants.tank", "[single] brackets"),
    ("[plants.tank]", "[[plants]]", 8, "plants", "[single] brackets"),
    (
        "[plants.tank]",
        '[filters.it]\ntype = "reactor"\n[plants.tank]',
        9,
        "filters.it.type",
        "[plants.it]",
    ),
    ("[controllers.pi]", "[plants.pi]", 16, "plants.pi.type", "[controllers.pi]"),
    ("[controllers.pi]", "[filters.pi]", 16, "filters.pi.type", "[controllers.pi]"),
    ("[controllers.pi]", "[controllers.tank]", 15, "controllers.tank", "Rename"),
    ("[[faults]]", "[faults]", 25, "faults", "[[faults]]"),
    ("[[checks]]", "[[check]]", 31, "check", "'checks'"),
    ('"state-space"', '"statespace"', 9, "plants.tank.type", "'state-space'"),
    ('"pid"', '"PID"', 16, "controllers.pi.type", "'pid'"),
    ('"pid"', '"mine.py"', 16, "controllers.pi.type", "mine.py:MyClass"),
    ('"pid"', '"mine.py:Mine"', 16, "controllers.pi.type", "no file"),
    ('"pid"', '"nowhere:Mine"', 16, "controllers.pi.type", "no module 'nowhere'"),
    ('"pid"', '"math:pi"', 16, "controllers.pi.type", "not a block"),
    ('"pid"', '"builtins:dict"', 16, "controllers.pi.type", "Wrap it"),
    ('type = "pid"', 'typ = "pid"', 16, "controllers.pi.typ", "'type'"),
    ('type = "pid"', "", 15, "controllers.pi", "needs 'type'"),
    (A, "a = [0.95, 0.1]", 10, "plants.tank.a", "should be a list"),
    (A, "a = [[0.95, 0.1], [0.0]]", 10, "plants.tank.a", "rows of equal length"),
    (A, 'a = "[0.95 0.1; 0 0.9]"', 10, "plants.tank.a", "should be a list"),
    (A, f"{A}\nlimits = [0, 1]", 11, "plants.tank.limits", "under controllers"),
    (A, f"{A}\ndisturbance = {{ sigmaa = 1 }}", 11, "plants.tank.disturbance", "'sigma'"),
    ("inputs = { u =", "input = { u =", 13, "plants.tank.input", "'inputs'"),
    ('{ u = "pi.u" }', '"pi.u"', 13, "plants.tank.inputs", "table"),
    ('{ u = "pi.u" }', "{}", 13, "plants.tank.inputs", "'u' is not wired"),
    ('"pi.u" }', '"pi.out" }', 13, "plants.tank.inputs.u", "'pi.u'"),
    ('"pi.u" }', '"pi" }', 13, "plants.tank.inputs.u", "'pi.u'"),
    ('"pi.u" }', '{ signal = "pi.u", dealy = 1 } }', 13, "plants.tank.inputs.u.dealy", "'delay'"),
    ("measurement =", "measurment =", 19, "controllers.pi.inputs.measurment", "'measurement'"),
    ('"tank.y" }', '"tnak.y" }', 19, "controllers.pi.inputs.measurement", "'tank.y'"),
    ('"tank.y" }', '"pi.u" }', 19, "controllers.pi.inputs", "delay = 1"),
    ('"pi.setpoint"', '"pi.setpont"', 23, "events[1].set.pi.setpont", "'pi.setpoint'"),
    ("at = 50", "time = 50", 22, "events[1].time", "at"),
    ("at = 50", 'when = { signal = "tank.y", abov = 1 }', 22, "events[1].when.abov", "'above'"),
    ("at = 50", 'when = "tank.y > one"', 22, "events[1].when", "no signal 'one'"),
    ("at = 50", "when = { above = 1 }", 22, "events[1].when", "needs 'signal'"),
    ('"stuck"', '"stuk"', 27, "faults[1].type", "'stuck'"),
    ('"stuck"', '"bias"', 25, "faults[1]", "needs 'offset'"),
    ("until = 12", "until = 2", 29, "faults[1].until", "after"),
    ('"tank.y"   ', '"tank.yy"', 26, "faults[1].signal", "'tank.y'"),
    ("max = 2.5", "maxx = 2.5", 36, "checks[1].maxx", "'max'"),
    ('"bounds"', '"bound"', 33, "checks[1].type", "'bounds'"),
    ("format = 1", "format = 2", 1, "format", "Upgrade hil"),
    ("format = 1", 'format = "1"', 1, "format", "format = 1"),
]


def refusal(rig, right, wrong):
    assert TEXT.count(right) == 1
    rig.write_text(TEXT.replace(right, wrong), encoding="utf-8")
    with pytest.raises(hil.InputError) as caught:
        hil.run(rig)
    return str(caught.value)


@pytest.mark.parametrize(("right", "wrong", "line", "place", "remedy"), MISTAKES)
def test_a_mistake_is_named_with_its_place_and_remedy(tank, right, wrong, line, place, remedy):
    where, _, message = refusal(tank, right, wrong).partition(f" {place}: ")
    assert where == f"tank.toml, line {line}:"
    assert remedy in message
    assert "Traceback" not in message


@pytest.mark.parametrize(
    ("wrong", "remedy"),
    [
        ("kp = 0,5", "with a point"),
        ("kp = .5", "0.5"),
        ("kp = True", "lower case"),
        ("kp = high", "quotes"),
        ("kp = “1”", "straight quotes"),
        ('kp = "C:\\Users\\me"', "Windows path"),
        ("kp =\xa00.5", "no-break space"),
        ("```toml", "Remove this line"),
        ("kp: 0.5", "key = value"),
        ("kp = 1/3", "Work it out"),
        ("type = 'pid'", "twice"),
    ],
)
def test_bad_toml_shows_the_line_and_the_slip(tank, wrong, remedy):
    message = refusal(tank, KP, wrong)
    assert message.startswith("tank.toml is not valid TOML")
    assert all(part in message for part in ("line 17", wrong, remedy))


def test_a_mistake_in_one_of_several_named_tables_names_it():
    reads = {"level": {"address": 1}, "flow": {"address": 2, "table": "holdings"}}
    device = {"type": "serial", "protocol": "modbus", "port": "unopened", "reads": reads}
    with pytest.raises(hil.InputError, match=r"plants\.p\.reads\.flow\.table: 'holdings'"):
        hil.Loop({"run": {"period": 1, "duration": 1}, "plants": {"p": device}})


def test_a_file_without_a_format_is_told_how_to_begin(tank):
    assert "format = 1" in refusal(tank, "format = 1", "")


@pytest.mark.parametrize(("name", "right"), [("tnak.toml", "tank.toml"), ("reacter", "reactor")])
def test_a_missing_rig_offers_the_nearest(tank, name, right):
    with pytest.raises(hil.InputError, match=f"Did you mean '{right}'"):
        hil.run(name)


def places(table, place=()):
    for key, value in table.items() if isinstance(table, dict) else enumerate(table):
        yield (*place, key)
        if isinstance(value, dict | list):
            yield from places(value, (*place, key))


FULL = tomllib.loads(TEXT)
FULL["run"]["duration"] = 1
FULL["controllers"]["pi"] |= {"limits": [0, 1], "rate_limit": 1, "period": 0.2, "manual": False}
FULL["sources"] = {
    "bits": {"type": "prbs", "hold": 0.2, "order": 4, "units": {"y": "V"}},
    "hiss": {"type": "noise", "distribution": "student-t", "dof": 3},
    "wave": {"type": "sine", "frequency": 1},
}
FULL["charts"] = {
    "watch": {"type": "ewma", "baseline": 3, "inputs": {"x": {"signal": "hiss.y", "delay": 1}}}
}
FULL["events"].append({"when": {"signal": "wave.y", "above": 0}, "ramp": {"pi.kp": 1}, "over": 1})
WORDS = ["", "x", ".", ":", "a:b", ".:x", "\0", "pid", "sum", "pi.u", "tank.y.seen", "time", "type"]
WORDS += ["signal", "plant", "inputs", "name", "u", "run", "playback", "delay", "response"]
NUMBERS = [0, 1, -1, 0.3, 1e-300, 1e30, 1e308, 10**30, math.inf, -math.inf, math.nan, True]
VALUES = st.recursive(
    st.sampled_from(WORDS + NUMBERS),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(WORDS), inner, max_size=2)
    ),
    max_leaves=3,
)


def step_or_refuse(rig, **options):
    """The blocks are all ours, so a traceback within a refusal or an abort is our fault too."""
    try:
        with hil.Loop(rig, **options) as loop:
            loop.step(10)
    except (hil.InputError, hil.RunAborted) as error:
        assert "Traceback" not in f"{error}{getattr(error, 'trace', '')}"


def test_the_rig_to_be_mutated_is_sound():
    assert len(hil.run(FULL).time) == 10


@settings(max_examples=500)
@given(st.sampled_from(list(places(FULL))), st.sampled_from(["drop", "set", *WORDS[-8:]]), VALUES)
def test_a_mutated_rig_runs_or_is_refused(place, action, value):
    rig = table = copy.deepcopy(FULL)
    for key in place[:-1]:
        table = table[key]
    if action == "drop":
        del table[place[-1]]
    else:
        table[place[-1] if action == "set" or isinstance(table, list) else action] = value
    step_or_refuse(rig)


@settings(max_examples=200)
@given(st.lists(st.sampled_from([*WORDS, "pi", "tank", "faults", "1", "kp"]), max_size=3), VALUES)
def test_any_override_runs_or_is_refused(path, value):
    step_or_refuse(FULL, set={".".join(path): value})


@settings(max_examples=200)
@given(st.integers(0, len(TEXT)), st.integers(0, 20), st.text("[]{}=.,\"'#\n\r\\ a1", max_size=3))
def test_mutated_text_runs_or_is_refused(tmp_path_factory, start, length, insert):
    rig = tmp_path_factory.getbasetemp() / "mutated.toml"
    rig.write_bytes((TEXT[:start] + insert + TEXT[start + length :]).encode())
    step_or_refuse(rig)
