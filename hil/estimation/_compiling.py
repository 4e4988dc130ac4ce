"""Compiles the kernels, which allocate nothing. Not counting references then halves their time.

numba's cache notices a change only in a function's own file. So a cached kernel is named with a
digest of this package's private modules, and whatever it calls must live in those or beside it.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_SOURCES = sorted(Path(__file__).parent.glob("_[a-z]*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]


def compiled(function: _Function) -> _Function:
    """Compile a kernel that Python calls, and keep it for the next process."""
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # There is no folder in which the cache could be written.
        return cast(_Function, numba.njit(nogil=True, **_OPTIONS)(function))


def inner(function: _Function) -> _Function:
    """Compile a function that only other kernels call, which needs no wrapper for Python."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))
