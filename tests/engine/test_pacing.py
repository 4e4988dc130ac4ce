import time

import pytest

import hil
from hil.engine.pacing import Pacer
from support.rigs import assert_same_run, noisy_loop


class Clock:
    """Each sleep lasts ``stretch`` times what was asked, plus ``extra``."""

    def __init__(self, stretch=1.0, extra=0.0):
        self.time, self.stretch, self.extra = 100.0, stretch, extra

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += self.stretch * seconds + self.extra


def paced(work, late="catch-up", **sleep):
    """Return when each tick started, given the seconds that each takes, and the summary."""
    clock, starts = Clock(**sleep), []
    pacer = Pacer(1.0, late, clock)
    for seconds in work:
        pacer.wait()
        starts.append(clock.time - 100)
        clock.time += seconds
    return starts, pacer.summary()


def test_oversleeping_does_not_add_up():
    starts, summary = paced([0.25] * 1000, extra=0.125)
    assert starts[-1] == 999.125
    assert summary["late_ticks"] == 0


def test_a_sleep_that_ends_early_releases_no_tick_early():
    starts, _ = paced([0] * 20, stretch=0.5, extra=1e-6)
    assert all(0 <= start - tick < 1e-5 for tick, start in enumerate(starts))


@pytest.mark.parametrize(
    ("late", "expected", "late_ticks"),
    [("catch-up", [0, 3.5, 3.5, 3.5, 4], 2), ("slip", [0, 3.5, 4.5, 5.5, 6.5], 1)],
)
def test_a_late_tick_is_counted_and_the_run_goes_on(late, expected, late_ticks):
    starts, summary = paced([3.5, 0, 0, 0, 0], late)
    assert (starts, summary["late_ticks"]) == (expected, late_ticks)
    assert summary["lateness_ms"]["max"] == 2500


def test_the_time_to_the_next_tick_follows_a_slip_and_a_restart():
    clock = Clock()
    pacer = Pacer(1.0, "slip", clock)
    pacer.wait()
    clock.time += 3.5
    assert pacer.due_in == -2.5
    pacer.wait()
    clock.time += 0.25
    assert pacer.due_in == 0.75
    pacer.restart(2.0)
    assert pacer.due_in == 0


def test_a_late_tick_stops_a_run_that_asks_for_it():
    with pytest.raises(hil.RunAborted, match=r"tick 1 was 2500\.0 ms late"):
        paced([3.5, 0], "stop")


def test_lateness_percentiles_are_right_to_one_percent():
    _, summary = paced([1.001] * 101)  # tick k starts k ms late
    expected = {"p50": 50, "p90": 90, "p99": 99, "max": 100}
    assert summary["lateness_ms"] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("work", "late_ticks"), [(1.999, 0), (2, 1)])
def test_a_tick_is_late_from_a_whole_interval_on(work, late_ticks):
    assert paced([work, 0], "slip")[1]["late_ticks"] == late_ticks


def test_lateness_within_an_interval_is_made_up_even_by_a_clock_that_slips():
    assert paced([1.5, 0, 0], "slip")[0] == [0, 1.5, 2]


def test_each_stall_slips_the_clock_further():
    starts, summary = paced([2.5, 0, 3.25, 0, 0], "slip")
    assert (starts, summary["late_ticks"]) == ([0, 2.5, 3.5, 6.75, 7.75], 2)


def test_a_paced_run_lasts_its_duration_and_follows_each_change_of_speed(clock):
    def progress(loop):
        starts.append(clock.elapsed)
        if loop.tick in (3, 6):
            loop.pace({3: 4, 6: 0.5}[loop.tick])

    starts, keys = [], {"run.period": 1, "run.duration": 8, "run.speed": 2}
    rig = {"sources": {"s": {"type": "prbs", "hold": 1}}}
    hil.Loop(rig, set=keys, _clock=clock).run(progress)
    assert (starts, clock.elapsed) == ([0, 0.5, 1, 1, 1.25, 1.5, 1.5, 3.5], 5.5)


@pytest.mark.real_time
def test_a_paced_run_is_never_quicker_than_the_wall_clock():
    start = time.monotonic()
    result = hil.run(noisy_loop(), set={"run.duration": 10}, speed=100)
    assert result.complete
    assert time.monotonic() - start >= 0.1


def test_pacing_changes_no_value_and_is_reported(clock):
    result = hil.Loop(noisy_loop(), set={"run.speed": 1}, _clock=clock).run()
    assert_same_run(result, hil.run(noisy_loop()))
    assert result.manifest["timing"]["late"] == "catch-up"
    assert "p99" in result.manifest["timing"]["lateness_ms"]
