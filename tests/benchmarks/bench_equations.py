"""Time measure() + advance() of the reactor written as equations, beside the shipped one."""

import statistics
import sys
import time
from pathlib import Path

from hil_plants.reactor import Reactor

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.equations import reactor_keys, typed

TICKS, ROUNDS = 2000, 15
NAMED = reactor_keys()
TIMED = NAMED | {"derivatives": NAMED["derivatives"] | {"C": "q / V * (Cf - C) - _r * (time >= 0)"}}
PLANTS = {
    "shipped": lambda period: Reactor(period=period),
    "equations": lambda period: typed("Tc", period=period, **NAMED),
    "the reaction written twice": lambda period: typed("Tc", period=period, **reactor_keys(False)),
    "with a bound": lambda period: typed("Tc", period=period, **NAMED, bounds={"C": [0, 1]}),
    "reading time": lambda period: typed("Tc", period=period, **TIMED),
}
CASES = {
    "quiet": (1, 299.0),
    "igniting": (1, 305.0),
    "at 0.1 s": (0.1, 305.0),
    "at 6 s": (6, 305.0),
}


def microseconds_a_tick(plant, coolant):
    measure, advance = plant.measure, plant.advance
    start = time.thread_time()
    for _ in range(TICKS):
        measure()
        advance(coolant)
    return (time.thread_time() - start) / TICKS * 1e6


def main():
    print(f"{'':40}{'us a tick':>10}{'ratio':>8}")
    for case, (period, coolant) in CASES.items():
        rounds = [
            [microseconds_a_tick(build(period), coolant) for build in PLANTS.values()]
            for _ in range(ROUNDS)
        ]
        for place, name in enumerate(PLANTS):
            ratio = statistics.median(costs[place] / costs[0] for costs in rounds)
            print(f"{case:12}{name:28}{min(costs[place] for costs in rounds):10.2f}{ratio:8.2f}")


if __name__ == "__main__":
    main()
