"""ARMA disturbances, added to the outputs of linear plants."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import ConfigDict, with_config
from typing_extensions import TypedDict

from hil.blocks import require_not_negative
from hil.errors import suggest
from hil.linear.accuracy import Matrices, is_plain
from hil.linear.arrays import Array, refusing_overflow, require_order
from hil.linear.models import DelayedModel, discretise_ratio, realise


# Unknown keys are let through to `_filter`, which can offer the nearest right one.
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

    def __init__(self, top: Array, bottom: Array, rng: np.random.Generator) -> None:
        self._direct = float(top[0])
        self._terms = list(zip(top[1:].tolist(), bottom[1:].tolist(), strict=True))
        self._memory = [0.0] * len(top)
        self._rng = rng

    def draw(self) -> float:
        shock, memory = self._rng.standard_normal(), self._memory
        value = memory[0] + self._direct * shock
        for place, (top, bottom) in enumerate(self._terms):
            memory[place] = memory[place + 1] + top * shock - bottom * value
        return value


class StateFilter:
    """Draws what `Arma` does, for a filter whose poles lie too close for polynomials to hold."""

    def __init__(self, model: Matrices, sigma: float, rng: np.random.Generator) -> None:
        self._step = np.block([[model.a, sigma * model.b], [model.c, sigma * model.d]])
        self._now = np.zeros(len(self._step))
        self._rng = rng

    def draw(self) -> float:
        self._now[-1] = self._rng.standard_normal()
        self._now = self._step.dot(self._now)
        return float(self._now[-1])


def _filter(table: Disturbance, period: float, rng: np.random.Generator) -> Arma | StateFilter:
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
        found = discretise_ratio(top, bottom, "zoh", period=period, is_plant=False)
        model = _monic(found)
        top, bottom = _same_length(*_polynomials(found))
        is_sound = is_plain(realise(top, bottom), at_once=True, meant=model)
    elif not bottom[0]:
        raise ValueError("denominator must not start with 0: it is in rising powers of q^-1")
    else:
        top, bottom = _same_length(top, bottom)
        # With no poles, nothing feeds a rounding error back.
        is_sound = not bottom[1:].any() or is_plain(realise(top, bottom), at_once=True)
        if not is_sound:
            found = discretise_ratio(top, bottom, "discrete", period=period, is_plant=False)
            model = Matrices(found.a, found.b, found.c, found.d)
    if is_sound:
        return Arma(top * table["sigma"] / bottom[0], bottom / bottom[0], rng)
    return StateFilter(model, table["sigma"], rng)


def disturbances(
    tables: Disturbances, count: int, period: float, rng: np.random.Generator | None
) -> list[Arma | StateFilter]:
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
            return [_filter(table, period, rng) for table in tables]
    except ValueError as error:
        raise ValueError(f"disturbance: {error}") from None


def sampled_filter(numerator: Array, denominator: Array, period: float) -> tuple[Array, Array]:
    """Return H and D of a continuous filter: held, sampled, less its leading delay, and monic."""
    return _polynomials(
        discretise_ratio(numerator, denominator, "zoh", period=period, is_plant=False)
    )


def _polynomials(model: DelayedModel) -> tuple[Array, Array]:
    bottom = np.atleast_1d(np.poly(np.linalg.eigvals(model.a))).real
    pulse_response, state = [model.d.item()], model.b
    for _ in model.a:
        pulse_response.append((model.c @ state).item())
        state = model.a @ state
    top = np.trim_zeros(np.convolve(bottom, pulse_response)[: len(bottom)], "f")
    return top / top[0], bottom


def _monic(model: DelayedModel) -> Matrices:
    """Return the filter of `_polynomials` as matrices: its pulse response starts with 1."""
    a, b, c, d = model.a, model.b, model.c, model.d
    if not d.item():
        c, d = c @ a, c @ b
    return Matrices(a, b, c / d, d / d)


def _same_length(top: Array, bottom: Array) -> tuple[Array, Array]:
    size = max(len(top), len(bottom))
    require_order("the filter", size - 1)
    return np.pad(top, (0, size - len(top))), np.pad(bottom, (0, size - len(bottom)))
