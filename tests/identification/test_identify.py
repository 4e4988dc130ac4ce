import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from hil.errors import InputError
from hil.identification import Record, estimate, identify, read_record
from hil.tables import read_table

NAN = math.nan
QUICK = {"orders": (1, 1, 2), "delays": (2, 2)}


def lag(u, pole=0.9, noise=0.02):
    """A gain of 2 about 300, two samples late."""
    jitter = noise * np.random.default_rng(1).normal(size=len(u))
    return 300 + lfilter([0, 0, 0, 2 * (1 - pole)], [1, -pole], u - u[0]) + jitter


def bits(count=400, hold=5):
    return 50 + np.random.default_rng(0).choice([-1.0, 1.0], count).repeat(hold)[:count]


def warnings_of(u, y, **options):
    return "\n".join(identify(Record(u, y), **QUICK | options).warnings)


def test_a_good_test_gives_the_plant_and_no_warning():
    found = identify(Record(bits(), lag(bits()), period=0.5))
    assert (found.orders, found.fitted, found.dead_time, found.warnings) == ((1, 1, 2), 280, 1, [])
    assert found.gain == pytest.approx(2, rel=0.01)
    assert found.modes == [(pytest.approx(-0.5 / math.log(0.9), rel=0.01), None)]
    y, run = found.record.y[280:], found.simulated[280:]
    expected = 100 * (1 - np.linalg.norm(y - run) / np.linalg.norm(y - y.mean()))
    assert found.fit == pytest.approx(expected) and found.fit > 95
    assert np.nanstd(found.residuals) == pytest.approx(0.02, rel=0.15)
    values, bound = found.autocorrelation()
    assert np.sum(abs(values) > bound) <= 2


def test_the_model_owes_nothing_to_the_validation_rows():
    y = lag(bits())
    one, other = (
        identify(Record(bits(), each), fit_rows=300, **QUICK)
        for each in (y, y + 5 * (np.arange(400) >= 300))
    )
    assert np.array_equal(one.simulated, other.simulated, equal_nan=True)
    assert other.fit < 0 < one.fit


def test_refinement_is_kept_only_when_validation_prefers_it():
    outcomes = set()
    for seed in range(8):
        y = lag(bits()) + 0.3 * np.random.default_rng(seed).normal(size=400)
        found = identify(Record(bits(), y), refine=True, weight=0.3, **QUICK)
        assert found.fit == max(found.fits.values())
        assert found.model.notes["refined"] == (found.fits["refined"] > found.fits["plain"])
        outcomes.add(found.model.notes["refined"])
    assert outcomes == {True, False}
    with pytest.raises(InputError, match="only if validation prefers"):
        identify(Record(bits(), y), refine=True, fit_rows=400)


def test_it_warns_of_a_poor_fit_and_of_too_little_excitation():
    assert "poor fit" in warnings_of(bits(), lag(bits(), noise=1))
    assert "small beside the noise" in warnings_of(bits(), lag(bits(), noise=10))
    step, sine = 1.0 * (np.arange(400) > 50), np.sin(np.arange(400) / 5)
    assert "moves only once" in (words := warnings_of(step, lag(step)))
    assert "hardly moves in the validation rows" in words and "poor fit" not in words
    assert "too few frequencies" in warnings_of(sine, lag(sine), orders=(2, 2, 2))


def test_it_warns_of_a_cancelled_pole_and_of_a_short_test():
    y = lfilter([0, 0.2, -0.2 * 0.51], np.poly([0.9, 0.5]), bits() - 50)
    assert "nearly cancels the pole at 0.5," in warnings_of(bits(), y, orders=(2, 2, 0))
    drifting = lag(bits(), noise=0) + 0.01 * np.arange(400)
    assert "the gain means little" in warnings_of(bits(), drifting, orders=(2, 2, 2), method="ls")
    assert "gain is a guess" in warnings_of(bits(), lag(bits(), 0.999, noise=0))


def test_an_unstable_plant_in_closed_loop_is_identified_with_a_warning():
    setpoint = bits(2000) - 50
    y = lfilter([0, 1], [1, -0.5], setpoint)  # y(k) = 1.5 y(k−1) + u(k−1) under u = r − y
    y += lfilter([1], [1, -0.5], 0.01 * np.random.default_rng(1).normal(size=2000))
    found = identify(Record(setpoint - y, y), delays=(0, 1), refine=True)
    assert found.model.a == pytest.approx([1, -1.5], abs=0.01)
    assert "unstable" in found.warnings[0] and found.pi_settings == []
    assert math.isnan(found.fit) and found.prediction_fit > 95


@pytest.mark.parametrize(
    ("u", "y", "options", "words"),
    [
        (np.full(400, 3.3), lag(bits()), {}, "input is constant at 3.3"),
        (bits(), np.zeros(400), {}, "output is constant at 0"),
        (bits(20), lag(bits(20)), {}, "too few rows: 20 to fit"),
        (bits(), np.full(400, NAN), {}, "too few rows: 0 with"),
        (bits(), lag(bits()), {"fit_rows": 401}, "from 1 to 400"),
        (bits(), lag(bits()), {"fit_rows": 399}, "left to validate on: 1"),
    ],
)
def test_a_record_that_can_say_nothing_is_refused(u, y, options, words):
    with pytest.raises(InputError, match=words):
        identify(Record(u, y), **options)


def test_a_late_step_is_fitted_whole_and_says_so():
    step = 1.0 * (np.arange(400) > 300)
    assert "not a validation" in warnings_of(step, lag(step))


def test_uneven_times_give_the_same_time_constant():
    steps = np.random.default_rng(2).uniform(0.3, 1.7, 1500)
    u, y = bits(1500, 12), [0.0]
    for held, step in zip(u[:-1] - 50, steps, strict=False):
        y.append(2 * held + (y[-1] - 2 * held) * math.exp(-step / 10))
    time = 1.7e9 + np.append(0, steps[:-1].cumsum())
    found = identify(Record(u, y, time), orders=(1, 1, 0), delays=(0, 0), fit_rows=1000)
    assert found.modes[0].time_constant == pytest.approx(10, rel=0.01)
    assert found.gain == pytest.approx(2, rel=0.01) and "resampled" in found.warnings[0]
    assert found.record.time[found.fitted - 1] == pytest.approx(time[999], rel=0, abs=1.1)


def test_resampling_averages_the_held_input_and_interpolates_the_output():
    record = Record([0, 4, 8, 8], [0, 1, 3, 5], [0, 1, 3, 5], resample=2)
    assert (record.u.tolist(), record.y.tolist()) == ([2, 6, 8], [0, 2, 4])


def test_missing_values_are_bridged_and_a_long_gap_splits_the_record():
    record = Record([NAN, 1, NAN, 2, 2, 2], [9, 1, 2, NAN, 4, 5])
    assert (record.u.tolist(), record.y.tolist()) == ([1, 1, 2, 2, 2], [1, 2, 3, 4, 5])
    assert len(record.warnings) == 2
    y = lag(bits())
    y[60:100] = NAN
    record = Record(bits(), y)
    assert (len(record), record.samples_in(300)) == (300, 200)
    assert "100 to 399 s" in record.warnings[-1]


def test_a_clock_that_goes_back_is_refused():
    with pytest.raises(InputError, match="goes back at row 3"):
        Record([1, 2, 3], [1, 2, 3], [0, 2, 1])


@given(st.lists(st.tuples(*[st.sampled_from([0, 0.5, 1, 1, 3, 100, NAN])] * 3), max_size=30))
def test_any_rows_give_a_whole_record_or_are_refused(rows):
    steps, u, y = np.reshape(rows, (-1, 3)).T
    try:
        record = Record(u, y, np.where(np.isnan(steps), NAN, np.nancumsum(steps)))
    except InputError as error:
        assert "too few rows" in str(error)
    else:
        assert np.isfinite([record.time, record.u, record.y]).all()
        assert np.diff(record.time) == pytest.approx(record.period, rel=0.4)
        assert np.nanmin(u) - 1e-9 <= record.u.min() <= record.u.max() <= np.nanmax(u) + 1e-9


@pytest.mark.parametrize(
    ("heading", "cell", "period"),
    [
        ("Time (ms)", lambda k: 250 * k, 0.25),
        ("time_min", lambda k: 0.5 * k, 30),
        ("millis", lambda k: 100 * k, 0.1),
        ("stamp", lambda k: f"2024-03-01T10:00:{2 * k:02}", 2),
        ("T", lambda k: 20 + k % 3, 1),
        ("Time (days)", lambda k: 45376 + k / 8640, 10),
        ("Time", lambda k: 45376 + k / 8640, 10),
        ("note", lambda k: "fine", 1),
    ],
)
def test_the_time_column_is_found_with_its_unit(heading, cell, period, tmp_path):
    rows = "".join(f"{cell(k)},{k % 2},{k}\n" for k in range(10))
    (tmp_path / "log.csv").write_text(f"{heading},u,y (K)\n{rows}", "utf-8")
    record = read_record(read_table(tmp_path / "log.csv"), "u", 3)
    assert (record.period, record.units, bool(record.warnings)) == (period, ("", "K"), period == 1)


def test_dates_that_have_lost_their_format_bring_a_warning(tmp_path):
    # At a usual period the table's reader would know them for dates. 7 s is not one.
    rows = "".join(f"{45376 + 7 * k / 86400},{k % 2},{k}\n" for k in range(10))
    (tmp_path / "log.csv").write_text(f"Time,u,y\n{rows}", "utf-8")
    assert "dates in days" in read_record(read_table(tmp_path / "log.csv"), "u", "y").warnings[0]


@pytest.mark.parametrize(
    ("name", "columns", "rows", "orders", "fit", "gain", "one_step"),
    [
        ("gas-furnace.csv", (1, 2), 200, (1, 3, 2), 43.2, -3.23, 82.2),
        ("exchanger.csv", (2, 3), 3000, (2, 2, -1), 54.5, -18.9, 73.7),
        ("tclab_two_heaters.txt", (2, 4), 400, (2, 2, 0), 79.9, 0.330, 95.4),
        ("tclab_data_step_test.csv", (2, 3), 400, (2, 2, 0), 89.9, 0.291, 98.2),
    ],
)
def test_real_records(reference_data, name, columns, rows, orders, fit, gain, one_step):
    record = read_record(read_table(reference_data / "process" / name), *columns)
    found = identify(record, fit_rows=rows, orders=orders, delays=orders[2:] * 2)
    assert (found.fit, found.prediction_fit) == pytest.approx((fit, one_step), abs=0.1)
    assert found.gain == pytest.approx(gain, rel=0.005)


def test_the_refined_gas_furnace_is_the_textbook_model(reference_data):
    record = read_record(read_table(reference_data / "process" / "gas-furnace.csv"), 1, 2)
    model = estimate(record.u, record.y, orders=(1, 3, 2), noise="ar", noise_order=2, refine=True)
    expected = [1, -0.5487, -0.5306, -0.3799, -0.5194, 1, -1.5329, 0.6334]
    assert [*model.a, *model.b, *model.noise.d] == pytest.approx(expected, abs=0.002)


def test_a_sensor_that_sticks_in_the_validation_rows_is_named():
    y = lag(bits())
    y[280:] = 290.1
    found = identify(Record(bits(), y), **QUICK)
    assert math.isnan(found.fit)
    assert "stands still at 290.1" in found.warnings[-1]


def test_a_wild_reading_is_refused_by_its_row_wherever_it_is():
    y = lag(bits())
    y[350] = 1e308
    with pytest.raises(InputError, match="y: sample 351 is 1e"):
        Record(bits(), y)


def test_a_record_is_not_resampled_far_beyond_what_it_holds():
    with pytest.raises(InputError, match="3,990,001 samples from 400 rows"):
        Record(bits(), lag(bits()), resample=1e-4)


def test_an_output_that_is_logged_more_slowly_is_said_to_be():
    y = lag(bits())
    y[1::2] = NAN
    assert "y is read every 2 s" in Record(bits(), y).warnings[-1]
