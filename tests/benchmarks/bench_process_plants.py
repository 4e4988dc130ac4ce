"""Time measure() + advance() of the process plants, beside the same tick written in numpy."""

import time

import control
import numpy as np

from hil_plants.column import Column
from hil_plants.python_control import PythonControlPlant
from hil_plants.reactor import Reactor
from hil_plants.state_space import StateSpace
from hil_plants.transfer_function import TransferFunction

A, B, C = [[0.95, 0.1], [0.0, 0.9]], [[0.0], [0.1]], [[1.0, 0.0]]
TICKS, REPEATS = 2000, 15


class HandWritten:
    def __init__(self):
        self.a, self.b, self.x = np.array(A), np.ravel(B), np.zeros(2)

    def measure(self):
        return float(self.x[0])

    def advance(self, u):
        self.x = self.a @ self.x + self.b * u


TANK = control.nlsys(lambda t, x, u, params: u - 0.5 * np.sqrt(x), inputs=1, states=1)
CASES = {
    "hand-written numpy, 2 states": (HandWritten, [1.0]),
    "state-space, 2 states": (lambda: StateSpace(A, B, C, period=0.1), [1.0]),
    "dead time of 10 ticks": (lambda: TransferFunction([1], [5, 1], delay=10, period=1), [1.0]),
    "dead time of 1e6 ticks": (lambda: TransferFunction([1], [5, 1], delay=1e6, period=1), [1.0]),
    "column": (lambda: Column(period=6), [2.0, 1.7, 2.45]),
    "reactor, quiet": (lambda: Reactor(period=1), [299.0]),
    "reactor, igniting and cycling": (lambda: Reactor(period=1), [305.0]),
    "nonlinear python-control": (lambda: PythonControlPlant(TANK, x0=1, period=1), [1.0]),
}


def microseconds_a_tick(plant, inputs):
    measure, advance = plant.measure, plant.advance
    start = time.thread_time()
    for _ in range(TICKS):
        measure()
        advance(*inputs)
    return (time.thread_time() - start) / TICKS * 1e6


def main():
    rounds = [
        [microseconds_a_tick(build(), inputs) for build, inputs in CASES.values()]
        for _ in range(REPEATS)
    ]
    best = np.min(rounds, axis=0)
    print(f"{'':32}{'us a tick':>10}{'ratio':>8}")
    for name, cost in zip(CASES, best, strict=True):
        print(f"{name:32}{cost:10.2f}{cost / best[0]:8.2f}")


if __name__ == "__main__":
    main()
