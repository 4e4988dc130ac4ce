"""A small rig that is sound as it stands, and the changes that put it in doubt."""

from pathlib import Path

RIG = """
format = 1
run = { period = 0.1, duration = 10 }
faults = [{ name = "<i>drift</i>", type = "bias", signal = "tank.y", offset = 0.1, at = 5 }]
checks = [
    { name = "not high", type = "bounds", signal = "tank.y", max = 2 },
    { name = "not low", type = "bounds", signal = "tank.y", min = -1 },
]

[plants.tank]
type = "transfer-function"
numerator = [1]
denominator = [1, 1]
inputs = { u = "p.u" }

[controllers.p]
type = "frail.py:Frail"
inputs = { setpoint = 1, measurement = "tank.y" }
"""
FRAIL = """
class Frail:
    inputs, outputs = ("setpoint", "measurement"), ("u",)
    def __init__(self, life: int = 1000):
        self.life = life
    def step(self, setpoint, measurement):
        self.life -= 1
        return setpoint - measurement if self.life > 0 else float("nan")
"""
FAULT = "<i>drift</i>"
LATE = {"faults.1.at": 50}
DEAD = {"p.life": 70}


def write_rig(folder=".", name="tank.toml", late=False):
    """With ``late``, its fault is due after the end."""
    Path(folder, "frail.py").write_text(FRAIL, encoding="utf-8")
    path = Path(folder, name)
    path.write_text(RIG.replace("at = 5", "at = 50") if late else RIG, encoding="utf-8")
    return path


def options(overrides):
    return [f"--set={key}={value}" for key, value in overrides.items()]
