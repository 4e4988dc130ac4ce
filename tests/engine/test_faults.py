from math import nan

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hil
from support.rigs import Gain, Tank, block, played

TRUE = [0, 1, 2, 3, 4, 5, 6, 7]
# Each fault's keys, and what it makes of the samples 2 to 6 at two samples a second.
SPOILED = [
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
@pytest.mark.parametrize(("fault", "spoiled"), SPOILED)
def test_a_fault_spoils_its_window_and_the_true_value_is_kept(fault, spoiled, signal):
    result, _, _ = faulted(fault, signal)
    assert_allclose(result[f"{signal}.seen"], [0, 1, *spoiled, 7])
    assert_array_equal(result[signal], TRUE)
    assert [(e["kind"], e["time"]) for e in result.events] == [("fault", 1), ("fault", 3.5)]


@pytest.mark.parametrize("fault", [fault for fault, _ in SPOILED] + RANDOM)
def test_a_sensor_fault_reaches_every_reader_and_an_actuator_fault_one_plant(fault):
    _, one, other = faulted(fault, "s.y")
    assert one == other != TRUE
    result, one, other = faulted(fault, "one.u")
    assert one != other == TRUE
    assert one == np.nan_to_num(result["one.u.seen"], nan=1).tolist()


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
    assert [np.mean(spikes == x) for x in (-5, 5)] == pytest.approx([0.1, 0.1], abs=0.3 * slack)


def test_faults_on_one_signal_act_in_the_rigs_order():
    bias, gain = {"type": "bias", "offset": 1}, {"type": "gain", "factor": 3}
    assert (seen([1], bias, gain)[0], seen([1], gain, bias)[0]) == (6, 4)


@pytest.mark.parametrize(
    "fault", [f for f, _ in SPOILED if f["type"] not in ("stuck", "delay")] + RANDOM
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
    ],
)
def test_a_bad_fault_is_refused(fault, words):
    with pytest.raises(hil.InputError, match=words):
        seen(TRUE, fault)
