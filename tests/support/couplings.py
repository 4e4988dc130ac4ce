"""Shorthand for rigs in which plants feed each other."""

import numpy as np

import hil
from support.rigs import Play, rig


def tf(numerator, denominator, u, **keys):
    model = {"numerator": list(numerator), "denominator": list(denominator)}
    return {"type": "transfer-function", **model, "inputs": {"u": u}, **keys}


def lag(seconds, u, gain=1.0, **keys):
    return tf([gain], [seconds, 1], u, **keys)


def junction(*terms):
    """A plant with no state, that adds up pairs of a weight and a signal."""
    weights, signals = zip(*terms, strict=True)
    model = {"a": [[-1]], "b": [[0] * len(terms)], "c": [[0]], "d": [list(weights)]}
    return {
        "type": "state-space",
        **model,
        "inputs": {f"u{n}": s for n, s in enumerate(signals, 1)},
    }


def driven(u, plants, period=1.0, **tables):
    """Run ``plants`` with the signal ``s.y`` taking the values ``u``."""
    sources = {"s": Play(np.asarray(u, dtype=float).tolist()), **tables.pop("sources", {})}
    return hil.run(rig(len(u), period, sources=sources, plants=plants, **tables))


def steps(count, seed=0):
    """A signal that jumps to a new level every few ticks."""
    return np.repeat(np.random.default_rng(seed).uniform(-1, 1, count), 3)[:count]


def error(found, expected):
    """The largest error, as a share of the range."""
    return np.max(np.abs(found - expected)) / np.ptp(expected)


def kinds(result):
    return [(doubt.kind, doubt.subject) for doubt in result.doubts]


def pid_loop(seconds=60, **tables):
    """A sound PI loop, `c` round `p`, with a check that it passes."""
    pi = {"type": "pid", "kp": 2, "ki": 0.5, "inputs": {"setpoint": 1, "measurement": "p.y"}}
    contents = {
        "plants": {"p": lag(5, "c.u")},
        "controllers": {"c": pi},
        "checks": [{"name": "limit", "type": "bounds", "signal": "p.y", "max": 2.5}],
    }
    return rig(seconds * 10, 0.1, **(contents | tables))
