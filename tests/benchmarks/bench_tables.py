"""Time and memory to read a CSV and convert every column, beside numpy.loadtxt."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from hil.tables import read_table


def with_hil(path):
    table = read_table(path)
    return [table.column(name) for name in table.names]


def with_numpy(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)


def best_seconds(read, path):
    times = []
    for _ in range(3):
        start = time.process_time()
        read(path)
        times.append(time.process_time() - start)
    return min(times)


def peak_bytes(read, path):
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    print(f"{'rows':>9} {'hil, s':>8} {'loadtxt, s':>11} {'ratio':>6} {'peak / file size':>17}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for rows in (100_000, 1_000_000):
            values = np.random.default_rng(0).normal(50, 10, (rows, 4))
            np.savetxt(path, values, "%.4f", ",", header="a,b,c,d", comments="")
            np.testing.assert_array_equal(with_hil(path), with_numpy(path))
            ours, theirs = best_seconds(with_hil, path), best_seconds(with_numpy, path)
            memory = peak_bytes(with_hil, path) / path.stat().st_size
            print(f"{rows:>9} {ours:>8.2f} {theirs:>11.2f} {ours / theirs:>6.1f} {memory:>17.1f}")


if __name__ == "__main__":
    main()
