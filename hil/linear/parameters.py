"""Tells which ``params`` a python-control system has a use for."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from hil.linear.arrays import Array

_LIBRARIES = ("control", "numpy", "scipy", "builtins")
_MOST_OBJECTS = 5000


def parts(system: Any) -> Iterator[Any]:
    """Yield a system and all those that it is interconnected from."""
    yield system
    for part in getattr(system, "syslist", ()):
        yield from parts(part)


def names_read(system: Any, params: dict[str, Any], state: Array) -> set[str]:
    """Return the names that a system's functions ask for at ``state``, or spell out anywhere.

    The second finds a name that is read only in a branch that has not been taken yet.
    """
    names: set[str] = set()
    for part in parts(system):
        for function in () if hasattr(part, "syslist") else (part.updfcn, part.outfcn):
            watched = _Watched(part.params | params, names)
            own = state if part is system else np.ones(part.nstates)
            # What fails here fails again in the run, where it is reported.
            with contextlib.suppress(Exception), np.errstate(all="ignore"):
                function(0.0, own.copy(), np.zeros(part.ninputs), watched)
            names |= _spelt_out(function, is_unpacked=watched.is_unpacked)
    return names


class _Watched(dict[str, Any]):
    def __init__(self, params: dict[str, Any], names: set[str]) -> None:
        super().__init__(params)
        self._names, self.is_unpacked = names, False

    def __getitem__(self, name: str) -> Any:
        if not self.is_unpacked:
            self._names.add(name)
        return super().__getitem__(name)

    def get(self, name: str, default: Any = None) -> Any:
        self._names.add(name)
        return super().get(name, default)

    def __iter__(self) -> Iterator[str]:  # which makes ** call keys()
        return super().__iter__()

    def keys(self) -> Any:
        self.is_unpacked = True
        return super().keys()

    def items(self) -> Any:
        self.is_unpacked = True
        return super().items()


def _spelt_out(function: Any, is_unpacked: bool) -> set[str]:
    """Return the strings in a function and in what it refers to.

    If it unpacks its params, they may also become arguments or attributes.
    """
    names: set[str] = set()
    seen: dict[int, Any] = {}
    waiting = [function]
    while waiting and len(seen) < _MOST_OBJECTS:
        if id(item := waiting.pop(0)) in seen:
            continue
        seen[id(item)] = item
        if isinstance(item, str):
            names.add(item)
        elif isinstance(item, CodeType) and is_unpacked:
            names.update(item.co_varnames, item.co_names)
        waiting.extend(_referents(item))
    return {name for name in names if 0 < len(name) < 100}


def _referents(item: Any) -> list[Any]:
    if isinstance(item, CodeType):
        return list(item.co_consts)
    if isinstance(item, tuple | list | frozenset | set | dict):
        return list(item)[:100]
    if isinstance(item, MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, functools.partial):
        return [item.func, *item.args, *item.keywords.values()]
    if _is_library(item):
        return []
    if isinstance(item, FunctionType):
        return [item.__code__, item.__defaults__, *_outer_values(item)]
    own = getattr(item, "__dict__", {})
    return [type(item), *(value for name, value in own.items() if name != "__module__")]


def _outer_values(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # an empty cell
            yield cell.cell_contents
    names = list(_global_names(function.__code__))
    for value in map(function.__globals__.get, names):
        yield from map(vars(value).get, names) if isinstance(value, ModuleType) else [value]


def _global_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


def _is_library(item: Any) -> bool:
    owner = item if isinstance(item, FunctionType | type) else type(item)
    return str(owner.__module__).partition(".")[0] in _LIBRARIES
