"""What an engineer reads off a model with one input and one output."""

import math
import os
from typing import NamedTuple

import numpy as np

from hil.identification.fitting.regression import Dynamics
from hil.identification.models.model import Model, load_model

_ON_THE_CIRCLE = 1e-9


class Mode(NamedTuple):
    """A pole, or a pair. ``time_constant`` is negative if it grows. Both are in seconds."""

    time_constant: float
    oscillation: float | None


def dynamics_of(model: Model) -> Dynamics:
    """Return B/A with any integrator multiplied in, as it acts in a rig: no sooner than a tick."""
    if len(model.inputs) != 1 or len(model.outputs) != 1:
        raise ValueError(
            f"model must have one input and one output, not {len(model.inputs)} and "
            f"{len(model.outputs)}"
        )
    a, b = model.polynomials()
    return Dynamics(a.ravel(), b.ravel(), max(model.delay, 0))


def gain(model: Model) -> float:
    """Return B(1)/A(1), the lasting change of the output for a unit change of the input."""
    a, b, _ = dynamics_of(model)
    if abs(a.sum()) < 1e-14:
        return math.copysign(math.inf, b.sum())
    return float(b.sum() / a.sum())


def modes(model: Model) -> list[Mode]:
    """Return −T/ln|z| and the period of each pole z, the slowest first."""
    poles = [complex(pole) for pole in np.roots(dynamics_of(model).a) if pole and pole.imag >= 0]
    found = []
    for pole in sorted(poles, key=abs, reverse=True):
        decay, angle = -math.log(abs(pole)), abs(float(np.angle(pole)))
        time_constant = model.period / decay if abs(decay) > _ON_THE_CIRCLE else math.inf
        found.append(Mode(time_constant, math.tau * model.period / angle if angle else None))
    return found


def is_unstable(model: Model) -> bool:
    """Say whether a mode grows. An integrator's does not."""
    return any(mode.time_constant < 0 for mode in modes(model))


def for_block(model: Model | os.PathLike[str] | str, period: float | None) -> Model:
    """Load a block's model if need be, and refuse one that is sampled at another period."""
    model = model if isinstance(model, Model) else load_model(model)
    if period is not None and not math.isclose(model.period, period, rel_tol=1e-6):
        raise ValueError(
            f"model is sampled every {model.period:g} s, but the block runs every {period:g} s. "
            f"Set period = {model.period:g} for the block or the run, or identify it again with "
            f"--resample {period:g}"
        )
    return model
