"""Describes the installed rigs and block types, for ``hil list``."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

from hil.engine.checks import CHECKS
from hil.engine.faults import FAULTS
from hil.files.saving import plain
from hil.rigfile.arguments import GIVEN, REQUIRED, keys_of
from hil.rigfile.document import read_document
from hil.rigfile.plugins import block_types, for_section, shipped_rigs


def catalogue() -> dict[str, list[dict[str, Any]]]:
    """Return ``rigs`` and ``exercises``, and the types of ``blocks``, ``faults`` and ``checks``."""
    return {
        "rigs": _describe_files("hil.rigs"),
        "exercises": _describe_files("hil.exercises"),
        "blocks": [_describe_block(name) for name in sorted(block_types())],
        "faults": [describe_type(name, kind) for name, kind in FAULTS.items()],
        "checks": [describe_type(name, kind) for name, kind in CHECKS.items()],
    }


def _describe_files(group: str) -> list[dict[str, Any]]:
    return [
        {"name": name, "summary": read_document(path).tables.get("description", "")}
        for name, path in shipped_rigs(group).items()
    ]


def describe_type(name: str, factory: Callable[..., Any]) -> dict[str, Any]:
    text = (inspect.getdoc(factory) or "").replace("``", "").replace("`", "")
    keys = {name: key for name, key in keys_of(factory).items() if name not in (*GIVEN, "**")}
    optional = {name: key.default for name, key in keys.items() if key.default is not REQUIRED}
    for field in dataclasses.fields(factory) if dataclasses.is_dataclass(factory) else ():
        if field.name in optional and callable(field.default_factory):
            optional[field.name] = field.default_factory()  # The signature has only a placeholder.
    return {
        "name": name,
        "summary": text.partition("\n")[0],
        "description": text,
        "required": [name for name in keys if name not in optional],
        "optional": plain(optional),
    }


def _describe_block(name: str) -> dict[str, Any]:
    try:
        factory = block_types()[name].load()
    except Exception as error:  # One broken plug-in must not hide the others.
        problem = f"It cannot be loaded: {error}"
        return describe_type(name, lambda: None) | {"summary": problem, "description": problem}
    entry = describe_type(name, factory)
    if (other := for_section(name, "controllers")) != name:
        entry["description"] += f"\n\nAs a controller or filter, it has the keys of {other}."
    example = _example(factory) if not entry["required"] else factory
    entry["kind"] = "plant" if hasattr(example, "advance") else "block"
    for member in ("inputs", "outputs", "parameters"):
        names = getattr(example, member, ())
        entry[member] = list(names) if isinstance(names, list | tuple) else []
    # Where the keys decide the ports, the class says so in words.
    entry["ports"] = getattr(factory, "ports", None) or " → ".join(
        ", ".join(entry[side]) for side in ("inputs", "outputs")
    )
    return entry


def _example(factory: Callable[..., Any]) -> Any:
    """Build a block with its default keys, since some list their ports only then."""
    try:
        return factory(**({"period": 1.0} if "period" in keys_of(factory) else {}))
    except Exception:
        return factory
