"""Changes a rig's keys from outside, as ``--set pi.kp=2`` does."""

import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from hil.engine.rig import LISTS, SECTIONS
from hil.errors import InputError, Place, suggest
from hil.rigfile.document import Document, copied
from hil.rigfile.limits import check_text


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """Read ``key=value`` texts."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"Cannot set '{assignment}': write key=value, as in pi.kp=2.")
        overrides[key.strip()] = parse_value(text)
    return overrides


def parse_value(text: str) -> Any:
    """Read TOML, or failing that take the text as it is."""
    check_text(text, "The value")
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def apply_overrides(document: Document, overrides: Mapping[str, Any]) -> None:
    """Set each dotted key.

    A key starts with a block's name or with a top-level table. An event, fault or check goes by
    its name or its number from 1, and so does a number in a list. A whole table that is given the
    next free number is added.
    """
    for key, value in overrides.items():
        table: Any = document.tables
        place: Place = ()
        *path, last = _full_path(key, document.tables)
        if len(path) == 1 and path[0] in LISTS and isinstance(value, Mapping):
            entries = table.get(path[0], [])
            if isinstance(entries, list) and last == str(len(entries) + 1):
                table[path[0]] = [*entries, {}]
        for step in path:
            index = _index(table, step, key)
            inner = table.setdefault(index, {}) if isinstance(table, dict) else table[index]
            if isinstance(inner, list):  # A list of numbers is shared with the caller's rig.
                table[index] = inner = list(inner)
            table, place = inner, (*place, index)
        index = _index(table, last, key)
        table[index] = copied(value)
        # The loader finds fault with a list of numbers as a whole.
        while place and isinstance(index, int) and not isinstance(value, Mapping):
            place, index = place[:-1], place[-1]
        document.overridden.add((*place, index))


def value_at(document: Document, key: str) -> Any:
    """Return what a dotted key stands for, or None if the rig does not give it."""
    value: Any = document.tables
    for step in _full_path(key, document.tables):
        index = _index(value, step, key)
        if isinstance(value, dict) and index not in value:
            return None
        value = value[index]
    return value


def _full_path(key: str, tables: dict[str, Any]) -> list[str]:
    path = str(key).split(".")
    homes = {
        name: section
        for section in SECTIONS
        if isinstance(tables.get(section), dict)
        for name in tables[section]
    }
    if path[0] in homes and len(path) > 1 and path[0] != "run":
        return [homes[path[0]], *path]
    if path[0] in SECTIONS and len(path) > 2 and path[1] not in homes and path[2] != "type":
        path = path[1:]  # A misspelt block: only giving a type adds a new one.
    elif path[0] in ("run", "name", "exercise", *SECTIONS, *LISTS):
        return path
    remedy = suggest(path[0], ["run", *homes, *LISTS]) if len(path) > 1 else "Write block.key."
    raise InputError(f"Cannot set '{key}': the rig has no table for it. {remedy}")


def _index(table: Any, step: str, key: str) -> str | int:
    if isinstance(table, dict):
        return step
    is_tables = isinstance(table, list) and all(isinstance(item, dict) for item in table)
    if not is_tables and not (isinstance(table, list) and step.isdigit()):
        raise InputError(f"Cannot set '{key}': what comes before '{step}' is not a table.")
    entries = {str(index + 1): index for index in range(len(table))}
    if is_tables:
        entries |= {str(item["name"]): index for index, item in enumerate(table) if "name" in item}
    if step not in entries:
        raise InputError(f"Cannot set '{key}': there is no '{step}'. {suggest(step, entries)}")
    return entries[step]
