"""What ``run.json`` says of a system, so that a report needs nothing but the run folder."""

import math
from typing import Any

from hil.blocks import declared
from hil.engine.checks.check import Check
from hil.engine.checks.repeats import Repeats
from hil.engine.rig import Part, Wire
from hil.engine.system import System
from hil.recording.manifest import port_roles


def describe(system: System) -> dict[str, Any]:
    rig = system.rig
    return {
        "seed": rig.settings.seed,
        "period": rig.settings.period,
        "planned_ticks": rig.settings.ticks,
        "signals": system.signals.recorded,
        "aliases": system.signals.aliases(),
        "has_devices": bool(rig.devices),
        "blocks": {part.name: _describe_part(part, system) for part in rig.parts},
        "faults": [
            {"name": f.name, "type": f.type, "signal": f.signal, "at": f.at, "until": f.until}
            for f in rig.faults
        ],
        "check_limits": [_describe_check(check) for check in rig.checks],
        "trips": [{"signal": t.signal, "levels": _finite(t.above, t.below)} for t in rig.trips],
    }


def _describe_part(part: Part, system: System) -> dict[str, Any]:
    """An input maps to the signal that feeds it; a constant or an expression, to its own name."""
    feeds, reads = {}, {}
    for port, feed in part.inputs.items():
        feeds[port] = f"{part.name}.{port}"
        if expression := system.routes.expressions.get(feeds[port]):
            reads[port] = expression.root.names
        elif isinstance(feed, Wire):
            feeds[port] = feed.signal
    return {
        "section": part.section,
        "type": part.type,
        "stride": part.stride,
        "inputs": feeds,
        **({"reads": reads} if reads else {}),
        "outputs": part.block.outputs,
        "commands": part.commands,
        "parameters": {name: part.units.get(name, "") for name in part.parameters},
        "limits": {port: [limits.low, limits.high] for port, limits in part.limits.items()},
        "roles": port_roles(part.block.outputs, declared(part.block, "roles")),
    }


def _describe_check(check: Check | Repeats) -> dict[str, Any]:
    keys = {key: getattr(check, key, None) for key in ("until", "target", "band", "wrap")}
    if isinstance(check, Repeats):
        return {"from": 0.0, **keys, "levels": []}
    return {"from": check.from_, **keys, "levels": _finite(*check.levels())}


def _finite(*levels: float | None) -> list[float]:
    return [level for level in levels if level is not None and math.isfinite(level)]
