import numpy as np
import pytest
from scipy.signal import lfilter

import hil
from hil.identification import Model, load_model
from support.program import call, call_json
from support.rigs import rig

OUTPUT = "<b>$\\T$ 温度"
COLUMNS = ("log.csv", "--input", "valve", "--output", "3", "--delays", "-1,0", "--weight", "0.5")


def identify(*arguments, status=0):
    return call("identify", *arguments, status=status)


@pytest.fixture(autouse=True)
def log(tmp_path):
    u, e = np.random.default_rng(0).normal(size=(2, 200))
    y = 300 + lfilter([0.4], [1, -0.8], u) + 0.001 * e
    rows = (f"10:{k // 30:02}:{2 * k % 60:02};{u[k]};{y[k]};7\n" for k in range(200))
    text = f"Time;Valve (%);{OUTPUT};Fixed\n" + "".join(rows).replace(".", ",")
    (tmp_path / "log.csv").write_text(text, "utf-8")


def test_it_gives_the_fixed_keys_a_model_and_a_picture(tmp_path):
    found = call_json("identify", *COLUMNS, "--orders", "1,1,-1", "--fit-rows", 150)
    assert [*found["a"], *found["b"]] == pytest.approx([1, -0.8, 0.4], abs=1e-3)
    assert (found["delay"], found["period"], found["samples"]) == (-1, 2, 150)
    assert found["fit"] > 99 and len(found["pi"]) == 3
    assert load_model(found["model"]).units == {"Valve (%)": "%"}
    assert (tmp_path / found["picture"]).read_bytes().startswith(b"\x89PNG")


def test_it_prints_the_model_and_keeps_a_name_as_text(tmp_path):
    done = identify(*COLUMNS, "--to", "page.html", "--refine")
    for words in ("na = 1, nb = 1, d = -1", "time constants", "dead time", "validation fit"):
        assert words in done.stdout
    assert "warning: with d = -1" in done.stderr
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "&lt;b&gt;$" in page and OUTPUT not in page and "gain margin" in page


def test_it_reads_a_run():
    plants = {"lag": {"type": "twin", "model": Model([1, -0.8], [0.4], 1), "inputs": {"u": "s.y"}}}
    hil.run(rig(200, sources={"s": {"type": "prbs"}}, plants=plants), out="run", report=False)
    arguments = ("--input", "s.y", "--output", "lag.y", "--weight", "1", "--to", "run.svg")
    found = call_json("identify", "run", *arguments)
    assert (found["gain"], found["dead_time"], found["fit"]) == pytest.approx((2, 1, 100))
    assert found["warnings"] == []


def test_nothing_is_overwritten_unasked(tmp_path):
    (tmp_path / "log-model.json").write_text("mine", "utf-8")
    assert "log-model-2.json" in identify(*COLUMNS, "--no-picture").stdout
    named = (*COLUMNS, "--no-picture", "--save", "log-model.json")
    assert "--overwrite" in identify(*named, status=2).stderr
    assert (tmp_path / "log-model.json").read_text("utf-8") == "mine"
    identify(*named, "--overwrite")
    assert load_model("log-model.json").delay == -1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--input", "Fixed"), "input is constant at 7"),
        (("--input", "3"), "are both"),
        (("--fit-rows", "12"), "too few rows"),
        (("--orders", "1,1,0", "--delays", "150,155"), "too few rows for a delay of 150"),
        (("--orders", "2;2"), "as in 2,2,0"),
        (("--time", "1", "--period", "2"), "not both"),
        (("--save", "log.csv", "--overwrite"), "a name of its own"),
        (("--to", "model.json"), "--save model.json"),
    ],
)
def test_a_refusal_gives_the_reason_and_writes_nothing(arguments, words, tmp_path):
    assert words in identify(*COLUMNS, *arguments, status=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]
