import contextlib
import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hil
from hil.errors import InputError
from hil.rigfile.build import build
from hil.rigfile.document import read_document
from hil.rigfile.limits import check_text
from hil.rigfile.plugins import shipped_rigs
from hil.training.actions import read_script
from hil.training.session import Session
from support.damage import damage_bytes, damage_tables

TANK = Path(__file__).with_name("tank.toml").read_text(encoding="utf-8")
EXERCISE = shipped_rigs("hil.exercises")["column-stuck-analyser"]
MODEL = shipped_rigs()["residual-chart"].with_suffix(".json")
ACTIONS = {"format": 1, "seed": 3, "actions": [{"at": 6.0, "set": {"top.u": 1.9}}]}
LAG = '[plants.lag]\ntype = "transfer-function"\ninputs = { u = 0 }\nnumerator = [1]\n'
LATE = '{ signal = "tank.y", delay = 6_000_000 }'
ALARM = '[[exercise.alarms]]\nname = "a"\nsignal = "tank.y"\nabove = 1\n'

# Each is added to the tank's rig, and must be refused with these words.
TOO_MUCH = {
    "5,000,000 bytes": "# filling\n" * 500_000,
    "characters in a line": f"x = '{'a' * 1_000_001}'",
    f"line {len(TANK.splitlines()) + 2}: brackets or dotted keys": "x = " + "[" * 100_000,
    "brackets or dotted keys": "x" + '."x"' * 200_000 + " = 1",
    "tables are nested": f"[{'x.' * 30}x]\n{'x.' * 30}x = 1",
    "keys is over": "".join(f"[t{n}{'.x' * 30}]\n" for n in range(60_000)),
    "2,002 blocks": "".join(f'[sources.s{n}]\ntype = "step"\n' for n in range(2000)),
    **{
        f"{key} is over": f"[[{key}]]\n" * 10_001 for key in ("events", "faults", "trips", "checks")
    },
    "ports in the rig": '[sources.log]\ntype = "playback"\nfile = "wide.csv"\n'
    + "".join(f'[sources.{n}]\ntype = "playback"\nfile = "wide.csv"\n' for n in "ab"),
    "ticks of delay": f'[filters.f]\ntype = "sum"\ninputs = {{ u1 = {LATE}, u2 = {LATE} }}',
    "denominator: 99,999 states": f"{LAG}denominator = {[1] * 100_000}",
    "delay is 1e+09 ticks": f"{LAG}denominator = [1, 1]\ndelay = 1e8",
    "each tick of dead time": f"{LAG}denominator = [1, 1]\ndelay = 1e4\n"
    '[filters.f]\ntype = "kalman"\nmodel = { plant = "lag" }',
    "model: 99,999 states": '[plants.twin]\ntype = "twin"\nmodel = "long.json"\ninputs = { u = 0 }',
    "10,001 alarms": '[exercise]\nbriefing = ""\n' + ALARM * 10_001,
}
UNDER_A_CAP = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
import hil
for name in sys.argv[1:]:
    is_exercise = b"[exercise]" in open(name, "rb").read(5000)
    try:
        (hil.read_table if name.endswith(".csv") else hil.train if is_exercise else hil.run)(name)
    except hil.InputError as error:
        print(json.dumps(str(error)))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_past_each_limit_the_refusal_is_clear_within_a_gigabyte(tmp_path):
    model = json.loads(MODEL.read_bytes()) | {"period": 0.1, "a": [1] + [0] * 99_999}
    files = {f"{n}.toml": f"{TANK}\n{text}\n" for n, text in enumerate(TOO_MUCH.values())}
    tables = {"line.csv": "1" * 1_000_001, "columns.csv": "1," * 20_001, "huge.csv": ""}
    wide = ",".join(f"c{n}" for n in range(17_000)) + "\n" + "1," * 17_000 + "\n"
    for name, text in (files | tables | {"long.json": json.dumps(model), "wide.csv": wide}).items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    os.truncate(tmp_path / "huge.csv", 2 * 10**9)
    printed = subprocess.check_output(
        [sys.executable, "-c", UNDER_A_CAP, *files, *tables],
        cwd=tmp_path,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    wanted = [*TOO_MUCH, "characters in a line", "columns", "bytes"]
    for words, message in zip(wanted, map(json.loads, printed.splitlines()), strict=True):
        assert words in message
        assert "over the limit" in message


@given(st.text("[]{}.\"'\\#\n a", max_size=12))
def test_what_stands_in_strings_and_comments_is_not_nesting(piece):
    content = piece * 40
    texts = [f"x = {json.dumps(content)}", "#" + content.replace("\n", "")]
    texts += [f"x = {quotes}{content}{quotes}" for quotes in ("'", "'''", '"""')]
    for text in texts:
        with contextlib.suppress(tomllib.TOMLDecodeError):
            tomllib.loads(text)
            check_text(text, "rig")
            with pytest.raises(InputError, match="nested"):
                check_text(f"{text}\ny = {'[' * 33}", "rig")


def test_a_long_chain_of_inputs_is_followed_to_its_end():
    feeds = [*(f"b{n}.u" for n in range(1, 1000)), 1]
    chain = {
        f"b{n}": {"type": "sum", "gains": [1], "inputs": {"u": feed}}
        for n, feed in enumerate(feeds)
    }
    assert hil.run({"run": {"period": 1, "duration": 1}, "filters": chain})["b0.y"] == [1]


def test_a_rig_that_holds_itself_is_refused():
    tables = {}
    tables["plants"] = tables
    with pytest.raises(InputError, match="nested"):
        hil.run(tables)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("ending", ["\r", "\r\n"])
def test_files_as_people_save_them(tmp_path, encoding, ending, caplog):
    rig, actions = tmp_path / "rig.toml", tmp_path / "actions.json"
    text = f'description = """Température\nin °C"""\n{TANK}'
    rig.write_text(text, encoding, newline=ending)
    script = json.dumps(ACTIONS | {"exercise": "Température"}, indent=1, ensure_ascii=False)
    actions.write_text(script, encoding, newline=ending)
    assert read_document(rig).tables == tomllib.loads(text)
    assert read_script(actions).exercise == "Température"
    assert ("was read as cp1252" in caplog.text) == (encoding == "cp1252")


def test_a_mistake_in_an_alarm_has_its_own_line(tmp_path):
    text = EXERCISE.read_text(encoding="utf-8").replace('"low"', '"LOW"')
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    line = text.splitlines().index('priority = "LOW"') + 1
    with pytest.raises(InputError, match=rf"line {line}: exercise.alarms\[2\].priority"):
        Session(tmp_path / "mine.toml")


def load_twin(path):
    twin = {"type": "twin", "model": path, "inputs": {"u": 0}}
    build(read_document({"run": {"period": 0.25, "duration": 1}, "plants": {"twin": twin}}))


LOADERS = {
    "rig.toml": (lambda rig: build(read_document(rig)), TANK.encode()),
    "exercise.toml": (Session, EXERCISE.read_bytes()),
    "model.json": (load_twin, MODEL.read_bytes()),
    "actions.json": (read_script, json.dumps(ACTIONS).encode()),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", LOADERS)
@settings(max_examples=100)
@given(rng=st.randoms(use_true_random=True))
def test_a_spoiled_file_loads_or_is_refused(tmp_path_factory, name, rng):
    (load, data), source = LOADERS[name], tmp_path_factory.getbasetemp() / name
    if rng.random() < 0.3:
        source.write_bytes(damage_bytes(data, rng))
    elif name.endswith(".json"):
        source.write_text(json.dumps(damage_tables(json.loads(data), rng), default=str), "utf-8")
    else:
        source = damage_tables(tomllib.loads(data.decode()), rng)
    try:
        load(source)
    except InputError as error:
        assert "Traceback" not in str(error)
