"""The compiled loop of run-length simulation. Importing this loads numba.

The loop takes the kernel as a function pointer. So each is compiled and cached on its own, and an
edit to a kernel cannot leave a stale copy inside the loop.
"""

import inspect
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.extending import register_jitable

from hil.errors import InputError
from hil.host.compiling import cached
from hil.spc.detector import Kernel, Vector

_FLOATS = types.float64[::1]
_KERNEL = types.float64(_FLOATS, _FLOATS, _FLOATS)
_RNG = types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")
_LOOP = types.boolean(
    types.FunctionType(_KERNEL),
    _RNG,
    *(_FLOATS, _FLOATS),
    *(_FLOATS, types.float64, _FLOATS, types.float64),
    *(_FLOATS, types.int64, types.boolean, types.int64, types.boolean),
    *(types.int64[:, ::1], types.boolean[::1], _FLOATS, _FLOATS),
)
_COUNT = types.float64[:, ::1](
    *(types.FunctionType(_KERNEL), _RNG, _FLOATS, _FLOATS),
    *[types.float64[:, ::1]] * 3,
    *(types.float64, types.int64),
)
_MOST_RESTARTS = 10_000
_registered: set[Callable[..., Any]] = set()
_one_at_a_time = threading.Lock()


def compiled(kernel: Kernel) -> Any:
    """Compile a chart's kernel, with the plain functions that it calls."""
    with _one_at_a_time:
        try:
            return _compile_kernel(getattr(kernel, "py_func", kernel))
        except NumbaError as error:
            raise InputError(
                f"numba cannot compile the kernel {kernel.__name__}: {error}"
            ) from None


@cache
def _compile_kernel(kernel: Kernel) -> Any:
    _register_callees(kernel)
    return cached(kernel, _KERNEL)


def _register_callees(function: Callable[..., Any]) -> None:
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if inspect.isfunction(callee) and callee not in _registered:
            _registered.add(callee)
            register_jitable(error_model="numpy", forceinline=True)(callee)
            _register_callees(callee)


def _simulate(
    kernel: Kernel,
    rng: Any,
    start: Vector,
    settings: Vector,
    mean: Vector,
    scale: float,
    bend: Vector,
    reach: float,
    limits: Vector,
    after: int,
    cyclical: bool,
    longest: int,
    censor: bool,
    lengths: Any,
    stop: Vector,
    state: Vector,
    scores: Vector,
) -> bool:
    """Fill ``lengths[run, j]`` with the samples that it takes to pass each of the rising limits.

    The shift begins once ``after`` samples are in. ``bend`` tabulates the last score over ±reach.
    Return False if a run outlasts ``longest`` without ``censor``, or never gets to its shift.
    """
    for run in range(len(lengths)):
        count = restarts = 0
        for i in range(len(state)):
            state[i] = start[i]
        while count < after:
            for i in range(len(scores)):
                scores[i] = rng.standard_normal()
            count += 1
            if kernel(scores, state, settings) > limits[-1]:
                for i in range(len(state)):
                    state[i] = start[i]
                if not cyclical:
                    count, restarts = 0, restarts + 1
                if restarts > _MOST_RESTARTS:
                    return False
        count = passed = 0
        while passed < len(limits) and count < longest:
            normal = 0.0
            for i in range(len(scores)):
                normal = rng.standard_normal()
                scores[i] = mean[i] + scale * normal
            if len(bend):
                at = min(max((normal + reach) / (2 * reach), 0.0), 1 - 1e-12) * (len(bend) - 1)
                cell = int(at)
                scores[-1] = bend[cell] + (at - cell) * (bend[cell + 1] - bend[cell])
            count += 1
            level = kernel(scores, state, settings)
            while passed < len(limits) and level > limits[passed]:
                lengths[run, passed] = count
                passed += 1
        if stop[0] or (passed < len(limits) and not censor):
            return False
        for j in range(passed, len(limits)):
            lengths[run, j] = longest
    return True


simulate = cached(_simulate, _LOOP)


def _count_alarms(
    kernel: Kernel,
    rng: Any,
    start: Vector,
    settings: Vector,
    means: Any,
    scales: Any,
    echoes: Any,
    limit: float,
    stretch: int,
) -> Any:
    """Count the alarms that begin in ``stretch`` samples with each row's errors: first on a chart
    that each alarm restarts, and then on one that runs on.

    A score is mean + scale·(z + echo·the z before), for standard normal z.
    """
    rows, dimension = means.shape
    alarms, state = np.zeros((2, rows)), start.copy()
    running, stood = start.copy(), False
    scores, before = np.zeros(dimension), np.zeros(dimension)
    for row in range(rows):
        for _ in range(stretch):
            for i in range(dimension):
                normal = rng.standard_normal()
                scores[i] = means[row, i] + scales[row, i] * (normal + echoes[row, i] * before[i])
                before[i] = normal
            if kernel(scores, state, settings) > limit:
                alarms[0, row] += 1
                for i in range(len(state)):
                    state[i] = start[i]
            stands = kernel(scores, running, settings) > limit
            alarms[1, row] += stands and not stood
            stood = stands
    return alarms


count_alarms = cached(_count_alarms, _COUNT)
