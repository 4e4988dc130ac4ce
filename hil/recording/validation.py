"""Finds damage in what a run folder's text files hold, before any reader relies on it."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

_NUMBER = (int, float)
_NUMBER_OR_NULL = (int, float, type(None))
_ANY_NAME = "*"
_LARGEST = 2**63

# A shape is a type, a tuple of types, a list of its items' shape, or a dict of its keys' shapes.
# Other keys are allowed, and one that ends in ? may be absent.
_ENTRY = {"time": _NUMBER, "tick": int, "branch": int, "kind": str, "source": str, "message": str}
_CHECK = {
    **dict.fromkeys(("name", "type", "signal", "message", "unit"), str),
    **dict.fromkeys(("value", "limit", "margin", "time"), _NUMBER_OR_NULL),
    "passed": bool,
}
_DOUBT = {
    **dict.fromkeys(("kind", "subject", "message", "remedy"), str),
    "time": _NUMBER_OR_NULL,
    "fails": bool,
}
_BLOCK = {
    "section": str,
    "type": str,
    "stride": int,
    "inputs": {_ANY_NAME: str},
    "outputs": [str],
    "commands": [str],
    "parameters": {_ANY_NAME: str},
    "limits": {_ANY_NAME: [_NUMBER_OR_NULL]},
    "roles?": {_ANY_NAME: str},
    "reads?": {_ANY_NAME: [str]},
}
_CHECK_LIMITS = {
    **dict.fromkeys(("from", "until", "band", "wrap"), _NUMBER_OR_NULL),
    "levels": [_NUMBER],
    "target": (str, *_NUMBER_OR_NULL),
}
_MANIFEST = {
    **dict.fromkeys(("name", "status", "reason", "started"), str),
    **dict.fromkeys(("ticks", "planned_ticks", "seed"), int),
    "period": _NUMBER,
    "signals": {_ANY_NAME: str},
    "aliases": {_ANY_NAME: str},
    "blocks": {_ANY_NAME: _BLOCK},
    "checks": [_CHECK],
    "doubts?": [_DOUBT],
    "check_limits?": [_CHECK_LIMITS],
    "trips?": [{"signal": str, "levels": [_NUMBER]}],
    "faults": [{"name": str, "signal": str, "at": _NUMBER_OR_NULL, "until": _NUMBER_OR_NULL}],
    "timing": {
        "loop_seconds": _NUMBER,
        "speed?": _NUMBER_OR_NULL,
        "lateness_ms?": {_ANY_NAME: _NUMBER},
    },
    "summaries": {_ANY_NAME: {}},
    "versions": {_ANY_NAME: str},
    "rig": {"checks?": [{}], "trips?": [{}], "controllers?": {_ANY_NAME: {}}},
    "bytes?": {_ANY_NAME: int},
}


def manifest_error(manifest: Mapping[str, Any]) -> str:
    """Say what is wrong with the content of ``run.json``, or return an empty string."""
    place = next(_mismatches(manifest, _MANIFEST, ""), "") or next(_contradictions(manifest), "")
    return place and f"'{place.removeprefix('.')}' is missing or wrong"


def read_entry(line: bytes) -> dict[str, Any] | None:
    """Return a line of ``events.jsonl`` as an entry, if it has all that every entry has."""
    try:
        entry: dict[str, Any] = json.loads(line)
    except (ValueError, RecursionError):
        return None
    is_whole = not list(_mismatches(entry, _ENTRY, ""))
    return entry if is_whole and all(0 <= entry[k] < _LARGEST for k in ("tick", "time")) else None


def _mismatches(value: Any, shape: Any, place: str) -> Iterator[str]:
    if not isinstance(value, type(shape) if isinstance(shape, dict | list) else shape):
        yield place
    elif isinstance(shape, list):
        for item in value:
            yield from _mismatches(item, shape[0], place)
    elif isinstance(shape, dict):
        shapes = dict.fromkeys(value, shape[_ANY_NAME]) if _ANY_NAME in shape else shape
        for key, inner in shapes.items():
            name = key if key in value else key.removesuffix("?")
            if name in value:
                yield from _mismatches(value[name], inner, f"{place}.{name}")
            elif name == key:
                yield f"{place}.{name}"


def _contradictions(manifest: Mapping[str, Any]) -> Iterator[str]:
    if not 0 < manifest["period"] < _LARGEST:
        yield "period"
    columns = {"time", *manifest["signals"]}
    yield from (f"signals.{name}" for name in manifest["aliases"].values() if name not in columns)
    signals = columns | set(manifest["aliases"])
    for name, block in manifest["blocks"].items():
        ports = [f"{name}.{port}" for port in (*block["outputs"], *block["commands"])]
        wanted = [*ports, *block["inputs"].values()]
        yield from (f"signals.{signal}" for signal in wanted if signal not in signals)
        if block["stride"] < 1 or any(len(pair) != 2 for pair in block["limits"].values()):
            yield f"blocks.{name}"
