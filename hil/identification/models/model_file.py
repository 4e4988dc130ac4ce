"""The versioned JSON file that holds a model's fields."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hil.errors import InputError, suggest
from hil.files.decoding import decode
from hil.files.saving import plain, saving
from hil.tables.limits import read_small_file

_FORMAT, _KIND = 1, "hil-model"
_LARGEST_FILE = 50_000_000


def write_fields(path: Path, fields: Mapping[str, Any]) -> None:
    """Write a field a line, so that two models can be compared as text."""
    document = {"format": _FORMAT, "kind": _KIND, **plain(fields)}
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items()]
    with saving(path) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def read_fields(path: Path) -> dict[str, Any]:
    """Return the fields, or refuse a file that is no model of a format that this hil knows."""
    document = _read(path)
    if not isinstance(document, dict) or document.pop("kind", None) != _KIND:
        raise InputError(f"{path} is not a model file. 'hil identify --save' writes one.")
    if type(version := document.pop("format", None)) is not int or version < 1:
        raise InputError(f'{path} is damaged: it needs a whole number as in "format": {_FORMAT}.')
    if version > _FORMAT:
        raise InputError(
            f"{path} is a model file of format {version}, and this hil reads up to format "
            f"{_FORMAT}. Upgrade hil."
        )
    return dict(document)


def _read(path: Path) -> Any:
    content = read_small_file(path, str(path), _LARGEST_FILE, "Check that it is a model file.")
    try:
        return json.loads(decode(content, str(path), None)[0])
    except (ValueError, RecursionError) as error:
        where = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(
            f"{path} is damaged, or is not a model file: it is not valid JSON{where}. "
            "Restore it, or identify the model again."
        ) from None


def check_keys(table: Mapping[str, Any], needed: Sequence[str], optional: Sequence[str]) -> None:
    for key in table:
        if key not in (*needed, *optional):
            raise ValueError(f"there is no key '{key}'. {suggest(key, (*needed, *optional))}")
    for key in needed:
        if key not in table:
            raise ValueError(f"'{key}' is missing")
