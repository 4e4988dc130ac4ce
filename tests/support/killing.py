"""Kills a paced `hil run`, and learns from a witness inside it how far it had come."""

import subprocess
import time

import hil
from support.program import HIL

PERIOD = 0.01
WITNESS = """
import os

class Witness:
    inputs, outputs, count = (), ("y",), -1

    def step(self):
        self.count += 1
        os.write(1, b".")
        return self.count
"""
RIG = f"""
format = 1
run = {{ period = {PERIOD}, duration = 600, speed = 1, late = "slip" }}
sources.witness = {{ type = "witness.py:Witness" }}
"""


def seconds_lost(folder, delay):
    """Send SIGKILL ``delay`` seconds after the first tick. Return how much was not recorded."""
    folder.mkdir(exist_ok=True)
    (folder / "witness.py").write_text(WITNESS, encoding="utf-8")
    (folder / "rig.toml").write_text(RIG, encoding="utf-8")
    command = [*HIL, "run", folder / "rig.toml", "--out", folder / "run"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
        assert run.stdout.read(1) == b"."
        time.sleep(delay)
        run.kill()
        ticks = 1 + len(run.stdout.read())
    result = hil.open_run(folder / "run")
    assert result["witness.y"].tolist() == list(range(result.ticks))
    assert result.verdict.startswith("Incomplete")
    return (ticks - result.ticks) * PERIOD
