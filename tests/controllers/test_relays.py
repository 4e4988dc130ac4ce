import math
from itertools import groupby

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hil
from hil.sources.lookup import Lookup
from hil_controllers.on_off import OnOff
from hil_controllers.time_proportioning import TimeProportioning

NAN = math.nan


def spells(outputs, state):
    """Return the length of each whole spell in ``state``."""
    runs = [(value, len(list(run))) for value, run in groupby(outputs)][1:-1]
    return [length for value, length in runs if value == state]


def test_a_thermostat_cycles_as_the_closed_form_says():
    room = {"type": "transfer-function", "numerator": [30], "denominator": [100, 1]}
    stat = {"type": "on-off", "hysteresis": 4, "inputs": {"setpoint": 10, "measurement": "room.y"}}
    rig = {"plants": {"room": room | {"inputs": {"u": "it.u"}}}, "controllers": {"it": stat}}
    u = hil.run(rig | {"run": {"period": 0.02, "duration": 200}})["it.u"]
    assert_allclose(np.array(spells(u, 1)) * 0.02, 100 * math.log(22 / 18), atol=0.08)
    assert_allclose(np.array(spells(u, 0)) * 0.02, 100 * math.log(12 / 8), atol=0.08)


def test_a_cooler_is_the_other_way_round():
    cooler = OnOff(hysteresis=2, on_when="above", on=100, off=5, period=1)
    assert [cooler.step(0, y) for y in (0.9, 1.1, -0.9, -1.1, 0)] == [5, 100, 100, 5, 5]


@pytest.mark.parametrize(
    ("if_missing", "expected"),
    [("off", [1, 0, 0, 0, 0, 0]), ("hold", [1, 1, 1, 0, 0, 0]), ("on", [1, 1, 1, 0, 0, 1])],
)
def test_a_missing_reading_gives_the_stated_output(if_missing, expected):
    heater = OnOff(min_on=3, min_off=2, if_missing=if_missing, period=1)
    assert [heater.step(20, y) for y in (10, NAN, 30, 30, NAN, NAN)] == expected


def test_the_least_time_counts_from_an_operators_switch():
    stat = {"type": "on-off", "min_off": 5, "inputs": {"setpoint": 1, "measurement": 0}}
    events = [{"at": 3, "set": {"it.u": 0}}, {"at": 5, "set": {"it.manual": False}}]
    rig = {"run": {"period": 1, "duration": 10}, "controllers": {"it": stat}, "events": events}
    assert_array_equal(hil.run(rig)["it.u"], [1, 1, 1, 0, 0, 0, 0, 0, 1, 1])


@pytest.mark.parametrize("seed", range(20))
def test_the_least_times_hold_whatever_is_asked(seed):
    dice = np.random.default_rng(seed)
    on, off = dice.integers(1, 8, 2).tolist()
    keys = {"min_on": on / 10, "min_off": off / 10, "period": 0.1}
    stat, pulses = OnOff(**keys), TimeProportioning(1.5, **keys)
    for step in (lambda u: stat.step(0.5, u)), pulses.step:
        demands = dice.normal(0.5, 0.4, 2000)
        outputs = [step(u) for u in demands]
        assert min(spells(outputs, 1)) >= on
        assert min(spells(outputs, 0)) >= off
        demands[dice.random(2000) < 0.05] = NAN
        outputs = np.array([step(u) for u in demands])
        assert not outputs[np.isnan(demands)].any()
        assert min(spells(outputs, 0)) >= off


@pytest.mark.parametrize("demand", [0, 0.4, 3, 17.3, 50, 88, 99.5, 100])
def test_the_mean_of_the_pulses_is_the_demand(demand):
    pulses = TimeProportioning(20, span=[0, 100], min_on=3, min_off=4, period=1)
    total = np.cumsum([pulses.step(demand) for _ in range(6000)])[19::20]
    assert_allclose(total, np.arange(1, 301) * demand / 5, atol=4, rtol=0)


def test_no_demand_ends_a_pulse_and_one_out_of_span_is_pointed_out():
    said = []
    pulses = TimeProportioning(10, min_on=2, period=1, emit=lambda *words: said.append(words))
    assert [pulses.step(u) for u in (50, 0, 0, 50)] == [1, 1, 0, 0]
    assert [kind for kind, _ in said] == ["warning"]


def test_a_table_is_numpys_and_never_reads_missing_as_zero():
    x, y = [-1, 0, 2.5], [3, -2, 4]
    inputs = np.linspace(-2, 3, 41)
    assert_allclose([Lookup(x, y).step(u) for u in inputs], np.interp(inputs, x, y), atol=1e-14)
    assert math.isnan(Lookup(x, y).step(NAN))
    assert Lookup(x, y, if_missing=9).step(NAN) == 9


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"type": "lookup", "x": [1, 1], "y": [0, 1]}, r"it\.x: .*above the one before"),
        ({"type": "lookup", "x": [1, 2], "y": [0]}, r"it\.y: .*each of the 2"),
        ({"type": "time-proportioning", "cycle": 2.5}, "whole number"),
        ({"type": "time-proportioning", "cycle": 4, "min_on": 3, "min_off": 2}, "at least"),
        ({"type": "time-proportioning", "cycle": 4, "span": [1, 0]}, "lowest, highest"),
        ({"type": "on-off", "on": 0}, "must differ"),
        ({"type": "on-off", "hysteresis": -1}, "0 or more"),
    ],
)
def test_bad_keys_are_refused(table, words):
    with pytest.raises(hil.InputError, match=words):
        hil.run({"run": {"period": 1, "duration": 1}, "controllers": {"it": table}})


def test_a_proportioned_relay_keeps_its_least_off_time_after_an_operator():
    relay = {"type": "time-proportioning", "cycle": 20, "min_off": 10, "inputs": {"u": 1}}
    events = [{"at": 5, "set": {"r.y": 0}}, {"at": 6, "set": {"r.manual": False}}]
    rig = {"run": {"period": 1, "duration": 20}, "controllers": {"r": relay}, "events": events}
    assert spells(hil.run(rig)["r.y"], 0) == [10]
