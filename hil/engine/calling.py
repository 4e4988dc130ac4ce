"""Which argument of a block's method gets which port."""

import inspect
from collections.abc import Callable, Sequence
from inspect import Parameter
from typing import Any

_BY_PLACE = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_OPEN = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def arguments_for(method: Callable[..., Any], ports: Sequence[str]) -> dict[str, Parameter]:
    """Give each port the argument that is named like it, and the other ports the rest in order.

    A port is left out if ``*args`` takes it, or nothing does.
    """
    arguments = _arguments(method)
    placed = [each for each in arguments if each.kind in _BY_PLACE]
    if any(each.kind is Parameter.VAR_POSITIONAL for each in arguments):
        return dict(zip(ports, placed, strict=False))
    named = [*placed, *(each for each in arguments if each.kind is Parameter.KEYWORD_ONLY)]
    free = {each.name: each for each in named}
    found = {port: free.pop(port) for port in ports if port in free}
    lower = {port: port.lower() for port in ports if port not in found}
    if len(free.keys() & lower.values()) == len(lower):  # Q1, Q2 as q1, q2, but not T as a stray t
        found |= {port: free.pop(name) for port, name in lower.items()}
    others = [port for port in ports if port not in found]
    found |= zip(others, (each for each in placed if each.name in free), strict=False)
    # An argument with a default may share a port's name by chance, and must not starve another.
    taken = {each.name for each in found.values()}
    is_starved = any(a.default is Parameter.empty and a.name not in taken for a in placed)
    return dict(zip(ports, placed, strict=False)) if is_starved else found


def can_take(method: Callable[..., Any], ports: Sequence[str]) -> bool:
    """Whether there is an argument for every port, and a port for each that has no default."""
    found = arguments_for(method, ports)
    taken = {each.name for each in found.values()}
    arguments = _arguments(method)
    has_room = len(found) == len(ports) or any(a.kind is a.VAR_POSITIONAL for a in arguments)
    needed = (a for a in arguments if a.default is a.empty and a.kind not in _OPEN)
    return has_room and all(each.name in taken for each in needed)


def in_port_order(method: Callable[..., Any], ports: Sequence[str]) -> Callable[..., Any]:
    """Return ``method``, or else a stand-in, that takes the values of ``ports`` in their order."""
    found = arguments_for(method, ports)
    if len(found) < len(ports):
        return method
    names = [found[port].name for port in ports]
    placed = [each.name for each in _arguments(method) if each.kind in _BY_PLACE]
    return method if names == placed[: len(names)] else ByName(method, names, placed).call


class ByName:
    """Passes values as the arguments ``names``: by place as far as it can, and then by keyword."""

    def __init__(
        self, method: Callable[..., Any], names: Sequence[str], placed: Sequence[str]
    ) -> None:
        count = next((n for n, name in enumerate(placed) if name not in names), len(placed))
        self._method = method
        self._leading = [names.index(name) for name in placed[:count]]
        self._keywords = {name: n for n, name in enumerate(names) if n not in self._leading}

    def call(self, *values: float) -> Any:
        keywords = {name: values[n] for name, n in self._keywords.items()}
        return self._method(*[values[n] for n in self._leading], **keywords)


def _arguments(method: Callable[..., Any]) -> list[Parameter]:
    try:
        return list(inspect.signature(method).parameters.values())
    except ValueError:  # Compiled code may have no signature to read.
        return [Parameter("values", Parameter.VAR_POSITIONAL)]
