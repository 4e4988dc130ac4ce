"""Solves a nonlinear model over one period."""

from __future__ import annotations

import contextlib
import math
import reprlib
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hil.blocks import Emit, ignore
from hil.errors import RunAborted
from hil.linear.arrays import Array

_Rates = Callable[[float, Array], ArrayLike]

_TOLERANCES = {"rtol": 1e-10, "atol": 1e-12}


class Integrator:
    """Moves dx/dt = rates(t, x) on, one stretch of time after another."""

    def __init__(
        self,
        *,
        rtol: float | None = None,
        atol: float | None = None,
        method: str | None = None,
        max_step: float | None = None,
        emit: Emit = ignore,
    ) -> None:
        self.rtol, self.atol, self.method, self.max_step = rtol, atol, method, max_step
        self.emit = emit

    @classmethod
    def strictest(cls, integrators: Sequence[Integrator]) -> Integrator:
        """Return a new one for several models joined into one. It emits as the first does."""
        return cls(emit=integrators[0].emit)

    def advance(self, rates: _Rates, state: ArrayLike, start: float, end: float) -> Array:
        """Return the state at ``end``."""
        return integrate(rates, state, start, end)


def integrate(rates: _Rates, state: ArrayLike, start: float, end: float) -> Array:
    """Solve dx/dt = rates(t, x), stiff or not, to a relative tolerance of 1e-10."""
    state = np.asarray(state, dtype=float)
    # Started afresh with its fast modes already settled, LSODA can miss that a model is stiff.
    # If Radau does no better, the model may only need many steps, which LSODA takes faster.
    for method, steps in ((_lsoda, 2000), (_radau, 1000), (_lsoda, 200_000)):
        final = method(rates, state, start, end, steps)
        if final is not None and np.isfinite(final).all():
            return final
        if not np.isfinite(rates(start, state)).all():
            break
    raise RunAborted(
        f"the model could not be integrated over one period from the state "
        f"{reprlib.repr(state.tolist())}: it escapes to infinity, chatters or gives NaN there, "
        "or it needs a shorter period"
    )


def _lsoda(rates: _Rates, state: Array, start: float, end: float, steps: int) -> Array | None:
    from scipy.integrate import ODEintWarning, odeint

    options = {"tfirst": True, "tcrit": (end,), "mxstep": steps, "full_output": True}
    with warnings.catch_warnings(action="ignore", category=ODEintWarning):
        path, report = odeint(rates, state, (start, end), **options, **_TOLERANCES)
    # LSODA can report success from short of the end.
    has_arrived = report["message"] == "Integration successful." and math.isclose(
        report["tcur"][0], end, rel_tol=1e-12
    )
    return path[-1] if has_arrived else None


def _radau(rates: _Rates, state: Array, start: float, end: float, steps: int) -> Array | None:
    from scipy.integrate import Radau

    # Radau raises ValueError on a Jacobian that has overflowed. One of the model's own has been
    # raised by LSODA already, or soon will be.
    with np.errstate(all="ignore"), contextlib.suppress(ValueError):
        solver = Radau(rates, start, state, end, **_TOLERANCES)
        for _ in range(steps):
            solver.step()
            if solver.status != "running":
                return solver.y if solver.status == "finished" else None
    return None
