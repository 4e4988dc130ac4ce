"""Gives a run that the first release stored the fields that were added to its format since.

This is the one place that reads a rig's raw limits, or the wording of an entry.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from hil.recording.manifest import port_roles
from hil.recording.result import Entry

_CONNECTED = {"link lost": False, "connected again": True}


def needs_upgrade(manifest: Mapping[str, Any]) -> bool:
    return "check_limits" not in manifest


def upgrade_manifest(manifest: dict[str, Any]) -> None:
    for block in manifest["blocks"].values():
        block["roles"] = port_roles(block["inputs"], block["outputs"], {})
    manifest["check_limits"] = [
        {
            **{key: _number(check.get(key)) for key in ("from", "until", "band", "wrap")},
            "levels": _levels(check, "min max" if check.get("type") == "bounds" else "above below"),
            "target": _target(check.get("target")),
        }
        for check in manifest["rig"].get("checks", [])
    ]
    manifest["trips"] = [
        {"signal": trip["signal"], "levels": _levels(trip, "above below")}
        for trip in manifest["rig"].get("trips", [])
    ]


def upgrade_entry(entry: Entry) -> Entry:
    for words, connected in _CONNECTED.items():
        if entry["kind"] in ("link", "warning") and entry["message"].startswith(words):
            return entry | {"connected": connected}
    return entry


def _levels(table: Mapping[str, Any], keys: str) -> list[float]:
    return [level for key in keys.split() if (level := _number(table.get(key))) is not None]


def _target(value: Any) -> float | str | None:
    return value if isinstance(value, str) else _number(value)


def _number(value: Any) -> float | None:
    """The loader takes a number in quotes for a number. One that is infinite sets no limit."""
    try:
        return number if math.isfinite(number := float(value)) else None
    except (TypeError, ValueError, OverflowError):
        return None
