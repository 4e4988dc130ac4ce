"""The compiled loop of run-length simulation. Importing this loads numba.

The loop takes the kernel as a function pointer. So each is compiled and cached on its own, and an
edit to a kernel cannot leave a stale copy inside the loop. numba's cache misses a change in a
function that is called from another file, so a kernel is cached under a digest of all those files.
"""

from __future__ import annotations

import hashlib
import inspect
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba import types
from numba.core.errors import NumbaError
from numba.extending import register_jitable

from hil.errors import InputError
from hil.spc.detector import Kernel, Vector

_FLOATS = types.float64[::1]
_KERNEL = types.float64(_FLOATS, _FLOATS, _FLOATS)
_LOOP = types.boolean(
    types.FunctionType(_KERNEL),
    types.NumPyRandomGeneratorType("NumPyRandomGeneratorType"),
    *(_FLOATS, _FLOATS),
    *(_FLOATS, types.float64, _FLOATS, types.float64),
    *(_FLOATS, types.int64, types.boolean, types.int64, types.boolean),
    *(types.int64[:, ::1], types.boolean[::1], _FLOATS, _FLOATS),
)
_MOST_RESTARTS = 10_000
_registered: set[Callable[..., Any]] = set()
_one_at_a_time = threading.Lock()


def compiled(kernel: Kernel) -> Any:
    """Compile a kernel, and keep it on disk if it comes from a module that can be imported."""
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
    importable = getattr(sys.modules.get(kernel.__module__), "__spec__", None) is not None
    if not importable:
        return _compile(kernel, _KERNEL, keep=False)
    named = FunctionType(kernel.__code__, kernel.__globals__, closure=kernel.__closure__)
    named.__qualname__ = f"{kernel.__qualname__}_{_digest(kernel)}"
    return _compile(named, _KERNEL, keep=True)


def _digest(kernel: Kernel) -> str:
    """Sum up the names and the files of a kernel and of all that it calls."""
    reached, waiting = {}, [kernel]
    while waiting:
        function = waiting.pop()
        reached[function] = function.__qualname__, Path(function.__code__.co_filename)
        callees = (function.__globals__.get(name) for name in function.__code__.co_names)
        plain = (getattr(callee, "py_func", callee) for callee in callees)
        waiting += [each for each in plain if inspect.isfunction(each) and each not in reached]
    digest = hashlib.sha256()
    for name, file in sorted(reached.values()):
        digest.update(name.encode() + (file.read_bytes() if file.is_file() else b""))
    return digest.hexdigest()[:12]


def _compile(function: Callable[..., Any], signature: Any, keep: bool) -> Any:
    try:
        return numba.njit(signature, cache=keep, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # There is no folder in which the cache could be written.
        return numba.njit(signature, nogil=True, error_model="numpy")(function)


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


simulate = _compile(_simulate, _LOOP, keep=True)
