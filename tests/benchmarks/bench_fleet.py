"""NADCON on random hulls and seas. None of these seeds was used to tune it.

Run: python tests/benchmarks/bench_fleet.py [pid] [speeds] [ticks]

pid: against PID autopilots that are tuned with the true hull and seas.
speeds: against the fixed AR autopilot, away from the trial's speed.
ticks: its own trial at short periods, from a boat to a tanker. The PID is tuned for 1 s,
so a ratio near 0 means only that it is unstable at that period.
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.fleet import (
    SETTLING,
    alarms,
    at_another_speed,
    cost,
    own_model,
    random_voyage,
    tuned_pids,
)


def spread(label, values):
    marks = np.percentile(values, [0, 10, 25, 50, 75, 90, 100])
    print(f"{label:34}", *(f"{mark:5.2f}" for mark in marks))


def pid():
    print("seed  length     K      T  NADCON's J  over PID  over notch  alarms")
    ratios, misses = [], []
    for voyage in sorted(map(random_voyage, range(4000, 4050)), key=lambda each: each.length):
        result = voyage.sail({"type": "nadcon"})
        rivals = np.array([(cost(voyage.sail(table)), j) for table, j in tuned_pids(voyage)])
        ratios.append(cost(result) / rivals[:, 0])
        misses.append(rivals[:, 0] / rivals[:, 1])
        print(
            f"{voyage.seed} {voyage.length:7.0f} {voyage.gain:5.2f} {voyage.lag:6.1f} "
            f"{cost(result):11.2f} {ratios[-1][0]:9.3f} {ratios[-1][1]:11.3f} "
            f"{len(alarms(result)):7}"
        )
    print(f"{'percentile':34}     0    10    25    50    75    90   100")
    for name, column in zip(("PID", "PID with notch"), np.transpose(ratios), strict=True):
        spread(f"J over {name}, won {np.sum(column < 1)}", column)
    spread("the PIDs' J, sailed over linear", misses)


def speeds():
    voyages = [random_voyage(seed) for seed in range(5000, 5012)]
    models = [own_model(voyage) for voyage in voyages]
    print(f"{'J over fixed AR, percentile':34}     0    10    25    50    75    90   100")
    for share in (0.4, 0.5, 0.7, 1, 1.5):
        runs = [at_another_speed(*pair, share) for pair in zip(voyages, models, strict=True)]
        costs = np.array([[cost(result, SETTLING) for result in three] for three in runs])
        for column, name in ((1, "not told"), (2, "told")):
            alarmed = sum(bool(alarms(three[column])) for three in runs)
            spread(f"{share:.0%}, {name}, {alarmed} alarmed", costs[:, column] / costs[:, 0])


def ticks():
    print("J over that of the tuned PID, at periods of 0.1, 0.25, 0.4, 0.7 and 1 s")
    for seed, length in enumerate((15, 15, 40, 100, 330, 330), 6000):
        voyage = random_voyage(seed, 1, length)
        rival, costs = tuned_pids(voyage)[0][0], []
        for period in (0.1, 0.25, 0.4, 0.7, 1):
            own, other = (voyage.sail(each, period=period) for each in ({"type": "nadcon"}, rival))
            costs.append(cost(own) / cost(other))
        print(f"{length:4} m", *(f"{each:5.2f}" for each in costs))


if __name__ == "__main__":
    for part in (pid, speeds, ticks):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
