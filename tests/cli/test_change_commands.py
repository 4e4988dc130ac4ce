import numpy as np
import pytest

import hil
from hil.identification import load_model
from support.program import call, call_json


def program(line, status=0):
    return call(*line.split(), status=status).output


def printed(line):
    return call_json(*line.split())


@pytest.fixture
def record(tmp_path):
    noise = np.random.default_rng(0).normal(size=(400, 2))
    noise[205:] = noise[205:] * [8, 1] + [0, 6]
    np.savetxt(tmp_path / "y.csv", noise, delimiter=",", header="$x<b>,level", comments="")


def test_segment(record, tmp_path):
    found = printed("segment y.csv --column 1,2 --max-order 5 --block 100 --margin 20")
    assert found["starts"] == [6, 206]
    assert (tmp_path / found["picture"]).read_bytes().startswith(b"\x89PNG")
    assert "exists" in program(f"segment y.csv --column 1 --to {found['picture']}", status=2)
    assert "206-400" in program("segment y.csv --column 1 --max-order 5 --no-picture")


def test_changepoint(record, tmp_path):
    options = "--column 1 --max-order 2 --window 100,300 --candidates 150,250"
    found = printed(f"changepoint y.csv {options} --to y.html")
    assert abs(found["sample"] - 206) <= 2
    assert (found["aic"], found["posterior"]) == (min(found["aics"]), max(found["posteriors"]))
    assert "$x&lt;b&gt;" in (tmp_path / "y.html").read_text("utf-8")
    assert "A change at sample 206" in program("changepoint y.csv --column level --level")
    assert "as in 400,800" in program("changepoint y.csv --column 1 --window 7", status=2)


def test_shipfit_takes_a_run_and_refuses_a_dull_one(tmp_path):
    hil.run("sea-trial", out="trial", report=False)
    found = printed("shipfit trial")
    assert found["columns"] == ["ship.order", "ship.gyro"]
    assert load_model(found["model"]).b.tolist() == found["b"]
    assert "exists" in program(f"shipfit trial --save {found['model']}", status=2)
    assert "too short" in program("shipfit trial --from 100 --until 300", status=2)
    hil.run("sea-trial", set={"trial.amplitude": 0}, out="dull", report=False)
    assert "too little excitation" in program("shipfit dull --save dull.json", status=2)
    assert not (tmp_path / "dull.json").exists()


def test_shipfit_takes_a_fast_log_with_gaps_and_its_own_units(tmp_path):
    run = hil.run("sea-trial", set={"run.period": 0.25, "trial.period": 1})
    log = np.column_stack([1000 * run.time, np.radians(run["ship.gyro"]), run["ship.order"]])
    log = np.delete(log, slice(1, None, 7), axis=0)
    np.savetxt("log.csv", log, delimiter=";", header="time (ms);HDG (rad);Rudder", comments="")
    assert "--heading NAME" in program("shipfit log.csv", status=2)
    found = printed("shipfit log.csv --heading HDG")
    assert (found["period"], found["gain"], found["time_constant"]) == pytest.approx(
        (1, 0.18, 27), rel=0.08
    )


def test_shipfit_with_roll_gives_a_model_that_steers():
    hil.run("sea-trial", set={"ship.hull": "container"}, out="trial", report=False)
    assert "ship.roll" in program("shipfit trial --motion ship.roll --save box.json")
    assert load_model("box.json").outputs == ("heading", "roll")


def test_a_small_step_in_a_large_level_is_printed_and_a_wild_reading_is_named(tmp_path):
    np.savetxt("f.csv", 1e7 + np.repeat([0.01, 0.03], 20))
    assert "mean 10000000.03" in program("changepoint f.csv --level --no-picture")
    np.savetxt("f.csv", [1, 2, 1e300, 3])
    assert "sample 3 is 1e+300" in program("segment f.csv --remove-mean", status=2)
