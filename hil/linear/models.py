"""Discrete linear models, and exact sampling of continuous ones with dead time.

`LinearModel` is what a plant's ``linearise()`` returns and what model-based controllers take.
`DelayedModel` is the same model with its dead time kept out of the state, so that a long dead
time costs nothing to simulate.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hil.blocks import numbered, require_not_negative, require_positive
from hil.errors import over_limit, suggest
from hil.linear.arrays import (
    MOST_STATES,
    Array,
    matrices,
    one_each,
    polynomial,
    refusing_overflow,
    require_order,
)

LONGEST_DELAY = 10_000_000  # ticks, of all a model's inputs together


@dataclass(frozen=True, eq=False)
class LinearModel:
    """A discrete model about the operating point ``u0``, ``y0``, sampled every ``period`` seconds.

        x[k+1] = a x[k] + b (u[k] − u0)
        y[k]   = c x[k] + d (u[k] − u0) + y0

    Dead time is part of the state. ``inputs`` and ``outputs`` name the ports, in order.
    """

    a: Array
    b: Array
    c: Array
    d: Array
    period: float
    u0: Array
    y0: Array
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]

    @classmethod
    def from_continuous(
        cls,
        a: ArrayLike,
        b: ArrayLike,
        c: ArrayLike,
        d: ArrayLike | None = None,
        *,
        period: float,
        delay: ArrayLike = 0.0,
        u0: ArrayLike = 0.0,
        y0: ArrayLike = 0.0,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
    ) -> LinearModel:
        """Sample a continuous model as `sample` does, and put its dead time in the state."""
        model = sample(a, b, c, d, period=period, delay=delay)
        return model.expand(u0=u0, y0=y0, inputs=inputs, outputs=outputs)

    def select(
        self, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None
    ) -> LinearModel:
        """Keep the named ports, in the order given. The other inputs stay at ``u0``."""
        columns = _places("inputs", self.inputs if inputs is None else inputs, self.inputs)
        rows = _places("outputs", self.outputs if outputs is None else outputs, self.outputs)
        return replace(
            self,
            b=self.b[:, columns],
            c=self.c[rows],
            d=self.d[rows][:, columns],
            u0=self.u0[columns],
            y0=self.y0[rows],
            inputs=tuple(self.inputs[column] for column in columns),
            outputs=tuple(self.outputs[row] for row in rows),
        )


class Tap(NamedTuple):
    """Input number ``input`` (from 0) as it was ``ticks`` ticks ago."""

    input: int
    ticks: int


class Origin(NamedTuple):
    """What `sample` was given: dx/dt = a x + b v and y = c x + d v, in the sampled model's state.

    v[j] is input number ``inputs[j]`` as it was ``delays[j]`` seconds ago.
    """

    a: Array
    b: Array
    c: Array
    d: Array
    inputs: tuple[int, ...]
    delays: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class DelayedModel:
    """A discrete model driven by past inputs: column j of ``b`` and ``d`` belongs to ``taps[j]``.

        x[k+1] = a x[k] + b v[k]
        y[k]   = c x[k] + d v[k],    v[k][j] = u[k − taps[j].ticks][taps[j].input]

    Every input has at least one tap. Only a model that was continuous has an ``origin``.
    """

    a: Array
    b: Array
    c: Array
    d: Array
    taps: tuple[Tap, ...]
    period: float
    origin: Origin | None = None

    def __post_init__(self) -> None:
        require_order("the model", len(self.a))

    @classmethod
    def from_discrete(
        cls,
        a: ArrayLike,
        b: ArrayLike,
        c: ArrayLike,
        d: ArrayLike | None = None,
        *,
        period: float,
        delay: ArrayLike = 0.0,
    ) -> DelayedModel:
        """Delay a discrete model's inputs by ``delay`` seconds, a whole number of ticks."""
        a, b, c, d = matrices(a, b, c, d)
        taps = []
        for index, (ticks, fraction) in enumerate(_split_delays(delay, b.shape[1], period)):
            if fraction:
                raise ValueError(
                    f"delay must be a whole number of ticks in a discrete model, and "
                    f"{(ticks + fraction) * period:g} s is {ticks + fraction:g} ticks of "
                    f"{period:g} s. Round it, or give the model in continuous time"
                )
            taps.append(Tap(index, ticks))
        return cls(a, b, c, d, tuple(taps), period)

    @property
    def input_count(self) -> int:
        return 1 + max(tap.input for tap in self.taps)

    def expand(
        self,
        *,
        u0: ArrayLike = 0.0,
        y0: ArrayLike = 0.0,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
    ) -> LinearModel:
        """Append each input's past values to the state, input by input, the newest first."""
        order, count, rows = len(self.a), self.input_count, len(self.c)
        oldest = [max(t.ticks for t in self.taps if t.input == index) for index in range(count)]
        size = order + sum(oldest)
        if size > MOST_STATES:
            raise ValueError(
                "a linear model has a state for each tick of dead time, and "
                f"{over_limit(size, 'states', MOST_STATES)} Give the plant a longer period"
            )
        past = [Tap(index, ticks + 1) for index in range(count) for ticks in range(oldest[index])]
        present = [Tap(index, 0) for index in range(count)]
        column = {tap: order + place for place, tap in enumerate(past + present)}

        ab, cd = np.zeros((size, size + count)), np.zeros((rows, size + count))
        ab[:order, :order], cd[:, :order] = self.a, self.c
        for place, tap in enumerate(self.taps):
            ab[:order, column[tap]] += self.b[:, place]
            cd[:, column[tap]] += self.d[:, place]
        for tap in past:
            ab[column[tap], column[Tap(tap.input, tap.ticks - 1)]] = 1.0
        return LinearModel(
            a=ab[:, :size].copy(),
            b=ab[:, size:].copy(),
            c=cd[:, :size].copy(),
            d=cd[:, size:].copy(),
            period=self.period,
            u0=one_each("u0", u0, count, "input"),
            y0=one_each("y0", y0, rows, "output"),
            inputs=tuple(inputs or numbered("u", count)),
            outputs=tuple(outputs or numbered("y", rows)),
        )


def sample(
    a: ArrayLike,
    b: ArrayLike,
    c: ArrayLike,
    d: ArrayLike | None = None,
    *,
    period: float,
    delay: ArrayLike = 0.0,
) -> DelayedModel:
    """Sample dx/dt = a x + b u(t − delay), y = c x + d u(t − delay) behind a zero-order hold.

    ``delay`` is in seconds: one number, or one for each input. The result is exact at the ticks.
    With a delay of n + f periods T, the state sees u[k−n−1] for the first f T of a tick and
    u[k−n] for the rest:

        x[k+1] = exp(a T) x[k] + Γ((1−f) T) u[k−n] + exp(a (1−f) T) Γ(f T) u[k−n−1]

    where Γ(t) is the integral of exp(a s) b from 0 to t.
    """
    a, b, c, d = matrices(a, b, c, d)
    delays = _split_delays(delay, b.shape[1], period)
    transition, whole = hold(a, b, period)
    columns = []
    for index, (ticks, fraction) in enumerate(delays):
        if not fraction:
            columns.append((Tap(index, ticks), whole[:, index], d[:, index]))
            continue
        _, early = hold(a, b[:, [index]], fraction * period)
        carry, late = hold(a, b[:, [index]], (1 - fraction) * period)
        columns.append((Tap(index, ticks), late[:, 0], np.zeros(len(c))))
        columns.append((Tap(index, ticks + 1), carry @ early[:, 0], d[:, index]))
    taps, to_state, to_output = zip(*columns, strict=True)
    seconds = tuple((ticks + fraction) * period for ticks, fraction in delays)
    origin = Origin(a, b, c, d, tuple(range(len(delays))), seconds)
    return DelayedModel(
        transition, np.column_stack(to_state), c, np.column_stack(to_output), taps, period, origin
    )


def realise(numerator: ArrayLike, denominator: ArrayLike) -> tuple[Array, Array, Array, Array]:
    """Return a, b, c, d in controllable form for polynomials in falling powers of s or z."""
    top, bottom = polynomial("numerator", numerator), polynomial("denominator", denominator)
    if not bottom.size:
        raise ValueError("denominator must have a coefficient that is not 0")
    if top.size > bottom.size:
        raise ValueError(
            f"numerator has degree {top.size - 1} and denominator only {bottom.size - 1}, so the "
            "output would need future inputs. Add a fast lag to the denominator"
        )
    order = bottom.size - 1
    require_order("denominator", order)
    with refusing_overflow("numerator or denominator"):
        top, bottom = np.pad(top, (bottom.size - top.size, 0)) / bottom[0], bottom / bottom[0]
        c = top[1:] - top[0] * bottom[1:]
    a = np.eye(order, k=-1)
    a[:1] = -bottom[1:]
    return a, np.eye(order, 1), c[None, :], top[None, :1]


def _places(key: str, chosen: Sequence[str], names: Sequence[str]) -> list[int]:
    for name in chosen:
        if name not in names:
            raise ValueError(f"{key}: the model has no '{name}'. {suggest(name, names)}")
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"{key} names a port twice")
    return [names.index(name) for name in chosen]


def hold(a: Array, b: Array, seconds: float) -> tuple[Array, Array]:
    """Return exp(a t) and Γ(t), both from one exponential so that ``a`` may be singular."""
    from scipy.linalg import expm

    order, count = b.shape
    with np.errstate(all="ignore"):
        both = expm(np.block([[a, b], [np.zeros((count, order + count))]]) * seconds)
    if not np.isfinite(both).all():
        raise ValueError(
            f"the model grows beyond any number within {seconds:g} s. "
            "Check its signs, and that its unit of time is the second"
        )
    return both[:order, :order].copy(), both[:order, order:].copy()


def _split_delays(delay: ArrayLike, count: int, period: float) -> list[tuple[int, float]]:
    """Return each input's delay as whole ticks and a fraction of a tick."""
    require_positive(period=period)
    delays = one_each("delay", delay, count, "input").tolist()
    require_not_negative(delay=min(delays))
    if (total := sum(delays) / period) > LONGEST_DELAY:
        raise ValueError(
            f"delay is {total:.3g} ticks, over the limit of {LONGEST_DELAY:,} and more than fits "
            "in memory. Check that it is in seconds, or give the plant a longer period"
        )
    parts = []
    for seconds in delays:
        ticks = seconds / period
        # 0.3 s is three ticks of 0.1 s, though the division falls just short.
        if math.isclose(ticks, round(ticks), rel_tol=1e-12, abs_tol=1e-12):
            ticks = round(ticks)
        parts.append((int(ticks), ticks % 1))
    return parts
