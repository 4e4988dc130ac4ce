import gc
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.console.board import Board
from hil.console.history import History
from hil.console.scales import clock, number_in, scale_around, seconds_in
from hil.training.session import Session


def fill(history, values, start, batch):
    for first in range(start, len(values), batch):
        rows = values[first : first + batch, None]
        history.add(range(first, first + len(rows)), rows)


@given(st.integers(1, 20_000), st.integers(50, 3000), st.floats(0, 1))
def test_each_bucket_holds_the_extremes_of_its_ticks(count, batch, share):
    values, start = np.random.default_rng(count).normal(size=count), int(share * (count - 1))
    history = History(["y"], 20_000)
    fill(history, values, 0, batch)
    past = history.since(start)
    assert len(past.ticks) <= 321
    assert past.ticks[-1] == count - 1
    assert past.high.max() >= values[start:].max()
    assert np.array_equal(past.last[:, 0], values[past.ticks])
    buckets = np.split(values, past.ticks + 1)[1:-1]
    assert past.low[1:, 0].tolist() == [bucket.min() for bucket in buckets]
    assert past.high[1:, 0].tolist() == [bucket.max() for bucket in buckets]


@given(st.integers(0, 9999), st.integers(1, 3000))
def test_a_rewind_leaves_nothing_of_the_abandoned_future(tick, more):
    history = History(["y"], 20_000)
    fill(history, np.where(np.arange(10_000) < tick, 1.0, 99.0), 0, 700)
    history.rewind(tick)
    fill(history, np.full(tick + more, 2.0), tick, 700)
    for start in (0, tick):
        past = history.since(start)
        assert past.high.max() == 2
        assert past.ticks[-1] == tick + more - 1
    assert tick < 64 or history.since(0).low[0, 0] == 1


def test_memory_is_flat_over_a_shift_at_20_hz_and_one_spike_still_shows(tank):
    layout = Session(tank).view("operator").layout | {"period": 0.05}
    board, width, held = Board("operator", layout, None), len(layout["signals"]), []
    tracemalloc.start()
    for hour in range(8):
        for first in range(hour * 72_000, (hour + 1) * 72_000, 18_000):
            rows = np.zeros((18_000, width))
            rows[77, 0] = 5.0 * (first == 18_000)
            events = [{"tick": first, "kind": "action", "source": "operator"} for _ in range(100)]
            ours = {"rows": rows, "now": rows[-1].tolist(), "events": events, "notes": {}}
            frame = {"time": first / 20, "ticks": first + np.arange(18_000)}
            board.take(frame | {"roles": {"operator": ours}})
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[0] < 50_000
    assert board.history.since(0).high[:, 0].max() == 5


@given(st.lists(st.floats(), max_size=4))
def test_any_values_get_a_usable_scale(values):
    scale = scale_around(values)
    assert -math.inf < scale.low < scale.high < math.inf
    for value in values:
        assert scale.text(value)
        assert not abs(value) < 1e100 or scale.low <= value <= scale.high


@given(st.integers(0, 10**6))
def test_a_time_is_read_as_it_is_written(seconds):
    assert seconds_in(clock(seconds)) == seconds


@pytest.mark.parametrize("entered", ["", "abc", "nan", "inf", "1e999", "1,5"])
def test_an_entry_that_is_no_number_is_refused(entered):
    with pytest.raises(ValueError, match="Enter a number"):
        number_in(entered)
