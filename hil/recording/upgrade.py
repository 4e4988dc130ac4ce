"""Gives a run that the first release stored the fields that were added to its format since.

This is the one place that reads a rig's raw limits, or the wording of an entry.
"""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

from hil.recording.manifest import port_roles
from hil.recording.result import Entry

_CONNECTED = {"link lost": False, "connected again": True}


def upgrade_manifest(manifest: dict[str, Any]) -> None:
    for block in manifest["blocks"].values():
        block["roles"] = port_roles(block["outputs"], {})
    checks, trips = (map(_with_numbers, manifest["rig"].get(k, [])) for k in ("checks", "trips"))
    manifest["check_limits"] = [
        {key: check.get(key) for key in ("from", "until", "target", "band", "wrap")}
        | {"levels": _levels(check)}
        for check in checks
    ]
    manifest["trips"] = [{"signal": trip.get("signal"), "levels": _levels(trip)} for trip in trips]


def upgrade_entry(entry: Entry) -> Entry:
    for words, connected in _CONNECTED.items():
        if entry["kind"] in ("link", "warning") and entry["message"].startswith(words):
            return entry | {"connected": connected}
    return entry


def _levels(table: Mapping[str, Any]) -> list[float]:
    keys = ("min", "max") if table.get("type") == "bounds" else ("above", "below")
    return [table[key] for key in keys if table.get(key) is not None]


def _with_numbers(table: Mapping[str, Any]) -> dict[str, Any]:
    """The loader takes a number in quotes for a number. One that is infinite sets no limit."""
    read = dict(table)
    for key, value in table.items():
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            read[key] = float(value) if math.isfinite(float(value)) else None
    return read
