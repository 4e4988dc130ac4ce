"""python-control systems as the plant and controller blocks see them: ports and matrices."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.blocks import require_positive
from hil.linear.accuracy import Matrices
from hil.linear.arrays import matrices, require_order
from hil.linear.decimals import like
from hil.linear.minimal import without_copies
from hil.linear.models import DelayedModel, Method, discretise, realise


def check_system(
    system: Any, period: float, x0: ArrayLike | None = None, params: Mapping[str, Any] | None = None
) -> None:
    """Refuse what is not a python-control system that can be stepped every ``period`` seconds.

    ``x0`` and ``params`` are refused if the system has no use for them.
    """
    import control

    require_positive(period=period)
    if not isinstance(system, control.NonlinearIOSystem | control.TransferFunction):
        raise ValueError(
            "system must be made by python-control's ss, tf, zpk, nlsys or interconnect, "
            f"not a {type(system).__name__}"
        )
    if system.ninputs is None or not system.noutputs:
        raise ValueError("system does not list its signals. Give nlsys its inputs= and outputs=")
    if system.dt and system.dt is not True and not math.isclose(system.dt, period):
        raise ValueError(
            f"system is discrete with dt = {system.dt:g} s, but the block runs every {period:g} s. "
            f"Set period = {system.dt:g} for the block or the run, or give the system in "
            "continuous time"
        )
    if params and is_linear(system):
        raise ValueError("params is for nonlinear systems, and this one is linear")
    if x0 is not None and isinstance(system, control.TransferFunction):
        raise ValueError("x0 needs states, and a transfer function has none. Use ss")


def is_linear(system: Any) -> bool:
    import control

    return isinstance(system, control.LTI)


def port_names(system: Any) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the input and output labels as identifiers: ``u[0]`` becomes ``u`` or ``u1``."""
    inputs, outputs = _identifiers(system.input_labels), _identifiers(system.output_labels)
    if len({*inputs, *outputs}) != system.ninputs + system.noutputs:
        raise ValueError(
            f"each of the system's signals needs a name of its own, and these give the ports "
            f"{', '.join(inputs + outputs)}. Rename them with inputs= and outputs="
        )
    return inputs, outputs


def is_discrete(system: Any) -> bool:
    """Tell a linear system's time base as ``forced_response`` does: ``dt=None`` is discrete.

    But python-control gives any plain gain ``dt=None``, to let it join models of either kind.
    """
    if system.dt is not None:
        return bool(system.dt)
    return bool(
        system.nstates if hasattr(system, "A") else any(len(d) > 1 for r in system.den for d in r)
    )


def sampled(
    system: Any,
    period: float,
    delay: ArrayLike = 0.0,
    *,
    x0: ArrayLike | None = None,
    method: Method = "zoh",
    is_plant: bool = True,
) -> DelayedModel:
    """Return a linear system at ``period``, sampled by ``method`` if it is continuous."""
    method = "discrete" if is_discrete(system) else method
    build = partial(discretise, method=method, period=period, delay=delay, is_plant=is_plant)
    if hasattr(system, "A"):
        model = Matrices(*matrices(system.A, system.B, system.C, system.D))
        return build(model, x0=0.0 if x0 is None else x0)
    require_order("system", sum(len(each) - 1 for row in system.den for each in row))
    model, exact = Matrices(*matrices(*_entries(system))), partial(_entries, system, True)
    if model.d.size > 1 and (merged := without_copies(model, exact, method == "discrete", period)):
        return build(merged)
    return build(model, exact=exact)


def _entries(system: Any, in_decimals: bool = False) -> Matrices:
    """Realise a transfer function of any size, with states for each of its entries."""
    shape = system.noutputs, system.ninputs
    parts = [realise(system.num[i][j], system.den[i][j], in_decimals) for i, j in np.ndindex(shape)]
    order, end = sum(len(part.a) for part in parts), 0
    sizes = (order, order), (order, shape[1]), (shape[0], order), shape
    a, b, c, d = (like(parts[0].a, np.zeros(size)) for size in sizes)
    for (row, column), part in zip(np.ndindex(shape), parts, strict=True):
        own = slice(end, end := end + len(part.a))
        a[own, own], b[own, column], c[row, own] = part.a, part.b[:, 0], part.c[0]
        d[row, column] = part.d.item()
    return Matrices(a, b, c, d)


def _identifiers(labels: Sequence[str]) -> tuple[str, ...]:
    indexed = [re.fullmatch(r"(.+)\[(\d+)\]", label) for label in labels]
    sizes = Counter(match[1] for match in indexed if match)
    names = []
    for label, match in zip(labels, indexed, strict=True):
        if match:
            label = match[1] if sizes[match[1]] == 1 else f"{match[1]}{int(match[2]) + 1}"
        name = "".join(letter if f"_{letter}".isidentifier() else "_" for letter in label)
        names.append(name if name.isidentifier() else f"_{name}")
    return tuple(names)
