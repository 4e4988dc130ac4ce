"""NADCON's speed, the cost of the change-point sweep, and two checks on the autopilot study.

Run: python tests/benchmarks/bench_autopilots.py [--tuning]

--tuning also moves each setting of the study's PID autopilots by a fifth, to see if that helps.
"""

import math
import sys
import time

import numpy as np
from scipy.linalg import expm, solve_discrete_are, solve_discrete_lyapunov

import hil
from hil.identification.changes import change_point
from hil_controllers.nadcon import Nadcon
from hil_plants.ship._sea import Sea
from hil_rigs.studies._voyage import SEAS, overall, rig, sail, score, trial_model
from hil_rigs.studies.nadcon import tuned_pid


def seconds(work, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.thread_time()
        work()
        times.append(time.thread_time() - start)
    return min(times)


def voyage(model):
    tables = {"type": "nadcon", "model": model}, tuned_pid("frigate", "notch")
    own, pid = (seconds(lambda t=t: hil.run(rig("frigate", t, [*SEAS.values()]))) for t in tables)
    print(f"four hours with NADCON: {14_400 / own:,.0f}x real time (target 10,000x)")
    print(f"  which is {own / pid:.1f}x the time with the PID autopilot")


def slowest_steps():
    times = []

    class Timed(Nadcon):
        def step(self, *readings):
            start = time.thread_time()
            order = super().step(*readings)
            times.append(time.thread_time() - start)
            return order

    hil.run(rig("frigate", {"type": Timed}, [*SEAS.values()]))
    print(f"slowest redesign: {max(times[1800:]):.2%} of the period (target 10%)")
    print(f"  the fit and first design, at the end of the trial: {times[1799]:.1%}")


def sweep():
    noise = np.random.default_rng(0).normal(size=16_000)
    short, long = (seconds(lambda n=n: change_point(noise[:n]), 1) for n in (2000, 16_000))
    print(f"change point: {long / short:.1f}x the time for 8x the window")


def optimum(sea_state):
    """The frigate's E, V and R under LQG control that knows the true hull, servo and sea.

    The states are the rate, heading, rudder, drift and the wave's two.
    """
    sea = Sea(100, 9, 1, np.random.default_rng(0))
    sea.change(*sea_state)
    wave, slopes = sea.encounter_frequency, np.zeros((7, 7))
    slopes[0, [0, 2, 3]] = -1 / 27, 0.18 / 27, 0.18 / 27
    slopes[1, 0], slopes[2, 2], slopes[2, 6], slopes[3, 3] = 1, -1, 1, -1 / 60
    slopes[4:6, 4:6] = [[0, wave], [-wave, -0.2 * wave]]
    power = np.diag([0, 0, 0, sea.drift_deviation**2 / 30, 0, 0.4 * wave * sea.yaw_deviation**2])
    a, b = np.hsplit(expm(slopes)[:6], [6])
    loan = expm(np.block([[-slopes[:6, :6], power], [0 * power, slopes[:6, :6].T]]))
    noise, gyro = a @ loan[:6, 6:], 0.05**2 + 0.1**2 / 12
    noise, heading, closing = (noise + noise.T) / 2, np.array([[0, 1, 0, 0, 0, 1]]), 1 - 1 / math.e

    # Rows that give the heading, the rudder and its change, from the state and the order.
    rows = np.vstack([np.append(heading, 0), np.eye(7)[2], closing * (np.eye(7)[6] - np.eye(7)[2])])
    weight = rows.T @ np.diag([1, 0.1, 1]) @ rows
    cost = solve_discrete_are(a, b, weight[:6, :6], weight[6:, 6:], s=weight[:6, 6:])
    gain = (b.T @ cost @ a + weight[6:, :6]) / (b.T @ cost @ b + weight[6:, 6:])
    prior = solve_discrete_are(a.T, heading.T, noise, gyro)
    learned = prior @ heading.T @ heading @ prior / (heading @ prior @ heading.T + gyro)
    known, law = solve_discrete_lyapunov(a - b @ gain, learned), np.vstack([np.eye(6), -gain])
    return np.diag(rows @ (law @ known @ law.T + np.pad(prior - learned, (0, 1))) @ rows.T)


def tuning(hull, filter_, seeds=range(3)):
    def cost(table):
        return np.mean([score(overall(sail(hull, table, seed))) for seed in seeds])

    tuned = tuned_pid(hull, filter_)
    nearby = [tuned | {k: v * x} for k, v in tuned.items() if k != "type" for x in (0.8, 1.2)]
    print(
        f"{hull}, {filter_}: the best neighbour has {min(map(cost, nearby)) / cost(tuned):.3f}x J"
    )


if __name__ == "__main__":
    voyage(trial_model("frigate", seed=1))
    slowest_steps()
    sweep()
    legs = np.array([optimum(sea) for sea in SEAS.values()])
    print(f"the frigate's least possible J: {score(overall(legs)):.3f}", score(legs).round(2))
    for hull in ("frigate", "mariner", "full-mariner") if "--tuning" in sys.argv else ():
        tuning(hull, "plain")
        tuning(hull, "notch")
