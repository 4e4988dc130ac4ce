from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

import hil
from hil.identification import Model, Noise
from support.program import call, call_json

READINGS = np.round(np.random.default_rng(0).normal(10, 1, (30, 4)), 3)
READINGS[26] += 5
OWN_CHART = """
from hil.spc import Detector, choose_limit

def upward(scores, state, settings):
    return scores[0]

class OneSided:
    inputs, outputs = ("x",), ("statistic", "upper", "alarm")

    def __init__(self, limit: float | None = None, arl0: float | None = None):
        self.detector = Detector(upward)
        self.limit = choose_limit(self.detector, limit, arl0, 3.0)

    def step(self, x):
        return x, self.limit, float(x > self.limit)
"""


@pytest.fixture(autouse=True)
def files(in_a_scratch_folder):
    np.savetxt("wide.csv", READINGS, "%g", ",", header="a,b,c,d", comments="")
    rows = (f"L{n},{x},{y}" for n, row in enumerate(READINGS, 1) for x, y in enumerate(row))
    Path("long.csv").write_text("\n".join(["lot,x,y (mm)", *rows, ""]), encoding="utf-8")


def run(line, status=0):
    return call(*line.split(), status=status)


def printed(line):
    extra = " --no-picture" if line.startswith("chart") else ""
    return call_json(*f"{line}{extra}".split())


@pytest.mark.parametrize(
    "layout",
    [
        "long.csv --column y --subgroup lot",
        "long.csv --column 3 --size 4",
        "wide.csv --column a,b --column c,d",
    ],
)
def test_xbar_from_any_layout(layout):
    found = printed(f"chart {layout} --type xbar --baseline 20 --without 4,7-8")
    kept = np.delete(READINGS[:20], [3, 6, 7], axis=0)
    reach = 0.729 * np.ptp(kept, axis=1).mean()
    assert found["center"] == approx(kept.mean())
    assert [found["lower"], found["upper"]] == approx(
        kept.mean() + np.array([-reach, reach]), abs=2e-3
    )
    assert found["signals"] == [27]
    assert found["spread"]["title"] == "Range"


def test_profiles_in_long_and_wide_form_agree():
    long = printed("chart long.csv --type profile --column y --x x --subgroup lot --baseline 20")
    wide = printed("chart wide.csv --type profile --column a,b,c,d --x 0,1,2,3 --baseline 20")
    assert long["outputs"] == wide["outputs"]
    assert (long["alarms"][0]["sample"], long["alarms"][0]["cause"]) == (27, "intercept")


def test_several_columns_go_on_one_chart():
    assert 27 in printed("chart wide.csv --type t2 --column a,b,c --baseline 25")["signals"]
    assert (
        27 in printed("chart wide.csv --type mewma --column 1,2 --baseline 25 --limit 8")["signals"]
    )


def test_a_recorded_run_gives_the_alarms_of_its_own_chart():
    result = hil.run("column", out="run", report=False)
    line = "chart run --column column.bottom.seen --every 20 --set center=0.5 --set sigma=0.03"
    found = printed(line)
    assert found["outputs"]["alarm"] == result["bottoms.alarm"][::20].tolist()
    assert found["labels"][found["signals"][0] - 1] in run(f"{line} --no-picture").stdout


def test_the_residual_chart_takes_a_model_of_any_period():
    Model([1, -0.5], [1.0], period=5, noise=Noise(0.01)).save("lag.json")
    plant = {"type": "twin", "model": "lag.json", "inputs": {"u": "s.y"}}
    chart = {"type": "residual-ewma", "model": "lag.json", "inputs": {"u": "s.y", "y": "p.y"}}
    rig = {"format": 1, "run": {"period": 5, "duration": 500}, "sources": {"s": {"type": "prbs"}}}
    result = hil.run(rig | {"plants": {"p": plant}, "charts": {"c": chart}}, out="r", report=False)
    hil.export(result, "r.csv")
    options = "--type residual-ewma --set model=lag.json --column s.y,p.y"
    for file in ("r", "r.csv"):
        statistic = printed(f"chart {file} {options}")["outputs"]["statistic"]
        assert np.array(statistic, float) == approx(result["c.statistic"], nan_ok=True)
    assert "every 10 s" in run(f"chart r {options} --every 2", 2).stderr


def test_the_tables_options_and_blank_labels_are_understood():
    Path("odd.txt").write_text("A;1,000\n;3,000\nB;2,000\n;6,000\n", encoding="utf-16")
    found = printed("chart odd.txt --type xbar --subgroup 1 --decimal , --no-header")
    assert found["outputs"]["statistic"] == [2, 4]


def test_the_dynamics_chart_takes_several_columns_and_tells_of_gaps():
    rows = np.random.default_rng(0).normal(size=(300, 2))
    rows[200:, 1] *= 10
    rows[50, 0] = np.nan
    np.savetxt("two.csv", rows, delimiter=",")
    found = printed("chart two.csv --type lsar --column 1,2 --set max_order=2")
    assert 200 < found["signals"][0] <= 230
    assert found["warnings"] == ["sample 51 had a missing reading"]


def test_printed_limits_can_be_told_apart_and_cusum_shows_what_it_learned():
    Path("hz.csv").write_text("f\n" + "10000000.01\n10000000.03\n" * 5, encoding="utf-8")
    words = run("chart hz.csv --no-picture").stdout.split()
    lines = [float(words[words.index(line) + 1]) - 1e7 for line in ("lower", "center", "upper")]
    assert lines == approx([0.02 - 0.06 / 1.128, 0.02, 0.02 + 0.06 / 1.128], abs=1e-3)
    assert "10000000.02" in run("chart hz.csv --type cusum --no-picture").stdout


def test_a_picture_is_never_overwritten_unasked():
    for name in ("wide-individuals.png", "wide-individuals-2.png"):
        assert f"Picture: {name}" in run("chart wide.csv --column a").stdout
        assert Path(name).read_bytes().startswith(b"\x89PNG")
    Path("mine.svg").write_text("mine")
    assert "--overwrite" in run("chart wide.csv --column a --to mine.svg", 2).stderr
    assert Path("mine.svg").read_text() == "mine"
    run("chart wide.csv --column a --to mine.svg --overwrite")
    assert ElementTree.parse("mine.svg").getroot().tag.endswith("svg")


def test_names_stay_text_in_pictures():
    Path("t.csv").write_text("lot,<b>$\\x$温\n<i>,1\nb,2\nc,1\nd,2\n<u>,50\n", encoding="utf-8")
    for name in ("t.html", "t.png"):
        run(f"chart t.csv --column 2 --subgroup lot --baseline 4 --to {name}")
    page = Path("t.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;$" in page
    assert "&lt;u&gt;" in page


def test_arl_gives_both_states_and_the_early_false_alarms():
    found = printed("arl amewma-star --intercept 1 --runs 5000")
    assert found["arl"] == approx(1.9325, abs=4 * found["standard_error"])
    assert found["early_false_alarm"][0]["probability"] == approx(0.154, abs=0.02)
    steady = printed("arl amewma-star --intercept 1 --runs 5000 --steady-state")
    assert steady["arl"] == found["steady_state"]["arl"] == approx(5.06, rel=0.04)
    assert "15% of runs" in run("arl amewma-star --runs 100").stderr


def test_someone_elses_chart_is_calibrated_simulated_and_drawn():
    Path("mine.py").write_text(OWN_CHART, encoding="utf-8")
    found = printed("arl mine.py:OneSided --arl0 100 --mean 2.3263")
    assert (found["limit"], found["arl"]) == approx((2.3263, 2), rel=0.02)
    assert printed("chart wide.csv --type mine.py:OneSided --column a --limit 13")["signals"] == [
        27
    ]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("chart wide.csv", "--column. It has a, b, c, d"),
        ("chart wide.csv --column e", "no column 'e'"),
        ("chart wide.csv --column a --type xbra", "Did you mean 'xbar'"),
        ("chart wide.csv --column a --type pid", "not a chart"),
        ("chart wide.csv --column a --type xbar", "needs subgroups"),
        ("chart wide.csv --column a,b", "use xbar"),
        ("chart wide.csv --column a,a --type t2", "only once"),
        ("chart wide.csv --column a --baseline 31", "only 30"),
        ("chart wide.csv --column a --baseline 9 --without 10", "samples 1 to 9"),
        ("chart wide.csv --column a --without four", "sample numbers"),
        ("chart wide.csv --column a --type ewma --set wieght=1", "Did you mean 'weight'"),
        ("chart wide.csv --column a --to a.pdf", ".png, .svg or .html"),
        ("chart wide.csv --column a,b,c --type profile", "x must give"),
        ("chart long.csv --column y --x x --type profile", "3 or more points"),
        ("chart wide.csv --column a --baseline 0", "at least 2 samples, not 0"),
        ("chart wide.csv --column a --type residul-ewma", "Did you mean 'residual-ewma'"),
        ("chart wide.csv --column a --type kalman", "not a chart"),
        ("chart wide.csv --column a --type lsar", "too few readings"),
        ("chart wide.csv --column 1,2,3 --type profile --x 1,2,3 --set x=[4,5,6]", "x only once"),
        ("arl profile --set x=[1e-200,2e-200,3e-200]", "x must be"),
        ("arl residual-ewma", "hil arl ewma --set weight=0.1"),
        ("arl lsar", "hil sweep"),
        ("arl cusum --set allowance=100 --arl0 370", "even the lowest limit"),
        ("arl ewma --slope 1", "no intercept or slope"),
        ("arl ewma --sigma 0", "--sigma must"),
        ("arl ewma --runs 1", "runs must"),
        ("arl ewma --set whiten=true", "known parameters"),
        ("arl t2 --set variables=0", "variables must"),
    ],
)
def test_a_mistake_is_explained_and_nothing_is_written(line, words):
    assert words in run(line, 2).stderr
    assert {path.name for path in Path().iterdir()} == {"wide.csv", "long.csv"}
