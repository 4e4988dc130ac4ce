from math import nan

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hil
from support.rigs import Gain, Tank, block, played

TRUE = [0, 1, 2, 3, 4, 5, 6, 7]
# Each fault's keys, and what it makes of the samples 2 to 6 at two samples a second.
FAULTS = [
    ({"type": "bias", "offset": 10}, [12, 13, 14, 15, 16]),
    ({"type": "gain", "factor": -2}, [-4, -6, -8, -10, -12]),
    ({"type": "drift", "rate": 4}, [2, 5, 8, 11, 14]),
    ({"type": "stuck"}, [2] * 5),
    ({"type": "stuck", "value": 0}, [0] * 5),
    ({"type": "dropout"}, [nan] * 5),
    ({"type": "delay", "delay": 1}, [0, 1, 2, 3, 4]),
    ({"type": "delay", "delay": 1.5}, [0, 0, 1, 2, 3]),
    ({"type": "quantisation", "step": 2.5}, [2.5, 2.5, 5, 5, 5]),
    ({"type": "saturation", "min": 3, "max": 5}, [3, 3, 4, 5, 5]),
    ({"type": "stiction", "band": 1.5}, [1, 3, 3, 5, 5]),
    ({"type": "stiction", "band": 1.5, "jump": 0}, [1, 1.5, 2.5, 3.5, 4.5]),
]
RANDOM = [{"type": "noise", "sigma": 1}, {"type": "spikes", "size": 9, "chance": 1}]


def faulted(fault, signal):
    """A source that two plants read, and what each of them was given."""
    one, other = Tank(), Tank()
    plants = {"one": block(one, u="s.y"), "other": block(other, u="s.y")}
    faults = [fault | {"signal": signal, "at": 1, "until": 3.5}]
    return played(TRUE, 0.5, plants=plants, faults=faults), one.given, other.given


def seen(values, *faults):
    return played(values, faults=[fault | {"signal": "s.y"} for fault in faults])["s.y.seen"]


@pytest.mark.parametrize("signal", ["s.y", "one.u"])
@pytest.mark.parametrize(("fault", "expected"), FAULTS)
def test_a_fault_acts_in_its_window_and_the_true_value_is_kept(fault, expected, signal):
    result, _, _ = faulted(fault, signal)
    assert_allclose(result[f"{signal}.seen"], [0, 1, *expected, 7])
    assert_array_equal(result[signal], TRUE)
    assert [(e["kind"], e["time"]) for e in result.events] == [("fault", 1), ("fault", 3.5)]


@pytest.mark.parametrize("fault", [fault for fault, _ in FAULTS] + RANDOM)
def test_a_sensor_fault_reaches_every_reader_and_an_actuator_fault_one_plant(fault):
    _, one, other = faulted(fault, "s.y")
    assert one == other != TRUE
    result, one, other = faulted(fault, "one.u")
    assert one != other == TRUE
    assert one == np.nan_to_num(result["one.u.seen"], nan=1).tolist()


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({"type": "stiction", "band": 2}, [0, 0, 0, 3, 3, 0, 0, -3, -3, 1]),
        ({"type": "stiction", "band": 2, "jump": 2}, [0, 0, 0, 3, 3, 0, 0, -3, -3, 1]),
        ({"type": "stiction", "band": 2, "jump": 0}, [0, 0, 0, 1, 1, 1, 0, -1, -1, -1]),
        (
            {"type": "stiction", "band": 2, "jump": 1.5},
            [0, 0, 0, 2.5, 2.5, 0.5, -1.5, -1.5, -1.5, 0.5],
        ),
        ({"type": "saturation", "min": -1}, [0, 1, 2, 3, 2, 0, -1, -1, -1, 1]),
        ({"type": "saturation", "max": 1}, [0, 1, 1, 1, 1, 0, -2, -3, -2, 1]),
        ({"type": "saturation", "min": 1, "max": 1}, [1] * 10),
        ({"type": "quantisation", "step": 2.5}, [0, 0, 2.5, 2.5, 2.5, 0, -2.5, -2.5, -2.5, 0]),
        ({"type": "drift", "rate": -1, "at": 7}, [0, 1, 2, 3, 2, 0, -2, -3, -3, -1]),
        ({"type": "delay", "delay": 0}, [0, 1, 2, 3, 2, 0, -2, -3, -2, 1]),
        ({"type": "dropout", "chance": 0}, [0, 1, 2, 3, 2, 0, -2, -3, -2, 1]),
    ],
)
def test_a_fault_follows_a_signal_up_and_down_again(fault, expected):
    assert_allclose(seen([0, 1, 2, 3, 2, 0, -2, -3, -2, 1], fault), expected)


def test_a_fault_with_a_memory_waits_for_a_reading_and_keeps_it_over_a_gap():
    readings = [nan, 4, nan, 5, 9]
    assert_array_equal(seen(readings, {"type": "stuck"}), [nan, 4, 4, 4, 4])
    assert_array_equal(seen(readings, {"type": "stiction", "band": 2}), [nan, 4, nan, 4, 9])


@pytest.mark.parametrize(("sign", "level"), [(1, {"above": 2}), (-1, {"below": -2})])
def test_a_triggered_drift_counts_from_its_onset_and_begins_only_once(sign, level):
    drift = {"name": "d", "type": "drift", "signal": "s.y", "rate": 10, "until": 3.5}
    values = sign * np.array([0, 0, 3, 0, 3, 0, 0, 3, 0])
    result = played(values, 0.5, faults=[drift | {"when": {"signal": "s.y", **level}}])
    assert_allclose(result["s.y.seen"] - values, [0, 0, 0, 0, 5, 10, 15, 0, 0])
    assert [(e["time"], e["message"], e["active"]) for e in result.events] == [
        (1.5, "drift on s.y begins", True),
        (3.5, "drift on s.y ends", False),
    ]


@pytest.mark.parametrize("until", [1, 2])
def test_a_fault_that_is_triggered_after_its_end_never_acts(until):
    bias = {"type": "bias", "signal": "s.y", "offset": 1, "until": until}
    result = played([0, 5, 0, 0], faults=[bias | {"when": {"signal": "s.y", "above": 1}}])
    assert (result["s.y.seen"].tolist(), result.events) == ([0, 5, 0, 0], [])


def test_a_fault_on_a_plants_output_is_seen_in_the_same_tick():
    result = played(
        [1, 1, 1],
        plants={"tank": block(Tank(1), u="s.y")},
        filters={"g": block(Gain, x="tank.y")},
        faults=[{"type": "bias", "signal": "tank.y", "offset": 10, "at": 1}],
    )
    assert_array_equal(result["tank.y"], [0, 1, 2])
    assert_array_equal(result["g.y"], [0, 11, 12])


def test_random_faults_have_their_stated_statistics():
    count = 10_000
    zeros, slack = [0.0] * count, 4 / count**0.5  # four standard errors of a unit variance
    noise = seen(zeros, {"type": "noise", "sigma": 3}) / 3
    assert (noise.mean(), noise.std()) == pytest.approx((0, 1), abs=slack)
    lost = np.isnan(seen(zeros, {"type": "dropout", "chance": 0.2}))
    assert lost.mean() == pytest.approx(0.2, abs=0.4 * slack)
    spikes = seen(zeros, {"type": "spikes", "size": 5, "chance": 0.2})
    assert set(spikes) == {-5, 0, 5}
    rare = seen(zeros, {"type": "spikes", "size": 5})
    assert np.mean(rare != 0) == pytest.approx(0.01, abs=0.1 * slack)
    assert [np.mean(spikes == x) for x in (-5, 5)] == pytest.approx([0.1, 0.1], abs=0.3 * slack)


def test_faults_on_one_signal_act_in_the_rigs_order():
    bias, gain = {"type": "bias", "offset": 1}, {"type": "gain", "factor": 3}
    assert (seen([1], bias, gain)[0], seen([1], gain, bias)[0]) == (6, 4)


@pytest.mark.parametrize(
    "fault", [f for f, _ in FAULTS if f["type"] not in ("stuck", "delay")] + RANDOM
)
def test_a_fault_never_turns_a_missing_reading_into_a_number(fault):
    assert np.isnan(seen([1, nan, 1], fault)[1])


def test_a_signal_with_no_fault_is_seen_as_it_is():
    assert_array_equal(played(TRUE)["s.y.seen"], TRUE)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"type": "stuk"}, "Did you mean 'stuck'"),
        ({"type": "stuck", "at": 2, "until": 2}, "until must come after"),
        ({"type": "stuck", "until": nan}, "until"),
        ({"type": "dropout", "chance": 2}, "from 0 to 1"),
        ({"type": "saturation"}, "min, max or both"),
        ({"type": "quantisation", "step": 0}, "above 0"),
        ({"type": "stuck", "at": -1}, "at must be"),
        ({"type": "stuck", "at": 2, "until": 1}, "until must come after"),
        ({"type": "stuck", "at": 2, "when": {"signal": "s.y", "above": 1}}, "either at"),
        ({"type": "stuck", "when": {"signal": "s.z", "above": 1}}, "no signal 's.z'"),
        ({"type": "spikes", "size": 1, "chance": -0.1}, "from 0 to 1"),
        ({"type": "noise", "sigma": -1}, "0 or more"),
        ({"type": "delay", "delay": -1}, "0 or more"),
        ({"type": "saturation", "min": 2, "max": 1}, "not be above max"),
        ({"type": "stiction", "band": 0}, "above 0"),
        ({"type": "stiction", "band": 1, "jump": 1.5}, "from 0 to band"),
        ({"type": "stiction", "band": 1, "jump": -0.5}, "from 0 to band"),
    ],
)
def test_a_bad_fault_is_refused(fault, words):
    with pytest.raises(hil.InputError, match=words):
        seen(TRUE, fault)
