"""The linear model of a system of equations, about its start."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from hil.blocks import Emit
from hil.expressions.derivatives import values_and_slopes
from hil.linear.models import LinearModel, sample
from hil_plants._linear_plant import delay_feedthrough
from hil_plants.equations.motion import Motion
from hil_plants.equations.system import TIME

_BALANCED = 1e-4  # a rate's share of the terms in it, which allows for a start given to 4 figures


@dataclass(frozen=True, eq=False)
class _WithStates(LinearModel):
    """A model of the outputs that the rig wrote, from which the states can be chosen too."""

    whole: LinearModel

    def select(
        self, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None
    ) -> LinearModel:
        if outputs is None or set(outputs) <= set(self.outputs):
            return super().select(inputs, outputs)
        return self.whole.select(self.inputs if inputs is None else inputs, outputs)


def linearised(motion: Motion, emit: Emit) -> LinearModel:
    """Return the model at time 0, with the inputs at ``u0`` and no bounds."""
    system, order = motion.system, len(motion.system.start)
    point = {**system.start, **dict(zip(system.inputs, motion.u0, strict=True))}
    fixed = {TIME: 0.0, **dict(zip(system.parameters, motion.parameters, strict=True))}
    results = [*system.rates, *system.ports.values()]
    values, slopes = values_and_slopes(results, point, fixed, system.steps_for(results))
    titles = [*(f"the derivative of {name}" for name in system.start), *system.ports]
    for row, column in np.argwhere(~np.isfinite(slopes + values[:, None])).tolist():
        name = list(point)[column]
        raise ValueError(
            f"the plant has no linear model at its start, where {titles[row]} has no finite slope "
            f"at {name} = {point[name]:g}. Start it at the operating point, with states and u0"
        )
    terms = abs(slopes[:order]) @ np.abs(list(point.values()))
    if moving := np.flatnonzero(abs(values[:order]) > _BALANCED * terms + 1e-12).tolist():
        emit(
            "warning",
            f"its linear model is taken at its start, which is not an equilibrium: "
            f"{titles[moving[0]]} is {values[moving[0]]:.3g}, and the model leaves that out. "
            "Give states and u0 at which it rests",
        )

    if not system.inputs:  # A model needs an input to be sampled, so it gets an idle one.
        slopes = np.pad(slopes, ((0, 0), (0, 1)))
    (a, b), (c, d) = (np.hsplit(rows, [order]) for rows in np.vsplit(slopes, [order]))
    model = delay_feedthrough(sample(a, b, c, d, period=motion.period, delay=motion.delays or 0))
    whole = model.expand(
        u0=motion.u0 or 0, y0=values[order:], inputs=system.inputs, outputs=list(system.ports)
    ).select(system.inputs)
    written = whole.select(outputs=list(system.outputs) or None)
    return _WithStates(**{f.name: getattr(written, f.name) for f in fields(written)}, whole=whole)
