"""What a sweep makes of its outcomes: figures, the worst runs, pass rates and files."""

import contextlib
import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import hil
from hil.recording.result import CheckResult
from hil.sweeps.breakdown import breakdown, map_keys
from hil.sweeps.jobs import Outcome
from hil.sweeps.results import write_junit, write_results
from hil.sweeps.statistics import paired_mean, rate_interval
from hil.sweeps.store import OutcomeStore
from hil.sweeps.summary import Tally
from support.sweeps import planned, rows

RIVALS = {"a": {"gain": 1}, "b": {"gain": 2}}
STUCK = [{"type": "stuck", "signal": "tank.y"}]
BROKEN = Outcome("error", "it broke", trace="line 1")


def measured(limit=10, **values):
    """The outcome of a run whose checks each hold a value under ``limit``."""
    checks = [
        CheckResult(name, "iae", "y", value <= limit, "", value, limit, limit - value, 0, "m")
        for name, value in values.items()
    ]
    return Outcome("passed" if all(check.passed for check in checks) else "failed", "", checks)


@pytest.fixture
def tallied(project):
    identity = {"files": {}}
    with contextlib.closing(OutcomeStore(project / "out", identity)) as store:

        def tally(outcomes, **options):
            plan = planned(**options or {"seeds": len(outcomes)})
            for number, outcome in enumerate(outcomes, 1):
                store.add(number, outcome)
            return plan, store, Tally(plan, store)

        yield tally


@pytest.fixture
def summed(tallied):
    return lambda *arguments, **options: tallied(*arguments, **options)[2].summary(Path("out"), 0)


def test_runs_are_counted_and_each_check_gets_its_spread(summed):
    unmeasured = Outcome("failed", "", [CheckResult(n, "iae", "y", False, "") for n in "xz"])
    found = summed([*(measured(x=x, limit=17.5) for x in range(21)), BROKEN, unmeasured])
    assert (found.runs, found.failed, found.passed) == (23, 5, False)
    assert found.statuses == {"passed": 18, "failed": 4, "error": 1}
    assert (found.pass_rate, found.interval) == (18 / 23, rate_interval(18, 23))
    assert (found.verdict, found.differences) == ("Failed 5 of 23 runs", [])
    spread = {"min": 0, "p5": 1, "median": 10, "p95": 19, "max": 20}
    assert found.checks == [
        {"name": "x", "unit": "m", "failed": 4, "measured": 21, **spread},
        {"name": "z", "unit": "", "failed": 1, "measured": 0, **dict.fromkeys(spread)},
    ]


@pytest.mark.parametrize(("runs", "verdict"), [(1, "Passed 1 run"), (2, "Passed 2 runs")])
def test_a_sweep_passes_if_every_run_does(summed, runs, verdict):
    found = summed([measured()] * runs)
    assert (found.passed, found.verdict) == (True, verdict)


def test_runs_that_blew_up_either_way_leave_the_figures_finite(summed):
    found = summed([measured(x=x) for x in (-math.inf, 1, math.inf)])
    assert [found.checks[0][key] for key in ("min", "median", "max")] == [-1e150, 1, 1e150]
    assert [run["run"] for run in found.worst] == [3, 2, 1]


def test_the_worst_runs_are_the_broken_then_the_most_failed_then_the_nearest(summed):
    # Beside its spread, a margin of 3 in y is less than one of 1 in x.
    values = [(8, -90), (9, -90), (8, 7), (10.5, -90), (11, -90), (10.1, 10.1)]
    found = summed([*(measured(x=x, y=y, same=10) for x, y in values), BROKEN])
    assert [run["run"] for run in found.worst] == [7, 6, 5, 4, 3, 2, 1]
    assert found.worst[0] == {
        "run": 7,
        "status": "error",
        "title": "seed=6",
        "message": "it broke",
        "trace": "line 1",
        "command": "hil run tank.toml --seed 6",
    }


@pytest.mark.parametrize(("finished", "shown"), [(20, 5), (3, 7), (0, 10)])
def test_broken_runs_leave_half_of_the_list_to_those_that_finished(summed, finished, shown):
    found = summed([BROKEN] * 12 + [measured()] * finished)
    assert [run["status"] for run in found.worst] == ["error"] * shown + ["passed"] * (10 - shown)


def test_the_first_ten_different_warnings_are_kept(summed):
    found = summed([Outcome("passed", warnings=["always", f"w{i}"]) for i in range(12)])
    assert found.warnings == ["always", *(f"w{i}" for i in range(9))]


def test_each_rival_is_held_against_the_rigs_own_seed_by_seed(summed):
    own = [measured(x=x) for x in (5, 6, 7, 12)]
    rival = [measured(x=x) for x in (4.5, 6, 7.5, 9)]
    found = summed([*own, *rival, *[BROKEN] * 4], controllers=RIVALS, seeds=4)
    keys = ("controller", "against", "figure", "unit", "mean", "pairs", "better", "worse")
    assert [tuple(row[key] for key in keys) for row in found.differences] == [
        ("a", "p", "pass rate", "points", 25, 4, 1, 0),
        ("a", "p", "x", "m", -0.75, 4, 2, 1),
        ("b", "p", "pass rate", "points", -75, 4, 0, 3),
    ]


def test_a_grid_is_no_comparison(summed):
    assert summed([measured(x=1)] * 2, vary={"p.gain": [1, 2]}).differences == []


@pytest.mark.parametrize(("passes", "runs"), [(0, 5), (3, 10), (299, 300), (300, 300)])
def test_the_pass_rates_interval_is_the_exact_binomial_one(passes, runs):
    expected = stats.binomtest(passes, runs).proportion_ci()
    assert rate_interval(passes, runs) == pytest.approx(tuple(expected))


@pytest.mark.parametrize("means", [[1, 4], [1, 4, -2, 0, 9]])
def test_the_interval_of_a_difference_is_students_over_the_seeds(means):
    mean, interval = paired_mean(np.add.outer([[-1, 1], [-3, 3]], [*means, np.nan]))
    assert mean == np.mean(means)
    assert interval == pytest.approx(tuple(stats.ttest_1samp(means, 0).confidence_interval()))


def test_one_seed_gives_no_interval_of_a_difference():
    assert paired_mean(np.array([[1, np.nan], [3, np.nan]])) == (2, None)


def test_the_files_have_a_row_and_a_case_for_each_run(tallied):
    outcomes = [measured(x=0.1 + 0.2), measured(x=12), Outcome("timeout", "=late", trace="here")]
    plan, store, _ = tallied(outcomes, vary={"p.mood": [-1.5, "-x", "@y"]})
    write_results(plan, store, ["x"], Path("out/results.csv"))
    assert list(rows("out")[0]) == [
        *("run", "p.mood", "seed", "status", "passed"),
        *("x: value", "x: margin", "message", "command"),
    ]
    assert [list(row.values())[:-1] for row in rows("out")] == [
        ["1", "-1.5", "0", "passed", "true", "0.30000000000000004", "9.7", ""],
        ["2", "'-x", "0", "failed", "false", "12", "-2", ""],
        ["3", "'@y", "0", "timeout", "false", "", "", "'=late"],
    ]
    write_junit(plan, store, Path("junit.xml"))
    cases = ElementTree.parse("junit.xml").findall(".//testcase")
    assert [(case.get("name"), [child.tag for child in case]) for case in cases] == [
        ("run 1: p.mood=-1.5, seed=0", ["system-out"]),
        ("run 2: p.mood=-x, seed=0", ["failure"]),
        ("run 3: p.mood=@y, seed=0", ["error"]),
    ]
    assert cases[2][0].text == f"=late\nhere\n{plan.run(3).command}"


def broken_down(plan, passes, keys=()):
    runs = map(plan.run, range(1, len(plan) + 1))
    found = breakdown(plan, np.array([passes(run) for run in runs]), keys)
    rates = {
        name: {label: (rate["passes"], rate["runs"]) for label, rate in levels}
        for name, levels in found["rates"].items()
    }
    return found | {"rates": rates}


def test_pass_rates_go_by_each_thing_swept_and_each_controller_has_a_map(project):
    vary = {"t.x": [1, 2, 3], "t.y": [1, 2], "t.fixed": [1]}
    plan = planned(controllers={"a": {"gain": 1}}, vary=vary, seeds=2)

    def passes(run):
        keys = run.overrides
        return run.seed == 1 or ("p.gain" not in keys and keys["t.x"] > keys["t.y"])

    found = broken_down(plan, passes, ["t.x", "t.y"])
    assert found["rates"] == {
        "controller": {"p": (9, 12), "a": (6, 12)},
        "t.x": {"1": (4, 8), "2": (5, 8), "3": (6, 8)},
        "t.y": {"1": (8, 12), "2": (7, 12)},
    }
    assert found["seeds"] == {"passes": 1, "runs": 2, "interval": rate_interval(1, 2)}
    assert [each["title"] for each in found["maps"]] == ["p", "a"]
    assert found["maps"][0] == {
        "title": "p",
        "across": "t.x",
        "up": "t.y",
        "columns": ["1", "2", "3"],
        "rows": [("2", [[1, 2], [1, 2], [2, 2]]), ("1", [[1, 2], [2, 2], [2, 2]])],
    }
    (pooled,) = broken_down(plan, passes, ["controller", "t.y"])["maps"]
    assert pooled["rows"] == [("2", [[4, 6], [3, 6]]), ("1", [[5, 6], [3, 6]])]


@pytest.mark.parametrize(
    ("count", "first", "last"), [(16, "0", "15"), (17, "0 to 1", "16"), (33, "0 to 2", "30 to 32")]
)
def test_a_long_grid_is_grouped_but_faults_never_are(project, count, first, last):
    plan = planned(vary={"t.x": range(count)}, faults=STUCK * 17)
    found = broken_down(plan, lambda run: run.overrides["t.x"] == count - 1)
    labels = list(found["rates"]["t.x"])
    assert (labels[0], labels[-1], len(found["rates"]["fault"])) == (first, last, 18)
    assert found["rates"]["t.x"][last][0] == 18
    assert (found["seeds"], found["maps"]) == (None, [])


@pytest.mark.parametrize(("law", "digits"), [("uniform(1,9)", 3), ("uniform(100.01,100.09)", 6)])
def test_a_tolerance_is_binned_in_fifths_of_its_draws(project, law, digits):
    plan = planned(tolerances={"p.gain": law, "tank.poles": "1%"}, seeds=40)
    counts, edges = np.histogram([plan.tolerances[0].draw(seed) for seed in range(40)], 5)
    found = broken_down(plan, lambda run: run.overrides["p.gain"] < edges[2])
    assert list(found["rates"]) == ["p.gain"]
    assert found["rates"]["p.gain"] == {
        f"{edges[i]:.{digits}g} to {edges[i + 1]:.{digits}g}": (count * (i < 2), count)
        for i, count in enumerate(counts)
    }
    assert found["seeds"] is None


def test_one_draw_of_a_tolerance_is_not_binned(project):
    assert broken_down(planned(tolerances={"p.gain": 1}, seeds=1), bool)["rates"] == {}


GRID, SPREAD = {"t.x": [1, 2], "t.fixed": [1]}, {"p.gain": 1, "tank.poles": 1}


@pytest.mark.parametrize(
    ("options", "wanted", "keys"),
    [
        ({"vary": GRID}, None, []),
        (
            {"vary": GRID, "tolerances": SPREAD, "faults": STUCK, "seeds": 2},
            None,
            ["t.x", "p.gain"],
        ),
        ({"vary": GRID, "tolerances": SPREAD, "faults": STUCK, "seeds": 1}, None, ["t.x", "fault"]),
        ({"vary": GRID, "controllers": RIVALS, "faults": STUCK}, None, ["t.x", "fault"]),
        ({"vary": GRID, "controllers": RIVALS}, "controller, t.x", ["controller", "t.x"]),
        ({"vary": GRID | {"t.a,b": [1, 2]}}, "t.a,b,t.x", ["t.a,b", "t.x"]),
    ],
)
def test_the_map_is_over_grids_then_tolerances_then_cases(project, options, wanted, keys):
    assert map_keys(planned(**options), wanted) == keys


@pytest.mark.parametrize(
    ("wanted", "words"),
    [
        *[(keys, "two different keys") for keys in ("t.x", "t.x,t.x", "t.x,a,b")],
        ("t.x,t.fixed", "'t.fixed' is not swept"),
    ],
)
def test_a_bad_map_is_refused(project, wanted, words):
    with pytest.raises(hil.InputError, match=words):
        map_keys(planned(vary=GRID), wanted)
