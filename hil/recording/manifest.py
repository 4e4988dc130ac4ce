"""``run.json`` as it stands when the clock starts."""

import platform
from collections.abc import Collection, Mapping
from datetime import datetime
from functools import cache
from importlib.metadata import version
from typing import Any

from hil.files.saving import plain
from hil.recording.run_format import RUN_FORMAT

# An output that is called one of these has that role. One called "heading" may be in radians.
ROLES_BY_NAME = ("north", "east", "deviation", "adjusted", "t2")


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
        "doubts": [],
        "ticks": 0,
        "started": datetime.now().astimezone().isoformat(timespec="seconds"),
        "timing": {"loop_seconds": 0.0},
        "summaries": {},
        "versions": _versions(),
        **layout,
        "rig": rig,
    }
    return dict(plain(manifest))


def port_roles(outputs: Collection[str], declared: Mapping[str, str]) -> dict[str, str]:
    """Return the roles that a block has ``declared``, and those its outputs are named for."""
    named = {port: "deviation" if port.startswith("deviation") else port for port in outputs}
    free = set(ROLES_BY_NAME) - set(declared.values())
    return {port: role for port, role in named.items() if role in free} | dict(declared)


@cache
def _versions() -> dict[str, str]:
    libraries = ("hil", "numpy", "scipy", "simpy", "control", "pyarrow")
    return {"python": platform.python_version()} | {name: version(name) for name in libraries}
