"""Turns a table into a constructor call. The signature is the schema, for every kind of table."""

import contextlib
import dataclasses
import inspect
import math
import re
import reprlib
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

from hil.errors import Place, RigError, own_traceback, suggest
from hil.expressions.tree import ExpressionError

GIVEN = ("period", "rng", "emit", "placement")
REQUIRED = inspect.Parameter.empty

# pydantic's kinds of complaint, and the words that a rig file has for what was wanted.
_WANTED = {
    r"^float_": "a number",
    r"^int_": "a whole number",
    r"^bool_": "true or false",
    r"^(string|path)_type": 'text, in "quotes"',
    r"^(list_|tuple_|sequence_)|of Sequence": "a list, in [brackets]",
    r"^(dict|mapping|dataclass|model)_type": "a table, as in { key = value }",
}


@dataclasses.dataclass(frozen=True)
class Key:
    """A key of a table. ``argument`` differs from its name only as ``from_`` does from ``from``."""

    argument: str
    hint: Any
    default: Any


@lru_cache(maxsize=256)
def keys_of(factory: Callable[..., Any]) -> dict[str, Key]:
    """Return what a constructor takes. Open keyword arguments are listed as ``**``."""
    if isinstance(factory, type) and _has_placeholder(factory):
        bases = (base for base in factory.__mro__ if "__init__" in vars(base))
        factory = next(base for base in bases if not _has_placeholder(base))
    hints: dict[str, Any] = {}
    with contextlib.suppress(Exception):  # A hint that cannot be resolved only goes unchecked.
        is_plain_class = isinstance(factory, type) and not dataclasses.is_dataclass(factory)
        hints = typing.get_type_hints(factory.__init__ if is_plain_class else factory)
    keys = {}
    for name, parameter in inspect.signature(factory).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            keys["**"] = Key(name, Any, None)
        elif parameter.kind is not parameter.VAR_POSITIONAL:
            keys[name.removesuffix("_")] = Key(name, hints.get(name, Any), parameter.default)
    return keys


def _has_placeholder(kind: Any) -> bool:
    """A protocol gives its subclasses a constructor that seems to take anything."""
    return getattr(kind.__init__, "__module__", "") == "typing"


def construct(
    factory: Callable[..., Any],
    table: Any,
    place: Place,
    *,
    given: Mapping[str, Any] | None = None,
    folder: Path = Path(),
    also: Sequence[str] = (),
) -> Any:
    """Call ``factory`` with the table's keys, and with whichever of ``given`` it names.

    ``also`` lists keys that the caller has dealt with, to be offered in place of a misspelt one.
    """
    keys, given = keys_of(factory), given or {}
    own = {name: key for name, key in keys.items() if name not in given and name != "**"}
    refuse_unknown(table, [*own, *also, *(as_table(table, place) if "**" in keys else ())], place)
    if missing := [n for n, key in own.items() if key.default is REQUIRED and n not in table]:
        raise RigError(place, f"it needs {' and '.join(map(repr, missing))}.")
    arguments = {name: value for name, value in given.items() if name in keys}
    for name, value in table.items():
        key = own.get(name, Key(name, Any, None))
        value = checked(value, key.hint, (*place, name))
        arguments[key.argument] = folder / value.expanduser() if isinstance(value, Path) else value
    try:
        return factory(**arguments)
    except ExpressionError as error:
        raise RigError((*place, *error.place), error.message) from None
    except ValueError as error:
        first_word = re.split(r"\W", str(error))[0]
        at = (*place, first_word) if first_word in table else place
        message = str(error).removeprefix(f"{at[-1]}: ").rstrip(".")
        raise RigError(at, message if message.endswith("?") else f"{message}.") from None
    except OverflowError:
        raise RigError(place, "a number here is too large or too small to work with.") from None
    except MemoryError:
        raise RigError(place, "it needs more memory than there is. Check its sizes.") from None
    except Exception as error:
        raise RigError(place, f"its constructor failed.\n{own_traceback(error)}") from error


def as_table(value: Any, place: Place) -> dict[str, Any]:
    if isinstance(value, list) and value and isinstance(value[0], Mapping) and len(place) < 3:
        raise RigError(place, "head this table with [single] brackets, not [[double]] ones.")
    if not isinstance(value, Mapping):
        raise RigError(place, f"{reprlib.repr(value)} should be a table, as in {{ key = value }}.")
    return dict(value)


def refuse_unknown(table: Any, known: Sequence[str], place: Place, what: str = "key") -> None:
    allowed = set(known)
    for key in as_table(table, place):
        if key not in allowed:
            raise RigError((*place, key), f"there is no such {what}. {suggest(str(key), known)}")


def checked(value: Any, hint: Any, place: Place) -> Any:
    """Return ``value`` as the type that ``hint`` asks for, or refuse it."""
    if np.ndarray in (hint, typing.get_origin(hint)):
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            return value if isinstance(value, np.ndarray) else np.array(value, dtype=float)
        raise RigError(place, f"{reprlib.repr(value)} is not an array of numbers.")
    adapter = None
    with contextlib.suppress(Exception):  # A hint that pydantic does not know goes unchecked.
        adapter = _adapter(hint) if hint is not Any else None
    if adapter is None:
        return value
    if hint in (float, int, float | None, int | None) and isinstance(value, bool):
        raise RigError(place, f"give a number, not {str(value).lower()}.")
    try:
        data = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        (result,) = adapter.validate_python((data,))
    except ValidationError as error:
        raise _explained(error, value, hint, place) from None
    if isinstance(result, float) and math.isnan(result) and place[-1] != "initial":
        raise RigError(place, "give a number, not nan.")
    return result


@lru_cache(maxsize=1024)
def _adapter(hint: Any) -> TypeAdapter[Any] | None:
    if hint in (list, dict, set):
        return None  # Checking would copy it, and a bare container is often there to be filled.
    # Within a tuple, because a dataclass or a TypedDict takes no configuration on its own.
    return TypeAdapter(tuple[hint], config=ConfigDict(extra="forbid"))


def _explained(error: ValidationError, value: Any, hint: Any, place: Place) -> RigError:
    """Of the complaints of a union's members, report that of the one that came closest."""
    unknown = ("extra_forbidden", "unexpected_keyword_argument")
    complaint = max(
        error.errors(),
        key=lambda e: (e["type"] in unknown, e["type"] == "value_error", len(e["loc"])),
    )
    fields, last = list(_field_names(hint)), str(complaint["loc"][-1])
    is_about_a_key = complaint["type"] in (*unknown, "missing")
    steps = complaint["loc"][1 : -1 if is_about_a_key else None]
    inner = list(_keys_along(value, steps)) if fields else []
    if complaint["type"] in unknown:
        return RigError((*place, *inner, last), f"there is no such key. {suggest(last, fields)}")
    if complaint["type"] == "missing":
        problem = f"it needs '{last}'." if last in fields else "it is too short."
        return RigError((*place, *inner), problem)
    if complaint["type"] == "value_error":
        return RigError((*place, *inner), f"{complaint['ctx']['error']}.")
    wanted = re.sub(r"^Input ", "", complaint["msg"])
    for pattern, words in _WANTED.items():
        if re.match(pattern, complaint["type"]) or re.search(pattern, wanted):
            wanted = f"should be {words}"
            break
    return RigError((*place, *inner), f"{reprlib.repr(complaint['input'])} {wanted}.")


def _keys_along(value: Any, steps: Sequence[str | int]) -> Iterator[str | int]:
    """Keep the steps that lead into ``value``. The others name the members of a union."""
    for step in steps:
        is_item = isinstance(value, list | tuple) and step in range(len(value))
        if is_item or (isinstance(value, Mapping) and step in value):
            value = value[step]
            yield step


def _field_names(hint: Any, depth: int = 0) -> Iterator[str]:
    """Yield the keys of every sub-table that ``hint`` allows."""
    inner = typing.get_args(hint)
    if isinstance(hint, type) and not inner:
        with contextlib.suppress(Exception):
            fields = typing.get_type_hints(hint)
            yield from (name for name in fields if not name.startswith("_"))
            inner = tuple(fields.values())
    for member in inner if depth < 8 else ():
        yield from _field_names(member, depth + 1)
