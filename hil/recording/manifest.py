"""``run.json`` as it stands when the clock starts."""

from __future__ import annotations

import platform
from collections.abc import Mapping
from datetime import datetime
from functools import cache
from importlib.metadata import version
from typing import Any

from hil.files.saving import plain
from hil.recording.run_format import RUN_FORMAT


def new_manifest(name: str, rig: Mapping[str, Any], layout: Mapping[str, Any]) -> dict[str, Any]:
    """It says ``running`` until the run ends, so one that was killed can never read as passed."""
    manifest = {
        "format": RUN_FORMAT,
        "name": name,
        "description": str(rig.get("description", "")),
        "status": "running",
        "reason": "",
        "trace": "",
        "passed": False,
        "checks": [],
        "ticks": 0,
        "started": datetime.now().astimezone().isoformat(timespec="seconds"),
        "timing": {"loop_seconds": 0.0},
        "summaries": {},
        "versions": _versions(),
        **layout,
        "rig": rig,
    }
    return dict(plain(manifest))


@cache
def _versions() -> dict[str, str]:
    libraries = ("hil", "numpy", "scipy", "simpy", "control", "pyarrow")
    return {"python": platform.python_version()} | {name: version(name) for name in libraries}
