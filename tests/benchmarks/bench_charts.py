"""The cost of a simulated AMEWMA* sample beside numpy's draws, and the gain from a second core.

Run: python tests/benchmarks/bench_charts.py
"""

import time

import numpy as np

from hil.spc import AmewmaStar, Ewma, Individuals, Profile, run_lengths

RUNS, REPEATS = 20_000, 9
LINE = {"intercept": 3, "slope": 2, "sigma": 1}


def best(clock, *works):
    """Time each by turns, so that a change in the machine's load falls on all of them."""
    times = np.empty((REPEATS, len(works)))
    for repeat, index in np.ndindex(times.shape):
        start = clock()
        works[index]()
        times[repeat, index] = clock() - start
    return times.min(axis=0)


def simulation():
    chart = AmewmaStar(**LINE)
    samples = int(run_lengths(chart, runs=RUNS).lengths.sum())
    rng, room = np.random.default_rng(0), np.empty((10_000, 3))

    def draw():  # into a small array that stays in the cache, which is numpy at its quickest
        for _ in range(samples // len(room)):
            rng.standard_normal(out=room)

    def on(workers):
        return lambda: run_lengths(chart, runs=RUNS, workers=workers)

    ours, numpy = best(time.process_time, on(1), draw)
    print(f"One AMEWMA* sample:       {1e9 * ours / samples:5.1f} ns")
    print(f"numpy's three normals:    {1e9 * numpy / samples:5.1f} ns")
    print(f"Ratio:                    {ours / numpy:5.2f} (target: at most 1)")
    one, two = best(time.perf_counter, on(1), on(2))
    print(f"Two cores against one:    {one / two:5.2f} (target: at least 1.7)")


def blocks():
    noise = np.random.default_rng(0).standard_normal((5000, 4))
    values, profiles = noise[:, :1].tolist(), (noise + np.array([7, 11, 15, 19])).tolist()
    for name, chart, samples in [
        ("individuals", Individuals(center=0, sigma=1), values),
        ("with Nelson's rules", Individuals(center=0, sigma=1, rules="nelson"), values),
        ("ewma", Ewma(center=0, sigma=1), values),
        ("ewma, whitened", Ewma(baseline=200, whiten=2), values),
        ("profile", Profile(**LINE), profiles),
    ]:
        (seconds,) = best(time.process_time, lambda c=chart, s=samples: [c.step(*x) for x in s])
        print(f"A step of {name + ':':21}{1e6 * seconds / len(samples):5.1f} µs")


if __name__ == "__main__":
    simulation()
    blocks()
