"""python-control systems as the plant and controller blocks see them: ports and matrices."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.blocks import require_positive
from hil.linear.arrays import Array, matrices, require_order
from hil.linear.models import DelayedModel, realise, sample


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


def state_matrices(system: Any) -> tuple[Array, Array, Array, Array]:
    """Return a, b, c, d of a state-space system, or of a transfer function of any size."""
    from scipy.linalg import block_diag

    if hasattr(system, "A"):
        return matrices(system.A, system.B, system.C, system.D)
    to_output, from_input = np.eye(system.noutputs), np.eye(system.ninputs)
    require_order("system", sum(len(each) - 1 for row in system.den for each in row))
    parts = []
    for row, column in np.ndindex(system.noutputs, system.ninputs):
        a, b, c, d = realise(system.num[row][column], system.den[row][column])
        parts.append((a, b @ from_input[[column]], to_output[:, [row]] @ c, d))
    each_a, each_b, each_c, each_d = zip(*parts, strict=True)
    a, b, c = block_diag(*each_a), np.vstack(each_b), np.hstack(each_c)
    poles = np.linalg.eigvals(a)
    growth = np.abs(poles) - 1 if system.dt else poles.real
    if len(parts) > 1 and (growth > -1e-9).any():
        # Entries that share a pole each have a copy of it, and no feedback can hold the
        # difference between two copies of an unstable one.
        for dual in (False, True):
            basis = _reachable(a.T, c.T) if dual else _reachable(a, b)
            a, b, c = basis.T @ a @ basis, basis.T @ b, c @ basis
    return a, b, c, np.reshape(each_d, (system.noutputs, system.ninputs))


def sampled(system: Any, period: float, delay: ArrayLike = 0.0) -> DelayedModel:
    """Return a linear system at ``period``, behind a zero-order hold if it is continuous."""
    build = DelayedModel.from_discrete if system.dt else sample
    return build(*state_matrices(system), period=period, delay=delay)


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


def _reachable(a: Array, b: Array) -> Array:
    """Return an orthonormal basis of the span of b, a b, a² b …"""
    basis = np.zeros((len(a), 0))
    candidates = [(column, np.linalg.norm(column)) for column in b.T]
    while candidates and basis.shape[1] < len(a):
        vector, scale = candidates.pop(0)
        for _ in range(2):  # One pass leaves rounding errors that would pass for a new direction.
            vector = vector - basis @ (basis.T @ vector)
        if (length := np.linalg.norm(vector)) > 1e-11 * scale:
            basis = np.column_stack([basis, vector / length])
            candidates.append((a @ basis[:, -1], np.linalg.norm(a)))
    return basis
