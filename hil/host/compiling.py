"""Compiles numerical kernels with numba, and keeps them on disk. Importing this loads numba.

numba's cache notices a change only in a function's own file, yet the machine code holds a copy of
each function and constant that it uses. So a kernel is cached under a digest of all those.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterable
from enum import EnumType
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])

# Not counting references halves the time of a kernel that allocates nothing.
_NO_ALLOCATION = {"no_cfunc_wrapper": True, "_nrt": False}


def compiled(function: _Function) -> _Function:
    """Decorate a kernel that Python calls, and that allocates nothing."""
    # It may call functions that its module has yet to define, so all that the module has counts.
    return cast(_Function, cached(function, names=function.__globals__, **_NO_ALLOCATION))


def inner(function: _Function) -> _Function:
    """Decorate a function that only other kernels call, which needs no wrapper for Python."""
    jit = numba.njit(error_model="numpy", no_cpython_wrapper=True, **_NO_ALLOCATION)
    return cast(_Function, jit(function))


def cached(function: Any, signature: Any = None, names: Iterable[str] = (), **options: Any) -> Any:
    """Compile a function, and keep it for the next process if its module can be imported.

    ``names`` are globals that it depends on, beyond those that it names itself.
    """
    options |= {"nogil": True, "error_model": "numpy"}
    if getattr(sys.modules.get(function.__module__), "__spec__", None) is None:
        return numba.njit(signature, **options)(function)
    named = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    named.__qualname__ = f"{function.__qualname__}_{_digest(function, names)}"
    try:
        return numba.njit(signature, cache=True, **options)(named)
    except RuntimeError:  # There is no folder in which the cache could be written.
        return numba.njit(signature, **options)(function)


def _digest(kernel: Any, names: Iterable[str]) -> str:
    """Sum up the files of a kernel and of all that it calls, and the constants that they use."""
    reached, waiting = {kernel}, [(kernel, [*names])]
    facts, files = set(), {__file__}
    while waiting:
        function, more = waiting.pop()
        files.add(function.__code__.co_filename)
        for name in (*function.__code__.co_names, *more):
            value = function.__globals__.get(name)
            if isinstance(value, EnumType | int | float | tuple):
                facts.add(f"{name} = {list(value) if isinstance(value, EnumType) else value}")
            elif inspect.isfunction(value := getattr(value, "py_func", value)):
                facts.add(f"{name} = {value.__module__}.{value.__qualname__}")
                waiting += [] if value in reached else [(value, [])]
                reached.add(value)
    sources = [path.read_bytes() for path in map(Path, sorted(files)) if path.is_file()]
    return hashlib.sha256(b"".join([repr(sorted(facts)).encode(), *sources])).hexdigest()[:12]
