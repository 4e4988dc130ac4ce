import functools
import json
import math
import os

import numpy as np
import pytest

from hil.errors import InputError
from hil.studies import Cell, Findings, Trial, reproduce
from support.program import hil_program

DICE = '''
from hil.studies import Cell, Findings, Table

def throw(job, rng):
    return rng.integers(1, 7, job).sum(axis=0).var()

def study(trial):
    """The variance of a sum of dice."""
    counts = [1] if trial.quick else [1, 2, 3]
    found = trial.map(throw, [(n, trial.runs(20_000)) for n in counts], processes=True)
    cells = [Cell(f"{n} dice", 35 / 12 * n, v, 0.1 * n) for n, v in zip(counts, found)]
    cells.append(Cell("a misprint", 29.2, found[0], 0.1, reason="The point has slipped."))
    table = Table("Faces", ["least", "most"], [[1, 6]])
    return Findings("Any textbook", cells, [table], {"own": lambda figure: figure.subplots()})
'''


@pytest.fixture
def hil_reproduce(tmp_path):
    """Runs the command with a third party's study installed."""
    info = tmp_path / "dice-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: dice\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[hil.studies]\ndice = dice:study\n")
    (tmp_path / "dice.py").write_text(DICE)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    return functools.partial(hil_program, "reproduce", cwd=tmp_path, env=environment)


def test_a_study_is_printed_plotted_and_the_same_in_any_number_of_processes(
    hil_reproduce, tmp_path
):
    alone = hil_reproduce("dice", "--workers", "1", "--out", "alone")
    for words in ("differs [1]", "[1] The point has slipped.", "Faces", "3 of 4 cells agree"):
        assert words in alone.stdout
    files = {path.name for path in (tmp_path / "alone").iterdir()}
    assert files == {"study.json", "agreement.png", "own.png"}
    cells = json.loads(hil_reproduce("dice", "--workers", "2", "--json").stdout)["cells"]
    assert cells == json.loads((tmp_path / "alone/study.json").read_text())["cells"]
    assert [cell["agrees"] for cell in cells] == [True, True, True, False]


def test_an_unexplained_difference_fails(hil_reproduce):
    # Two throws cannot give 35/12.
    done = hil_reproduce("dice", "--quick", "--runs", "2", status=1)
    assert "DIFFERS" in done.stdout


def test_each_job_has_a_stream_of_its_own_that_follows_the_seed():
    def draws(**keys):
        trial = Trial(**keys)
        return [trial.map(lambda _, rng: rng.random(), range(3)) for _ in range(2)]

    assert draws(workers=1) == draws(workers=3) != draws(seed=1)
    assert len(np.unique(draws())) == 6


def test_progress_counts_the_jobs():
    heard = []
    Trial(progress=lambda *counts: heard.append(counts)).map(lambda *_: 0, "ab")
    assert heard == [(0, 2), (1, 2), (2, 2)]


def test_cells_are_judged_by_tolerance_and_bounds():
    assert Cell("", 1.0, 1.05, 0.06).agrees
    assert not Cell("", 1.0, 0.9, 0.06).agrees
    assert Cell("", None, 2.4, at_most=2.5).agrees
    assert not Cell("", None, 2.4, at_least=2.5).agrees
    assert not Findings("", [Cell("", None, math.nan)]).passed


def test_a_figure_with_no_bound_neither_agrees_nor_fails():
    findings = Findings("", [Cell("", None, 1e9), Cell("", 1.0, 1.0)])
    assert [cell.agrees for cell in findings.cells] == [False, True]
    assert findings.passed
    assert findings.verdict == "1 of 1 cells agree; 1 more have no bound"


def test_mistakes_are_refused_before_any_work():
    with pytest.raises(InputError, match="There is no study 'nonsense'"):
        reproduce("nonsense")
    with pytest.raises(InputError, match="workers must be 1 or more"):
        Trial(workers=0)
