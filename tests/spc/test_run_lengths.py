import csv
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import hil
from hil.spc import (
    T2,
    AmewmaStar,
    Cusum,
    Ewma,
    Individuals,
    Mewma,
    MovingRange,
    Profile,
    ProfileT2,
    Range,
    Shift,
    Stdev,
    Xbar,
    find_limit,
    run_lengths,
)
from support.program import modules_loaded_by

RULES = {"2of3_beyond_2": "2-of-3", "4of5_beyond_1": "4-of-5", "8_same_side": "8-on-one-side"}


def standard(kind, **keys):
    return kind(**kind.standard(keys) | keys)


def classic_chart(name, parameters):
    given = dict(pair.split("=") for pair in parameters.split(";"))
    rules = [RULES[given.pop("rule")]] if "rule" in given else []
    names = {"L": "limit", "h": "limit", "lambda": "weight", "k": "allowance"}
    names |= {"headstart": "head_start", "p": "variables"}
    keys = {names[key]: int(value) if key == "p" else float(value) for key, value in given.items()}
    if name.startswith("shewhart"):
        return standard(Individuals, rules=rules, **keys)
    if name.startswith("cusum"):
        return standard(Cusum, side="upper" if name == "cusum_upper" else "both", **keys)
    return standard(Ewma if name == "ewma" else Mewma, fixed_limits=True, **keys)


def classic_rows():
    lines = Path(__file__).with_name("classic_arl.csv").read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(lines[1:]))


@pytest.mark.parametrize("family", sorted({row["chart"] for row in classic_rows()}))
def test_classic_run_lengths_are_as_published(family):
    for seed, row in enumerate(row for row in classic_rows() if row["chart"] == family):
        chart, published = classic_chart(family, row["parameters"]), float(row["arl"])
        rounding = 0.5 * 10 ** -len(row["arl"].removesuffix(".0").partition(".")[2])
        if (row["parameters"], row["shift"]) == ("lambda=0.5;L=2", "1.25"):
            published = 3.59  # Crowder's 3.95 is a misprint.
        steady = {"after": 300, "cyclical": True} if row["state"] != "zero" else {}
        found = run_lengths(chart, Shift(float(row["shift"])), runs=3000, seed=seed, **steady)
        # The tables come from Markov chains, which are themselves good to about 1%.
        tolerance = 4 * found.standard_error + max(0.01 * published, min(rounding, 0.05))
        assert found.arl == approx(published, abs=tolerance), row


def outside(distribution, low, high):
    return distribution.cdf(low) + distribution.sf(high)


def range_beyond(width, size):
    return stats.studentized_range.sf(width, size, np.inf)


@pytest.mark.parametrize(
    ("chart", "shift", "chance"),
    [
        (standard(Individuals), Shift(1, sigma=1.5), outside(stats.norm(1, 1.5), -3, 3)),
        (standard(Xbar, subgroup=4), Shift(0.5), outside(stats.norm(1), -3, 3)),
        (standard(T2, variables=3, limit=12), Shift(1.5), stats.ncx2.sf(12, 3, 2.25)),
        (standard(Range), Shift(5, sigma=2), range_beyond(4.918 / 2, 5)),
        (standard(Stdev), Shift(sigma=2), stats.chi2.sf(4 * (1.964 / 2) ** 2, 4)),
        (standard(ProfileT2), Shift(slope=0.1), stats.ncx2.sf(14.172, 3, 1.2)),
    ],
)
def test_a_chart_without_memory_has_a_geometric_run_length(chart, shift, chance):
    found = run_lengths(chart, shift)
    assert found.arl == approx(1 / chance, abs=4 * found.standard_error)
    assert found.standard_error == approx(math.sqrt((1 - chance) / 20_000) / chance, rel=0.05)
    early, error = found.alarm_by(3)
    assert early == approx(1 - (1 - chance) ** 3, abs=4 * error)


@pytest.mark.parametrize(
    ("kind", "keys", "shift"),
    [
        (Profile, {"x": [0, 1, 2, 5, 9, 10]}, Shift(intercept=0.2, slope=-0.03, sigma=1.4)),
        (AmewmaStar, {"x": [1, 2, 4]}, Shift(sigma=0.3)),
        (MovingRange, {}, Shift(sigma=2)),
    ],
)
def test_simulation_agrees_with_the_block_on_raw_readings(kind, keys, shift):
    rng, x, lengths = np.random.default_rng(0), np.array(keys.get("x", [0])), []
    line = (3 + 2 * x if keys else 0) + shift.intercept + shift.slope * x
    for _ in range(600):
        chart, count = standard(kind, **keys), 1
        while not chart.step(*rng.normal(line, shift.sigma).tolist())[chart.outputs.index("alarm")]:
            count += 1
        lengths.append(count)
    found = run_lengths(standard(kind, **keys), shift)
    assert found.arl == approx(np.mean(lengths), abs=4 * stats.sem(lengths))


def test_the_published_amewma_star_false_alarms_at_once_and_the_others_do_not():
    published = standard(AmewmaStar)
    first, error = run_lengths(published, runs=10_000).alarm_by(1)
    assert first == approx(stats.chi2.sf(5.25, 3), abs=4 * error)
    assert run_lengths(published, Shift(intercept=1), after=50).arl == approx(5.06, rel=0.02)
    for chart in (standard(AmewmaStar, warm_start=True), standard(Profile)):
        found = run_lengths(chart)
        assert found.alarm_by(1)[0] < 0.002
        assert found.arl == approx(370, abs=4 * found.standard_error)


def test_the_result_depends_on_the_seed_and_not_on_the_cores():
    def lengths(**options):
        return run_lengths(standard(Ewma), Shift(1), runs=999, **options).lengths.tolist()

    assert lengths(workers=1) == lengths(workers=3) != lengths(seed=1)


@pytest.mark.parametrize(
    ("kind", "keys", "limit"),
    [
        (Individuals, {"arl0": 370.398}, 3),
        (Individuals, {"arl0": 225.44, "rules": "2-of-3"}, 3),
        (Ewma, {"arl0": 500, "weight": 0.5, "fixed_limits": True}, 3.071),
        (Cusum, {"arl0": 117.59, "side": "upper"}, 3),
        (Mewma, {"arl0": 1000, "variables": 3}, 14.76),
        (T2, {"variables": 3}, 14.154),
        (AmewmaStar, {"arl0": 370}, 0.3915),
    ],
)
def test_arl0_finds_the_published_limit(kind, keys, limit):
    assert standard(kind, **keys).limit == approx(limit, rel=0.004)


def test_arl0_in_a_rig_gives_one_limit_whatever_the_seed():
    chart = {"type": "cusum", "center": 0, "sigma": 1, "arl0": 50, "inputs": {"x": 0}}
    limits = set()
    for seed in (1, 2):
        find_limit.cache_clear()
        rig = {"run": {"period": 1, "duration": 2}, "charts": {"c": chart}}
        limits.add(hil.run(rig, seed=seed)["c.upper"][0])
    assert len(limits) == 1


def test_what_cannot_be_simulated_is_refused():
    with pytest.raises(hil.InputError, match=r"other rules alarm about every 11\d samples"):
        standard(Individuals, rules="western-electric", arl0=370)
    with pytest.raises(hil.InputError, match="without an alarm"):
        run_lengths(standard(Ewma, limit=20))
    with pytest.raises(hil.InputError, match="none lasted"):
        run_lengths(standard(Ewma, limit=0.1), after=50)


def test_shipped_rigs_do_not_load_the_compiler():
    modules = modules_loaded_by("import hil; hil.run('reactor'); hil.run('profile-line')")
    assert "hil.spc.profiles" in modules
    assert "numba" not in modules
