"""Box-Jenkins identification beside sippy_unipi, and its growth with the length of the record."""

import contextlib
import io
import os
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Idle BLAS threads would count as CPU time.

import numpy as np
from sippy_unipi import system_identification

from hil.identification import Record, estimate, identify
from hil_rigs.studies._hwang_examples import Setup, percent_errors

RUNS = 40
SETUP = Setup("III")


def ours(u, y, **options):
    model = estimate(u, y, orders=(3, 3, 2), noise_order=1, **options)
    return np.append(model.a[1:], model.b)


def sippy(u, y):
    with contextlib.redirect_stdout(io.StringIO()):
        found = system_identification(y, u, "BJ", BJ_orders=[3, 1, 1, 3, 2], tsample=SETUP.period)
    b, a = (np.array(each[0][0]) for each in (found.G.num, found.G.den))
    return np.append(a[1:4], b[:3]) / a[0]


def timed(function, *arguments, **options):
    start = time.process_time()
    answer = function(*arguments, **options)
    return time.process_time() - start, answer


def beside_sippy():
    """sippy assumes a start from rest at 0, so the first two of ours are told so too."""
    rng = np.random.default_rng(0)
    records = [SETUP.run(rng)[1:3] for _ in range(RUNS)]
    methods = {
        "sippy_unipi": sippy,
        "EWMA": lambda u, y: ours(u, y, from_rest=True),
        "EWMA, refined": lambda u, y: ours(u, y, from_rest=True, refine=True),
        "EWMA, refined, level and start fitted": lambda u, y: ours(u, y, refine=True),
    }
    for method in methods.values():
        method(*records[0])
    results = [[timed(method, *record) for method in methods.values()] for record in records]
    print(f"Box-Jenkins, disturbance III, 500 samples, {RUNS} runs")
    peer = np.median([row[0][0] for row in results])
    for name, column in zip(methods, zip(*results, strict=True), strict=True):
        seconds, thetas = np.median([c[0] for c in column]), np.array([c[1] for c in column])
        error, spread = percent_errors(thetas, SETUP.theta)
        typical = 100 * np.median(abs(thetas - SETUP.theta).sum(axis=1)) / abs(SETUP.theta).sum()
        print(
            f"  {name:38} {1e3 * seconds:7.1f} ms {peer / seconds:6.1f}x   error in the mean "
            f"{error:5.2f}%  std {spread:5.2f}%  median error {typical:5.2f}%"
        )


def growth():
    print("Longer records: estimate(), and identify() with the orders chosen")
    for rows in (10_000, 100_000, 1_000_000):
        _, u, y, _ = Setup("III", samples=rows).run(np.random.default_rng(0))
        fit, whole = timed(ours, u, y)[0], timed(identify, Record(u, y))[0]
        print(f"  {rows:9,} rows {fit:6.2f} s = {1e6 * fit / rows:4.1f} µs a row; {whole:5.1f} s")


if __name__ == "__main__":
    beside_sippy()
    growth()
