"""ARMA disturbances, added to the outputs of linear plants."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import ConfigDict, with_config
from typing_extensions import TypedDict

from hil.blocks import require_not_negative
from hil.errors import suggest
from hil.linear.arrays import Array, refusing_overflow, require_order
from hil.linear.models import realise, sample


# Unknown keys are let through to `Arma`, which can offer the nearest right one.
@with_config(ConfigDict(extra="allow"))
class Disturbance(TypedDict, total=False):
    """White noise of standard deviation ``sigma`` through a filter, by default 1.

    The polynomials are in rising powers of q⁻¹, or with ``continuous`` in falling powers of s.
    """

    numerator: Sequence[float]
    denominator: Sequence[float]
    sigma: float
    continuous: bool


Disturbances = Disturbance | Sequence[Disturbance] | None


class Arma:
    """Draws n[k] = H(q⁻¹) / D(q⁻¹) e[k] one sample at a time, starting from rest."""

    def __init__(self, table: Disturbance, period: float, rng: np.random.Generator) -> None:
        keys = Disturbance.__annotations__
        for key in table:
            if key not in keys:
                raise ValueError(f"there is no key '{key}'. {suggest(key, keys)}")
        if "sigma" not in table:
            raise ValueError("sigma, the standard deviation of the white noise, is missing")
        require_not_negative(sigma=table["sigma"])
        top = np.array(table.get("numerator", [1]), dtype=float)
        bottom = np.array(table.get("denominator", [1]), dtype=float)
        for name, polynomial in (("numerator", top), ("denominator", bottom)):
            if polynomial.ndim != 1 or not polynomial.any() or not np.isfinite(polynomial).all():
                raise ValueError(f"{name} must be a list of finite numbers, not all 0")
        if table.get("continuous"):
            top, bottom = sampled_filter(top, bottom, period)
        if not bottom[0]:
            raise ValueError("denominator must not start with 0: it is in rising powers of q^-1")
        size = max(len(top), len(bottom))
        require_order("the filter", size - 1)
        top = np.pad(top, (0, size - len(top))) * table["sigma"] / bottom[0]
        bottom = np.pad(bottom, (0, size - len(bottom))) / bottom[0]
        self._direct = float(top[0])
        self._terms = list(zip(top[1:].tolist(), bottom[1:].tolist(), strict=True))
        self._memory = [0.0] * size
        self._rng = rng

    def draw(self) -> float:
        shock, memory = self._rng.standard_normal(), self._memory
        value = memory[0] + self._direct * shock
        for place, (top, bottom) in enumerate(self._terms):
            memory[place] = memory[place + 1] + top * shock - bottom * value
        return value


def disturbances(
    tables: Disturbances, count: int, period: float, rng: np.random.Generator | None
) -> list[Arma]:
    """Return a disturbance for each of ``count`` outputs, or none at all."""
    if tables is None:
        return []
    tables = [tables] if isinstance(tables, Mapping) else tables
    if len(tables) != count:
        raise ValueError(
            f"disturbance must have one table for each output: {count}, not {len(tables)}. "
            "Give { sigma = 0 } for an output that has none"
        )
    rng = np.random.default_rng(0) if rng is None else rng
    try:
        with refusing_overflow("its filter"):
            return [Arma(table, period, rng) for table in tables]
    except ValueError as error:
        raise ValueError(f"disturbance: {error}") from None


def sampled_filter(numerator: Array, denominator: Array, period: float) -> tuple[Array, Array]:
    """Return H and D of a continuous filter: held, sampled, less its leading delay, and monic."""
    model = sample(*realise(numerator, denominator), period=period)
    bottom = np.atleast_1d(np.poly(np.linalg.eigvals(model.a))).real
    pulse_response, state = [model.d.item()], model.b
    for _ in model.a:
        pulse_response.append((model.c @ state).item())
        state = model.a @ state
    top = np.trim_zeros(np.convolve(bottom, pulse_response)[: len(bottom)], "f")
    return top / top[0], bottom
