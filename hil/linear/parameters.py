"""Tells which ``params`` a python-control system has a use for."""

import contextlib
from collections.abc import Iterator
from types import CodeType
from typing import Any

import numpy as np

from hil.linear.arrays import Array


def parts(system: Any) -> Iterator[Any]:
    """Yield a system and all those that it is interconnected from."""
    yield system
    for part in getattr(system, "syslist", ()):
        yield from parts(part)


def names_read(system: Any, params: dict[str, Any], state: Array) -> set[str]:
    """Return the names that a system's functions ask for at ``state``, or spell out.

    The second finds a name that is read only in a branch that has not been taken yet.
    """
    names: set[str] = set()
    for part in parts(system):
        for function in () if hasattr(part, "syslist") else (part.updfcn, part.outfcn):
            own = state if part is system else np.ones(part.nstates)
            watched = _Watched(part.params | params, names)
            # What fails here fails again in the run, where it is reported.
            with contextlib.suppress(Exception), np.errstate(all="ignore"):
                function(0.0, own.copy(), np.zeros(part.ninputs), watched)
            names.update(_strings(getattr(function, "__code__", None)))
    return {name for name in names if isinstance(name, str)}


class _Watched(dict[str, Any]):
    def __init__(self, params: dict[str, Any], names: set[str]) -> None:
        super().__init__(params)
        self._names = names

    def __getitem__(self, name: str) -> Any:
        self._names.add(name)
        return super().__getitem__(name)

    def get(self, name: str, default: Any = None) -> Any:
        self._names.add(name)
        return super().get(name, default)


def _strings(constant: Any) -> Iterator[str]:
    if isinstance(constant, str):
        yield constant
    elif isinstance(constant, CodeType | tuple):
        for inner in constant if isinstance(constant, tuple) else constant.co_consts:
            yield from _strings(inner)
