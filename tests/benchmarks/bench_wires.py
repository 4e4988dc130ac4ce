"""Time a PI loop with expressions on its wires, or its plant in pieces, beside the plain loop."""

import sys
import time
from pathlib import Path

import numpy as np

import hil

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.couplings import lag, pid_loop

SECONDS, ROUNDS = 500, 9
TANK = {"type": "equations", "states": {"y": 0}, "derivatives": {"y": "(u - y) / 5"}}


def chain(**keys):
    return {"v": lag(1, "c.u"), "m": lag(5, "v.y", **keys), "p": lag(0.5, "m.y")}


CASES = {
    "plain": {},
    "an expression on a wire": {"p": lag(5, "clip(c.u, 0, 5)")},
    "three linear plants": chain(),
    "the same, with a dead time": chain(delay=0.25),
    "a linear plant and an equations plant": {
        "v": lag(1, "c.u"),
        "p": TANK | {"inputs": {"u": "v.y"}},
    },
}


def seconds(plants):
    contents = pid_loop(SECONDS, **({"plants": plants} if plants else {}))
    start = time.thread_time()
    hil.run(contents)
    return time.thread_time() - start


def main():
    rounds = np.array([[seconds(plants) for plants in CASES.values()] for _ in range(ROUNDS)])
    for name, ratio in zip(CASES, np.median(rounds / rounds[:, :1], axis=0), strict=True):
        print(f"{name:40}{ratio:8.2f}")


if __name__ == "__main__":
    main()
