"""What an expression may call. Every function of a missing value is missing, unless it says so."""

import bisect
import math
from collections.abc import Callable, Sequence
from math import inf, isnan, nan
from typing import Any, NamedTuple

import numpy as np

from hil.blocks import wrapped

CONSTANTS = {"pi": math.pi, "e": math.e, "inf": inf}
CONSTANTS |= {"true": 1.0, "false": 0.0, "True": 1.0, "False": 0.0}


class Function(NamedTuple):
    """``quick`` may raise where the answer is infinite or undefined. ``total`` then gives it."""

    arguments: str
    quick: Callable[..., float]
    total: Callable[..., Any] | None = None

    def takes(self, count: int) -> bool:
        """In ``arguments``, one with ``=`` may be left out, and ``…`` is any number more."""
        names = self.arguments.split(", ")
        least = sum("=" not in name and name != "…" for name in names)
        return least <= count <= (inf if "…" in names else len(names))


def _least(*values: float) -> float:
    return nan if any(map(isnan, values)) else min(values)


def _greatest(*values: float) -> float:
    return nan if any(map(isnan, values)) else max(values)


def _clip(x: float, low: float, high: float) -> float:
    return (low if x < low else high if x > high else x) if low <= high else nan


def _sign(x: float) -> float:
    return 1.0 if x > 0 else -1.0 if x < 0 else abs(x)


def _power(x: float, y: float) -> float:
    return nan if isnan(x) or isnan(y) else math.pow(x, y)


def _total_power(x: float, y: float) -> Any:
    return nan if isnan(x) or isnan(y) else np.power(x, y)


def _total_log(x: float, base: float = math.e) -> Any:
    return np.log(x) / np.log(base)


def interpolated(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """Join the points with straight lines, and stay level beyond the ends."""
    if not xs[0] < x < xs[-1]:
        return ys[0] if x <= xs[0] else ys[-1] if x >= xs[-1] else nan
    right = bisect.bisect_right(xs, x)
    x0, y0 = xs[right - 1], ys[right - 1]
    return y0 + (ys[right] - y0) * ((x - x0) / (xs[right] - x0))


# One operand can decide these, so `missing(x) or x > 2` is true while x is missing.
def _both(*values: float) -> float:
    return 0.0 if 0.0 in values else nan if any(map(isnan, values)) else 1.0


def _either(*values: float) -> float:
    return _not(_both(*map(_not, values)))


def _not(x: float) -> float:
    return x if isnan(x) else float(x == 0)


_PLAIN = "sqrt exp expm1 log10 log2 log1p cbrt sin cos tan sinh cosh tanh degrees radians"
_INVERSE = "sin cos tan sinh cosh tanh"

FUNCTIONS = {
    **{name: Function("x", getattr(math, name), getattr(np, name)) for name in _PLAIN.split()},
    **{
        f"a{name}": Function("x", getattr(math, f"a{name}"), getattr(np, f"arc{name}"))
        for name in _INVERSE.split()
    },
    "log": Function("x, base=e", math.log, _total_log),
    "pow": Function("x, y", _power, _total_power),
    "atan2": Function("y, x", math.atan2),
    "hypot": Function("x, y, …", lambda *xs: nan if any(map(isnan, xs)) else math.hypot(*xs)),
    "copysign": Function("x, y", lambda x, y: y if isnan(y) else math.copysign(x, y)),
    "fmod": Function("x, y", math.fmod, np.fmod),
    "erf": Function("x", math.erf),
    "erfc": Function("x", math.erfc),
    "floor": Function("x", lambda x: float(math.floor(x)), np.floor),
    "ceil": Function("x", lambda x: float(math.ceil(x)), np.ceil),
    "trunc": Function("x", lambda x: float(math.trunc(x)), np.trunc),
    "round": Function("x", lambda x: round(x, 0)),
    "abs": Function("x", abs),
    "min": Function("x, y, …", _least),
    "max": Function("x, y, …", _greatest),
    "clip": Function("x, low, high", _clip),
    "sign": Function("x", _sign),
    "wrap": Function("x, turn=360", wrapped, lambda x, turn=360: wrapped(x, turn or nan)),
    "interp": Function("x, xs, ys", interpolated),
    "missing": Function("x", lambda x: float(isnan(x))),
    "implies": Function("p, q", lambda p, q: _either(_not(p), q)),
}

OPERATORS = {
    "/": Function("x, y", float.__truediv__, np.divide),
    "//": Function("x, y", float.__floordiv__, np.floor_divide),
    "%": Function("x, y", float.__mod__, np.mod),
    "**": FUNCTIONS["pow"],
    "<": Function("x, y", lambda x, y: 1.0 if x < y else 0.0 if x >= y else nan),
    "<=": Function("x, y", lambda x, y: 1.0 if x <= y else 0.0 if x > y else nan),
    ">": Function("x, y", lambda x, y: 1.0 if x > y else 0.0 if x <= y else nan),
    ">=": Function("x, y", lambda x, y: 1.0 if x >= y else 0.0 if x < y else nan),
    "==": Function("x, y", lambda x, y: 1.0 if x == y else 0.0 if x < y or x > y else nan),
    "!=": Function("x, y", lambda x, y: 0.0 if x == y else 1.0 if x < y or x > y else nan),
    "and": Function("p, q, …", _both),
    "or": Function("p, q, …", _either),
    "not": Function("p", _not),
}

TEMPORAL = {"always": "p, a=0, b=inf", "eventually": "p, a=0, b=inf", "until": "p, q, a=0, b=inf"}
