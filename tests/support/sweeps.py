"""A user's project for sweeps: a rig, a controller that can misbehave, a helper and data."""

import csv
import os
from pathlib import Path

from hil.sweeps.plan import Plan

RIG = """
format = 1
run = { period = 0.1, duration = 20 }
sources.demand = { type = "playback", file = "data/demand.csv", end = "hold" }
plants.tank = { type = "mine.py:Tank", poles = [0.9, 0.1], inputs = { u = "p.u" } }
faults = [{ type = "noise", signal = "tank.y", sigma = 0.05 }]

[controllers.p]
type = "mine.py:Proportional"
gain = 4
limits = [-20, 20]
inputs = { setpoint = "demand.level", measurement = "tank.y" }

[[checks]]
name = "tracks"
type = "iae"
signal = "tank.y"
target = 1
max = 6
"""

MINE = """
import os, re, signal, time
from pathlib import Path

import helper

class Tank:
    inputs, outputs = ("u",), ("y",)
    def __init__(self, poles: list[float], leak: float = 1.0):
        self.poles, self.leak, self.y = poles, leak, 0.0
    def measure(self):
        return self.y
    def advance(self, u):
        self.y = self.leak * self.poles[0] * self.y + self.poles[1] * u

class Proportional:
    inputs, outputs = ("setpoint", "measurement"), ("u",)
    def __init__(self, gain: float = 1.0, mood: str = "", notes: str = ""):
        self.gain, self.mood, self.notes = gain * helper.scale(), mood, Path(notes)
    def step(self, setpoint, measurement):
        mood, self.mood = self.mood, ""
        if mood:
            self.act(mood)
        return self.gain * (setpoint - measurement)
    def act(self, mood):
        print("a print must harm nothing")
        if self.notes.name:
            (self.notes / f"{os.getpid()}-{os.getppid()}").write_text(__file__)
            (self.notes / mood).touch()
        if mood == "raise":
            raise ValueError("<b>=no</b>\\x01")
        if mood == "exit":
            os._exit(7)
        if mood == "hang":
            re.match("(a*)*b", "a" * 99)  # It never lets another thread run.
        if mood == "kill parent":
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(99)
        while mood == "wait" and not (self.notes / "go").exists():
            time.sleep(0.02)
"""

HELPER = """
from pathlib import Path
calls = []
def scale():
    calls.append(1)  # This would grow if one run's modules were left for the next.
    return len(calls) * float((Path(__file__).parent / "data" / "scale.txt").read_text())
"""


def write_project(folder):
    files = {"tank.toml": RIG, "mine.py": MINE, "helper.py": HELPER}
    files |= {"data/scale.txt": "1", "data/demand.csv": "level\n1\n1\n"}
    (folder / "data").mkdir(parents=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")


def planned(rig="tank.toml", **options):
    """The plan that `hil.sweep` makes of these options."""
    empty = {key: {} for key in ("set", "vary", "tolerances", "controllers", "faults")}
    return Plan(rig, **empty | dict.fromkeys(["in_place_of", "seeds", "seed"]) | options)


def rows(out):
    with Path(out, "results.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def noted(folder):
    """The process, and its parent, of each run that has left a note."""
    return [tuple(map(int, name.split("-"))) for name in os.listdir(folder) if "-" in name]  # noqa: PTH208
