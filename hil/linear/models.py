"""Discrete linear models, and exact sampling of continuous ones with dead time.

`LinearModel` is what a plant's ``linearise()`` returns and what model-based controllers take.
`DelayedModel` is the same model with its dead time kept out of the state, so that a long dead
time costs nothing to simulate.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hil.blocks import numbered, require_not_negative, require_positive
from hil.errors import over_limit, suggest
from hil.linear.accuracy import Matrices, best_basis, fits_decimals, is_plain, require_accuracy
from hil.linear.arrays import (
    MOST_STATES,
    Array,
    matrices,
    one_each,
    polynomial,
    refusing_overflow,
    require_order,
)
from hil.linear.decimals import Numbers, digits, exactly, like
from hil.linear.exponential import hold as hold
from hil.linear.exponential import hold_exactly
from hil.linear.tustin import tustin

Method = Literal["discrete", "zoh", "tustin"]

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

    ``x0`` is the starting state. Where floats could not follow the model in the states that it
    was given in, it has others, and ``given`` holds a, b and c in the first.
    """

    a: Array
    b: Array
    c: Array
    d: Array
    taps: tuple[Tap, ...]
    period: float
    origin: Origin | None = None
    x0: ArrayLike = 0.0
    given: tuple[Array, Array, Array] | None = None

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
        return cls(a, b, c, d, _whole_taps(split_delays(delay, b.shape[1], period), period), period)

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
        ab[:order, :order], b, cd[:, :order] = self.given or (self.a, self.b, self.c)
        for tap, to_state in zip(self.taps, b.T, strict=False):  # Later taps feed only outputs.
            ab[:order, column[tap]] += to_state
        for place, tap in enumerate(self.taps):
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
    return discretise(Matrices(*matrices(a, b, c, d)), "zoh", period=period, delay=delay)


def discretise(
    model: Matrices,
    method: Method,
    *,
    period: float,
    delay: ArrayLike = 0.0,
    x0: ArrayLike = 0.0,
    exact: Callable[[], Matrices] | None = None,
    is_plant: bool = True,
) -> DelayedModel:
    """Return ``model`` at ``period`` in states that floats can follow, or refuse it.

    ``exact`` gives the same model in decimals, if making ``model`` has already rounded it. A
    plant's feedthrough comes a tick late.
    """
    delays = split_delays(delay, model.b.shape[1], period)
    start = one_each("x0", x0, len(model.a), "state")
    # The answer to the starting state is tried as if it were that to one more input.
    at_once = [not is_plant or (ticks > 0 and not fraction) for ticks, fraction in delays] + [True]
    with refusing_overflow("the model or x0"):
        result, trial = _discretised(model, method, period, delays, start)
    if is_plain(trial, at_once):
        return result
    if not fits_decimals(model.a):
        require_accuracy(trial, at_once)
        return result
    with digits():
        model = exact() if exact else model.in_decimals()
        precise, trial = _discretised(model, method, period, delays, exactly(start))
        given = Matrices(precise.a, precise.b, precise.c, precise.d)
        basis = best_basis(trial, at_once)
        a, b, c, d = (basis.of(given) if basis else given).rounded()
        result = replace(result, a=a, b=b, c=c, d=d)
        if not basis:
            return result
        return replace(
            result,
            origin=result.origin and Origin(*basis.of(model).rounded(), *result.origin[4:]),
            x0=(basis.back @ np.asarray(precise.x0)).astype(float),
            given=given.rounded()[:3],
        )


def discretise_ratio(
    numerator: ArrayLike,
    denominator: ArrayLike,
    method: Method,
    *,
    period: float,
    delay: ArrayLike = 0.0,
    is_plant: bool = True,
) -> DelayedModel:
    """Return what `discretise` does for a transfer function."""
    model, exact = realise(numerator, denominator), partial(realise, numerator, denominator, True)
    return discretise(model, method, period=period, delay=delay, exact=exact, is_plant=is_plant)


def realise(numerator: ArrayLike, denominator: ArrayLike, in_decimals: bool = False) -> Matrices:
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
    top = np.concatenate([np.zeros(bottom.size - top.size), top])
    if in_decimals:
        top, bottom = exactly(top), exactly(bottom)
    with refusing_overflow("numerator or denominator"):
        top, bottom = top / bottom[0], bottom / bottom[0]
        c = top[1:] - top[0] * bottom[1:]
    a = like(c, np.eye(order, k=-1))
    a[:1] = -bottom[1:]
    return Matrices(a, like(c, np.eye(order, 1)), c[None, :], top[None, :1])


def _discretised(
    model: Matrices,
    method: Method,
    period: float,
    delays: Sequence[tuple[int, float]],
    x0: Numbers,
) -> tuple[DelayedModel, Matrices]:
    """Return the discrete model, in floats or decimals as it came, and the matrices to try."""
    if method == "zoh":
        result, whole = _held(model, period, delays)
        model = model._replace(a=result.a, b=whole)
    else:
        if method == "tustin":
            model, x0 = tustin(model, x0, period)
        result = DelayedModel(*model, _whole_taps(delays, period), period)
    a, b, c, d = model
    trial = Matrices(a, np.column_stack([b, a @ x0 - x0]), c, np.column_stack([d, c @ x0]))
    return replace(result, x0=x0), trial


def _held(
    model: Matrices, period: float, delays: Sequence[tuple[int, float]]
) -> tuple[DelayedModel, Numbers]:
    """Return the model that `sample` describes, and Γ(T)."""
    a, b, c, d = model
    over = hold_exactly if a.dtype == object else hold
    transition, whole = over(a, b, period)
    columns = []
    for index, (ticks, fraction) in enumerate(delays):
        if not fraction:
            columns.append((Tap(index, ticks), whole[:, index], d[:, index]))
            continue
        # In decimals, the two parts of the tick must add up to the whole of it.
        share, tick = like(a, [fraction, period])
        _, early = over(a, b[:, [index]], share * tick)
        carry, late = over(a, b[:, [index]], (1 - share) * tick)
        columns.append((Tap(index, ticks), late[:, 0], like(a, np.zeros(len(c)))))
        columns.append((Tap(index, ticks + 1), carry @ early[:, 0], d[:, index]))
    taps, to_state, to_output = zip(*columns, strict=True)
    seconds = tuple((ticks + fraction) * period for ticks, fraction in delays)
    origin = Origin(a, b, c, d, tuple(range(len(delays))), seconds)
    b, d = np.column_stack(to_state), np.column_stack(to_output)
    return DelayedModel(transition, b, c, d, taps, period, origin), whole


def _whole_taps(delays: Sequence[tuple[int, float]], period: float) -> tuple[Tap, ...]:
    for ticks, fraction in delays:
        if fraction:
            raise ValueError(
                f"delay must be a whole number of ticks in a discrete model, and "
                f"{(ticks + fraction) * period:g} s is {ticks + fraction:g} ticks of "
                f"{period:g} s. Round it, or give the model in continuous time"
            )
    return tuple(Tap(index, ticks) for index, (ticks, _) in enumerate(delays))


def _places(key: str, chosen: Sequence[str], names: Sequence[str]) -> list[int]:
    for name in chosen:
        if name not in names:
            raise ValueError(f"{key}: the model has no '{name}'. {suggest(name, names)}")
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"{key} names a port twice")
    return [names.index(name) for name in chosen]


def split_delays(delay: ArrayLike, count: int, period: float) -> list[tuple[int, float]]:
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
