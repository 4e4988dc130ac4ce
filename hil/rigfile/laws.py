"""Makes a block of a control law: a plain function, or a callable object."""

import dis
import inspect
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from hil.errors import Place, RigError, RunAborted, suggest
from hil.rigfile.arguments import GIVEN, REQUIRED, Key, checked, keys_of, refuse_unknown

LAW_KEYS = ("outputs", "if_missing")

# The engine would take a parameter with one of these names for a member of the block.
_MEMBERS = {
    *("inputs", "outputs", "step", "parameters", "commands", "units", "units_like", "defaults"),
    *("open", "safe", "close", "real_time", "track", "take_over", "advance", "summary", "manual"),
}


class Law:
    """Calls ``law`` once a sample, with ``arguments`` and the inputs.

    ``targets`` maps each input to the argument that gets it, or else to an attribute of the law.
    Each parameter is likewise one or the other.
    """

    parameters: Sequence[str] = ()

    def __init__(
        self,
        law: Callable[..., Any],
        targets: Mapping[str, str],
        arguments: dict[str, Any],
        outputs: Sequence[str],
        if_missing: float | str,
    ) -> None:
        self.inputs, self.outputs = tuple(targets), tuple(outputs)
        self._law, self._targets, self._if_missing = law, tuple(targets.values()), if_missing
        signature = inspect.signature(law).parameters.values()
        self._by_place = [each.name for each in signature if each.kind is each.POSITIONAL_ONLY]
        self._arguments = arguments
        self._last: list[Any] = [[math.nan] * len(outputs)]
        numbers = {*filter(lambda name: _is_number(arguments[name]), arguments), *_numbers_of(law)}
        fixed = {*_MEMBERS, *GIVEN, "dt", *self._targets, *self.inputs, *self.outputs}
        self.parameters = tuple(sorted(name for name in numbers - fixed if name[0] != "_"))

    def step(self, *inputs: float) -> Any:
        if not all(map(math.isfinite, inputs)) and self._if_missing != "call":
            is_held = self._if_missing == "hold"
            return self._last[0] if is_held else [self._if_missing] * len(self.outputs)
        for name, value in zip(self._targets, inputs, strict=True):
            self._set(name, value)
        if self._by_place:
            named = dict(self._arguments)
            placed = [named.pop(name) for name in self._by_place]
            result = self._law(*placed, **named)
        else:
            result = self._law(**self._arguments)
        self._last[0] = result = result if type(result) is float else self._in_order(result)
        return result

    def _in_order(self, result: Any) -> Any:
        if isinstance(result, Mapping):
            if set(result) != set(self.outputs):
                raise RunAborted(
                    f"it returned {', '.join(map(str, result))}, but its outputs are "
                    f"{', '.join(self.outputs)}. Name them with outputs = [...]"
                )
            return [result[port] for port in self.outputs]
        if hasattr(result, "step") or callable(result):
            raise RunAborted(
                "it returned a block, but was taken for a control law because a wire is named "
                "like an argument that it needs. Give that argument as a key of its table"
            )
        return result

    def _set(self, name: str, value: float) -> None:
        if name in self._arguments:
            self._arguments[name] = value
        else:
            setattr(self._law, name, value)

    def __getattr__(self, name: str) -> Any:
        if name not in self.parameters:
            raise AttributeError(name)
        return self._arguments[name] if name in self._arguments else getattr(self._law, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.parameters:
            self._set(name, value)
        else:
            super().__setattr__(name, value)

    def __getstate__(self) -> object:
        """A copy would share the function, and so whatever its closure remembers."""
        if inspect.isfunction(self._law) and _remembers(self._law):
            raise TypeError("its function keeps state in a closure")
        return super().__getstate__()


def is_law(kind: Any, wired: Collection[str], keys: Collection[str]) -> bool:
    """Whether a wire feeds a required argument that none of the table's ``keys`` does.

    A factory cannot be called with such an argument left out, so none that works is mistaken.
    """
    if isinstance(kind, type) or hasattr(kind, "outputs") or not callable(kind):
        return False
    try:
        needed = {name for name, key in _keys(kind).items() if key.default is REQUIRED}
    except (TypeError, ValueError):
        return False
    unmet = needed - {*keys, *GIVEN}
    return bool(unmet and wired) if has_state(kind) else not unmet.isdisjoint(wired)


def has_state(law: Any) -> bool:
    """Whether it is an object, or an object's method, and no mere function."""
    return inspect.ismethod(law) or not (inspect.isroutine(law) or isinstance(law, partial))


def law_block(
    law: Callable[..., Any],
    table: Mapping[str, Any],
    wired: Sequence[str],
    place: Place,
    *,
    given: Mapping[str, Any],
    common: Mapping[str, Any],
    folder: Path,
) -> Law:
    """Build the block. ``common`` holds the keys that any block has, which the law may name too."""
    try:
        keys = dict(_keys(law))
    except (TypeError, ValueError):
        problem = f"the arguments of {law!r} cannot be read. Wrap it in a function."
        raise RigError((*place, "type"), problem) from None
    is_open, attributes = keys.pop("**", None) is not None, _numbers_of(law)
    ours = {key: table[key] for key in LAW_KEYS if key in table}
    table = {key: value for key, value in table.items() if key not in ours}
    offered = {**common, **given, "dt": given["period"]}
    targets = _targets(law, keys, wired, {*table, *offered}, is_open, place)
    free = {name: key for name, key in keys.items() if key.argument not in targets.values()}
    known = [*(name for name in free if name not in given), *attributes, *LAW_KEYS, *common]
    if both := [key for key in table if key in wired]:
        raise RigError((*place, both[0]), "this is an input too. Give it in one place.")
    refuse_unknown(table, [*known, *(table if is_open else ())], place)

    arguments = {key.argument: offered.get(name, key.default) for name, key in free.items()}
    arguments |= {name: math.nan for name in targets.values() if name not in attributes}
    arguments |= {key.argument: math.nan for name, key in keys.items() if name not in free}
    for name, value in table.items():
        if name not in free and name in attributes:
            setattr(law, name, checked(value, float, (*place, name)))
            continue
        key = free.get(name, Key(name, Any, None))
        value = checked(value, key.hint, (*place, name))
        arguments[key.argument] = folder / value.expanduser() if isinstance(value, Path) else value
    if unmet := [name for name, key in free.items() if arguments[key.argument] is REQUIRED]:
        raise RigError(place, f"it needs '{unmet[0]}', as a key or in inputs.")

    outputs = ours.get("outputs", ["y" if "u" in wired else "u"])
    if_missing = ours.get("if_missing", "hold")
    if if_missing not in ("hold", "call") and not (
        _is_number(if_missing) and abs(if_missing) < 1e308
    ):
        raise RigError((*place, "if_missing"), 'give a finite number, "hold" or "call".')
    return Law(
        law, targets, arguments, checked(outputs, list[str], (*place, "outputs")), if_missing
    )


def _targets(
    law: Any,
    keys: Mapping[str, Key],
    wired: Sequence[str],
    supplied: Collection[str],
    is_open: bool,
    place: Place,
) -> dict[str, str]:
    """Match wires to arguments by name. An object's one reading may be wired under any name."""
    names = {name: name for name in _numbers_of(law)}
    names |= {name: key.argument for name, key in keys.items()}
    names |= {key.argument: key.argument for key in keys.values()}
    strays = [port for port in wired if port not in names]
    taken = {names.get(port) for port in wired}
    unmet = [
        key.argument
        for name, key in keys.items()
        if key.default is REQUIRED and name not in supplied and key.argument not in taken
    ]
    if has_state(law) and len(strays) == len(unmet) == 1 and taken.isdisjoint(_required(keys)):
        names[strays[0]] = unmet[0]
    elif strays and not is_open:
        stray = next((port for port in strays if port != "measurement"), strays[0])
        problem = f"the law has no such argument. {suggest(str(stray), [*keys, *_numbers_of(law)])}"
        raise RigError((*place, "inputs", stray), problem)
    return {port: names.get(port, port) for port in wired}


def _required(keys: Mapping[str, Key]) -> list[str]:
    return [key.argument for key in keys.values() if key.default is REQUIRED]


def _keys(law: Any) -> dict[str, Key]:
    """An object need not be hashable, and its annotations are those of its ``__call__``."""
    return keys_of(law if inspect.isroutine(law) or isinstance(law, partial) else law.__call__)


def _numbers_of(law: Any) -> list[str]:
    """Return a callable object's public attributes that are numbers."""
    attributes = {} if inspect.isroutine(law) else getattr(law, "__dict__", {})
    return [name for name, value in attributes.items() if name[0] != "_" and _is_number(value)]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _remembers(function: Any) -> bool:
    """Whether a closure rebinds one of its variables, or holds a container or an object."""
    code = function.__code__
    steps = dis.get_instructions(code)
    if any(step.opname == "STORE_DEREF" and step.argval in code.co_freevars for step in steps):
        return True
    contents = [cell.cell_contents for cell in function.__closure__ or ()]
    return any(
        isinstance(each, list | dict | set)
        or (callable(each) and has_state(each) and not isinstance(each, type))
        for each in contents
    )
