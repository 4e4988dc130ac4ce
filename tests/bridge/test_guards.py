"""What stands between a device's raw values and the rig's signals."""

import math

import numpy as np
import pytest

from hil.bridge.channels import Read, Write
from hil.bridge.guards import Actuator, Sensor
from hil.errors import RunAborted

NAN, INF = math.nan, math.inf


@pytest.fixture
def log():
    return []


@pytest.fixture
def sensor(log):
    return lambda usual_stale=0, **keys: Sensor(
        "level", Read(**keys), usual_stale, lambda *entry: log.append(entry)
    )


@pytest.fixture
def actuator(log):
    return lambda period=1, **keys: Actuator(
        "pump", Write(**keys), period, lambda *entry: log.append(entry)
    )


def each_second(guard, values):
    return [guard(value, 100 + second) for second, value in enumerate(values)]


def test_a_reading_is_calibrated_and_missing_only_outside_its_limits(sensor):
    level = sensor(scale=-3, offset=10, min=-5, max=4)
    found = each_second(level.update, [1.75, 2, 3, 5, 5.25, 4])
    np.testing.assert_equal(found, [NAN, 4, 1, -5, NAN, -2])
    assert level.missed == 2


def test_a_reading_that_never_came_is_missing_and_has_no_age(sensor):
    level = sensor(stale=INF)
    assert math.isnan(level.update(None, 100))
    assert math.isnan(level.age)


@pytest.mark.parametrize(("stale", "held"), [(None, 2), (0, 0), (1, 1)])
def test_a_reading_is_held_until_it_is_stale_each_time(sensor, stale, held):
    level = sensor(usual_stale=2, stale=stale)
    found = each_second(level.update, [0, None, None, None, 8, None, None, None])
    expected = [[value] * (1 + held) + [NAN] * (3 - held) for value in (0, 8)]
    np.testing.assert_equal(found, np.concatenate(expected))
    assert level.age == 3


def test_an_invalid_reading_is_not_bridged_by_the_one_before(sensor):
    found = each_second(sensor(stale=60).update, [3, NAN, None, 4])
    np.testing.assert_equal(found, [3, NAN, NAN, 4])


@pytest.mark.parametrize(
    ("bad", "why"),
    [
        (None, "no fresh reading"),
        (NAN, "the device reports no value"),
        (-INF, "the device reports no value"),
        (11, "11 is outside 0 to 10"),
        (-1, "-1 is outside 0 to 10"),
    ],
)
def test_each_gap_in_a_reading_is_timed_from_its_own_start(sensor, log, bad, why):
    level = sensor(min=0, max=10, trip_missing=3)
    each_second(level.update, [bad, bad, bad, 5, bad, bad, bad, 5, bad, bad, bad])
    level.update(bad, 110.999)
    assert not log
    with pytest.raises(RunAborted, match="Its trip_missing sets how long"):
        level.update(bad, 111)
    assert log == [("trip", f"level has been missing for 3 s ({why})")]
    assert level.missed == 11


@pytest.mark.parametrize("method", ["command", "controller_input"])
def test_each_gap_in_a_command_is_timed_from_its_own_start(actuator, log, method):
    send = getattr(actuator(safe=0, trip_missing=2), method)
    each_second(send, [NAN, NAN, 5, INF, -INF, 5, NAN, NAN])
    assert not log
    with pytest.raises(RunAborted, match=r"pump has been missing for 2 s \(the \w+ is nan\)"):
        send(NAN, 108.5)


def test_a_trip_missing_of_0_allows_no_gap_and_one_of_inf_any(sensor):
    with pytest.raises(RunAborted):
        sensor(trip_missing=0).update(NAN, 100)
    level = sensor(trip_missing=INF)
    assert math.isnan(level.update(NAN, 100) + level.update(NAN, 1e12))


@pytest.mark.parametrize("sign", [1, -1], ids=["rising first", "falling first"])
def test_a_rate_limit_acts_both_ways_from_the_safe_value(actuator, sign):
    pump = actuator(period=0.5, rate_limit=6, safe=sign)
    sent = each_second(pump.command, sign * np.array([9, 9, 9, 9, -1, -1, -1, -1, 0]))
    assert sent == list(sign * np.array([4, 7, 9, 9, 6, 3, 0, -1, 0]))


def test_a_rate_limit_is_in_the_signals_units_and_starts_again_from_safe(actuator):
    pump = actuator(rate_limit=4, safe=10, scale=-2, offset=20)
    assert each_second(pump.command, [100, 100, NAN, 100]) == [3, 1, 1, -1]
    pump.start_from_safe()
    assert pump.command(-100, 200) == 7


def test_a_rate_limit_ramps_from_a_safe_value_outside_the_limits(actuator):
    pump = actuator(rate_limit=10, safe=0, min=25)
    assert each_second(pump.command, [30] * 4) == [10, 20, 30, 30]


@pytest.mark.parametrize(("first", "held_to"), [(90, 80), (-5, 10)])
def test_a_command_is_clamped_at_both_ends_with_one_warning(actuator, log, first, held_to):
    pump = actuator(safe=0, min=10, max=80)
    assert each_second(pump.command, [10, 80, 40.5]) == [10, 80, 40.5]
    assert not log
    assert each_second(pump.command, [first, 40, 81, 9]) == [held_to, 40, 80, 10]
    ((kind, message),) = log
    assert kind == "warning"
    assert message.startswith(f"pump was held to {held_to} instead of {first}.")


def test_an_infinite_command_is_missing_and_not_the_limit(actuator):
    pump = actuator(safe=2, min=0, max=80)
    assert each_second(pump.command, [INF, 30, -INF, NAN]) == [2, 30, 30, 30]


def test_a_controller_is_told_of_a_missing_input_and_is_not_given_the_last(actuator, log):
    error = actuator(min=-4, max=4, scale=0.5)
    np.testing.assert_equal(each_second(error.controller_input, [1, NAN, 9, -9]), [2, NAN, 8, -8])
    assert not log


@pytest.mark.parametrize(
    ("method", "value", "sent"), [("command", 1e308, 200), ("controller_input", INF, NAN)]
)
def test_a_value_that_would_be_infinite_on_the_wire_is_missing(actuator, method, value, sent):
    send = getattr(actuator(scale=0.01, safe=2), method)
    assert [send(value, 100), send(value, 104.999)] == pytest.approx([sent] * 2, nan_ok=True)
    with pytest.raises(RunAborted, match="missing for 5 s"):
        send(value, 105)
