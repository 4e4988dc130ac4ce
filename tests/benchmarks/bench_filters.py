"""Time the filters beside filterpy's Kalman step: 5 states, 5 outputs, one sample a call.

Then check each covariance along a million steps, with a spike of 1e12 sigma among them.
"""

import time

import numpy as np
from filterpy.kalman import KalmanFilter

from hil.estimation.filters import FILTERS

SIZE, SAMPLES, REPEATS = 5, 5000, 7
TARGETS = {"kalman": 0.25, "mglf-m": 0.5, "alma": 0.5}
CORRELATED = 0.4 + 0.6 * np.eye(SIZE)
KEYS = {"a": np.eye(SIZE), "c": np.eye(SIZE), "q": 0.01 * CORRELATED, "r": CORRELATED}


def peer(readings):
    filter = KalmanFilter(SIZE, SIZE)
    filter.H, filter.Q, filter.R = KEYS["c"], KEYS["q"], KEYS["r"]
    start = time.process_time()
    for y in readings:
        filter.predict()
        filter.update(y)
    return time.process_time() - start


def ours(name, readings):
    filter, rows = FILTERS[name](**KEYS), readings.tolist()
    start = time.process_time()
    for y in rows:
        filter.step(*y)
    return time.process_time() - start


def least_eigenvalue(name, rng):
    bank, least = FILTERS[name](**KEYS).bank(), np.inf
    for stretch in range(1000):
        readings = rng.normal(size=(1, 1000, SIZE))
        readings[0, -2, 0] += 1e12 * (stretch == 500)
        bank.filter(readings)
        (covariance,) = bank.covariances
        assert (covariance == covariance.T).all()
        least = min(least, np.linalg.eigvalsh(covariance)[0])
    return least


def main():
    rng = np.random.default_rng(0)
    w, v = (rng.multivariate_normal(np.zeros(SIZE), KEYS[key], SAMPLES) for key in "qr")
    readings = w.cumsum(axis=0) + v
    rounds = [[peer(readings), *(ours(name, readings) for name in FILTERS)] for _ in range(REPEATS)]
    base, *costs = 1e6 * np.min(rounds, axis=0) / SAMPLES
    print(f"{'filterpy':22}{base:6.1f} µs a step")
    for name, cost in zip(FILTERS, costs, strict=True):
        target = f" (target {TARGETS[name]}x)" if name in TARGETS else ""
        print(f"{name:22}{cost:6.1f} µs a step, {cost / base:.2f}x filterpy{target}")
    for name in FILTERS:
        print(f"{name:22}least eigenvalue in a million steps {least_eigenvalue(name, rng):.3g}")


if __name__ == "__main__":
    main()
