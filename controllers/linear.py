"""Transfer functions and state-space models as controllers and filters."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

import numpy as np

from hil.blocks import Emit, Outputs, Phase, Phased, Placement, ignore, numbered, require_positive
from hil.linear.accuracy import Matrices
from hil.linear.arrays import matrices, one_each
from hil.linear.models import DelayedModel, Method, discretise, discretise_ratio
from hil_controllers._anti_windup import ProtectedLaw
from hil_controllers._linear_law import LinearLaw

__all__ = ["StateSpaceController", "TransferFunctionController"]

_Numbers = float | Sequence[float]
_Sampling = Literal["tustin", "zoh"] | None


class _LinearController(Phased):
    def __init__(
        self,
        sampled: Callable[..., DelayedModel],
        continuous: bool,
        method: _Sampling,
        delay: _Numbers,
        offsets: tuple[_Numbers, _Numbers],
        period: float,
        placement: Placement | None,
        emit: Emit,
    ) -> None:
        sampled = partial(sampled, period=period, delay=delay, is_plant=False)
        chosen = _method(continuous, method, delay, period)
        model = sampled(chosen)
        by_hold = partial(sampled, "zoh") if chosen == "tustin" and not method else None
        self.inputs, self.outputs = numbered("u", model.input_count), numbered("y", len(model.c))
        before = one_each("input_offset", offsets[0], len(self.inputs), "input")
        after = one_each("output_offset", offsets[1], len(self.outputs), "output")
        self._law: LinearLaw
        if placement and placement.section == "controllers":
            self._law = law = ProtectedLaw(model, before, after, by_hold, emit)
            self.track, self.take_over = law.track, law.take_over
        else:
            self._law = LinearLaw(model, before, after, by_hold)

    def step(self, *inputs: float) -> Outputs:
        return self._law.step(inputs)

    def phases(self) -> Sequence[Phase]:
        return self._law.phases(self.inputs, self.outputs)


class TransferFunctionController(_LinearController):
    """What ``transfer-function`` is as a controller or filter.

        y = output_offset + numerator(s) / denominator(s) · exp(−delay s) (u − input_offset)

    The polynomials are in falling powers of s, or of z if ``continuous`` is false. This tick's
    output comes from this tick's input. ``method`` samples a continuous model: by default "tustin",
    or "zoh" where a cycle or a fraction of a tick in ``delay`` needs it. While the input is
    missing, the state and the output stand still.
    """

    ports = "u → y"

    def __init__(
        self,
        numerator: Sequence[float],
        denominator: Sequence[float],
        *,
        continuous: bool = True,
        method: _Sampling = None,
        delay: float = 0.0,
        input_offset: float = 0.0,
        output_offset: float = 0.0,
        period: float,
        placement: Placement | None = None,
        emit: Emit = ignore,
    ) -> None:
        sampled = partial(discretise_ratio, numerator, denominator)
        offsets = input_offset, output_offset
        super().__init__(sampled, continuous, method, delay, offsets, period, placement, emit)


class StateSpaceController(_LinearController):
    """What ``state-space`` is as a controller or filter.

        x[k+1] or dx/dt = a x + b (u − input_offset)
        y = c x + d (u − input_offset) + output_offset

    Each input is first held back by ``delay`` seconds. This tick's outputs come from this tick's
    inputs. ``method`` samples a continuous model: by default "tustin", or "zoh" where a cycle or a
    fraction of a tick in ``delay`` needs it. While any input is missing, the state and the outputs
    stand still.
    """

    ports = "u → y, or u1, u2 … → y1, y2 … when there are several"

    def __init__(
        self,
        a: Sequence[Sequence[float]],
        b: Sequence[Sequence[float]],
        c: Sequence[Sequence[float]],
        d: Sequence[Sequence[float]] | float | None = None,
        *,
        continuous: bool = False,
        method: _Sampling = None,
        delay: _Numbers = 0.0,
        x0: _Numbers = 0.0,
        input_offset: _Numbers = 0.0,
        output_offset: _Numbers = 0.0,
        period: float,
        placement: Placement | None = None,
        emit: Emit = ignore,
    ) -> None:
        if isinstance(d, int | float) and d == 0:
            d = None
        sampled = partial(discretise, Matrices(*matrices(a, b, c, d)), x0=x0)
        offsets = input_offset, output_offset
        super().__init__(sampled, continuous, method, delay, offsets, period, placement, emit)


def _method(continuous: bool, method: _Sampling, delay: _Numbers, period: float) -> Method:
    require_positive(period=period)
    if not continuous:
        if method:
            raise ValueError("method samples a continuous model. Add continuous = true, or drop it")
        return "discrete"
    ticks = [seconds / period for seconds in np.ravel(delay).tolist()]
    if all(math.isclose(n, round(n, 0), rel_tol=1e-12, abs_tol=1e-12) for n in ticks):
        return method or "tustin"
    if method == "tustin":
        raise ValueError(
            f"delay must be a whole number of periods of {period:g} s for Tustin's method. "
            'Round it, or use method = "zoh"'
        )
    return "zoh"
