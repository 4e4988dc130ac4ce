"""What each role may see and set."""

from collections import defaultdict
from collections.abc import Container, Mapping
from typing import Any

from hil.engine.names import port_of, view_of
from hil.errors import InputError, suggest
from hil.expressions.parsing import names_in
from hil.files.saving import plain
from hil.training.actions import Action, Role
from hil.training.alarms import ANNUNCIATOR
from hil.training.exercise import Exercise

Bounds = list[float | None]
Manifest = Mapping[str, Any]


def settable(manifest: Manifest) -> list[str]:
    """Return the constants, parameters, modes and commands of a rig."""
    names = list(parameters(manifest))
    for name, block in manifest["blocks"].items():
        names += _constants(name, block)
        if block["section"] == "controllers":
            names += [f"{name}.{port}" for port in (*block["commands"], "manual")]
    return names


def controls_of(role: str, manifest: Manifest, exercise: Exercise) -> dict[str, Bounds]:
    """Return what a role may set. The operator's bounds hold for the instructor too."""
    controls = _operator_controls(manifest, exercise)
    if role == "instructor":
        return {name: controls.get(name, [None, None]) for name in settable(manifest)}
    return controls


def require_allowed(role: Role, action: Action, controls: Mapping[str, Bounds]) -> None:
    """Refuse an action that is not the role's to take, or a value outside its ``controls``."""
    if role != "instructor" and (action.inject or action.clear):
        raise InputError("Only the instructor can inject or clear a fault.")
    for name, value in (action.set or {}).items():
        if name not in controls:  # The operator must not learn from this what else exists.
            raise InputError(f"The {role} cannot set '{name}'. {suggest(name, controls)}")
        low, high = controls[name]
        if (low is not None and value < low) or (high is not None and value > high):
            bounds = {"at least": low, "at most": high}
            words = " and ".join(f"{word} {x:g}" for word, x in bounds.items() if x is not None)
            raise InputError(f"{name} must be {words}, not {value:g}.")


def _operator_controls(manifest: Manifest, exercise: Exercise) -> dict[str, Bounds]:
    """Each faceplate's mode, outputs and set point, and whatever else the exercise hands over."""
    controls: dict[str, Bounds] = {}
    for name, block in manifest["blocks"].items():
        if block["section"] == "controllers":
            controls[f"{name}.manual"] = [0, 1]
            for port in block["commands"]:
                controls[f"{name}.{port}"] = block["limits"].get(port, [None, None])
            if f"{name}.setpoint" in _constants(name, block):
                controls[f"{name}.setpoint"] = [None, None]
    bounded: dict[str, Bounds] = plain(controls | dict(exercise.controls))  # Infinity becomes None.
    return bounded


def operator_signals(manifest: Manifest, exercise: Exercise) -> dict[str, str]:
    """Map each name on the operator's page to the signal behind it.

    Of plants and sources, only instruments show, and as their faults leave them. Of other blocks
    all shows, unless it is worked out from something hidden.
    """
    blocks = {name: block for name, block in manifest["blocks"].items() if name != ANNUNCIATOR}
    field = {name for name, block in blocks.items() if block["section"] in ("plants", "sources")}
    inner = {name: block for name, block in blocks.items() if name not in field}
    wires = {name: _read_by(block) for name, block in inner.items()}
    instruments, known = exercise.instruments, manifest["signals"] | manifest["aliases"]
    if instruments is None:
        read = [signal for signals in wires.values() for signal in signals]
        for signal in (alarm.signal for alarm in exercise.alarms):
            read += [signal] if signal in known else names_in(signal)
        read = [s for s in read if s.partition(".")[0] in field and view_of(s) != ".true"]
        instruments = [port_of(signal) for signal in read]
    hidden = _tainted(wires, set(instruments))
    inner = {name: block for name, block in inner.items() if name not in hidden}
    shown = {name: f"{name}.seen" if f"{name}.seen" in known else name for name in instruments}
    for name, block in inner.items():
        own = [f"{name}.{port}" for port in block["outputs"]]
        if block["section"] == "controllers":  # The operator sees commands before their faults.
            shown |= {s: s for s in (*own, f"{name}.manual", *_constants(name, block))}
            shown |= {f"{name}.{port}": f"{name}.{port}" for port in block.get("reads", ())}
        else:
            shown |= {signal: f"{signal}.seen" for signal in own}
    return shown | {name: name for name in exercise.controls if name not in shown}


def _tainted(wires: Mapping[str, list[str]], instruments: Container[str]) -> set[str]:
    """Return the blocks among ``wires`` that read, at any remove, what no instrument shows."""
    readers = defaultdict(list)
    for name, signals in wires.items():
        for signal in signals:
            if signal.removesuffix(".seen") not in instruments:
                # A true value is no instrument's, even by way of a block that shows.
                source = signal if view_of(signal) == ".true" else signal.partition(".")[0]
                readers[source].append(name)
    tainted: set[str] = set()
    pending = [source for source in readers if source not in wires]
    while pending:
        reached = readers.pop(pending.pop(), [])
        tainted.update(reached)
        pending += reached
    return tainted


def _constants(name: str, block: Manifest) -> list[str]:
    feeds = {p: signal for p, signal in block["inputs"].items() if p not in block.get("reads", ())}
    return [signal for port, signal in feeds.items() if signal == f"{name}.{port}"]


def _read_by(block: Manifest) -> list[str]:
    reads = block.get("reads", {})
    names = (name for port, feed in block["inputs"].items() for name in reads.get(port, [feed]))
    return [name for name in names if name != "time"]


def parameters(manifest: Manifest) -> dict[str, str]:
    """Return the unit of each parameter of a rig."""
    blocks = manifest["blocks"].items()
    return {f"{n}.{key}": unit for n, block in blocks for key, unit in block["parameters"].items()}
