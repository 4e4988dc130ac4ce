"""In one process, an edit to a module that a block imports counts, and nothing else is touched."""

import importlib
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

import hil

pytestmark = pytest.mark.usefixtures("notebook")


@pytest.fixture
def notebook(tank, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.setattr("hil.rigfile.plugins._added_folders", [])
    monkeypatch.setattr("hil.rigfile.reloading._versions", {})
    yield
    sys.modules.pop("parts", None)  # A folder without an __init__.py has no file to be known by.


def write(files):
    """All are given one time, so an edit of the same size leaves the bytecode looking valid."""
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")
        os.utime(name, (1e9, 1e9))


def block(top, value, within="pass"):
    return (
        f"{top}\nclass P:\n    inputs, outputs = (), ('u',)\n"
        f"    def step(self):\n        {within}\n        return {value}\n"
    )


def rig(*kinds):
    blocks = {f"c{index}": {"type": kind} for index, kind in enumerate(kinds)}
    return {"run": {"period": 1, "duration": 1}, "sources": blocks}


def run(kind="ctl.py:P", folder=None):
    if folder is None:
        return hil.run(rig(kind))["c0.u"][0]
    text = f'format = 1\nrun = {{ period = 1, duration = 1 }}\nsources.c0.type = "{kind}"'
    write({f"{folder}/rig.toml": text})
    return hil.run(f"{folder}/rig.toml")["c0.u"][0]


PLAIN = {"ctl.py": block("import tuning", "tuning.KP"), "tuning.py": "KP = 9"}
CHAIN = PLAIN | {"ctl.py": block("from law import K", "K"), "law.py": "from tuning import KP as K"}
PACKAGE = {
    "works/__init__.py": "",
    "works/deep/__init__.py": "from .gains import KP",
    "works/deep/law.py": block("from . import KP", "KP"),
}
LAYOUTS = {
    "import": (PLAIN, "tuning.py"),
    "helper of a helper": (CHAIN, "tuning.py"),
    "circle": (
        CHAIN | {"law.py": "import back\nfrom tuning import KP as K", "back.py": "import law"},
        "tuning.py",
    ),
    "in step": ({"ctl.py": block("", "KP", "from tuning import KP")}, "tuning.py"),
    "computed name": ({"ctl.py": block("t = __import__('tun' + 'ing')", "t.KP")}, "tuning.py"),
    "folder": ({"ctl.py": block("from parts import gains", "gains.KP")}, "parts/gains.py"),
    "added path": (
        {
            "ctl.py": block(
                "import sys; sys.path += [__file__[:-6] + 'lib']; import gains", "gains.KP"
            )
        },
        "lib/gains.py",
    ),
    "package": (PACKAGE, "works/deep/gains.py"),
    "star": (
        {
            "ctl.py": block("from works import *", "gains.KP"),
            "works/__init__.py": "__all__ = ['gains']",
        },
        "works/gains.py",
    ),
}


@pytest.mark.parametrize("folder", [None, "site"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_edit_counts_on_the_next_run(layout, folder):
    files, edited = LAYOUTS[layout]
    kind = "ctl.py:P" if "ctl.py" in files else "works.deep.law:P"
    write({f"{folder or '.'}/{name}": text for name, text in files.items()})
    for gain in (9, 1, 1, 9):
        write({f"{folder or '.'}/{edited}": f"KP = {gain}"})
        assert run(kind, folder) == gain


def test_a_package_in_the_working_folder_serves_a_rig_elsewhere():
    write(PACKAGE)
    for gain in (9, 1):
        write({"works/deep/gains.py": f"KP = {gain}"})
        assert run("works.deep.law:P", "site") == gain


@pytest.mark.parametrize(
    ("text", "words"),
    [(None, "No module named 'tuning'"), ("KP = (", "SyntaxError"), ("KI = 9", "import name 'KP'")],
)
def test_a_broken_helper_is_refused_until_it_is_mended(text, words):
    write({f"b/{name}": code for name, code in CHAIN.items()})
    assert run(folder="b") == 9
    Path("b/tuning.py").unlink() if text is None else write({"b/tuning.py": text})
    for _ in range(2):
        with pytest.raises(hil.InputError, match=words) as caught:
            run(folder="b")
        assert "reloading.py" not in str(caught.value)
        assert "importlib" not in str(caught.value)
    write({"b/tuning.py": "KP = 1"})
    assert run(folder="b") == 1


def test_two_rigs_have_helpers_of_one_name(caplog):
    write({f"{folder}/{name}": code for name, code in CHAIN.items() for folder in "ab"})
    for a, b in [(9, 1), (2, 1), (2, 3)]:
        write({"a/tuning.py": f"KP = {a}", "b/tuning.py": f"KP = {b}"})
        assert (run(folder="a"), run(folder="b")) == (a, b)
    assert not caplog.text
    Path("b/tuning.py").unlink()
    run(folder="b")
    assert "tuning.py is gone" in caplog.text


def test_a_helper_that_was_done_without_counts_once_it_is_there():
    law = "try:\n    from tuning import KP as K\nexcept ImportError:\n    K = 0"
    write({"ctl.py": CHAIN["ctl.py"], "law.py": law})
    assert run() == 0
    write({"tuning.py": "KP = 1"})
    assert run() == 1


def test_what_is_unedited_or_out_of_reach_stays_as_it_is():
    write({"ctl.py": block("import tuning, extra", "tuning.KP + extra.K"), "tuning.py": "KP = 9"})
    write({"extra.py": "K = 0", "plots.py": ""})
    assert run() == 9
    plots = importlib.import_module("plots")
    sys.modules["extra"].K = 10
    write({"tuning.py": "KP = 1", "extra.py": "K = 0", "plots.py": "WIDTH = 2"})
    assert run() == 11
    assert sys.modules["plots"] is plots


def test_a_new_package_has_its_unedited_modules():
    write({"ctl.py": block("import works.gains", "works.K + works.gains.KP")})
    for offset in (10, 20):
        write({"works/__init__.py": f"K = {offset}", "works/gains.py": "KP = 9"})
        assert run() == offset + 9


def test_a_live_loop_and_its_snapshot_keep_their_code():
    write({"ctl.py": block("import tuning", "tuning.gain()")})
    write({"tuning.py": "KP = 9\ndef gain(): return KP"})
    with hil.Loop(rig("ctl.py:P") | {"run": {"period": 1, "duration": 4}}) as loop:
        loop.step()
        before = loop.snapshot()
        write({"tuning.py": "KP = 1\ndef gain(): return KP"})
        assert run() == 1
        loop.step()
        loop.restore(before)
        assert set(loop.run()["c0.u"]) == {9}


def test_two_blocks_share_one_helper():
    write({"ctl.py": block("from tuning import calls", "len(calls)", "calls.append(0)")})
    for start in (0, 5):
        write({"tuning.py": f"calls = [0] * {start}"})
        result = hil.run(rig("ctl.py:P", "ctl.py:P"))
        assert sorted([result["c0.u"][0], result["c1.u"][0]]) == [start + 1, start + 2]


def test_a_notebook_may_reload_a_module_itself(monkeypatch, caplog):
    write(CHAIN)
    run()
    tuning = sys.modules["tuning"]
    monkeypatch.setattr(sys.modules["__main__"], "tuning", tuning, raising=False)
    for gain in (1, 2):
        write({"tuning.py": f"KP = {gain}"})
        importlib.reload(tuning)
        assert run() == gain
    assert not caplog.text
    write({"tuning.py": "KP = 3"})
    assert run() == 3
    assert "imports tuning afresh" in caplog.text


def test_an_edit_that_one_rig_saw_counts_for_another():
    write(CHAIN | {"direct.py": PLAIN["ctl.py"]})
    assert run() == 9
    write({"tuning.py": "KP = 1"})
    assert run("direct.py:P") == run() == 1


def test_a_class_that_is_passed_directly_is_the_users_own_import():
    write(PLAIN | {"mine.py": block("K = 3", "K")})
    run()
    mine = importlib.import_module("mine")
    write({"mine.py": block("K = 4", "K")})
    assert hil.run(rig("ctl.py:P", mine.P))["c1.u"][0] == 3
    assert sys.modules["mine"] is mine


@pytest.mark.parametrize(
    ("folder", "files"),
    [("env/lib/site-packages", {}), ("vendor", {"vendor/acme-1.dist-info/METADATA": "Name: acme"})],
)
def test_a_library_under_the_rigs_folder_never_runs_twice(folder, files):
    controller = block("import acme, tuning", "acme.K + tuning.KP")
    write(PLAIN | files | {"ctl.py": controller, f"{folder}/acme.py": "K = 10"})
    sys.path.append(str(Path(folder).resolve()))
    assert run() == 19
    write({f"{folder}/acme.py": "K = 200", "tuning.py": "KP = 1"})
    assert run() == 11


def test_a_proportional_loop_fails_once_its_gain_is_lowered():
    """The steady error is 1 / (1 + KP), in a sweep as in a run."""
    law = "import tuning\nclass P:\n inputs, outputs = ('y',), ('u',)\n"
    write({"ctl.py": law + " def step(self, y): return tuning.KP * (1 - y)", "rig.toml": LAG})
    for gain in (9, 1):
        write({"tuning.py": f"KP = {gain}"})
        result = hil.run("rig.toml")
        assert 1 - result["p.y"][-1] == pytest.approx(1 / (1 + gain))
        assert result.passed == hil.sweep("rig.toml", seeds=1, out=f"s{gain}").passed == (gain == 9)


LAG = """
format = 1
run = { period = 0.1, duration = 60 }
controllers.c = { type = "ctl.py:P", inputs = { y = "p.y" } }
checks = [{ type = "steady-error", signal = "p.y", target = 1, from = 50, max = 0.2 }]
[plants.p]
type = "transfer-function"
numerator = [1]
denominator = [5, 1]
inputs = { u = "c.u" }
"""
NOTEBOOK = """
import pathlib, sys, hil
sources = {"edited": "KP = 9", "computed": "KP = abs(9)", "kept": "class Kind:\\n def f(s, a=1): 0"}
for name, text in sources.items():
    pathlib.Path(f"{name}.py").write_text(text)
import edited, computed, kept, old
old.KP = 5
for name in ("edited", "computed"):
    pathlib.Path(f"{name}.py").write_text(sources[name].replace("9", "1"))
result = hil.run({"run": {"period": 1, "duration": 1}, "sources": {"c": {"type": "ctl.py:P"}}})
print(result["c.u"][0], sys.modules["kept"] is kept)
"""


@pytest.mark.parametrize("bytecode", [True, False])
def test_modules_that_the_notebook_imported_before_its_first_run(bytecode):
    value = "100 * edited.KP + 10 * computed.KP + old.KP"
    write({"ctl.py": block("import edited, computed, kept, old", value), "old.py": "KP = 0"})
    time.sleep(0.05)  # The start of a process is known only to a hundredth of a second.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "" if bytecode else "1"}
    done = subprocess.run(
        [sys.executable, "-c", NOTEBOOK], env=environment, capture_output=True, text=True
    )
    if bytecode or sys.platform == "linux":  # Elsewhere nothing tells of the edit.
        assert done.stdout.split() == ["115.0", str(bytecode)], done.stderr
        assert "imports edited afresh" in done.stderr
        assert ("imports kept afresh" in done.stderr) != bytecode
    assert "imports old afresh" not in done.stderr
