"""Seeded sound rigs, with the checks that users write, and ways of breaking them."""

import copy
import math

import numpy as np

import hil
from support.couplings import lag, tf


class Pi:
    """A user's own controller. It holds its output through a dropout, unless it has a flaw."""

    inputs, outputs = ("setpoint", "measurement"), ("u",)

    def __init__(self, kp, ki, period, flaw="", at=0.0):
        self.kp, self.ki, self.period, self.flaw, self.at = kp, ki, period, flaw, at
        self.integral = self.u = self.time = 0.0

    def step(self, setpoint, measurement):
        flaw, self.time = self.flaw if self.time >= self.at else "", self.time + self.period
        if flaw == "freezes" or (math.isnan(measurement) and flaw != "keeps-nan"):
            return math.nan if flaw == "dies" else self.u
        self.integral += self.ki * self.period * (setpoint - measurement)
        self.u = self.kp * (setpoint - measurement) + self.integral
        return {"dies": math.nan, "stops": 0.0}.get(flaw, self.u)


def sound_rig(seed):
    """A tuned loop with noise and dropouts. Its checks are set a little outside what it does."""
    rng = np.random.default_rng(seed)
    tau, gain = 10 ** rng.uniform(-1, 2), 10 ** rng.uniform(-1, 1)
    period, dead = tau / rng.uniform(5, 30), tau * rng.uniform(0, 0.4)
    end, level = 600 * period if tau < 15 * period else 40 * tau, 10 ** rng.uniform(-1, 2)
    plants = [
        {"p": lag(tau, "c.u", gain, delay=dead)},
        {"p": tf([gain], [tau**2 / 5, 1.2 * tau, 1], "c.u", delay=dead)},
        {"v": lag(tau / 5, "c.u"), "p": lag(tau, "v.y", gain, delay=dead)},
    ][rng.integers(3)]
    kp = rng.uniform(0.5, 1) / gain
    controller = {"type": ["pid", Pi][rng.integers(2)], "kp": kp, "ki": kp / tau}
    controller |= {"inputs": {"setpoint": level, "measurement": "p.y"}}
    controller["limits"] = [-4 * level / gain, 4 * level / gain]
    gap = rng.uniform(0.1, 0.4) * end
    faults = [
        {"type": "noise", "signal": "p.y", "sigma": level * 10 ** rng.uniform(-3, -1.3)},
        {"type": "dropout", "signal": "p.y", "chance": rng.uniform(0.02, 0.3)},
        {
            "type": "dropout",
            "signal": "p.y",
            "at": gap,
            "until": gap + rng.uniform(0.01, 0.05) * end,
        },
        {"type": "spikes", "signal": "p.y", "size": level / 10, "chance": 0.03},
        {"type": "quantisation", "signal": "p.y", "step": level / 200},
    ]
    aim = {"signal": "p.y", "target": "c.setpoint"}
    checks = [
        {"type": "bounds", "signal": "p.y", "max": 2.5 * level},
        {"type": "overshoot", **aim, "max": 40, "until": end / 2},
        {"type": "settling", **aim, "band": level / 4, "from": end / 2, "within": end / 4},
        {"type": "steady-error", **aim, "max": level / 10, "from": 0.8 * end},
        {"type": "rms", **aim, "max": level / 5, "from": 0.8 * end},
        {"type": "iae", **aim, "max": level * end / 5},
        {"type": "travel", "signal": "p.y", "max": 30 * level},
        {
            "type": "response",
            "signal": "p.y",
            "after": "step",
            "above": 1.25 * level,
            "within": end / 4,
        },
    ]
    return {
        "run": {"period": period, "duration": end, "seed": seed},
        "plants": plants,
        "controllers": {"c": controller},
        "events": [{"name": "step", "at": end / 2, "set": {"c.setpoint": 1.5 * level}}],
        "faults": [fault for fault in faults if rng.random() < 0.5],
        "checks": [checks[n] for n in sorted(rng.choice(8, rng.integers(1, 4), replace=False))],
    }


def broken(contents, breakage, seed=0):
    rig, rng = copy.deepcopy(contents), np.random.default_rng(seed)
    c, end = rig["controllers"]["c"], rig["run"]["duration"]
    first = next(iter(rig["plants"].values()))
    match breakage:
        case "dies" | "stops" | "freezes":
            c |= {"type": Pi, "flaw": breakage, "at": rng.uniform(0, 0.45) * end}
        case "keeps-nan":
            c |= {"type": Pi, "flaw": breakage}
            rig["faults"] = [
                {"type": "dropout", "signal": "p.y", "at": end / 3, "until": 0.35 * end}
            ]
        case "no-gain" | "wrong-sign" | "high-gain" | "low-gain":
            factor = {"no-gain": 0, "wrong-sign": -1, "high-gain": 300, "low-gain": 1e-3}[breakage]
            c |= {"kp": factor * c["kp"], "ki": factor * c["ki"]}
        case "manual":
            c["manual"] = True
        case "tight-limits":
            c["limits"] = [limit / 20 for limit in c["limits"]]
        case "crossed-inputs":
            c["inputs"] = {"setpoint": "p.y", "measurement": c["inputs"]["setpoint"]}
            rig["events"][0]["set"] = {"c.measurement": rig["events"][0]["set"]["c.setpoint"]}
        case "open-loop":
            c["inputs"]["measurement"] = 0.0
        case "reads-its-setpoint":
            c["inputs"]["measurement"] = "c.setpoint"
        case "unwired-plant":
            first["inputs"]["u"] = 0.0
        case "deaf-plant":
            first["numerator"] = [1e-300]
        case "dead-sensor":
            rig["faults"] = [{"type": "dropout", "signal": "p.y", "at": rng.uniform(0, 0.45) * end}]
        case "late-step":
            rig["events"][0]["at"] = 2 * end
    return rig


def outcome(contents):
    """Return "fails", "passes", or the kinds of its doubts."""
    try:
        result = hil.run(contents)
    except hil.RunAborted:
        return "fails"
    kinds = sorted({doubt.kind for doubt in result.doubts})
    return " ".join(kinds) or "passes" if result.passed else "fails"


BREAKAGES = (
    *("dies", "stops", "freezes", "keeps-nan", "no-gain", "wrong-sign", "high-gain", "low-gain"),
    *("manual", "tight-limits", "crossed-inputs", "open-loop", "reads-its-setpoint"),
    *("unwired-plant", "deaf-plant", "dead-sensor", "late-step"),
)
